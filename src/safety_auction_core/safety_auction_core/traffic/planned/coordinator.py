"""Decides when robots enter the plan and leave it, and runs the planner and the tracker."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.lns import AnytimeLNS
from safety_auction_core.messages import drain
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.notices import Notice
from safety_auction_core.traffic.planned.assignment import ADMIT_RADIUS_SPACINGS, Assignment
from safety_auction_core.traffic.planned.corridors import Drive, corridor_conflicts
from safety_auction_core.traffic.planned.membership import Membership, Reason
from safety_auction_core.traffic.planned.tracker import PathTracker
from safety_auction_core.traffic.progress import Stalls
from safety_auction_core.traffic.snapshot import FleetSnapshot

# A robot may leave the plan once nobody is so near, as its own path is quicker than the edges.
_CLEAR_RADIUS_SPACINGS = 3.0
# It stays if another will use a single lane among so many vertices ahead, or it would soon be back.
_SHARED_LANE_VERTICES = 12
# It also stays if its plan is slower than its shortest route by this factor, as it is giving way.
_DIRECT_PLAN_FACTOR = 1.05
# And it stays if its own path sets off another way, or the two would send it to and fro for ever.
_SAME_COURSE_COSINE = 0.7
# Corridor conflicts are sought along so many vertices of a route, which bounds the work.
_ROUTE_VERTICES = 150
# Robots that the graph does not serve are left to themselves for so long, to find a way off it.
_COOLDOWN_TIME_SCALES = 6.0
# A robot whose weight changes by more than this, in ln, may now deserve another path.
_REPLAN_LOG_WEIGHT = 0.1

# What has come of the findings that a robot cannot reach its present target:
_NO_SETBACK, _RETRIED, _REPORTED = range(3)

Pairs = list[tuple[int, int]]


class Coordinator:
    """Holds the plan of one area.

    Attributes:
        merging: (N,), robots that will enter a passage with another, going the same way.
        notices: What the user must be told, and of which robots, for the owner to drain.
    """

    def __init__(self, fleet: Fleet, area: PlanningArea, plannable: Mask) -> None:
        count = fleet.size
        self._fleet = fleet
        self._area = area
        self._plannable = plannable
        self._time_scale = float(np.median(fleet.time_scale))
        self._near = ADMIT_RADIUS_SPACINGS * area.vertices.spacing

        self._instance = instance = Instance(
            area.vertices.spacing, area.shared_goals, [1.0] * count
        )
        self._planner = AnytimeLNS(instance, self._time_scale)
        self._assignment = Assignment(fleet, area, instance)
        self.tracker = PathTracker(fleet, instance, area)
        names = [robot.name for robot in fleet.robots]
        self.membership = Membership(names, instance, on_leave=self.tracker.forget)

        self._legs = np.zeros(count, dtype=np.int64)  # That the tasks were made for.
        self._setbacks = np.full(count, _NO_SETBACK)
        self._immobile: Mask = np.zeros(count, dtype=bool)
        self.merging: Mask = np.zeros(count, dtype=bool)
        self.notices: list[tuple[Notice, list[int]]] = []

    @property
    def idle(self) -> bool:
        return not self._instance.members

    def should_move_to(self, place: Floats) -> bool:
        """Tell whether a deadlock at a place calls for a new area in place of this one."""
        return self.idle and not self._area.has_obstacles and not self._area.contains(place)

    def update(self, snapshot: FleetSnapshot, stalls: Stalls, corridors: bool) -> Pairs:
        """Let robots into the plan and out of it. Return the pairs that have come to contend.

        Args:
            corridors: Also look along the routes, for conflicts and for robots that are clear.
        """
        t, membership = snapshot.t, self.membership
        corridors_due = corridors and self._area.has_obstacles
        if self.idle and not corridors_due and not np.count_nonzero(stalls.deadlocked):
            return []
        membership.end_cooldowns(t)
        membership.dismiss(t, (~snapshot.present).nonzero()[0].tolist(), Reason.ABSENT)
        self._block_vertices(snapshot)
        self._take_new_targets(snapshot)
        self._check_taken_goals(snapshot)
        blocked = self._dismiss_blocked(snapshot, stalls)

        eligible = self._plannable & snapshot.present & ~self._immobile & ~membership.cooling_down
        eligible &= self._area.contains(snapshot.positions)
        stalled = (eligible & (blocked | stalls.deadlocked)).nonzero()[0].tolist()
        pairs: Pairs = []
        reasons = {r: Reason.PLACED_AFRESH if blocked[r] else Reason.DEADLOCK for r in stalled}

        def add(more: Pairs, reason: Reason) -> None:
            pairs.extend(more)
            for pair in more:
                for robot in pair:
                    reasons.setdefault(robot, reason)

        if corridors:
            add(self._look_along_routes(snapshot, eligible), Reason.CORRIDOR_CONFLICT)
        if reasons:
            at_hand = eligible & ~stalls.under_way  # The others make way by themselves.
            add(self._neighbours(snapshot, sorted(reasons), at_hand), Reason.NEIGHBOUR)
        paths = self._instance.table.paths
        if reasons or membership.following.any():
            for robot in (eligible & snapshot.standing).nonzero()[0].tolist():
                reasons.setdefault(robot, Reason.STANDING)
            self._admit(snapshot, {r: reason for r, reason in reasons.items() if r not in paths})
        elif all(len(path) == 1 and snapshot.standing[robot] for robot, path in paths.items()):
            membership.dismiss(t, paths, Reason.ALL_STANDING)
        return pairs

    def advance(
        self, snapshot: FleetSnapshot, weights: Floats, bidding: Mask, first_step: bool
    ) -> None:
        """Plan for a step, and move the robots on along their paths.

        Args:
            bidding: The robots whose auctions have yet to settle.
        """
        t, positions = snapshot.t, snapshot.positions
        membership, tracker = self.membership, self.tracker
        self._set_weights(t, weights, bidding)
        self._take_new_targets(snapshot)
        tracker.take_up_newcomers()
        arrivals = t + tracker.distances(positions) / self._fleet.speed
        self._planner.work(t, arrivals.tolist(), first_step)
        for robots in drain(self._planner.unsolvable):
            if membership.in_plan[robots].all():  # Or they have just been given another try.
                self._give_up(t, robots)
        tracker.advance(positions, membership.in_plan, membership.following)
        membership.track(t, tracker.near_target(positions, membership.following))

        ends_here = snapshot.target_known & self._area.contains(snapshot.targets)
        through = membership.in_plan & ~(membership.following | ends_here | snapshot.standing)
        membership.dismiss(t, through.nonzero()[0].tolist(), Reason.THROUGH)
        following = membership.following.tolist()
        for robot, member in self._instance.members.items():
            if following[robot] or len(self._instance.table.paths[robot]) > 1:
                member.settled = None
            elif member.settled is None:
                member.settled = t

    def _admit(self, snapshot: FleetSnapshot, reasons: dict[int, Reason]) -> None:
        """Put robots on free vertices. One that gets none stays outside the plan."""
        for robot, vertex in self._assignment.starts(snapshot.positions, list(reasons)):
            if task := self._assignment.task(snapshot, robot, vertex):
                self.membership.admit(snapshot.t, robot, reasons[robot], task, vertex)

    def _set_weights(self, t: float, weights: Floats, bidding: Mask) -> None:
        """Set how much each robot's time counts. Those that have changed much get another try.

        A commitment is never taken back, so a newcomer is held a while for its auction to settle.
        """
        changed = (abs(np.log(weights / self._instance.weights)) > _REPLAN_LOG_WEIGHT).tolist()
        undecided = bidding.tolist()
        self._instance.weights = weights.tolist()
        for robot, member in self._instance.members.items():
            if changed[robot] and member.on_hold:
                member.restart_search()
            elif changed[robot]:
                member.due = -math.inf
            member.on_hold = undecided[robot] and t < member.entered + self._time_scale

    def _take_new_targets(self, snapshot: FleetSnapshot) -> None:
        for robot in (snapshot.legs != self._legs).nonzero()[0].tolist():
            self._legs[robot] = snapshot.legs[robot]
            self._setbacks[robot] = _NO_SETBACK
            if not snapshot.target_known[robot]:
                self.membership.dismiss(snapshot.t, [robot], Reason.TARGET_UNKNOWN)
            elif self.membership.in_plan[robot]:
                self._reassign(snapshot, robot)

    def _reassign(self, snapshot: FleetSnapshot, robot: int) -> None:
        start = self._instance.table.paths[robot][0].vertex
        if task := self._assignment.task(snapshot, robot, start):
            self._instance.assign(robot, task)
        else:
            self.membership.dismiss(snapshot.t, [robot], Reason.TARGET_UNREACHABLE)

    def _check_taken_goals(self, snapshot: FleetSnapshot) -> None:
        """Report the robots whose goals are taken, and send them on once those are free."""
        for robot in [r for r, member in self._instance.members.items() if member.task.goal_taken]:
            if not self._assignment.goal_taken(snapshot, robot):
                self._reassign(snapshot, robot)
            elif self._setbacks[robot] < _REPORTED:
                self._setbacks[robot] = _REPORTED
                self.notices.append((Notice.GOAL_TAKEN, [robot]))

    def _block_vertices(self, snapshot: FleetSnapshot) -> None:
        """Block the vertices beside robots that will not move, and cut the paths through them."""
        immobile = snapshot.blocking_radius > 0
        if (immobile == self._immobile).all():
            return
        self._immobile = immobile
        instance, table = self._instance, self._instance.table
        instance.blocked.clear()
        for robot in immobile.nonzero()[0].tolist():
            self.membership.dismiss(snapshot.t, [robot], Reason.IMMOBILE)
            instance.blocked.update(self._assignment.blocked_by(snapshot, robot))
        again = {robot for robot, member in instance.members.items() if member.unsolvable}
        for robot, path in list(table.paths.items()):
            barred = (k for k, visit in enumerate(path) if visit.vertex in instance.blocked)
            if (first := next(barred, None)) is None:
                continue
            if path[first].committed:
                self.membership.dismiss(snapshot.t, [robot], Reason.VERTEX_BLOCKED)
            else:
                table.truncate(robot, first)
                again |= {robot} | table.reserve_last(robot)
        for robot in again & instance.members.keys():
            instance.members[robot].restart_search()

    def _dismiss_blocked(self, snapshot: FleetSnapshot, stalls: Stalls) -> Mask:
        """Take out the members that are deadlocked, with those round them. Return all these."""
        t, positions, membership = snapshot.t, snapshot.positions, self.membership
        around = np.zeros(self._fleet.size, dtype=bool)
        for robot in (stalls.deadlocked & membership.in_plan).nonzero()[0].tolist():
            near = norm(positions - positions[robot]) < self._near
            around |= near
            if stalls.stuck[robot]:
                self._cool_down(t, near.nonzero()[0].tolist(), Reason.BLOCKED_AGAIN)
        membership.dismiss(t, around.nonzero()[0].tolist(), Reason.BLOCKED)
        return around

    def _give_up(self, t: float, robots: list[int]) -> None:
        """The graph is coarser than the floor, so the robots get one more try by themselves."""
        unplanned = [robot for robot in robots if self._instance.arrival(robot) == math.inf]
        setbacks = self._setbacks[robots].min()
        if setbacks == _NO_SETBACK:
            self._cool_down(t, robots, Reason.UNSOLVABLE)
        elif setbacks == _RETRIED and unplanned:
            self.notices.append((Notice.UNSOLVABLE, unplanned))
        self._setbacks[robots] = np.maximum(self._setbacks[robots], setbacks + 1)

    def _cool_down(self, t: float, robots: list[int], reason: Reason) -> None:
        self.membership.cool_down(t, robots, reason, _COOLDOWN_TIME_SCALES * self._time_scale)

    def _neighbours(self, snapshot: FleetSnapshot, robots: list[int], among: Mask) -> Pairs:
        """Pair robots with those near them that are `among` these, and not yet in the plan."""
        positions = snapshot.positions
        outside = (among & ~self.membership.in_plan).tolist()
        tree = cKDTree(positions)
        near = tree.query_ball_point(positions[robots], self._near, return_sorted=True)
        return [
            (robot, other)
            for robot, others in zip(robots, near, strict=True)
            for other in others
            if outside[other] and other != robot
        ]

    def _look_along_routes(self, snapshot: FleetSnapshot, eligible: Mask) -> Pairs:
        """Return the new corridor conflicts, and dismiss the robots that are clear of any."""
        clear = self._clear(snapshot)
        outside = eligible & ~self.membership.in_plan
        found: Pairs = []
        if self._area.has_obstacles:
            driving = (outside & snapshot.target_known & ~snapshot.standing).nonzero()[0].tolist()
            drives = {r: drive for r in driving + clear if (drive := self._drive(snapshot, r))}
            standing = (outside & snapshot.standing).nonzero()[0].tolist() if drives else []
            parked = {robot: self._nearest_vertex(snapshot, robot) for robot in standing}
            found, merging = corridor_conflicts(snapshot.t, self._instance, drives, parked)
            self.merging[:] = False
            self.merging[list(merging)] = True
        self.membership.dismiss(snapshot.t, sorted(set(clear).difference(*found)), Reason.CLEAR)
        return [(a, b) for a, b in found if outside[a] or outside[b]]

    def _clear(self, snapshot: FleetSnapshot) -> list[int]:
        """Return the robots that have nobody near, and a plan that they would follow anyway."""
        positions = snapshot.positions
        robots = (self.membership.following & snapshot.target_known).nonzero()[0]
        apart = cKDTree(positions).query(positions[robots], [2])[0][:, 0]
        alone = robots[apart > _CLEAR_RADIUS_SPACINGS * self._instance.spacing]
        return [robot for robot in alone.tolist() if self._needs_no_plan(snapshot, robot)]

    def _needs_no_plan(self, snapshot: FleetSnapshot, robot: int) -> bool:
        """Tell whether the plan only leads a robot the way that it would go by itself."""
        instance, table = self._instance, self._instance.table
        task, path = instance.members[robot].task, table.paths[robot]
        next_visit = path[1] if len(path) > 1 else path[0]
        onward = self._area.vertices.points[next_visit.vertex] - snapshot.positions[robot]
        preferred = snapshot.preferred[robot]
        agrees = onward @ preferred > _SAME_COURSE_COSINE * norm(onward) * norm(preferred)
        if task.goal_taken or not agrees:
            return False
        ahead = (visit.vertex for visit in path[:_SHARED_LANE_VERTICES])
        if any(task.graph.single_lane[v] and len(table.queues[v]) > 1 for v in ahead):
            return False
        shortest = task.distances()[path[0].vertex] / task.speed
        planned = instance.arrival(robot) - path[0].arrival
        return planned < _DIRECT_PLAN_FACTOR * shortest + self._time_scale / 2

    def _drive(self, snapshot: FleetSnapshot, robot: int) -> Drive | None:
        """Return what a robot would do by itself; None if no vertex goes with its target."""
        graph = self._area.graphs[robot]
        if robot in snapshot.paths:
            route = self._area.locators[robot].along(snapshot.paths[robot])[:_ROUTE_VERTICES]
        elif targets := self._assignment.target_candidates(snapshot, robot):
            start = self._nearest_vertex(snapshot, robot)
            route = graph.shortest_route(start, targets[0], _ROUTE_VERTICES)
        else:
            return None
        return Drive(graph, route, float(self._fleet.speed[robot]), bool(snapshot.final[robot]))

    def _nearest_vertex(self, snapshot: FleetSnapshot, robot: int) -> int:
        return int(self._area.locators[robot].nearest(snapshot.positions[robot, None])[0])
