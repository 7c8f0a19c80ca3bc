commands:
  bench: {}
  bench barn:
    --animate: ''
    --beside: ''
    --buffer: ''
    --cluster: ''
    --data: ''
    --field-of-view: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --only: ''
    --out: ''
    --perturb: ''
    --planner: rtdd lattice mppi
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: ''
    --seed: ''
    --trial: ''
    --trials: ''
  bench crowds:
    --animate: ''
    --beside: ''
    --buffer: ''
    --cluster: ''
    --data: ''
    --field-of-view: ''
    --frame-rate: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --only: ''
    --out: ''
    --perturb: ''
    --planner: rtdd lattice mppi
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: ''
    --seed: ''
    --trial: ''
    --trials: ''
  bench faults:
    --fault: ''
    --jobs: ''
    --out: ''
    --predictions: tracked worst-case
    --robot: segway ev
    --rounds: ''
    --seed: ''
  bench maps:
    --animate: ''
    --beside: ''
    --buffer: ''
    --cluster: ''
    --data: ''
    --field-of-view: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --only: ''
    --out: ''
    --perturb: ''
    --planner: rtdd
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: ''
    --seed: ''
    --trial: ''
    --trials: ''
  bench paper:
    --animate: ''
    --beside: ''
    --buffer: ''
    --cluster: ''
    --field-of-view: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --out: ''
    --perturb: ''
    --planner: rtdd lattice mppi
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: segway ev
    --seed: ''
    --trial: ''
    --trials: ''
  bench perception:
    --minutes: ''
    --out: ''
    --readings: ''
    --seed: ''
  bench ros:
    --out: ''
    --predictions: tracked worst-case
    --robot: segway ev
    --seed: ''
    --trials: ''
  bench shield:
    --animate: ''
    --beside: ''
    --buffer: ''
    --cluster: ''
    --field-of-view: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --out: ''
    --perturb: ''
    --planner: rtdd none
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: ''
    --seed: ''
    --trial: ''
    --trials: ''
  bench speed:
    --frs: tube sos
    --minutes: ''
    --out: ''
    --profile: default paper
    --robot: segway ev
    --seed: ''
    --steps: ''
  check:
    --frs: tube sos
    --profile: default paper
    --sensor: ''
  demo:
    --out: ''
  frs: {}
  frs build:
    --cells: 1 2 3 4 5 6 7 8 9 10 11 12
    --cluster: ''
    --degree: 4 5 6 7 8 9 10
    --file: ''
    --frame: riding fixed
    --frs: tube sos
    --jobs: ''
    --profile: default paper
    --solver: mosek scs clarabel
  frs plot:
    --file: ''
    --frs: tube sos
    --k: ''
    --obstacle: ''
    --out: ''
    --profile: default paper
  frs verify:
    --file: ''
    --frs: tube sos
    --profile: default paper
    --runs: ''
    --seed: ''
  identify:
    --command-timeout: ''
    --command-topic: ''
    --odom-topic: ''
    --out: ''
    --robot: ''
  messages: {}
  replay:
    --expect: ''
    --fixed-sensor: ''
    --frs: tube sos
    --goal: ''
    --mcap: ''
    --no-pictures: ''
    --odom-topic: ''
    --out: ''
    --predictions: tracked worst-case
    --profile: default paper
    --report: ''
    --robot: ''
    --ros: ''
    --scan-topic: ''
    --sensor: ''
    --static-tf: ''
    --truth-topic: ''
  sim:
    --animate: ''
    --cluster: ''
    --field-of-view: ''
    --frs: tube sos
    --jobs: ''
    --no-map: ''
    --out: ''
    --perturb: ''
    --planner: rtdd lattice mppi
    --predictions: tracked worst-case truth
    --profile: default paper
    --report: ''
    --robot: ''
    --ros: ''
    --seed: ''
  up:
    --address: ''
    --autostart: ''
    --base: sim twist ackermann rmp dbw
    --device: ''
    --frs: tube sos
    --namespace: ''
    --param: ''
    --params: ''
    --predictions: tracked worst-case truth
    --profile: default paper
    --protocol: ccu v3
    --real-time: ''
    --remap: ''
    --robot: ''
    --scenario: ''
    --sensor: ''
    --use-sim-time: ''
    --virtual-obstacles: ''
    -p: ''
    -r: ''
modules:
  rtdd_cli: ''
  rtdd_cli.commands: ''
  rtdd_cli.commands.bench: HELP add_arguments run
  rtdd_cli.commands.check: HELP Rows add_arguments run
  rtdd_cli.commands.demo: HELP add_arguments run
  rtdd_cli.commands.frs: HELP EXIT_UNSOUND add_arguments run
  rtdd_cli.commands.identify: HELP add_arguments run
  rtdd_cli.commands.messages: HELP add_arguments run
  rtdd_cli.commands.replay: HELP add_arguments run
  rtdd_cli.commands.sim: HELP add_arguments run
  rtdd_cli.commands.up: HELP add_arguments run
  rtdd_cli.main: COMMANDS EXIT_BAD_INPUT EXIT_INTERRUPTED EXIT_BROKEN_PIPE main
  rtdd_cli.options: PREDICTION_MODES ROBOT_HELP add_predictions add_profile add_planner add_ros add_workers
    add_out output_directory positive_integer finite_number positive_number
  rtdd_cli.run_options: add_run_options add_seed add_paper_robots settings whole_number
  rtdd_cli.suites: ''
  rtdd_cli.suites._closed_loop: add_arguments add_data data_files run_suite
  rtdd_cli.suites.barn: HELP add_arguments run
  rtdd_cli.suites.crowds: HELP add_arguments run
  rtdd_cli.suites.faults: HELP add_arguments run
  rtdd_cli.suites.maps: HELP add_arguments run
  rtdd_cli.suites.paper: HELP add_arguments run
  rtdd_cli.suites.perception: HELP add_arguments run
  rtdd_cli.suites.ros: HELP add_arguments run
  rtdd_cli.suites.shield: HELP add_arguments run
  rtdd_cli.suites.speed: HELP add_arguments run
  rtdd_core: ''
  rtdd_core.command_gate: DEFAULT_COMMAND_TIMEOUT LONGEST_COMMAND_TIMEOUT halting_time CommandGate
  rtdd_core.controller: start_refusal Controller
  rtdd_core.documents: MAX_BYTES MAX_DEPTH MAX_VALUES read_text read_yaml suggestion Section
  rtdd_core.drive: ENTRY_POINT_GROUP Drive drive_kinds
  rtdd_core.errors: InputError
  rtdd_core.estimator: ODOMETRY_TIMEOUT Estimator
  rtdd_core.executor: Task Result run_tasks
  rtdd_core.frs_file: FORMAT MAX_BYTES Arrays set_path refusal write_set read_set
  rtdd_core.geometry: Array Pose wrap compose relative transform_points rounded_box Footprint Bounds
  rtdd_core.kernels: leaf dynamics_kernel tracking_kernel call_dynamics call_tracking
  rtdd_core.model: integrate propagate track yaw_and_side_speed Model CommandLog
  rtdd_core.occupancy: MAX_CELLS OccupancyMap load_map
  rtdd_core.plan: X Y HEADING TURN SPEED Command Odometry Start Plan ControllerReport Decision
  rtdd_core.plant: Plant
  rtdd_core.prediction: MAX_VERTICES MAX_COORDINATE BEGIN END VELOCITY_X VELOCITY_Y RADIUS GROWTH INVERTED
    CLOSED Region PackedRegions pack Advice Prediction
  rtdd_core.reachable: Window Cost NotAtFault ReachableSet load_reachable_set
  rtdd_core.resources: config_directory message_sources
  rtdd_core.robot: CONTROL_PERIOD REST_SPEED Limits Timing Uncertainty StartTolerance Lidar Robot load_robot
  rtdd_core.robot_file: FORMAT shipped_robots read_robot
  rtdd_core.rollout: MAX_START_DELAY AXES case_plan run_case ClosedLoop random_cases
  rtdd_core.sensing: MAX_BEAMS MAX_POINTS FLOAT32 ReadingError Scan PointField Cloud Reading
  rtdd_core.sos_cells: PHASES FAR Cells find_cell margins
  rtdd_core.sos_points: ARC_EXCESS MAX_POINTS point_spacing Discretisation sample_boundaries
  rtdd_core.sos_set: SosSet SosCheck load_sos
  rtdd_core.sos_settings: DEGREES FRAMES MAX_CELLS SosSettings read_sos_settings
  rtdd_core.status: Reason Status
  rtdd_core.steering: CREEP_SPEED twist_of steering_of centre_steering
  rtdd_core.sweep: localise sweep_is_clear
  rtdd_core.trajectory: PHASE_FIELDS desired_yaw_rate braking_time schedule arc desired_pose Trajectories
  rtdd_core.transforms: MAX_FRAMES MAX_SAMPLES TransformError TransformPendingError stamp_seconds frame_name
    Transform TransformBuffer
  rtdd_core.tube: SLICE CHANGE_EDGES Tube TubeCheck load_tube
  rtdd_ev: ''
  rtdd_ev.dbw_node: DriveByWireNode main
  rtdd_ev.drive: SIDE_SLIP WHEELBASE UNDERSTEER STEERING_GAIN RESISTANCE SPEED_GAIN QUADRATIC MAX_STEERING
    MAX_STEERING_RATE MAX_ACCELERATION MAX_DECELERATION STEERING_FEEDBACK SPEED_FEEDBACK HEADING_FEEDBACK
    ACROSS_FEEDBACK AckermannDrive
  rtdd_ev.drive_by_wire: SILENCE OVERRIDE_SILENCE VehicleCommand DriveByWire
  rtdd_frs_tools: ''
  rtdd_frs_tools.attack: RUNS OUTSIDE RESTLESS PAST_G TOO_FAST Judge Worst Attack attack_tube attack_sos
  rtdd_frs_tools.plot: box_obstacle oncoming_obstacle allowed_grid plot
  rtdd_frs_tools.search: climb
  rtdd_frs_tools.sos: ''
  rtdd_frs_tools.sos.areas: area_ratios
  rtdd_frs_tools.sos.assembly: Block Identity Assembly assemble
  rtdd_frs_tools.sos.builder: STAGES build_sos
  rtdd_frs_tools.sos.cell: ERROR_BASIS PATH_EXPONENTS Cell k_boxes arc_field
  rtdd_frs_tools.sos.certificate: factor_bits CertificateError Squares Certificate certify recheck
  rtdd_frs_tools.sos.error_fit: MARGIN RELATIVE_MARGIN REST_MARGIN fit_cell error_bound
  rtdd_frs_tools.sos.polynomial: TIME X1 X2 K1 K2 VARIABLES Monomial CONSTANT monomials Polynomial Operand
    ZERO
  rtdd_frs_tools.sos.program: WALL_HEIGHT Program Unknowns Condition even_ceiling conditions
  rtdd_frs_tools.sos.solver: ACCEPTED_LEVEL choose_solver memory_needed memory_available solve
  rtdd_frs_tools.sos.storage: pack_certificate unpack_certificate pack_set unpack_cells under recheck_set
  rtdd_frs_tools.tube_builder: TubeSettings build_tube
  rtdd_frs_tools.tube_hardening: harden
  rtdd_frs_tools.verify: verify
  rtdd_perception: ''
  rtdd_perception.beams: Mask Indices MAX_SWEEP_TIME Beams scan_beams end_angle_disagrees lengths body_distance
    OwnBody
  rtdd_perception.clouds: cloud_beams
  rtdd_perception.dropouts: MEMORY LONG_MEMORY Dropouts
  rtdd_perception.forecast: CREEP_NOTE DROPOUT_NOTE Forecaster
  rtdd_perception.free_space: FreeSpace
  rtdd_perception.frontier: HIDER_WIDTH Frontier has_room
  rtdd_perception.intake: Intake
  rtdd_perception.lines: simplify uncovered escaped within
  rtdd_perception.motion: COAST_TIME Velocities Creep Motion
  rtdd_perception.objects: PERSON_RADIUS LEG_WIDTH Detection detect
  rtdd_perception.polar: BINS BIN DIRECTIONS NEAREST bins_of swept_ranges block surfaces compare
  rtdd_perception.predictor: MODES MISS_NOTE MAX_LIDARS Predictor
  rtdd_perception.predictor_node: PredictorNode main
  rtdd_perception.settings: NO_ECHO_CODES Settings
  rtdd_perception.structure: Runs StructureMemory on_map near_solid
  rtdd_perception.tracking: HIDDEN_TIME GAIT_SPEED Track Tracker
  rtdd_perception.view: NOISE_DEVIATIONS Error OUTLINE_TOLERANCE Path View keep_out place
  rtdd_perception.watch: MAX_OBJECTS LINE_TOLERANCE Sighting Watch
  rtdd_planner: ''
  rtdd_planner.future_state: estimate_future_state
  rtdd_planner.goal: MAX_DISTANCE Goal Progress
  rtdd_planner.guidance: ''
  rtdd_planner.guidance.advice: advice_of
  rtdd_planner.guidance.body: STOP_DISTANCE STOP_TIME REST_TIME SIDE_MARGIN USUAL_DISTANCE Body body_of
    crowding body_clearance
  rtdd_planner.guidance.compiling: compiled inlined
  rtdd_planner.guidance.guide: Weights WEIGHTS Guide
  rtdd_planner.guidance.lookahead: BEGIN END MOVER_X MOVER_Y MOVER_VX MOVER_VY MOVER_RADIUS MOVER_GROWTH
    Frame best_root advance yaw_rate_of mover_gap from_goal time_to_go
  rtdd_planner.guidance.open_loop: SETTINGS OpenLoopSearch
  rtdd_planner.guidance.parking: RANGE parking_k
  rtdd_planner.guidance.route: NO_ROUTE solve_route
  rtdd_planner.guidance.terrain: MAX_CELLS Grid Terrain sample
  rtdd_planner.guidance.traffic: COARSE Traffic
  rtdd_planner.guidance.turning: TRAPPED HEADINGS turning_cell solve_turning turning_time
  rtdd_planner.navigator: Navigator
  rtdd_planner.node_goals: Result GoalServer
  rtdd_planner.planner: Objective PREDICTION_TIMEOUT REPORT_TIMEOUT Planner input_fault blocked
  rtdd_planner.planner_node: PlannerNode main
  rtdd_planner.sensor_horizon: beyond_range range_for_top_speed range_warning
  rtdd_planner.shield: REQUEST_TIMEOUT requested_k closest_to
  rtdd_planner.speed_limit: SpeedLimited
  rtdd_planner.virtual_obstacles: with_virtual_obstacles
  rtdd_ros: ''
  rtdd_ros.controller_node: ControllerNode main
  rtdd_ros.conversions: to_seconds to_stamp to_duration header pose_from_message pose_to_message transforms_to_message
    odometry_from_message odometry_to_message twist_to_message twist_from_message drive_to_message scan_to_message
    map_to_message map_from_message status_to_message status_from_message plan_to_message plan_from_message
    report_to_message report_from_message prediction_to_message prediction_from_message
  rtdd_ros.driver_node: DriverNode
  rtdd_ros.graph: MODULES BASES NodeSpec Stack absolute_namespace with_parameter_file parameter_values
  rtdd_ros.isolation: isolate confine keep_on_loopback require_ros
  rtdd_ros.launching: Declarations COMMON ON_HARDWARE Arguments describe_launch foreign_node lidar_transform
  rtdd_ros.lean_executor: LeanExecutor
  rtdd_ros.map_listener: MapListener
  rtdd_ros.markers: step_markers
  rtdd_ros.node: OK WARN ERROR Value Hosted StackNode type_name run_node hosted
  rtdd_ros.outlines: COLOURS step_outlines
  rtdd_ros.probe: Probe
  rtdd_ros.qos: SENSOR NEWEST TRANSFORMS LATEST QUEUED LATCHED STATIC_TRANSFORMS
  rtdd_ros.start: ''
  rtdd_ros.supervisor: STOP_SIGNALS STOP_TIMEOUT SUPERVISOR_VARIABLE NodeError Supervisor caught_stop_signals
  rtdd_segway: ''
  rtdd_segway.drive: YAW_GAIN SPEED_GAIN MAX_YAW_ACCELERATION MAX_ACCELERATION YAW_FEEDBACK SPEED_FEEDBACK
    HEADING_FEEDBACK ACROSS_FEEDBACK DifferentialDrive
  rtdd_segway.rmp: ''
  rtdd_segway.rmp.ccu: MOTION_ID CONFIGURATION_ID STORED_COUNT READ_BACK_SIZE LIMIT_YAW_ONLY SPEED_IS_ACCELERATION
    Command Item LIMIT_COMMANDS configure items_of unpack_items limits_of CcuFirmware
  rtdd_segway.rmp.demands: Demands
  rtdd_segway.rmp.driver: SHORTEST_GAP LONGEST_GAP REOPEN_DELAY Driver
  rtdd_segway.rmp.emulated_base: BAD_MOTION UNKNOWN_COMMAND BAD_CRC EmulatedBase
  rtdd_segway.rmp.emulator: FEARED_TIMEOUT Emulator
  rtdd_segway.rmp.emulator_port: EmulatorPort UdpPort SerialPort
  rtdd_segway.rmp.feedback: Request Mode StoredLimits Feedback Fault decode_faults
  rtdd_segway.rmp.firmware: Firmware clamp to_word to_float rotation_of
  rtdd_segway.rmp.framing: crc16 seal is_sealed FrameFinder
  rtdd_segway.rmp.link: BAUD Link UdpLink SerialLink link_opener
  rtdd_segway.rmp.odometer: Odometer
  rtdd_segway.rmp.session: FIRMWARES SILENCE REST_SPEED REST_YAW_RATE check_protocol Session
  rtdd_segway.rmp.v3: MOTION_ID STORE_ID GENERAL_ID WORD_COUNT STORED_COUNT LIMIT_COUNT STORED_TRACK TWO_WHEELED_MACHINES
    Command Word general limits_of V3Firmware
  rtdd_segway.rmp_node: RmpNode main
  rtdd_sim: ''
  rtdd_sim.baselines: ''
  rtdd_sim.baselines.clearance: covering_discs fenced signed_distances
  rtdd_sim.baselines.lattice: BUFFER LatticePilot
  rtdd_sim.baselines.lattice_graph: EDGE_TIME SAMPLES LAYERS Indices Primitives Graph build_graph Check
    lazy_shortest_path
  rtdd_sim.baselines.mpc: STEP STEPS measured_state LinearMpc
  rtdd_sim.baselines.mppi: SAMPLES STEPS Tuning TUNING MppiPilot
  rtdd_sim.bench: ''
  rtdd_sim.bench.barn: read_cylinders read_reference_lengths BarnWorlds
  rtdd_sim.bench.campaign: JOURNAL Record Trial run_campaign read_journal
  rtdd_sim.bench.crowds: PERSON_RADIUS TIME_LIMIT frame_rate read_people file_digest CrowdWorlds
  rtdd_sim.bench.maps: WALKERS WALKER_SPEEDS ROUTE_LENGTHS PASSAGE_MARGIN MapWorlds
  rtdd_sim.bench.paper: Room ROOMS PUBLISHED PaperWorlds room_scenario wandering_path
  rtdd_sim.bench.perception: PERIOD SENSORS ReadingTimes time_readings
  rtdd_sim.bench.plots: plot_rows
  rtdd_sim.bench.shield: DURATION SPEED_BOUNDS ShieldWorlds
  rtdd_sim.bench.speed: StepTimes Endurance time_steps endure
  rtdd_sim.bench.statistics: Estimate share mean share_text mean_text markdown_table
  rtdd_sim.bench.summary: Published Row succeeded planner_name summarise table
  rtdd_sim.graph_bench: ''
  rtdd_sim.graph_bench.campaign: FULL_SPEED BASES Series Outcome plan_campaign summary_table
  rtdd_sim.graph_bench.channel: Impairment Channel
  rtdd_sim.graph_bench.faults: CONTROL Fault FAULTS matching
  rtdd_sim.graph_bench.injection: run_series
  rtdd_sim.graph_bench.rig: BASE_TIMEOUT Wiring Rig
  rtdd_sim.graph_bench.timing: Timing time_drive summarise
  rtdd_sim.identify: ''
  rtdd_sim.identify.bag_log: MAX_DURATION MAX_MESSAGES STEERING_COMMANDS find_topics read_log
  rtdd_sim.identify.fit: Fit fit_model
  rtdd_sim.identify.response: LATENCY COMMAND_LIMITS TOP_SPEED HALF_TRACK DriveLog respond
  rtdd_sim.identify.robot_text: robot_text
  rtdd_sim.pacing: Pacer
  rtdd_sim.pilots: Pilot RtddPilot navigation_goal
  rtdd_sim.pursuer: steer_at_nearest Unshielded
  rtdd_sim.raycast: cast_rays
  rtdd_sim.referee: MOVING_SPEED CHECK_PERIOD Contact Verdict judge clearances body_speed
  rtdd_sim.referee_node: RefereeNode
  rtdd_sim.replay: ''
  rtdd_sim.replay.bag: ''
  rtdd_sim.replay.bag.mcap_file: MAGIC read_mcap
  rtdd_sim.replay.bag.reader: MAX_TOPICS typestore Message Bag
  rtdd_sim.replay.bag.records: MAX_RECORD_BYTES ZSTD_MAGIC DECOMPRESSION_ERRORS Note DamageError Channel
    Record read_exactly read_prefixes open_chunk
  rtdd_sim.replay.bag.ros1_file: MAGIC read_ros1
  rtdd_sim.replay.bag.sqlite_file: MAGIC read_sqlite write_ahead_log
  rtdd_sim.replay.bag.storage: Storage
  rtdd_sim.replay.expectation: FORMAT read_expectation differences
  rtdd_sim.replay.in_process: replay
  rtdd_sim.replay.job: Job
  rtdd_sim.replay.layout: SCAN CLOUD ODOMETRY POSE TRANSFORMS STATIC_TF_FORM StaticLink Hints Layout choose_topic
    find_layout lidar_frame_name
  rtdd_sim.replay.mcap_output: McapOutput
  rtdd_sim.replay.observer: Observer
  rtdd_sim.replay.observer_node: ObserverNode
  rtdd_sim.replay.playback: Position Seen Tick ClockJump Cue Playback
  rtdd_sim.replay.player_node: PlayerNode main
  rtdd_sim.replay.recorded_robot: RecordedRobot
  rtdd_sim.replay.scoring: LEAD contains Scorer
  rtdd_sim.replay.through_ros: replay_nodes replay_through_ros
  rtdd_sim.replay.timeline: WORLD BODY CLOCK_JUMP Sweep Truth Event Timeline
  rtdd_sim.replay.view: View make_view
  rtdd_sim.replay.wire: message_types serialise make stamp header reading_topic reading_message transforms_message
    prediction_message plan_message status_message lines_message
  rtdd_sim.report: ''
  rtdd_sim.report.animation: write_animation write_overview
  rtdd_sim.report.canvas: Colour PAPER INK FAINT SCAN PREDICTION REACH ROBOT tint Canvas
  rtdd_sim.report.html: write_report
  rtdd_sim.report.recording: Points MAX_CHANGES Frame Recording
  rtdd_sim.report.scene: reachable_outlines predicted_regions view_size view_centre evenly
  rtdd_sim.results: TRACE_HEADER Run percentiles describe
  rtdd_sim.ros_graph: scenario_nodes
  rtdd_sim.ros_run: run_through_ros
  rtdd_sim.runner: Settings scenario_robot simulate Simulation new_recording scan_points
  rtdd_sim.scenario: MAX_OBSTACLES MAX_TIME_LIMIT MAX_SIDE MAX_MAGNITUDE Scenario find_scenario load_scenario
  rtdd_sim.simulated_robot: LIDAR_FRAME LIDAR_MIN_RANGE Perturbation start_state SimulatedRobot
  rtdd_sim.simulator_node: STEP SimulatorNode main
  rtdd_sim.truth: TruthPredictor
  rtdd_sim.virtual_obstacles_node: VirtualObstaclesNode main
  rtdd_sim.world: Obstacle Legs World UNIT_BOX
