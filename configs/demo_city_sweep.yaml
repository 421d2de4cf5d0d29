# Three made-up faults by four magnitudes, under the made-up city. Run it with `gispipe sweep`.
title: Demo city, magnitude by fault (made up)

pipes:
  path: ../data/demo_city/pipes.shp
  id: PIPE_ID
  material: MAT
  diameter: {column: DIA_MM, unit: mm}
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
  earthquake: {magnitude: 7.0, epicentre: [140.8, 34.3], depth_km: 15}    # for `gispipe run`
  amplification:
    pga: {by_soil: {A: 1.6, B: 1.4, C: 1.1}}                              # made up, relative to rock
damage: {model: isoyama-katayama}

simulation: {samples: 20000, seed: 1}
sweep:
  catalogue:
    path: ../data/demo_faults.geojson
    id: name
    magnitude: 7.0
    kind: {column: kind}
    dip: dip
    top_km: top_km
    width_km: width_km
    annual_rate: rate
  vary:
    hazard.earthquake.magnitude: [6.5, 7.0, 7.5, 8.0]
