"""What the user is told about robots that get nowhere."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from safety_auction_core.arrays import norm
from safety_auction_core.messages import Event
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
        place = ", ".join(f"{number:.2f}" for number in middle)
        return Event(snapshot.t, kind, words.format(", ".join(named), f"[{place}]"), named)
