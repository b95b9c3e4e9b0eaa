"""The processor time of the control step."""

from __future__ import annotations

import math
import time
from collections import Counter
from itertools import accumulate

# The calling thread's processor time, s. Threads of BLAS or of a progress line do not add to it.
processor_time = time.thread_time

_BIN_RATIO = 1.01  # Of a bin's two edges, so a percentile is at most 1% too high.
_SHORTEST = 1e-7  # s. A coarse clock may show no time at all, which has no logarithm.
_DECIMALS = 7


class StepTime:
    """Counts the steps' times into bins, so that it does not grow with the run.

    Args:
        set_up: The time spent before the first step, s, which counts as part of that step.
    """

    def __init__(self, set_up: float) -> None:
        self._first = set_up
        self._steps = 0
        self._total = 0.0
        self._longest = 0.0
        self._bins: Counter[int] = Counter()

    def count(self, seconds: float) -> None:
        self._steps += 1
        if self._steps == 1:
            self._first += seconds
            return
        self._total += seconds
        self._longest = max(self._longest, seconds)
        self._bins[math.ceil(math.log(max(seconds, _SHORTEST), _BIN_RATIO))] += 1

    def summary(self) -> dict[str, float | None]:
        """Return the first step's time, and figures of the later steps, or None without any."""
        first = round(self._first, _DECIMALS)
        if not (later := self._bins.total()):
            return {"first": first, "mean": None, "p99": None, "max": None}
        bins = sorted(self._bins)
        reached = zip(bins, accumulate(self._bins[k] for k in bins), strict=True)
        p99 = next(_BIN_RATIO**k for k, steps in reached if 100 * steps >= 99 * later)
        return {
            "first": first,
            "mean": round(self._total / later, _DECIMALS),
            "p99": round(min(p99, self._longest), _DECIMALS),
            "max": round(self._longest, _DECIMALS),
        }
