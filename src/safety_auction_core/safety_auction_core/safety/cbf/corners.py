"""The constraints of polygons, which are written for the velocities of their corners."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Floats, as_points
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.hocbf import BarrierBatch
from safety_auction_core.safety.clearances import Clearances

# The key of a second corner's function has this bit set, or the next for a gap's second robot.
_SECOND_CORNER = 30


def at_corners(
    batch: BarrierBatch, near: Clearances, normal: Floats, fleet: Fleet, states: Floats
) -> list[BarrierBatch]:
    """Return the clearances' functions for the nearest corners, and more for the next nearest.

    A side that lies along a gap has two corners in it, and a turn brings one of them nearer.
    """
    assert near.hulls
    rows, robots = batch.rows, batch.robots
    polygon = fleet.footprints.exact[robots] & np.isin(rows, near.hulls.rows)
    terms = (polygon & (fleet.inverse_cost[robots, 0] > 0)).nonzero()[0]
    widening = as_points(near.for_terms(normal)[terms])
    # Each corner's place along the normal, and across it: a turn moves it by the second.
    corners = fleet.footprints.turned(states)[robots[terms]] * widening.conj()[:, None]
    repeated = corners == np.roll(corners, 1, axis=1)
    order = np.where(repeated, np.inf, corners.real).argsort(axis=1)[:, :2]
    nearest, next_nearest = np.take_along_axis(corners, order, axis=1).T
    gain = batch.gain.copy()
    gain[terms, 1] = -nearest.imag

    of_gaps, count, shared = rows[terms], len(batch.keys), len(near.second)
    values = batch.values[:, of_gaps]
    values[0] += next_nearest.real - nearest.real
    own = gain[terms]
    own[:, 1] = -next_nearest.imag
    paired = (of_gaps < shared).nonzero()[0]
    partners = np.where(terms < count, terms + count, terms - count)[paired]
    second = BarrierBatch(
        chain=batch.chain,
        keys=batch.keys[of_gaps] | 1 << _SECOND_CORNER + (terms >= count),
        values=values,
        rows=np.concatenate([np.arange(len(terms)), paired]),
        robots=np.concatenate([robots[terms], robots[partners]]),
        gain=np.concatenate([own, gain[partners]]),
    )
    return [replace(batch, gain=gain), second]
