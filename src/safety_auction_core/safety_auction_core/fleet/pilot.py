"""Takes robots along their itineraries, each under its own controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.fleet.controllers import Controller, controller_for
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.itinerary import Itinerary
from safety_auction_core.scenario.spec import Scenario


@dataclass(frozen=True)
class _Crew:
    """Robots that share a model and a kind of controller."""

    rows: Indices
    fleet: Fleet
    controller: Controller
    itinerary: Itinerary


class Pilot:
    """Gives the nominals of the robots at `rows` of a scenario.

    A robot stays at rest if it needs a goal and has none, or takes its nominal from outside.
    """

    def __init__(self, scenario: Scenario, rows: Sequence[int]) -> None:
        groups: dict[object, list[int]] = {}
        for place, row in enumerate(rows):
            robot = scenario.robots[row]
            if robot.goal is not None or not isinstance(robot.controller.type, str):
                groups.setdefault((robot.model, robot.controller.type), []).append(place)
        self.trip: Indices = np.zeros(len(rows), dtype=np.int64)
        self._resuming = True
        self._crews = []
        for places in groups.values():
            fleet = Fleet(scenario, [rows[place] for place in places])
            model, safety = fleet.parts[0].model, scenario.safety
            controller = controller_for(fleet.robots, model, scenario)
            if controller is None:
                continue
            itinerary = Itinerary(
                fleet.robots, model.dimensions, safety.pose_error or 0.0, safety.distance
            )
            self._crews.append(_Crew(np.array(places), fleet, controller, itinerary))

    def resume(self, trips: Indices) -> None:
        """Carry on with these trips, from wherever the robots are at the next step."""
        self.trip, self._resuming = np.array(trips), True

    def nominal(self, t: float, states: Floats, resting: Floats) -> Floats:
        """Return the nominal inputs before limits, taking `resting` for robots without any."""
        nominal = resting.copy()
        for crew in self._crews:
            own = states[crew.rows, : crew.fleet.state_size]
            positions = crew.fleet.parts[0].model.position(own)
            if self._resuming:
                homes = crew.fleet.homes(positions)
                crew.itinerary.resume(self.trip[crew.rows], positions, homes)
            crew.itinerary.update(positions)
            self.trip[crew.rows] = crew.itinerary.trip
            nominal[crew.rows, : crew.fleet.input_size] = crew.controller(t, own, crew.itinerary)
        self._resuming = False
        return nominal
