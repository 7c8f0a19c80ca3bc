# Set RMP_PROTOCOL, LIDAR_DEVICE, LIDAR_POSE, and one of RMP_ADDRESS (HOST:PORT) and RMP_DEVICE; then
# docker compose -f docker/segway.compose.yaml up
services:
  segway:
    extends: {file: common.yaml, service: rtdd}
    network_mode: host
    group_add: [dialout]
    environment:
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
    devices:
      - ${LIDAR_DEVICE:?the serial device of the lidar}:/dev/lidar
      - ${RMP_DEVICE:-/dev/null}:/dev/rmp
    command: >-
      ros2 launch rtdd_bringup segway.launch.py
      protocol:=${RMP_PROTOCOL:?ccu or v3}
      ${RMP_ADDRESS:+address:=${RMP_ADDRESS}}
      ${RMP_DEVICE:+device:=/dev/rmp}
      lidar_device:=/dev/lidar
      "lidar_pose:=${LIDAR_POSE:?x y z roll pitch yaw in base_link}"
