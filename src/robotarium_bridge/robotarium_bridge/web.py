"""The live page of a fleet on ROS, if the parameter `web` asks for it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from safety_auction_core.live import updates
from safety_auction_core.live.commands import FLEET_COMMANDS
from safety_auction_core.live.desk import Desk
from safety_auction_core.live.web_server import WebServer
from safety_auction_core.messages import CheckedPoses, Record
from safety_auction_core.roles.bridge import Bridge
from safety_auction_core.runs.referee import Score
from safety_auction_core.scenario.spec import Keepout
from safety_auction_core.service.requests import FleetService
from safety_auction_ros.node import FleetNode

_LOOK_FOR_COMMANDS = 0.02  # s


class Web:
    """Without `web` it does nothing, so the bridge need not ask.

    Attributes:
        logs: Those that the run must be given.
    """

    def __init__(
        self,
        node: FleetNode,
        bridge: Bridge,
        service: FleetService,
        hold: Callable[[bool], object],
        score: Callable[[], Score],
    ) -> None:
        self._bridge = bridge
        self._warnings = list(node.assumptions.values())
        self._server: WebServer | None = None
        self.logs: list[Desk] = []
        wanted, title = node.setting("web", False), node.setting("title", "fleet")
        host, port = node.setting("web_host", ""), node.setting("web_port", -1)
        if not wanted:
            return
        self._server = server = WebServer(host, None if port < 0 else port)
        real = node.backend == "topics"
        self._send(updates.Scene(title, node.scenario, FLEET_COMMANDS, real))
        self.logs.append(desk := Desk(server.channel, node.scenario, bridge, service, hold, score))
        self.advise({}, {})
        node.every(_LOOK_FOR_COMMANDS, desk.take_commands)
        server.announce()

    def advise(self, mistakes: dict[str, str], warnings: dict[str, str]) -> None:
        self._send(updates.Advice([*mistakes.values()], [*warnings.values(), *self._warnings]))

    def show_mask(self, mask: Keepout) -> None:
        self._send(updates.LiveMask(mask))

    def show_wait(self, reading: CheckedPoses) -> None:
        """Show the robots that have poses, while no step can begin for want of the others."""
        rest = np.zeros_like(self._bridge.nominal)
        record = Record(0.0, reading.states, rest, rest, reading.waiting, None, notes=reading.notes)
        for desk in self.logs:
            desk.step(record, 0)

    def close(self) -> None:
        if self._server:
            self._server.close()

    def _send(self, update: object) -> None:
        if self._server:
            self._server.channel.send(update)
