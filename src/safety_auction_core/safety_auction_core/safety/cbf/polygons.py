"""The constraints of polygons: room to turn ahead, only their width beside, and bounds on turns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Mask, as_points
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.buffer import CbfBuffer
from safety_auction_core.safety.cbf.hocbf import BarrierBatch, LinearChain
from safety_auction_core.safety.clearances import KIND, Clearances

# A surface lies beside a robot if the cosine between its normal and the heading is less.
_BESIDE_COSINE = 0.3
# An input is a turn on the spot if it drives at less than this part of its corners' speed.
_SPINNING_FRACTION = 0.3
# A turn leaves so much of a gap, so that the guard still lets the robot drive out.
_LEFT_RADII = 0.03
# The key of a bound on a turn has this kind, which no gap has.
_TURN_KIND = 255


class Polygons:
    """Adapts the constraints of discs to a fleet's polygons. `error` is that of a pose."""

    def __init__(self, fleet: Fleet, buffer: CbfBuffer, error: float) -> None:
        self._fleet = fleet
        self._chain = LinearChain((buffer.steepest,))
        self._margin = 2 * buffer.widest
        self._error = error

    def close(self, near: Clearances, states: Floats, inputs: Floats) -> Mask:
        """Tell in which gaps the discs round the robots are too close, or would pass too close."""
        velocity = as_points(self._fleet.velocity(states, inputs))
        course = velocity[near.first]
        course[: near.pairs] -= velocity[near.second[: near.pairs]]
        course *= as_points(near.normal).conj()
        # How far apart the centres of two discs would pass. A shape of the floor may be any size.
        apart = 1 / near.curvature[: near.pairs]
        miss = apart * abs(course.imag[: near.pairs]) / (abs(course[: near.pairs]) + TINY)
        closing = course.real < 0
        closing[: near.pairs] &= miss < apart - near.gap[: near.pairs]
        close: Mask = closing | (near.gap < self._margin)
        return close

    def kept(self, near: Clearances, states: Floats) -> Clearances:
        """Return the gaps to keep: those of the disc round a polygon, for what lies before it.

        A polygon that drove up to a surface could no longer turn away. One that has no room to turn
        as it is, as in an aisle, loses nothing by that. Two robots leave each other room to turn,
        unless they are already abreast.
        """
        assert near.discs
        fleet, (rows, robots), pairs = self._fleet, near.terms, near.pairs
        tight = self._tight(near)
        confined = np.bincount(robots, tight[rows] & (rows >= pairs), fleet.size) > 0
        ahead = (as_points(near.normal) * np.exp(-1j * states[near.first, 2])).real
        as_disc = ~confined[near.first] & (abs(ahead) > _BESIDE_COSINE)
        as_disc[:pairs] = ~(tight & self.abreast(near, states))[:pairs]
        gap = np.where(as_disc, near.discs.gap, near.gap)
        return replace(
            near, gap=gap, normal=np.where(as_disc[:, None], near.discs.normal, near.normal)
        )

    def abreast(self, near: Clearances, states: Floats) -> Mask:
        """Tell which gaps may be passed closer than discs could: not those of polygons askew."""
        exact, first, second = (
            self._fleet.footprints.exact,
            near.first[: near.pairs],
            near.second[: near.pairs],
        )
        askew = abs(np.sin(states[first, 2] - states[second, 2])) > _BESIDE_COSINE
        abreast = np.ones(len(near.gap), dtype=bool)
        abreast[: near.pairs] = ~(askew & exact[first] & exact[second])
        return abreast

    def free_to_spin(self, batch: BarrierBatch, inputs: Floats) -> BarrierBatch:
        """Return the functions in which nothing but `turns` hinders a turn on the spot.

        The constraints take a turn for a move to the side, and would push them off their spots.
        """
        fleet = self._fleet
        spinning = abs(inputs[:, 0]) < _SPINNING_FRACTION * fleet.radius * abs(inputs[:, 1])
        gain = batch.gain.copy()
        gain[(spinning & fleet.footprints.exact)[batch.robots], 1] = 0.0
        return replace(batch, gain=gain)

    def turns(self, near: Clearances, sure: Floats, states: Floats) -> BarrierBatch:
        """Bound each polygon's turn to each side by the angle that its corners have room for.

        Args:
            sure: (K,), each gap less the errors of the poses.
        """
        fleet, (rows, robots) = self._fleet, near.terms
        terms = (fleet.footprints.exact[robots] & self._tight(near)[rows]).nonzero()[0]
        rows, robots = rows[terms], robots[terms]
        # Each corner's place along the normal, + i times across it. A turn moves it by the second.
        widening = as_points(near.for_terms(near.normal)[terms])
        corners = fleet.footprints.turned(states)[robots] * widening.conj()[:, None]
        room = corners.real - corners.real.min(axis=1, keepdims=True)
        room = np.maximum(room + (sure[rows] - _LEFT_RADII * fleet.radius[robots])[:, None], 0.0)
        term, corner = ((corners.real < 0) & (corners.imag != 0)).nonzero()
        arms = corners.imag[term, corner]
        angles = np.full((fleet.size, 2), np.inf)  # To the right, and to the left.
        np.minimum.at(angles, (robots[term], (arms > 0) * 1), room[term, corner] / abs(arms))

        robots, side = (angles < np.pi).nonzero()
        radius = fleet.radius[robots]
        gain = np.zeros((len(robots), fleet.input_size))
        gain[:, 1] = (1 - 2 * side) * radius
        values = np.array([angles[robots, side] * radius, 0 * radius])
        keys = _TURN_KIND << KIND | robots << 1 | side
        return BarrierBatch(self._chain, keys, values, np.arange(len(robots)), robots, gain)

    def _tight(self, near: Clearances) -> Mask:
        """Tell in which gaps the discs round the robots may touch."""
        assert near.discs
        errors = self._error * np.where(np.arange(len(near.gap)) < near.pairs, 2, 1)
        tight: Mask = (near.discs.gap < errors) & (near.gap > near.discs.gap)
        return tight
