"""The peers, each set to guarantee the scenario's distance between centres."""

import os
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
import pyrvo
from rps.utilities.barrier_certificates import create_unicycle_barrier_certificate

from safety_auction_core.arrays import Floats
from safety_auction_core.scenario.spec import Scenario

Filter = Callable[[Floats, Floats], Floats]
_PROJECTION = 0.03


def certificate(scenario: Scenario) -> Filter:
    """The Robotarium's. It parts points ahead of the axles, so its radius has to be larger."""
    radius = scenario.safety.distance + 2 * _PROJECTION
    barrier = create_unicycle_barrier_certificate(150, radius, _PROJECTION)
    return lambda poses, nominal: barrier(nominal.T.copy(), poses.T.copy()).T


def orca(scenario: Scenario) -> Filter:
    """Holonomic: it takes and gives planar velocities. It looks 2 s ahead, at 10 neighbours."""
    distance, speed = scenario.safety.distance, scenario.robots[0].limits.speed
    world = pyrvo.RVOSimulator(scenario.step, distance + 4 * speed, 10, 2, 2, distance / 2, speed)
    agents = [world.add_agent((0.0, 0.0)) for _ in scenario.robots]

    def step(poses: Floats, wishes: Floats) -> Floats:
        for agent, place, wish in zip(agents, poses[:, :2].tolist(), wishes.tolist(), strict=True):
            world.set_agent_position(agent, place)
            world.set_agent_pref_velocity(agent, wish)
        world.do_step()
        return np.array([world.get_agent_velocity(agent).to_tuple() for agent in agents])

    return step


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
