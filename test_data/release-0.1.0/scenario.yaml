format: 1
robot: robot.yaml
bounds: {x: [0, 7], y: [0, 6]}
walls: true
start: {x: 2, y: 3, heading: 0}
goal: {x: 3.5, y: 3, radius: 0.4}
time_limit: 20
obstacle_max_speed: 1.0
obstacles:
  - box: [0.3, 0.3]
    path: [[0, 6, 5.5], [20, 1, 5.5]]
  - radius: 0.25
    path: [[0, 5.5, 1]]
