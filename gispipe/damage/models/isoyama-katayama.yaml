source: >-
  Isoyama and Katayama, "Reliability evaluation methods of large-scale water supply networks during
  seismic disaster", equation 13 and Table 1
curve:
  form: power
  intensity: pga
  unit: gal
  coefficient: 1.7e-16
  exponent: 6.1
  cap: {from: 430, rate: 2.0}
factors:
  ground:
    by: soil
    values: {A: 2.0, B: 0.9, C: 0.4}  # A is the worst ground.
  material:
    CIP: 1.0     # cast iron
    DIP: 0.2     # ductile iron
    SP: 0.1      # arc-welded steel
    SP-GAS: 2.5  # old gas-welded steel
  depth:
    # depth_ratio is depth over the alluvium's thickness: from 1 the pipe lies in the diluvium.
    by: [depth, depth_ratio]
    values:
      from 0: 1.0
      above 5: {from 0: 1.0, from 0.3: 0.7, from 0.6: 0.4, from 1: 0.4 / ground}
defaults: {depth: 2}  # The depth for which the paper states its standard rate, in metres.
