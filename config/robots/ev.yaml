# The paper's small electric vehicle. base_link is the middle of the rear axle.
#
# The paper gives the footprint and the saturations, but not the model's coefficients c1 to c8.
# THE VALUES MARKED "stand-in" ARE GUESSES. Replace them with `rtdd identify` before driving a
# real vehicle: see docs/how-to/describe-a-robot.md.
format: 1
drive: ackermann
footprint:
  length: 2.4
  width: 1.3
  offset: 0.8                 # c1, stand-in: rear axle to the centre
model:
  side_slip: 0.0              # c2, stand-in
  wheelbase: 1.6              # c3, stand-in
  understeer: 0.0             # c4, stand-in
  steering_gain: 5.0          # -c5, stand-in
  rolling_resistance: 0.0811  # -c6, stand-in
  speed_gain: 3.0             # -c7, stand-in
  quadratic_speed_gain: 0.0   # c8, stand-in
  max_steering: 0.5           # rad
  max_steering_rate: 0.5      # rad/s
  max_acceleration: 3.5       # m/s²
  max_deceleration: 6.86      # m/s²
  brake_deceleration: 6.86    # m/s² down to rest, on a command of zero speed
  shift_time: 0.5             # s at rest to change gear, stand-in
limits:
  max_speed: 5.0              # m/s
  min_speed: -0.3             # m/s; enough to back out of a dead end
  max_steering: 0.5           # rad
  speed_change: 0.8
  steering_change: 0.07
tau_plan: 0.1
plan_delay: 0.04              # s
tracking:
  gains: {heading: 0, across: 0}  # pose feedback that the steering rate limits widens a proved tube
start_tolerance: {position: 0.025, speed: 0.22}  # the latency's spread, times the brake
latency: [0.0, 0.04]          # s
obstacle_max_speed: 1.5       # m/s
lidar: {range: 30.0, noise: 0.01, field_of_view_deg: 360, resolution_deg: 0.25, rate: 10}
perception:
  velocity_bound: 1.5         # m/s

profiles:
  paper:                      # the paper's constants; see docs/reference/paper.md
    frs: sos
    tau_plan: 0.5
    plan_delay: 0.5
    model: {brake_deceleration: 0, shift_time: 0}
    limits: {min_speed: 0, speed_change: 0.5, steering_change: 0.1}
    braking: {time: 0, deceleration: 3.0, yaw_deceleration: 0}
    tracking: {feedback: false}
    lidar: {range: 50.0}      # the sensor horizon of these long plans
    start_tolerance: {position: 0.08, heading: 0.02, turn: 0.02, speed: 0.12}
    sos: {degree: 6, turn_cells: 6, speed_cells: 4, buffer: 0.1, temporal_buffer: 0.1}
