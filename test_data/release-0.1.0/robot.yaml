format: 1
drive: differential
footprint: {length: 0.4, width: 0.3, offset: 0.05}
model: {speed_gain: 6, yaw_gain: 6, max_acceleration: 2, max_yaw_acceleration: 5}
limits: {max_speed: 0.6, min_speed: -0.2, max_yaw_rate: 1.2}
latency: [0.01, 0.04]
tracking: {settle_time: 0.6, gains: {heading: 2.5}}
obstacle_max_speed: 1.2
lidar: {range: 8, noise: 0.01, resolution_deg: 1.0}
perception:
  smallest_width: 0.1
  range_error: 0.01
  map_error: 0.03
  blind_sector: unknown
  no_echo: [nan, 0.001]
  stamp_at: first
  stamp_error: 0.0
  sweep_time: 0
  max_age: 0.5
  height_band: [0.1, 2.0]
  ground_slope: 0.08
  velocity_bound: 1.0
  speed_gain: 0.3
  largest_mover: 1.6
  creep_speed: 0.25
