"""The slow half of the auctioneer: who meets whom, who bears how much, and how nominals change.

`update` finds the conflicts, and lets robots into the plan and out of it. `avoid` works out
reactive avoidance from the credits. Both run a few times in a robot's time scale. `follow_plan`
runs in every step, and overrides the nominals of the robots that follow the plan.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, rotate, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.floor import ProximityCache, Surfaces
from safety_auction_core.floor.site import Rules, rules_of
from safety_auction_core.messages import Event, Mode, Observation, drain
from safety_auction_core.navigation.aisle_steering import AisleSteering
from safety_auction_core.navigation.lookahead import is_crowd
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.safety.cbf.functions import Constraints, SafetyFunctions
from safety_auction_core.safety.speed_limits import SpeedLimits
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic import progress
from safety_auction_core.traffic.aggregate import AggregatePolicy
from safety_auction_core.traffic.conflicts import Conflicts, joined
from safety_auction_core.traffic.decision import TrafficDecision
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.notices import Notice, in_the_way
from safety_auction_core.traffic.pairwise import PairwisePolicy
from safety_auction_core.traffic.parking import Parking
from safety_auction_core.traffic.planned.coordinator import Coordinator
from safety_auction_core.traffic.planned.site import PlanRules
from safety_auction_core.traffic.policy import Policy
from safety_auction_core.traffic.priorities import Priorities
from safety_auction_core.traffic.progress import ProgressMonitor, Stalls
from safety_auction_core.traffic.reactive.passing_side import away_from_obstacles, passing_side
from safety_auction_core.traffic.reactive.right_hand_rule import blocked_turn, passable
from safety_auction_core.traffic.reactive.shunting import shunts
from safety_auction_core.traffic.reactive.velocity_obstacles import (
    PredictedCollisions,
    predict_collisions,
    swerve,
    time_at_stake,
)
from safety_auction_core.traffic.shut_outs import ShutOuts
from safety_auction_core.traffic.snapshot import FleetObserver, FleetSnapshot
from safety_auction_core.traffic.state import TrafficState

# Traffic changes little between updates so far apart, and the steps between them are cheap.
_UPDATE_PERIOD_TIME_SCALES = 0.2
# Only every so many updates look along the robots' routes for corridor conflicts, as that is dear.
_CORRIDOR_PERIOD_UPDATES = 4
# Collisions are predicted so far ahead for each degree of the model, which leaves time to swerve.
_HORIZON_TIME_SCALES = 2.0
# A conflict outlasts its last active function by so long, so that a flicker starts no auction.
_CONFLICT_MEMORY_TIME_SCALES = 0.6
# What a robot mostly loses if it alone gives way, so that the usual `look_ahead` factor is 1.
_USUAL_STAKE_TIME_SCALES = 0.2
# This is added to every stake, for the further collisions that giving way leads a robot into.
_KNOCK_ON_STAKE_TIME_SCALES = 0.3
# So near an obstacle a robot has no room to circle, or to swerve to that side.
_BESIDE_OBSTACLE_RADII = 2.0
# Even a robot with all the credit has so much responsibility, so it yields when nobody else can.
_LEAST_RESPONSIBILITY = 1e-4
# The Robotarium has no more robots, and no compiler. A larger fleet's planner is compiled.
_LARGE_ABOVE_ROBOTS = 20
# A robot without credit to go by bears as much as either of two equals.
EQUAL_RESPONSIBILITY = 0.5


class Traffic:
    """Chooses between reactive avoidance and the plan, for each robot.

    Attributes:
        functions: The safety functions.
        auctions: Whether credit decides who gives way. If not, all are equal.
        stride: The steps from one update to the next.
        events: What the user must be told, for the owner to drain.
    """

    def __init__(
        self, scenario: Scenario, fleet: Fleet, functions: SafetyFunctions, auctions: bool
    ) -> None:
        self._scenario = scenario
        self._names = scenario.names
        self._fleet = fleet
        self.functions = functions
        self.auctions = auctions
        self.policy: Policy = (AggregatePolicy if functions.aggregated else PairwisePolicy)(fleet)
        self.events: list[Event] = []

        time_scale = float(np.median(fleet.time_scale))
        self.stride = max(
            1, round(_UPDATE_PERIOD_TIME_SCALES * fleet.time_scale.min() / scenario.step)
        )
        self._period = self.stride * scenario.step
        self._horizon = _HORIZON_TIME_SCALES * time_scale * fleet.degree
        self._checks = 0

        self.conflicts = Conflicts(fleet.size, _CONFLICT_MEMORY_TIME_SCALES * time_scale)
        self._may_pin = np.array([robot.pinned for robot in scenario.robots])
        self._parking = Parking(fleet)
        self._priorities = Priorities(fleet.size)
        self._bid_factors = np.ones(fleet.size)  # What each robot's last bid was scaled by.
        self._observer = FleetObserver(scenario, fleet)
        self._progress = ProgressMonitor(fleet, self._period)
        self._unresponsive: Mask = np.zeros(fleet.size, dtype=bool)
        self._turn = np.zeros(fleet.size)  # By the right-hand rule, rad.

        shapes = functions.surroundings.floor.shapes
        self._reach = (1 + _BESIDE_OBSTACLE_RADII) * fleet.radius
        self._proximity = ProximityCache(shapes, 4 * fleet.radius.max()) if len(shapes) else None

        # The plan's membership as of the last decision, which is what the robots are acting on.
        self._nobody: Mask = np.zeros(fleet.size, dtype=bool)
        self._in_plan = self._following = self._nobody
        self._plan_inputs: Floats = np.zeros((fleet.size, fleet.input_size))
        self._coordinator: Coordinator | None = None
        self._cache = cache = RoadmapCache(scenario)
        margins = Margins.of(scenario)
        self._limits = SpeedLimits.of(rules_of(scenario.areas), fleet, margins)
        self._shut_outs = ShutOuts(fleet, cache)
        aisles = [cache.aisles(cache.size(robot)) for robot in fleet.robots]
        self._aisles = AisleSteering(fleet, aisles, margins.pose_error)
        # Among obstacles the graph is built and the planner compiled now, so that no step waits.
        if not scenario.open_floor and self._may_need_plan(
            ruled=bool(scenario.areas or scenario.safety.zones)
        ):
            self._open_area(np.zeros(2), large=fleet.size > _LARGE_ABOVE_ROBOTS)

    def take_closure(self, closure: Rules) -> None:
        """Keep the robots out of a closure, in place of any earlier one."""
        self.functions.surroundings.take_closure(closure)
        self._cache.closure = closure
        planned = self._coordinator and self._coordinator.has_obstacles
        if closure and not planned and self._may_need_plan(ruled=True):
            self._open_area(np.zeros(2))

    def sight(self, seen: Observation, nominal: Floats) -> float:
        """Return the gap within which the nominals can lead to a predicted collision."""
        if self._following.all():
            return 0.0
        fastest = float(norm(self._fleet.preferred_velocity(seen.states, nominal)).max())
        return self._horizon * (fastest + max(fastest, self.functions.zone_speed))

    def update(
        self, seen: Observation, nominal: Floats, found: Constraints, due: bool
    ) -> TrafficState:
        """Find the conflicts. An update that is `due` also checks progress, and the membership."""
        fleet = self._fleet
        preferred = fleet.preferred_velocity(seen.states, nominal)
        active = self.policy.active(found, nominal)
        constrained = found.each.robots_in(active, fleet.size)
        intended, courses = nominal, preferred
        if np.count_nonzero(self._following):
            intended = np.where(self._following[:, None], self._plan_inputs, nominal)
            courses = fleet.preferred_velocity(seen.states, intended)
        collisions = self._predict_collisions(seen, found, courses)
        collisions = self.policy.to_avoid(collisions, active, seen.states, nominal)
        pairs = joined(found.each, active, collisions, ~seen.held, self._in_plan)
        if self.auctions and np.count_nonzero(bidding := self.conflicts.undecided & self._in_plan):
            # Nothing joins robots in the plan, but their weights need the auction's result.
            pairs = np.concatenate([pairs, self.conflicts.pairs_of(bidding)], axis=1)
        places = fleet.position(seen.states)
        beside = self._proximity.within(places[:, :2], self._reach) if self._proximity else None

        snapshot = self._observe(seen, preferred) if due else None
        if snapshot:
            commanded = fleet.preferred_velocity(seen.states, seen.previous)
            going = progress.under_way(preferred, commanded, fleet.speed)
            hindered = (constrained | (self.conflicts.label >= 0)) & ~snapshot.standing & ~seen.held
            if self.auctions and not self.policy.parked_robots_bid:
                self._parking.update(places, preferred, snapshot.standing, snapshot.own_legs)
                hindered &= ~progress.yielding(pairs, self.conflicts.credit, going)
            self._check_progress(snapshot, places, courses, hindered)
            may_turn = self._may_turn(found, active, beside) & hindered
            elapsed = self._period / fleet.time_scale
            self._turn = blocked_turn(self._turn, preferred, commanded, may_turn, elapsed)
            contending = self._update_plan(snapshot, self._stalls(snapshot, beside, going))
            pairs = np.concatenate([pairs, contending], axis=1)

        regrouped, new = self.conflicts.update(seen.t, pairs[0], pairs[1], self._parking.rank)
        return TrafficState(
            seen=seen,
            intended=intended,
            found=found,
            courses=courses,
            collisions=collisions,
            active=active,
            constrained=constrained,
            regrouped=regrouped,
            new_conflicts=new,
            beside=beside,
            forecast=self._forecast(collisions, courses, regrouped),
            snapshot=snapshot,
        )

    def award(self, robots: Sequence[int], credits: list[float], log_price: float) -> None:
        """Take an auction's result, without the time at stake, which a plan counts itself."""
        self.conflicts.award(robots, credits)
        for robot, credit in zip(robots, credits, strict=True):
            self._priorities.award(robot, credit, log_price - math.log(self._bid_factors[robot]))

    def avoid(self, state: TrafficState) -> TrafficDecision:
        """Return the decision of reactive avoidance, by the credits as they stand."""
        fleet, conflicts, states = self._fleet, self.conflicts, state.seen.states
        responsibility = np.where(conflicts.label >= 0, 1 - conflicts.credit, EQUAL_RESPONSIBILITY)
        responsibility = np.maximum(responsibility, _LEAST_RESPONSIBILITY)
        share = self.policy.avoidance_share(conflicts.credit, responsibility)
        roundabout = self.policy.roundabout(state, conflicts.label, share) * ~self._following
        turn = np.minimum(self._turn * ~self._following, roundabout)
        if not (len(state.collisions.first) or np.count_nonzero(turn)):
            return TrafficDecision.reactive(responsibility, np.zeros(state.intended.shape))

        courses, collisions = state.courses, state.collisions
        if np.count_nonzero(roundabout):  # The swerves must fit the courses that all take in it.
            courses = rotate(courses, roundabout)
            collisions = self._predict_collisions(state.seen, state.found, courses)
        confined = self._aisles.confined(states)
        share = share * ~(state.seen.held | confined)
        away = away_from_obstacles(state.beside, self._reach)
        side = passing_side(collisions, courses, share, away)
        merging = self._coordinator.merging if self._coordinator else self._nobody
        change = shorten(swerve(collisions, side, courses, share, merging), fleet.speed)
        fastest = np.maximum(fleet.speed, norm(courses))
        velocity = shorten(rotate(state.courses, turn) + change, fastest)
        offset = fleet.steer(states, velocity, state.intended) - state.intended
        changed = (change.any(axis=1) | (turn < 0)) & ~confined
        return TrafficDecision.reactive(responsibility, offset * changed[:, None])

    def follow_plan(
        self, seen: Observation, nominal: Floats, last: TrafficState, reactive: TrafficDecision
    ) -> TrafficDecision:
        """Override reactive avoidance by the plan's inputs, and shunt wedged polygons."""
        decision, fleet = self._lead(seen, nominal, last, reactive), self._fleet
        if not fleet.footprints:
            return decision
        may = fleet.footprints.exact & ~self._aisles.confined(seen.states)
        change = shunts(fleet, seen, decision.inputs(nominal), last.found.clearances, may)
        override = None if decision.override is None else decision.override + change
        return replace(decision, offset=decision.offset + change, override=override)

    def routes(self, robots: Sequence[int]) -> dict[int, Floats]:
        """Return the way ahead, (K, 2), for those of some robots that follow the plan."""
        if not (coordinator := self._coordinator):
            return {}
        return {r: coordinator.tracker.route(r) for r in robots if self._following[r]}

    def _lead(
        self, seen: Observation, nominal: Floats, last: TrafficState, reactive: TrafficDecision
    ) -> TrafficDecision:
        coordinator = self._coordinator
        if not coordinator or coordinator.idle:
            self._in_plan = self._following = self._nobody
            return reactive
        snapshot = last.snapshot if last.seen is seen else None
        if not snapshot:
            preferred = self._fleet.preferred_velocity(seen.states, nominal)
            snapshot = self._observe(seen, preferred)
        membership, parked = coordinator.membership, self._parking.parked
        self._priorities.forget_parked(membership.in_plan, parked)
        weights = self._priorities.weights(membership.in_plan, parked)
        bidding = self.conflicts.undecided & self.auctions
        coordinator.advance(snapshot, weights, bidding, first_step=seen.step == 0)

        self._in_plan = membership.in_plan.copy()
        self._following = membership.following.copy()
        self._plan_inputs = coordinator.tracker.steer(snapshot, seen, nominal, self._following)
        if self._limits:
            self._plan_inputs = self._limits(seen.t, seen.states, self._plan_inputs)
        return TrafficDecision(
            responsibility=np.where(self._in_plan, EQUAL_RESPONSIBILITY, reactive.responsibility),
            offset=reactive.offset,
            override=self._plan_inputs,
            following_plan=self._following,
            waits=coordinator.tracker.waits.copy(),
        )

    def _may_need_plan(self, ruled: bool) -> bool:
        """Robots may meet in a passage. And under rules, the plan leads a robot that knows none."""
        observer = self._observer
        outside = np.array([robot.controller.type == "topic" for robot in self._fleet.robots])
        if ruled and np.count_nonzero(observer.plannable & ~observer.routed):
            return True
        return bool(np.count_nonzero(observer.plannable & (observer.routed | outside)) > 1)

    def _observe(self, seen: Observation, preferred: Floats) -> FleetSnapshot:
        coordinator = self._coordinator
        by_own_path = coordinator.tracker.own_paths.agrees if coordinator else self._nobody
        return self._observer.observe(
            seen, preferred, self._following, by_own_path & self._following
        )

    def _predict_collisions(
        self, seen: Observation, found: Constraints, courses: Floats
    ) -> PredictedCollisions:
        zones = self.functions.surroundings.zone_velocity
        collisions = predict_collisions(found, courses, zones, self._horizon)
        # Our own paths go round pinned robots, and the plan keeps its own robots apart.
        pinned = (seen.stances == Mode.PINNED.value) & self._may_pin
        if not np.count_nonzero(self._in_plan | pinned):
            return collisions
        in_plan, pinned = np.append(self._in_plan, False), np.append(pinned, False)  # For a zone.
        avoids = np.append(self._observer.routed, True) | in_plan
        blocks = np.append(seen.stances == Mode.PINNED.value, False)  # Idle robots too.
        planned = in_plan | blocks
        a, b = collisions.first, collisions.second
        handled = (pinned[a] & avoids[b]) | (pinned[b] & avoids[a]) | (planned[a] & planned[b])
        return collisions[~handled]

    def _forecast(
        self, collisions: PredictedCollisions, courses: Floats, regrouped: list[int]
    ) -> Floats | None:
        look_ahead = self._scenario.look_ahead
        if not (self.auctions and look_ahead and regrouped):
            return None
        lost = time_at_stake(collisions, courses, self._fleet.speed, look_ahead.horizon)
        usual = _KNOCK_ON_STAKE_TIME_SCALES + _USUAL_STAKE_TIME_SCALES
        forecast: Floats = (_KNOCK_ON_STAKE_TIME_SCALES + lost / self._fleet.time_scale) / usual
        self._bid_factors[regrouped] = forecast[regrouped]
        return forecast

    def _check_progress(
        self, snapshot: FleetSnapshot, places: Floats, courses: Floats, hindered: Mask
    ) -> None:
        """Time the stalls, and report the robots that get nowhere."""
        if self._coordinator:  # In the plan, the only good reason to wait is for one's turn.
            may_go = self._coordinator.tracker.free_to_move & ~snapshot.held & ~snapshot.dwelling
            hindered = np.where(self._following, may_go, hindered)
        hindered = hindered & ~snapshot.unresponsive  # That has a report of its own.
        standing = snapshot.standing & ~self._following
        for robot in self._progress.update(places, courses, hindered, standing, snapshot.own_legs):
            self.events.append(Notice.STUCK.event(snapshot, self._names, [robot]))
        for robot in (snapshot.unresponsive > self._unresponsive).nonzero()[0].tolist():
            self.events.append(Notice.UNRESPONSIVE.event(snapshot, self._names, [robot]))
        self._unresponsive = snapshot.unresponsive

    def _may_turn(self, found: Constraints, active: Mask, beside: Surfaces | None) -> Mask:
        is_beside = np.zeros(self._fleet.size, dtype=bool)
        is_beside[beside.point if beside else []] = True
        could_pass = passable(found.clearances, active, is_beside) & ~self._in_plan
        may_turn = self.policy.may_turn(could_pass, self._progress)
        if beside:  # A door has no room to circle in, so that is only for want of a plan.
            deadlocked = self._progress.stalled_for > progress.DEADLOCKED
            may_turn[beside.point] &= (deadlocked & ~self._observer.plannable)[beside.point]
        return may_turn

    def _stalls(self, snapshot: FleetSnapshot, beside: Surfaces | None, going: Mask) -> Stalls:
        """Tell who needs the plan's help."""
        monitor = self._progress
        worth_planning = self._observer.routed | self._following
        worth_planning |= monitor.stalled_here_for > progress.STALLED_LONG
        worth_planning[list(snapshot.paths)] = True
        if beside:  # There a guess of the target is better than no plan.
            worth_planning[beside.point] = True
        patience = np.where(self._following, progress.BLOCKED, progress.DEADLOCKED)
        deadlocked = (monitor.stalled_for > patience) & worth_planning & self._observer.plannable
        return Stalls(under_way=going, deadlocked=deadlocked, stuck=monitor.stuck)

    def _update_plan(self, snapshot: FleetSnapshot, stalls: Stalls) -> Indices:
        """Let robots into the plan and out of it. Return the pairs, (2, K), that now contend."""
        if np.count_nonzero(stalls.deadlocked) and self._fleet.size > 1:
            place = snapshot.positions[stalls.deadlocked.argmax()]
            if not self._coordinator or self._coordinator.should_move_to(place):
                self._open_area(place)

        pairs, shut_out = [], []
        if coordinator := self._coordinator:
            corridors = self._checks % _CORRIDOR_PERIOD_UPDATES == 0
            pairs = coordinator.update(snapshot, stalls, corridors)
            troubled = ~snapshot.standing | stalls.deadlocked
            self._progress.restart(coordinator.membership.admitted & troubled)
            for notice, robots in drain(coordinator.setbacks.notices):
                self.events.append(notice.event(snapshot, self._names, robots))
            for robot, blocker in drain(coordinator.obstructions.news):
                self.events.append(in_the_way(snapshot, self._fleet.robots, robot, blocker))
            shut_out = drain(coordinator.rules.news)
        self.events += self._shut_outs.events(snapshot, self._observer.targets, shut_out)
        self._checks += 1
        return np.array(pairs, dtype=np.int64).reshape(-1, 2).T

    def _open_area(self, centre: Floats, large: bool = False) -> None:
        plannable = self._observer.plannable
        crowd = self._observer.routed & is_crowd(self._scenario)
        area = PlanningArea(self._scenario, plannable, centre, self._cache.closure)
        rules = PlanRules(self._fleet, area, self._cache)
        rules.update(0.0)
        self._coordinator = Coordinator(self._fleet, area, rules, plannable, large, crowd)
