# What rtdd may assume of an RS-LiDAR-32 behind rslidar_sdk. These blocks are laid over the robot
# file's. They come from published figures, not from a device: see docs/how-to/sensors.md.
format: 1
lidar:
  range: 30.0
  noise: 0.01
  field_of_view_deg: 360
  resolution_deg: 0.2
  rate: 10
perception:
  range_error: 0.03
  smallest_width: 0.15    # m; beams are 0.105 m apart at 30 m
  # No `no_echo`: this driver writes NaN for "nothing there" and for "too near" alike.
  stamp_at: first
  sweep_time: 0.1         # the default point layout has no time for each point
  stamp_error: 0.01
  height_band: [0.15, 2.0]
