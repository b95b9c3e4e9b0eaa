"""The progress monitor times how long a robot's cost to go has not fallen."""

import numpy as np
import pytest

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.scenario.spec import Limits, Robot, Safety, Scenario
from safety_auction_core.traffic.progress import DEADLOCKED, STUCK, ProgressMonitor

# Its radius is 0.5 m, and its time scale 1 s.
ROBOT = Robot("a", model="single_integrator", speed=1.0, limits=Limits(1.0))
FLEET = Fleet(Scenario(Safety(1.0), (ROBOT,)))
PERIOD = 0.2
YES = np.ones(1, dtype=bool)


class Watched:
    """One robot that is bound for the origin."""

    def __init__(self):
        self.monitor = ProgressMonitor(FLEET, PERIOD)
        self.reports = 0

    def drives(self, path, seconds, hindered=True, standing=False, leg=0, speed=1.0):
        for t in np.arange(0, seconds, PERIOD):
            place = np.array([[path(t).real, path(t).imag]])
            course = -speed * place / np.hypot(*place.T)
            stuck = self.monitor.update(
                place,
                course,
                YES & hindered,
                YES & standing,
                np.full(1, leg),
            )
            self.reports += len(stuck)
        return self.monitor.stalled_for[0]


def there(t):
    return 20 + 0j


@pytest.mark.parametrize(
    "path",
    [there, lambda t: 2 * np.exp(0.5j * t), lambda t: 20 - np.cos(t), lambda t: 20 + t],
    ids=["it stands", "it circles its goal", "it goes to and fro", "it is driven back"],
)
def test_a_robot_that_comes_no_nearer_is_reported_stuck_once(path):
    robot = Watched()
    assert robot.drives(path, 4) > DEADLOCKED and not robot.reports
    robot.drives(lambda t: path(t + 4), 60)
    assert robot.reports == 1


def test_noisy_poses_are_no_progress():
    noise = np.random.default_rng(0).uniform(-0.05, 0.05, 1000)
    assert Watched().drives(lambda t: 20 + noise[round(t / PERIOD)], 30) > STUCK


def test_a_robot_that_creeps_on_is_not_deadlocked():
    assert Watched().drives(lambda t: 20 - 0.15 * t, 60) < DEADLOCKED


def test_a_robot_that_only_means_to_creep_has_not_stalled():
    assert Watched().drives(lambda t: 20 - 0.05 * t, 20, speed=0.06) <= PERIOD


def test_the_clock_stands_still_during_a_wait_and_on_the_way_back_from_a_push():
    robot = Watched()
    assert robot.drives(lambda t: 20 + t, 5, hindered=False) == 0
    assert robot.drives(lambda t: 24.6 - t, 4) == 0


def test_a_stack_that_gives_up_for_moments_is_still_deadlocked():
    robot = Watched()
    for _ in range(5):
        robot.drives(there, 1)
        stalled_for = robot.drives(there, 0.4, hindered=False, standing=True)
    assert stalled_for > DEADLOCKED
    assert robot.drives(there, 4, hindered=False, standing=True) == 0


def test_a_new_goal_ends_a_stall():
    robot = Watched()
    robot.drives(there, 20)
    assert robot.drives(there, PERIOD, leg=1) == 0 and not robot.monitor.stuck


@pytest.mark.parametrize(("stride", "reports"), [(0.0, 1), (4.0, 0)])
def test_entries_into_the_plan_add_up_only_in_one_place(stride, reports):
    robot = Watched()
    for entry in range(10):
        start = 100 - entry * stride
        assert robot.drives(lambda t, start=start: start - t, 1) < DEADLOCKED
        robot.monitor.restart(YES)
    assert robot.reports == reports
