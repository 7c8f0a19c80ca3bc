# `rtdd bench attack --without 2` broke promise 2: obstacles[0] at 2.00 m/s, from t = 1.79 s.
# Options: --predictions tracked --lidar ideal --seed 1585961153 --perturb
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 10.05]
  y: [-2.7, 2.0500000000000003]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 2.8
obstacle_max_speed: 1.0
obstacles:
- box: [2.2130717932343336, 0.8]
  path:
  - [0.0, 3.4274499351504817, -1.9]
  - [0.6231150808793926, 3.652057230575274, -1.9]
  - [2.297848921974432, 3.832286615416841, -0.2349922517480261]
  - [60.0, 3.832286615416841, -0.2349922517480261]
