"""The slow half of the auctioneer: who meets whom, who bears how much, and how wishes are bent.

All of this changes over beats, not steps, so it is worked out five times a beat.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm, rotate, shorten
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.floor.floor import Lookout
from safety_auction_core.safety.functions import Constraints, SafetyFunctions
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic import passing
from safety_auction_core.traffic.conflicts import Conflicts
from safety_auction_core.traffic.jams import Jams
from safety_auction_core.values import Observation, Stance, Stop

# In beats:
_PERIOD = 0.2
_HORIZON = 2.0  # How far ahead meetings are foreseen, for each degree of the model.
_MEMORY = 0.6  # How long a conflict outlasts its last active function.

_BESIDE, _HEMMED = 2.0, 8.0  # Radii from an obstacle: no room to circle, and none to go abreast.
_LEAST_BURDEN = 1e-4  # Even a robot with all the credit yields when nobody else can.


class Traffic:
    """Once in `stride` steps, call `sight`, `survey`, `review` and `direct`, in that order.

    Attributes:
        burden: (N,), 1 − cᵢ; next to nothing for the leader of a jam.
        detour: (N, m), what the rules for passing and for jams add to each nominal.
        active: (N,), in a safety function that the nominals break.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, functions: SafetyFunctions) -> None:
        self._fleet, self._functions = fleet, functions
        beat, step = float(np.median(fleet.beat)), scenario.step
        self.stride = max(1, round(_PERIOD * fleet.beat.min() / step))
        self._horizon = _HORIZON * beat * fleet.degree
        self.conflicts = Conflicts(fleet.size, _MEMORY * beat)
        self.detour: Floats = np.zeros((fleet.size, fleet.input_size))
        self._jams = Jams(fleet, self.stride * step)
        shapes = functions.surroundings.floor.shapes
        self._lookout = Lookout(shapes, 4 * fleet.radius.max()) if len(shapes) else None

    def sight(self, seen: Observation, nominal: Floats) -> float:
        """Return the gap within which the nominals can lead to a meeting."""
        self._seen, self._nominal = seen, nominal
        self._wish = self._fleet.wish(seen.states, nominal)
        self._speed = norm(self._wish)
        fastest = float(self._speed.max())
        return self._horizon * (fastest + max(fastest, self._functions.zone_speed))

    def outdated(self, seen: Observation, nominal: Floats, found: Constraints) -> bool:
        """Stand in for `sight` if the paper's active set has changed, so a survey is due."""
        if not self._functions.aggregated:
            return False
        now, before = found.each.keys[self._break(found, nominal)], self._found.each.keys
        if now.tolist() == before[self._broken].tolist():
            return False
        self.sight(seen, nominal)
        return True

    def survey(self, found: Constraints) -> tuple[list[int], list[list[int]]]:
        """Return the robots whose conflict has changed, and the conflicts that are new."""
        seen, functions, each = self._seen, self._functions, found.each
        zones = functions.surroundings.zone_velocity
        meetings = passing.foresee(found, self._wish, zones, self._horizon)
        if np.count_nonzero(pinned := seen.stances == Stance.PINNED.value):  # Paths go round those.
            pinned = np.append(pinned, False)
            meetings = meetings[~(pinned[meetings.first] | pinned[meetings.second])]
        broken = self._break(found, self._nominal)
        if functions.aggregated:
            velocity = self._fleet.velocity(seen.states, self._nominal)
            meetings = passing.dead_ahead(meetings, broken, velocity)
        self._found, self._meetings, self._broken = found, meetings, broken

        self._room = self._room_at(seen)
        terms = broken[each.rows].nonzero()[0]
        self.active: Mask = np.bincount(each.robots[terms], minlength=self._fleet.size) > 0
        # A broken function joins all its robots to one of them. A robot that is held joins none.
        free = np.concatenate([~seen.held, [False]])
        terms = terms[free[each.robots[terms]]]
        rows, robots = each.rows[terms], each.robots[terms]
        anchor = np.empty(len(broken), dtype=np.int64)
        anchor[rows] = robots
        first = np.concatenate([anchor[rows], meetings.first])
        second = np.concatenate([robots, meetings.second])
        real = (first != second) & free[first] & free[second]
        return self.conflicts.update(seen.t, first[real], second[real])

    def forecast(self, horizon: float) -> Floats:
        """Return each robot's predicted total deficit, in safety distances."""
        total = passing.forecast(self._found, self._wish, self._functions.chain.gains[0], horizon)
        return 0.1 + total / (2 * self._fleet.radius)  # No encounter is quite free.

    def review(self) -> Indices:
        """Compare the robots' last commands with their wishes. Return those newly stuck."""
        near, in_conflict = self._found.clearances, self.conflicts.label >= 0
        rows, robots, _ = near.terms
        # Turning right gets a robot past robots and obstacles, but not past a wall or a link.
        passable = (near.kind != Stop.WALL_NEAR.value) & (near.kind != Stop.LINK_TAUT.value)
        passable &= self._broken[: len(passable)]
        may_turn = np.bincount(robots[passable[rows]], minlength=self._fleet.size) > 0
        if self._functions.aggregated:  # The paper's method is left alone until it stalls.
            may_turn &= self._jams.stalling
        if self._lookout:  # A door has no room to circle in, so there a leader decides.
            lost = self._jams.stalled & ~in_conflict  # Then its nominal knows no way round.
            may_turn &= lost | ~(self._room < _BESIDE)
        granted = self._fleet.wish(self._seen.states, self._seen.previous)
        return self._jams.watch(self._wish, granted, self.active | in_conflict, may_turn)

    def direct(self) -> None:
        """Set the burdens and the detours, by the credits as they stand."""
        fleet, jams, wish, free = self._fleet, self._jams, self._wish, ~self._seen.held
        conflict, credit = self.conflicts.label, self.conflicts.credit
        burden = np.where(conflict >= 0, 1 - credit, 0.5)
        if len(leaders := jams.elect(conflict, credit)):
            burden[np.isin(conflict, conflict[leaders])], burden[leaders] = 1.0, 0.0
        self.burden: Floats = np.maximum(burden, _LEAST_BURDEN)
        self.detour = np.zeros(self._nominal.shape)
        if len(self._meetings.first) or np.count_nonzero(jams.turn):
            change = passing.swerve(self._meetings, wish, self.burden * free, self._room < _HEMMED)
            change = shorten(change, fleet.speed)
            bent = shorten(rotate(wish, jams.turn) + change, np.maximum(fleet.speed, self._speed))
            if len(leaders):
                velocity = fleet.velocity(self._seen.states, self._seen.previous)
                pushed, aside = passing.make_way(self._meetings, wish, leaders, velocity)
                bent[pushed] = aside * fleet.speed[pushed, None]
            steered = fleet.steer(self._seen.states, bent, self._nominal)
            if len(leaders):  # In reverse, a turn moves a robot the other way.
                steered[
                    pushed[fleet.wheeled[pushed] & (self._seen.previous[pushed, 0] < 0)], 1:
                ] *= -1
            self.detour = (steered - self._nominal) * (norm(change) - jams.turn > 0)[:, None]

    def _break(self, found: Constraints, nominal: Floats) -> Mask:
        """Return which functions are active. Under the aggregate, none is while that holds."""
        if self._functions.aggregated and not np.count_nonzero(found.rows.deficit(nominal) > 0):
            return np.zeros(len(found.each.keys), dtype=bool)
        return found.each.deficit(nominal) > 0

    def _room_at(self, seen: Observation) -> Floats:
        """Return each robot's gap to the nearest obstacle, in its radii, if that is a few."""
        radius, room = self._fleet.radius, np.full(self._fleet.size, np.inf)
        if self._lookout:
            points = self._fleet.position(seen.states)[:, :2]
            found = self._lookout.within(points, (1 + _HEMMED) * radius)
            np.minimum.at(room, found.point, found.distance)
        radii: Floats = room / radius - 1
        return radii
