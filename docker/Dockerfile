# rtdd on ROS 2 Jazzy. Linted, never built: see docs/hardware.md. The context is the repository root.
FROM ros:jazzy-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# ROS's repository keeps only the newest version of a package, so a pin would break at each sync.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        python3-venv ros-jazzy-ackermann-msgs ros-jazzy-urg-node \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 --user-group rtdd \
    && install --directory --owner rtdd --group rtdd /opt/rtdd

USER 10001:10001
WORKDIR /opt/rtdd
COPY --chown=10001:10001 . .

# `rtdd check` fails the build if a shipped reachable set does not match its robot.
# hadolint ignore=SC1091
RUN source /opt/ros/jazzy/setup.bash \
    && make setup \
    && source env.sh \
    && rtdd check segway \
    && rtdd check ev \
    && rm -rf build /home/rtdd/.cache/uv /home/rtdd/.cache/pip

# `ros2 launch` passes SIGINT on to its nodes and waits while they brake. On SIGTERM it does not.
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/rtdd/docker/entrypoint.sh"]
CMD ["rtdd", "--help"]
