# A Clearpath Jackal, with the footprint and top speed of the BARN challenge.
# The model's values are stand-ins. Fit your own with `rtdd identify`: see docs/your-robot.md.
format: 1
drive: differential
footprint: {length: 0.42, width: 0.33}
model: {speed_gain: 8.0, yaw_gain: 8.0, max_acceleration: 4.0, max_yaw_acceleration: 8.0}
limits: {max_speed: 2.0, min_speed: -0.3, max_yaw_rate: 2.0}
latency: 0.04
lidar: {range: 10.0, noise: 0.01}
