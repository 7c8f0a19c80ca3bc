# `rtdd bench attack` broke promise 2: obstacles[0] at 0.56 m/s, from t = 2.20 s.
# Options: --predictions tracked --lidar no-echo-above-maximum --seed 495227805
format: 1
robot: robots/segway-coarse.yaml
bounds:
  x: [-1.9000000000000001, 7.550000000000001]
  y: [-2.5500000000000003, 4.15]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 2.8
obstacle_max_speed: 1.5
obstacles:
- radius: 0.07060654738741591
  path:
  - [0.0, 2.4712691634663773, 1.9068315839164143]
  - [1.1636006988678231, 2.4712691634663773, 1.9068315839164143]
  - [2.3449545945345287, 2.4712691634663773, 0.13480074218838684]
  - [60.0, 2.4712691634663773, 0.13480074218838684]
map: maps/segway_coarse_gap_1_57_2.yaml
