"""The peers, each set to guarantee the scenario's distance between centres."""

import os
import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
import pyrvo
from rps.utilities.barrier_certificates import create_unicycle_barrier_certificate

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.spec import Scenario

Filter = Callable[[Floats, Floats], Floats]


def certificate(scenario: Scenario, gain: float = 100, projection: float = 0.05) -> Filter:
    """The Robotarium's, by default as shipped.

    It parts points `projection` ahead of the axles, which must be twice that further apart than the
    centres. It adds one of the two to the radius itself.
    """
    radius = scenario.safety.distance + projection
    barrier = create_unicycle_barrier_certificate(gain, radius, projection)
    return lambda poses, nominal: barrier(nominal.T.copy(), poses.T.copy()).T


class Orca:
    """It takes and gives planar velocities, and looks `horizon` s ahead, at 10 neighbours.

    Attributes:
        own: The processor time of each compiled step, without the Python calls that feed it, s.
    """

    def __init__(self, scenario: Scenario, horizon: float = 2.0) -> None:
        distance, speed = scenario.safety.distance, scenario.robots[0].limits.speed
        sight = distance + 2 * horizon * speed
        self._world = pyrvo.RVOSimulator(
            scenario.step, sight, 10, horizon, horizon, distance / 2, speed
        )
        self._agents = [self._world.add_agent((0.0, 0.0)) for _ in scenario.robots]
        self.own: list[float] = []

    def __call__(self, poses: Floats, wishes: Floats) -> Floats:
        world, agents = self._world, self._agents
        for agent, place, wish in zip(agents, poses[:, :2].tolist(), wishes.tolist(), strict=True):
            world.set_agent_position(agent, place)
            world.set_agent_pref_velocity(agent, wish)
        began = time.process_time()
        world.do_step()
        self.own.append(time.process_time() - began)
        return np.array([world.get_agent_velocity(agent).to_tuple() for agent in agents])


def cbfpy(scenario: Scenario) -> Filter | None:
    """Single integrators with a barrier a pair; None if cbfpy is not installed."""
    if not find_spec("cbfpy"):
        return None
    os.environ |= {"JAX_ENABLE_X64": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    from cbfpy import CBF, CBFConfig
    from jax import numpy as jnp

    size, (first, second) = 2 * len(scenario.robots), np.triu_indices(len(scenario.robots), 1)

    def separation(_: object, z: Floats) -> Floats:
        points = z.reshape(-1, 2)
        return ((points[first] - points[second]) ** 2).sum(axis=1) - scenario.safety.distance**2

    methods = {"f": lambda *_: jnp.zeros(size), "g": lambda *_: jnp.eye(size), "h_1": separation}
    cbf = CBF.from_config(type("Swarm", (CBFConfig,), methods)(n=size, m=size))
    return lambda poses, wishes: np.array(
        cbf.safety_filter(poses[:, :2].ravel(), wishes.ravel())
    ).reshape(-1, 2)
