"""The part of the floor that has lanes, and what each robot wants on them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from safety_auction_core.arrays import Floats, Mask, norm
from safety_auction_core.floor.floor import floor_of
from safety_auction_core.navigation.atlas import Atlas
from safety_auction_core.navigation.roadmap import Roadmap
from safety_auction_core.scenario.spec import Box, Scenario
from safety_auction_core.traffic.plans.lanes import Lanes
from safety_auction_core.traffic.plans.stands import lay_out

_SIZES = 3  # Robots of more sizes than this share the lanes of the next larger.
_OPEN = 60  # Radii. On an open floor, lanes reach so far from where they are first needed.


class District:
    """Where there are obstacles it is the whole floor.

    Attributes:
        lanes: Those of each robot.
        pitches: (N,), how close the stands for its size can be.
        busy: The stands that are on the routes of several robots.
    """

    def __init__(self, scenario: Scenario, able: Mask, centre: Floats) -> None:
        atlas, robots = Atlas(scenario), scenario.robots
        floor = floor_of(scenario.arena, scenario.obstacles, scenario.map)
        radii = np.array([atlas.size(robot)[0] for robot in robots])
        sizes = np.unique(radii[able])
        sizes = sizes[
            np.linspace(len(sizes) - 1, 0, min(_SIZES, len(sizes)), endpoint=len(sizes) <= _SIZES)
            .round()
            .astype(int)
        ]
        samples = [robots[int((able & (radii == size)).argmax())] for size in sizes]
        self.walled = not atlas.bare
        if atlas.bare:
            low, high = centre - _OPEN * sizes[0], centre + _OPEN * sizes[0]
            if arena := scenario.arena:
                low, high = np.maximum(low, arena.min), np.minimum(high, arena.max)
            self.window = Box(tuple(low.tolist()), tuple(high.tolist()))
            roadmaps = [Roadmap(floor, (), self.window, *atlas.size(robot)) for robot in samples]
        else:
            self.window = atlas.window(float(sizes[0]))
            roadmaps = [atlas.roadmap(robot) for robot in samples]

        ends = [
            (row, r.place if r.trips % 2 else r.start) for row, r in enumerate(robots) if r.goal
        ]
        turns = [
            (row, p) for row, r in enumerate(robots) if r.trips > 1 for p in (r.place, r.start)
        ]
        stops = ends + turns + [(row, p) for row, r in enumerate(robots) for p in r.via[:8]]
        stops = [(row, place) for row, place in stops if place and able[row]]
        owners = np.array([row for row, _ in stops], dtype=np.int64)
        places = np.array([place[:2] for _, place in stops if place]).reshape(-1, 2)
        owners, places = owners[self.holds(places)], places[self.holds(places)]
        self.stands = lay_out(floor, self.window, roadmaps, places, radii[owners])
        lanes = [Lanes(self.stands, roadmap, 2 * len(robots) + 8) for roadmap in roadmaps]
        self.lanes = [lanes[max(0, int((sizes >= radius).sum()) - 1)] for radius in radii]
        self.pitches = self.stands.pitch * np.array([own.radius for own in self.lanes]) / sizes[0]
        visits = {
            (row, tuple(place)) for row, place in zip(owners.tolist(), places.tolist(), strict=True)
        }
        shared = [place for place, count in Counter(p for _, p in visits).items() if count > 1]
        self.busy = {
            stand
            for place in shared
            for stand in self.around(np.array(place), 1.5 * self.stands.pitch)
        }

    def holds(self, places: Floats) -> Mask:
        return np.asarray(((places >= self.window.min) & (places <= self.window.max)).all(axis=-1))

    def around(self, place: Floats, reach: float | Floats) -> list[int]:
        stands: list[int] = (norm(self.stands.points - place) < reach).nonzero()[0].tolist()
        return stands
