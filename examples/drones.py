"""Drones in 3D, driven by acceleration against linear drag."""

import sympy

from safety_auction_core import Dynamics

position, velocity = sympy.symbols("x y z"), sympy.symbols("vx vy vz")

drone = Dynamics(
    state=[*position, *velocity],
    f=[*velocity, *(-0.2 * v for v in velocity)],
    g=sympy.eye(6)[:, 3:],
    dimensions=3,
    limits=[4.0, 4.0, 4.0],
)
