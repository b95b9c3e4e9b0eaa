"""All safety functions of a scenario: from states to the families that the HOCBF takes."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np

from safety_auction_core.arrays import Floats, Indices, dot, norm
from safety_auction_core.errors import ScenarioError
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.fleet.model import Motion
from safety_auction_core.safety.aggregate import aggregate, aggregate_each
from safety_auction_core.safety.berths import Berths
from safety_auction_core.safety.clearances import Clearances, Surroundings
from safety_auction_core.safety.collision_cone import past_cones
from safety_auction_core.safety.ghosts import rescaled
from safety_auction_core.safety.hocbf import Chain, Family, LinearChain, Rows, join
from safety_auction_core.scenario.margins import Margins
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.values import Observation, Stop

_NEGLIGIBLE = 30.0  # A function counts for nothing in the aggregate once λh is this large.


@dataclass(frozen=True)
class Constraints:
    """What the safety functions ask of one step."""

    clearances: Clearances
    spare: Floats  # (K,), each clearance's gap less the margins, m.
    families: list[Family]
    each: Rows  # A row a safety function. The clearances come first.
    rows: Rows  # What the commands must meet: `each`, or the aggregate.


class SafetyFunctions:
    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        safety = scenario.safety
        self.surroundings = Surroundings(scenario)
        self._fleet = fleet
        self.aggregated = safety.constraint == "aggregate"
        self._merge = aggregate_each if scenario.ghostly else aggregate
        size = fleet.radius.max() if scenario.ghostly else fleet.radius.min()
        self._sharpness = safety.sharpness or 7.2 / float(2 * size) ** 2
        self.chain = LinearChain(_gains(scenario, fleet, fleet.degree))
        self._lag = Margins.of(scenario).response
        self._ghostly, (self._pace, self._keenness) = scenario.ghostly, np.ones((2, fleet.size))
        if scenario.ghostly and not safety.gains:
            self._pace = _own_gains(scenario, fleet, fleet.agility) / self.chain.gains[0]
        if scenario.ghostly and not safety.sharpness:
            self._keenness = (size / fleet.radius) ** 2
        self._berths = Berths(scenario, fleet, self.chain.gains[0] * self._pace)
        self.zone_speed = norm(self.surroundings.zone_velocity).max(initial=0.0)
        self._blur = float(np.sqrt(_NEGLIGIBLE / self._sharpness)) * self.aggregated
        self._fastest = float(max(fleet.top_speed.max(), self.zone_speed))
        self._briskest = (fleet.top_speed * fleet.agility).max()
        self.own = []
        if safety.functions:
            from safety_auction_core.safety.symbolic import UserFunction  # SymPy is slow to import.

            self.own = [
                UserFunction(k, scenario, fleet, lambda degree: _gains(scenario, fleet, degree))
                for k in range(len(safety.functions))
            ]

    def __call__(
        self, seen: Observation, nominal: Floats, sight: float = 0.0, bent: Floats | None = None
    ) -> Constraints:
        """Return the functions that can bind, and the clearances within `sight` besides."""
        motion = self._fleet.motion(seen.states, nominal, seen.previous)
        berths, reach = self._berths, self._reach(motion, nominal)
        widest = berths.widest + (seen.spread.max() if np.count_nonzero(seen.spread) else 0.0)
        near = self.surroundings.within(
            seen.t,
            self._fleet.position(seen.states),
            max(reach, sight) + 2 * widest,
            min(max(reach, sight), berths.floor_reach) + widest,
            every=False,
            absent=seen.absent,
        )
        wish = self._fleet.wish(seen.states, nominal if bent is None else bent)
        spare = berths.spare(near, seen, wish)
        normal, eased = near.normal, berths.eased(near, spare)
        if berths.easing and near.pairs:
            velocity = self._fleet.velocity(seen.states, seen.previous)
            normal, eased = past_cones(near, eased, self.chain.gains[0], velocity, wish)
        families = [self._differentiate(near, normal, eased, motion)]
        if self._ghostly:
            families = [rescaled(families[0], self._pace, self._keenness)]
        for function in self.own:
            families += function.families(seen.t, seen.states, nominal, 2 * self._lag)
        each = join([family.condition() for family in families])
        rows = self._aggregate(families) if self.aggregated and len(each.keys) else each
        return Constraints(near, spare, families, each, rows)

    def own_values(self, t: float, states: Floats) -> list[tuple[Indices, Floats]]:
        """Return the keys and the values of the user's own functions."""
        rest = np.zeros((self._fleet.size, self._fleet.input_size))
        return [(f.keys, f.values[0]) for own in self.own for f in own.families(t, states, rest)]

    def describe(self, key: int) -> str:
        for function in self.own:
            if name := function.describe(key):
                return name
        return self.surroundings.describe(key)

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
    ) -> Family:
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
        return Family(self.chain, near.keys, h, rows, robots, gain)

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
            zones = near.kind == Stop.ZONE_NEAR
            moves[0, zones, :2] -= self.surroundings.zone_velocity[near.other[zones]]
        for k in range(1, len(moves) + 1):
            h[k] = dot(normal, moves[k - 1])
            for j in range(1, k):
                across = dot(moves[j - 1], moves[k - j - 1]) - h[j] * h[k - j]
                h[k] += comb(k, j) / 2 * near.curvature * across

    def _aggregate(self, families: list[Family]) -> Rows:
        alike: dict[Chain, list[Family]] = {}
        for family in families:
            if len(family.keys):
                alike.setdefault(family.chain, []).append(family)
        merged = [self._merge(group, self._sharpness, k) for k, group in enumerate(alike.values())]
        return join([family.condition() for family in merged])


def _gains(scenario: Scenario, fleet: Fleet, degree: int) -> tuple[float, ...]:
    gains = scenario.safety.gains
    if gains is None:
        keenest = degree == 1 and not scenario.ghostly
        agility = fleet.agility.max() if keenest else fleet.agility.min()
        return (float(_own_gains(scenario, fleet, agility).min()),) * degree
    if len(gains) < degree:
        raise ScenarioError(
            f"safety.gains has too few gains: {len(gains)}, for a relative degree of {degree}"
        )
    return gains[:degree]


def _own_gains(scenario: Scenario, fleet: Fleet, agility: Floats | float) -> Floats:
    braking = np.minimum(fleet.acceleration / fleet.speed, 1 / Margins.of(scenario).overrun)
    return 0.8 * np.minimum(agility, braking)
