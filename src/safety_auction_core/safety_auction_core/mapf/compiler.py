"""Runs the planner's inner loops as plain Python, or the same source compiled by numba.

The loops keep their state in memoryviews, which both index quickly. They use only operations that
IEEE 754 rounds exactly, and their own random numbers, so both give the same plans to the bit.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, cast
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    Ints = memoryview[int]
    Reals = memoryview[float]
else:
    Ints = Reals = memoryview

_Loop = TypeVar("_Loop", bound=Callable[..., Any])
_loops: dict[Callable[..., Any], dict[str, bool]] = {}  # With numba's options.


def ints(values: ArrayLike) -> Ints:
    return np.array(values, dtype=np.int64).ravel().data


def reals(values: ArrayLike) -> Reals:
    return cast(Reals, np.array(values, dtype=np.float64).ravel().data)


def array(view: Ints | Reals) -> NDArray[Any]:
    """Return the array that shares a view's memory."""
    return np.asarray(view)


def compilable(loop: _Loop) -> _Loop:
    """Mark a function that compiled code may call. It stays a plain function."""
    _loops[loop] = {"_nrt": True}
    return loop


def inlined(loop: _Loop) -> _Loop:
    """As `compilable`, for a function that makes no list. Its call then costs nothing.

    Otherwise numba would count references to every array in its arguments, which takes longer than
    the function itself.
    """
    _loops[loop] = {"_nrt": False, "forceinline": True}
    return loop


@cache
def compiler_works() -> bool:
    """Tell whether numba can be imported, which it refuses beside a numpy that is too new."""
    try:
        import_module("numba")
    except (ImportError, OSError):
        return False
    return True


@cache
def compiled(loop: _Loop) -> _Loop:
    """Return a loop that is compiled at its first call, or else read from numba's cache."""
    import numba

    version = _register_loops()

    def entry(*arguments: Any) -> Any:
        return loop(*arguments)

    # numba's cache would miss a change in another file, so the name holds all their checksums.
    entry.__qualname__ = f"{loop.__name__}_{version:08x}"
    try:
        return cast(_Loop, numba.njit(cache=True)(entry))
    except RuntimeError:  # No folder for the cache can be written.
        return cast(_Loop, numba.njit(entry))


@cache
def _register_loops() -> int:
    """Make the loops known to numba. Return a checksum of their modules' sources."""
    from numba.extending import register_jitable

    for loop, options in _loops.items():
        register_jitable(**options)(loop)
    modules = sorted({inspect.getfile(loop) for loop in _loops})
    version = 0
    for module in modules:
        with open(module, "rb") as source:
            version = crc32(source.read(), version)
    return version
