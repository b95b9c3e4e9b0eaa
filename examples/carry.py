"""Three robots carry a sheet, so they must stay near their common centre."""

import sympy

from safety_auction_core import SafetyFunction


def slack(
    a: list[sympy.Expr], b: list[sympy.Expr], c: list[sympy.Expr], t: sympy.Expr
) -> sympy.Expr:
    """Positive while the root mean square distance from the centre is below 0.28 m."""
    points = [sympy.Matrix(state[:2]) for state in (a, b, c)]
    centre = (points[0] + points[1] + points[2]) / 3
    return 0.28**2 - sum((point - centre).dot(point - centre) for point in points) / 3


def worth(credit: float) -> float:
    """A valuation of our own: any increasing, concave function will do."""
    return credit / (credit + 0.2)


sheet = SafetyFunction(slack)
