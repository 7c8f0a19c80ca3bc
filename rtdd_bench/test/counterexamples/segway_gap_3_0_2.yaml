# `rtdd bench attack` broke promise 2: obstacles[0] at 1.15 m/s, from t = 1.30 s.
# Options: --predictions tracked --lidar dust --seed 1241218058 --perturb
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 6.95]
  y: [-3.8, 1.25]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 1.9
obstacle_max_speed: 1.5
obstacles:
- radius: 0.052278900590495496
  path:
  - [0.0, 1.851239524015997, -1.3684831532890414]
  - [0.5020562957841506, 1.851239524015997, -1.3684831532890414]
  - [1.4394294831376202, 1.851239524015997, 0.037576626335103246]
  - [60.0, 1.851239524015997, 0.037576626335103246]
map: maps/segway_gap_3_0_2.yaml
