# Against the predictor of version 0.1.0, `rtdd bench attack` broke promise 2: obstacles[0] at 0.55 m/s, from t = 1.31 s.
# Options: --predictions tracked --lidar no-echo-below-minimum --seed 3185668492
format: 1
robot: jackal
bounds:
  x: [-1.75, 6.8500000000000005]
  y: [-1.9000000000000001, 3.85]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 1.9
obstacle_max_speed: 1.5
obstacles:
- radius: 0.14344180256413186
  path:
  - [0.0, 1.6772732192817206, 2.0929015217547606]
  - [0.09787416954797146, 1.6772732192817206, 2.0929015217547606]
  - [1.4258794432043493, 1.6772732192817206, 0.10089361326220173]
  - [60.0, 1.6772732192817206, 0.10089361326220173]
map: maps/jackal_gap_1_8_2.yaml
