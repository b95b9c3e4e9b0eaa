"""The guard: the last word on every command. It trusts no agent and no auctioneer.

It keeps the robots' stopping envelopes clear of each other and of all that stands still. The
numbered comments are the steps of the argument in docs/safety.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safety_auction_core.arrays import TINY, Floats, Indices, Mask, garbled, norm, sum_by
from safety_auction_core.fleet.fleet import Fleet, Part
from safety_auction_core.fleet.integrators import DoubleIntegrator, SingleIntegrator
from safety_auction_core.fleet.model import Model
from safety_auction_core.fleet.wheeled import Wheeled
from safety_auction_core.floor.site import Rules, rules_of
from safety_auction_core.messages import CheckedPoses, Event, StopReason
from safety_auction_core.safety.clearances import Clearances, Surroundings
from safety_auction_core.safety.guard.corners import sway, tilt
from safety_auction_core.safety.guard.envelopes import Envelopes, Lines, Moment
from safety_auction_core.safety.guard.escape import Escape
from safety_auction_core.safety.guard.integrators import AccelerationEnvelopes, VelocityEnvelopes
from safety_auction_core.safety.guard.separating_axis import (
    between_robots,
    lacks_room,
    past_hulls,
    past_shapes,
)
from safety_auction_core.safety.guard.site_limits import SiteLimits
from safety_auction_core.safety.guard.step_clock import StepClock
from safety_auction_core.safety.guard.wheels import WheelEnvelopes
from safety_auction_core.safety.speed_limits import SpeedLimits
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario

# Every gap keeps this many radii spare, against rounding.
_ROUNDING_RADII = 2e-4
# Envelopes of at most this many radii are parted well enough by the line between the centres.
_SHORT_ENVELOPE_RADII = 0.5


@dataclass(frozen=True)
class _Gaps:
    """The gaps that envelopes could close. Each has a *term* for each robot in it."""

    near: Clearances
    sure: Floats  # (K,), each gap less the pose errors, m. If negative, the sides may be touching.
    lines: Lines  # (E,), for each term.


_Advance = Callable[[Floats], Floats]  # From commands, (N, m), to a length for each term, (E,).


class Guard:
    """Lets through only the commands after which every robot can still stop in time.

    Attributes:
        previous: (N, m), the commands that it let through last.
        events: What the user must be told, for the owner to drain.
    """

    _surroundings_type = Surroundings

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self._fleet = fleet
        self._margins = margins = Margins.of(scenario)
        self._clock = StepClock(self._margins)
        self._rounding = _ROUNDING_RADII * float(fleet.radius.min())
        self._escape = Escape(fleet, self._margins, self._rounding)
        self._parts = [
            (part, envelopes_of(part.model, self._rounding / 2))
            for part in fleet.parts
            if part.model.guarded
        ]
        to_rest = [envelopes.time_to_rest() for _, envelopes in self._parts]
        notice = max([fleet.stopping_time(margins), *to_rest])
        self._lever = fleet.radius * fleet.footprints.exact  # How far a turn moves a body, m/rad.
        self._half_base = np.array([robot.limits.wheel_base / 2 for robot in fleet.robots])
        body_error = margins.pose_error + margins.heading_error * float(self._lever.max())
        self._surroundings = self._surroundings_type(scenario, notice, body_error)
        limits = SpeedLimits.of(rules_of(scenario.areas), fleet, margins, notice)
        self._site = SiteLimits(limits, fleet, margins) if limits else None
        self._usual_reach = self._reach(0.0)
        self._overran = np.zeros(fleet.size)  # How much further a lost robot got by late steps, m.
        self.previous: Floats = np.zeros((fleet.size, fleet.input_size))
        self.events: list[Event] = []

    def __call__(self, t: float, reading: CheckedPoses, commands: Floats) -> tuple[Floats, Indices]:
        """Return the safe commands, (N, m), and a StopReason for each robot. One at fault brakes.

        Args:
            t: When the commands will be sent, s. It never goes back.
        """
        fleet, states = self._fleet, reading.states
        self._clock.tick(t)
        if np.count_nonzero(reading.spread) or np.count_nonzero(self._overran):
            overdue = self._clock.timing.overdue if self._clock.timing else 0.0
            overran = np.maximum(self._overran, overdue * fleet.top_speed)
            self._overran = overran * (reading.spread > 0)
        stops = self._faults(t, reading, commands)
        brake = fleet.brake(states, self.previous, self._clock.timing)
        if np.count_nonzero(stops):
            commands = np.where(stops[:, None] > 0, brake, commands)
        fastest = None
        if self._site:
            commands, fastest = self._within_limits(t, reading, self._site, commands, brake, stops)
        else:
            commands = fleet.limit(states, commands, self.previous, self._clock.timing)

        if gaps := self._gaps(t, reading, commands, fastest):
            commands = self._guarded(t, reading, gaps, commands, brake, stops)
        else:
            self._escape.end()
        for part, envelopes in self._parts:
            envelopes.record(self._moment(t, reading, part), commands[part.index, :2])
        self.previous = commands
        return commands.copy(), stops

    def take_closure(self, closure: Rules) -> None:
        """Hold a closure, in place of any earlier one."""
        self._surroundings.take_closure(closure)

    def shut_out(self, t: float, reading: CheckedPoses, row: int) -> str | None:
        """Name the gap, if any, in which the claim would fail with a robot that has just joined."""
        fleet, positions = self._fleet, self._fleet.position(reading.states)
        floor = self._surroundings.floor
        if (grid := int(floor.burying(positions[:, :2])[row])) >= 0:
            return f"{fleet.robots[row].name} and {floor.name_shape(grid)}"
        if not (gaps := self._gaps(t, reading, self.previous)):
            return None
        rows, robots = gaps.near.terms
        brake = fleet.brake(reading.states, self.previous, self._clock.timing)
        least = sum_by(rows, self._advance(t, reading, gaps.lines)(brake), len(gaps.sure))
        short = rows[(robots == row) & (gaps.sure <= least)[rows]]
        return self._surroundings.describe(int(gaps.near.keys[short[0]])) if len(short) else None

    def _faults(self, t: float, reading: CheckedPoses, commands: Floats) -> Indices:
        """Return a StopReason for each robot that must brake, whatever is near it."""
        stops = reading.faults.copy()
        if len(bad := garbled(commands)):
            stops[bad[stops[bad] == 0]] = StopReason.BAD_COMMAND
        if self._clock.late:
            stops[stops == 0] = StopReason.LATE_STEP
            self.events.append(Event(t, "slow_loop", self._clock.complaint()))
        if (floor := self._surroundings.floor).mapped:
            buried = floor.buried(self._fleet.position(reading.states)[:, :2])
            stops[(stops == 0) & buried] = StopReason.OBSTACLE_NEAR
        return stops

    def _within_limits(
        self,
        t: float,
        reading: CheckedPoses,
        site: SiteLimits,
        commands: Floats,
        brake: Floats,
        stops: Indices,
    ) -> tuple[Floats, Floats]:
        """Slow the commands for the areas, and brake each robot that may be too fast in one.

        Returns:
            The commands, and a speed that each robot does not pass with them, (N,).
        """
        fleet, states = self._fleet, reading.states
        at_fault = stops > 0
        commands = np.where(at_fault[:, None], brake, site.slowed(t, states, commands, stops))
        commands = fleet.limit(states, commands, self.previous, self._clock.timing)
        fastest = np.zeros(fleet.size)
        for part, envelopes in self._parts:
            moment = self._moment(t, reading, part)
            fastest[part.index] = envelopes.fastest(moment, commands[part.index, :2])
        speeding = site.speeding(t, states, fastest)
        stops[speeding & (stops == 0)] = StopReason.SPEED_LIMIT
        return np.where(speeding[:, None], brake, commands), fastest

    def _gaps(
        self, t: float, reading: CheckedPoses, commands: Floats, fastest: Floats | None = None
    ) -> _Gaps | None:
        """1. Find every gap that an envelope could close, and with `fastest` those of the areas."""
        fleet, margins = self._fleet, self._margins
        positions = fleet.position(reading.states)
        reach = self._reach(reading.age) if reading.age or self._clock.timing else self._usual_reach
        errors = margins.pose_error + reading.spread + self._overran
        # A robot whose pose is at fault may have used its wheels' way to turn.
        askew = margins.heading_error + (reading.spread + self._overran) / self._half_base
        within = reach + self._rounding + errors.max()
        states, shapes = reading.states, self._surroundings.shapes()
        near = self._surroundings.within(
            t, positions, 2 * within, within, absent=reading.absent, states=states
        )
        if self._site and fastest is not None:
            near = near.extended(self._site.gaps(t, states, fastest, within))
            shapes[StopReason.SPEED_LIMIT] = self._site.shapes
        if not len(near.gap):
            return None
        if fleet.footprints or reach > _SHORT_ENVELOPE_RADII * fleet.radius.min():
            ways, least = self._ways(states, self.previous), errors + self._rounding
            near = between_robots(near, positions, ways, least)
            for kind, each in shapes.items():
                near = past_shapes(near, kind, each, positions, ways, least)
            if fleet.footprints:
                # A polygon that its disc has slowed has hardly any way, but it wants one.
                wanted = self._ways(states, commands)
                ways = np.where((norm(wanted) > norm(ways))[:, None], wanted, ways)
                cramped = lacks_room(near, ways, least)
                near = self._surroundings.exact(near, t, positions, states, among=cramped)
            if near.hulls:
                near = past_hulls(near, near.hulls, ways, least + askew * self._lever)
        return self._less_errors(near, errors, askew, states)

    def _ways(self, states: Floats, commands: Floats) -> Floats:
        """Return the vector from each robot to about where it would stop after a command."""
        fleet, margins = self._fleet, self._margins
        velocity = fleet.velocity(states, commands)
        time = margins.overrun + margins.step + norm(velocity) / (2 * fleet.acceleration)
        ways: Floats = velocity * time[:, None]
        return ways

    def _less_errors(
        self, near: Clearances, errors: Floats, askew: Floats, states: Floats
    ) -> _Gaps:
        """2. Find what is sure to be left of each gap, and the angle that its normal may be off.

        The angle matters only where nothing is left: there a robot must be sure to move away.

        Args:
            errors, askew: (N,), by how much each position and each heading may be off.
        """
        rows, robots = near.terms
        toward = near.for_terms(-near.normal)[:, :2]
        error = sum_by(rows, errors[robots], len(near.gap))
        if near.hulls:
            footprints = self._fleet.footprints
            polygon = footprints.exact[robots] & np.isin(rows, near.hulls.rows)
            turned = robots[polygon]
            bearing = np.arctan2(toward[polygon, 1], toward[polygon, 0]) - states[turned, 2]
            further = sway(footprints, turned, bearing, askew[turned])
            error += sum_by(rows[polygon], further, len(error))
        sure, doubt = near.gap - error - self._rounding, np.zeros(len(near.gap))
        if np.count_nonzero(error * (sure < 0)):
            apart = sum_by(rows, self._fleet.radius[robots], len(sure)) + np.maximum(near.gap, 0.0)
            doubt = np.arcsin(np.minimum(error / apart, 1.0)) * (sure < 0)
        bend = np.maximum(-near.curvature, 0.0)  # A link also tightens as a robot sidesteps.
        if not near.hulls:
            return _Gaps(near, sure, Lines(robots, toward, doubt[rows], bend[rows]))
        if len(touching := (sure[near.hulls.rows] < 0).nonzero()[0]):
            hulls = near.hulls[touching]
            most = errors + askew * self._lever
            most = sum_by(rows, most[robots], len(sure))[hulls.rows]
            doubt[hulls.rows] = tilt(hulls, near.normal[hulls.rows], most)
        corners = np.where(polygon, sure[rows], np.nan)
        return _Gaps(near, sure, Lines(robots, toward, doubt[rows], bend[rows], corners))

    def _advance(
        self, t: float, reading: CheckedPoses, lines: Lines, slipping: Mask | None = None
    ) -> _Advance:
        """3. Bound how far each robot's envelope advances into each of its gaps.

        Args:
            slipping: The terms in which slip counts, if not all.
        """
        bounds = []
        for part, envelopes in self._parts:
            terms, own = part.among(lines.robots)
            own_lines = lines if part.whole else replace(lines.among(terms), robots=own)
            bound = envelopes.bound(self._moment(t, reading, part), own_lines)
            bounds.append((terms, part, bound))

        def advance(commands: Floats) -> Floats:
            found = np.zeros(len(lines.robots))
            for terms, part, bound in bounds:
                course, slip = bound(commands[part.index, :2])
                found[terms] = course + (slip if slipping is None else slip * slipping[terms])
            return found

        return advance

    def _guarded(
        self,
        t: float,
        reading: CheckedPoses,
        gaps: _Gaps,
        wanted: Floats,
        brake: Floats,
        stops: Indices,
    ) -> Floats:
        """Return the commands that keep the claim, and note in `stops` whom that held back."""
        fleet, (rows, robots) = self._fleet, gaps.near.terms
        advance = self._advance(t, reading, gaps.lines)
        needed = advance(wanted)
        if _ample(gaps, needed) and not np.count_nonzero(self._escape.escaping):
            self._escape.end()
            return wanted
        least = advance(brake)
        allowed = _allowed(gaps.near, gaps.sure, least)
        over = (needed > allowed) & fleet.guarded[robots]
        _note(stops, gaps, over)

        free = (reading.faults == 0) & (not self._clock.late)
        proposed = self._escape(reading.states, wanted, free, gaps.lines, gaps.sure[rows], over)
        if np.count_nonzero(escaping := self._escape.escaping):
            # No move at all is free of slip, so none counts in the margins that a robot leaves.
            leaving = escaping[robots] & (gaps.sure[rows] < self._escape.clear[robots])
            # A turn changes side by way of zero, or noisy poses would shake the robot.
            proposed[fleet.wheeled & (proposed[:, 1] * self.previous[:, 1] < 0), 1] = 0.0
            if self._site:
                proposed = self._site.slowed(t, reading.states, proposed, stops.copy())
                proposed = self._site.within_every_limit(t, reading.states, proposed)
            proposed = fleet.limit(reading.states, proposed, self.previous, self._clock.timing)
            wanted = np.where(escaping[:, None], proposed, wanted)
            advance = self._advance(t, reading, gaps.lines, ~leaving)
            least, needed = advance(brake), advance(wanted)
            allowed = np.where(leaving, _allowed(gaps.near, gaps.sure, least), allowed)
            over = (needed > allowed) & fleet.guarded[robots]
            _note(stops, gaps, leaving)

        if not np.count_nonzero(over):
            return wanted
        fits = (allowed - least)[over] / np.maximum((needed - least)[over], TINY)
        part = np.ones(fleet.size)
        np.minimum.at(part, robots[over], np.maximum(0.999 * fits, 0.0))
        swinging = np.zeros(fleet.size, dtype=bool)
        if gaps.lines.sure is not None:
            swinging[robots[over & ~np.isnan(gaps.lines.sure)]] = True
        commands, refused = self._slowed(
            wanted, brake, part, swinging, lambda tried: robots[advance(tried) > allowed]
        )
        if self._clock.latest != self._clock.timing:
            # After one late step, a double integrator's usual brake is gentler than its envelope
            # had counted on. So one that has no room left brakes as hard as the steps now allow.
            cornered = np.bincount(robots[least > allowed], minlength=fleet.size) > 0
            hard = fleet.brake(reading.states, self.previous, self._clock.latest)
            brake = np.where(cornered[:, None], hard, brake)
        return np.where(refused[:, None], brake, commands)

    def _slowed(
        self,
        wanted: Floats,
        brake: Floats,
        part: Floats,
        swinging: Mask,
        culprits: Callable[[Floats], Indices],
    ) -> tuple[Floats, Mask]:
        """5. Slow each robot whose command is not allowed. Also return those that must brake.

        Args:
            part: (N,), how much of the way from braking to the wanted command should fit.
            swinging: (N,), the polygons whose corners are held back.
            culprits: Returns the robots for which some commands are not allowed.
        """
        fleet = self._fleet
        slowed = brake + part[:, None] * (wanted - brake)
        turning = slowed.copy()  # A wheeled robot gets free sooner if it may turn on.
        turns = fleet.wheeled & (abs(slowed[:, 0]) <= abs(wanted[:, 0]))
        np.copyto(turning[:, 1:], wanted[:, 1:], where=turns[:, None])
        candidates = [turning, slowed]
        if np.count_nonzero(ramps := turns & np.isfinite(fleet.acceleration)):
            # Its speed outlasts its command, so it needs more room to turn, and may have to brake.
            pivoting = turning.copy()
            pivoting[ramps, 0] = brake[ramps, 0]
            # A crawl would keep that residue alive, and so forbid the turn for ever.
            crawls = ramps & (brake[:, 0] == 0) & ~swinging
            candidates = [turning, pivoting, np.where(crawls[:, None], brake, slowed)]
        if swinging.any():  # The turn itself may be too much, and `part` is only a guess.
            spinning = np.column_stack([brake[:, :1], slowed[:, 1:]])
            straight = np.column_stack([wanted[:, :1], brake[:, 1:]])
            lesser = [straight, (brake + slowed) / 2, (brake + spinning) / 2]
            candidates += [np.where(swinging[:, None], each, brake) for each in lesser]
        commands, refused = wanted, part < 1
        for candidate in candidates:
            commands = np.where(refused[:, None], candidate, commands)
            refused &= np.bincount(culprits(commands), minlength=len(part)) > 0
            if not refused.any():
                break
        return commands, refused

    def _moment(self, t: float, reading: CheckedPoses, part: Part) -> Moment:
        states, sound = reading.states[part.index], reading.faults[part.index] == 0
        return Moment(t, states, sound, reading.age, self._clock.timing)

    def _reach(self, age: float) -> float:
        """Return a distance from its pose that no envelope passes, m."""
        timing = self._clock.timing
        return max((envelopes.longest(age, timing) for _, envelopes in self._parts), default=0.0)


def envelopes_of(model: Model, negligible: float) -> Envelopes[Any]:
    """Return the bounds for a built-in model."""
    if isinstance(model, Wheeled):
        return WheelEnvelopes(model, negligible)
    if isinstance(model, SingleIntegrator):
        return VelocityEnvelopes(model, negligible)
    assert isinstance(model, DoubleIntegrator)
    return AccelerationEnvelopes(model, negligible)


def _ample(gaps: _Gaps, needed: Floats) -> bool:
    """Tell whether every gap has room for all new envelopes twice over, so that all may go on."""
    rows = gaps.near.terms[0]
    total = sum_by(rows, needed, len(gaps.sure))
    return not np.count_nonzero(2 * total > np.maximum(gaps.sure, 0.0))


def _allowed(near: Clearances, gap: Floats, least: Floats) -> Floats:
    """4. Each side may advance as far as if it braked, plus half of what that leaves."""
    rows = near.terms[0]
    spare = np.maximum(gap, 0.0) - sum_by(rows, least, len(gap))
    allowed: Floats = least + np.minimum(spare, spare / np.bincount(rows))[rows]
    return allowed


def _note(stops: Indices, gaps: _Gaps, terms: Mask) -> None:
    """Give the robots of some terms the kind of their gap as a StopReason, unless they have one."""
    if np.count_nonzero(terms):
        rows, robots = (column[terms] for column in gaps.near.terms)
        stops[robots] = np.where(stops[robots], stops[robots], gaps.near.kind[rows])
