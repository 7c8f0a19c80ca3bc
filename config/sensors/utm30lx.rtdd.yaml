# What rtdd may assume of a Hokuyo UTM-30LX behind urg_node. These blocks are laid over the robot
# file's. They come from published figures, not from a device: see docs/how-to/sensors.md.
format: 1
lidar:
  range: 10.0             # m; it sees to 30 m, but with three times the noise
  noise: 0.01
  field_of_view_deg: 270
  resolution_deg: 0.25
  rate: 40
perception:
  range_error: 0.03
  # urg_node divides error codes by 1000 as if they were ranges. Code 1 is "nothing in range".
  # Codes 2 to 5 may mean something touching the lidar, so they stay unknown.
  no_echo: [0.001]
  stamp_at: first
  stamp_error: 0.01
  max_age: 0.25
