source: >-
  Isoyama and others 2000, for the Japan Water Works Association. The curve is from one secondary
  source, and was not checked against the paper itself
curve: {form: power, intensity: pga, unit: gal, coefficient: 2.88e-6, exponent: 1.97, threshold: 100}
factors:
  material:
    ACP: 1.2  # asbestos cement
    CIP: 1.0  # cast iron
    PVC: 1.0
    PE: 0.8   # polyethylene
    SP: 0.3   # steel
    DIP: 0.3  # ductile iron
  diameter: {from 0: 1.6, from 100: 1.0, from 200: 0.8, from 500: 0.5}
  ground:
    by: soil
    values: {narrow-valley: 3.2, terrace: 1.5, disturbed-hill: 1.1, alluvial: 1.0, stiff-alluvial: 0.4}
  liquefaction: {none: 1.0, partial: 2.0, total: 2.4}
defaults: {liquefaction: none}
