"""A run as a rosbag2 folder with MCAP storage, in standard messages."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from safety_auction_core.arrays import Floats
from safety_auction_core.extras import require
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.folder import RunFolder, open_runs
from safety_auction_core.reports.site_markers import SiteMarker, SiteMarkers
from safety_auction_core.scenario.maps.nav2 import occupancy_grid
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.spec import Map
from safety_auction_core.writing import refuse_link, writing_to


def write_bags(folder: Path) -> list[Path]:
    """Write bag/ into a run folder, or into each run of a `compare` folder."""
    runs = open_runs(folder)
    for run in runs:
        if run.path != folder:
            refuse_link(run.path)
    return [_write(run) for run in runs]


def _write(run: RunFolder) -> Path:
    rosbag2 = require("rosbags.rosbag2", "bag")
    path = run.path / "bag"
    with writing_to(path), TemporaryDirectory(".draft", ".", run.path) as drafts:
        draft = Path(drafts, "bag")
        with rosbag2.Writer(draft, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
            _fill(_Bag(writer, run.scenario.frame), run)
        if path.is_symlink():
            path.unlink()
        elif (path / "metadata.yaml").exists():  # An earlier bag of the same run.
            shutil.rmtree(path)
        draft.rename(path)
    return path


def _fill(bag: _Bag, run: RunFolder) -> None:
    spaces = namespaces(run.scenario.names)
    notes = [(auction.t, "/auctions", json.dumps(vars(auction))) for auction in run.auctions()]
    notes += [(event.t, "/events", event.message) for event in run.events()]
    notes.sort(reverse=True)
    if run.scenario.map:
        bag.grid("/fleet/map", run.scenario.map)
    if run.scenario.keepout:  # Not on /fleet/keepout, where a running fleet would obey it.
        bag.grid("/fleet/keepout_file", run.scenario.keepout)
    site, bodies, shown = SiteMarkers(run.scenario), Bodies(run.scenario), None
    for frame in run.trajectory:
        if (in_force := site.in_force(frame.t)) != shown:
            shown = in_force
            bag.markers(frame.t, "/fleet/markers", site.at(frame.t))
        if bodies.polygons:
            outlines = bodies.outlines(frame.positions, frame.headings)
            for i, corners in bodies.polygons.items():
                if np.isfinite(outlines[i]).all():
                    bag.polygon(frame.t, f"/{spaces[i]}/footprint", outlines[i, : len(corners)])
        while notes and notes[-1][0] <= frame.t + 1e-6:
            bag.text(frame.t, *notes.pop()[1:])
        for i, space in enumerate(spaces):
            bag.pose(frame.t, f"/{space}/pose", frame.positions[i].tolist(), frame.headings[i])
            for topic, twist in (("cmd_vel", frame.commands), ("cmd_vel_nominal", frame.nominal)):
                if np.isfinite(twist[i]).all():
                    bag.twist(frame.t, f"/{space}/{topic}", *twist[i].tolist())


def _latched() -> Any:
    """Return the QoS with which a player hands the last message to whoever subscribes later."""
    kinds = require("rosbags.interfaces", "bag")
    unset = kinds.QosTime(0, 0)
    return kinds.Qos(
        history=kinds.QosHistory.KEEP_LAST,
        depth=1,
        reliability=kinds.QosReliability.RELIABLE,
        durability=kinds.QosDurability.TRANSIENT_LOCAL,
        deadline=unset,
        lifespan=unset,
        liveliness=kinds.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


class _Bag:
    def __init__(self, writer: Any, frame: str) -> None:
        typesys = require("rosbags.typesys", "bag")
        self._store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
        self._writer, self._frame = writer, frame
        self._connections: dict[str, Any] = {}

    def pose(self, t: float, topic: str, position: list[float], heading: float) -> None:
        pose = self._pose(position, heading)
        self._write(t, topic, self._geometry("PoseStamped", self._header(t, self._frame), pose))

    def twist(self, t: float, topic: str, v: float, omega: float) -> None:
        linear, angular = (self._geometry("Vector3", *xyz) for xyz in ((v, 0, 0), (0, 0, omega)))
        twist = self._geometry("Twist", linear, angular)
        self._write(t, topic, self._geometry("TwistStamped", self._header(t, ""), twist))

    def text(self, t: float, topic: str, text: str) -> None:
        self._write(t, topic, self._store.types["std_msgs/msg/String"](text))

    def grid(self, topic: str, floor: Map) -> None:
        types, header = self._store.types, self._header(0.0, self._frame)
        (height, width), corner = floor.free.shape, self._pose(floor.origin, 0.0)
        info = types["nav_msgs/msg/MapMetaData"](header.stamp, floor.cell, width, height, corner)
        grid = types["nav_msgs/msg/OccupancyGrid"](header, info, occupancy_grid(floor))
        self._write(0.0, topic, grid, [_latched()])

    def polygon(self, t: float, topic: str, corners: Floats) -> None:
        points = [self._geometry("Point32", x, y, 0.0) for x, y in corners.tolist()]
        header, polygon = self._header(t, self._frame), self._geometry("Polygon", points)
        self._write(t, topic, self._geometry("PolygonStamped", header, polygon))

    def markers(self, t: float, topic: str, markers: Sequence[SiteMarker]) -> None:
        if markers:
            built = [self._marker(t, number, marker) for number, marker in enumerate(markers)]
            array = self._store.types["visualization_msgs/msg/MarkerArray"](built)
            self._write(t, topic, array, [_latched()])

    def _marker(self, t: float, number: int, marker: SiteMarker) -> Any:
        types, header = self._store.types, self._header(t, self._frame)
        nothing = np.zeros(0, dtype=np.uint8)
        return types["visualization_msgs/msg/Marker"](
            header=header,
            ns=marker.group,
            id=number,
            type=marker.kind,
            action=0,
            pose=self._pose(marker.place, 0.0),
            scale=self._geometry("Vector3", *marker.size),
            color=types["std_msgs/msg/ColorRGBA"](*marker.colour),
            lifetime=types["builtin_interfaces/msg/Duration"](0, 0),
            frame_locked=False,
            points=[self._geometry("Point", x, y, 0.0) for x, y in marker.points],
            colors=[],
            texture_resource="",
            texture=types["sensor_msgs/msg/CompressedImage"](header, "", nothing),
            uv_coordinates=[],
            text=marker.text,
            mesh_resource="",
            mesh_file=types["visualization_msgs/msg/MeshFile"]("", nothing),
            mesh_use_embedded_materials=False,
        )

    def _pose(self, position: Sequence[float], heading: float) -> Any:
        half = 0.0 if math.isnan(heading) else heading / 2
        point = self._geometry("Point", *[*position, 0.0][:3])
        turn = self._geometry("Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))
        return self._geometry("Pose", point, turn)

    def _geometry(self, name: str, *fields: Any) -> Any:
        return self._store.types[f"geometry_msgs/msg/{name}"](*fields)

    def _header(self, t: float, frame: str) -> Any:
        stamp = self._store.types["builtin_interfaces/msg/Time"](*divmod(round(t * 1e9), 10**9))
        return self._store.types["std_msgs/msg/Header"](stamp, frame)

    def _write(self, t: float, topic: str, message: Any, offered: Sequence[Any] = ()) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=offered
            )
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], round(t * 1e9), data)
