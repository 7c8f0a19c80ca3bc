"""The few delivery policies that the nodes use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscribing to other people's streams: best effort matches reliable publishers as well."""

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""As SENSOR, where a newer message makes a waiting one worthless."""

TRANSFORMS = QoSProfile(depth=300, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For subscribing to /tf, where many publishers share one queue, which may wait for 0.1 s."""

LATEST = QoSProfile(depth=1)
"""Reliable, and only the newest message: for publishing, and for the stack's own topics."""

QUEUED = QoSProfile(depth=20)
"""Reliable, where every message counts."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A late subscriber still gets the last message, as with `map`."""

STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For subscribing to /tf_static."""
