"""All safety functions of a scenario: from states to the batches that the HOCBF takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from safety_auction_core.arrays import Floats, Indices, dot, norm
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.model import Motion
from safety_auction_core.messages import Observation, StopReason
from safety_auction_core.safety.cbf.aggregate import aggregate
from safety_auction_core.safety.cbf.buffer import CbfBuffer
from safety_auction_core.safety.cbf.collision_cone import past_cones
from safety_auction_core.safety.cbf.hocbf import (
    BarrierBatch,
    ClassKChain,
    LinearChain,
    LinearConstraints,
    join,
)
from safety_auction_core.safety.cbf.polygons import Polygons
from safety_auction_core.safety.cbf.sides import past_sides
from safety_auction_core.safety.clearances import Clearances, Surroundings
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario

_NEGLIGIBLE = 30.0  # A function counts for nothing in the aggregate once λh is this large.
_SHARPNESS = 7.2  # The default λ, times the squared safe distance.
_GAIN_RESERVE = 0.8  # A default gain asks for this part of what a robot can do.


@dataclass(frozen=True)
class Constraints:
    """What the safety functions ask of one step."""

    clearances: Clearances  # As among discs, which is how traffic sees polygons.
    spare: Floats  # (K,), each clearance's gap less the margins, m.
    batches: list[BarrierBatch]
    each: LinearConstraints  # A row a safety function. The clearances come first.
    rows: LinearConstraints  # What the commands must meet: `each`, or the aggregate.


class SafetyFunctions:
    """Evaluates the built-in safety functions and the user's, and makes their HOCBF constraints."""

    _surroundings_type = Surroundings

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        safety = scenario.safety
        self.aggregated = safety.constraint == "aggregate"
        self._fleet = fleet
        self._margins = margins = Margins.of(scenario)
        notice = fleet.stopping_time(margins)
        self.surroundings = self._surroundings_type(scenario, notice, margins.pose_error)
        self._stated_gains = safety.gains
        self._sharpness = safety.sharpness or _SHARPNESS / (2 * self._typical_radius()) ** 2
        self.chain = LinearChain(self._gains(fleet.degree))
        self._buffer = CbfBuffer(scenario, fleet, self._robots_gains())
        self._polygons = Polygons(fleet, self._buffer, margins.pose_error)
        self.zone_speed = norm(self.surroundings.zone_velocity).max(initial=0.0)
        self._blur = float(np.sqrt(_NEGLIGIBLE / self._sharpness)) * self.aggregated
        self._fastest = float(max(fleet.top_speed.max(), self.zone_speed))
        self._briskest = (fleet.top_speed * fleet.agility).max()
        self.own = []
        if safety.functions:  # SymPy is slow to import.
            from safety_auction_core.safety.cbf.symbolic import UserFunction

            self.own = [
                UserFunction(k, scenario, fleet, self._gains) for k in range(len(safety.functions))
            ]

    def __call__(
        self, seen: Observation, nominal: Floats, sight: float = 0.0, bent: Floats | None = None
    ) -> Constraints:
        """Return the functions that can bind, and the clearances within `sight` besides."""
        motion = self._fleet.motion(seen.states, nominal, seen.previous)
        buffer, reach = self._buffer, self._reach(motion, nominal)
        widest = buffer.widest + (seen.spread.max() if np.count_nonzero(seen.spread) else 0.0)
        near = self.surroundings.within(
            seen.t,
            self._fleet.position(seen.states),
            max(reach, sight) + 2 * widest,
            min(max(reach, sight), buffer.floor_reach) + widest,
            every=False,
            absent=seen.absent,
            states=seen.states,
        )
        bent = nominal if bent is None else bent
        preferred = self._fleet.preferred_velocity(seen.states, bent)
        exact = near
        if self._fleet.footprints:
            close = self._polygons.close(near, seen.states, bent)
            exact = self.surroundings.exact(
                near, seen.t, self._fleet.position(seen.states), seen.states, close
            )
            near = self._polygons.kept(exact, seen.states) if exact.hulls else exact
        sure, spare = buffer.spare(near, seen, preferred)
        normal, eased = near.normal, buffer.eased(near, spare)
        discs = near.discs or near
        spare = spare + discs.gap - near.gap if near.discs else spare
        if buffer.easing and len(spare):
            normal, eased, passing = self._past(near, seen, nominal, bent, preferred, sure, eased)
            spare[passing[passing < near.pairs]] = np.inf  # So that neither swerves.
        batches = [self._differentiate(near, normal, eased, motion)]
        if near.hulls and self._fleet.degree == 1 and not self.aggregated:
            turns = self._polygons.turns(exact, sure + exact.gap - near.gap, seen.states)
            batches = [self._polygons.free_to_spin(batches[0], bent), turns]
        for function in self.own:
            batches += function.batches(seen.t, seen.states, nominal, 2 * self._margins.response)
        each = join([batch.condition() for batch in batches])
        rows = self._aggregate(batches) if self.aggregated and len(each.keys) else each
        return Constraints(discs, spare, batches, each, rows)

    def own_values(self, t: float, states: Floats) -> list[tuple[Indices, Floats]]:
        """Return the keys and the values of the user's own functions."""
        rest = np.zeros((self._fleet.size, self._fleet.input_size))
        return [(f.keys, f.values[0]) for own in self.own for f in own.batches(t, states, rest)]

    def describe(self, key: int) -> str:
        for function in self.own:
            if name := function.describe(key):
                return name
        return self.surroundings.describe(key)

    def _past(
        self,
        near: Clearances,
        seen: Observation,
        nominal: Floats,
        bent: Floats,
        preferred: Floats,
        sure: Floats,
        eased: Floats,
    ) -> tuple[Floats, Floats, Indices]:
        """Return the normals and gaps for robots that pass clear, and the rows that they pass."""
        fleet, gain, normal = self._fleet, self.chain.gains[0], near.normal
        if near.pairs:
            velocity = fleet.velocity(seen.states, seen.previous)
            normal, eased = past_cones(near, eased, gain, velocity, preferred)
        if near.hulls:  # A polygon's turn moves its corners, and is not taken for a move aside.
            polygon = fleet.footprints.exact[:, None]
            preferred = np.where(polygon, fleet.velocity(seen.states, bent), preferred)
            # Robots that swerve or are led must keep room to turn.
            steered = (bent != nominal).any(axis=1)
            may_pass = self._polygons.abreast(near, seen.states)
            may_pass[: near.pairs] &= ~(
                steered[near.first[: near.pairs]] | steered[near.second[: near.pairs]]
            )
            sure = np.where(may_pass, sure, -np.inf)
        else:  # Among discs, only the floor's constraints change, and only if one binds.
            floor = slice(near.pairs, None)
            rates = dot(normal[floor], preferred.take(near.first[floor], 0))
            if not np.count_nonzero(rates < -gain * eased[floor]):
                return normal, eased, near.first[:0]
        shapes, positions = self.surroundings.shapes(), fleet.position(seen.states)
        if not (sides := past_sides(near, sure, shapes, positions, preferred)):
            return normal, eased, near.first[:0]
        normal, eased = self._buffer.beside(near, sides, normal, eased, preferred, gain)
        return normal, eased, sides.rows[sides.sure > 0]

    def _reach(self, motion: Motion, nominal: Floats) -> float:
        """Return the gap beyond which ψᵣ is positive, however two robots close in."""
        if len(motion.rates) == 1:
            return 2 * self._fastest / self.chain.gains[0] + self._blur
        rates, weights = motion.rates.copy(), self.chain.weights[-1]
        rates[-1] += np.einsum("ndm,nm->nd", motion.gain, nominal)
        sizes = np.maximum(norm(rates).max(axis=1), self._briskest)
        sizes[0] = max(self._fastest, norm(rates[0]).max())
        return float(2 * weights[1:] @ sizes / weights[0]) + self._blur

    def _differentiate(
        self, near: Clearances, normal: Floats, spare: Floats, motion: Motion
    ) -> BarrierBatch:
        rows, robots = near.terms
        gain = np.einsum("ed,edm->em", near.for_terms(normal), motion.gain.take(robots, axis=0))
        h = np.zeros((1 + len(motion.rates), len(spare)))
        h[0] = spare
        if self.zone_speed or np.count_nonzero(motion.rates):
            self._drift(near, normal, motion, h)
        if self.aggregated:  # The paper's form, distance² − D², is h (h + 2D).
            shared, apart = len(near.second), 2 * self._fleet.radius[near.first]
            apart[:shared] = apart[:shared] / 2 + self._fleet.radius[near.second]
            gain *= 2 * np.maximum(spare + apart, 0.05 * apart)[rows, None]
            squared = [
                sum(comb(k, j) * h[j] * h[k - j] for j in range(k + 1)) for k in range(len(h))
            ]
            h = 2 * apart * h + squared
        return BarrierBatch(self.chain, near.keys, h, rows, robots, gain)

    def _drift(self, near: Clearances, normal: Floats, motion: Motion, h: Floats) -> None:
        """Fill in h⁽ᵏ⁾ = n·d⁽ᵏ⁾ + κ/2 Σⱼ C(k, j) (d⁽ʲ⁾·d⁽ᵏ⁻ʲ⁾ − h⁽ʲ⁾h⁽ᵏ⁻ʲ⁾), for 0 < j < k.

        d is a robot's position relative to the other side, n the normal and κ the curvature.
        """
        shared = len(near.second)
        moves = motion.rates.take(near.first, axis=1)
        moves[:, :shared] -= motion.rates.take(near.second, axis=1)
        if moves.shape[2] > 2:
            moves[:, shared:, 2:] = 0.0
        if self.zone_speed:
            zones = near.kind == StopReason.ZONE_NEAR
            moves[0, zones, :2] -= self.surroundings.zone_velocity[near.other[zones]]
        for k in range(1, len(moves) + 1):
            h[k] = dot(normal, moves[k - 1])
            for j in range(1, k):
                across = dot(moves[j - 1], moves[k - j - 1]) - h[j] * h[k - j]
                h[k] += comb(k, j) / 2 * near.curvature * across

    def _aggregate(self, batches: list[BarrierBatch]) -> LinearConstraints:
        alike: dict[ClassKChain, list[BarrierBatch]] = {}
        for batch in batches:
            if len(batch.keys):
                alike.setdefault(batch.chain, []).append(batch)
        merged = [self._merge(group, k) for k, group in enumerate(alike.values())]
        return join([batch.condition() for batch in merged])

    def _merge(self, batches: Sequence[BarrierBatch], key: int) -> BarrierBatch:
        return aggregate(batches, self._sharpness, key)

    def _gains(self, degree: int) -> tuple[float, ...]:
        """Return the class-K gains for a relative degree: those stated, or else defaults."""
        if (gains := self._stated_gains) is None:
            return (float(self._default_gains(self._typical_agility(degree)).min()),) * degree
        if len(gains) < degree:
            raise ScenarioError(
                f"safety.gains has too few gains: {len(gains)}, for a relative degree of {degree}"
            )
        return gains[:degree]

    def _default_gains(self, agility: Floats | float) -> Floats:
        """Return for each robot a gain that asks for no more than it can steer and brake."""
        fleet = self._fleet
        braking = np.minimum(fleet.acceleration / fleet.speed, 1 / self._margins.overrun)
        return _GAIN_RESERVE * np.minimum(agility, braking)

    def _robots_gains(self) -> Floats:
        """Return the first gain that each robot's constraints have, (N,)."""
        return np.full(self._fleet.size, self.chain.gains[0])

    def _typical_agility(self, degree: int) -> float:
        agility = self._fleet.agility
        return float(agility.max() if degree == 1 else agility.min())

    def _typical_radius(self) -> float:
        return float(self._fleet.radius.min())
