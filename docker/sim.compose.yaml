# docker compose -f docker/sim.compose.yaml up
services:
  sim:
    extends: {file: common.yaml, service: rtdd}
    network_mode: none  # so that a simulation cannot command a real robot
    command: ros2 launch rtdd_bringup sim.launch.py scenario:=${SCENARIO:-demo}
