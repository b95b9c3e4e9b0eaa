"""The slow half of the auctioneer: who meets whom, who bears how much, and how wishes are changed.

Most of this changes over beats, not steps, so it is surveyed five times a beat.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import (
    Floats,
    Indices,
    Mask,
    norm,
    rotate,
    shorten,
    zeroed,
)
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.floor import Lookout
from safety_auction_core.safety.functions import Constraints, SafetyFunctions
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic import passing
from safety_auction_core.traffic.conflicts import Conflicts
from safety_auction_core.traffic.jams import Jams, yielding
from safety_auction_core.traffic.marshal import Marshal
from safety_auction_core.traffic.parking import Parking
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.values import Event, Observation, Stance, Stop

# In beats:
_PERIOD = 0.2
_HORIZON = 2.0  # How far ahead meetings are foreseen, for each degree of the model.
_USUAL_STAKE = 1.0  # Twice what a robot mostly loses if it alone gives way.
_MEMORY = 0.6  # How long a conflict outlasts its last active function.

_ROUNDABOUT = 0.5  # rad by which a crowd that converges turns right, before it would jam.
_BESIDE = 2.0  # Radii from an obstacle, within which there is no room to circle.
_LEAST_BURDEN = 1e-4  # Even a robot with all the credit yields when nobody else can.


@dataclass(frozen=True)
class Survey:
    seen: Observation
    nominal: Floats
    found: Constraints
    wish: Floats  # (N, d)
    meetings: passing.Meetings
    broken: Mask  # (K,), the safety functions that the nominals break,
    active: Mask  # (N,), and the robots in those.
    changed: list[int]  # The robots whose conflict has changed.
    conflicts: list[list[int]]  # The bidders of those that are new.
    scene: Scene | None  # If it looked for jams.


@dataclass(frozen=True)
class Directions:
    burden: Floats  # (N,), 1 − cᵢ.
    detour: Floats  # (N, m), what is added to each nominal; for a led robot, its whole input.
    led: Mask  # (N,), a joint plan leads it.
    waits: Indices  # (N,), the robot that each waits for in that plan; -1 for none.

    def inputs(self, nominal: Floats) -> Floats:
        """Return the very same array if no nominal is changed."""
        kept = zeroed(nominal, self.led)
        return kept + self.detour if np.count_nonzero(self.detour) else kept


class Traffic:
    """Attributes:
    stride: The steps from one survey to the next.
    events: What the user must be told, for the owner to drain.
    """

    def __init__(
        self, scenario: Scenario, fleet: Fleet, functions: SafetyFunctions, auctions: bool
    ) -> None:
        self._fleet, self._functions, self._names = fleet, functions, scenario.names
        beat, step = float(np.median(fleet.beat)), scenario.step
        self.stride = max(1, round(_PERIOD * fleet.beat.min() / step))
        self._horizon = _HORIZON * beat * fleet.degree
        self.conflicts = Conflicts(fleet.size, _MEMORY * beat)
        self.events: list[Event] = []
        self._jams = Jams(fleet, self.stride * step)
        self._parking = Parking(fleet)
        self._parks = auctions and not functions.aggregated  # In the paper every robot bids.
        self._stakes = np.ones(fleet.size)  # What each robot's last bid was scaled by.
        self._marshal = Marshal(scenario, fleet, self.events)
        shapes = functions.surroundings.floor.shapes
        self._lookout = Lookout(shapes, 4 * fleet.radius.max()) if len(shapes) else None

    def unbent(self) -> Directions:
        count, detour = self._fleet.size, np.zeros((self._fleet.size, self._fleet.input_size))
        return Directions(np.full(count, 0.5), detour, np.zeros(count, bool), np.full(count, -1))

    def sight(self, seen: Observation, nominal: Floats) -> float:
        """Return the gap within which the nominals can lead to a meeting."""
        if self._marshal.led.all():
            return 0.0
        fastest = float(norm(self._fleet.wish(seen.states, nominal)).max())
        return self._horizon * (fastest + max(fastest, self._functions.zone_speed))

    def outdated(self, last: Survey, nominal: Floats, found: Constraints) -> bool:
        """Tell whether the paper's active set has changed, so that a survey is due."""
        if not self._functions.aggregated:
            return False
        now, before = found.each.keys[self._break(found, nominal)], last.found.each.keys
        return bool(now.tolist() != before[last.broken].tolist())

    def survey(self, seen: Observation, nominal: Floats, found: Constraints, due: bool) -> Survey:
        """Find the meetings and the conflicts. A survey that is `due` also looks for jams."""
        fleet, each, wish = self._fleet, found.each, self._fleet.wish(seen.states, nominal)
        zones = self._functions.surroundings.zone_velocity
        meetings = passing.foresee(found, wish, zones, self._horizon)
        # Paths go round pinned robots, and plans keep their own robots apart.
        planned, pinned = self._marshal.planned, seen.stances == Stance.PINNED.value
        if np.count_nonzero(planned | pinned):
            planned, pinned, a, b = (
                *np.pad([planned, pinned], ((0, 0), (0, 1))),
                meetings.first,
                meetings.second,
            )
            meetings = meetings[~(pinned[a] | pinned[b] | (planned[a] & planned[b]))]
        broken = self._break(found, nominal)
        if self._functions.aggregated:
            meetings = passing.dead_ahead(meetings, broken, fleet.velocity(seen.states, nominal))
        terms = broken[each.rows].nonzero()[0]
        active: Mask = np.bincount(each.robots[terms], minlength=fleet.size) > 0

        # A broken function joins all its robots to one of them. A robot that is held joins none.
        free = np.concatenate([~seen.held, [False]])
        terms = terms[free[each.robots[terms]]]
        rows, robots = each.rows[terms], each.robots[terms]
        anchor = np.empty(len(broken), dtype=np.int64)
        anchor[rows] = robots
        first = np.concatenate([anchor[rows], meetings.first])
        second = np.concatenate([robots, meetings.second])
        real = (first != second) & free[first] & free[second]
        real[real] = ~(planned[first[real]] & planned[second[real]])
        pairs = np.array([first[real], second[real]])
        scene = self._marshal.intents(seen, wish, self._marshal.led) if due else None
        if scene:
            if self._parks:
                legs = scene.legs * self._marshal.intents.routed  # The others' are only guesses.
                self._parking.update(fleet.position(seen.states), wish, scene.standing, legs)
            granted, credit = fleet.wish(seen.states, seen.previous), self.conflicts.credit
            hindered = active | (self.conflicts.label >= 0)
            if self._parks:
                hindered &= ~yielding(pairs, credit, wish, granted, fleet.speed)
            may_turn = self._blocked_by_others(found, broken)
            pairs = np.hstack([pairs, self._review(scene, wish, granted, hindered, may_turn)])
        changed, new = self.conflicts.update(seen.t, pairs[0], pairs[1], self._parking.rank)
        return Survey(seen, nominal, found, wish, meetings, broken, active, changed, new, scene)

    def forecast(self, survey: Survey, horizon: float) -> Floats:
        """Return the time that each robot has at stake, as a factor near 1 for its bids."""
        lost = horizon * passing.at_stake(survey.meetings, survey.wish, self._fleet.speed)
        forecast: Floats = 0.5 + lost / (_USUAL_STAKE * self._fleet.beat)
        self._stakes[survey.changed] = forecast[survey.changed]
        return forecast

    def award(self, robots: Sequence[int], credits: list[float], log_price: float) -> None:
        """Take an auction's result. A plan counts the time at stake itself."""
        self.conflicts.award(robots, credits)
        prices = log_price - np.log(self._stakes[robots])
        self._marshal.weights.award(robots, np.array(credits), prices)

    def bend(self, survey: Survey) -> Directions:
        """Return the burdens and the detours of reactive driving, by the credits as they stand."""
        fleet, wish, seen, marshal = self._fleet, survey.wish, survey.seen, self._marshal
        conflict, credit = self.conflicts.label, self.conflicts.credit
        burden = np.maximum(np.where(conflict >= 0, 1 - credit, 0.5), _LEAST_BURDEN)
        if self._functions.aggregated:
            crowding, ready = np.zeros(fleet.size), burden
        else:
            crowding = passing.crowding(conflict, fleet.position(seen.states), wish, fleet.speed)
            ready = passing.readiness(credit)
        turn, plain = np.minimum(self._jams.turn, -_ROUNDABOUT * crowding), self.unbent()
        if len(survey.meetings.first) or np.count_nonzero(turn):
            ready = ready * ~(seen.held | marshal.led)
            change = passing.swerve(survey.meetings, wish, ready, marshal.merging, crowding > 0)
            change = shorten(change, fleet.speed)
            bent = shorten(rotate(wish, turn) + change, np.maximum(fleet.speed, norm(wish)))
            steered = fleet.steer(seen.states, bent, survey.nominal)
            plain.detour[:] = (steered - survey.nominal) * (norm(change) - turn > 0)[:, None]
        return Directions(burden, plain.detour, plain.led, plain.waits)

    def lead(
        self, seen: Observation, nominal: Floats, last: Survey, bent: Directions
    ) -> Directions:
        """Put the joint plan's inputs in the place of reactive driving, for the robots in it."""
        scene = last.scene if last.seen is seen else None
        if not (orders := self._marshal.lead(seen, nominal, self._parking.parked, scene)):
            return bent
        inputs, led, waits = orders
        burden = np.where(self._marshal.planned, 0.5, bent.burden)
        return Directions(burden, np.where(led[:, None], inputs, bent.detour), led, waits)

    def _blocked_by_others(self, found: Constraints, broken: Mask) -> Mask:
        """Turning right gets a robot past robots and obstacles, but not past a wall or a link."""
        near = found.clearances
        rows, robots = near.terms
        passable = (near.kind != Stop.WALL_NEAR.value) & (near.kind != Stop.LINK_TAUT.value)
        passable &= broken[: len(passable)]
        return np.bincount(robots[passable[rows]], minlength=self._fleet.size) > 0

    def _review(
        self, scene: Scene, wish: Floats, granted: Floats, hindered: Mask, may_turn: Mask
    ) -> Indices:
        """Compare what the robots were granted with their wishes. Return who contends in a plan."""
        jams, marshal = self._jams, self._marshal
        if self._functions.aggregated:  # The paper's method is left alone until it stalls.
            may_turn &= jams.stalling
        plannable = marshal.intents.routed.copy()
        plannable[list(scene.paths)] = True
        if self._lookout:  # A door has no room to circle in, unless the nominal knows no way round.
            beside = self._lookout.within(scene.positions, (1 + _BESIDE) * self._fleet.radius).point
            may_turn[beside] &= (jams.stalled & ~marshal.intents.able)[beside]
            plannable[beside] = True  # There a guess is better than no plan.
        distance = np.where(marshal.intents.routed, norm(scene.targets - scene.positions), np.inf)
        for robot in jams.watch(wish, granted, hindered & ~marshal.led, may_turn, distance):
            name = self._names[robot]
            self.events.append(Event(scene.t, "stuck", f"{name} is stuck", (name,)))
        stalled = jams.stalled & (plannable | jams.weary)
        contending = marshal.review(scene, stalled)
        jams.pardon(marshal.led | (stalled & marshal.planned))
        return contending

    def _break(self, found: Constraints, nominal: Floats) -> Mask:
        """Return which functions are active. Under the aggregate, none is while that holds."""
        if self._functions.aggregated and not np.count_nonzero(found.rows.deficit(nominal) > 0):
            return np.zeros(len(found.each.keys), dtype=bool)
        return found.each.deficit(nominal) > 0
