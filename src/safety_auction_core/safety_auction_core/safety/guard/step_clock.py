"""How far apart the steps truly come, and what the guard must allow for that."""

from __future__ import annotations

from collections import deque

from safety_auction_core.fleet.model import StepTiming
from safety_auction_core.scenario.margins import Margins

# The next step is taken to be as overdue as the worst of this many before it.
_REMEMBERED_STEPS = 100
# Steps that are more overdue than this, s, stop the fleet for as long as they keep coming so.
_LONGEST_OVERDUE = 1.0
# A step that is overdue by less than this part of the period is jitter: allowed for, but not told.
_JITTER_STEPS = 0.5
# Intervals are known to this part of the period, as the times that give them were rounded.
_ROUNDING_STEPS = 1e-4


class StepClock:
    """Measures the time between commands.

    A late step is to a robot what a lost command is, so the timeout covers it. The part of an
    interval beyond the period and the timeout is *overdue*.

    Attributes:
        timing: Of the latest step; None while steps come on time.
        latest: The same, if the next step were only as overdue as the latest was.
        late: The latest step was more overdue than the guard had allowed for.
    """

    def __init__(self, margins: Margins) -> None:
        self._margins = margins
        self._last: float | None = None
        self._overdue = deque([0.0], _REMEMBERED_STEPS)
        self.timing: StepTiming | None = None
        self.latest: StepTiming | None = None
        self.late = False

    def tick(self, t: float) -> None:
        step = self._margins.step
        rounding, jitter = _ROUNDING_STEPS * step, _JITTER_STEPS * step
        elapsed = step if self._last is None else t - self._last
        self._last = t
        if abs(elapsed - step) < rounding:
            elapsed = step
        overdue = max(elapsed - step - self._margins.timeout, 0.0)
        allowed_for = self.timing.overdue if self.timing else 0.0
        self.late = overdue > jitter + (allowed_for if allowed_for > jitter else 0.0)
        self._overdue.append(min(overdue, _LONGEST_OVERDUE))
        worst = max(self._overdue) if overdue or allowed_for else 0.0
        if worst or elapsed != step:
            self.timing = StepTiming(max(elapsed, rounding), worst)
            self.latest = StepTiming(max(elapsed, rounding), self._overdue[-1])
        else:
            self.timing = self.latest = None

    def complaint(self) -> str:
        """Say what was wrong with a late step."""
        assert self.timing
        margins = self._margins
        return (
            f"a step came {self.timing.elapsed:.3g} s after the last, but step and safety.timeout "
            f"allow {margins.step + margins.timeout:.3g} s: the fleet brakes, and keeps more room "
            "while steps are late; lighten the loop, or raise step"
        )
