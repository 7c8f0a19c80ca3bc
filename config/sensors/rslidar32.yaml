# RoboSense RS-LiDAR-32, through rslidar_sdk. Never run on a real one.
# This is rslidar_sdk's own format, not a ROS parameter file: pass its path as `config_path`.
common:
  msg_source: 1  # a live lidar
  send_packet_ros: false
  send_point_cloud_ros: true
lidar:
  - driver:
      lidar_type: RS32
      msop_port: 6699
      difop_port: 7788
      start_angle: 0
      end_angle: 360
      # Cut each turn behind the vehicle, so that nothing ahead is seen at two different times.
      split_angle: 180
      wait_for_difop: true  # the beam elevations come from the device
      min_distance: 0.4
      max_distance: 200
      # The lidar's own clock is not the host's, and rtdd refuses clouds whose stamps look stale.
      use_lidar_clock: false
      ts_first_point: true
      dense_points: false
    ros:
      ros_frame_id: rslidar
      ros_recv_packet_topic: rslidar_packets
      ros_send_packet_topic: rslidar_packets
      ros_send_point_cloud_topic: points
