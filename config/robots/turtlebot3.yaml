# A TurtleBot3 Burger with its LDS-01 lidar.
# The model's values are stand-ins. Fit your own with `rtdd identify`: see docs/how-to/describe-a-robot.md.
format: 1
drive: differential
footprint: {radius: 0.11}
model: {speed_gain: 8.0, yaw_gain: 8.0, max_acceleration: 1.0, max_yaw_acceleration: 5.0}
limits: {max_speed: 0.22, min_speed: -0.22, max_yaw_rate: 1.5}
plan_delay: 0.04
latency: 0.06
lidar: {range: 3.5, noise: 0.01, resolution_deg: 1.0, rate: 5}
