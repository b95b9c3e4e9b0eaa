"""A polygon's *aisles*: the straight lines along which it fits, although it has no room to turn.

An aisle ends at a *gate*, where the polygon can turn, or at a dead end. For paths and plans the
polygon is the disc round it, on a floor from which the aisles are carved just wider than that disc.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safety_auction_core.arrays import Floats, Mask, Points, as_points, as_vectors
from safety_auction_core.floor.shapes import Shapes
from safety_auction_core.floor.signed_distance import SignedDistance
from safety_auction_core.navigation.size import Size

# With so much clearance a polygon can turn.
_TURNING_RADII = 1.02
# A gate lies where there is so much, if the floor widens so far, as a tight turn is a slow one.
_GATE_RADII = 1.3
# An aisle is carved so wide, which leaves room for a vertex of the plan, and for no detour.
_CARVED_RADII = 1.1
# A line is tried at points so far apart.
_STRIDE_HALF_WIDTHS = 0.125
# So many of them are tried at once.
_STRIDES_AT_ONCE = 256
# A line is fitted to the middle of its passage so often, and reaches further each time.
_FITS = 4
# A start or a goal that lies in no passage is left along one of these lines, from its heading.
_WAYS_OUT = np.radians([turn * side for turn in range(0, 91, 3) for side in (1, -1)])


class Aisle(NamedTuple):
    """A line, and some lengths along it from its `origin`, m."""

    origin: complex
    direction: complex  # A unit vector.
    begin: float  # Its ends.
    end: float
    tight_from: float  # Where the polygon cannot turn. Each is infinite at a dead end.
    tight_to: float
    slack: float  # How far the polygon can stray from the line, at the least.


@dataclass(frozen=True, eq=False)
class Aisles:
    """The fields of `Aisle`, each of the shape (A,), and the starts and goals that lie in them."""

    origin: Points
    direction: Points
    begin: Floats
    end: Floats
    tight_from: Floats
    tight_to: Floats
    slack: Floats
    stops: Points
    size: Size
    distance: SignedDistance  # On the floor as it is.

    def carved(self) -> Shapes:
        radius = min(
            _CARVED_RADII * self.size.radius, np.hypot(self.size.radius, self.size.half_width)
        )
        starts = np.r_[self.origin + self.direction * self.begin, self.stops]
        ends = np.r_[self.origin + self.direction * self.end, self.stops]
        return Shapes.of_lines(as_vectors(starts), as_vectors(ends), radius)

    def local(self, points: Points) -> Points:
        """Return each point's place along each aisle, + i times that to its left, (N, A)."""
        local: Points = (points[:, None] - self.origin) * self.direction.conj()
        return local

    def hold(self, points: Points) -> Mask:
        """Tell which points lie in which aisles, where there is no room to turn, (N, A)."""
        local, reach = self.local(points), self.size.half_width
        held: Mask = (local.real > self.begin - reach) & (local.real < self.end + reach)
        held &= abs(local.imag) < self.size.radius
        if len(rows := np.flatnonzero(held.any(axis=1))):
            clearance = self.distance(as_vectors(points[rows]))[0]
            held[rows] &= (clearance < _TURNING_RADII * self.size.radius)[:, None]
            held &= (local.real > self.tight_from - reach / 4) & (
                local.real < self.tight_to + reach / 4
            )
        return held

    def noses(self, points: Floats) -> Floats:
        """Return for each point in an aisle how far the polygon is longer than wide, along it."""
        held = self.hold(as_points(points))
        length = (self.size.radius - self.size.half_width) * held.any(axis=1)
        return as_vectors(self.direction[held.argmax(axis=1)] * length)

    def crossed(self, starts: Points, ends: Points) -> Mask:
        """Tell which straight lines lead through which aisles, from gate to gate, (N, A)."""
        start, end = (self.local(each) - (self.begin + self.end) / 2 for each in (starts, ends))
        aside = abs(start.imag * end.real - end.imag * start.real)
        crossed: Mask = (start.real * end.real < 0) & np.isfinite(self.tight_from - self.tight_to)
        return crossed & (aside < self.size.half_width * abs(end.real - start.real))

    def waiting_places(self, spacing: float) -> tuple[Floats, Floats]:
        """Return the gates, and places between them that are at least so far apart."""
        gates, between = [], []
        nose = self.size.radius - self.size.half_width  # It keeps so much further off a dead end.
        for k, (origin, direction) in enumerate(zip(self.origin, self.direction, strict=True)):
            gated = np.isfinite([self.tight_from[k], self.tight_to[k]])
            begin, end = np.array([self.begin[k], self.end[k]]) + ~gated * [nose, -nose]
            gates += list(origin + direction * np.array([begin, end])[gated])
            marks = np.linspace(begin, end, 1 + int(max(end - begin, 0.0) // spacing))
            between += list(origin + direction * marks)
        return as_vectors(np.array(gates, complex)), as_vectors(np.array(between, complex))


def find_aisles(
    distance: SignedDistance, size: Size, seeds: Floats, stops: Floats, dead_ends: bool
) -> Aisles | None:
    """Return the aisles through the passages, and those that lead to a robot's stops.

    Args:
        seeds: (K, 2), places all over the floor where there is room for half the polygon's width.
        stops: (S, 5), its starts, waypoints and goals: the place, a heading or NaN, and the place
            of a stop that comes before or after.
        dead_ends: Keep also the dead ends in which no stop lies.
    """
    finder = _Finder(distance, size)
    clearance = distance(stops[:, :2])[0] if len(stops) else np.zeros(0)
    stops = stops[(clearance < _CARVED_RADII * size.radius) & (clearance >= size.half_width)]
    middles, room = distance.stand_off(seeds, _TURNING_RADII * size.radius)
    tight = (room < size.radius) & (room > size.half_width)
    tight &= distance.between_walls(middles, size.half_width / 8)
    left = as_points(middles[tight][room[tight].round(6).argsort(kind="stable")])
    while len(left):
        aisle = finder.through_passage(left[0])
        done = abs(left - left[0]) < size.half_width
        if aisle:
            done |= finder.serves(aisle, left)
            through = np.isfinite([aisle.tight_from, aisle.tight_to]).all()
            if through or dead_ends or finder.serves(aisle, as_points(stops)).any():
                finder.found.append(aisle)
        left = left[~done]
    served = []
    for x, y, heading, *neighbour in stops.tolist():
        stop = complex(x, y)
        if any(finder.serves(aisle, np.array([stop]))[0] for aisle in finder.found):
            served.append(stop)
        elif aisle := finder.out_of(stop, heading, complex(*neighbour)):
            finder.found.append(aisle)
    if not finder.found:
        return None
    origin, direction, begin, end, tight_from, tight_to, slack = map(
        np.array, zip(*finder.found, strict=True)
    )
    return Aisles(
        origin=origin,
        direction=direction,
        begin=begin,
        end=end,
        tight_from=tight_from,
        tight_to=tight_to,
        slack=slack,
        stops=np.array(served, dtype=np.complex128),
        size=size,
        distance=distance,
    )


class _Ray(NamedTuple):
    """How far a polygon gets along a line."""

    length: float
    tight: float  # It can turn from here on; infinite if it meets a dead end first.
    least: float  # The least clearance on the way, but for that of a dead end itself.


class _Finder:
    """Follows lines over the floor. None may meet an aisle that is `found` where both are tight."""

    def __init__(self, distance: SignedDistance, size: Size) -> None:
        self._distance = distance
        self._size = size
        self._stride = _STRIDE_HALF_WIDTHS * size.half_width
        self.found: list[Aisle] = []

    def serves(self, aisle: Aisle, points: Points) -> Mask:
        """Tell which points lie in an aisle."""
        local = (points - aisle.origin) * aisle.direction.conjugate()
        along = (local.real > aisle.begin - self._stride) & (local.real < aisle.end + self._stride)
        inside: Mask = along & (abs(local.imag) < self._size.radius - self._size.half_width / 2)
        return inside

    def through_passage(self, origin: complex) -> Aisle | None:
        """Return the aisle along the passage in whose middle a place lies, if it has a gate."""
        radius = self._size.radius
        direction = 1j * complex(as_points(self._distance(as_vectors(np.array([origin])))[1])[0])
        best: tuple[tuple[int, float], Aisle] | None = None
        for _ in range(_FITS):
            aisle = self._along(origin, direction)
            gates = int(np.isfinite([aisle.tight_from, aisle.tight_to]).sum())
            rank = gates, aisle.slack if gates == 2 else aisle.end - aisle.begin
            if not best or rank > best[0]:
                best = rank, aisle
            marks = origin + direction * np.arange(aisle.begin, aisle.end, self._stride)
            moved, room = self._distance.stand_off(as_vectors(marks), radius)
            middles = as_points(
                moved[(room < radius) & (room > self._size.half_width + aisle.slack)]
            )
            if len(middles) < 2:
                break
            origin = complex(middles.mean())
            direction = complex(np.exp(0.5j * np.angle(((middles - origin) ** 2).sum())))
        assert best
        (gates, _), aisle = best
        return aisle if gates == 2 or (gates and aisle.end - aisle.begin > 2 * radius) else None

    def out_of(self, stop: complex, heading: float, towards: complex) -> Aisle | None:
        """Return the aisle from a stop to a gate: along its heading, or else the shortest way."""
        if self._clearance(np.array([stop]))[0] >= self._size.radius:
            return None
        ways = []
        for turn in _WAYS_OUT:
            direction = complex(np.exp(1j * (np.nan_to_num(heading) + turn)))
            given = turn == 0 and not np.isnan(heading)  # Only that heading is sure to fit.
            for outward in (direction, -direction) if given or self._fits(stop, direction) else ():
                if (ray := self._ray(stop, outward)).tight < np.inf:
                    slack = ray.least - self._size.half_width
                    ways.append(Aisle(stop, outward, 0.0, ray.length, -np.inf, ray.tight, slack))
            if ways and given:
                break
        # An aisle counts twice, as the polygon is slow in it, and blocks it for all others.
        lengths = [2 * way.end + abs(stop + way.end * way.direction - towards) for way in ways]
        return ways[int(np.argmin(lengths))] if ways else None

    def _fits(self, stop: complex, direction: complex) -> bool:
        """Tell whether the polygon's corners leave half of the room that its sides would."""
        radius, half_width = self._size.radius, self._size.half_width
        corner = np.exp(1j * np.arcsin(half_width / radius)) * radius
        corners = direction * np.array([corner, -corner, corner.conjugate(), -corner.conjugate()])
        room = self._clearance(stop + np.append(corners, 0))
        return bool(room[:-1].min() >= (room[-1] - half_width) / 2)

    def _along(self, origin: complex, direction: complex) -> Aisle:
        back, ahead = self._ray(origin, -direction), self._ray(origin, direction)
        slack = min(back.least, ahead.least) - self._size.half_width
        return Aisle(origin, direction, -back.length, ahead.length, -back.tight, ahead.tight, slack)

    def _ray(self, origin: complex, direction: complex) -> _Ray:
        radius, half_width = self._size.radius, self._size.half_width
        beyond = int(2 * radius / self._stride)  # The marks that a gate may lie further on.
        clearance, ended = np.zeros(0), np.zeros(0, dtype=bool)
        while not ended[: max(len(ended) - beyond, 0)].any():
            marks = origin + direction * self._stride * (len(ended) + np.arange(_STRIDES_AT_ONCE))
            room = self._clearance(marks)
            turning = room >= _TURNING_RADII * radius
            room[~turning & self._near_found(marks)] = 0.0
            clearance = np.concatenate([clearance, room])
            ended = np.concatenate([ended, turning | (room < half_width)])
        last = int(ended.argmax())
        if clearance[last] < half_width:
            free = clearance[: max(1, last - int(radius / self._stride))]
            return _Ray(max(last - 1, 0) * self._stride, np.inf, float(free.min()))
        onward = clearance[last:]
        widening = (np.diff(onward, append=0.0) > 0) & (onward < _GATE_RADII * radius)
        gate = last + min(int(widening.argmin()), beyond)
        return _Ray(gate * self._stride, last * self._stride, float(clearance[: last + 1].min()))

    def _near_found(self, points: Points) -> Mask:
        near = np.zeros(len(points), dtype=bool)
        for aisle in self.found:
            local = (points - aisle.origin) * aisle.direction.conjugate()
            ends = max(aisle.begin, aisle.tight_from), min(aisle.end, aisle.tight_to)
            near |= (
                (abs(local.imag) < self._size.radius)
                & (local.real > ends[0])
                & (local.real < ends[1])
            )
        return near

    def _clearance(self, points: Points) -> Floats:
        return self._distance(as_vectors(points))[0] if len(points) else np.zeros(0)
