"""The double integrator as a user would write it."""

import sympy

from safety_auction_core import Dynamics

x, y, vx, vy = sympy.symbols("x y vx vy")
puck = Dynamics([x, y, vx, vy], [vx, vy, 0, 0], sympy.eye(4)[:, 2:], limits=[0.3, 0.3])
