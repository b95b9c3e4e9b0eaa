"""The guard's bound on a path, against the way that the independent plant truly goes."""

from dataclasses import replace

import numpy as np
import pytest
from plant import Bounds, Plant
from test_guarantee import DOUBLE, FAULTS, SINGLE, WHEELS, scenario_of

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.paths import Lines, paths_of
from safety_auction_core.scenario.margins import Margins

COUNT, SIDES, NEGLIGIBLE = 400, 8, 1e-4
DOUBT, LINK = 0.3, 0.5  # rad, m.
DRIVING, BRAKING = 2.0, 1.2  # s
CASES = FAULTS | {"long delay": Bounds(0.02, delay=0.5, acceleration=2.0)}


def paths(model, bounds):
    """Drive at random and then brake. Return the bound for any lines, `longest`, and the places."""
    random, scenario = np.random.default_rng(0), scenario_of(model, bounds, COUNT)
    fleet = Fleet(scenario)
    plant = Plant(model, np.zeros(COUNT), random.uniform(-3, 3, COUNT), bounds, random)
    own = paths_of(fleet.parts[0].model, Margins.of(scenario), NEGLIGIBLE)
    wish = np.zeros((COUNT, 2))
    sent = [wish] * len(own.weights(bounds.age))
    steps = round(DRIVING / bounds.step)
    turning = random.uniform(0, steps, COUNT // 4)
    for k in range(steps):
        if k:
            list(plant.send(sent[0]))
        anew = random.random((COUNT, 1)) < max(0.04, 1 / (1 + steps - k) / 2)
        wish = np.where(anew, random.choice([-1, 0, 0, 1], (COUNT, 2)), wish)
        wish[::4] = np.outer(np.sign(k - turning), [1, 0])  # Flat out one way, then the other.
        states = plant.measure(0)
        size = [1, 4] if model == WHEELS else 9
        sent.insert(0, fleet.limit(states, wish * size, sent[0]))
    start, earlier, new = states, np.array(sent[1:]), sent[0]
    places, command = [plant.place], new
    late = bounds.delay + bounds.timeout + 4 * bounds.lag
    for _ in range(round((BRAKING + late * (4 if model == DOUBLE else 1)) / bounds.step)):
        places += list(plant.send(command))[3::4]
        command = fleet.brake(plant.measure(0), command)

    def bound(toward, doubt=0.0, bend=0.0):
        every = np.ones(COUNT)
        along = np.outer(every, [toward.real, toward.imag])
        lines = Lines(np.arange(COUNT), along, doubt * every, bend * every)
        return own.bound(start, earlier, bounds.age, lines)(new)

    return bound, own.longest(bounds.age), np.array(places) - start[:, :2] @ [1, 1j]


@pytest.mark.parametrize("model", [WHEELS, SINGLE, DOUBLE])
@pytest.mark.parametrize("case", CASES)
def test_no_path_advances_further_than_its_bound(case, model):
    bounds = replace(CASES[case], pose_error=0.0)
    if model == DOUBLE:
        bounds = replace(bounds, acceleration=1.0, delay=bounds.delay + bounds.age, age=0.0)
    bound, longest, places = paths(model, bounds)
    assert abs(places).max() <= longest + NEGLIGIBLE
    for toward in np.exp(2j * np.pi * np.arange(SIDES) / SIDES):
        ahead = places / toward
        assert model == WHEELS or bound(toward).max() <= longest + NEGLIGIBLE
        assert (ahead.real.max(axis=0) - bound(toward)).max() <= NEGLIGIBLE
        askew = (ahead * np.exp(1j * DOUBT)).real
        assert (askew.max(axis=0) - bound(toward, doubt=DOUBT)).max() <= NEGLIGIBLE
        stretch = abs(LINK + ahead) - LINK
        assert (stretch.max(axis=0) - bound(toward, bend=1 / (2 * LINK))).max() <= NEGLIGIBLE
