"""No commands and no timing take a robot into a closed area, or too fast through a slow one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant import TICKS, Bounds
from trial import DOUBLE, FAULTS, MIXES, RADIUS, SINGLE, STEADY, WHEELS
from yard import DISC, POLYGONS, Yard

from safety_auction_core.scenario.spec import Area

MODELS = [WHEELS, STEADY, SINGLE, DOUBLE]
LIMIT = 0.2


def yard_of(model, shape, bounds, seed=0, **keys):
    bodies = [*POLYGONS, DISC] if model in (WHEELS, STEADY) else [DISC]
    return Yard(model, shape, bounds, seed, bodies, **keys)


def queue(model, bounds, furthest, count=200):
    """Return robots that face the line y = 0, at every distance up to some metres."""
    yard = Yard(model, "wall", bounds, 0, count=count)
    yard.plant.place = yard.plant.place.real + 1j * np.linspace(RADIUS + 0.1, furthest, count)
    yard.plant.heading[:] = -np.pi / 2
    return yard


def beyond_the_line(**rules):
    return {"areas": (Area((-1e4, -1e4), (1e4, 0), **rules),)}


def charge(yard):
    command = [1.0, 0.0] if yard.plant.model in (WHEELS, STEADY) else [0.0, -50.0]
    return lambda *_: np.tile(command, (yard.count, 1))


def speeds_inside(yard):
    """Return the speeds in the areas, less the slip that an integrator's separate axes may add."""
    plant, bounds = yard.plant, yard.bounds
    trails = bounds.lag or (plant.model == SINGLE and bounds.acceleration < np.inf)
    slips = plant.separate & bool(plant.model in (SINGLE, DOUBLE) and trails)
    return yard.speeds * yard.holds(yard.places[1:]) / np.where(slips, np.sqrt(2), 1)


@settings(max_examples=10)
@given(st.sampled_from(MODELS), st.sampled_from(["box", "disc", "dart"]), MIXES, st.integers(0, 99))
def test_no_part_of_a_robot_enters_a_closed_area(model, shape, bounds, seed):
    yard = yard_of(model, shape, bounds, seed, count=16)
    assert yard.run(yard.areas(closed=True), steps=50).gaps.min() >= 0


@pytest.mark.parametrize("bounds", [Bounds(heading_error=0.2), Bounds(pose_error=0.05)])
def test_a_polygon_that_only_seems_to_be_in_a_closed_area_is_not_let_in(bounds):
    yard = Yard(WHEELS, "wall", bounds, 0, POLYGONS, near=1.0)
    assert yard.run(beyond_the_line(closed=True), steps=40).gaps.min() >= 0


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("model", [WHEELS, SINGLE, DOUBLE])
def test_no_part_of_a_robot_enters_a_keep_out_mask(model, live):
    yard = yard_of(model, "cells", Bounds(delay=0.05, pose_error=0.01, acceleration=2.0), count=24)
    mask = yard.grid()
    yard.run({} if live else {"keepout": mask}, steps=50, masks={0: mask} if live else {})
    assert yard.gaps.min() >= 0 and yard.ways.max() > 0.5


@pytest.mark.parametrize(
    ("model", "bounds"),
    [(WHEELS, Bounds(lag=0.3)), (SINGLE, Bounds(lag=0.3)), (DOUBLE, Bounds(delay=0.1))],
)
def test_a_robot_that_is_outside_as_an_area_closes_stays_out_until_it_opens(model, bounds):
    yard, closes, opens = queue(model, bounds, furthest=7.0), 120, 140  # Steps.
    times = {"from_": closes * bounds.step, "until": opens * bounds.step}
    yard.run(beyond_the_line(closed=True, **times), opens + 20, pilot=charge(yard))
    gaps = yard.places.imag - RADIUS
    outside = gaps[closes * TICKS] > 0
    assert outside.any() and not outside.all()
    assert gaps[closes * TICKS : opens * TICKS, outside].min() >= 0 > gaps[-1, outside].min()


def test_a_robot_that_a_live_mask_closes_over_may_leave_but_not_come_back():
    yard = Yard(SINGLE, "cells", Bounds(delay=0.05, pose_error=0.01), 0, count=8)
    yard.plant.place[::2] = yard.sites[::2] - 0.5 - 0.5j
    yard.plant.place[1::2] += 5j

    def out_and_back(step, _):
        return np.tile([-1.0 if step < 25 else 1.0, 0.0], (8, 1))

    yard.run({}, steps=60, masks={2: yard.grid(), 5: yard.grid()}, pilot=out_and_back)
    gaps = yard.gaps[:, ::2]
    assert gaps[0].max() < 0 <= gaps[len(gaps) // 2 :].min() and gaps[-1].max() < 0.05


@settings(max_examples=10)
@given(st.sampled_from(MODELS), st.sampled_from(["box", "disc", "dart"]), MIXES, st.integers(0, 99))
def test_no_robot_in_a_slow_area_passes_its_limit(model, shape, bounds, seed):
    yard = Yard(model, shape, bounds, seed, count=16)
    assert speeds_inside(yard.run(yard.areas(speed=LIMIT), steps=70)).max() <= LIMIT


@pytest.mark.parametrize("start", [0.0, 4.0])
@pytest.mark.parametrize("model", MODELS)
def test_a_robot_at_full_speed_comes_down_to_a_limit_in_time_and_goes_on(model, start):
    yard = queue(model, Bounds(delay=0.05, lag=0.05, acceleration=2.0), furthest=4.0, count=40)
    yard.plant.separate[:] = False
    yard.run(beyond_the_line(speed=LIMIT, from_=start), steps=100, pilot=charge(yard))
    speeds = yard.speeds * (yard.places[1:].imag < 0)
    assert 0.8 * LIMIT < speeds[yard.times[1:] > start].max() <= LIMIT


@pytest.mark.parametrize("start", [0.0, 3.5])
def test_wheels_that_are_kept_busy_with_turns_carry_no_speed_into_a_slow_area(start):
    """While one wheel speeds up and the other slows down, each as fast as it can, v stays."""
    yard = queue(WHEELS, replace(FAULTS["braking"], delay=0.05), furthest=3.0, count=40)
    yard.plant.separate[:] = yard.plant.ramps[:] = True

    def wriggle(step, _):
        return np.tile([0.6, 0.0] if step < 15 else [0.15, 5.5 * (-1) ** step], (40, 1))

    yard.run(beyond_the_line(speed=LIMIT, from_=start), steps=90, pilot=wriggle)
    speeds = yard.speeds * (yard.places[1:].imag < 0)
    assert speeds[yard.times[1:] > start].max() <= LIMIT
