"""Decides when robots enter the plan and leave it, and runs the planner and the tracker."""

from __future__ import annotations

import logging
import math

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.compiler import array, compiler_works
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.planner import Planner
from safety_auction_core.messages import drain
from safety_auction_core.progress import working
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.planned.assignment import ADMIT_RADIUS_SPACINGS, Assignment
from safety_auction_core.traffic.planned.corridors import Drive, corridor_conflicts
from safety_auction_core.traffic.planned.membership import Membership, Reason
from safety_auction_core.traffic.planned.obstructions import Obstructions
from safety_auction_core.traffic.planned.own_paths import keeps_to
from safety_auction_core.traffic.planned.setbacks import Setbacks
from safety_auction_core.traffic.planned.site import PlanRules
from safety_auction_core.traffic.planned.targets import Targets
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

Pairs = list[tuple[int, int]]


class Coordinator:
    """Holds the plan of one area.

    Attributes:
        merging: (N,), robots that will enter a passage with another, going the same way.
    """

    def __init__(
        self,
        fleet: Fleet,
        area: PlanningArea,
        rules: PlanRules,
        plannable: Mask,
        large: bool,
        crowd: Mask,
    ) -> None:
        """A `large` fleet's planner is compiled. The robots of a `crowd` are always planned."""
        count = fleet.size
        self._fleet = fleet
        self._area = area
        self._plannable = plannable
        self._time_scale = float(np.median(fleet.time_scale))
        self._near = ADMIT_RADIUS_SPACINGS * area.vertices.spacing

        self.rules = rules
        self._instance = instance = Instance(
            area.class_graphs, count, area.vertices.spacing, area.shared_goals
        )
        instance.has_own_path = ~crowd
        self._crowd = crowd
        compile = large and compiler_works()
        self._planner = Planner(instance, self._time_scale, large, compile)
        self.obstructions = Obstructions(fleet, area)
        self._assignment = Assignment(fleet, area, instance, self.obstructions, rules)
        self.tracker = PathTracker(fleet, instance, area, compile)
        if compile:
            with working("Compiling the planner, which takes about 25 s the first time"):
                self._planner.prepare()
                self.tracker.prepare()
        elif large:
            logging.getLogger("safety_auction.plan").warning(
                "note: `pip install numba` would plan these %d robots many times as fast", count
            )
        names = [robot.name for robot in fleet.robots]
        self.membership = Membership(names, instance, on_leave=self.tracker.forget)

        self.setbacks = Setbacks(count)
        self._targets = Targets(fleet, instance, self._assignment, self.membership, self.setbacks)
        self._on_hold: Mask = np.zeros(count, dtype=bool)
        self._immobile: Mask = np.zeros(count, dtype=bool)
        self._blocked_at = np.zeros((count, 2))  # Where the immobile robots block vertices.
        self._positions = np.zeros((count, 2))  # As of the last update.
        self._had_goal: Mask = np.zeros(count, dtype=bool)  # From its stack, since it last stood.
        self.merging: Mask = np.zeros(count, dtype=bool)

    @property
    def idle(self) -> bool:
        return not self._instance.members

    @property
    def _at_rest(self) -> Mask:
        """Whose path has no further visit."""
        at_rest: Mask = array(self._instance.table.first) == array(self._instance.table.last)
        return at_rest

    @property
    def _at_station(self) -> Mask:
        """Whose first visit is to its target."""
        there: Mask = array(self._instance.table.first) == array(self._instance.tasks.reaches)
        return there

    @property
    def has_obstacles(self) -> bool:
        return self._area.has_obstacles

    def should_move_to(self, place: Floats) -> bool:
        """Tell whether a deadlock at a place calls for a new area in place of this one."""
        return self.idle and not self._area.has_obstacles and not self._area.contains(place)

    def update(self, snapshot: FleetSnapshot, stalls: Stalls, corridors: bool) -> Pairs:
        """Let robots into the plan and out of it. Return the pairs that have come to contend.

        Args:
            corridors: Also look along the routes, for conflicts and for robots that are clear.
        """
        t, membership = snapshot.t, self.membership
        barred = self._take_rules(snapshot)
        corridors_due = (corridors or barred.any()) and self._area.has_obstacles
        if self.idle and not (corridors_due or np.count_nonzero(stalls.deadlocked | self._crowd)):
            return []
        membership.end_cooldowns(t)
        membership.dismiss(t, (~snapshot.present).nonzero()[0].tolist(), Reason.ABSENT)
        displaced = norm(snapshot.positions - self._positions) > self._instance.spacing
        membership.dismiss(t, displaced.nonzero()[0].tolist(), Reason.DISPLACED)
        self._positions = snapshot.positions.copy()
        ended = self._dismiss_ended(snapshot)
        strayed = self.tracker.strayed(snapshot.positions)
        membership.dismiss(t, strayed, Reason.STRAYED)
        freed = self._freed_in_passages(snapshot)
        if self._block_vertices(snapshot) or corridors:
            self.obstructions.update(snapshot, self._plannable)
        self._targets.take_new(snapshot)
        self._targets.review_waits(
            snapshot, self.obstructions.waiting | self.rules.waiting(snapshot)
        )
        self._targets.call_at_busy_goals(snapshot)
        blocked = self._dismiss_blocked(snapshot, stalls) | barred | ended
        blocked[strayed] = True

        eligible = self._plannable & snapshot.present & ~self._immobile & ~membership.cooling_down
        eligible &= self._area.contains(snapshot.positions)
        stalled = (eligible & (blocked | stalls.deadlocked)).nonzero()[0].tolist()
        pairs: Pairs = []
        reasons = {r: Reason.PLACED_AFRESH if blocked[r] else Reason.DEADLOCK for r in stalled}
        # Before those that have waited for it drive in, the plan must know where it is bound.
        reasons |= {robot: Reason.MOBILE_AGAIN for robot in freed if eligible[robot]}

        def add(more: Pairs, reason: Reason) -> None:
            pairs.extend(more)
            for pair in more:
                for robot in pair:
                    reasons.setdefault(robot, reason)

        newcomers = (eligible & self._crowd & ~membership.in_plan & ~blocked).nonzero()[0]
        reasons = dict.fromkeys(newcomers.tolist(), Reason.CROWD) | reasons
        if corridors:
            self.rules.find_offenders(snapshot)
            offending = (eligible & self.rules.offending & ~snapshot.obeys_rules).nonzero()[0]
            reasons = dict.fromkeys(offending.tolist(), Reason.AGAINST_RULES) | reasons
            eligible_alone = eligible & ~self._crowd
            conflicts, obstructed = self._look_along_routes(snapshot, eligible_alone)
            add(conflicts, Reason.CORRIDOR_CONFLICT)
            reasons = dict.fromkeys(obstructed, Reason.WAY_BLOCKED) | reasons
        if reasons:
            at_hand = eligible & ~stalls.under_way  # The others make way by themselves.
            add(
                self._neighbours(snapshot, sorted(reasons), at_hand & ~self._crowd),
                Reason.NEIGHBOUR,
            )
        members = self._instance.members
        if reasons or membership.following.any():
            for robot in (eligible & (snapshot.standing | snapshot.dwelling)).nonzero()[0].tolist():
                reasons.setdefault(robot, Reason.STANDING)
            self._admit(snapshot, {r: reason for r, reason in reasons.items() if r not in members})
        elif (self._at_rest & snapshot.standing & ~self._crowd)[membership.in_plan].all():
            membership.dismiss(t, members, Reason.ALL_STANDING)
        if len(entered := newcomers[membership.in_plan[newcomers]]):
            pairs += self._nearest_pairs(snapshot, entered, eligible)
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
        self._targets.take_new(snapshot)
        tracker.take_up_newcomers()
        arrivals = t + tracker.distances(positions) / self._fleet.speed
        self._planner.work(t, arrivals - snapshot.dwelt * self._at_station, first_step)
        self._take_setbacks(t)
        lawful = membership.following & ~self.rules.offending
        tracker.advance(snapshot, membership.in_plan, membership.following, self._on_hold, lawful)
        membership.track(t, tracker.near_target(positions, membership.following))

        ends_here = snapshot.target_known & self._area.contains(snapshot.targets)
        through = membership.in_plan & ~(membership.following | ends_here | snapshot.standing)
        membership.dismiss(t, through.nonzero()[0].tolist(), Reason.THROUGH)
        settled = membership.in_plan & ~membership.following & self._at_rest & snapshot.final
        self._instance.settled = np.where(settled, np.minimum(self._instance.settled, t), np.inf)

    def _take_rules(self, snapshot: FleetSnapshot) -> Mask:
        """Lay the rules that now hold over the plan. Return the robots that had to leave it."""
        barred = np.zeros(self._fleet.size, dtype=bool)
        if self.rules.update(snapshot.t):
            robots = self._instance.replace_graphs(self._area.class_graphs)
            self.membership.dismiss(snapshot.t, robots, Reason.EDGE_BARRED)
            self.obstructions.take_blockers(snapshot)
            self._targets.reassign_all(snapshot)
            barred[robots] = True
        return barred

    def _admit(self, snapshot: FleetSnapshot, reasons: dict[int, Reason]) -> None:
        """Put robots on free vertices. One that gets none stays outside the plan."""
        self._assignment.look_up(snapshot, list(reasons))
        for robot, vertex in self._assignment.starts(snapshot, list(reasons)):
            if task := self._assignment.task(snapshot, robot, vertex):
                self.membership.admit(snapshot.t, robot, reasons[robot], task, vertex)

    def _set_weights(self, t: float, weights: Floats, bidding: Mask) -> None:
        """Set how much each robot's time counts. Those that have changed much get another try.

        A commitment is never taken back, so a newcomer is held a while for its auction to settle.
        """
        instance = self._instance
        changed = abs(np.log(weights / instance.weights)) > _REPLAN_LOG_WEIGHT
        instance.weights = weights
        for robot in (changed & self.membership.in_plan).nonzero()[0].tolist():
            instance.needs_retiming = True
            if self._on_hold[robot]:
                instance.restart_search(robot)
            elif robot not in instance.unsolvable:
                instance.search.due[robot] = -math.inf
        self._on_hold = bidding & (t < instance.entered + self._time_scale)

    def _freed_in_passages(self, snapshot: FleetSnapshot) -> list[int]:
        """Return the robots that have blocked a single lane during this plan, and no longer do."""
        return [
            robot
            for robot, vertices in self.obstructions.covered.items()
            if not (snapshot.blocking_radius[robot] or self.idle)
            and any(self._area.graphs[robot].single_lane[vertex] for vertex in vertices)
        ]

    def _block_vertices(self, snapshot: FleetSnapshot) -> bool:
        """Block the vertices beside robots that will not move. Tell whether those have changed."""
        immobile = snapshot.blocking_radius > 0
        carried = norm(snapshot.positions - self._blocked_at) > self._instance.spacing / 2
        if (immobile == self._immobile).all() and not (immobile & carried).any():
            return False
        self._immobile = immobile
        self._blocked_at = snapshot.positions.copy()
        self.obstructions.take_blockers(snapshot)
        instance, table = self._instance, self._instance.table
        blocked = set()
        for robot in immobile.nonzero()[0].tolist():
            self.membership.dismiss(snapshot.t, [robot], Reason.IMMOBILE)
            blocked.update(self._assignment.blocked_by(snapshot, robot))
        holders = {table.robot[table.later[vertex]] for vertex in blocked if instance.held(vertex)}
        self.membership.dismiss(snapshot.t, sorted(holders), Reason.VERTEX_BLOCKED)
        instance.block(blocked)
        return True

    def _dismiss_ended(self, snapshot: FleetSnapshot) -> Mask:
        """Take out the robots whose stacks' goals have just ended, and return them.

        One in a single lane keeps its turn, or the others would be let in against it.
        """
        done = snapshot.standing & ~snapshot.navigating
        ended = self._had_goal & done & self.membership.following
        self._had_goal = (self._had_goal | snapshot.navigating) & ~done
        for robot in ended.nonzero()[0].tolist():
            ended[robot] = not self._area.single_lanes[robot][self._nearest_vertex(snapshot, robot)]
        self.membership.dismiss(snapshot.t, ended.nonzero()[0].tolist(), Reason.GOAL_ENDED)
        return ended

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

    def _take_setbacks(self, t: float) -> None:
        self.setbacks.time_waits(t, self._planner.waiting(t))
        for finding, robots in drain(self._planner.findings):
            if self.membership.in_plan[robots].all():  # Or they have just been given another try.
                unplanned = [robot for robot in robots if self._instance.arrival(robot) == math.inf]
                if self.setbacks.take(finding, robots, unplanned):
                    self._cool_down(t, robots, Reason.UNSOLVABLE)

    def _cool_down(self, t: float, robots: list[int], reason: Reason) -> None:
        self.membership.cool_down(t, robots, reason, _COOLDOWN_TIME_SCALES * self._time_scale)

    def _nearest_pairs(self, snapshot: FleetSnapshot, robots: Indices, among: Mask) -> Pairs:
        """Pair each robot with its nearest, so that all bid, and in auctions that are small."""
        others = among.nonzero()[0]
        tree = cKDTree(snapshot.positions[others])
        nearest = tree.query(snapshot.positions[robots], [min(2, len(others))])[1][:, 0]
        return list(zip(robots.tolist(), others[nearest].tolist(), strict=True))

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

    def _look_along_routes(
        self, snapshot: FleetSnapshot, eligible: Mask
    ) -> tuple[Pairs, list[int]]:
        """Dismiss the robots that are clear of any corridor conflict.

        Return the new conflicts, and the robots that come to a passage that an immobile one blocks.
        """
        clear = self._clear(snapshot)
        outside = eligible & ~self.membership.in_plan
        found: Pairs = []
        obstructed: list[int] = []
        if self._area.has_obstacles:
            still = snapshot.standing | snapshot.dwelling
            driving = (outside & snapshot.target_known & ~still).nonzero()[0].tolist()
            self._assignment.look_up(snapshot, driving)
            drives = {r: drive for r in driving + clear if (drive := self._drive(snapshot, r))}
            standing = (outside & still).nonzero()[0].tolist() if drives else []
            parked = {robot: [self._nearest_vertex(snapshot, robot)] for robot in standing}
            parked |= self.obstructions.covered
            meetings, merging = corridor_conflicts(
                snapshot.t, self._instance, self._area, drives, parked
            )
            for robot, other in meetings:
                if not self._immobile[other]:
                    found.append((robot, other))
                elif outside[robot] and self.obstructions.unknown_to(snapshot, robot, other):
                    obstructed.append(robot)
            self.merging[:] = False
            self.merging[list(merging)] = True
        self.membership.dismiss(snapshot.t, sorted(set(clear).difference(*found)), Reason.CLEAR)
        return [(a, b) for a, b in found if outside[a] or outside[b]], obstructed

    def _clear(self, snapshot: FleetSnapshot) -> list[int]:
        """Return the robots that have nobody near, and a plan that they would follow anyway."""
        positions = snapshot.positions
        robots = (self.membership.following & snapshot.target_known & ~self._crowd).nonzero()[0]
        apart = cKDTree(positions).query(positions[robots], [2])[0][:, 0]
        alone = robots[apart > _CLEAR_RADIUS_SPACINGS * self._instance.spacing]
        return [robot for robot in alone.tolist() if self._needs_no_plan(snapshot, robot)]

    def _needs_no_plan(self, snapshot: FleetSnapshot, robot: int) -> bool:
        """Tell whether the plan only leads a robot the way that it would go by itself."""
        instance, table = self._instance, self._instance.table
        task, route = instance.members[robot].task, instance.route(robot, _SHARED_LANE_VERTICES)
        points = self._area.vertices.points[route]
        onward = points[:2][-1] - snapshot.positions[robot]
        preferred = snapshot.preferred[robot]
        agrees = onward @ preferred > _SAME_COURSE_COSINE * norm(onward) * norm(preferred)
        if robot in snapshot.paths:
            agrees &= keeps_to(snapshot.paths[robot], points[1:], self._area.spacings[robot])
        if task.waiting or self.rules.offending[robot] or not agrees:
            return False
        # Its own path knows nothing of the robots that block vertices.
        drive = self._drive(snapshot, robot) if instance.blocked else None
        if drive and any(vertex in instance.blocked for vertex, _ in drive.route):
            return False
        if any(self._area.single_lanes[robot][v] and len(instance.visits(v)) > 1 for v in route):
            return False
        shortest = task.graph.distances.along_edges(task.target)[route[0]] / task.speed
        planned = instance.arrival(robot) - table.arrival[table.first[robot]]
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
