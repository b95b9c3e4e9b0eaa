"""Who hears about a run."""

from __future__ import annotations

from typing import Any

from safety_auction_core.auction.bids import Settlement
from safety_auction_core.messages import Event, Record


class Log:
    """Hears everything and keeps nothing. The recorder and the console override what they need."""

    def step(self, record: Record, arrived: int) -> None:
        """Take a step, and the number of robots that have arrived."""

    def auction(self, settlement: Settlement) -> None:
        """Take a settled auction."""

    def event(self, event: Event) -> None:
        """Take something that the user must be told."""

    def close(self, summary: dict[str, Any]) -> None:
        """Take the content of summary.json, however the run ended."""
