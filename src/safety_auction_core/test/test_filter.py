import subprocess
import sys

import numpy as np
import pytest
from fleets import carts
from kit import EXAMPLES, one_robot

from safety_auction_core import SafetyFilter, ScenarioError, create_barrier, load_scenario
from safety_auction_core.generate.layouts import ring

FORWARD = np.array([[0.15, 0.0], [0.15, 0.0]])


@pytest.fixture
def safety():
    return SafetyFilter(load_scenario("full_credit"))


def test_a_safe_nominal_passes_and_the_arguments_stay_as_they_were(safety):
    poses, nominal = np.array([[0, 0, 0.0], [0, 2, 0]]), FORWARD.copy()
    poses.flags.writeable = nominal.flags.writeable = False
    commands = safety(poses, nominal)
    assert np.array_equal(commands, FORWARD) and commands is not nominal


def test_credits_are_kept_between_calls(safety):
    auctions = []
    for _ in range(20):
        commands = safety([[0, 0, 0], [0.4, 0.03, np.pi]], FORWARD)
        auctions += safety.auctions
    assert [auction.credits for auction in auctions] == [{"r1": 1.0, "r2": 0.0}]
    assert commands[0] == pytest.approx(FORWARD[0], abs=1e-3)
    assert abs(commands[1, 1]) > 0.5


def test_a_wrong_shape_is_refused(safety):
    with pytest.raises(ValueError, match=r"poses must have shape \(2, 3\), not \(3, 2\)"):
        safety(np.zeros((3, 2)), FORWARD)


def test_a_lost_pose_stops_its_robot_and_says_why(safety, caplog):
    lost = [[0, 0, 0], [np.nan, 2, 0]]
    assert not safety(lost, FORWARD).any()
    assert safety.stops == {"r1": "waiting_for_poses", "r2": "pose_not_finite"}
    safety([[0, 0, 0], [0, 2, 0]], FORWARD)
    assert safety(lost, FORWARD).tolist() == [[0.15, 0], [0, 0]]
    assert "r2 stopped: pose not finite" in caplog.text


def test_the_drop_in_takes_the_robotariums_arrays_and_honours_priorities():
    poses = np.array([[0, 0, 0], [0.45, 0.03, np.pi]]).T
    commands = create_barrier([1, 64])(FORWARD.T, poses)
    assert commands.shape == (2, 2)
    assert abs(commands[1, 0]) > 5 * abs(commands[1, 1])


@pytest.mark.parametrize("script", ["own_loop.py", "robotarium_script.py"])
def test_an_example_script_runs(script):
    pytest.importorskip("numpy" if script == "own_loop.py" else "rps")
    command = [sys.executable, EXAMPLES / script]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "All arrived" in output
    assert script == "own_loop.py" or "No errors" in output


def test_it_loads_a_scenario_that_is_given_by_its_path_or_name(tmp_path):
    (file := tmp_path / "fleet.yaml").write_text("safety: {distance: 0.2}\nrobots: [{name: a}]")
    for given in (file, str(file)):
        assert SafetyFilter(given)([[0, 0, 0]], FORWARD[:1]).tolist() == [[0.15, 0]]
    assert SafetyFilter("head_on")([[0, 0, 0], [0, 2, 0]], FORWARD).any()
    with pytest.raises(ValueError, match="no such file"):
        SafetyFilter(tmp_path / "missing.yaml")
    with pytest.raises(ValueError, match="not a dict"):
        SafetyFilter({"robots": []})


def test_the_filter_never_moves_a_pinned_robot():
    poses, nominal = [[0, 0, 0.5], [-0.8, 0, 0]], [[0, 0], [0.5, 0]]
    fleet = carts("pinned: true", "radius: 0.35")
    assert not SafetyFilter(fleet)(poses, nominal)[0].any()
    assert SafetyFilter(one_robot(fleet, 0, pinned=False))(poses, nominal)[0].any()


@pytest.mark.parametrize("keys", [{"allocator": "Auction"}, {"bidding": "posted_price"}])
def test_an_unknown_choice_is_refused_by_name(keys):
    ((name, value),) = keys.items()
    with pytest.raises(ScenarioError, match=f"{name} must be .* but is '{value}'"):
        SafetyFilter(ring(2), **keys)


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: SafetyFilter(ring(1))([0, 0, 0], [[0, 0]]), ValueError),
        (lambda: SafetyFilter(ring(1))([["x", 0, 0]], [[0, 0]]), ValueError),
        (lambda: SafetyFilter(ring(1))([[0, 0, 0]], {}), TypeError),
        (lambda: create_barrier([0]), ValueError),
        (lambda: create_barrier()([0, 0], [0, 0, 0]), ValueError),
    ],
)
def test_an_error_is_of_the_manuals_kind_and_of_pythons(call, kind):
    with pytest.raises(kind) as caught:
        call()
    assert isinstance(caught.value, ScenarioError)
