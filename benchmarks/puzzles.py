"""Small random floors, with trips that can be shown to be solvable on their grid."""

from pathlib import Path
from random import Random

import numpy as np
from scipy import ndimage

from safety_auction_core.scenario.spec import Limits, Map, Robot, Safety, Scenario

_SHUFFLE = 3000  # Moves.


def puzzle(seed: int, model: str = "single_integrator") -> Scenario:
    """Return 3 to 6 cells square, up to a third walled and from 20 to 70% full.

    The goals are where a long random walk of legal single moves leads, so a solution exists.
    """
    random = Random(seed)
    while True:
        shape, walled = (random.randint(3, 6), random.randint(3, 6)), random.uniform(0.1, 0.35)
        labels, _ = ndimage.label(
            np.array([random.random() > walled for _ in range(np.prod(shape))]).reshape(shape)
        )
        free = (labels == np.bincount(labels.ravel(), labels.ravel() > 0).argmax()) & (labels > 0)
        if free.sum() >= 6:
            break
    cells = [(x, y) for y, x in np.argwhere(free).tolist()]
    starts = random.sample(cells, max(2, int(len(cells) * random.uniform(0.2, 0.7))))
    goals = list(starts)
    for _ in range(_SHUFFLE):
        robot, (dx, dy) = (
            random.randrange(len(goals)),
            random.choice([(0, 1), (1, 0), (0, -1), (-1, 0)]),
        )
        if (cell := (goals[robot][0] + dx, goals[robot][1] + dy)) in cells and cell not in goals:
            goals[robot] = cell
    robots = tuple(
        Robot(
            f"r{k}",
            (x + 0.5, y + 0.5, 0.0),
            (u + 0.5, v + 0.5),
            model=model,
            speed=1.0,
            limits=Limits(1.0),
        )
        for k, ((x, y), (u, v)) in enumerate(zip(starts, goals, strict=True))
    )
    return Scenario(
        Safety(0.6), robots, time_limit=600.0, map=Map(Path("puzzle.map"), free, 1.0, (0.0, 0.0))
    )
