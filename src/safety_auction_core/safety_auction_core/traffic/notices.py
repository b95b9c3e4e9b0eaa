"""What the user is told about robots that get nowhere."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from safety_auction_core.arrays import Floats, norm
from safety_auction_core.messages import Event, listed
from safety_auction_core.scenario.spec import Robot
from safety_auction_core.traffic.snapshot import FleetSnapshot


class Notice(Enum):
    """The kind of an event, and its words."""

    SEARCHING = "searching", "the planner is still searching for a way for {} near {}"
    GAVE_UP = "search_gave_up", "a search for a way for {} near {} gave up, and another goes on"
    UNSOLVABLE = "no_solution", "the plan's graph has no way for {} near {}, so they stand still"
    GOAL_TAKEN = "no_solution", "{} stands still near {}, as another robot has taken its goal"
    STUCK = "stuck", "{} is stuck near {}"
    UNRESPONSIVE = "deaf", "{} does not move as it is told near {}, so the others plan round it"

    def event(self, snapshot: FleetSnapshot, names: Sequence[str], robots: list[int]) -> Event:
        """Return the event, which names the robots and the place of the one in their middle."""
        kind, words = self.value
        named = tuple(names[robot] for robot in sorted(robots))
        places = snapshot.positions[robots]
        middle = places[norm(places - places.mean(axis=0)).argmin()]
        return Event(snapshot.t, kind, words.format(listed(named), _spelled(middle)), named)


def in_the_way(snapshot: FleetSnapshot, robots: Sequence[Robot], robot: int, blocker: int) -> Event:
    """Return the event that names a robot with no way, its blocker, and how to get that to move."""
    if snapshot.held[blocker]:
        why = "a fault stops it: clear that fault, or take it off the floor"
    elif not snapshot.pinned[blocker]:
        why = "it does not get on: see what holds it up"
    elif robots[blocker].pinned:
        why = "it is pinned: give it another goal, or remove its `pinned`"
    else:
        why = "it is idle: send it a goal, or give it `when_idle: make_way`"
    names = robots[robot].name, robots[blocker].name
    place = _spelled(snapshot.positions[blocker])
    message = f"{names[1]} is in the way of {names[0]} at {place}, and {why}"
    return Event(snapshot.t, "in_the_way", message, names)


def _spelled(place: Floats) -> str:
    return f"[{', '.join(f'{number:.2f}' for number in place)}]"
