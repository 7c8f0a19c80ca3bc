# `rtdd bench attack --without 2` broke promise 2: obstacles[0] at 1.97 m/s, from t = 2.12 s.
# Options: --predictions tracked --lidar 270-degrees --seed 1008366410 --perturb --no-map
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 8.450000000000001]
  y: [-0.6000000000000001, 4.65]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 2.7
obstacle_max_speed: 1.0
obstacles:
- radius: 0.08368990946428004
  path:
  - [0.0, 2.5383753738982593, 2.1717567921963914]
  - [0.20214042516941766, 2.552220004723619, 2.1717567921963914]
  - [2.1670955547140816, 3.3348661627726943, 0.3693934423990175]
  - [60.0, 3.3348661627726943, 0.3693934423990175]
