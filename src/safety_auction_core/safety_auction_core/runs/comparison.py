"""Who gained and who lost time by the auction. It takes the summaries `qp` and `auction`."""

from __future__ import annotations

from typing import Any

from safety_auction_core.messages import listed
from safety_auction_core.runs.delays import delays, estimated, seconds

Summaries = dict[str, dict[str, Any]]
_NOTHING = 0.005  # s, which would print as 0.00.


def who_gained(summaries: Summaries) -> list[str]:
    """Return a headline, and the lines that bear it out."""
    qp, auction, gains = summaries["qp"], summaries["auction"], _gains(summaries)
    ranked = sorted(gains.items(), key=lambda item: -abs(item[1]))
    gained, lost = (
        [f"{name} {seconds(abs(gain))} s" for name, gain in ranked if sign * gain > _NOTHING]
        for sign in (1, -1)
    )
    lines = [
        f"With the auction, against the QP: {len(gained):,} gained time, {len(lost):,} lost time."
        if gains
        else "No robot finished in both runs, so no times can be compared."
    ]
    before, after = qp["first_arrival"], auction["first_arrival"]
    for title, items in (
        ("Gained", gained),
        ("Lost", lost),
        ("Finished only with the auction", [name for name in after if name not in before]),
        ("Finished only with the QP", [name for name in before if name not in after]),
        ("Finished in neither", [n for n in qp["delay"] if n not in before and n not in after]),
    ):
        lines += [f"{title}: {listed(items)}."] * bool(items)
    if len(gains) == len(qp["delay"]):  # Or a mean would flatter the run that stranded a robot.
        mean = f"The mean robot {_change(sum(gains.values()) / len(gains))}"
        known = all("weighted_delay" in run and not estimated(run) for run in (qp, auction))
        if known:
            change = _change(qp["weighted_delay"] - auction["weighted_delay"])
            mean += f"; weighted by urgency, it {change}"
        lines.append(f"{mean}.")
    return lines


def delay_columns(summaries: Summaries) -> dict[str, dict[str, str]]:
    gained = {name: seconds(gain) for name, gain in _gains(summaries).items()}
    return {name: delays(summary) for name, summary in summaries.items()} | {"gained": gained}


def _gains(summaries: Summaries) -> dict[str, float]:
    """Return how much sooner each robot finished. That is exact even where its delay is not."""
    before, after = (summaries[name]["first_arrival"] for name in ("qp", "auction"))
    return {name: t - after[name] for name, t in before.items() if name in after}


def _change(gain: float) -> str:
    return f"{'lost' if gain < -_NOTHING else 'gained'} {seconds(abs(gain))} s"
