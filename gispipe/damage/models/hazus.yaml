source: FEMA's Hazus earthquake model, checked against other implementations and not the manual itself
curve: {form: power, intensity: pgv, unit: cm/s, coefficient: 0.0001, exponent: 2.25}
break_share: 0.2
factors:
  material: &ductility
    by: [material, year]
    values:
      CIP: 1.0     # cast iron
      ACP: 1.0     # asbestos cement
      RCP: 1.0     # concrete
      SP-GAS: 1.0  # gas-welded steel
      DIP: 0.3     # ductile iron
      PVC: 0.3
      SP: {from 0: 1.0, from 1935: 0.3}  # steel
ground_failure:
  curve: {form: power, intensity: pgd, unit: in, coefficient: 1, exponent: 0.56}
  break_share: 0.8
  factors:
    material: *ductility
    liquefaction_probability: {}
defaults: {year: 1935, liquefaction_probability: 1}
