"""The MAPF solver and its validator on bare graphs, against brute force."""

import math
from dataclasses import replace
from itertools import combinations, pairwise, product
from operator import setitem

import numpy as np
import pytest
from grids import SIDES, grid, pictured
from hypothesis import example, given, settings
from hypothesis import strategies as st

from safety_auction_core.mapf import reservations
from safety_auction_core.mapf.adg import ActionDependencyGraph
from safety_auction_core.mapf.graph import Task
from safety_auction_core.mapf.heuristics import Heuristics
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.joint_search import joint_search
from safety_auction_core.mapf.planner import Finding, Planner
from safety_auction_core.mapf.sipp import sipp
from safety_auction_core.mapf.subproblem import Subproblem
from safety_auction_core.mapf.validator import faults

LINE = grid([0, 1, 2, 3])
SQUARE = grid([0, 1, 1 + 1j, 1j])
CROSS = grid([0, *SIDES])


@st.composite
def graphs(draw):
    """Up to seven connected cells of a 3 × 3 grid."""
    points = [0j]
    for _ in range(draw(st.integers(2, 6))):
        beside = dict.fromkeys(point + side for point in points for side in SIDES)
        free = [p for p in beside if p not in points and 0 <= p.real < 3 and 0 <= p.imag < 3]
        points.append(draw(st.sampled_from(free)))
    return grid(points)


@st.composite
def problems(draw):
    """A graph, and the starts and the goals of up to four robots."""
    graph = draw(graphs())
    orders = st.permutations(range(len(graph.points)))
    count = draw(st.integers(2, min(4, len(graph.points))))
    return graph, tuple(draw(orders)[:count]), tuple(draw(orders)[:count])


def options(graph, vertex):
    return [vertex, *(other for other, _ in graph.neighbours[vertex])]


def legal(before, after):
    """The textbook's rule for one time step: no vertex conflict, and no edge conflict."""
    pairs = combinations(zip(before, after, strict=True), 2)
    return not any(b == d or (a, b) == (d, c) for (a, b), (c, d) in pairs)


def successors(graph, now):
    return [after for after in product(*(options(graph, v) for v in now)) if legal(now, after)]


def solvable(graph, starts, goals):
    reached = frontier = {starts}
    while frontier and goals not in reached:
        frontier = {after for now in frontier for after in successors(graph, now)} - reached
        reached = reached | frontier
    return goals in reached


def task(graph, goal):
    return Task(graph, speed=1.0, target=goal, final=True, pinned=False)


def posed(graph, starts, goals, weights=None):
    instance = Instance([graph], len(starts), 1.0, set())
    instance.weights[:] = weights or 1.0
    for robot, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        instance.add(robot, task(graph, goal), start, 0.0)
    return instance


def planned(graph, *walks):
    """The plan in which each robot is on the vertices of its walk, second by second."""
    instance = posed(graph, [walk[0] for walk in walks], [walk[-1] for walk in walks])
    for robot, walk in enumerate(walks):
        for t, (a, b) in enumerate(pairwise(walk), start=1):
            if a != b:
                edges = range(*instance.edges.begin[a : a + 2])
                edge = next((e for e in edges if instance.edges.end[e] == b), 0)
                reservations.extend(instance.table, robot, edge, b, float(t), 1.0)
        instance.review(robot)
    return instance


def planner_of(instance):
    return Planner(instance, time_scale=1.0, large=False, compile=False)


@settings(max_examples=150)
@given(problems(), st.data())
def test_the_validator_accepts_exactly_the_walks_without_a_conflict(problem, data):
    graph, starts, _ = problem
    steps = [starts]
    for _ in range(2):
        steps.append(tuple(data.draw(st.sampled_from(options(graph, v))) for v in steps[-1]))
    valid = all(legal(before, after) for before, after in pairwise(steps))
    assert (faults(planned(graph, *zip(*steps, strict=True))) == []) == valid


@pytest.mark.parametrize(
    ("graph", "walks", "expected"),
    [
        (LINE, [(0, 1, 2), (1, 2, 3)], []),
        (SQUARE, [(0, 1), (1, 2), (2, 3), (3, 0)], []),
        (LINE, [(0, 1, 0), (2, 1, 2)], ["vertex conflict: robots 0 and 1 at 1"]),
        (LINE, [(0, 1), (1, 0)], ["edge conflict: robots 0 and 1 on 0–1"]),
        (LINE, [(0, 2)], ["robot 0 jumps from vertex 0 to 2"]),
    ],
    ids=["following", "rotation", "same time", "swap", "jump"],
)
def test_the_validator_names_the_fault(graph, walks, expected):
    assert faults(planned(graph, *walks)) == expected


def test_the_validator_finds_an_order_that_cannot_be_carried_out():
    assert faults(planned(LINE, (0, 1, 2), (1,))) == [
        "vertex conflict: robots 1 and 0 at 1",
        "deadlock: robots [0] cannot carry out the order",
    ]


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda plan, _: setattr(plan, "blocked", {2}), "enters the blocked vertex 2"),
        (lambda plan, _: setitem(plan.table.unused, 1, 0), "neither on a path nor unused"),
        (lambda plan, _: plan.members.clear(), "are not the members"),
        (lambda plan, _: setitem(plan.table.later, 1, 1), "do not hold exactly"),
        (lambda plan, path: setitem(plan.table.committed, path[0], 0), "does not hold its first"),
        (lambda plan, path: setitem(plan.table.committed, path[2], 1), "out of turn"),
        (lambda plan, path: setitem(plan.table.departure, path[2], 9.0), "does not stay"),
        (lambda plan, path: setitem(plan.table.arrival, path[1], 1.5), "as it leaves the last"),
    ],
)
def test_the_validator_finds_a_table_that_is_out_of_order(spoil, expected):
    instance = planned(LINE, (0, 1, 2))
    spoil(instance, reservations.path(instance.table, 0))
    (fault,) = faults(instance)
    assert expected in fault


def test_the_validator_finds_two_robots_committed_to_one_vertex():
    instance = planned(LINE, (0, 1), (1, 2))
    instance.table.committed[instance.table.last[0]] = True
    assert faults(instance) == ["vertex conflict: robots 1 and 0 at 1"]


def test_every_test_that_plans_runs_the_validator():
    with pytest.raises(AssertionError, match="jumps"):
        instance = planned(LINE, (0, 2))
        instance.table.last_committed[0] = instance.table.last[0]
        planner_of(instance).work(0.0, np.zeros(1), first_step=False)


@given(graphs())
def test_distances_and_routes_are_the_shortest(graph):
    reached = {0}
    for hops in range(len(graph.points)):
        distances = graph.distances.along_edges(0)
        assert reached == {v for v, distance in enumerate(distances) if distance < hops + 0.5}
        assert all(len(graph.shortest_route(v, 0, most=99)) <= hops + 1 for v in reached)
        reached = {other for vertex in reached for other in options(graph, vertex)}


def earliest_arrival(graph, start, goal, others):
    """Search every vertex at every time. `others` holds their configurations, second by second."""
    others = others + [others[-1]] * len(graph.points)
    reached = {start}
    for t, (before, after) in enumerate(pairwise(others)):
        if goal in reached and not any(goal in later for later in others[t:]):
            return t
        moves = ((v, w) for v in reached for w in options(graph, v))
        reached = {w for v, w in moves if legal((v, *before), (w, *after))}
    return math.inf


@settings(max_examples=150)
@given(problems(), st.data())
def test_sipp_finds_a_valid_path_whenever_there_is_one_and_nearly_the_quickest(problem, data):
    graph, starts, goals = problem
    others = [starts[1:]]
    for _ in range(4):
        others.append(data.draw(st.sampled_from(successors(graph, others[-1]))))
    instance = planned(graph, starts[:1], *zip(*others, strict=True))
    instance.assign(0, task(graph, goals[0]), 0.0)
    Heuristics(instance).update(instance.robots, math.inf, most=9)
    instance.table.departure[instance.table.last[0]] = 1.0
    arrays = instance.edges, instance.table, instance.tasks, instance.search.best
    found, _ = sipp(*arrays, robot=0, targets=1, horizon=math.inf, most=1000)
    best = earliest_arrival(graph, starts[0], goals[0], others)
    assert found == (best < math.inf)
    if found:
        instance.table.departure[instance.table.last[0]] = math.inf
        instance.review(0)
        assert faults(instance) == []
        assert best <= instance.arrival(0) <= 1.15 * 1.25 * best  # The heuristic and the surcharge.


@settings(max_examples=200)
@given(problems())
@example((SQUARE, (0, 1, 2, 3), (2, 3, 0, 1)))
def test_the_joint_search_solves_exactly_the_problems_that_have_a_solution(problem):
    graph, starts, goals = problem
    solution, _ = solved(graph, starts, goals)
    assert (solution is not None) == solvable(graph, starts, goals)
    if solution:
        assert (solution[0], solution[-1]) == (starts, goals)
        assert all(after in successors(graph, before) for before, after in pairwise(solution))


def solved(graph, starts, goals, must_arrive=None):
    """Return the joint search's answer, and its work."""
    tasks = [task(graph, goal) for goal in goals]
    search, work = joint_search(starts, tasks, must_arrive or [True] * len(goals), ()), 0
    try:
        while True:
            work += next(search)
    except StopIteration as end:
        return end.value, work


def test_the_joint_search_takes_no_longer_for_a_long_lane_than_for_a_short_one():
    works = []
    for length in (8, 80):
        lane = grid([*range(-length, 5), 1j, 2j, 3j])
        solution, work = solved(lane, (0, 1, 2, 3, 4), (4, 3, 2, 1, 0))
        assert all(legal(before, after) for before, after in pairwise(solution))
        works.append(work)
    assert works[1] < 2 * works[0] < 50_000


def test_the_joint_search_starts_small_again_once_its_robot_has_moved():
    instance = posed(grid(list(range(12))), (0, 3, 10), (4, 3, 10))
    instance.members[0].widenings[0] = 3
    assert sorted(Subproblem(instance, 0, seed=0).robots) == [0, 1, 2]
    reservations.extend(instance.table, 0, instance.edges.begin[0], 1, 1.0, 1.0)
    assert sorted(Subproblem(instance, 0, seed=0).robots) == [0, 1]


def test_the_joint_search_rotates_a_full_cycle_where_nothing_else_helps():
    square_with_tail = grid([0, 1, 1 + 1j, 1j, -1, -2, -3])
    assert solved(square_with_tail, (0, 1, 2, 3), (1, 2, 3, 0))[0][-1] == (1, 2, 3, 0)


@given(problems())
def test_the_joint_search_lets_a_robot_end_anywhere_that_need_not_arrive(problem):
    graph, starts, goals = problem
    solution, _ = solved(graph, starts, goals, [False] + [True] * (len(goals) - 1))
    ends = [(v, *goals[1:]) for v in range(len(graph.points)) if v not in goals[1:]]
    assert (solution is not None) == any(solvable(graph, starts, end) for end in ends)
    assert not solution or solution[-1] in ends


@given(problems(), st.randoms(use_true_random=True))
def test_robots_that_dawdle_arrive_without_a_conflict_unless_there_is_no_solution(problem, random):
    graph, starts, goals = problem
    robots = range(len(starts))
    instance = posed(graph, starts, goals, [random.choice([0.5, 1.0, 4.0]) for _ in robots])
    planner, order = planner_of(instance), ActionDependencyGraph(instance, compile=False)
    now = starts
    for t in range(500):
        planner.work(t, np.full(len(robots), t), first_step=False)
        if now == goals or planner.findings:
            break
        order.commit(np.full(len(robots), 2), np.ones(len(robots), bool))
        moving = [robot for robot in robots if order.ahead[robot] and random.random() < 0.7]
        for robot in moving + order.commit_cycles([r for r in robots if order.waits[r] >= 0]):
            order.release(robot)
        before, now = now, tuple(instance.route(robot)[0] for robot in robots)
        assert legal(before, now)
    assert (now == goals) == solvable(graph, starts, goals) != bool(planner.findings)
    assert all(finding is Finding.NO_SOLUTION for finding, _ in planner.findings)


@pytest.mark.parametrize(("weights", "arrivals"), [([4.0, 1.0], [2, 3]), ([1.0, 4.0], [3, 2])])
def test_the_robot_that_weighs_more_crosses_first(weights, arrivals):
    instance = posed(CROSS, (1, 2), (3, 4), weights)
    planner_of(instance).work(0.0, np.zeros(2), first_step=True)
    assert [instance.arrival(robot) for robot in (0, 1)] == arrivals


def test_lns_reverses_an_order_when_the_weights_change():
    instance = planned(CROSS, (1, 0, 3), (2, 2, 0, 4))
    instance.weights[:] = 1.0, 4.0
    planner_of(instance).work(0.0, np.zeros(2), first_step=False)
    assert [instance.arrival(robot) for robot in (0, 1)] == [3, 2]


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_winner_is_first_through_a_door_that_a_third_robot_leaves_and_comes_back_to(seed):
    rooms = pictured("....#.... ......... ....#....")
    west, door, east, corner = map(rooms.points.index, (-1j, 4 - 1j, 8 - 1j, 0j))
    instance = posed(rooms, (west, door, east), (east, door, corner), [4.0, 0.2, 0.4])
    instance.search.seed[0] = 7919 * seed
    planner = planner_of(instance)
    for t in np.arange(0, 2, 0.25):
        planner.work(t, np.full(3, t), first_step=False)
    assert [robot for robot, *_ in instance.visits(door)] == [1, 0, 2, 1]


@pytest.mark.parametrize(
    ("start", "weight", "arrival"),
    [(2, 2.0, 2.0), (3, 2.0, 3.0), (3, 1.0, 2.0)],
    ids=["across", "oncoming", "oncoming equal"],
)
def test_a_winner_that_comes_the_other_way_is_given_time_to_let_the_first_out(
    start, weight, arrival
):
    lanes = replace(CROSS, single_lane=[True] * 5)
    instance = planned(lanes, (start,), (1, 0, 4))
    instance.weights[0] = weight
    instance.assign(0, task(lanes, 0), 0.0)
    planner_of(instance).work(0.0, np.zeros(2), first_step=True)
    assert instance.arrival(0) == arrival


def barring(graph, *edges):
    barred = np.array([(a, b) in edges for a, row in enumerate(graph.neighbours) for b, _ in row])
    return graph.charged(0.0 * barred, 0.0 * barred, barred, {})


def test_a_path_is_cut_before_an_edge_that_is_newly_barred_and_goes_round():
    instance = planned(SQUARE, (0, 1))
    assert instance.replace_graphs([barring(SQUARE, (0, 1))]) == []
    assert instance.route(0, 9) == [0]
    planner_of(instance).work(0.0, np.zeros(1), first_step=True)
    assert instance.route(0, 9) == [0, 3, 2, 1]


def test_a_robot_that_is_committed_to_a_barred_edge_is_named():
    instance = planned(SQUARE, (0, 1))
    ActionDependencyGraph(instance, compile=False).commit(np.ones(1, int), np.ones(1, bool))
    assert instance.replace_graphs([barring(SQUARE, (0, 1))]) == [0]
