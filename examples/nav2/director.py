"""Plays a trial: it sends Nav2 the goals, and notes what comes of them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from hall import PERSON_RADIUS, Hall
from rcl_interfaces.msg import Log
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage
from trials import Trial

TIME_LIMIT = 150.0  # s
# An idle robot is given so long to go back, once the others are done, s.
_RETURN_SECONDS = 30.0
# It is back once it is so near its start, which allows for the errors of two poses, m.
_BACK_WITHIN = 0.3
# A person steps in with so much room before the winner's centre, m.
_PERSON_GAP = 0.25
_ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_CANCELED: "canceled",
    GoalStatus.STATUS_ABORTED: "aborted",
}
# Nav2 logs one of these for each recovery of its default tree.
_RECOVERIES = "Received request to clear entirely", "Running spin", "Running wait", "Running backup"
# A robot may plan on its old marks once more after a recovery that lasts so long, s.
_LONGEST_RECOVERY = 12.0


@dataclass
class Outcome:
    """What came of one run. The dictionaries are by robot, and times count from the goals."""

    endings: dict[str, str] = field(default_factory=dict)
    times: dict[str, float] = field(default_factory=dict)
    recoveries: dict[str, int] = field(default_factory=dict)
    crossings: list[str] = field(default_factory=list)  # The order in which they passed x = 0.
    strayed: list[str] = field(default_factory=list)  # Idle robots that did not come back.
    pose_error: float = 0.0  # The largest of localisation, m.
    heading_error: float = 0.0
    least_apart: float = math.inf
    least_clear: float = math.inf


class Director:
    """Knows Nav2 only by its standard topics, so that it can direct a stand-in as well."""

    def __init__(self, node: Any, hall: Hall, trial: Trial) -> None:
        self._hall = hall
        self._trial = trial
        self._goals = {part.name: part.goal for part in trial.parts if part.goal}
        self._winner = trial.parts[0].name
        self._ended: set[bytes] = set()  # Goals, which stay in the status for a while.
        self._t = 0.0
        self._interrupted_at: float | None = None
        self._corrections: dict[str, tuple[complex, float]] = {}  # From `map` to `odom`.
        self.outcome = Outcome()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publishers = {}
        for name in self._goals:
            self._publishers[name] = node.create_publisher(PoseStamped, f"/{name}/goal_pose", 1)
            status = f"/{name}/navigate_to_pose/_action/status"
            node.create_subscription(
                GoalStatusArray, status, partial(self._on_status, name), latched
            )
        for name in hall.robots:
            node.create_subscription(TFMessage, f"/{name}/tf", partial(self._on_tf, name), 100)
        cancel = f"/{self._winner}/navigate_to_pose/_action/cancel_goal"
        self._cancel = node.create_client(CancelGoal, cancel) if trial.winner_cancels else None
        node.create_subscription(Log, "/rosout", self._on_log, 100)

    @property
    def connected(self) -> bool:
        heard = all(publisher.get_subscription_count() for publisher in self._publishers.values())
        return heard and (not self._cancel or self._cancel.service_is_ready())

    def play(self, clock: Callable[[], float]) -> Iterator[None]:
        """Play one run, which makes a new `outcome`. It yields for each move of the hall."""
        self.outcome = outcome = Outcome(recoveries=dict.fromkeys(self._hall.robots, 0))
        self._interrupted_at = None
        self._t = 0.0
        began = clock()
        self._send_goals()
        while len(outcome.endings) < len(self._goals) and self._t < TIME_LIMIT:
            yield from self._move_on(clock, began)
        deadline = self._t + _RETURN_SECONDS
        while outcome.strayed and self._t < deadline:
            yield from self._move_on(clock, began)

    def _move_on(self, clock: Callable[[], float], began: float) -> Iterator[None]:
        yield
        self._t = clock() - began
        self._interrupt_winner()
        self._measure()

    def _send_goals(self) -> None:
        for name, (x, y, heading) in self._goals.items():
            goal = PoseStamped()
            goal.header.frame_id = "map"
            goal.pose.position.x, goal.pose.position.y = x, y
            turn = goal.pose.orientation
            turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
            self._publishers[name].publish(goal)

    def _interrupt_winner(self) -> None:
        trial, place = self._trial, self._hall.robots[self._winner].place
        if self._interrupted_at is None and place.real >= 0:
            self._interrupted_at = self._t
            if self._cancel:
                self._cancel.call_async(CancelGoal.Request())
            if trial.person_stays:
                self._hall.person = complex(place.real + _PERSON_GAP + PERSON_RADIUS, 0.0)
        if self._interrupted_at is not None and self._t > self._interrupted_at + trial.person_stays:
            self._hall.person = None

    def _measure(self) -> None:
        outcome, robots = self.outcome, self._hall.robots
        outcome.least_apart, outcome.least_clear = self._hall.least_apart, self._hall.least_clear
        outcome.strayed = []
        for part in self._trial.parts:
            robot = robots[part.name]
            if not part.goal and abs(robot.place - complex(*part.start[:2])) > _BACK_WITHIN:
                outcome.strayed.append(part.name)
            crossed = part.goal and robot.place.real * part.start[0] <= 0
            if crossed and part.name not in outcome.crossings:
                outcome.crossings.append(part.name)
        for name, (shift, turn) in self._corrections.items():
            robot = robots[name]
            place = shift + robot.odometry_place * cmath.exp(1j * turn)
            askew = math.remainder(turn + robot.odometry_heading - robot.heading, math.tau)
            outcome.pose_error = max(outcome.pose_error, abs(place - robot.place))
            outcome.heading_error = max(outcome.heading_error, abs(askew))

    def _on_status(self, name: str, message: Any) -> None:
        for goal in message.status_list:
            key = name.encode() + bytes(goal.goal_info.goal_id.uuid)
            if goal.status in _ENDINGS and key not in self._ended:
                self._ended.add(key)
                self.outcome.endings[name] = _ENDINGS[goal.status]
                self.outcome.times[name] = self._t

    def _on_tf(self, name: str, message: Any) -> None:
        for link in message.transforms:
            if link.header.frame_id == "map":
                shift, turn = link.transform.translation, link.transform.rotation
                self._corrections[name] = complex(shift.x, shift.y), 2 * math.atan2(turn.z, turn.w)

    def _person_in_costmaps(self) -> bool:
        if not self._trial.person_stays or self._interrupted_at is None:
            return False
        return self._t < self._interrupted_at + self._trial.person_stays + _LONGEST_RECOVERY

    def _on_log(self, message: Any) -> None:
        name = message.name.partition(".")[0]
        recovers = name in self.outcome.recoveries and message.msg.startswith(_RECOVERIES)
        # A robot that waits may see the person too, and its planner is then right to find no path.
        if recovers and (name == self._winner or not self._person_in_costmaps()):
            self.outcome.recoveries[name] += 1
