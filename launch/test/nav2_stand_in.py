"""A stand-in for one robot's Nav2, with the behaviour that was measured on the real one.

- The planner takes whatever its scan has marked for a wall. It plans each second from the current
  pose, and `plan` just ceases when it fails or the goal ends.
- After two failed plans the tree recovers: it clears the costmap, spins, waits 5 s and backs up, in
  turn, and aborts after six of those. A spin or a backup that is held times out after 10 s.
- The controller keeps asking for full speed while it is held. A goal succeeds 0.25 m away.
- The velocity smoother is silent before the first goal, sends zeros for 1 s after its last command,
  and then falls silent again.
- The collision monitor stops for what is just ahead, and falls silent 2 s after a stop.
- AMCL's error drifts slowly, and its transform is dated into the future.
"""

import cmath
import math
from itertools import count, cycle, islice

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from drivers import transform
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rcl_interfaces.msg import Log
from rclpy.qos import qos_profile_action_status_default, qos_profile_sensor_data
from rclpy.time import Time
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage
from trials import HALL

CELL, RADIUS, SENSOR_RANGE = 0.1, 0.1, 2.5  # m
AMCL_ERROR = 0.08  # m


class Costmap:
    """The global one, with Dijkstra's search as its planner."""

    def __init__(self, walls):
        self.corner = complex(*HALL[:2]) - CELL * (1 + 1j)
        x, y = (np.arange(HALL[k] - CELL, HALL[k + 2] + 1.5 * CELL, CELL) for k in (0, 1))
        self.places = x[:, None] + 1j * y
        self.static = np.ones(self.places.shape, dtype=bool)
        self.static[1:-1, 1:-1] = False
        for left, bottom, right, top in walls:
            inside = (abs(x - (left + right) / 2) <= (right - left) / 2 + 1e-6)[:, None]
            self.static |= inside & (abs(y - (bottom + top) / 2) <= (top - bottom) / 2 + 1e-6)
        self.marked = np.zeros_like(self.static)
        cells = np.arange(self.static.size).reshape(self.static.shape)
        steps = [(1, 0), (0, 1), (1, 1), (1, -1)]
        self.first = np.tile(cells[1:-1, 1:-1].ravel(), len(steps))
        self.second = self.first + np.repeat(np.dot(steps, [len(y), 1]), len(self.first) // 4)

    def cells(self, places):
        offset = (np.asarray(places) - self.corner) / CELL
        last = np.subtract(self.static.shape, 1)
        parts = offset.real, offset.imag
        return tuple(np.rint(parts[k]).astype(int).clip(0, last[k]) for k in (0, 1))

    def take(self, origin, rays, ranges):
        """Mark where beams end, and clear what they cross. A NaN does neither."""
        known = ~np.isnan(ranges)
        rays, ranges = rays[known], ranges[known]
        along = np.arange(0, SENSOR_RANGE, CELL / 2)[:, None]
        self.marked[self.cells((origin + along * rays)[along < ranges])] = False
        near = ranges < SENSOR_RANGE
        self.marked[self.cells(origin + ranges[near] * rays[near])] = True

    def plan(self, start, goal):
        room = CELL * ndimage.distance_transform_edt(~(self.static | self.marked))
        room[self.cells(start)] = max(room[self.cells(start)], 2 * RADIUS)
        cost = np.where(room > 1.5 * RADIUS, 1 + 5 * np.exp(-5 * (room - RADIUS)), np.inf).ravel()
        places, ends = self.places.ravel(), (self.first, self.second)
        weights = abs(places[self.first] - places[self.second]) * sum(cost[end] for end in ends)
        graph = sparse.csr_matrix((weights, ends), (len(cost), len(cost)))
        source = np.ravel_multi_index(self.cells(start), self.static.shape)
        costs, back = dijkstra(graph, directed=False, indices=source, return_predecessors=True)
        miss = np.where(np.isfinite(costs), abs(places - goal), np.inf)
        if miss.min() > 0.5:  # NavFn's tolerance.
            return None
        path = [miss.argmin()]
        while path[-1] != source:
            path.append(back[path[-1]])
        return places[path[::-1]]


class Nav2:
    """Call `tick` each `period`. It goes by the robot's true pose, plus AMCL's error."""

    def __init__(self, node, hall, trial, part, period, scan_topic):
        self.hall, self.robot, self.part, self.period = hall, hall.robots[part.name], part, period
        self.costmap, self.t, self.stamp = Costmap(trial.walls), 0.0, None
        self.task = self.scan = self.scanned = self.status = None
        self.commanded = self.moved = -math.inf
        name = f"/{part.name}"
        self.plans = node.create_publisher(Path, f"{name}/plan", 1)
        self.smoothed = node.create_publisher(TwistStamped, f"{name}/cmd_vel_smoothed", 1)
        self.passed = node.create_publisher(TwistStamped, f"{name}/cmd_vel_in", 1)
        self.transforms = node.create_publisher(TFMessage, f"{name}/tf", 100)
        self.log = node.create_publisher(Log, "/rosout", 100)
        action = f"{name}/navigate_to_pose/_action"
        self.statuses = node.create_publisher(
            GoalStatusArray, f"{action}/status", qos_profile_action_status_default
        )
        node.create_service(CancelGoal, f"{action}/cancel_goal", self.on_cancel)
        node.create_subscription(PoseStamped, f"{name}/goal_pose", self.on_goal, 1)
        node.create_subscription(TwistStamped, f"{name}/cmd_vel_safe", self.monitor, 1)
        node.create_subscription(
            LaserScan, f"{name}/{scan_topic}", self.on_scan, qos_profile_sensor_data
        )
        self.ids, self.poses, self.answered = count(1), {}, None

    @property
    def place(self):
        place = self.robot.place
        return place + cmath.rect(AMCL_ERROR * math.sin(place.real), place.real + self.part.value)

    def tick(self, t, stamp):
        self.t, self.stamp = t, stamp
        self.poses = dict(list(self.poses.items())[-20:])
        self.poses[stamp.sec, stamp.nanosec] = self.place, self.robot.heading
        turn = self.robot.heading - self.robot.odometry_heading
        shift = self.place - self.robot.odometry_place * cmath.exp(1j * turn)
        link = transform("map", "odom", shift, turn)
        link.header.stamp = Time(seconds=stamp.sec + 1, nanoseconds=stamp.nanosec).to_msg()
        self.transforms.publish(TFMessage(transforms=[link]))
        command = next(self.task, None) if self.task else None
        if command:
            self.commanded = t
        if t <= self.commanded + 1:
            message = TwistStamped()
            message.twist.linear.x, message.twist.angular.z = map(float, command or (0, 0))
            self.smoothed.publish(message)

    def monitor(self, message):
        self.answered, twist, person = message.header.stamp, message.twist, self.hall.person
        if person is not None:
            ahead = (person - self.robot.place) * cmath.exp(-1j * self.robot.heading)
            if abs(ahead) < 0.4 and ahead.real * twist.linear.x > 0:
                twist.linear.x = twist.angular.z = 0.0
        if twist.linear.x or twist.angular.z:
            self.moved = self.t
        if self.t <= self.moved + 2:
            self.passed.publish(message)
            self.robot.obey(twist.linear.x, twist.angular.z)

    def on_scan(self, scan):
        self.scan, self.scanned = scan, scan.header.stamp

    def on_goal(self, message):
        place, turn = message.pose.position, message.pose.orientation
        self.status = GoalStatus()
        self.status.goal_info.goal_id.uuid[0] = next(self.ids)
        self.task = self.navigate(complex(place.x, place.y), 2 * math.atan2(turn.z, turn.w))
        self.report(GoalStatus.STATUS_EXECUTING)

    def on_cancel(self, request, response):
        self.task = None
        self.report(GoalStatus.STATUS_CANCELED)
        return response

    def report(self, status):
        self.status.status = status
        self.statuses.publish(GoalStatusArray(status_list=[self.status]))

    def navigate(self, goal, heading):
        """The default behaviour tree. It yields a command, or None, for each period."""
        recoveries = islice(cycle([self.clear, self.spin, self.wait, self.back_up]), 6)
        while abs(self.place - goal) > 0.25:
            path = self.plan(goal)
            if path is None:
                yield from self.clear()
                path = self.plan(goal)
            if path is not None:
                yield from islice(self.follow(path, goal), round(1 / self.period))
            elif recovery := next(recoveries, None):
                yield from recovery()
            else:
                self.report(GoalStatus.STATUS_ABORTED)
                return
        while abs(turn := math.remainder(heading - self.robot.heading, math.tau)) > 0.25:
            yield 0, math.copysign(1, turn)
        self.report(GoalStatus.STATUS_SUCCEEDED)

    def plan(self, goal):
        scan = self.scan
        if scan and (pose := self.poses.get((scan.header.stamp.sec, scan.header.stamp.nanosec))):
            rays = np.exp(1j * (pose[1] + scan.angle_increment * np.arange(len(scan.ranges))))
            self.costmap.take(pose[0], rays, np.array(scan.ranges, dtype=float))
        path = self.costmap.plan(self.place, goal)
        if path is not None:
            message = Path(poses=[PoseStamped() for _ in path])
            message.header.frame_id = "map"
            for pose, place in zip(message.poses, path.tolist(), strict=True):
                pose.pose.position.x, pose.pose.position.y = place.real, place.imag
            self.plans.publish(message)
        return path

    def follow(self, path, goal):
        while abs(self.place - goal) > 0.25:
            aim = path[min(abs(path - self.place).argmin() + 4, len(path) - 1)]
            turn = math.remainder(cmath.phase(aim - self.place) - self.robot.heading, math.tau)
            yield 0.3 * max(0, math.cos(turn)) ** 4, np.clip(2 * turn, -1, 1)

    def clear(self):
        self.say("Received request to clear entirely the global_costmap")
        self.costmap.marked[:] = False
        yield None

    def spin(self):
        self.say("Running spin")
        start = self.robot.heading
        yield from self.until(lambda: self.robot.heading > start + 1.57, (0, 1))

    def wait(self):
        self.say("Running wait")
        yield from [None] * round(5 / self.period)

    def back_up(self):
        self.say("Running backup")
        start = self.robot.place
        yield from self.until(lambda: abs(self.robot.place - start) > 0.3, (-0.15, 0))

    def until(self, done, command):
        for _ in range(round(10 / self.period)):
            if done():
                return
            yield command

    def say(self, text):
        self.log.publish(Log(name=f"{self.part.name}.nav2", msg=text))
