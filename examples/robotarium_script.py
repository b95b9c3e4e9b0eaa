"""An ordinary Robotarium script. One line differs: the one that makes the barrier."""

import numpy as np
from rps.robotarium import Robotarium
from rps.utilities.transformations import create_si_to_uni_dynamics

from safety_auction_core import create_barrier

angles = np.arange(6) * np.pi / 3
starts = np.array([0.8 * np.cos(angles), 0.8 * np.sin(angles), angles - np.pi])
goals = -starts[:2]
robotarium = Robotarium(
    number_of_robots=6, initial_conditions=starts, show_figure=False, sim_in_real_time=False
)
to_unicycle = create_si_to_uni_dynamics()

barrier = create_barrier(
    priorities=[64, 1, 1, 1, 1, 1]
)  # Was: create_unicycle_barrier_certificate()

for step in range(2000):
    x = robotarium.get_poses()
    error = goals - x[:2]
    distance = np.linalg.norm(error, axis=0)
    if (distance < 0.05).all():
        print(f"All arrived after {step * 0.033:.1f} s")
        break
    dxu = to_unicycle(0.15 * error / np.maximum(distance, 0.1), x) * (distance > 0.03)
    robotarium.set_velocities(np.arange(6), barrier(dxu, x))
    robotarium.step()

(robotarium.debug if hasattr(robotarium, "debug") else robotarium.call_at_scripts_end)()
