"""A run as a rosbag2 folder with MCAP storage, in standard messages."""

from __future__ import annotations

import json
import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from safety_auction_core.extras import require
from safety_auction_core.reports.folder import RunFolder, open_runs
from safety_auction_core.scenario.namespaces import namespaces


def write_bags(folder: Path) -> list[Path]:
    """Write bag/ into a run folder, or into each run of a `compare` folder."""
    return [_write(run) for run in open_runs(folder)]


def _write(run: RunFolder) -> Path:
    rosbag2 = require("rosbags.rosbag2", "bag")
    draft, path = run.path / ".draft" / "bag", run.path / "bag"
    shutil.rmtree(draft.parent, ignore_errors=True)
    draft.parent.mkdir()
    try:
        with rosbag2.Writer(draft, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
            _fill(_Bag(writer, run.scenario.frame), run)
        if (path / "metadata.yaml").exists():  # An earlier bag of the same run.
            shutil.rmtree(path)
        draft.rename(path)
    finally:
        shutil.rmtree(draft.parent)
    return path


def _fill(bag: _Bag, run: RunFolder) -> None:
    spaces = namespaces(run.scenario.names)
    notes = [(auction.t, "/auctions", json.dumps(vars(auction))) for auction in run.auctions()]
    notes += [(event.t, "/events", event.message) for event in run.events()]
    notes.sort(reverse=True)
    for frame in run.trajectory():
        while notes and notes[-1][0] <= frame.t + 1e-6:
            bag.text(frame.t, *notes.pop()[1:])
        for i, space in enumerate(spaces):
            bag.pose(frame.t, f"/{space}/pose", frame.positions[i].tolist(), frame.headings[i])
            for topic, twist in (("cmd_vel", frame.commands), ("cmd_vel_nominal", frame.nominal)):
                if np.isfinite(twist[i]).all():
                    bag.twist(frame.t, f"/{space}/{topic}", *twist[i].tolist())


class _Bag:
    def __init__(self, writer: Any, frame: str) -> None:
        typesys = require("rosbags.typesys", "bag")
        self._store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
        self._writer, self._frame = writer, frame
        self._connections: dict[str, Any] = {}

    def pose(self, t: float, topic: str, position: list[float], heading: float) -> None:
        half = 0.0 if math.isnan(heading) else heading / 2
        point = self._geometry("Point", *[*position, 0.0][:3])
        turn = self._geometry("Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))
        pose = self._geometry("Pose", point, turn)
        self._write(t, topic, self._geometry("PoseStamped", self._header(t, self._frame), pose))

    def twist(self, t: float, topic: str, v: float, omega: float) -> None:
        linear, angular = (self._geometry("Vector3", *xyz) for xyz in ((v, 0, 0), (0, 0, omega)))
        twist = self._geometry("Twist", linear, angular)
        self._write(t, topic, self._geometry("TwistStamped", self._header(t, ""), twist))

    def text(self, t: float, topic: str, text: str) -> None:
        self._write(t, topic, self._store.types["std_msgs/msg/String"](text))

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._store.types[f"geometry_msgs/msg/{name}"](*fields)

    def _header(self, t: float, frame: str) -> Any:
        stamp = self._store.types["builtin_interfaces/msg/Time"](*divmod(round(t * 1e9), 10**9))
        return self._store.types["std_msgs/msg/Header"](stamp, frame)

    def _write(self, t: float, topic: str, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], round(t * 1e9), data)
