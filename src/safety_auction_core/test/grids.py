"""Bare graphs of cells, and robots that carry a plan out on them with no physics."""

from random import Random

import numpy as np

from safety_auction_core.mapf.adg import ActionDependencyGraph
from safety_auction_core.mapf.graph import DistanceTable, Graph, Task
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.planner import Planner

SIDES = (1, 1j, -1, -1j)


def grid(points):
    """The graph of some cells, on which a move takes a second."""
    number = {point: k for k, point in enumerate(points)}
    beside = [sorted(number[a + side] for side in SIDES if a + side in number) for a in points]
    neighbours = [[(k, 1.0) for k in row] for row in beside]
    return Graph(
        points=points,
        neighbours=neighbours,
        shortcuts={},
        polylines={},
        single_lane=[False] * len(points),
        cycles_blocked=False,
        distances=DistanceTable(neighbours, {}, capacity=64),
    )


def pictured(picture):
    rows = picture.split()
    return grid([complex(x, -y) for y, r in enumerate(rows) for x, c in enumerate(r) if c != "#"])


def random_routes(graph, robots, seed=0):
    random, vertices = Random(seed), range(len(graph.points))
    starts = random.sample(vertices, robots)
    return [[a, *random.sample([v for v in vertices if v != a], 20)] for a in starts]


class Floor:
    """Each route is a start and then its targets. A robot makes a move a second, and dwells."""

    def __init__(self, graph, routes, dwells=None, compile=False):
        count = len(routes)
        self.graph, self.routes, self.dwells = graph, routes, dwells or [0] * count
        self.instance = Instance([graph], count, 1.0, set())
        self.planner = Planner(self.instance, time_scale=0.9, large=False, compile=compile)
        self.order = ActionDependencyGraph(self.instance, compile)
        self.legs, self.since = [1] * count, np.zeros(count)
        self.trail = [tuple(route[0] for route in routes)]
        for robot, route in enumerate(routes):
            self.instance.add(robot, self.task(robot), route[0], 0.0)

    def task(self, robot):
        target, *rest = self.routes[robot][self.legs[robot] :]
        onward = rest[0] if rest else None
        return Task(self.graph, 1.0, target, not rest, False, False, onward, self.dwells[robot])

    def run(self, seconds):
        instance, order, robots = self.instance, self.order, range(len(self.routes))
        for t in map(float, range(len(self.trail) - 1, len(self.trail) - 1 + seconds)):
            for robot in robots:
                there = self.trail[-1][robot] == self.task(robot).target
                self.since[robot] = self.since[robot] if there else t + 1
                if (
                    there
                    and not self.task(robot).final
                    and t >= self.since[robot] + self.dwells[robot]
                ):
                    self.legs[robot] += 1
                    self.since[robot] = t + 1
                    instance.assign(robot, self.task(robot), t)
            self.planner.work(t, np.minimum(self.since, t), first_step=not t)
            free = set(robots)
            while True:
                order.commit(np.isin(robots, list(free)), np.ones(len(robots), bool))
                moving = [robot for robot in sorted(free) if order.ahead[robot]]
                moving = moving or order.commit_cycles([r for r in free if order.waits[r] >= 0])
                if not moving:
                    break
                for robot in moving:
                    order.release(robot)
                free -= set(moving)
            self.trail.append(tuple(instance.route(robot, 1)[0] for robot in robots))
        return self

    @property
    def goals(self):
        return sum(self.legs) - len(self.legs)
