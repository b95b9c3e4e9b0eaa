"""Control-affine dynamics ẋ = f(x) + g(x) u in SymPy: a user's, and the built-in ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from safety_auction_core.arrays import Floats
from safety_auction_core.errors import ScenarioError

HIGHEST_DEGREE = 6


class Dynamics:
    """How a robot moves. It is checked here, when it is made.

    Args:
        state: The n symbols of x. The position comes first.
        f: n expressions.
        g: n rows of m expressions.
        dimensions: How many of the state's symbols are the position: 1, 2 or 3.
        limits: For each input, a bound on its size, or None.
        held: The inputs, by index, that stay at their nominal and are never corrected.
    """

    def __init__(
        self,
        state: Sequence[sympy.Symbol],
        f: Any,
        g: Any,
        *,
        dimensions: int = 2,
        limits: Sequence[float | None] | None = None,
        held: Sequence[int] = (),
    ) -> None:
        self.state, self.f, self.g = list(state), _matrix("f", f), _matrix("g", g)
        n, m = len(self.state), self.g.cols
        self.dimensions, self.held = dimensions, list(held)
        self.limits = [np.inf if bound is None else float(bound) for bound in limits or [None] * m]
        if len({x for x in self.state if isinstance(x, sympy.Symbol)}) != n:
            raise ScenarioError("state must be a list of different SymPy symbols")
        if self.f.shape != (n, 1):
            raise ScenarioError(f"f must have shape ({n}, 1), as the state, but has {self.f.shape}")
        if self.g.rows != n or not m:
            raise ScenarioError(f"g must have shape ({n}, inputs), but has {self.g.shape}")
        refuse_strangers("f and g", [self.f, self.g], self.state)
        if dimensions not in (1, 2, 3) or dimensions > n:
            raise ScenarioError(f"dimensions must be 1 to {min(3, n)}, but is {dimensions}")
        if len(self.limits) != m or not all(bound > 0 for bound in self.limits):
            raise ScenarioError(f"limits must be {m} bounds above 0, or None, one an input")
        if not set(self.held) < set(range(m)):
            raise ScenarioError(f"held must be some, but not all, of the inputs 0 to {m - 1}")
        for k in range(m):
            if vanishes(self.g[:, k]):
                raise ScenarioError(f"input {k} never appears: column {k} of g is zero")

    def instance(self) -> tuple[list[Any], list[Any], sympy.Matrix, sympy.Matrix]:
        """Return x, u, f and g for one robot, in fresh symbols, with held inputs moved into f."""
        x = [sympy.Dummy(symbol.name, real=True) for symbol in self.state]
        u = [sympy.Dummy(f"u{k}", real=True) for k in range(self.g.cols)]
        f, g = (part.xreplace(dict(zip(self.state, x, strict=True))) for part in (self.f, self.g))
        g = g.as_mutable()
        for k in self.held:
            f, g[:, k] = f + g[:, k] * u[k], 0 * g[:, k]
        return x, u, f, g


def vectorise(symbols: Sequence[Any], expressions: Iterable[Any]) -> Callable[..., Floats]:
    """Compile to a function of a column (K,) a symbol, that returns a row (K,) an expression."""
    entries = list(expressions)
    varying = [k for k, entry in enumerate(entries) if entry.free_symbols]
    fixed = np.array([[0.0 if entry.free_symbols else float(entry)] for entry in entries])
    function = sympy.lambdify(symbols, [entries[k] for k in varying], "numpy", cse=True)

    def evaluate(*columns: Floats | float) -> Floats:
        table = fixed.repeat(np.size(columns[0]), axis=1)
        for k, row in zip(varying, function(*columns), strict=True):
            table[k] = row
        return table

    return evaluate


def vanishes(expressions: sympy.Matrix) -> bool:
    """Tell whether expressions are zero everywhere, at random points: simplifying can hang."""
    symbols = sorted(expressions.free_symbols, key=str)
    if not symbols:
        return bool(expressions.is_zero_matrix)
    points = np.random.default_rng(0).uniform(-2.0, 2.0, (len(symbols), 256))
    points[:, ::2] = abs(points[:, ::2])
    with np.errstate(all="ignore"):
        return not (abs(vectorise(symbols, expressions)(*points)) > 1e-10).any()


def refuse_strangers(what: str, expressions: Iterable[Any], known: Iterable[Any]) -> None:
    strangers = set().union(*(part.free_symbols for part in expressions)) - set(known)
    if strangers:
        names = ", ".join(sorted(map(str, strangers)))
        raise ScenarioError(f"{what} may depend only on the state, not on {names}")


def _matrix(name: str, entries: Any) -> sympy.Matrix:
    try:
        return sympy.Matrix(entries)
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"{name} must be a matrix of SymPy expressions: {error}") from None


_x, _y, _theta, _vx, _vy = sympy.symbols("x y theta vx vy")
_WHEELS = [[sympy.cos(_theta), 0], [sympy.sin(_theta), 0], [0, 1]]
DIFFERENTIAL_DRIVE = Dynamics([_x, _y, _theta], [0, 0, 0], _WHEELS)
CONSTANT_SPEED_UNICYCLE = Dynamics([_x, _y, _theta], [0, 0, 0], _WHEELS, held=[0])
SINGLE_INTEGRATOR = Dynamics([_x, _y], [0, 0], sympy.eye(2))
DOUBLE_INTEGRATOR = Dynamics([_x, _y, _vx, _vy], [_vx, _vy, 0, 0], sympy.eye(4)[:, 2:])
