"""The fleet and its site for RViz and Foxglove. Nothing is built while nobody subscribes."""

from __future__ import annotations

import colorsys
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from geometry_msgs.msg import Point, Pose, PoseArray, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Record, StopReason, faults_among
from safety_auction_core.reports.bodies import Bodies
from safety_auction_core.reports.site_markers import SiteMarkers, triangles
from safety_auction_core.runs.log import Log
from safety_auction_core.scenario.spec import Box
from safety_auction_ros import qos, topics
from safety_auction_ros.node import FleetNode

_PERIOD = 0.09  # s of the run.
_SITE_PERIOD = 2.0  # s. The site's markers are many and seldom change, so they are sent less often.
_AMBER = (0.95, 0.65, 0.1, 0.8)
_GREY, _WHITE, _RED = (0.6, 0.6, 0.6, 1.0), (1.0, 1.0, 1.0, 1.0), (0.9, 0.15, 0.2, 0.8)


class Markers(Log):
    def __init__(self, node: FleetNode) -> None:
        self._node, self._scenario, self._fleet = node, node.scenario, Fleet(node.scenario)
        self._markers = node.create_publisher(MarkerArray, topics.MARKERS, qos.COMMAND)
        self._poses = node.create_publisher(PoseArray, topics.POSES, qos.COMMAND)
        self._shown = -math.inf
        self._radii = node.scenario.radii
        self._size = statistics.median(self._radii)  # m. Heights, lines and text follow it.
        polygons = Bodies(node.scenario).polygons.items()
        self._polygons = {row: [*map(_point, triangles(each[None]))] for row, each in polygons}
        self._site = SiteMarkers(node.scenario)
        self._site_shown: tuple[list[bool], int, float] | None = None

    def step(self, record: Record, arrived: int) -> None:
        if record.t < self._shown + _PERIOD:
            return
        self._shown = record.t
        markers, poses = (p.get_subscription_count() for p in (self._markers, self._poses))
        if not (markers or poses):
            return
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._scenario.frame)
        places = self._fleet.position(record.states).tolist()
        if poses:
            robots = zip(places, record.states.tolist(), self._fleet.wheeled, strict=True)
            located = [
                _pose(place, state[2] if wheeled else 0.0) for place, state, wheeled in robots
            ]
            self._poses.publish(PoseArray(header=header, poses=located))
        if markers:
            drawn = [*self._floor(record.t), *self._robots(record, places)]
            occasion = (self._site.in_force(record.t), markers, record.t // _SITE_PERIOD)
            if occasion != self._site_shown:  # They come last, so that no marker's id changes.
                self._site_shown = occasion
                drawn += self._rules(record.t)
            for number, marker in enumerate(drawn):
                marker.header, marker.id = header, number
            self._markers.publish(MarkerArray(markers=drawn))

    def _floor(self, t: float) -> Iterator[Marker]:
        scenario, height = self._scenario, self._size
        if arena := scenario.arena:
            (left, bottom), (right, top) = arena.min, arena.max
            ring = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
            yield _lines("arena", Marker.LINE_STRIP, ring, height / 8, _GREY)
        for shape in scenario.obstacles:
            if isinstance(shape, Box):
                x, y = ((a + b) / 2 for a, b in zip(shape.min, shape.max, strict=True))
                size = (shape.max[0] - shape.min[0], shape.max[1] - shape.min[1], height)
                yield _marker("obstacles", Marker.CUBE, (x, y), size, _GREY)
            else:
                size = (2 * shape.radius, 2 * shape.radius, height)
                yield _marker("obstacles", Marker.CYLINDER, shape.center, size, _GREY)
        for zone in scenario.safety.zones:
            place = [p + t * v for p, v in zip(zone.center, zone.velocity, strict=True)]
            size = (2 * zone.radius, 2 * zone.radius, height / 8)
            yield _marker("zones", Marker.CYLINDER, place, size, _RED)

    def _rules(self, t: float) -> Iterator[Marker]:
        for each in self._site.at(t):
            fields = {"points": [*map(_point, each.points)], "text": each.text}
            yield _marker(each.group, each.kind, each.place, each.size, each.colour, **fields)

    def _robots(self, record: Record, places: list[list[float]]) -> Iterator[Marker]:
        size, account, spokes = self._size, record.account, []
        faults = faults_among(record.stops)
        for row, (name, place) in enumerate(zip(self._scenario.names, places, strict=True)):
            stop, text, radius = StopReason(record.stops[row]), name, self._radii[row]
            colour = (*colorsys.hsv_to_rgb((0.58 + 0.382 * row) % 1, 0.6, 0.9), 0.7)
            if stop:
                colour = _RED if faults[row] else _AMBER
            action = Marker.DELETE if stop == StopReason.ABSENT else Marker.ADD
            if row in self._polygons:
                body = _marker("robots", Marker.TRIANGLE_LIST, (), (1.0, 1.0, 1.0), colour)
                body.pose = _pose((*place[:2], size / 8), float(record.states[row, 2]))
                body.points = self._polygons[row]
            else:
                disc = (2 * radius, 2 * radius, size / 4)
                body = _marker("robots", Marker.CYLINDER, place, disc, colour)
            body.action = action
            yield body
            if account and account.conflict[row] >= 0:
                text += f" {account.credit[row]:.2f}"
                spokes += [place, places[account.conflict[row]]]
            above = (place[0], place[1] + radius + 0.6 * size, [*place, 0.0][2] + size)
            text += f"\n{stop.words}" if stop else ""
            letters = (0.0, 0.0, size)
            yield _marker(
                "names", Marker.TEXT_VIEW_FACING, above, letters, _WHITE, text=text, action=action
            )
        yield _lines("conflicts", Marker.LINE_LIST, spokes, size / 10, _WHITE)


def _pose(place: Sequence[float], heading: float = 0.0) -> Pose:
    turn = Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))
    return Pose(position=_point(place), orientation=turn)


def _point(place: Sequence[float]) -> Point:
    return Point(**dict(zip("xyz", place, strict=False)))


def _marker(
    group: str,
    kind: int,
    place: Sequence[float],
    size: Sequence[float],
    colour: Sequence[float],
    **fields: Any,
) -> Marker:
    scale = Vector3(**dict(zip("xyz", size, strict=False)))
    color = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    return Marker(ns=group, type=kind, pose=_pose(place), scale=scale, color=color, **fields)


def _lines(
    group: str, kind: int, points: Sequence[Sequence[float]], width: float, colour: Sequence[float]
) -> Marker:
    action = Marker.ADD if points else Marker.DELETE
    return _marker(group, kind, (), (width,), colour, points=[*map(_point, points)], action=action)
