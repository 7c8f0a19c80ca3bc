# The Segway nears a mapped door, beside a box that is not on the map, while someone walks by.
format: 1
robot: segway
bounds: {x: [0, 10], y: [0, 6]}
map: ../../test_data/cases/maps/door.yaml
start: {x: 0.7, y: 3.3, heading: 0}
goal: {x: 9, y: 3, radius: 0.5}
time_limit: 4
obstacles:
  - box: [0.5, 0.5]
    path: [[0, 3.9, 4.9]]
  - radius: 0.25
    path: [[0, 1.2, 0.9], [4, 4.4, 1.1]]
