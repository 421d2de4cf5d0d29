source: >-
  Kubo and Katayama's curve, with the factors of Yamamoto, Hoshiya and Ohno, "Seismic risk analysis
  of lifeline system with redundancy index", equation 19
curve:
  form: power
  intensity: pga
  unit: gal
  coefficient: 1.7e-16
  exponent: 6.1
  cap: {from: 430, rate: 2.0}
factors:
  material:
    SP: 0.20    # steel
    SPRC: 0.10  # steel and reinforced concrete
    SLD: 0.01   # shield tunnel
    CIP: 1.0    # Not in the paper's table: the curve itself is the rate of cast iron.
  diameter:
    by: [material, diameter]
    values:
      SP: {from 0: 1.0, from 1000: 0.5}
      SPRC: {from 0: 1.0, from 1000: 0.5}
      SLD: {from 0: 1.1, from 1000: 0.9, from 2500: 0.4}
      other: 1.0
  ground:
    by: [soil, liquefaction]
    # The paper has one row for liquefied ground; taking `partial` as liquefied is our reading.
    values:
      ADS: {none: 2.00, partial: 6.90, total: 6.90}  # sandy alluvium
      ADC: {none: 0.90, partial: 6.57, total: 6.57}  # cohesive alluvium
      DD: {none: 0.40, partial: 6.42, total: 6.42}   # diluvium
defaults: {liquefaction: none}
