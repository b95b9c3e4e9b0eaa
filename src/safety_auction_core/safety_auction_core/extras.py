"""Import a library that only an optional extra installs."""

from importlib import import_module
from types import ModuleType

from safety_auction_core.errors import SafetyAuctionError

# The package's own name is not on an index, so the advice names the library itself.
_LIBRARIES = {"bag": "rosbags", "qp": "osqp", "robotarium": "robotarium-python-simulator"}


def require(module: str, extra: str) -> ModuleType:
    """Return the module, or raise an error that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SafetyAuctionError(
            f"this needs the '{extra}' extra ({error}). Install it with `pip install "
            f"{_LIBRARIES[extra]}`, or in a checkout with `pip install '.[{extra}]'`"
        ) from error
