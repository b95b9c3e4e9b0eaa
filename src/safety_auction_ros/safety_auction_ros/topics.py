"""The names on the graph. The nodes and the security policy both take them from here."""

OBSERVATION, PLAN = "/fleet/observation", "/fleet/plan"
AUCTIONS, EVENTS = "/fleet/auctions", "/fleet/events"
MARKERS, POSES = "/fleet/markers", "/fleet/poses"
BODIES = "/fleet/bodies"
MAP = "/fleet/map"  # `/map` belongs to the user's map server.
KEEPOUT = "/fleet/keepout"  # The user's masks,
CLOSED = "/fleet/closed"  # and the one that is in force.
CLOSED_AREAS = "/fleet/closed_areas"  # Those that are closed on the live page.
DIAGNOSTICS, EMERGENCY_STOP, RESUME = "/diagnostics", "/emergency_stop", "/resume"
CLOCK = "/clock"
BID_REQUEST, BID, REPLY = "bid_request", "bid", "reply"  # Under a robot's namespace.
GOAL, NAVIGATE, PATH, JOIN, LEAVE = "goal_pose", "navigate_to_pose", "plan", "join", "leave"  # Too.
# Those of Nav2's names, under a robot's namespace, on which `nav2_simple_commander` waits.
AMCL_POSE = "amcl_pose"
INITIAL_POSE = "initialpose"
AMCL_STATE = "amcl/get_state"
NAVIGATOR_STATE = "bt_navigator/get_state"
AMCL_TRANSITION = "amcl/change_state"  # Only a real AMCL has it.
# Nav2's actions that take a robot along a path. Their status topics say whether it has a goal.
STATUSES = tuple(
    f"{action}/_action/status" for action in (NAVIGATE, "navigate_through_poses", "follow_path")
)


def under(namespace: str, topic: str) -> str:
    """Return a robot's topic in full. An absolute name stays as it is."""
    return topic if topic.startswith("/") else f"/{namespace}/{topic}"
