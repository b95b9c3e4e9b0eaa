"""How a deficit is split into shares, and the projection that meets them."""

import numpy as np
import osqp
import pytest
from kit import observation
from scipy import sparse

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.generate.layouts import ring, scatter
from safety_auction_core.roles.agents import Agents, settle
from safety_auction_core.roles.auctioneer import Auctioneer
from safety_auction_core.safety.cbf import projection, shares
from safety_auction_core.safety.cbf.functions import SafetyFunctions
from safety_auction_core.safety.cbf.hocbf import LinearConstraints, join
from safety_auction_core.safety.cbf.projection import Projection, limit_rows
from safety_auction_core.scenario.spec import Limits, Robot


def crowd(count, seed):
    scenario = scatter(count, seed, size=(0.4 + 0.25 * count**0.5,) * 2, spacing=0.17)
    fleet, random = Fleet(scenario), np.random.default_rng(seed)
    states = fleet.start()
    return scenario, fleet, states, fleet.limit(states, random.normal(size=(count, 2)) * [1, 3])


@pytest.mark.parametrize("credits", [(0.5, 0.5), (0.9, 0.1), (0.6, 0.3, 0.1), (1.0, 0.0)])
def test_one_binding_constraint_is_split_by_the_papers_formula(credits):
    count, burden = len(credits), 1 - np.array(credits)
    fleet = Fleet(ring(count, template=Robot("", model="single_integrator", limits=Limits(100))))
    normals = np.random.default_rng(0).normal(size=(count, 2))
    rows = LinearConstraints(
        np.array([1]), np.array([0.3]), np.zeros(count, int), np.arange(count), normals
    )
    mobility = shares.mobility(rows, rows.bounds, fleet.inverse_cost, burden)
    inputs = Projection(fleet)(rows, np.zeros((count, 2)), rows.bounds, mobility)
    corrections = 0.3 * burden / burden.sum()
    by_pseudo_inverse = [
        np.linalg.pinv([a])[:, 0] * c for a, c in zip(normals, corrections, strict=True)
    ]
    assert inputs == pytest.approx(np.array(by_pseudo_inverse), abs=1e-6)


def test_a_row_that_nobody_can_move_is_left_out():
    fleet, each = Fleet(ring(2)), np.arange(2)
    rows = LinearConstraints(
        each, np.array([0.1, 0.1]), each, each, np.array([[1e-17, 0.0], [1.0, 0.0]])
    )
    inputs = Projection(fleet)(rows, np.zeros((2, 2)), rows.bounds, fleet.inverse_cost)
    assert inputs == pytest.approx(np.array([[0, 0], [0.1, 0]]), abs=1e-6)


@pytest.mark.parametrize("guesses", [0, projection._GUESSES])
@pytest.mark.parametrize(("count", "seed"), [(6, 1), (12, 1), (30, 2), (150, 3)])
def test_the_projection_equals_osqp(count, seed, guesses, monkeypatch):
    monkeypatch.setattr(projection, "_GUESSES", guesses)
    scenario, fleet, states, target = crowd(count, seed)
    rows = SafetyFunctions(scenario, fleet)(observation(states, target), target).rows
    mobility = fleet.inverse_cost * np.random.default_rng(seed).uniform(0.05, 1, (count, 1))
    ours = Projection(fleet)(rows, target, rows.deficit(target), mobility)

    rows = join([rows, limit_rows(fleet)])
    matrix = np.zeros((len(rows.keys), count, 2))
    matrix[rows.rows, rows.robots] = rows.normals
    solver, weights = osqp.OSQP(), 1 / mobility.ravel()
    problem = sparse.diags(weights, format="csc"), -weights * target.ravel()
    matrix = sparse.csc_matrix(matrix.reshape(len(matrix), -1))
    solver.setup(
        *problem,
        matrix,
        rows.bounds,
        None,
        eps_abs=1e-9,
        eps_rel=1e-9,
        max_iter=10**5,
        verbose=False,
    )
    assert not np.allclose(ours, target)
    assert ours.ravel() == pytest.approx(solver.solve(raise_error=True).x, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_shares_are_deliverable_and_any_commands_that_meet_them_meet_the_rows(seed):
    scenario, fleet, states, nominal = crowd(15, seed)
    auctioneer, agents = Auctioneer(scenario.public()), Agents(scenario, range(15))
    situation = auctioneer.observe(observation(states, nominal))
    settle(0.0, auctioneer.house, agents.bid)
    plan = auctioneer.allocate(situation)
    commands, given = agents.step(plan).commands, plan.shares
    assert commands == pytest.approx(fleet.limit(states, commands), abs=1e-6)
    assert ((given.normals * commands[given.owners]).sum(axis=1) >= given.bounds - 1e-6).all()
    rows = SafetyFunctions(scenario, fleet)(observation(states, nominal), nominal).rows
    assert rows.deficit(commands).max() < 1e-4


def test_the_neighbour_search_drops_no_row_that_can_bind():
    scenario, fleet, states, nominal = crowd(150, 0)
    functions = SafetyFunctions(scenario, fleet)
    near, every = (functions(observation(states, nominal), nominal, s).rows for s in (0.0, 99.0))
    dropped = ~np.isin(every.keys, near.keys)
    assert dropped.any()
    assert (every.bounds[dropped] <= -2 * 0.2).all()
