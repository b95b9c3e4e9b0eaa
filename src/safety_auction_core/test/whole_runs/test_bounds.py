"""The guard's bound on a stopping envelope, against the way that the independent plant goes."""

from dataclasses import replace

import numpy as np
import pytest
from plant import WHEEL_BASE, Bounds, Plant
from trial import DOUBLE, FAULTS, SINGLE, WHEELS, scenario_of

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.guard.envelopes import Lines, Moment
from safety_auction_core.safety.guard.guard import envelopes_of
from safety_auction_core.safety.guard.turn_observer import TurnObserver

COUNT, SIDES, NEGLIGIBLE = 400, 8, 1e-4
DOUBT, LINK = 0.3, 0.5  # rad, m.
DRIVING, BRAKING = 2.0, 1.2  # s
CASES = FAULTS | {"long delay": Bounds(0.02, delay=0.5, acceleration=2.0)}


def envelopes(model, bounds, wheel_mismatch=0.0, turn=4):
    """Drive at random and then brake. Return the bound for any lines, `longest`, and the places."""
    random, scenario = np.random.default_rng(0), scenario_of(model, bounds, COUNT)
    fleet = Fleet(scenario)
    headings = random.uniform(-3, 3, COUNT)
    plant = Plant(model, np.zeros(COUNT), headings, bounds, random, wheel_mismatch=wheel_mismatch)
    own = envelopes_of(fleet.parts[0].model, NEGLIGIBLE)
    nominal = new = np.zeros((COUNT, 2))
    now = None
    steps = round(DRIVING / bounds.step)
    turning = random.uniform(0, steps, COUNT // 4)
    for k in range(steps):
        if now:
            own.record(now, new)
            list(plant.send(new))
        anew = random.random((COUNT, 1)) < max(0.04, 1 / (1 + steps - k) / 2)
        nominal = np.where(anew, random.choice([-1, 0, 0, 1], (COUNT, 2)), nominal)
        nominal[::4] = np.outer(np.sign(k - turning), [1, 0])  # Flat out one way, then the other.
        states = plant.measure(0)
        size = [1, turn] if model == WHEELS else 9
        now = Moment(plant.time, states, np.ones(COUNT, bool), bounds.age, None)
        new = fleet.limit(states, nominal * size, new)
    places, command = [plant.place], new
    late = bounds.delay + bounds.timeout + 4 * bounds.lag
    for _ in range(round((BRAKING + late * (4 if model == DOUBLE else 1)) / bounds.step)):
        places += list(plant.send(command))[3::4]
        command = fleet.brake(plant.measure(0), command)

    def bound(toward, doubt=0.0, bend=0.0):
        every = np.ones(COUNT)
        along = np.outer(every, [toward.real, toward.imag])
        lines = Lines(np.arange(COUNT), along, doubt * every, bend * every)
        return sum(own.bound(now, lines)(new))

    return bound, own.longest(bounds.age, None), np.array(places) - states[:, :2] @ [1, 1j]


@pytest.mark.parametrize("model", [WHEELS, SINGLE, DOUBLE])
@pytest.mark.parametrize("case", CASES)
def test_no_envelope_advances_further_than_its_bound(case, model):
    bounds = replace(CASES[case], pose_error=0.0)
    if model == DOUBLE:
        bounds = replace(bounds, acceleration=1.0, delay=bounds.delay + bounds.age, age=0.0)
    bound, longest, places = envelopes(model, bounds)
    assert abs(places).max() <= longest + NEGLIGIBLE
    for toward in np.exp(2j * np.pi * np.arange(SIDES) / SIDES):
        ahead = places / toward
        assert (ahead.real.max(axis=0) - bound(toward)).max() <= NEGLIGIBLE
        askew = (ahead * np.exp(1j * DOUBT)).real
        assert (askew.max(axis=0) - bound(toward, doubt=DOUBT)).max() <= NEGLIGIBLE
        stretch = abs(LINK + ahead) - LINK
        assert (stretch.max(axis=0) - bound(toward, bend=1 / (2 * LINK))).max() <= NEGLIGIBLE


@pytest.mark.parametrize(("mismatch", "declared"), [(0.25, 0.0), (1.0, 0.75)])
@pytest.mark.parametrize("turn", [0, 4])
def test_wheels_of_unequal_lag_stay_within_the_bound_and_the_shift_that_the_manual_gives(
    mismatch, declared, turn
):
    """What passes a quarter of the lag is declared as an error of the heading."""
    lag, speed = 0.2, 1.0
    bounds = Bounds(lag=lag, timeout=0.3, heading_error=declared * lag * speed / WHEEL_BASE)
    bound, _, places = envelopes(WHEELS, bounds, mismatch, turn)
    shift = mismatch * lag * turn * WHEEL_BASE / 4
    for toward in np.exp(2j * np.pi * np.arange(SIDES) / SIDES):
        assert ((places / toward).real.max(axis=0) - bound(toward)).max() <= shift + NEGLIGIBLE


def test_the_brake_for_a_motion_away_can_push_a_double_integrator_back_within_the_bound():
    """The robot has stopped by itself when that brake arrives, and then holds it for a timeout."""
    bounds = Bounds(delay=0.15, timeout=0.5, acceleration=3.0)
    fleet, random = Fleet(scenario_of(DOUBLE, bounds, 1)), np.random.default_rng(0)
    plant = Plant(DOUBLE, np.zeros(1), np.zeros(1), bounds, random)
    plant.velocity[:], plant.habit[:], plant.patience[:], plant.heard[:] = -0.2, 0, 0.5, -80
    lines = Lines(np.arange(1), np.array([[1.0, 0.0]]), np.zeros(1), np.zeros(1))
    now = Moment(0.0, plant.measure(0), np.ones(1, bool), 0.0, None)
    command = np.zeros((1, 2))
    bound = sum(envelopes_of(fleet.parts[0].model, NEGLIGIBLE).bound(now, lines)(command))
    furthest = 0.0
    for k in range(200):
        *_, place = plant.send(command, lost=np.array([k != 1 and k < 12]))
        furthest = max(furthest, place[0].real)
        command = fleet.brake(plant.measure(0), command)
    assert 0.03 < furthest <= bound[0]


def test_a_heading_that_seems_steady_within_its_error_does_not_clear_a_turn():
    """Both wheels may have been ramping ever since the turn, while the error hid it."""
    fleet = Fleet(scenario_of(WHEELS, Bounds(timeout=0.1, heading_error=0.2, acceleration=1), 1))
    observer = TurnObserver(fleet.parts[0].model)
    for k in range(17):
        now = Moment(0.05 * k, np.zeros((1, 3)), np.ones(1, bool), 0.0, None)
        turns = observer(now, told=np.zeros((1, 2)), coasting=np.zeros((1, 4)))
    assert turns[0] / (WHEEL_BASE / 2) == pytest.approx([2 * 0.2 / 0.8] * 2)
