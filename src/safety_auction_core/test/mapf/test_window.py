"""Robots that go from one target to the next, on bare graphs."""

import numpy as np
import pytest
from grids import Floor, pictured, random_routes

from safety_auction_core.mapf import planner, subproblem, window
from safety_auction_core.mapf.compiler import compiler_works
from safety_auction_core.mapf.guidance import Guidance
from safety_auction_core.mapf.planner import Finding

ROOMS = pictured("....#.... ....#.... ......... ....#.... ##.###.## ....#.... ......... ....#....")
# Vertices 0 to 29 are the top aisle. The only other way is twice as long. The last two are apart.
LOOP = pictured(" ".join(["." * 30, *["." + "#" * 28 + "."] * 14, "." * 30, "#", ".."]))


@pytest.fixture
def windows(monkeypatch):
    """Let a few robots count as many, so that the test is quick."""
    monkeypatch.setattr(window, "_WINDOW_ABOVE_ROBOTS", 1)


def test_in_a_window_every_robot_keeps_reaching_goals_and_no_path_is_long(windows):
    floor = Floor(ROOMS, random_routes(ROOMS, 24)).run(80)
    assert floor.planner.window.length == 16 and min(floor.legs) > 2
    assert max(len(floor.instance.route(robot)) for robot in range(24)) < 30


def test_pibt_alone_keeps_the_robots_going_and_lns_betters_that(windows, monkeypatch):
    improved = Floor(ROOMS, random_routes(ROOMS, 24)).run(60).goals
    monkeypatch.setattr(planner.Planner, "_iterate", lambda *_: False)
    assert 40 < Floor(ROOMS, random_routes(ROOMS, 24)).run(60).goals < improved


def test_in_a_window_the_robots_that_weigh_more_reach_more_goals(windows):
    legs = []
    for heavy in (slice(0, 8), slice(8, 16)):
        floor = Floor(ROOMS, random_routes(ROOMS, 24))
        floor.instance.weights[heavy] = 8.0
        legs.append(np.add.reduceat(floor.run(60).legs, [0, 8, 16]))
    assert legs[0][0] > 1.2 * legs[1][0] and legs[1][1] > 1.2 * legs[0][1]


def test_robots_that_go_to_their_last_targets_get_whole_paths_and_all_arrive(windows):
    starts, *targets = (np.random.default_rng(k).permutation(58)[:16].tolist() for k in range(3))
    routes = [
        list(dict.fromkeys(route[::-1]))[::-1] for route in zip(starts, *targets, strict=True)
    ]
    floor = Floor(ROOMS, routes).run(1)
    assert floor.planner.window.open
    assert floor.run(70).trail[-1] == tuple(targets[-1]) and not floor.planner.window.open


def test_a_jam_that_a_window_cannot_clear_is_left_to_the_joint_search(windows):
    lane = pictured("......... #######.# #######.#")
    floor = Floor(lane, [[0, 2, 0], [1, 0, 2], [2, 1, 3]]).run(150)
    assert floor.trail[-1] == (0, 2, 3)


@pytest.mark.skipif(not compiler_works(), reason="it needs numba")
@pytest.mark.parametrize("above", [1, 100], ids=["window", "whole paths"])
def test_the_compiled_loops_make_the_very_plans_that_plain_python_makes(above, monkeypatch):
    monkeypatch.setattr(window, "_WINDOW_ABOVE_ROBOTS", above)
    monkeypatch.setattr(planner, "_INITIAL_EXPANSIONS", 5000)
    floors = [Floor(ROOMS, random_routes(ROOMS, 20), [0, 2] * 10, on) for on in (False, True)]
    for floor in floors:
        floor.instance.weights[:] = np.linspace(0.3, 5, 20)
        floor.run(40)
    assert floors[0].trail == floors[1].trail and floors[0].goals > 20
    assert floors[0].instance.table == floors[1].instance.table


@pytest.mark.parametrize("above", [1, 100], ids=["window", "whole paths"])
@pytest.mark.parametrize(("dwell", "goes_round"), [(10, False), (200, True)])
def test_a_robot_goes_round_one_that_dwells_only_if_that_is_quicker(
    above, dwell, goes_round, monkeypatch
):
    monkeypatch.setattr(window, "_WINDOW_ABOVE_ROBOTS", above)
    bottom = len(LOOP.points) - 32
    shuttle = [bottom + 30, bottom + 31] * 99  # It keeps the window open.
    routes = [[4, 5, 29, 31], [0, 25, 24], shuttle]
    floor = Floor(LOOP, routes, [dwell, 0, 0]).run(110)
    assert floor.legs[1] == 2 and floor.planner.window.open == (above == 1)
    assert any(vertices[1] >= bottom for vertices in floor.trail) == goes_round


def test_a_plan_sees_past_the_next_target():
    door = pictured("..#.. ..... ..#..")
    floor = Floor(door, [[4, 6, 8], [8, 6, 4]])
    floor.instance.weights[0] = 4.0
    floor.run(1)
    assert [floor.instance.end(robot) for robot in (0, 1)] == [8, 4]


def test_guidance_makes_two_lanes_that_keep_right():
    corridor = pictured("." * 20 + " " + "." * 20)
    guidance, free = Guidance(corridor), np.zeros(40)
    east = guidance.guide((0, 0), 0, 19, free)  # Both ends lie on its left.
    west = guidance.guide((1, 0), 39, 20, free)
    assert east[25] < east[5] and west[15] < west[35]


def test_guidance_sends_a_robot_round_the_traffic_that_comes_the_other_way():
    guidance, free = Guidance(pictured("." * 20 + " ." + "#" * 18 + ". " + "." * 20)), np.zeros(42)
    alone = guidance.guide((0, 0), 0, 19, free)
    assert alone[0] < alone[20]
    for robot in range(5):
        guidance.guide((robot, 0), 19, 0, free)
    opposed = guidance.guide((9, 0), 0, 19, free)
    assert opposed[0] > opposed[20]


def test_a_search_that_gives_up_says_so_and_goes_on(monkeypatch):
    monkeypatch.setattr(subproblem, "_WHOLE_EXPANSIONS", 20)
    lane = pictured("........... ######.#### ######.#### ######.####")
    floor = Floor(lane, [[k, 4 - k] for k in range(5)]).run(10)
    assert {finding for finding, _ in floor.planner.findings} == {Finding.GAVE_UP}
    monkeypatch.undo()
    assert floor.run(200).trail[-1] == (4, 3, 2, 1, 0)


def test_robots_that_are_parked_in_a_lane_shuffle_along_for_one_that_only_calls_there():
    routes = [[0, 6, 0], *([k, k] for k in range(1, 6))]
    floor = Floor(pictured("." * 12), routes).run(60)
    assert floor.legs[0] == 2 and floor.trail[-1] == (0, 1, 2, 3, 4, 5)
    assert not floor.planner.findings


def test_a_proof_of_no_solution_lapses_when_one_of_its_robots_gets_a_new_target():
    floor = Floor(pictured("....."), [[0, 4], [2, 2]]).run(20)
    assert 0 in floor.instance.unsolvable and 0 not in floor.planner.unplanned()
    floor.instance.assign(1, floor.task(1), 20.0)
    assert 0 in floor.planner.unplanned()
