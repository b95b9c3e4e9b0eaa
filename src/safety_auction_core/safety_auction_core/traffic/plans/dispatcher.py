"""Takes robots into the joint plan where reactive driving cannot work, and hands them back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.traffic.plans.clashes import clashes
from safety_auction_core.traffic.plans.district import District
from safety_auction_core.traffic.plans.escort import Escort
from safety_auction_core.traffic.plans.planner import Planner
from safety_auction_core.traffic.plans.roster import Roster
from safety_auction_core.traffic.plans.search import Errand
from safety_auction_core.values import drain

_NEAR = 2.2  # Pitches. Robots so near one that stalls are planned with it,
_CLEAR = 3.0  # and a robot is handed back once nobody is so near.
_SHARED = 12  # Nor is it while so many stands ahead hold a passage that another will use.
_BLOCKED = 5.0  # Beats. A led robot that passes no stand for so long is placed afresh.
_REST = 6.0  # A robot for which the lanes have no way is left to itself for so many beats.


@dataclass(frozen=True)
class Scene:
    """The fleet in one step, seen from above."""

    t: float
    positions: Floats  # (N, 2)
    wishes: Floats  # (N, 2), the velocities that the nominals aim at.
    targets: Floats  # (N, 2), where each robot is bound; for one without a route, a guess.
    legs: Indices  # (N,), changes whenever a robot's target does.
    final: Mask  # (N,), it will stay there.
    standing: Mask  # (N,), it wishes to stay where it is.
    held: Mask  # (N,), a fault stops it.
    fixed: Floats  # (N,), the radius that a failed or pinned robot blocks; zero for the others.


class Dispatcher:
    """Attributes:
    merging: (N,), robots that will enter a passage with another, going the same way.
    hopeless: Groups that have no way to their targets, for the owner to drain.
    """

    def __init__(self, fleet: Fleet, district: District, able: Mask, routed: Mask) -> None:
        self._fleet, self.district, self._able, self._routed = fleet, district, able, routed
        self._beat, self._pitch = float(np.median(fleet.beat)), district.stands.pitch
        self._roster = roster = Roster(self._pitch, district.busy)
        self._schedule, self.members = roster.schedule, roster.members
        self._planner = Planner(roster, self._beat)
        self.escort = Escort(fleet, self._schedule, self.members, self._pitch)
        self._legs: Indices = np.zeros(fleet.size, dtype=np.int64)
        self._moved, self._excused = np.zeros(fleet.size), np.full(fleet.size, -np.inf)
        self._fixed: Mask = np.zeros(fleet.size, dtype=bool)
        self._weights = [1.0] * fleet.size
        self.merging: Mask = np.zeros(fleet.size, dtype=bool)
        self._given_up: set[int] = set()
        self._stands: dict[tuple[float, ...], list[int]] = {}
        self.hopeless: list[list[int]] = []

    def review(self, scene: Scene, stalled: Mask, foresee: bool) -> list[tuple[int, int]]:
        """Take robots in, and hand them back. Return the pairs that have come to contend."""
        self._block(scene)
        escort, paths = self.escort, self._schedule.paths
        free = self._able & ~self._fixed & (scene.t >= self._excused)
        free &= self.district.holds(scene.positions)
        self._moved[~escort.led | ~escort.going | scene.held] = scene.t
        blocked = scene.t - self._moved > _BLOCKED * self._fleet.beat
        jammed = (blocked | (stalled & free & ~escort.led)).nonzero()[0].tolist()
        for robot in jammed:
            if blocked[robot]:
                escort.beware(robot)
            if robot in self.members:
                self._dismiss(robot)
        pairs = [(robot, robot) for robot in jammed]
        if foresee:
            pairs += self._foresee(scene, free)
        if pairs:
            pairs += self._company(scene, {robot for pair in pairs for robot in pair}, free)
        wanted = [robot for pair in pairs for robot in pair]
        if wanted or escort.led.any():  # A plan must know of all who stand about.
            wanted += (free & scene.standing).nonzero()[0].tolist()
            self._admit(scene, [robot for robot in dict.fromkeys(wanted) if robot not in paths])
        elif all(len(path) == 1 and scene.standing[robot] for robot, path in paths.items()):
            for robot in list(paths):
                self._dismiss(robot)
        return pairs

    def _foresee(self, scene: Scene, free: Mask) -> list[tuple[int, int]]:
        """Return who would clash in a passage, and hand back the led robots that would not."""
        alone, outside = self._alone(scene), free.copy()
        outside[list(self.members)] = False
        seekers = (outside & self._routed & ~scene.standing).nonzero()[0].tolist()
        found = (
            self._clashes(scene, [*seekers, *alone], outside & scene.standing)
            if self.district.walled
            else []
        )
        for robot in sorted(set(alone) - {robot for pair in found for robot in pair}):
            self._dismiss(robot)
        return [(a, b) for a, b in found if outside[a] or outside[b]]

    def _company(self, scene: Scene, robots: set[int], free: Mask) -> list[tuple[int, int]]:
        """Pair robots with those near them, and among obstacles with all that those are near."""
        tree, pairs, seen = cKDTree(scene.positions), [], set(robots)
        for robot in (asking := sorted(robots)):
            for other in sorted(tree.query_ball_point(scene.positions[robot], _NEAR * self._pitch)):
                if free[other] and other not in self.members and other != robot:
                    pairs.append((robot, other))
                    if other not in seen and self.district.walled:
                        seen.add(other)
                        asking.append(other)
        return pairs

    def weigh(self, robot: int, weight: float) -> None:
        """Set how much a robot's time counts."""
        self._weights[robot] = weight
        if (member := self.members.get(robot)) and member.weight != weight:
            member.weight, member.due = weight, -math.inf

    def lead(self, scene: Scene, opening: bool) -> None:
        """Plan for a step, and move the escort on."""
        escort, paths = self.escort, self._schedule.paths
        for robot in (scene.legs != self._legs).nonzero()[0].tolist():
            if robot in self.members:
                self._retarget(scene, robot)
        self._legs = scene.legs.copy()
        escort.refresh()
        arrivals = (scene.t + escort.offsets(scene.positions) / self._fleet.speed).tolist()
        self._planner.work(scene.t, arrivals, opening)
        for group in drain(self._planner.unsolvable):
            self._give_up(scene, group)
        self._moved[escort.advance(scene.positions)] = scene.t
        for robot, member in list(self.members.items()):
            path = paths[robot]
            if len(path) > 1 or not path[0].stop or escort.led[robot]:
                member.settled = None
            elif not (
                (self._routed[robot] and self.district.holds(scene.targets[robot]))
                or scene.standing[robot]
            ):
                self._dismiss(robot)  # It is through, and its own stack knows the rest.
            elif member.settled is None:
                member.settled = scene.t

    def _admit(self, scene: Scene, robots: list[int]) -> None:
        """Put robots on the free stands nearest to them."""
        schedule, shut, district = self._schedule, self._roster.shut, self.district
        choices = []
        for robot in robots:
            choices.append(
                [s for s in district.lanes[robot].near(scene.positions[robot]) if s not in shut]
            )
            # Whoever was granted the stand that it is on must be placed afresh too.
            if choices[-1] and schedule.taken(nearest := choices[-1][0]):
                holder, point = schedule.queues[nearest][0].robot, district.stands.points[nearest]
                if math.dist(point, scene.positions[robot]) < math.dist(
                    point, scene.positions[holder]
                ):
                    self._dismiss(holder)
                    robots.append(holder)
        choices = [[stand for stand in choice if not schedule.taken(stand)] for choice in choices]
        stands = sorted({stand for choice in choices for stand in choice})
        column, costs = (
            {s: k for k, s in enumerate(stands)},
            np.full((len(robots), len(stands)), 1e9),
        )
        for row, (robot, choice) in enumerate(zip(robots, choices, strict=True)):
            apart = norm(district.stands.points[choice] - scene.positions[robot]) / self._pitch
            costs[row, [column[stand] for stand in choice]] = np.where(apart < _NEAR, apart**2, 1e9)
        for row, k in zip(*linear_sum_assignment(costs), strict=True):
            robot = robots[row]
            if costs[row, k] < 1e9 and (errand := self._errand(scene, robot, stands[k])):
                self._moved[robot], self._legs[robot] = scene.t, scene.legs[robot]
                self._roster.enter(robot, errand, stands[k], scene.t)
                self.members[robot].weight = self._weights[robot]
            else:
                self._excused[robot] = scene.t + self._beat

    def _errand(self, scene: Scene, robot: int, start: int) -> Errand | None:
        """Return what a robot wants; None if no lanes lead there, even with nobody about."""
        lanes, final = self.district.lanes[robot], bool(scene.final[robot])
        claimed = {
            m.errand.target for r, m in self.members.items() if m.errand.final and r != robot
        }
        for stand in self._stands_at(scene, robot):
            if stand not in self._roster.shut and not (final and stand in claimed):
                if lanes.distances(stand)[start] == math.inf:
                    return None
                speed, pinned = float(self._fleet.speed[robot]), self._fleet.robots[robot].pinned
                return Errand(lanes, speed, stand, final, pinned)
        return None

    def _stands_at(self, scene: Scene, robot: int) -> list[int]:
        window = self.district.window
        target = np.clip(scene.targets[robot], window.min, window.max)
        if not self._routed[robot]:
            lanes = self.district.lanes[robot]
            return lanes.near(target) or [int(lanes.nearest(target[None])[0])]
        if (key := (robot, *target.tolist())) not in self._stands:
            self._stands[key] = self.district.lanes[robot].near(target)
        return self._stands[key]

    def _retarget(self, scene: Scene, robot: int) -> None:
        path = self._schedule.paths[robot]
        if errand := self._errand(scene, robot, path[0].stand):
            for visit in path:
                visit.stop = False
            path[-1].stop = path[-1].stand == errand.target
            self.members[robot].errand = errand
            self._replan({robot})
        else:
            self._dismiss(robot)

    def _replan(self, robots: set[int]) -> None:
        for robot in robots:
            self.members[robot].afresh()

    def _dismiss(self, robot: int) -> None:
        self._roster.leave(robot)
        self.escort.forget(robot)

    def _block(self, scene: Scene) -> None:
        """Shut the stands beside robots that will not move, and cut the plans through them."""
        fixed, district, schedule = scene.fixed > 0, self.district, self._schedule
        if (fixed == self._fixed).all():
            return
        self._fixed, shut = fixed, self._roster.shut
        shut.clear()
        for robot in fixed.nonzero()[0].tolist():
            if robot in self.members:
                self._dismiss(robot)
            place, reach = scene.positions[robot], scene.fixed[robot] + district.stands.sizes
            if scene.held[robot] or not district.around(place, self._pitch / 8):
                reach = np.hypot(reach, self._pitch / 2)  # It may stand beside a lane.
            shut.update(district.around(place, reach))
        for robot, path in list(schedule.paths.items()):
            barred = next((k for k, visit in enumerate(path) if visit.stand in shut), None)
            if barred is not None and path[barred].granted:
                self._dismiss(robot)
            elif barred is not None:
                schedule.cut(robot, barred)
                self._replan({robot} | schedule.secure(robot))
        self._replan({robot for robot, member in self.members.items() if member.hopeless})

    def _give_up(self, scene: Scene, group: list[int]) -> None:
        """The lanes are coarser than the floor, so the robots get one more try by themselves."""
        if self._given_up.issuperset(group):
            self.hopeless.append(group)
            return
        self._given_up.update(group)
        for robot in group:
            self._dismiss(robot)
            self._excused[robot] = scene.t + _REST * self._beat

    def _alone(self, scene: Scene) -> list[int]:
        """Return the led robots that have nobody near, and a plan that is their shortest way."""
        agreed = self.escort.agrees(scene.positions, scene.wishes)
        led = (self.escort.led & self._routed & agreed).nonzero()[0]
        apart = cKDTree(scene.positions).query(scene.positions[led], [2])[0][:, 0]
        alone = []
        for robot in led[apart > _CLEAR * self._pitch].tolist():
            errand, first = self.members[robot].errand, self._schedule.paths[robot][0]
            least = errand.lanes.distances(errand.target)[first.stand] / errand.speed
            ahead = (v.stand for v in self._schedule.paths[robot][:_SHARED])
            if any(errand.lanes.tight[s] and len(self._schedule.queues[s]) > 1 for s in ahead):
                continue
            if self._roster.finish(robot) - first.arrival < 1.05 * least + self._beat / 2:
                alone.append(robot)
        return alone

    def _clashes(self, scene: Scene, seekers: list[int], parked: Mask) -> list[tuple[int, int]]:
        ways, lanes = {}, self.district.lanes
        for robot in seekers:
            if targets := self._stands_at(scene, robot):
                start = int(lanes[robot].nearest(scene.positions[robot, None])[0])
                ways[robot] = lanes[robot], start, targets[0], float(self._fleet.speed[robot])
        rows = parked.nonzero()[0].tolist() if ways else []
        stands = {row: int(lanes[row].nearest(scene.positions[row, None])[0]) for row in rows}
        found, merging = clashes(scene.t, self._schedule, ways, stands, self._pitch, self.merging)
        self.merging[:] = False
        self.merging[list(merging)] = True
        return found
