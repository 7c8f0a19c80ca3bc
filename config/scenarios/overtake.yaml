# The EV passes a slow cyclist and a parked van on a road with one cyclist coming the other way.
format: 1
robot: ev
bounds: {x: [0, 70], y: [0, 9]}
walls: true
start: {x: 2.5, y: 2.5, heading: 0}
goal: {x: 65, y: 2.5, radius: 1.5}
time_limit: 90
obstacle_max_speed: 1.5
obstacles:
  - box: [1.8, 0.6]
    path: [[0, 14, 2.0], [36, 40, 1.6], [90, 41, 0.6]]
  - box: [5.0, 2.0]
    path: [[0, 46, 1.2]]
  - box: [1.8, 0.6]
    path: [[0, 56, 7.0], [38, 2, 7.4], [90, 1, 8.4]]
