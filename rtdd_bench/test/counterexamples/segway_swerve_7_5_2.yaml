# `rtdd bench attack` broke promise 2: obstacles[0] at 0.31 m/s, from t = 2.70 s.
# Options: --predictions tracked --lidar minimum-range --seed 3329393418 --perturb --no-map
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 6.550000000000001]
  y: [-4.8, 1.4500000000000002]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 3.7
obstacle_max_speed: 1.0
obstacles:
- radius: 0.2169267548644343
  two_legs: true
  path:
  - [0.0, 1.2886282756030596, -2.027539240294259]
  - [0.01, 1.2905818763856398, -2.027539240294259]
  - [3.1575657456991997, 0.6110844751107323, -0.3052239876229713]
  - [60.0, 0.6110844751107323, -0.3052239876229713]
