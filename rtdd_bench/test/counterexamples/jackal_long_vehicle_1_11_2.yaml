# Against the predictor of version 0.1.0, `rtdd bench attack` broke promise 2: obstacles[0] at 0.93 m/s, from t = 3.21 s.
# Options: --predictions tracked --lidar ideal --seed 40899265 --perturb --no-map
format: 1
robot: jackal
bounds:
  x: [-1.75, 12.75]
  y: [-1.1500000000000001, 1.55]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 3.8
obstacle_max_speed: 1.0
obstacles:
- box: [4.290972599324543, 0.8]
  path:
  - [0.0, 4.686214012996126, 1.0]
  - [2.758984242525107, 5.401124888967556, 1.0]
  - [3.3448178008253913, 5.530685410726303, 0.4286725732594558]
  - [60.0, 5.530685410726303, 0.4286725732594558]
