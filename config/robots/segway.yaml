# The paper's Segway RMP. The model's coefficients are those of the RTD authors' published code
# (skvaskov/RTD). Measure your own robot before you trust them: see docs/how-to/commissioning.md.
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
lidar: {range: 10.0, noise: 0.01, field_of_view_deg: 360, resolution_deg: 0.25, rate: 10}

profiles:
  paper:                      # the paper's constants; see docs/reference/paper.md
    frs: sos
    tau_plan: 0.5
    plan_delay: 0.5
    limits: {min_speed: 0, speed_change: 0.5, yaw_rate_change: 0.5}
    braking: {time: 1.0, deceleration: 0, yaw_deceleration: 0}
    tracking: {feedback: false}
    lidar: {range: 20.0}      # the sensor horizon of these long plans
    start_tolerance: {position: 0.05, heading: 0.04, turn: 0.1, speed: 0.1}
    sos: {degree: 6, turn_cells: 3, speed_cells: 3, buffer: 0.1, temporal_buffer: 0.1}
