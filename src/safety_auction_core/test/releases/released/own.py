"""One of each kind of object that a scenario can name."""

import numpy as np
import sympy

from safety_auction_core import Dynamics, SafetyFunction

x, y = sympy.symbols("x y")
puck = Dynamics(
    state=[x, y], f=[0, 0], g=[[1, 0], [0, 1]], dimensions=2, limits=[0.2, 0.2], held=[]
)
leash = SafetyFunction(
    lambda a, b, t: 9 - (a[0] - b[0]) ** 2 - (a[1] - b[1]) ** 2,
    class_k=[lambda psi: psi + psi**3],
)


def worth(credit):
    return credit / (credit + 0.2)


def homing(t, states, targets):
    return np.clip(2 * (targets - states), -0.15, 0.15)
