"""Where reactive driving and the joint plan meet. It gives the plan its lanes and its credits."""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.intents import Intents
from safety_auction_core.traffic.plans.dispatcher import Dispatcher
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.traffic.weights import Weights
from safety_auction_core.values import Event, Observation, drain

_FORESEE = 4  # Surveys from one look along the robots' ways to the next.
_NEWS = {  # The kind of each event, and its words.
    "hopeless": ("no_solution", "no way was found for {} near {}, so they stand still"),
    "taken": ("no_solution", "{} stands still near {}, as another robot has taken its goal"),
    "stuck": ("stuck", "{} is stuck near {}"),
    "deaf": ("deaf", "{} does not move as it is told near {}, so the others plan round it"),
}


class Marshal:
    """Attributes:
    planned, led: (N,), the robots in the joint plan, and those whose wishes it sets.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, events: list[Event]) -> None:
        self._scenario, self._fleet, self._events = scenario, fleet, events
        self.intents = intents = Intents(scenario, fleet)
        self.planned, self.led, self._deaf = np.zeros((3, fleet.size), dtype=bool)
        self._surveys = 0
        self.weights = Weights(fleet.size)
        self._dispatcher: Dispatcher | None = None
        outside = np.array([robot.controller.type == "topic" for robot in scenario.robots])
        walled = (scenario.obstacles or scenario.map) and not scenario.ghostly  # They get no plan.
        if walled and np.count_nonzero(intents.able & (intents.routed | outside)) > 1:
            self._open(np.zeros(2))

    @property
    def merging(self) -> Mask:
        return self._dispatcher.merging if self._dispatcher else self.led

    def review(self, scene: Scene, stalled: Mask) -> Indices:
        """Let robots into the plan and out of it. Return the pairs, (2, K), that now contend."""
        self._deaf, before = self.intents.deaf, self._deaf
        for robot in (self._deaf > before).nonzero()[0].tolist():
            self._report(scene, "deaf", [robot])
        stalled, dispatcher = stalled & self.intents.able, self._dispatcher
        if np.count_nonzero(stalled) and self._fleet.size > 1 and not self._scenario.ghostly:
            place = scene.positions[stalled.argmax()]
            idle = dispatcher and not (dispatcher.district.has_obstacles or dispatcher.members)
            if not dispatcher or (idle and not dispatcher.district.contains(place)):
                dispatcher = self._open(place)
        pairs, foresee = [], self._surveys % _FORESEE == 0
        self._surveys += 1
        if dispatcher and (
            (foresee and dispatcher.district.has_obstacles)
            or dispatcher.members
            or np.count_nonzero(stalled)
        ):
            pairs = dispatcher.review(scene, stalled, foresee)
            for news in drain(dispatcher.news):
                self._report(scene, *news)
        return np.array(pairs, dtype=np.int64).reshape(-1, 2).T

    def lead(
        self, seen: Observation, nominal: Floats, parked: Mask, undecided: Mask, scene: Scene | None
    ) -> tuple[Floats, Mask, Indices] | None:
        """Return inputs, the robots that they are for, and whom each waits for.

        Args:
            undecided: The robots whose auctions have yet to settle.
            scene: That of this step, if a survey has drawn it.
        """
        dispatcher, fleet = self._dispatcher, self._fleet
        if not (dispatcher and dispatcher.members):
            self.planned[:] = self.led[:] = False
            return None
        self.planned[:] = False
        self.planned[list(dispatcher.members)] = True
        scene = scene or self.intents(seen, fleet.wish(seen.states, nominal), self.led)
        dispatcher.lead(
            scene, self.weights(self.planned, parked), undecided, opening=seen.step == 0
        )
        self.planned[:], self.led = False, dispatcher.escort.led.copy()
        self.planned[list(dispatcher.members)] = True
        velocity = fleet.velocity(seen.states, seen.previous)
        inputs = dispatcher.escort.steer(scene, seen.states, nominal, velocity)
        return inputs, self.led, dispatcher.escort.waits.copy()

    def _open(self, centre: Floats) -> Dispatcher:
        able = self.intents.able
        self._dispatcher = Dispatcher(self._fleet, PlanningArea(self._scenario, able, centre), able)
        return self._dispatcher

    def _report(self, scene: Scene, news: str, group: list[int]) -> None:
        names = tuple(self._scenario.names[row] for row in sorted(group))
        places = scene.positions[group]
        x, y = places[norm(places - places.mean(axis=0)).argmin()]
        kind, words = _NEWS[news]
        message = words.format(", ".join(names), f"[{x:.2f}, {y:.2f}]")
        self._events.append(Event(scene.t, kind, message, names))
