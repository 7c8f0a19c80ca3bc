# `rtdd bench attack` broke promise 2: obstacles[0] at 0.76 m/s, from t = 1.14 s.
# Options: --predictions tracked --lidar near-dust --seed 3294552128 --perturb
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 6.2]
  y: [-0.9, 4.15]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 1.9
obstacle_max_speed: 1.5
obstacles:
- radius: 0.07905818268473105
  path:
  - [0.0, 1.101362855182667, 2.1094289650414058]
  - [0.01, 1.101362855182667, 2.1094289650414058]
  - [1.384058046176304, 1.101362855182667, 0.0483418978380368]
  - [60.0, 1.101362855182667, 0.0483418978380368]
map: maps/segway_gap_2_1_2.yaml
