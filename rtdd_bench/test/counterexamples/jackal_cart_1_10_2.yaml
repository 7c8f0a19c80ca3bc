# Against the predictor of version 0.1.0, `rtdd bench attack` broke promise 2: obstacles[0] at 0.92 m/s, from t = 0.90 s.
# Options: --predictions tracked --lidar no-echo-nan --seed 278842345 --perturb --no-map
format: 1
robot: jackal
bounds:
  x: [-1.75, 7.5]
  y: [-3.2, 3.5]
start: {x: 0.0, y: 0.0, heading: 0.0}
driver:
- [0.0, 2.0, 0.0]
time_limit: 1.6
obstacle_max_speed: 1.0
obstacles:
- box: [1.9179318153326301, 0.8822190265391019]
  path:
  - [0.0, 1.4150309121147528, 0.941109513269551]
  - [0.5544902582946013, 1.4150309121147528, 0.941109513269551]
  - [1.0994334755528148, 1.4150309121147528, 0.39616629655628083]
  - [60.0, 1.4150309121147528, 0.39616629655628083]
