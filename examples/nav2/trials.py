"""The trials: two rooms, what parts them, and what each robot is to do."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

Box = tuple[float, float, float, float]  # The least x and y, then the greatest.
Pose = tuple[float, float, float]

HALL: Box = (-3.5, -2.0, 3.5, 2.5)
_PASSAGE_WIDTH = 0.6
_SECOND_PASSAGE_Y = 1.5


@dataclass(frozen=True)
class Part:
    """What one robot does in a trial."""

    name: str
    start: Pose
    goal: Pose | None  # None: it is idle.
    value: float = 1.0  # The `base` of its valuation.


@dataclass(frozen=True)
class Trial:
    """The first robot has the highest valuation, and is the *winner*."""

    title: str
    walls: tuple[Box, ...]
    parts: tuple[Part, ...]
    contested: bool = True  # All come to one passage at once, so the winner must be first through.
    pallets: tuple[Box, ...] = ()  # They are not on the map.
    winner_cancels: bool = False  # In the middle of the passage.
    person_stays: float = 0.0  # In front of the winner, in the middle of the passage, s.

    def with_robots(self, count: int) -> Trial:
        return replace(self, parts=(*self.parts, _THIRD)[:count])


def _partition(length: float, width: float, *centres: float) -> tuple[Box, ...]:
    """Return a wall across the hall, with a passage at each of these y."""
    edges = [HALL[1], *(y + side * width / 2 for y in centres for side in (-1, 1)), HALL[3]]
    pieces = zip(edges[::2], edges[1::2], strict=True)
    return tuple((-length / 2, low, length / 2, high) for low, high in pieces)


_WINNER = Part("tb1", start=(-2.25, 0.0, 0.0), goal=(2.25, 0.0, 0.0), value=8.0)
_SWAP = _WINNER, Part("tb2", start=(2.25, 0.0, math.pi), goal=(-2.25, 0.0, math.pi), value=2.0)
_IDLE = _WINNER, Part("tb2", start=(0.0, 0.0, math.pi / 2), goal=None)
_THIRD = Part("tb3", start=(2.6, -1.2, math.pi), goal=(-2.6, -1.2, math.pi))
_DOOR = _partition(0.2, _PASSAGE_WIDTH, 0.0)
_CORRIDOR = _partition(2.0, _PASSAGE_WIDTH, 0.0)
_PALLET = (-1.5, -0.4, -1.1, 0.4)

TRIALS = {
    "open": Trial("Open swap", (), _SWAP, contested=False),
    "door": Trial("Swap through a door", _DOOR, _SWAP),
    "corridor": Trial("Swap through a 2 m corridor", _CORRIDOR, _SWAP),
    "two_corridors": Trial(
        "The same, with a second corridor free",
        _partition(2.0, _PASSAGE_WIDTH, 0.0, _SECOND_PASSAGE_Y),
        _SWAP,
        contested=False,
    ),
    "idle": Trial("An idle robot in the door", _DOOR, _IDLE),
    "idle_wide": Trial("An idle robot in a 0.9 m door", _partition(0.2, 0.9, 0.0), _IDLE),
    "cancel": Trial("The winner cancels in the corridor", _CORRIDOR, _SWAP, winner_cancels=True),
    "person": Trial("A person holds the winner up for 25 s", _CORRIDOR, _SWAP, person_stays=25.0),
    "pallet": Trial(
        "A pallet before the door, not on the map",
        _DOOR,
        _SWAP,
        contested=False,
        pallets=(_PALLET,),
    ),
}
