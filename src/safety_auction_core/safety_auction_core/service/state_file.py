"""What a bridge must know of the one before it: who is on the floor, and who had new goals."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any
from zlib import crc32

from safety_auction_core.errors import SafetyAuctionError, WriteError
from safety_auction_core.reading import parse_json, read_file
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.writing import write_text, writing_to


class StateFile:
    """That a robot has joined counts in any scenario that names it, as others must not hit it.

    All else counts only in a service, and until the robot's entry in the scenario changes.

    Args:
        path: None in a simulation, whose robots end with the bridge.
    """

    def __init__(self, scenario: Scenario, path: Path | None) -> None:
        self.path, self._names, self._service = path, scenario.names, scenario.service
        self._robots = _read(path) if path else {}
        for robot in scenario.robots:
            entry = crc32(ascii((robot.start, robot.via, robot.goal, robot.present)).encode())
            known = self._robots.get(robot.name, {})
            if not (self._service and known.get("entry") == entry):
                known = {"present": True} if known.get("present") else {}
            self._robots[robot.name] = known | ({"entry": entry} if self._service else {})

    @property
    def file(self) -> str:
        """The file as events name it. They go into the run folder, so its home is left out."""
        return f"{self.path.parent.name}/{self.path.name}" if self.path else ""

    def recall(self, row: int, key: str) -> Any:
        """Return None for what was never noted."""
        return self._robots[self._names[row]].get(key)

    def note(self, row: int, key: str, value: object, sync: bool = False) -> str | None:
        """Return what went wrong, if anything. With `sync` it outlasts a power cut."""
        self._robots[self._names[row]][key] = value
        if not self.path:
            return None
        try:
            with writing_to(self.path):
                self.path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self.path, json.dumps(self._robots), sync)
        except WriteError as error:
            return f"a restart would forget it: {self.file}: {error.cause}"
        return None


def _read(path: Path) -> dict[str, dict[str, Any]]:
    try:
        return {name: dict(known) for name, known in parse_json(read_file(path)).items()}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise SafetyAuctionError(
            f"{path}: cannot tell which robots have joined ({error}): delete it, and set `present` "
            "in the scenario to what is true"
        ) from None
