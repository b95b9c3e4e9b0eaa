"""What a scenario holds. Field names are the file's keys; each default stands here alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

Point = tuple[float, float]
Allocator = Literal["auction", "qp"]
Bidding = Literal["posted-price", "best-reply"]
ModelName = Literal[
    "differential_drive", "constant_speed_unicycle", "single_integrator", "double_integrator"
]


@dataclass(frozen=True)
class Plugin:
    """An object in a user's module, written `file.py:name` relative to the scenario."""

    path: Path
    name: str


@dataclass(frozen=True)
class Box:
    min: Point
    max: Point


@dataclass(frozen=True)
class Disc:
    center: Point
    radius: float


@dataclass(frozen=True)
class Zone:
    """A keep-out disc whose centre is at `center + velocity * t`."""

    center: Point
    radius: float
    velocity: Point = (0.0, 0.0)


@dataclass(frozen=True)
class Link:
    robots: tuple[str, str]
    range: float


@dataclass(frozen=True)
class Function:
    """A user's safety function, on each listed group of robots, or on every group if none is."""

    type: Plugin
    robots: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Safety:
    distance: float
    constraint: Literal["pairwise", "aggregate"] = "pairwise"
    gains: tuple[float, ...] | None = None
    sharpness: float | None = None
    links: tuple[Link, ...] = ()
    zones: tuple[Zone, ...] = ()
    functions: tuple[Function, ...] = ()
    delay: float | None = None  # Longest time from sending a command to its taking effect, s.
    pose_error: float | None = None  # Bound on the error of a position, m.
    heading_error: float | None = None  # Bound on the error of a heading, rad.


@dataclass(frozen=True)
class Simulation:
    """Imperfections that the kinematic simulator adds."""

    seed: int = 0
    delay: float = 0.0
    pose_age: float = 0.0
    pose_noise: float = 0.0  # Standard deviation on each axis, m; cut off at three of them.
    heading_noise: float = 0.0  # Standard deviation, rad; cut off at three of them.


@dataclass(frozen=True)
class Karma:
    initial: float = 10.0
    ledger: Path | None = None


@dataclass(frozen=True)
class LookAhead:
    horizon: float = 2.0


@dataclass(frozen=True)
class Limits:
    speed: float = 0.2
    wheel_base: float = 0.11
    turn_rate: float | None = None
    acceleration: float | None = None


@dataclass(frozen=True)
class Controller:
    type: Literal["goal", "line", "topic"] | Plugin = "goal"
    gains: tuple[float, float, float] = (0.5, 2.5, 2.0)


@dataclass(frozen=True)
class Valuation:
    """What credit is worth to a robot. Private to its agent."""

    type: Literal["exponential", "logarithmic", "power", "quadratic"] | Plugin = "exponential"
    base: float = 1.0
    shape: float = 5.0
    growth: float | None = None  # None: 8, or 1 with karma.
    urgency: tuple[float, ...] = (1.0,)  # A factor on `base` for each trip, repeated.
    overstate: float = 1.0  # Bids claim this many times the true value: rehearses a liar.


@dataclass(frozen=True)
class Topics:
    """How the `topics` backend reaches a robot. Relative names are under the robot's name."""

    pose: str = "odom"
    pose_type: Literal["Odometry", "PoseStamped", "PoseWithCovarianceStamped"] = "Odometry"
    origin: tuple[float, float, float] | None = None  # The pose frame's place in the fleet's.
    frame: str | None = None  # The frame_id that poses must carry. None: the scenario's.
    command: str = "cmd_vel"
    nominal: str = "cmd_vel_nominal"
    command_type: Literal["TwistStamped", "Twist"] = "TwistStamped"
    nominal_type: Literal["TwistStamped", "Twist"] | None = None  # None: as `command_type`.


@dataclass(frozen=True)
class Robot:
    name: str
    start: tuple[float, ...] | None = None  # [x, y, heading]; a user's model gives its whole state.
    goal: tuple[float, ...] | None = None  # A position.
    via: tuple[tuple[float, ...], ...] = ()
    trips: int = 1
    goal_tolerance: float = 0.05
    model: ModelName | Plugin = "differential_drive"
    speed: float = 0.15
    limits: Limits = Limits()
    controller: Controller = Controller()
    valuation: Valuation | None = Valuation()  # None where it is withheld.
    topics: Topics = Topics()


@dataclass(frozen=True)
class Scenario:
    safety: Safety
    robots: tuple[Robot, ...]
    version: int = 1
    step: float = 0.033
    time_limit: float = 120.0
    frame: str = "map"
    arena: Box | None = None
    obstacles: tuple[Box | Disc, ...] = ()
    karma: Karma | None = None
    look_ahead: LookAhead | None = None
    simulation: Simulation = Simulation()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(robot.name for robot in self.robots)

    def public(self) -> Scenario:
        """Return the scenario without any valuation."""
        return replace(self, robots=tuple(replace(robot, valuation=None) for robot in self.robots))
