"""No commands and no timing within the margins breach a clearance, on a plant written apart.

Each fault is tried alone too, so that no term of the guard's bound can hide behind another.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from plant import Bounds
from trial import COUNT, DOUBLE, FAULTS, LAYOUTS, MIXES, RADIUS, SINGLE, STEADY, WHEELS, Trial


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("model", [WHEELS, SINGLE, DOUBLE])
@pytest.mark.parametrize("fault", FAULTS)
def test_no_breach_at_the_edge_of_each_margin(fault, model, layout):
    bounds = FAULTS[fault]
    if model == DOUBLE:
        bounds = replace(bounds, acceleration=1.0, delay=bounds.delay + bounds.age, age=0.0)
    least, way = Trial(model, layout, bounds, seed=0).run()
    assert least.min() >= 0
    timid = model == DOUBLE and layout == "link" and bounds.timeout
    assert way.max() > (0.05 if timid else 0.2)  # A guard that lets nobody move is safe too.


@settings(max_examples=30)
@given(
    st.sampled_from([WHEELS, STEADY, SINGLE, DOUBLE]),
    st.sampled_from(LAYOUTS),
    MIXES,
    st.integers(0, 99),
)
def test_no_breach_under_any_mix_of_margins(model, layout, bounds, seed):
    assert Trial(model, layout, bounds, seed).run(80)[0].min() >= 0


@settings(max_examples=12)
@given(st.floats(0.1, 0.3), st.floats(0.2, 0.6), st.floats(1.0, 5.0), st.integers(0, 99))
@example(delay=0.15, timeout=0.5, acceleration=3.0, seed=0)
def test_no_late_command_drives_a_double_integrator_into_the_wall_that_it_left(
    delay, timeout, acceleration, seed
):
    """It backs away, and brakes by itself in an outage. Then one command gets through, and stays
    in force until the link is back for good. Some ram the wall with it, and some only coast."""
    bounds = Bounds(delay=delay, timeout=timeout, acceleration=acceleration)
    trial = Trial(DOUBLE, "wall", bounds, seed)
    plant, random = trial.plant, trial.random
    plant.place = plant.place.real + 1j * (RADIUS + 0.3 * random.random(COUNT) ** 2 + 0.001)
    plant.habit[:], plant.patience[:] = 0, timeout
    held = int(timeout / bounds.step)
    coasts = random.integers(1, 8, COUNT)
    dies = coasts + 1
    returns = dies + held + random.integers(-1, delay / bounds.step + 3, COUNT)
    rams = random.random(COUNT) < 0.7
    for k in range(100):
        wanted = np.outer(1.0 * (k < coasts) - rams * (k >= dies), [0, acceleration])
        lost = (k >= dies) & (k != returns) & (k <= returns + held)
        for places in trial.step(plant.measure(0), wanted, lost=lost):
            assert places.imag.min() >= RADIUS


@pytest.mark.parametrize("bounds", [Bounds(), Bounds(delay=0.1, timeout=0.5)])
@pytest.mark.parametrize("layout", ["wall", "post", "pair"])
def test_a_fast_robot_whose_wheels_each_brake_gently_keeps_clear(layout, bounds):
    trial = Trial(WHEELS, layout, replace(bounds, acceleration=0.5), seed=1, top=1.5)
    trial.plant.separate[:] = trial.plant.ramps[:] = True
    least, way = trial.run(200)
    assert least.min() >= 0 and way.max() > 2


@pytest.mark.parametrize("model", [WHEELS, SINGLE, DOUBLE])
@pytest.mark.parametrize("fault", ["none", "braking", "all"])
@pytest.mark.parametrize("pace", ["slow", "quick", "uneven"])
def test_no_breach_when_steps_do_not_keep_their_period(pace, fault, model):
    bounds = replace(FAULTS[fault], age=0.0)
    if model == DOUBLE:
        bounds = replace(bounds, acceleration=1.0)
    ticks = {"slow": [20], "quick": [3], "uneven": [20, 1, 8, 17, 3, 20, 20, 2]}[pace]
    trial = Trial(model, "wall", bounds, seed=0)
    least, way = trial.run(200 if pace == "quick" else 70, lambda k: ticks[k % len(ticks)])
    assert least.min() >= 0 and way.max() > 0.2
