# The MuJoCo robot, as docs/how-to/describe-a-robot.md says to describe it. `model` is from its step responses.
format: 1
drive: differential
footprint: {radius: 0.25}
model: {speed_gain: 7, yaw_gain: 7.3, max_acceleration: 2, max_yaw_acceleration: 11}
limits: {max_speed: 1.0, max_yaw_rate: 1.5}
latency: 0.06
plan_delay: 0.04
lidar: {range: 10, noise: 0.01}
