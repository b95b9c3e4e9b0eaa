"""Live keep-out masks, on a service with a stand-in robot."""

from nav_msgs.msg import OccupancyGrid
from rig import Graph, StandIns, goal, loopback, probing

from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_msgs import msg
from safety_auction_ros import qos

SCENARIO = parse_scenario("""
time_limit: null
step: 0.05
safety: {distance: 0.2}
arena: {min: [-1, -0.5], max: [2, 0.5]}
robots: [{name: r1, start: [0, 0, 0], speed: 0.5, limits: {speed: 0.6}, goal_tolerance: 0.1}]
""")


def wall(value, frame="map"):
    grid = OccupancyGrid(data=[value] * 5)
    grid.header.frame_id, info = frame, grid.info
    info.resolution, info.width, info.height = 0.2, 1, 5
    info.origin.position.x, info.origin.position.y = 0.5, -0.5
    return grid


def test_a_mask_shuts_a_robot_out_outlasts_bad_ones_and_is_lifted(tmp_path):
    variables, events, places = loopback(), [], []
    with (
        probing(variables) as probe,
        StandIns(SCENARIO, variables, bases={"r1": {"timeout": 0.4}}),
        Graph(SCENARIO, tmp_path, variables, backend="topics") as graph,
    ):
        node = probe.node

        def told(kind, words):
            probe.until(lambda: any(e.kind == kind and words in e.message for e in events))

        node.create_subscription(msg.Event, "/fleet/events", events.append, qos.RECORD)
        node.create_subscription(
            msg.Observation, "/fleet/observation", lambda m: places.append(m.states[0]), qos.LATEST
        )
        masks = node.create_publisher(OccupancyGrid, "/fleet/keepout", qos.LATCHED)
        goals = node.create_publisher(type(goal(0, 0)), "/r1/goal_pose", 1)
        masks.publish(wall(100))
        graph.start("/bridge")
        told("keepout_taken", "closes its occupied cells")
        masks.publish(wall(0, frame="odom"))
        told("keepout_refused", "frame 'odom', not 'map'")
        masks.publish(wall(-7))
        told("keepout_refused", "value -7")

        graph.start("/auctioneer", "/r1/agent")  # They never saw the good mask on its own topic.
        probe.watch(SCENARIO)
        probe.until(lambda: probe.states.get("r1") == "ok" and goals.get_subscription_count())
        goals.publish(goal(1.2, 0))
        told("no_path", "keep-out mask is closed")
        assert max(places) < 0.4

        masks.publish(wall(0))
        told("goal_reached", "r1")
