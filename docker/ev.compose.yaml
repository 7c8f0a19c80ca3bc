# Run rslidar_sdk and the vehicle's interface on the host, and set LIDAR_POSE; then
# docker compose -f docker/ev.compose.yaml up
services:
  ev:
    extends: {file: common.yaml, service: rtdd}
    network_mode: host
    environment:
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
    command: >-
      ros2 launch rtdd_bringup ev.launch.py
      lidar:=false
      vehicle_output:=${VEHICLE_OUTPUT:-ackermann}
      "lidar_pose:=${LIDAR_POSE:?x y z roll pitch yaw in base_link}"
