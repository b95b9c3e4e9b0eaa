"""Differential drives like a TurtleBot3 Burger, as a MuJoCo model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

STEP = 0.005  # s, of the physics.
LAG = 0.07  # s, the time constant that the wheels' velocity servos are tuned to.
WHEEL_RADIUS = 0.033  # m
_MASS = 1.0  # kg
_ROTOR = 1e-3  # kg m², a geared motor's inertia as its wheel feels it.
_TORQUE = 0.5  # N m, at most.
_GAIN = (_ROTOR + _MASS * WHEEL_RADIUS**2 / 2) / LAG  # N m s. Each wheel moves half of the mass.
_SKID = 0.008  # m, the radius of a caster's ball.
_HALF_HEIGHT = 0.04  # m, of a hull.


@dataclass(frozen=True)
class Body:
    name: str
    start: tuple[float, ...]  # x, y, heading
    radius: float
    wheel_base: float
    top_speed: float  # Of a wheel's rim, m/s.
    acceleration: float  # Of v, m/s².
    footprint: tuple[tuple[float, float], ...] = ()  # The corners of its hull; none if it is round.


def model_xml(bodies: Sequence[Body]) -> str:
    """Each robot has nine coordinates (a free joint, two wheels) and two servos, left first."""
    robots = "".join(_robot(k, body) for k, body in enumerate(bodies))
    servos = "".join(
        f'<velocity joint="{side}{k}" kv="{_GAIN}" forcerange="{-_TORQUE} {_TORQUE}"/>'
        for k in range(len(bodies))
        for side in ("left", "right")
    )
    prisms = "".join(_prism(k, body) for k, body in enumerate(bodies) if body.footprint)
    # Wheels and casters meet only the floor, and hulls only each other.
    return f"""
    <mujoco>
      <compiler angle="radian"/>
      <option timestep="{STEP}" integrator="implicitfast" cone="elliptic"/>
      <default>
        <geom contype="1" conaffinity="0" friction="0.8" solref="0.01 1"/>
        <default class="hull"><geom type="cylinder" contype="2" conaffinity="2" mass="0"/></default>
        <default class="caster">
          <geom size="{_SKID}" mass="0" priority="1" friction="0.02"/>
        </default>
        <default class="wheel">
          <geom size="{WHEEL_RADIUS}" mass="0.03"/>
          <joint axis="0 1 0" armature="{_ROTOR}"/>
        </default>
      </default>
      <asset>{prisms}</asset>
      <worldbody><geom type="plane" size="0 0 1" conaffinity="1"/>{robots}</worldbody>
      <actuator>{servos}</actuator>
    </mujoco>"""


def _prism(k: int, body: Body) -> str:
    """MuJoCo makes a mesh of the convex hull of its vertices, so a rectangle gives a box."""
    heights = -_HALF_HEIGHT, _HALF_HEIGHT
    vertices = " ".join(f"{x} {y} {z}" for x, y in body.footprint for z in heights)
    return f'<mesh name="prism{k}" vertex="{vertices}"/>'


def _robot(k: int, body: Body) -> str:
    """It leans on the rear caster. The front one is 1 mm clear, and catches it in a hard stop."""
    (x, y, heading), reach, low = body.start, 0.75 * body.radius, _SKID - WHEEL_RADIUS
    inertia = _MASS * body.wheel_base**2 / 4  # So that ω lags as much as v.
    shape = f'size="{body.radius} {_HALF_HEIGHT}"'
    if body.footprint:
        shape = f'type="mesh" mesh="prism{k}"'
    wheels = "".join(
        f'<body pos="0 {sign * body.wheel_base / 2} 0" childclass="wheel">'
        f'<joint name="{side}{k}"/><geom/></body>'
        for side, sign in (("left", 1), ("right", -1))
    )
    return f"""
    <body pos="{x} {y} {WHEEL_RADIUS}" euler="0 0 {heading}">
      <freejoint/>
      <inertial pos="-0.01 0 0.02" mass="{_MASS}" diaginertia="{inertia} {inertia} {inertia}"/>
      <geom class="hull" name="hull{k}" {shape} pos="0 0 0.03"/>
      <geom class="caster" pos="{-reach} 0 {low}"/>
      <geom class="caster" pos="{reach} 0 {low + 0.001}"/>
      {wheels}
    </body>"""
