"""A warehouse's robots under a warehouse's rules, and what polygons and areas cost."""

import math
from dataclasses import replace
from itertools import cycle

import numpy as np
from common import show

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring
from safety_auction_core.navigation.itinerary import Itinerary
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.reader import load_scenario
from safety_auction_core.scenario.spec import Area, Scenario
from safety_auction_core.scenario.spec import Simulation as Imperfections
from safety_auction_core.simulation import Simulation

AISLES = [7.25 + 2.7 * k for k in range(8)]
SHELVES = [(x, y) for x in (15, 21, 35, 41) for y in AISLES]
BENCHES_AND_DOCKS = [(x, 6.5 + 5 * k) for x in (2.5, 52.5) for k in range(5)]


def shift(count: int = 30, minutes: float = 30, seed: int = 0) -> Scenario:
    """The shipped depot with half carts. In each minute, another aisle is closed for 30 s."""
    shipped, random = load_scenario("depot"), np.random.default_rng(seed)
    parking = [(x, y, 0.0) for y in (2.3, 31.0) for x in np.arange(7.0, 50.0, 2.8).tolist()]
    robots = []
    for row, start in enumerate(random.permutation(parking)[:count].tolist()):
        stops = [
            places[random.integers(len(places))]
            for _ in range(3 * math.ceil(minutes) + 3)
            for places in (SHELVES, BENCHES_AND_DOCKS)
        ]
        kind = shipped.robots[-(row % 2)]
        name = f"{kind.name[:4]}{row}"
        robots.append(
            replace(kind, name=name, start=tuple(start), via=tuple(stops), goal=tuple(start[:2]))
        )
    aisles = cycle([(x, y) for y in AISLES for x in (11, 31)][::3])
    closures = [
        Area((x, y - 0.75), (x + 14, y + 0.75), closed=True, from_=60 * k + 25, until=60 * k + 55)
        for k, (x, y) in zip(range(math.ceil(minutes)), aisles, strict=False)
    ]
    return replace(
        shipped,
        robots=tuple(robots),
        areas=(*(area for area in shipped.areas if not area.closed), *closures),
        time_limit=60.0 * minutes,
        simulation=Imperfections(seed, delay=0.1, lag=0.05, pose_noise=0.01, heading_noise=0.01),
    )


class Tally(Log):
    """Notes when each stop is reached, and the events."""

    def __init__(self, scenario: Scenario) -> None:
        self._fleet = Fleet(scenario)
        self._route = Itinerary(scenario, self._fleet, 2, doubt=False)
        self.reached: list[tuple[float, int]] = []
        self.kinds: list[str] = []

    def step(self, record, arrived):
        before = self._route.leg.copy()
        self._route.update(record.t, record.states, record.states[:, :2])
        self.reached += [(record.t, row) for row in (self._route.leg > before).nonzero()[0]]

    def event(self, event):
        self.kinds.append(event.kind)


def depot() -> None:
    for seed in range(1000, 1003):
        _report(shift(seed=seed))


def _report(scenario: Scenario) -> None:
    tally, end = Tally(scenario), scenario.time_limit
    summary = Simulation(scenario, alone=False).run([tally])
    times, rows = np.array(tally.reached).T
    first, last = np.count_nonzero(times < end / 3), np.count_nonzero(times > 2 * end / 3)
    waits = [np.diff([0, *times[rows == row], end]).max() for row in range(len(scenario.robots))]
    show("Depot: breaches and broken rules", str(len(summary["breaches"])), summary["safe"])
    stuck = tally.kinds.count("stuck")
    show("Depot: `stuck` events, and the longest leg", f"{stuck}, {max(waits):.0f} s", not stuck)
    show("Depot: goals in the last and first 10 min", f"{last} / {first}", last >= 0.95 * first)


def polygon_step() -> None:
    """The carts fill a ring, and the discs are the ones round them."""
    cart = replace(load_scenario("depot").robots[0], via=(), dwell=0.0)
    floor = replace(load_scenario("depot"), map=None, areas=(), time_limit=40.0)
    floor = replace(floor, robots=ring(100, radius=40.0, template=cart).robots)
    discs = replace(floor, robots=tuple(replace(r, exact_footprint=False) for r in floor.robots))
    polygons, round_ones = (
        Simulation(each, alone=False).run()["step_time"]["mean"] for each in (floor, discs)
    )
    figure = f"{polygons / round_ones:.2f} ({1e3 * polygons:.1f} ms / {1e3 * round_ones:.1f} ms)"
    show("Step of 100 polygons / of 100 discs", figure, polygons <= 2 * round_ones)
