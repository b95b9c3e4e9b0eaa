"""A fleet whose agents share processes. test_run.py compares one with the one-process run."""

import os
import subprocess
from dataclasses import replace

import pytest
from rig import PATIENCE, Graph, StandIns, loopback, probing, swapping_pairs

from safety_auction.isolation import environment
from safety_auction.plan import Options, fleet_plan
from safety_auction.sharing import share_processes
from safety_auction.supervisor import executable
from safety_auction_core.errors import SafetyAuctionError


def use_cores(monkeypatch, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(count)))


def test_up_to_28_agents_keep_a_process_each(tmp_path):
    plan = fleet_plan(swapping_pairs(14), Options(), tmp_path)
    assert share_processes(plan) == plan


@pytest.mark.parametrize(("cores", "processes"), [(1, 1), (3, 3), (64, 28)])
def test_more_agents_are_spread_over_the_cores_with_only_their_own_files(
    tmp_path, monkeypatch, cores, processes
):
    use_cores(monkeypatch, cores)
    plan = fleet_plan(swapping_pairs(50), Options(), tmp_path)
    bridge, auctioneer, *shared = share_processes(plan)
    assert [bridge, auctioneer, *(agent for each in shared for agent in each.agents)] == plan
    sizes = [len(each.agents) for each in shared]
    assert len(sizes) == processes and max(sizes) - min(sizes) <= 1
    for each in shared:
        files = [argument for argument in each.arguments if "valuation.yaml" in argument]
        assert files == [agent.parameters["valuation_file"] for agent in each.agents]


def test_under_sros2_no_agents_share_an_identity(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_SECURITY_ENABLE", "true")
    plan = fleet_plan(swapping_pairs(15), Options(backend="topics"), tmp_path)
    assert share_processes(plan) == plan
    with pytest.raises(SafetyAuctionError, match="under SROS2 takes at most 28 robots, not 30"):
        environment("kinematic", 30)


def test_a_row_that_is_no_number_is_refused():
    command = [*executable("agent_node", "agents"), "--agent", "/r1", "first", "r1.yaml"]
    variables = os.environ | loopback()
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and "the row of /r1 must be a whole number" in done.stderr


def test_a_crash_stops_the_robots_of_that_process_and_no_others(tmp_path, monkeypatch):
    use_cores(monkeypatch, 2)
    scenario = replace(swapping_pairs(15, trips=999), time_limit=3600.0)
    variables = loopback()
    with (
        probing(variables) as probe,
        StandIns(scenario, variables, pose_period=0.05) as robots,
        Graph(scenario, tmp_path, variables, backend="topics") as graph,
    ):
        probe.watch(scenario)
        graph.start()
        probe.until_moving(*scenario.names)
        nodes = {("agent", f"/{name}") for name in scenario.names}
        probe.until(lambda: nodes <= set(probe.node.get_node_names_and_namespaces()))
        graph.kill("the process of /r1/agent to /r15/agent")
        probe.until_stopped("no command", *scenario.names[:15])
        probe.until_moving(*scenario.names[16:])  # r16 has r15 in its way.
    assert robots.truth["least"] >= scenario.safety.distance and robots.truth["moving"] == []
