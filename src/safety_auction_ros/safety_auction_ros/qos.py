"""The qualities of service."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A resent old sample would only delay a newer one. What must arrive is asked for again.
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
BIDS = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)
RECORD = QoSProfile(depth=256, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMAND = QoSProfile(depth=1)
GOALS = QoSProfile(depth=8)
TF = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)  # Many nodes share it.
