"""The HOCBF rows, against finite differences along trajectories and against hand-derived ones."""

from dataclasses import replace

import numpy as np
import pytest
from kit import observation
from scipy.integrate import solve_ivp

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.safety.cbf.aggregate import aggregate
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.cbf.hocbf import LinearChain
from safety_auction_core.scenario.reader import parse_scenario

MODULE = """
import sympy
from safety_auction_core import Dynamics, SafetyFunction
s = sympy.symbols("s:6")
jerk = Dynamics(s, [*s[2:], -s[4] / 2, sympy.sin(s[0])], sympy.eye(6)[:, 4:])
def square(a, b, t): return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 - 0.2**2
apart = SafetyFunction(square)
breathing = SafetyFunction(lambda a, b, t: square(a, b, t) - sympy.sin(t) * a[0] * b[1])
cubic = SafetyFunction(square, class_k=[lambda h: h + h**3, 2.0])
"""
MODELS = ["single_integrator", "double_integrator", "constant_speed_unicycle", "own.py:jerk"]


def build(folder, model, constraint="aggregate", function="apart"):
    (folder / "own.py").write_text(MODULE)
    text = f"""
    safety:
      {{distance: 0.2, constraint: {constraint}, gains: [1, 2, 3], sharpness: 4,
       functions: [{{type: "own.py:{function}"}}], links: [{{robots: [a, c], range: 3}}],
       zones: [{{center: [1, 2], radius: 0.3, velocity: [0.1, -0.2]}}]}}
    arena: {{min: [-3, -3], max: [3, 3]}}
    obstacles: [{{center: [-2, 0], radius: 0.4}}, {{min: [1.5, -2], max: [2, -1.5]}}]
    defaults: {{model: "{model}", speed: 0.01}}  # So that the rows keep their full, fixed room.
    robots: [{{name: a}}, {{name: b}}, {{name: c}}]
    """
    scenario = parse_scenario(text, folder=folder)
    fleet, random = Fleet(scenario), np.random.default_rng(1)
    states, inputs = random.uniform(-1, 1, (3, fleet.state_size)), random.uniform(-1, 1, (3, 2))
    return fleet, SafetyFunctions(scenario, fleet), states, inputs


def flow(fleet, states, inputs, time):
    """Integrate the continuous dynamics exactly."""
    if fleet.robots[0].model == "double_integrator":
        return states + time * np.hstack([states[:, 2:] + time * inputs / 2, inputs])

    def rate(_, x):
        x = x.reshape(states.shape)
        return ((fleet.advance(x, inputs) - x) / 0.033).ravel()

    solved = solve_ivp(rate, (0, time), states.ravel(), rtol=1e-11, atol=1e-12)
    return solved.y[:, -1].reshape(states.shape)


def assert_derivatives(family_at, fleet, states, inputs, dt=1e-4):
    """Each derivative is the rate of the one before, and the last one holds the input."""
    now, later, earlier = (
        family_at(0.7 + t, flow(fleet, states, inputs, t) if t else states) for t in (0, dt, -dt)
    )
    expected = now.values[1:].copy()
    np.add.at(expected[-1], now.rows, (now.gain * inputs[now.robots]).sum(axis=1))
    assert (later.values[:-1] - earlier.values[:-1]) / (2 * dt) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("constraint", ["pairwise", "aggregate"])
@pytest.mark.parametrize("model", MODELS)
def test_clearances_and_their_aggregate_match_finite_differences(tmp_path, model, constraint):
    fleet, functions, states, inputs = build(tmp_path, model, constraint)

    def batch(t, x):
        return functions(observation(x, inputs, t), inputs, sight=99.0).batches[0]

    assert len(batch(0, states).keys) == 3 + 1 + 3 * (4 + 2 + 1)
    assert_derivatives(batch, fleet, states, inputs)
    assert_derivatives(lambda t, x: aggregate([batch(t, x)], 4.0, 0), fleet, states, inputs)


@pytest.mark.parametrize("model", [*MODELS, "differential_drive"])
def test_a_time_varying_symbolic_function_matches_finite_differences(tmp_path, model):
    fleet, functions, states, inputs = build(tmp_path, model, function="breathing")
    assert_derivatives(
        lambda t, x: functions.own[0].batches(t, x, inputs)[0], fleet, states, inputs
    )


@pytest.mark.parametrize("model", MODELS)
def test_symbolic_rows_equal_the_hand_derived_ones(tmp_path, model):
    _, functions, states, inputs = build(tmp_path, model)
    found = functions(observation(states, inputs), inputs, sight=99.0)
    by_hand = found.batches[0].condition()[np.arange(len(found.clearances.gap)) < 3]
    symbolic = functions.own[0].batches(0.0, states, inputs)[0].condition()
    for trial in (inputs, inputs + np.array([0, 1]), inputs + np.eye(3, 2) * [0, 2]):
        assert symbolic.deficit(trial) == pytest.approx(by_hand.deficit(trial))


def test_class_k_functions_enter_by_the_chain_rule(tmp_path):
    _, functions, states, inputs = build(tmp_path, "double_integrator", function="cubic")
    (batch,) = functions.own[0].batches(0.0, states, inputs)
    h, rate, curve = batch.values
    expected = curve + (1 + 3 * h**2) * rate + 2 * (rate + h + h**3)
    assert batch.condition().bounds == pytest.approx(-expected)
    linear = replace(batch, chain=LinearChain((2.0, 3.0)))
    assert linear.condition().bounds == pytest.approx(-(curve + 5 * rate + 6 * h))


def test_the_aggregate_is_never_above_the_least_function_however_sharp(tmp_path):
    _, functions, states, inputs = build(tmp_path, "double_integrator")
    batch = functions(observation(states, inputs), inputs).batches[0]
    least = batch.values[0].min()
    assert least - 1e-8 < aggregate([batch], 1e9, 0).values[0, 0] <= least
