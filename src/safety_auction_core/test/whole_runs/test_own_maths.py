"""A user's models, safety functions, valuations and controllers."""

import numpy as np
import pytest
from kit import EXAMPLES, Outcome
from scipy.spatial.distance import pdist

from safety_auction_core import ScenarioError, load_scenario
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.reader import parse_scenario

HEAD = """
import sympy
from safety_auction_core import Dynamics, SafetyFunction
x, y, z = sympy.symbols("x y z")
def apart(a, b, t): return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 - 0.09
"""
MODEL, FUNCTION = "defaults: {model: 'own.py:it'}", "functions: [{type: 'own.py:it'}]"


def scenario(folder, code, safety="", top="", second=""):
    (folder / "own.py").write_text(HEAD + code)
    text = f"safety: {{distance: 0.15, {safety}}}\n{top}\nrobots:\n"
    text += "- {name: a, start: [-1, 0], goal: [1, 0]}\n"
    text += f"- {{name: b, start: [1, 0.1], goal: [-1, 0.1], {second}}}"
    if "model" not in top:
        text += "\ndefaults: {model: double_integrator, limits: {acceleration: 0.5}}"
    return parse_scenario(text, folder=folder)


@pytest.mark.parametrize("allocator", ["auction", "qp"])
@pytest.mark.parametrize("name", ["drones", "platoon", "carry"])
def test_an_example_keeps_its_promise(name, allocator):
    example = load_scenario(EXAMPLES / f"{name}.yaml")
    assert preflight(example) == []
    run = Outcome(example, allocator=allocator)
    assert run.summary["safe"] and run.summary["ending"] == "arrived"
    x, t = run.states, 0.033 * np.arange(len(run.states))
    if name == "drones":
        slack = np.array([pdist(states[:, :3]) - 0.5 for states in x])
    elif name == "platoon":
        slack = -np.diff(x[..., 0]) - 3 - np.sin(t / 2)[:, None]
    else:
        slack = 0.28 - np.sqrt(x.var(axis=1).sum(axis=1))
    assert 0 <= slack.min() < 0.3


@pytest.mark.parametrize("allocator", ["auction", "qp"])
@pytest.mark.parametrize("constraint", ["pairwise", "aggregate"])
def test_a_users_function_holds_under_each_constraint(tmp_path, constraint, allocator):
    own = scenario(tmp_path, "it = SafetyFunction(apart)", f"constraint: {constraint}, {FUNCTION}")
    run = Outcome(own, allocator=allocator)
    run.assert_safe_and_complete()
    assert run.summary["min_distance"] >= 0.3


def test_a_users_controller_drives(tmp_path):
    code = "def it(t, states, targets): return 0.2 * (targets - states)"
    top = "defaults: {model: single_integrator, controller: {type: 'own.py:it'}}"
    run = Outcome(scenario(tmp_path, code, top=top))
    run.assert_safe_and_complete()
    assert run.records[-2].nominal[0, 0] == pytest.approx(0.2 * (1 - run.states[-2, 0, 0]))


@pytest.mark.parametrize(
    ("code", "keys", "words"),
    [
        (
            "it = Dynamics([x, y], [0], sympy.eye(2))",
            {"top": MODEL},
            r"own.py, line 6.*f must have shape \(2, 1\)",
        ),
        ("it = Dynamics([x, y], [0, 0], sympy.eye(3))", {"top": MODEL}, "g must have shape"),
        (
            "it = Dynamics([x, y], [0, 0], [[1, 0], [1, 0]])",
            {"top": MODEL},
            "input 1 never appears",
        ),
        ("it = Dynamics([x, y], [z, 0], sympy.eye(2))", {"top": MODEL}, "not on z"),
        ("it = Dynamics([x, y, z], [1, 0, 0], [0, 0, 1])", {"top": MODEL}, "no input appears"),
        (
            "it = Dynamics([x, y, z], [0, 0, 0], sympy.eye(3))",
            {"top": MODEL},
            "start needs 3 numbers",
        ),
        ("it = 3", {"top": MODEL}, "must be a Dynamics"),
        (
            "it = SafetyFunction(lambda a, b, t: 1 + t)",
            {"safety": FUNCTION},
            "it: an input never appears",
        ),
        ("it = SafetyFunction(lambda a, b, t: a[9])", {"safety": FUNCTION}, "IndexError"),
        (
            "it = SafetyFunction(lambda a, b, t: a[0] > b[0])",
            {"safety": FUNCTION},
            "function it: h ",
        ),
        ("it = SafetyFunction(apart, [1.0])", {"safety": FUNCTION}, "too few gains"),
        (
            "it = SafetyFunction(apart, [1.0, lambda h: h**2])",
            {"safety": FUNCTION},
            "must be increasing",
        ),
        (
            "it = SafetyFunction(apart)",
            {"safety": FUNCTION, "second": "model: single_integrator"},
            "mixed relative degree",
        ),
        ("", {"safety": "gains: [1]"}, "too few gains"),
        (
            "def it(c): return c**2",
            {"second": "valuation: {type: 'own.py:it'}"},
            "valuation it must be",
        ),
        (
            "def it(t, x, goals): return [1]",
            {"second": "controller: {type: 'own.py:it'}"},
            "must return shape",
        ),
    ],
)
def test_a_mistake_is_refused_at_load_by_name(tmp_path, code, keys, words):
    with pytest.raises(ScenarioError, match=words):
        preflight(scenario(tmp_path, code, **keys))


def test_a_start_outside_the_invariant_set_gets_a_warning(tmp_path):
    own = scenario(tmp_path, "it = SafetyFunction(lambda a, b, t: b[0] - a[0] - 9 * t)", FUNCTION)
    assert "it of a, b: the start lies outside the HOCBF's invariant set" in preflight(own)[0]
