# A Clearpath Jackal, with the footprint and top speed of the BARN challenge.
# The model's values are stand-ins. Fit your own with `rtdd identify`: see docs/how-to/describe-a-robot.md.
format: 1
drive: differential
footprint: {length: 0.42, width: 0.33}
model: {speed_gain: 8.0, yaw_gain: 8.0, max_acceleration: 4.0, max_yaw_acceleration: 8.0}
limits: {max_speed: 2.0, min_speed: -0.3, max_yaw_rate: 2.0, yaw_rate_change: 0.7}
tracking:
  gains: {yaw_bandwidth: 15, across: 0}  # for a proved tube that is narrow enough for BARN
plan_delay: 0.04
latency: 0.04
lidar: {range: 10.0, noise: 0.01}
