# Hokuyo UTM-30LX on USB, through urg_node (executable urg_node_driver). Never run on a real one.
# utm30lx.rtdd.yaml says how rtdd reads these scans.
/**:
  ros__parameters:
    # serial_port is left to the launch argument: the RMP also appears as /dev/ttyACM*.
    serial_baud: 115200
    laser_frame_id: laser
    # Wider than the device's 270 degrees, so that all 1081 beams are published.
    angle_min: -3.14
    angle_max: 3.14
    # Merging beams would widen the gaps that a thin obstacle can hide in.
    cluster: 1
    skip: 0
    # While calibrating, some versions of urg_node take nanoseconds for seconds, and then stamp
    # every scan so far off that none can be used.
    calibrate_time: false
    default_user_latency: 0.0
    publish_intensity: false
    publish_multiecho: false
