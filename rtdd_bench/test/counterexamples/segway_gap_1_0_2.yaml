# `rtdd bench attack --without 2` broke promise 2: obstacles[0] at 1.95 m/s, from t = 1.88 s.
# Options: --predictions tracked --lidar no-echo-above-maximum --seed 1330379772 --no-map
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 7.800000000000001]
  y: [-4.3, 0.65]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 2.7
obstacle_max_speed: 1.0
obstacles:
- radius: 0.2009491086262865
  path:
  - [0.0, 2.56572930696799, -2.4470635527403717]
  - [0.01, 2.56572930696799, -2.4470635527403717]
  - [2.2128709385865344, 2.56572930696799, -0.24419261635670841]
  - [60.0, 2.56572930696799, -0.24419261635670841]
map: maps/segway_gap_1_0_2.yaml
