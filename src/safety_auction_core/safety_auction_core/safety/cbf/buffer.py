"""How much further off the CBF keeps than the guard, which then seldom has to act."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, dot, norm, sum_by
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Observation, StopReason, immovable
from safety_auction_core.safety.cbf.sides import Sides
from safety_auction_core.safety.clearances import Clearances
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario

_ROOM = 0.1  # Radii, at cruise speed.
_AT_REST = 0.1  # Of that. With none, the rows would ask for moves that the guard forbids.
_OF_A_PASSAGE = 0.25  # It takes at most this part of what a passage has to spare.
_OF_A_DOOR = 0.4  # And this part of what a robot's course has to spare on both sides.
_OPPOSED = 0.3  # Two surfaces make a passage if the cosine between their normals is less.
_ZONE_ROOM = 0.8  # The guard cannot hold a moving zone off, so the CBF keeps far from it.


class CbfBuffer:
    """The room shrinks near a goal and in a tight passage, so it shuts none that the guard allows.

    Attributes:
        widest: The most that one robot adds to a gap, m.
        steepest: The greatest rate at which a robot may use up a gap to the floor, 1/s.
        floor_reach: Beyond this spare gap no row of the floor can bind, m.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, gain: Floats) -> None:
        safety, self._fleet, self._gain = scenario.safety, fleet, gain
        margins, paper = Margins.of(scenario), safety.constraint == "aggregate"
        room = np.maximum(_ROOM * fleet.radius, scenario.step * fleet.top_speed)
        self._room = (room + 0.5 * (margins.delay + margins.lag) * fleet.speed) * (not paper)
        self._error = margins.pose_error
        self._askew = margins.heading_error
        self._moving_zones = [k for k, zone in enumerate(safety.zones) if any(zone.velocity)]
        self.widest = float(self._room.max()) + self._error

        self.easing = fleet.degree == 1 and not paper and safety.gains is None
        self.steepest = 0.5 / margins.overrun
        self._braking = np.minimum(fleet.acceleration, 2 * fleet.speed**2 / fleet.radius)
        reach = np.maximum(fleet.top_speed**2 / self._braking, fleet.top_speed / self.steepest)
        self.floor_reach = float(reach.max()) if self.easing else np.inf

    def spare(
        self, near: Clearances, seen: Observation, preferred: Floats
    ) -> tuple[Floats, Floats]:
        """Return each gap less all doubt about the poses, and that less the room."""
        fleet, (rows, robots) = self._fleet, near.terms
        room = self._room_at(preferred)
        doubt = self._error + seen.spread
        margin, taken = doubt[robots], room[robots]
        if near.hulls and self._askew:
            toward = near.for_terms(-near.normal)
            margin += fleet.footprints.sway(robots, toward, seen.states, self._askew)
        sure = near.gap - sum_by(rows, margin, len(near.gap))
        if len(terms := _fixed_terms(near, seen.stances)) > 1:
            own = robots[terms]
            normals = near.for_terms(near.normal).take(terms, 0)
            width = _widths(own, sure[rows[terms]], normals, fleet.size)
            taken[terms] = np.minimum(room, _OF_A_PASSAGE * width)[own]
        spare = sure - sum_by(rows, taken, len(sure))
        if self._moving_zones:
            moving = (near.kind == StopReason.ZONE_NEAR) & np.isin(near.other, self._moving_zones)
            spare -= _ZONE_ROOM * fleet.radius[near.first] * moving
        return sure, spare

    def eased(self, near: Clearances, spare: Floats) -> Floats:
        """Return the gaps, stretched so that a robot may close on the floor at √(braking · gap).

        A linear gain would slow it for every corner that it merely passes.
        """
        shared = len(near.second)
        if not self.easing or shared == len(spare):
            return spare
        gap = np.maximum(spare[shared:], 0.0) * (near.kind[shared:] != StopReason.ZONE_NEAR.value)
        speed = np.minimum(np.sqrt(self._braking[near.first[shared:]] * gap), self.steepest * gap)
        speed /= self._gain[near.first[shared:]]
        lone = np.where(gap > 0, np.maximum(gap, speed), spare[shared:])
        return np.concatenate([spare[:shared], lone])

    def beside(
        self,
        near: Clearances,
        sides: Sides,
        normal: Floats,
        eased: Floats,
        preferred: Floats,
        gain: float,
    ) -> tuple[Floats, Floats]:
        """Return the normals and the gaps, with those across the course where the others bind."""
        robots, shared = near.first[sides.rows], sides.rows < near.pairs
        room, least = self._room_at(preferred), np.full((2, self._fleet.size), np.inf)
        # A post that the course only just fails to clear is still one of the door's.
        posts = np.where(sides.sure > -room[robots], sides.sure, np.inf)
        np.minimum.at(least, (sides.left, robots), posts)
        room = np.clip(_OF_A_DOOR * least.sum(axis=0), 0.0, room)
        others = near.other[sides.rows] * shared
        course = preferred[robots] - preferred[others] * shared[:, None]
        binding = dot(near.normal[sides.rows], course) < -gain * eased[sides.rows]
        spare = sides.sure - room[robots] - room[others] * shared
        # A robot that is not yet lined up must be steered by the nearest points.
        binding &= (spare > 0) & (least.min(axis=0) > 0)[robots]
        normal, eased = normal.copy(), eased.copy()
        normal[sides.rows[binding]] = sides.normal[binding]
        eased[sides.rows[binding]] = spare[binding]
        return normal, eased

    def _room_at(self, preferred: Floats) -> Floats:
        pace = norm(preferred) / self._fleet.speed
        return self._room * np.minimum(np.maximum(pace, _AT_REST), 1.0)


def _fixed_terms(near: Clearances, stances: Indices) -> Indices:
    """Return the terms of the gaps to what cannot give way."""
    if not np.count_nonzero(stances):
        return np.arange(len(near.second), len(near.gap))
    rows, robots = near.terms
    pinned = np.bincount(rows, immovable(stances)[robots])[rows] > 0
    return (pinned | (rows >= len(near.second))).nonzero()[0]


def _widths(robots: Indices, gaps: Floats, normals: Floats, count: int) -> Floats:
    """Return for each robot its least gap, plus the least on the other side; infinite if none."""
    least, other, side = np.full(count, np.inf), np.full(count, np.inf), np.zeros(count, np.int64)
    np.minimum.at(least, robots, gaps)
    nearest = (gaps == least[robots]).nonzero()[0]
    side[robots[nearest]] = nearest
    opposed = dot(normals, normals.take(side[robots], 0)) < _OPPOSED
    np.minimum.at(other, robots[opposed], gaps[opposed])
    widths: Floats = np.maximum(least + other, 0.0)
    return widths
