# Flows in the made-up city, with failures that are correlated over a few kilometres.
title: Demo city, flows (made up)

pipes:
  path: ../data/demo_city/pipes.shp
  id: PIPE_ID
  material: MAT
  diameter: {column: DIA_MM, unit: mm}
  velocity: {value: 2, unit: m/s}
sources:
  path: ../data/demo_city/plants.shp
  id: NAME
  capacity: {column: CAP_M3D, unit: m3/d}
facilities:                       # The plateau has no water when its pumps fail.
  path: ../data/demo_city/pumps.shp
  id: NAME
  failure_probability: P_FAIL
demands:
  path: ../data/demo_city/districts.shp
  id: NAME
  demand: {column: DEMAND_M3D, unit: m3/d}
  population: PEOPLE

zones: {path: ../data/demo_city/districts.shp, id: NAME}

soil: {path: ../data/demo_city/soil.shp, class: GROUND}
hazard:
  pga: {path: ../data/demo_city/pga.tif, unit: gal}
damage: {model: isoyama-katayama}

simulation: {samples: 2000, seed: 1, correlation: {rho: 0.5, range_km: 3}}
analyses:
  serviceability: {method: srm}
  max_flow: {destinations: [East Harbour]}
  redundancy: {}
  outage: {nodes: [East Plant]}
