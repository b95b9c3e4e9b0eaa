"""The robots' bodies as the pictures show them, and how near they come to each other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from safety_auction_core.arrays import Floats, Points, as_points, as_vectors, norm
from safety_auction_core.fleet.footprints import Footprints
from safety_auction_core.reports.site_marks import circle
from safety_auction_core.safety.hulls import Hulls
from safety_auction_core.scenario.spec import Scenario

_FEW_ROBOTS = 150  # Up to here, measuring every pair is quicker than building a tree.


class Bodies:
    """Each robot is a disc, or a polygon that turns with it.

    Attributes:
        polygons: By a robot's index, the corners in its own frame, (K, 2), m.
        nose_sizes: (N,), the radius of a mark of heading that suits each body, m.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._footprints = footprints = Footprints(scenario.robots, scenario)
        self._radii = np.array(scenario.radii)
        self.polygons: dict[int, Floats] = {}
        self.nose_sizes: Floats = self._radii.copy()
        ring = circle(1.0)
        most = max(len(ring), footprints.corners.shape[1])
        self._outlines: Points = self._radii[:, None] * ring.take(range(most), mode="clip")
        for row in footprints.exact.nonzero()[0].tolist():
            corners = footprints.corners[row]
            self.polygons[row] = as_vectors(np.array(list(dict.fromkeys(corners))))
            self.nose_sizes[row] = np.ptp(self.polygons[row], axis=0).min() / 2
            self._outlines[row] = corners.take(range(most), mode="clip")

    def outlines(self, positions: Floats, headings: Floats) -> Floats:
        """Return each robot's outline on the floor, (N, K, 2). A disc has many corners."""
        return as_vectors(as_points(positions)[:, None] + self._outlines * _turns(headings))

    def nearness(self, positions: Floats, headings: Floats) -> float:
        """Return the least distance between centres; with any polygon, the least gap of bodies.

        Two carts pass safely with their centres nearer than the sum of their radii. A gap is
        negative by the depth of an overlap. Both figures are infinite for a lone robot.
        """
        rows = np.flatnonzero(np.isfinite(positions).all(axis=1))
        distance = _least_distance(positions[rows])
        if not self.polygons or len(rows) < 2:
            return distance
        footprints, radii = self._footprints, self._radii
        # A gap differs from the distance between the centres by at most the two radii.
        near = KDTree(positions[rows]).query_pairs(
            distance + 4 * radii.max(), output_type="ndarray"
        )
        first, second = rows[near].T
        offsets = positions[second] - positions[first]
        turned = footprints.corners * _turns(headings)
        hulls = Hulls(
            rows=first,
            own=turned[first].T,
            other=turned[second].T + as_points(offsets),
            grown=footprints.grown[first] + footprints.grown[second],
        )
        polygon = footprints.exact[first] | footprints.exact[second]
        return float(np.where(polygon, hulls.separation()[0], norm(offsets) - hulls.grown).min())


def _turns(headings: Floats) -> Points:
    """Return the factor that turns each robot, (N, 1). A disc may have no heading."""
    turns: Points = np.exp(1j * np.nan_to_num(headings))[:, None]
    return turns


def _least_distance(positions: Floats) -> float:
    if len(positions) <= _FEW_ROBOTS:
        return float(pdist(positions).min(initial=np.inf))
    return float(KDTree(positions).query(positions, [2])[0].min())
