# The Segway crosses a hall, past two pillars and six people who ignore it. `make demo` runs this.
format: 1
robot: segway
bounds: {x: [0, 18], y: [0, 8]}
walls: true
start: {x: 1.0, y: 2.0, heading: 0}
goal: {x: 16.5, y: 6.0, radius: 0.5}
time_limit: 60
obstacle_max_speed: 1.2
obstacles:
  - box: [0.8, 0.8]
    path: [[0, 6.0, 3.4]]
  - box: [0.8, 0.8]
    path: [[0, 12.0, 4.6]]
  - radius: 0.25
    path: [[0, 4.0, 6.0], [6, 4.0, 0.6], [14, 4.0, 7.4], [60, 1.0, 7.4]]
  - radius: 0.25
    path: [[0, 13.0, 2.2], [12, 1.0, 1.2], [60, 0.6, 4.0]]
  - radius: 0.25
    path: [[0, 8.0, 7.4], [8, 9.0, 0.6], [16, 10.0, 7.4], [60, 7.0, 7.4]]
  - radius: 0.25
    path: [[0, 17.0, 6.4], [15, 2.0, 5.4], [60, 0.6, 6.0]]
  - radius: 0.25
    path: [[0, 14.0, 7.4], [7, 14.0, 0.6], [14, 14.5, 7.4], [60, 12.0, 7.4]]
  - radius: 0.25
    path: [[0, 17.0, 1.0], [13, 9.0, 4.0], [60, 8.0, 0.6]]
