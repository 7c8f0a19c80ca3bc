# What the three compose files extend. None has met a Docker engine: see docs/how-to/hardware.md.
services:
  rtdd:
    image: rtdd:${DISTRO:-jazzy}
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        DISTRO: ${DISTRO:-jazzy}
    user: "10001:10001"
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Time for the nodes to brake the robot before Docker kills them.
    stop_signal: SIGINT
    stop_grace_period: 20s
    # A restart would clear a latched emergency stop.
    restart: "no"
    environment:
      # Fast DDS's shared memory does not reach across users and containers.
      FASTDDS_BUILTIN_TRANSPORTS: UDPv4
