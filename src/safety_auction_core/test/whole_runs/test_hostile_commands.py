"""A mixed fleet among walls, obstacles, a map and a link, on our own simulator with faults."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import drawn, good, least_gap

from safety_auction_core.backends.kinematic import Kinematic
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.margins import with_margins
from safety_auction_core.scenario.spec import Box, Disc, Limits, Link, Robot, Simulation

MODELS = ["differential_drive", "constant_speed_unicycle", "single_integrator", "double_integrator"]
PILLARS = drawn("....... .#..... ....... ....... ....... .....#. .......", 0.2, (-0.7, -0.7))
robots = st.builds(
    Robot,
    st.just(""),
    model=st.sampled_from(MODELS),
    radius=st.floats(0.04, 0.1),
    limits=st.builds(Limits, st.floats(0.16, 1.0), acceleration=st.none() | st.floats(0.2, 3)),
)
flaws = st.builds(
    Simulation,
    st.integers(0, 9),
    st.floats(0, 0.15),
    st.floats(0, 0.1),
    st.floats(0, 0.004),
    st.floats(0, 0.03),
    jitter=st.floats(0, 0.1),
    lag=st.floats(0, 0.2),
    loss=st.sampled_from([0, 0, 0.5]),
    arcs=st.booleans(),
)


@settings(max_examples=50)
@given(
    st.lists(robots, min_size=4, max_size=4),
    st.sampled_from([0.033, 0.1]),
    st.just(Simulation()) | flaws,
    st.sampled_from(["random", "ram", "flee"]),
    st.integers(0, 99),
)
def test_no_commands_can_breach_a_clearance(kinds, step, added, manner, seed):
    scenario = ring(4, radius=0.3)
    fleet = [
        replace(r, model=k.model, limits=k.limits, radius=k.radius)
        for r, k in zip(scenario.robots, kinds, strict=True)
    ]
    scenario = with_margins(
        replace(
            scenario,
            robots=tuple(fleet),
            step=step,
            simulation=added,
            safety=replace(scenario.safety, links=(Link(("r1", "r2"), 0.55),)),
            arena=Box((-0.6, -0.6), (0.6, 0.6)),
            map=PILLARS,
            obstacles=(Disc((0.35, 0.35), 0.1), Box((-0.5, -0.5), (-0.25, -0.25))),
        )
    )
    fleet, world, random = Fleet(scenario), Kinematic(scenario), np.random.default_rng(seed)
    guard = Guard(scenario, fleet)
    for k in range(150):
        states = world.read()
        if k % 10 == 0:
            commands = random.normal(size=(4, 2)) * [1, 5]
        if manner != "random":
            away = states[:, :2] - np.roll(states[:, :2], 1 + seed % 2, axis=0)
            commands = fleet.steer(
                states, away * (20 if manner == "flee" else -20), np.ones((4, 2))
            )
        world.apply(guard(k * step, good(states), commands)[0])
        assert least_gap(scenario, world.truth[:, :2]) >= 0
