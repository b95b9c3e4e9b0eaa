"""Cars on a line, driven by jerk, that must keep a gap which breathes with time."""

import sympy

from safety_auction_core import Dynamics, SafetyFunction

x, v, a = sympy.symbols("x v a")

car = Dynamics(state=[x, v, a], f=[v, a, 0], g=[0, 0, 1], dimensions=1, limits=[10.0])

gap = SafetyFunction(
    lambda front, back, t: front[0] - back[0] - (3 + sympy.sin(t / 2)),
    class_k=[1.0, 1.0, lambda psi: psi + psi**3],
)
