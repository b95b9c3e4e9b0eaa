"""Keep a fleet of robots from colliding, and let them bid for right of way.

The names here are the public interface. Each is imported on first use, so the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from safety_auction_core.barrier import create_barrier
    from safety_auction_core.errors import SafetyAuctionError, ScenarioError
    from safety_auction_core.filter import SafetyFilter
    from safety_auction_core.fleet.dynamics import Dynamics
    from safety_auction_core.safety.cbf.symbolic import SafetyFunction
    from safety_auction_core.scenario.reader import load_scenario

__version__ = "0.2.0"

__all__ = [
    "Dynamics",
    "SafetyAuctionError",
    "SafetyFilter",
    "SafetyFunction",
    "ScenarioError",
    "create_barrier",
    "load_scenario",
]

_HOMES = {
    "Dynamics": "fleet.dynamics",
    "SafetyAuctionError": "errors",
    "SafetyFilter": "filter",
    "SafetyFunction": "safety.cbf.symbolic",
    "ScenarioError": "errors",
    "create_barrier": "barrier",
    "load_scenario": "scenario.reader",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
