"""What the core's tests share."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from outlines import shortest_way
from scipy.ndimage import binary_dilation
from scipy.spatial.distance import pdist

from safety_auction_core.auction.bidder import Bidder
from safety_auction_core.auction.house import AuctionHouse
from safety_auction_core.generate.layouts import ring
from safety_auction_core.messages import CheckedPoses, Observation
from safety_auction_core.roles.agents import settle
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.reader import parse_scenario
from safety_auction_core.scenario.spec import Box, Map
from safety_auction_core.simulation import Simulation

REPOSITORY = Path(__file__).parents[3]
EXAMPLES = REPOSITORY / "examples"

COMMAND = "import sys; from safety_auction_core.cli.main import main; sys.exit(main())"


class Outcome(Log):
    """Simulates a scenario and keeps all of it."""

    def __init__(self, scenario, alone=False, **options):
        self.scenario = parse_scenario(scenario) if isinstance(scenario, str) else scenario
        self.records, self.auctions, self.events = [], [], []
        self.summary = Simulation(self.scenario, alone=alone, **options).run([self])
        self.states = np.array([record.states for record in self.records])

    def step(self, record, arrived):
        self.records.append(record)

    def auction(self, settlement):
        self.auctions.append(settlement)

    def event(self, event):
        self.events.append(event)

    def assert_safe_and_complete(self):
        assert self.summary["safe"], self.summary["breaches"]
        assert self.summary["stranded"] == []
        least = min(least_gap(self.scenario, states[:, :2]) for states in self.states)
        assert least >= min(0.0, least_gap(self.scenario, self.states[0, :, :2]))


def least_gap(scenario, points):
    """The smallest clearance in the plane, worked out without the product's geometry."""
    radii = np.array([inner_radius(scenario, robot) for robot in scenario.robots])
    gaps = [pdist(points) - np.add.outer(radii, radii)[np.triu_indices(len(radii), 1)]]
    if arena := scenario.arena:
        gaps.append(np.minimum(points - arena.min, arena.max - points).min(axis=1) - radii)
    if grid := scenario.map:
        beyond = np.maximum(abs(points[:, None] - rim(grid)) - grid.cell / 2, 0)
        gaps.append(np.hypot(beyond[..., 0], beyond[..., 1]).min(axis=1) - radii)
    for shape in scenario.obstacles:
        box = isinstance(shape, Box)
        nearest = np.clip(points, shape.min, shape.max) if box else shape.center
        gaps.append(np.hypot(*(points - nearest).T) - (0 if box else shape.radius) - radii)
    for link in scenario.safety.links:
        a, b = (points[scenario.names.index(name)] for name in link.robots)
        gaps.append([link.range - np.hypot(*(a - b))])
    return np.concatenate(gaps).min(initial=np.inf)


def inner_radius(scenario, robot):
    """A polygon holds this disc at every heading. The tests of carts check its corners."""
    if not robot.is_polygon:
        return scenario.radius_of(robot)
    return abs(shortest_way(np.zeros(1), np.array(robot.footprint) @ [1, 1j]))


@cache
def rim(grid):
    """The centres of the blocked cells that touch a free one."""
    free = np.pad(grid.free, 1)
    cells = np.argwhere(binary_dilation(free, np.ones((3, 3))) & ~free)[:, ::-1]
    return grid.origin + (cells - 0.5) * grid.cell


def drawn(picture, cell=1.0, origin=(0.0, 0.0)):
    """A map from rows of `.` and `#`, the top row first."""
    free = np.array([[mark == "." for mark in row] for row in picture.split()])
    return Map(Path("drawn.yaml"), free[::-1].copy(), cell, origin)


def each_robot(scenario, **keys):
    return replace(scenario, robots=tuple(replace(robot, **keys) for robot in scenario.robots))


def one_robot(scenario, row, **keys):
    robots = list(scenario.robots)
    robots[row] = replace(robots[row], **keys)
    return replace(scenario, robots=tuple(robots))


def observation(states, nominal, t=0.0):
    count = len(states)
    return Observation(
        0,
        t,
        states,
        0 * nominal,
        nominal,
        np.zeros(count, bool),
        np.zeros(count),
        np.zeros(count, int),
        np.zeros(count, int),
    )


def good(states, spread=0.0):
    """Poses that have no fault."""
    none = np.zeros(len(states), int)
    return CheckedPoses(np.array(states, float), none, none + np.array(spread))


class Market:
    """An auction house and its bidders. `bids` holds each bidder's answers."""

    def __init__(self, valuations, bidding="posted-price", karma=None):
        scenario = replace(ring(len(valuations)), karma=karma)
        self.house = AuctionHouse(scenario, bidding, lambda *_: None)
        self.bidders = [Bidder(valuation) for valuation in valuations]
        self.bids = [[] for _ in valuations]

    def bid(self, request):
        bid = self.bidders[request.robot].bid(request)
        self.bids[request.robot].append(bid)
        return bid

    def hold(self, robots=None, t=0.0, forecasts=None):
        robots = robots or list(range(len(self.bidders)))
        self.house.open(t, robots, [t] * len(robots), forecasts)
        settle(t, self.house, self.bid)
        return self.house.settlements[-1]


def optimum(curves, weights):
    """The credits that maximise Σ w v(c), from values alone: greedily, on ever finer grids."""
    credits, slice_ = np.zeros(len(curves)), 1 / 64
    while slice_ > 1e-7:
        credits = np.maximum(credits - 8 * slice_, 0.0)

        def gain(i, slice_=slice_, credits=credits):
            if credits[i] + slice_ > 1 + 1e-12:
                return -np.inf
            return weights[i] * (curves[i].value(credits[i] + slice_) - curves[i].value(credits[i]))

        gains = [gain(i) for i in range(len(curves))]
        for _ in range(round((1 - credits.sum()) / slice_)):
            best = int(np.argmax(gains))
            credits[best] += slice_
            gains[best] = gain(best)
        slice_ /= 4
    return credits


def slow_bids(steps_a_round):
    """Returns a stand-in for `settle` whose auctions take some steps, as they can on a network."""
    under_way = [[] for _ in range(steps_a_round - 1)]

    def settle(t, house, bid):
        under_way.append(house.requests())
        for request in under_way.pop(0):
            house.receive(t, bid(request))

    return settle
