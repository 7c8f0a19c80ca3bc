# Written by `rtdd identify` from 'steps'.
# Fitted: latency, max_acceleration, max_yaw_acceleration, speed_gain, yaw_gain.
# Not determined by the recording: nothing under model.
# The footprint, the lidar and all else come from 'segway': check them.
format: 1
drive: differential
footprint: {radius: 0.38}
model: {yaw_gain: 5.005, speed_gain: 1.798, max_yaw_acceleration: 3.497, max_acceleration: 1.501}
limits: {max_speed: 2.0, max_yaw_rate: 1.5}
tau_plan: 0.1
tracking:
  settle_time: 0.6
  gains: {bandwidth: 11.5, heading: 3.0}
latency: [0.07, 0.11]
obstacle_max_speed: 1.5
lidar: {range: 10.0, noise: 0.01, field_of_view_deg: 360, resolution_deg: 0.25, rate: 10}
