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
HOST_HELP = "the address on which the live page listens (default: 127.0.0.1, this machine only)"
PORT_HELP = "the live page's port; 0 takes a free one (default: 8642, if that is free)"


def add_web_options(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, metavar="N", help=PORT_HELP)
    parser.add_argument("--host", metavar="ADDRESS", help=HOST_HELP)


def add_run_options(parser: ArgumentParser, without: str = "") -> None:
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument("--no-plots", action="store_true", help="draw no figures")
    for name, values in CHOICES.items():
        if name != without:
            text = f"{_HELP[name]} (default: {values[0]})"
            parser.add_argument(f"--{name}", choices=values, default=values[0], help=text)
