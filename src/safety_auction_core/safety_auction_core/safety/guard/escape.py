"""Leads a robot straight out of its margin, as when it is parked at a charger.

Within its pose error of a surface, a robot may be touching it. The guard then allows only moves
that are sure to part the two, and a robot that asks to leave at a shallow angle would stand for
ever. This file proposes a command for such a robot, which the guard checks like any other.
"""

from __future__ import annotations

import numpy as np

from safety_auction_core.arrays import Floats, Mask, dot, wrap
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.guard.envelopes import Lines
from safety_auction_core.scenario.margins import Margins

_BEARINGS = np.linspace(-np.pi, np.pi, 360, endpoint=False)  # The ways out that are tried.
# It is out once so many radii of each gap are sure. With none, the guard would allow only a crawl.
_CLEAR_RADII = 0.1


class Escape:
    """A robot escapes once it has been held in a margin for as long as it takes to steer.

    Noise alone does not hold it for so long. It goes on until it is out, or no longer asks to move.

    Attributes:
        clear: (N,), the sure gap at which a robot is out, m.
        escaping: (N,)
    """

    def __init__(self, fleet: Fleet, margins: Margins, rounding: float) -> None:
        self._fleet = fleet
        self._heading_error = margins.heading_error * fleet.wheeled
        self._rounding = rounding
        self._patience = 1 / (fleet.agility * margins.step)  # Steps.
        self._held = np.zeros(fleet.size)  # For how many steps in its present margin.
        self._reverses = np.array([robot.limits.reverse_speed != 0 for robot in fleet.robots])
        self.clear = _CLEAR_RADII * fleet.radius
        self.escaping = np.zeros(fleet.size, dtype=bool)

    def end(self) -> None:
        """Take note that no margin holds a robot."""
        self.escaping.fill(False)
        self._held.fill(0)

    def __call__(
        self, states: Floats, wanted: Floats, free: Mask, lines: Lines, sure: Floats, refused: Mask
    ) -> Floats:
        """Return the wanted commands, with those of the robots that escape replaced.

        Args:
            free: (N,), the robots that no fault holds.
            sure: (E,), what is sure to be left of the gap along each line, m.
            refused: (E,), the lines along which the wanted command is not allowed.
        """
        fleet, robots = self._fleet, lines.robots
        touching = sure < -self._rounding  # The guard itself lets no robot come so near.
        if not (np.count_nonzero(touching) or np.count_nonzero(self.escaping)):
            self.end()
            return wanted

        def any_of(which: Mask) -> Mask:
            return np.bincount(robots[which], minlength=fleet.size) > 0

        closing = dot(fleet.preferred_velocity(states, wanted)[robots, :2], lines.toward) > 0
        depth = self.clear[robots] - sure
        held = any_of(refused & touching) & ~any_of(closing & touching)
        self._held = (self._held + held) * any_of(touching)
        self.escaping |= held & (self._held > self._patience)
        self.escaping &= free & wanted.any(axis=1) & any_of(depth > 0)

        commands = wanted.copy()
        for row in self.escaping.nonzero()[0].tolist():
            own = (robots == row) & (depth > 0)
            command = self._way_out(row, states[row], lines.among(own), float(depth[own].max()))
            if command is None:
                self.escaping[row] = False
            else:
                commands[row, :2] = command
        return commands

    def _way_out(self, row: int, state: Floats, lines: Lines, depth: float) -> Floats | None:
        """Return a robot's command, or None if no direction is sure to leave all its margins."""
        fleet, toward = self._fleet, lines.toward
        surfaces = np.arctan2(toward[:, 1], toward[:, 0])
        least = np.pi / 2 + lines.doubt + self._heading_error[row]

        def spare(bearings: Floats) -> Floats:
            """Return the angle by which each bearing is sure to lead away from every surface."""
            angles: Floats = (abs(wrap(bearings[:, None] - surfaces)) - least).min(axis=1)
            return angles

        angles = spare(_BEARINGS)
        out, best = _BEARINGS[angles.argmax()], angles.max()
        if best <= 0:
            return None
        agility = fleet.agility[row]
        speed = min(agility * (depth + self.clear[row]), fleet.speed[row])
        if not fleet.wheeled[row]:
            command: Floats = speed * np.array([np.cos(out), np.sin(out)])
            if fleet.robots[row].model == "double_integrator":
                command = agility * (command - state[2:4])
            return command

        # It turns on the spot until its front, or its back, is at least half way to the best.
        backwards = self._reverses[row] and abs(wrap(out - state[2])) > 3 * np.pi / 4
        bearing = state[2] + np.pi * backwards
        # A polygon may have no room to turn, so any bearing that leads out will do for it.
        enough = 0.0 if fleet.footprints.exact[row] else best / 2
        if spare(np.array([bearing]))[0] >= enough:
            return np.array([-speed if backwards else speed, 0.0])
        return np.array([0.0, agility * wrap(out - bearing)])
