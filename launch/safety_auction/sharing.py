"""Puts the agents of a large fleet on one machine into a few processes.

Each ROS process is a DDS participant, and discovery on loopback reaches only 32 of those.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from safety_auction.plan import Process, parameter_arguments

# The bridge and the auctioneer take two more of the 32, and two are left for your own tools.
MOST_AGENT_PROCESSES = 28
_OWN_PARAMETERS = ("row", "valuation_file")


@dataclass(frozen=True)
class SharedProcess:
    """One process for several agent nodes, which differ only in their own parameters."""

    agents: Sequence[Process]
    package: str = "agent_node"
    executable: str = "agents"

    @property
    def node(self) -> str:
        """What to call it in a message."""
        return f"the process of {self.agents[0].node} to {self.agents[-1].node}"

    @property
    def arguments(self) -> list[str]:
        """What follows --ros-args."""
        first = self.agents[0].parameters
        common = {name: value for name, value in first.items() if name not in _OWN_PARAMETERS}
        arguments = [*parameter_arguments(common), "--"]
        for agent in self.agents:
            own = (str(agent.parameters[name]) for name in _OWN_PARAMETERS)
            arguments += ["--agent", agent.namespace, *own]
        return arguments


Startable = Process | SharedProcess


def may_share() -> bool:
    """SROS2 gives an identity to a process, so under it each agent needs its own."""
    return os.environ.get("ROS_SECURITY_ENABLE") != "true"


def share_processes(plan: Sequence[Process]) -> list[Startable]:
    """Return what to start: the plan itself, or with too many agents, a process of them a core."""
    agents = [process for process in plan if process.executable == "agent"]
    if len(agents) <= MOST_AGENT_PROCESSES or not may_share():
        return list(plan)
    others = [process for process in plan if process.executable != "agent"]
    count = min(len(os.sched_getaffinity(0)), MOST_AGENT_PROCESSES)
    starts = [len(agents) * k // count for k in range(count + 1)]
    return [*others, *(SharedProcess(agents[start:end]) for start, end in pairwise(starts))]
