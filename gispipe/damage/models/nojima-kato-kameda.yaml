source: >-
  Nojima, Kato and Kameda, "Seismic risk assessment of urban lifelines under system interactions",
  Tables 3 and 4, for shaking of about JMA intensity V
curve: {form: constant, rate: 1}  # The standard rates are in the `function` table.
factors:
  function: {transmission: 0.030, distribution: 0.044}
  ground:
    by: soil
    values: {A: 0.3333333333333333, B: 1, C: 3}  # A is the best ground.
  diameter: {from 0: 1.0, above 500: 0.8, from 1000: 0.6, from 1500: 0.4}
defaults: {function: distribution}
