"""The tracking monitor over many speeds and margins: no fault is missed, and none invented."""

from dataclasses import replace

import numpy as np
import pytest
from tracked import LAB, TURTLEBOT, filtered, noise


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("since", [0, 33, 41])
@pytest.mark.parametrize(
    ("bounds", "speed", "radius"),
    [(TURTLEBOT, 0.26, 0.22), (LAB, 0.15, 0.075), (LAB, 0.02, 0.075), (TURTLEBOT, 1.0, 0.6)],
)
def test_a_robot_whose_pose_freezes_is_stopped_within_its_budget(
    bounds, speed, radius, since, noisy
):
    safety, plant = filtered(bounds, 8, speed, radius)
    forward = np.tile([speed, 0.0], (8, 1))
    for step in range(260):
        if step <= since:
            poses, frozen_at = plant.measure(noise(plant)), plant.place
        blur = np.outer(noise(plant).real * noisy * bounds.pose_error / 2, [1, 0, 0])
        list(plant.send(safety(poses + blur * (step > since), forward)))
    stopping = speed * (bounds.step + bounds.delay + bounds.lag + speed / (2 * bounds.acceleration))
    assert abs(plant.place - frozen_at).max() <= stopping + max(0.1, radius / 2) * (1 + noisy / 2)
    assert noisy or (set(safety.stops.values()) == {"not_following"} and len(safety.stops) == 8)


@pytest.mark.parametrize("model", ["differential_drive", "single_integrator", "double_integrator"])
@pytest.mark.parametrize("bounds", [TURTLEBOT, LAB, replace(LAB, lag=0.3, pose_error=0.05)])
@pytest.mark.parametrize("speed", [0.2, 1.5])
def test_slip_noise_and_lag_never_count_as_a_fault(bounds, model, speed):
    safety, plant = filtered(bounds, 12, speed, model=model)
    plant.place *= 100
    grip = plant.random.uniform(0.75, 1.05, (12, 1)) if model != "double_integrator" else 1
    for step in range(400):
        if step % 25 == 0 or 200 < step < 260:
            nominal = plant.random.choice([-1, 0, 0.1, 1], (12, 2)) * [speed, 2]
        list(plant.send(grip * safety(plant.measure(noise(plant)), nominal)))
        assert not safety.stops
