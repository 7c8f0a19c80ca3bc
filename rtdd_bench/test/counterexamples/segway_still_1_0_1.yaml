# `rtdd bench attack --without 1 guard` broke promise 1: obstacles[0] at 0.28 m/s, from t = 0.64 s.
# Options: --predictions tracked --lidar no-echo-above-maximum --seed 1330379772 --no-map
format: 1
robot: segway
bounds:
  x: [-3.0, 7.25]
  y: [-1.3, 0.65]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
- [1.2153078294769164, 2.0, 0.13950633155804548]
time_limit: 2.9
obstacle_max_speed: 1.0
obstacles:
- radius: 0.1632734531925462
  path:
  - [0.0, 0.6669148367664861, -0.043243507730421904]
- box: [0.48131888612130197, 0.48131888612130197]
  path:
  - [0.0, -1.119105220706285, -0.043243507730421904]
