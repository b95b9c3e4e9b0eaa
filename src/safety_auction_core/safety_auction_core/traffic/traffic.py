"""The slow half of the auctioneer: who meets whom, who bears how much, and how wishes are changed.

Most of this changes over beats, not steps, so it is surveyed five times a beat.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, rotate, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.floor import Lookout, Surfaces
from safety_auction_core.safety.functions import Constraints, SafetyFunctions
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic import passing
from safety_auction_core.traffic.conflicts import Conflicts, joined
from safety_auction_core.traffic.directions import Directions
from safety_auction_core.traffic.jams import Jams, passable, yielding
from safety_auction_core.traffic.marshal import Marshal
from safety_auction_core.traffic.parking import Parking
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.values import Event, Observation, Stance

# In beats:
_PERIOD = 0.2
_HORIZON = 2.0  # How far ahead meetings are foreseen, for each degree of the model.
_USUAL_STAKE = 0.2  # What a robot mostly loses if it alone gives way,
_SURE = 0.3  # and what is added for the meetings that this leads it into.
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
    beside: Surfaces | None  # The obstacles beside the robots, if there are any at all.
    forecast: Floats | None  # (N,), with look-ahead: the time at stake, as a factor for bids.
    scene: Scene | None  # If it looked for jams.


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
        self._auctions, self._look_ahead = auctions, scenario.look_ahead if auctions else None
        self.conflicts = Conflicts(fleet.size, _MEMORY * beat)
        self.events: list[Event] = []
        self._jams = Jams(fleet, self.stride * step)
        self._parking = Parking(fleet)
        self._parks = auctions and not functions.aggregated  # In the paper every robot bids.
        self._stakes = np.ones(fleet.size)  # What each robot's last bid was scaled by.
        self._marshal = Marshal(scenario, fleet, self.events)
        shapes = functions.surroundings.floor.shapes
        self._reach = (1 + _BESIDE) * fleet.radius
        self._lookout = Lookout(shapes, 4 * fleet.radius.max()) if len(shapes) else None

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
        wish, broken = self._fleet.wish(seen.states, nominal), self._break(found, nominal)
        meetings = self._foresee(seen, nominal, found, wish, broken)
        active = found.each.robots_in(broken, self._fleet.size)
        pairs = joined(found.each, broken, meetings, ~seen.held, self._marshal.planned)
        places = self._fleet.position(seen.states)
        beside = self._lookout.within(places[:, :2], self._reach) if self._lookout else None
        scene = self._marshal.intents(seen, wish, self._marshal.led) if due else None
        if scene:
            granted = self._fleet.wish(seen.states, seen.previous)
            hindered = active | (self.conflicts.label >= 0)
            if self._parks:
                legs = scene.legs * self._marshal.intents.routed  # The others' are only guesses.
                self._parking.update(places, wish, scene.standing, legs)
                hindered &= ~yielding(
                    pairs, self.conflicts.credit, wish, granted, self._fleet.speed
                )
            may_turn = passable(found.clearances, broken, self._fleet.size)
            contending = self._review(scene, wish, granted, hindered, may_turn, beside)
            pairs = np.concatenate([pairs, contending], axis=1)
        changed, new = self.conflicts.update(seen.t, pairs[0], pairs[1], self._parking.rank)
        forecast = self._forecast(meetings, wish, changed)
        return Survey(
            seen,
            nominal,
            found,
            wish,
            meetings,
            broken,
            active,
            changed,
            new,
            beside,
            forecast,
            scene,
        )

    def award(self, robots: Sequence[int], credits: list[float], log_price: float) -> None:
        """Take an auction's result. A plan counts the time at stake itself."""
        self.conflicts.award(robots, credits)
        for robot, credit in zip(robots, credits, strict=True):
            self._marshal.weights.award(robot, credit, log_price - math.log(self._stakes[robot]))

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
        turn = np.minimum(self._jams.turn, -_ROUNDABOUT * crowding)
        detour = np.zeros(survey.nominal.shape)
        if len(survey.meetings.first) or np.count_nonzero(turn):
            ready = ready * ~(seen.held | marshal.led)
            leeway = np.zeros((fleet.size, 2))
            if survey.beside:
                leeway = passing.leeways(survey.beside, self._reach)
            change = passing.swerve(
                survey.meetings, wish, ready, marshal.merging, crowding > 0, leeway
            )
            change = shorten(change, fleet.speed)
            bent = shorten(rotate(wish, turn) + change, np.maximum(fleet.speed, norm(wish)))
            steered = fleet.steer(seen.states, bent, survey.nominal)
            detour = (steered - survey.nominal) * (norm(change) - turn > 0)[:, None]
        return Directions.reactive(burden, detour)

    def lead(
        self, seen: Observation, nominal: Floats, last: Survey, bent: Directions
    ) -> Directions:
        """Put the joint plan's inputs in the place of reactive driving, for the robots in it."""
        scene = last.scene if last.seen is seen else None
        parked, undecided = self._parking.parked, self.conflicts.undecided & self._auctions
        if not (orders := self._marshal.lead(seen, nominal, parked, undecided, scene)):
            return bent
        inputs, led, waits = orders
        burden = np.where(self._marshal.planned, 0.5, bent.burden)
        return Directions(burden, np.where(led[:, None], inputs, bent.detour), led, waits)

    def _foresee(
        self, seen: Observation, nominal: Floats, found: Constraints, wish: Floats, broken: Mask
    ) -> passing.Meetings:
        zones = self._functions.surroundings.zone_velocity
        meetings = passing.foresee(found, wish, zones, self._horizon)
        # Paths go round pinned robots, and plans keep their own robots apart.
        planned, pinned = self._marshal.planned, seen.stances == Stance.PINNED.value
        if np.count_nonzero(planned | pinned):
            planned, pinned = np.append(planned, False), np.append(pinned, False)  # For a zone.
            a, b = meetings.first, meetings.second
            meetings = meetings[~(pinned[a] | pinned[b] | (planned[a] & planned[b]))]
        if self._functions.aggregated:
            return passing.dead_ahead(meetings, broken, self._fleet.velocity(seen.states, nominal))
        return meetings

    def _forecast(
        self, meetings: passing.Meetings, wish: Floats, changed: list[int]
    ) -> Floats | None:
        if not (self._look_ahead and changed):
            return None
        lost = passing.at_stake(meetings, wish, self._fleet.speed, self._look_ahead.horizon)
        forecast: Floats = (_SURE + lost / self._fleet.beat) / (_SURE + _USUAL_STAKE)
        self._stakes[changed] = forecast[changed]
        return forecast

    def _review(
        self,
        scene: Scene,
        wish: Floats,
        granted: Floats,
        hindered: Mask,
        may_turn: Mask,
        beside: Surfaces | None,
    ) -> Indices:
        """Compare what the robots were granted with their wishes. Return who contends in a plan."""
        jams, marshal = self._jams, self._marshal
        if self._functions.aggregated:  # The paper's method is left alone until it stalls.
            may_turn &= jams.stalling
        plannable = marshal.intents.routed.copy()
        plannable[list(scene.paths)] = True
        if beside:  # A door has no room to circle in, unless the nominal knows no way round.
            may_turn[beside.point] &= (jams.stalled & ~marshal.intents.able)[beside.point]
            plannable[beside.point] = True  # There a guess is better than no plan.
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
