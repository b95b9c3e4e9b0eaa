"""Finding paths, and saying why there is none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import Outcome, drawn, least_gap, one_robot
from scipy import ndimage

from safety_auction_core import load_scenario
from safety_auction_core.cli.main import main
from safety_auction_core.floor.floor import Floor
from safety_auction_core.floor.signed_distance import SignedDistance
from safety_auction_core.navigation.reachability import obstructions
from safety_auction_core.runs.referee import Referee
from safety_auction_core.scenario.saving import save_scenario
from safety_auction_core.scenario.spec import Box, Disc, Limits, Map, Robot, Safety, Scenario

ROOMS = drawn("""
    ....#....#..
    ....#....#..
    .........#..
    ....#....###
    ....#.......
""")


def alone(start, goal, radius=0.3, model="differential_drive", **floor):
    robot = Robot("a", (*start, 0.0), goal, model=model, speed=1.0, limits=Limits(1.0))
    return Scenario(Safety(2 * radius), (robot,), time_limit=60, **floor)


def length(run):
    return np.hypot(*np.diff([*run.states[:, 0, :2], run.scenario.robots[0].goal], axis=0).T).sum()


def door(kind, width, at):
    """A wall along x = 0, whose one opening is beside y = `at`."""
    below = Box((-0.4, -9), (0.0, at))
    lean = width / np.sqrt(2)
    above = {
        "straight": [Box((-0.4, at + width), (0.0, 9))],
        "slanted": [Box((lean, at + lean), (lean + 0.3, 9))],
        "corner and side": [Box((-1.5, at + width), (1.5, 9))],
        "round": [Disc((-0.2, at + width + 1), 1), Box((-0.3, at + width + 1), (-0.1, 9))],
    }
    return {"obstacles": (below, *above[kind]), "arena": Box((-4, -3), (4, 3))}


KINDS = st.sampled_from(["straight", "slanted", "corner and side", "round"])


@settings(max_examples=40)
@given(KINDS, st.floats(0.1, 0.5), st.floats(-1, 1), st.floats(0.003, 0.1), st.booleans())
def test_a_passage_counts_exactly_if_the_robot_fits(kind, radius, at, margin, fits):
    width = 2 * radius * (1 + margin if fits else 1 - margin)
    found = obstructions(alone((-3, -2), (3, 2), radius, **door(kind, width, at)))
    assert len(found) == (not fits)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize("kind", ["straight", "slanted", "corner and side", "round"])
def test_a_robot_drives_through_a_door_with_a_centimetre_to_spare(kind, model):
    Outcome(
        alone((-3, -2), (3, -2), 0.3, model, **door(kind, 0.61, 0.137))
    ).assert_safe_and_complete()


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_on_a_cluttered_map_a_goal_is_reachable_just_where_a_fine_flood_fill_says(seed):
    random = np.random.default_rng(seed)
    grid = Map(None, random.random((24, 24)) > 0.07, 0.1, (0.0, 0.0))
    solid = np.pad(np.kron(~grid.free, np.ones((10, 10))), 1, constant_values=1) > 0
    touched = solid[:-1, :-1] | solid[1:, :-1] | solid[:-1, 1:] | solid[1:, 1:]
    room, radius = ndimage.distance_transform_edt(~touched) * 0.01, random.uniform(0.08, 0.17)
    surely, at_best = (ndimage.label(room > radius + margin)[0] for margin in (0.002, -0.008))
    start, *goals = random.permutation(np.argwhere(surely))[:12]
    for goal in goals:
        scenario = alone(tuple(start[::-1] / 100), tuple(goal[::-1] / 100), radius, map=grid)
        if surely[tuple(start)] == surely[tuple(goal)]:
            assert not obstructions(scenario)
        if at_best[tuple(start)] != at_best[tuple(goal)]:
            assert obstructions(scenario)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator"])
def test_the_path_round_a_disc_is_within_3_percent_of_the_shortest(model):
    run = Outcome(alone((-4, 0), (4, 0), 0.3, model, obstacles=(Disc((0, 0), 1.7),)))
    run.assert_safe_and_complete()
    assert length(run) < 1.03 * (2 * np.sqrt(4**2 - 2**2) + 2 * np.pi / 3)


def test_a_path_is_straight_where_it_can_be():
    run = Outcome(alone((0.5, 0.6), (3.3, 4.4), model="single_integrator", map=ROOMS))
    assert length(run) == pytest.approx(np.hypot(2.8, 3.8))


def test_a_map_and_the_same_floor_as_boxes_give_paths_alike():
    cells = np.argwhere(~ROOMS.free)[:, ::-1]
    boxes = tuple(Box(tuple(low), tuple(np.add(low, 1))) for low in cells.tolist())
    floors = {"map": ROOMS}, {"obstacles": boxes, "arena": ROOMS.bounds}
    runs = [Outcome(alone((0.5, 4.5), (11.5, 0.5), **floor)) for floor in floors]
    for run in runs:
        run.assert_safe_and_complete()
    assert length(runs[0]) == pytest.approx(length(runs[1]), rel=0.01)


def test_a_wall_of_a_thousand_kilometres_takes_no_longer():
    wall = Box((0, -1e6), (0.2, 1))
    Outcome(alone((-2, 0), (2, 0), obstacles=(wall,))).assert_safe_and_complete()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": (4.5, 0.5, 0)}, "start [4.5, 0.5] is blocked, as it lies in a cell"),
        ({"goal": (40, 0.5)}, "goal [40, 0.5] is blocked, as it lies outside the map"),
        ({"via": ((2, 2), (3.8, 4))}, "waypoint 2 [3.8, 4] is blocked, as it is 0.2 m off"),
        ({"goal": (2, 4)}, "obstacle 1: its goal [2, 4] is blocked, as it lies inside"),
        ({"goal": (11, 4)}, "goal [11, 4] cannot be reached from its start: no passage"),
        ({"radius": 0.51}, "no passage on the way is over 1.02 m wide"),
    ],
)
def test_check_names_the_robot_the_place_and_the_reason(tmp_path, capsys, keys, words):
    scenario = alone((1, 1), (7, 1), map=ROOMS, obstacles=(Disc((2, 4), 0.2),))
    save_scenario(one_robot(scenario, 0, **keys), tmp_path / "s.yaml")
    assert main(["check", str(tmp_path / "s.yaml")]) == 0
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "warning" in line)
    assert line.startswith("warning: a") and words in line


def test_check_names_a_pinned_robot_that_shuts_the_only_door():
    scenario = alone((1, 1), (7, 1), map=ROOMS)
    plug = Robot("plug", (4.5, 2.5, 0), (4.5, 2.5), pinned=True)
    (line,) = obstructions(replace(scenario, robots=(*scenario.robots, plug)))
    assert "goal [7, 1] cannot be reached" in line and "plug" in line


def test_a_robot_inside_a_blocked_cell_stands_still_and_says_why():
    run = Outcome(replace(alone((4.5, 1.0), (7, 1), 0.1, map=ROOMS), time_limit=2))
    assert (run.states == run.states[0]).all() and set(run.summary["stops"]) == {"obstacle_near"}


def test_a_robot_with_no_way_gets_as_near_as_it_can_and_is_reported():
    run = Outcome(alone((1, 1), (10.5, 4), map=ROOMS))
    assert run.summary["safe"] and run.summary["stranded"] == ["a"]
    assert [(event.kind, event.robots) for event in run.events] == [("no_path", ("a",))]
    assert not any(record.applied.any() for record in run.records[-500:])
    assert np.hypot(*(run.states[-1, 0, :2] - (10.5, 4))) < 2.5


@pytest.mark.parametrize("place", [(3.8, 1.0), (4.5, 1.0), (0.2, 1.0), (-5.0, 1.0)])
def test_the_referee_sees_a_robot_touch_or_enter_the_map(place):
    referee = Referee(alone((1, 1), (7, 1), map=ROOMS))
    referee.look(0.0, np.array([[1.0, 1.0, 0.0]]))
    assert referee.summary()["safe"]
    referee.look(1.0, np.array([[*place, 0.0]]))
    assert referee.summary()["breaches"] == ["a and the map"]


def generated(tmp_path, capsys, *arguments):
    assert main(["generate", "random", *map(str, arguments)]) == 0
    (tmp_path / "made.yaml").write_text(capsys.readouterr().out)
    return load_scenario(tmp_path / "made.yaml")


def test_generated_trips_on_a_map_can_be_driven(tmp_path, capsys):
    scenario = generated(tmp_path, capsys, 8, "--map", load_scenario("warehouse").map.path)
    assert len(scenario.robots) == 8 and not obstructions(scenario)
    assert least_gap(scenario, np.array([robot.goal for robot in scenario.robots])) > 0
    Outcome(scenario).assert_safe_and_complete()


def test_generate_takes_the_first_trips_of_a_movingai_scenario(tmp_path, capsys):
    (grid := tmp_path / "a.map").write_text("type octile\nheight 2\nwidth 3\nmap\n..@\n...\n")
    lines = (f"0\ta.map\t3\t2\t{trip}\t1.0" for trip in ("0\t0\t2\t1", "1\t1\t1\t0", "2\t0\t0\t1"))
    (trips := tmp_path / "a.scen").write_text("\r\n".join(["version 1", *lines]))
    first, second = generated(tmp_path, capsys, 2, "--map", grid, "--scen", trips).robots
    assert (first.start[:2], first.goal, second.goal) == ((0.5, 1.5), (2.5, 0.5), (1.5, 1.5))
    assert main(["generate", "random", "3", "--map", str(grid), "--scen", str(trips)]) == 2
    assert "line 4: column 2, row 0 is no free cell" in capsys.readouterr().err
    assert main(["generate", "random", "6", "--map", str(grid)]) == 2
    assert "room for only 5 of 6" in capsys.readouterr().err


def test_no_point_has_a_clearance_inside_boxes_that_abut_each_other_or_a_wall():
    arena, boxes = Box((0, 0), (6, 6)), (Box((1, 0), (2, 3)), Box((2, 0), (3, 3)))
    points = np.random.default_rng(0).uniform((1, -1), (3, 3), (500, 2))
    assert (SignedDistance(Floor(arena, boxes, None), (), arena, 0.05)(points)[0] < 0).all()
