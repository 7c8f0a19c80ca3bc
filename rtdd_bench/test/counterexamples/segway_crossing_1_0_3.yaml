# `rtdd bench attack --without 3` broke promise 3: obstacles[0] at 0.28 m/s, from t = 2.01 s.
# Options: --predictions tracked --lidar slow-sweep --seed 4016695309
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 10.0]
  y: [-4.65, 2.5]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 2.2
obstacle_max_speed: 1.5
obstacles:
- radius: 0.23155039345026834
  path:
  - [0.0, 4.727659437930585, -1.2072366729591169]
  - [60.0, -76.78880457993199, 36.36091859212849]
