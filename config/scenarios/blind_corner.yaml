# Someone steps out from behind a cabinet just as the Segway would pass it.
format: 1
robot: segway
bounds: {x: [0, 14], y: [0, 6]}
walls: true
start: {x: 1.0, y: 2.0, heading: 0}
goal: {x: 12.5, y: 2.0, radius: 0.5}
time_limit: 40
obstacle_max_speed: 1.2
obstacles:
  - box: [3.0, 3.0]
    path: [[0, 5.5, 4.5]]
  - radius: 0.25
    path: [[0, 7.4, 3.6], [2.4, 7.4, 3.6], [5.2, 7.4, 0.5], [40, 4.0, 0.4]]
