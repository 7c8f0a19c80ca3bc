# The shipped Segway, with a lidar of 360 beams at 5.5 Hz.
format: 1
drive: differential
footprint: {radius: 0.38}
model:
  yaw_gain: 2.95              # 1/s
  speed_gain: 3.0             # 1/s
  max_yaw_acceleration: 5.9   # rad/s²
  max_acceleration: 3.75      # m/s²
limits:
  max_speed: 2.0              # m/s
  min_speed: -0.25            # m/s; enough to back up, and under the contact speed
  max_yaw_rate: 1.5           # rad/s
  speed_change: 0.5
  yaw_rate_change: 0.7
tau_plan: 0.1
plan_delay: 0.04              # s
tracking:
  settle_time: 0.6
  # Stiff feedback halves the time to rest. It makes a base much quicker than `model` chatter.
  gains: {bandwidth: 12.8, heading: 3.0}
braking: {deceleration: 3.3, yaw_deceleration: 4.5}
latency: [0.0, 0.04]          # s
obstacle_max_speed: 1.5       # m/s
lidar: {range: 10.0, noise: 0.01, field_of_view_deg: 360, resolution_deg: 1.0, rate: 5.5}
