# `rtdd bench attack --without 2` broke promise 2: obstacles[1] at 1.93 m/s, from t = 2.15 s.
# Options: --predictions tracked --lidar late-stamps --seed 2968505285 --no-map
format: 1
robot: segway
bounds:
  x: [-1.9000000000000001, 8.65]
  y: [-3.7, 1.75]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, -0.0]
time_limit: 2.6
obstacle_max_speed: 1.5
obstacles:
- box: [2.023544000686742, 0.4458701877195826]
  path:
  - [0.0, 2.1717998959927343, -0.9229350938597913]
- radius: 0.21795268387805108
  path:
  - [0.0, 3.411524580214156, -1.1255276173464728]
  - [1.6419742779405806, 3.411524580214156, -1.1255276173464728]
  - [2.147271165967906, 3.411524580214156, -0.36758228606343]
  - [60.0, 3.411524580214156, -0.36758228606343]
