# rtdd on ROS 2 Humble, Jazzy or Kilted. Linted, never built. The context is the repository root.
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# ROS's repository keeps only the newest version of a package, so a pin would break at each sync.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        python3-venv \
        "ros-${ROS_DISTRO}-ackermann-msgs" \
        "ros-${ROS_DISTRO}-bond" \
        "ros-${ROS_DISTRO}-nav2-msgs" \
        "ros-${ROS_DISTRO}-sensor-msgs-py" \
        "ros-${ROS_DISTRO}-tf-transformations" \
        "ros-${ROS_DISTRO}-urg-node" \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 --user-group rtdd \
    && install --directory --owner rtdd --group rtdd /opt/rtdd

USER 10001:10001
WORKDIR /opt/rtdd
COPY --chown=10001:10001 . .

# The virtual environment shares the distribution's NumPy. Kernels are compiled for this processor:
# on another, each container compiles them again, so build the image on the robot.
# `rtdd check` fails the build if a shipped reachable set does not match its robot.
# hadolint ignore=SC1091
RUN source "/opt/ros/${ROS_DISTRO}/setup.bash" \
    && make setup \
    && source env.sh \
    && rtdd check segway \
    && rtdd check ev \
    && rm -rf build /home/rtdd/.cache/uv /home/rtdd/.cache/pip

# The launch files brake on SIGTERM too, but `ros2 launch` reports that as a failure.
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/rtdd/docker/entrypoint.sh"]
CMD ["rtdd", "--help"]
