"""The schema of a scenario. Each field is a key of the file: its type, checks, doc and default.

The reader, the writer and the tables in docs/scenarios.md all follow from these classes.
"""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated as Key
from typing import Literal
from zlib import crc32

from safety_auction_core.arrays import Mask
from safety_auction_core.scenario.checks import (
    ABOVE_ZERO,
    NOT_EMPTY,
    NOT_NEGATIVE,
    Chance,
    Factor,
    Name,
    NonNegative,
    Period,
    Point,
    Polygon,
    Positive,
    Real,
    Size,
    Vector,
)

VERSION = 1
OWN_KEYS = ("name", "start", "goal")  # Of a robot. `defaults` cannot give them.

Allocator = Literal["auction", "qp"]
Bidding = Literal["posted-price", "best-reply"]
ModelName = Literal[
    "differential_drive", "constant_speed_unicycle", "single_integrator", "double_integrator"
]
CurveName = Literal["exponential", "logarithmic", "power", "quadratic"]
PoseType = Literal["Odometry", "PoseStamped", "PoseWithCovarianceStamped", "TF"]
CommandType = Literal["TwistStamped", "Twist"]
LineGains = tuple[NonNegative, NonNegative, NonNegative]


def key_of(name: str) -> str:
    """Return the key of a field. A field for a word of Python's, such as `from`, ends in `_`."""
    return name.removesuffix("_")


@dataclass(frozen=True)
class Plugin:
    """An object in a user's module, written `file.py:name` relative to the scenario."""

    path: Path
    name: str
    origin: str = field(default="", compare=False, repr=False)  # Where it is named, for errors.


@dataclass(frozen=True)
class Map:
    """The cells of a map file. Maps with the same cells in the same places are equal."""

    path: Path = field(compare=False)
    free: Mask = field(compare=False, repr=False)  # (rows, columns); row 0 has the least y.
    cell: float  # The side of a cell, m.
    origin: Point  # The corner with the least x and y, m.
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    _cells: tuple[int, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_cells", (*self.free.shape, crc32(self.free.tobytes())))

    @property
    def bounds(self) -> "Box":
        (rows, columns), (x, y) = self.free.shape, self.origin
        return Box((x, y), (x + columns * self.cell, y + rows * self.cell))


class Keepout(Map):
    """A keep-out mask. Only its occupied cells are not `free`, and all outside it is free."""


@dataclass(frozen=True)
class Box:
    min: Key[Point, "Corner with the least x and y, m"]
    max: Key[Point, "Corner with the greatest x and y, m"]


@dataclass(frozen=True)
class Disc:
    center: Key[Point, "Centre, m"]
    radius: Key[Positive, "Radius, m"]


@dataclass(frozen=True)
class Zone:
    center: Key[Point, "Centre at t = 0, m"]
    radius: Key[Positive, "Radius, m"]
    velocity: Key[Point, "Constant velocity, m/s"] = (0.0, 0.0)


@dataclass(frozen=True)
class Area:
    """A box, a disc or a polygon of the floor, with one or more of the site's rules."""

    min: Key[Point | None, "Of a box: the corner with the least x and y, m"] = None
    max: Key[Point | None, "Of a box: the corner with the greatest x and y, m"] = None
    center: Key[Point | None, "Of a disc: its centre, m"] = None
    radius: Key[Positive | None, "Of a disc: its radius, m"] = None
    points: Key[Polygon, "Of a polygon: its corners in order, m"] = ()
    speed: Key[Size | None, "A robot whose centre is inside moves no faster, m/s"] = None
    one_way: Key[
        Real | None,
        "A robot whose centre is inside never falls back along this heading by more than its "
        "radius, rad",
    ] = None
    closed: Key[bool, "No part of a robot enters, and one that is inside leaves"] = False
    from_: Key[NonNegative, "When its rules begin, s"] = 0.0
    until: Key[Positive | None, "When they end, s; none: never"] = None


@dataclass(frozen=True)
class Link:
    robots: Key[tuple[Name, Name], "The two robots"]
    range: Key[Positive, "Greatest distance between their centres, m"]


@dataclass(frozen=True)
class Function:
    type: Key[Plugin, "The safety function"]
    robots: Key[tuple[tuple[Name, ...], ...], "The groups it binds; if empty, every group"] = ()


@dataclass(frozen=True)
class Safety:
    distance: Key[Size, "Twice the `radius` of a robot that states none, m"]
    constraint: Key[
        Literal["pairwise", "aggregate"],
        "One constraint a safety function, or the paper's single log-sum-exp constraint",
    ] = "pairwise"
    gains: Key[
        Key[tuple[Size, ...], NOT_EMPTY] | None,
        "Class-K gains, 1/s, one a derivative; none: chosen to suit the fleet",
    ] = None
    sharpness: Key[Positive | None, "λ of the aggregate; none: chosen to suit the fleet"] = None
    links: Key[tuple[Link, ...], "Pairs that must stay within radio range"] = ()
    zones: Key[tuple[Zone, ...], "Moving keep-out discs"] = ()
    functions: Key[tuple[Function, ...], "Your own safety functions"] = ()
    delay: Key[NonNegative | None, "Longest time from sending a command to its effect, s"] = None
    pose_error: Key[NonNegative | None, "Bound on the error of a position, m"] = None
    heading_error: Key[NonNegative | None, "Bound on the error of a heading, rad"] = None
    timeout: Key[
        NonNegative | None, "Longest that a robot keeps its last command if it hears no more, s"
    ] = None
    lag: Key[NonNegative | None, "Bound on the time constant of a robot's motors, s"] = None


@dataclass(frozen=True)
class Outage:
    at: Key[NonNegative, "When commands cease to arrive, s"]
    duration: Key[Positive, "For how long, s"]
    robots: Key[tuple[Name, ...], "Whose; if empty, all"] = ()


@dataclass(frozen=True)
class Simulation:
    seed: Key[int, NOT_NEGATIVE, "Seed of the noise"] = 0
    delay: Key[NonNegative, "Time from sending a command to its effect, s"] = 0.0
    pose_age: Key[NonNegative, "Age of each pose when it is read, s"] = 0.0
    pose_noise: Key[NonNegative, "Standard deviation on each axis, m; cut off at three"] = 0.0
    heading_noise: Key[NonNegative, "Standard deviation, rad; cut off at three"] = 0.0
    jitter: Key[NonNegative, "A further delay of up to this, for each robot and command, s"] = 0.0
    lag: Key[NonNegative, "Time constant of the motors, s"] = 0.0
    loss: Key[Chance, "The chance that a command is lost"] = 0.0
    outages: Key[tuple[Outage, ...], "Times when the link is down"] = ()
    timeout: Key[NonNegative, "A robot that hears no command for so long brakes, s"] = 0.5
    arcs: Key[bool, "Wheels follow true arcs, not Euler steps"] = False


@dataclass(frozen=True)
class Karma:
    initial: Key[Positive, "Balance of a robot when it joins"] = 10.0
    ledger: Key[Path | None, "File that keeps the balances between runs"] = None


@dataclass(frozen=True)
class LookAhead:
    horizon: Key[Positive, "For how long a robot is taken to give way, s"] = 2.0


@dataclass(frozen=True)
class Limits:
    speed: Key[Size, "Top speed, m/s; on wheels, of abs(v) + wheel_base / 2 · abs(ω)"] = 0.2
    wheel_base: Key[Positive, "Distance between the wheels, m"] = 0.11
    turn_rate: Key[Positive | None, "Bound on abs(ω), rad/s"] = None
    acceleration: Key[Size | None, "Bound on the change of v, or of the velocity, m/s²"] = None
    reverse_speed: Key[
        NonNegative | None, "On wheels, a bound on −v, m/s; 0: it never reverses"
    ] = None
    angular_acceleration: Key[Positive | None, "On wheels, a bound on the change of ω, rad/s²"] = (
        None
    )


@dataclass(frozen=True)
class Controller:
    type: Key[
        Literal["goal", "line", "topic"] | Plugin,
        "Steer to the goal, follow the paper's line, take another stack's commands, or your own",
    ] = "goal"
    gains: Key[LineGains, "kx, ky and kθ of the `line` controller"] = (0.5, 2.5, 2.0)


@dataclass(frozen=True, repr=False)
class Valuation:
    """What credit is worth to a robot. Private to its agent, so it prints as nothing."""

    type: Key[CurveName | Plugin, "The curve of value over credit"] = "exponential"
    base: Key[Factor, "α, the scale of the curve"] = 1.0
    shape: Key[Positive, "k, how sharply the curve bends"] = 5.0
    growth: Key[Factor | None, "γ, a factor an earlier encounter; none: 8, or 1 with karma"] = None
    urgency: Key[tuple[Factor, ...], NOT_EMPTY, "A factor on `base` a trip, repeated"] = (1.0,)
    overstate: Key[Factor, "Bids claim this many times the true value: rehearses a liar"] = 1.0

    def __repr__(self) -> str:
        return "Valuation(<private>)"


@dataclass(frozen=True)
class Topics:
    """How the `topics` backend reaches a robot. Relative names are under its namespace."""

    pose: Key[Name, "Topic of the pose; for `TF`, the default means `tf`"] = "odom"
    pose_type: Key[PoseType | None, "Its message type; none: the publisher's"] = None
    origin: Key[tuple[Real, Real, Real] | None, "The pose frame's place in the fleet's"] = None
    frame: Key[Name | None, "The frame_id that poses must carry; none: the scenario's"] = None
    command: Key[Name, "Topic of the safe command"] = "cmd_vel"
    nominal: Key[Name, "Topic of the nominal, for the `topic` controller"] = "cmd_vel_nominal"
    command_type: Key[CommandType | None, "Type of the command; none: the subscriber's"] = None
    nominal_type: Key[CommandType | None, "That of the nominal; none: the publisher's"] = None
    base_frame: Key[Name, "For `TF`, the frame midway between its wheels"] = "base_link"
    monitored: Key[Name | None, "Topic on which a collision monitor passes the command on"] = None

    @property
    def tf(self) -> str | None:
        """The TF topic, if that gives the pose."""
        if self.pose_type == "TF":
            return "tf" if self.pose == Topics.pose else self.pose
        return self.pose if not self.pose_type and self.pose.split("/")[-1] == "tf" else None


@dataclass(frozen=True)
class Robot:
    name: Key[Name, "Unique; it also gives the ROS namespace"]
    start: Key[Vector | None, "[x, y, heading]; for your own model, its whole state"] = None
    goal: Key[
        Vector | None,
        "[x, y]; for a differential drive also [x, y, heading]; for your own model, a position",
    ] = None
    via: Key[tuple[Vector, ...], "Waypoints, passed in order, and in reverse on the way back"] = ()
    trips: Key[int, ABOVE_ZERO, "3 means goal, start, goal"] = 1
    goal_tolerance: Key[Positive, "How near the goal counts as there, m"] = 0.05
    model: Key[ModelName | Plugin, "How the robot moves"] = "differential_drive"
    speed: Key[Size, "Cruise speed, m/s"] = 0.15
    limits: Key[Limits, "Bounds on its commands"] = Limits()
    controller: Key[Controller, "Where its nominal comes from"] = Controller()
    valuation: Key[Valuation | None, "What credit is worth to it; null: withheld"] = Valuation()
    topics: Key[Topics, "How the `topics` backend reaches it"] = Topics()
    radius: Key[Size | None, "Its size, m; none: half of `safety.distance`"] = None
    footprint: Key[Polygon, "In place of `radius`: Nav2's polygon; its farthest corner counts"] = ()
    via_tolerance: Key[
        Positive | None, "How near a waypoint counts as passed, m; none: twice the radius"
    ] = None
    heading_tolerance: Key[Positive, "How near the goal's heading counts as there, rad"] = 0.1
    pinned: Key[bool, "Once at the end of its route, it never moves to make way"] = False
    present: Key[bool, "On ROS, false: not on the floor until it joins"] = True
    dwell: Key[
        NonNegative, "How long it stands at each waypoint, and each end of a trip but the last, s"
    ] = 0.0
    when_idle: Key[
        Literal["hold", "make_way"],
        "For the `topic` controller, while its stack is silent and has no goal: stand still, or "
        "move aside for others and then go back",
    ] = "hold"
    exact_footprint: Key[
        bool, "It is the convex hull of its `footprint`, turned to its heading, and not a disc"
    ] = False

    @property
    def is_polygon(self) -> bool:
        return self.exact_footprint and bool(self.footprint)

    @property
    def makes_way_when_idle(self) -> bool:
        return self.controller.type == "topic" and self.when_idle == "make_way" and not self.pinned

    @property
    def place(self) -> Vector | None:
        """The goal without its heading."""
        return self.goal and self.goal[: 2 if self.model == "differential_drive" else None]

    @property
    def heading(self) -> float | None:
        """The goal's heading, if it has one."""
        return self.goal[2] if self.goal and self.goal != self.place else None


@dataclass(frozen=True)
class Scenario:
    safety: Key[Safety, "What must hold"]
    robots: Key[tuple[Robot, ...], NOT_EMPTY, "The fleet"]
    version: Key[int, ABOVE_ZERO, "Format version"] = VERSION
    step: Key[Period, "Control period, s"] = 0.033
    time_limit: Key[
        Positive | None, "A run ends then, or once all have arrived, s; null, on ROS: a service"
    ] = 120.0
    frame: Key[Name, "The fleet's frame on ROS"] = "map"
    arena: Key[Box | None, "Walls around the fleet"] = None
    obstacles: Key[tuple[Box | Disc, ...], "Fixed shapes to keep clear of"] = ()
    karma: Key[Karma | None, "Makes bidders pay; `{}` turns it on"] = None
    look_ahead: Key[LookAhead | None, "Scales bids by the time at stake; `{}` turns it on"] = None
    simulation: Key[Simulation, "Imperfections that the kinematic simulator adds"] = Simulation()
    map: Key[Map | None, "A Nav2 map's YAML file, or a MovingAI `.map` file"] = None
    log_limit: Key[Positive, "The most that a service's folder holds, MB"] = 1000.0
    keepout: Key[
        Keepout | None, "A Nav2 keep-out mask's YAML file, whose occupied cells are blocked"
    ] = None
    areas: Key[tuple[Area, ...], "Slow zones, one-way aisles and closures"] = ()

    @property
    def open_floor(self) -> bool:
        """Whether a robot alone could go straight to any place in the arena."""
        if self.arena and any(robot.is_polygon for robot in self.robots):
            return False  # Beside a wall, it has no room to turn.
        return not (self.obstacles or self.map or self.keepout or self.areas or self.standing_zones)

    @property
    def standing_zones(self) -> tuple[Disc, ...]:
        return tuple(Disc(z.center, z.radius) for z in self.safety.zones if not any(z.velocity))

    @property
    def service(self) -> bool:
        """Whether it runs until it is stopped."""
        return self.time_limit is None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(robot.name for robot in self.robots)

    def radius_of(self, robot: Robot) -> float:
        corners = (math.hypot(*corner) for corner in robot.footprint)
        return robot.radius or max(corners, default=self.safety.distance / 2)

    @property
    def radii(self) -> tuple[float, ...]:
        return tuple(self.radius_of(robot) for robot in self.robots)

    def awaits_goal(self, robot: Robot) -> bool:
        return self.service and robot.goal is None and robot.controller.type == "goal"

    def lacks_goal(self, robot: Robot) -> bool:
        """Tell whether nothing will ever say where a robot should go."""
        steered = robot.controller.type == "topic" or self.awaits_goal(robot)
        return robot.goal is None and not steered

    def public(self) -> "Scenario":
        """Return the scenario without any valuation."""
        return replace(self, robots=tuple(replace(robot, valuation=None) for robot in self.robots))
