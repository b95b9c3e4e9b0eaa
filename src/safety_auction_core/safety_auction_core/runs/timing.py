"""How well a run kept time. It counts into bins, so it does not grow with the run."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate

_BIN = 1e-5  # s
_LONGEST = 0.1


class Timing:
    """Where a clock sets the pace, a step that was skipped counts as late."""

    def __init__(self, period: float, paced: bool) -> None:
        self._period, self._paced, self._on_time = period, paced, 0
        self._due: float | None = None
        self._bins: Counter[int] = Counter()

    def count(self, due: float, ended: float, answered: bool) -> None:
        """Count a step that was `due` to begin at a time."""
        if self._paced and self._due is not None:
            self._bins[round(_LONGEST / _BIN)] += max(
                0, round((due - self._due) / self._period) - 1
            )
        self._due, took = due, ended - due
        self._on_time += answered and took <= self._period
        self._bins[round(min(took, _LONGEST) / _BIN)] += 1

    def tally(self) -> str:
        return f"{self._on_time} of {self._bins.total()} on time"

    def summary(self) -> dict[str, float]:
        steps, bins = self._bins.total(), sorted(self._bins)
        reached = zip(bins, accumulate(self._bins[k] for k in bins), strict=True)
        median = next((k for k, count in reached if 2 * count >= steps), 0)
        return {"on_time": self._on_time / max(steps, 1), "median_step": round(median * _BIN, 6)}
