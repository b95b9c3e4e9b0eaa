"""The options of a run."""

from __future__ import annotations

from argparse import ArgumentParser

CHOICES = {
    "allocator": ("auction", "qp"),
    "bidding": ("posted-price", "best-reply"),
    "backend": ("kinematic", "robotarium", "topics"),
}
_HELP = {
    "allocator": "who splits a correction: the auction, or the minimum-norm baseline",
    "bidding": "how an auction finds its equilibrium",
    "backend": "what the commands drive; topics needs ROS",
}
SCENARIO_HELP = "a scenario file, or the name of a shipped scenario"


def add_run_options(parser: ArgumentParser, without: str = "") -> None:
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument("--no-plots", action="store_true", help="draw no figures")
    for name, values in CHOICES.items():
        if name != without:
            text = f"{_HELP[name]} (default: {values[0]})"
            parser.add_argument(f"--{name}", choices=values, default=values[0], help=text)
