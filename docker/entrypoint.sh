#!/bin/bash
# Runs a command with ROS and rtdd on its path. `exec` lets signals reach it.
set -e
source "/opt/ros/$ROS_DISTRO/setup.bash"
source /opt/rtdd/env.sh
exec "$@"
