# The trunk system of Yamamoto, Hoshiya and Ohno, with the paper's own link probabilities.
# Twin mains (21 with 25, 34 with 35) are parallel here; docs/validation.md says how the paper differs.
title: 54-link trunk system
pipes:
  path: ../data/trunk54/links.csv
  id: link
  from_node: from
  to_node: to
  direction: direction
  length: {column: length_km, unit: km}
  failure_probability: p_fail
sources: {nodes: [1, 2, 3]}
simulation: {samples: 1000000, seed: 1}
analyses:
  redundancy: {}
