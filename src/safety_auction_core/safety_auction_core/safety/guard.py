"""The guard: the last word on every command. It trusts no agent and no auctioneer.

It keeps the robots' paths clear of each other and of the floor. The numbered comments are the steps
of the argument in docs/safety.md.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, garbled, norm, sum_by
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.clearances import Clearances, Surroundings
from safety_auction_core.safety.paths import Lines, paths_of
from safety_auction_core.safety.sidelong import between_paths
from safety_auction_core.scenario.margins import OLDEST_POSE, Margins
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Reading, Stop

_ROUNDING = 2e-4  # Kept spare, in radii.
_SHORT = 0.5  # Radii. Paths no longer than this are parted well enough between the centres.

Advance = Callable[[Floats], Floats]  # From commands, (N, m), to a length for each term, (E,).


class Guard:
    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self._fleet, self._surroundings = fleet, Surroundings(scenario)
        self._margins = margins = Margins.of(scenario)
        self._rounding = _ROUNDING * float(fleet.radius.min())
        made = ((part, paths_of(part.model, margins, self._rounding / 2)) for part in fleet.parts)
        self._parts = [(part, paths) for part, paths in made if paths]
        kept = max(
            (len(paths.weights(OLDEST_POSE + margins.step)) for _, paths in self._parts), default=1
        )
        self._sent = [np.zeros((fleet.size, fleet.input_size))] * kept  # The newest first.
        self._longest = self._longest_path(0.0)
        self._far_sighted = self._longest > _SHORT * fleet.radius.min()

    @property
    def previous(self) -> Floats:
        """The commands, (N, m), that it let through last."""
        return self._sent[0]

    def __call__(self, t: float, reading: Reading, commands: Floats) -> tuple[Floats, Indices]:
        """Return the safe commands, (N, m), and a Stop for each robot. One at fault brakes."""
        fleet, states, stops = self._fleet, reading.states, reading.faults.copy()
        positions = fleet.position(states)
        if len(bad := garbled(commands)):
            stops[bad[stops[bad] == 0]] = Stop.BAD_COMMAND
        if (floor := self._surroundings.floor).mapped:
            stops[(stops == 0) & floor.buried(positions[:, :2])] = Stop.OBSTACLE_NEAR
        brake = fleet.brake(states, self.previous)
        if np.count_nonzero(stops):
            commands = np.where(stops[:, None] > 0, brake, commands)
        commands = fleet.limit(states, commands, self.previous)

        if near := self._gaps(t, positions, reading):
            gap, doubt = self._sure_gaps(near, reading.spread)
            advance = self._advance(near, doubt, reading)
            least = advance(brake)
            allowed = _allowed(near, gap, least)
            commands = self._slowed(near, advance, least, allowed, commands, brake, stops)
        self._sent = [commands, *self._sent[:-1]]
        return commands.copy(), stops

    def shut_out(self, t: float, reading: Reading, row: int) -> str | None:
        """Name the gap, if any, in which the claim would fail with a robot that has just joined."""
        fleet, positions = self._fleet, self._fleet.position(reading.states)
        if self._surroundings.floor.buried(positions[:, :2])[row]:
            return f"{fleet.robots[row].name} and the map"
        if not (near := self._gaps(t, positions, reading)):
            return None
        (gap, doubt), (rows, robots) = self._sure_gaps(near, reading.spread), near.terms
        least = self._advance(near, doubt, reading)(fleet.brake(reading.states, self.previous))
        short = rows[(robots == row) & (gap <= sum_by(rows, least, len(gap)))[rows]]
        return self._surroundings.describe(int(near.keys[short[0]])) if len(short) else None

    def _gaps(self, t: float, positions: Floats, reading: Reading) -> Clearances | None:
        """1. Find every gap that a path could close."""
        reach = self._longest_path(reading.age) if reading.age else self._longest
        reach += self._margins.pose_error + self._rounding + reading.spread.max()
        near = self._surroundings.within(t, positions, 2 * reach, reach, absent=reading.absent)
        if near.pairs and self._far_sighted:
            fleet, doubt = self._fleet, self._margins.pose_error + self._rounding + reading.spread
            velocity = fleet.velocity(reading.states, self.previous)
            time = (
                self._margins.overrun
                + self._margins.step
                + norm(velocity) / (2 * fleet.acceleration)
            )
            near = between_paths(near, positions, velocity * time[:, None], doubt)
        return near if len(near.gap) else None

    def _sure_gaps(self, near: Clearances, spread: Floats) -> tuple[Floats, Floats]:
        """2. Return what is sure to be left of each gap, and the angle that its normal may be off.

        The angle matters only where nothing is left: there a robot must be sure to move away.
        """
        rows, robots = near.terms
        error = sum_by(rows, self._margins.pose_error + spread[robots], len(near.gap))
        gap = near.gap - error - self._rounding
        if not np.count_nonzero(error * (gap < 0)):
            return np.maximum(gap, 0.0), np.zeros(len(gap))
        apart = sum_by(rows, self._fleet.radius[robots], len(gap)) + np.maximum(near.gap, 0.0)
        return np.maximum(gap, 0.0), np.arcsin(np.minimum(error / apart, 1.0)) * (gap < 0)

    def _advance(self, near: Clearances, doubt: Floats, reading: Reading) -> Advance:
        """3. Bound how far each robot's path advances into each of its gaps."""
        (rows, robots), toward = near.terms, near.for_terms(-near.normal)
        bend = np.maximum(-near.curvature, 0.0)[rows]  # A link also tightens as a robot sidesteps.
        bounds = []
        for part, paths in self._parts:
            terms, own = part.among(robots)
            lines = Lines(own, toward[terms, :2], doubt[rows[terms]], bend[terms])
            count = max(1, len(paths.weights(reading.age)) - 1)
            sent = np.array(self._sent[:count])[:, part.index, :2]
            bounds.append(
                (terms, part, paths.bound(reading.states[part.index], sent, reading.age, lines))
            )

        def advance(commands: Floats) -> Floats:
            found = np.zeros(len(rows))
            for terms, part, bound in bounds:
                found[terms] = bound(commands[part.index, :2])
            return found

        return advance

    def _slowed(
        self,
        near: Clearances,
        advance: Advance,
        least: Floats,
        allowed: Floats,
        wanted: Floats,
        brake: Floats,
        stops: Indices,
    ) -> Floats:
        """5. Give each robot its command if that is allowed, or else slow it, or else brake it."""
        fleet, (rows, robots) = self._fleet, near.terms
        needed = advance(wanted)
        over = (needed > allowed) & fleet.guarded[robots]
        if not np.count_nonzero(over):
            return wanted
        culprits = robots[over]
        stops[culprits] = np.where(stops[culprits], stops[culprits], near.kind[rows[over]])
        part = np.ones(fleet.size)
        fits = (allowed - least)[over] / np.maximum((needed - least)[over], TINY)
        np.minimum.at(part, culprits, np.maximum(0.999 * fits, 0.0))
        commands, refused = wanted, np.bincount(culprits, minlength=fleet.size) > 0
        for candidate in self._gentler(wanted, brake, part):
            commands = np.where(refused[:, None], candidate, commands)
            refused &= np.bincount(robots[advance(commands) > allowed], minlength=fleet.size) > 0
            if not refused.any():
                return commands
        return np.where(refused[:, None], brake, commands)

    def _gentler(self, wanted: Floats, brake: Floats, part: Floats) -> tuple[Floats, Floats]:
        """Return two commands to try, that go only a part of the way from braking to the wanted."""
        slowed = brake + part[:, None] * (wanted - brake)
        turning = slowed.copy()  # A wheeled robot gets free sooner if it may turn on,
        turns = self._fleet.wheeled & (abs(slowed[:, 0]) <= abs(wanted[:, 0]))  # as wheels allow.
        np.copyto(turning[:, 1:], wanted[:, 1:], where=turns[:, None])
        return turning, slowed

    def _longest_path(self, age: float) -> float:
        return max((paths.longest(age) for _, paths in self._parts), default=0.0)


def _allowed(near: Clearances, gap: Floats, least: Floats) -> Floats:
    """4. Each side may advance as far as if it braked, plus half of what that leaves."""
    rows = near.terms[0]
    spare = gap - sum_by(rows, least, len(gap))
    allowed: Floats = least + np.minimum(spare, spare / np.bincount(rows))[rows]
    return allowed
