"""Takes robots into the joint plan where reactive driving cannot work, and hands them back."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from safety_auction_core.arrays import Floats, Indices, Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.mapf.lns import AnytimeLNS
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.plans.clashes import clashes
from safety_auction_core.traffic.plans.escort import Escort
from safety_auction_core.traffic.plans.scene import Scene
from safety_auction_core.traffic.plans.usher import NEAR, Usher
from safety_auction_core.values import drain

_CLEAR = 3.0  # Pitches. A robot is handed back once nobody is so near,
_SHARED = 12  # unless so many stands ahead hold a passage that another will use.
_FORESIGHT = 150  # Stands along a robot's way.
_BLOCKED = 5.0  # Beats. Where a led robot passes no stand for so long, all are placed afresh.
_STUCK = 3  # Such blocks in one place, after which that is reported.
_REWEIGHED = 0.1  # In ln.
_REST = 6.0  # Robots that the lanes do not serve are left to themselves for so many beats.


class Dispatcher:
    """Attributes:
    merging: (N,), robots that will enter a passage with another, going the same way.
    news: What the user must be told, and of which robots, for the owner to drain.
    """

    def __init__(self, fleet: Fleet, district: PlanningArea, able: Mask) -> None:
        self._fleet, self.district, self._able, count = fleet, district, able, fleet.size
        self._beat, self._pitch = float(np.median(fleet.beat)), district.vertices.spacing
        self._roster = roster = Instance(self._pitch, district.shared_goals, [1.0] * count)
        self._schedule, self.members = roster.table, roster.members
        self._planner = AnytimeLNS(roster, self._beat)
        self.escort = Escort(fleet, roster, district)
        self._usher = Usher(fleet, district, roster, self.escort)
        self._legs, self._blocks, self._refusals = np.zeros((3, count), dtype=np.int64)
        self._moved, self._excused = np.zeros(count), np.full(count, -np.inf)
        self._blocked_at = np.zeros((count, 2))
        self.merging: Mask = np.zeros(count, dtype=bool)
        self.news: list[tuple[str, list[int]]] = []

    def review(self, scene: Scene, stalled: Mask, foresee: bool) -> list[tuple[int, int]]:
        """Take robots in, and hand them back. Return the pairs that have come to contend."""
        usher, escort, paths = self._usher, self.escort, self._schedule.paths
        usher.dismiss((~scene.present).nonzero()[0].tolist())
        usher.shut(scene)
        self._follow(scene)
        self._check_goals(scene)
        blocked = self._unblock(scene)
        free = self._able & scene.present & (scene.fixed == 0) & (scene.t >= self._excused)
        free &= self.district.contains(scene.positions)
        jammed = (free & (blocked | (stalled & ~escort.led))).nonzero()[0].tolist()
        usher.dismiss(jammed)
        pairs = [(robot, robot) for robot in jammed]
        if foresee:
            pairs += self._foresee(scene, free)
        if pairs:
            pairs += self._company(scene, {robot for pair in pairs for robot in pair}, free)
        wanted = [robot for pair in pairs for robot in pair]
        if wanted or escort.led.any():  # A plan must know of all who stand about.
            wanted += (free & scene.standing).nonzero()[0].tolist()
            tried = usher.admit(scene, [r for r in dict.fromkeys(wanted) if r not in paths])
            self._moved[tried] = scene.t
            self._excused[[robot for robot in tried if robot not in paths]] = scene.t + self._beat
        elif all(len(path) == 1 and scene.standing[robot] for robot, path in paths.items()):
            usher.dismiss(paths)
        return pairs

    def lead(self, scene: Scene, weights: Floats, undecided: Mask, opening: bool) -> None:
        """Plan for a step, and move the escort on."""
        escort, paths = self.escort, self._schedule.paths
        self._weigh(scene.t, weights, undecided)
        self._follow(scene)
        escort.refresh()
        arrivals = (scene.t + escort.offsets(scene.positions) / self._fleet.speed).tolist()
        self._planner.work(scene.t, arrivals, opening)
        for group in drain(self._planner.unsolvable):
            if self.members.keys() >= set(group):  # Or they have just been given another try.
                self._give_up(scene, group)
        self._moved[escort.advance(scene.positions)] = scene.t
        staying = (scene.routed & self.district.contains(scene.targets)) | scene.standing
        led, stays = escort.led.tolist(), staying.tolist()
        for robot, member in list(self.members.items()):
            if not (led[robot] or stays[robot]):
                self._usher.dismiss([robot])  # It is through, and its own stack knows the rest.
            elif led[robot] or len(paths[robot]) > 1:
                member.settled = None
            elif member.settled is None:
                member.settled = scene.t

    def _weigh(self, t: float, weights: Floats, undecided: Mask) -> None:
        """Set how much each robot's time counts. Those that have changed much get another try.

        A granted stand is never taken back, so a newcomer gets a beat for its auction to settle.
        """
        changed = (abs(np.log(weights / self._roster.weights)) > _REWEIGHED).tolist()
        self._roster.weights, bidding = weights.tolist(), undecided.tolist()
        for robot, member in self.members.items():
            if changed[robot] and member.on_hold:
                member.restart_search()
            elif changed[robot]:
                member.due = -math.inf
            member.on_hold = bidding[robot] and t < member.entered + self._beat

    def _follow(self, scene: Scene) -> None:
        """Take up the targets that have changed."""
        for robot in (scene.legs != self._legs).nonzero()[0].tolist():
            self._legs[robot] = scene.legs[robot]
            self._refusals[robot] = self._blocks[robot] = 0
            if robot in self.members and scene.routed[robot]:
                self._usher.retarget(scene, robot)
            else:
                self._usher.dismiss([robot])

    def _check_goals(self, scene: Scene) -> None:
        """Report the robots whose goals are taken, and send them on once those are free."""
        for robot in [robot for robot, member in self.members.items() if member.task.goal_taken]:
            if not self._usher.forestalled(scene, robot):
                self._usher.retarget(scene, robot)
            elif self._refusals[robot] < 2:
                self._refusals[robot] = 2
                self.news.append(("taken", [robot]))

    def _unblock(self, scene: Scene) -> Mask:
        """Take out the led robots that get nowhere, with those round them. Return all these."""
        escort, reach = self.escort, NEAR * self._pitch
        self._moved[~escort.led | ~escort.going | scene.held] = scene.t
        self._blocks[norm(scene.positions - self._blocked_at) > reach] = 0
        around = np.zeros(self._fleet.size, dtype=bool)
        for robot in (scene.t - self._moved > _BLOCKED * self._fleet.beat).nonzero()[0].tolist():
            place = scene.positions[robot]
            near = norm(scene.positions - place) < reach
            around |= near
            if not self._blocks[robot]:
                self._blocked_at[robot] = place
            self._blocks[robot] += 1
            if self._blocks[robot] == _STUCK:
                self.news.append(("stuck", [robot]))
            if self._blocks[robot] % _STUCK == 0:  # The same again would end the same way.
                self._excused[near] = scene.t + _REST * self._beat
        escort.beware(around)
        self._usher.dismiss(around.nonzero()[0].tolist())
        return around

    def _give_up(self, scene: Scene, group: list[int]) -> None:
        """The lanes are coarser than the floor, so the robots get one more try by themselves."""
        lost = [robot for robot in group if self._roster.arrival(robot) == math.inf]
        if (refusals := self._refusals[group].min()) == 0:
            self._usher.dismiss(group)
            self._excused[group] = scene.t + _REST * self._beat
        elif refusals == 1 and lost:
            self.news.append(("hopeless", lost))
        self._refusals[group] = np.maximum(self._refusals[group], refusals + 1)

    def _company(self, scene: Scene, robots: set[int], free: Mask) -> list[tuple[int, int]]:
        """Pair robots with those near them, and among obstacles with all that those are near."""
        tree, pairs, seen = cKDTree(scene.positions), [], set(robots)
        for robot in (asking := sorted(robots)):
            for other in sorted(tree.query_ball_point(scene.positions[robot], NEAR * self._pitch)):
                if free[other] and other not in self.members and other != robot:
                    pairs.append((robot, other))
                    if other not in seen and self.district.has_obstacles:
                        seen.add(other)
                        asking.append(other)
        return pairs

    def _foresee(self, scene: Scene, free: Mask) -> list[tuple[int, int]]:
        """Return who would clash in a passage, and hand back the led robots that would not."""
        alone, outside, found = self._alone(scene), free.copy(), []
        outside[list(self.members)] = False
        if self.district.has_obstacles:
            seekers = (outside & scene.routed & ~scene.standing).nonzero()[0].tolist()
            found = self._clashes(scene, seekers + alone, (outside & scene.standing).nonzero()[0])
        self._usher.dismiss(sorted(set(alone).difference(*found)))
        return [(a, b) for a, b in found if outside[a] or outside[b]]

    def _alone(self, scene: Scene) -> list[int]:
        """Return the led robots that have nobody near, and a plan that is their shortest way."""
        agreed = self.escort.agrees(scene.positions, scene.wishes)
        led = (self.escort.led & scene.routed & agreed).nonzero()[0]
        apart = cKDTree(scene.positions).query(scene.positions[led], [2])[0][:, 0]
        alone, shut = [], self._roster.blocked
        for robot in led[apart > _CLEAR * self._pitch].tolist():
            errand, first = self.members[robot].task, self._schedule.paths[robot][0]
            if errand.goal_taken:
                continue
            distances, spots = (
                errand.graph.distances.along_edges(errand.target),
                errand.graph.points,
            )
            bound = 1.05 * distances[first.vertex] + errand.speed * self._beat / 2
            if any(abs(spots[s] - spots[first.vertex]) + distances[s] < bound for s in shut):
                continue  # Its own way may lead to a robot that has failed.
            ahead = (v.vertex for v in self._schedule.paths[robot][:_SHARED])
            if any(
                errand.graph.single_lane[s] and len(self._schedule.queues[s]) > 1 for s in ahead
            ):
                continue
            if self._roster.arrival(robot) - first.arrival < bound / errand.speed:
                alone.append(robot)
        return alone

    def _clashes(self, scene: Scene, seekers: list[int], parked: Indices) -> list[tuple[int, int]]:
        def stand(robot: int) -> int:
            return int(self.district.locators[robot].nearest(scene.positions[robot, None])[0])

        lanes, ways = self.district.graphs, {}
        for robot in seekers:
            if robot in scene.paths:
                way = self.district.locators[robot].along(scene.paths[robot])
            elif targets := self._usher.targets(scene, robot):
                way = lanes[robot].shortest_route(stand(robot), targets[0], _FORESIGHT)
            else:
                continue
            ways[robot] = lanes[robot], way[:_FORESIGHT], float(self._fleet.speed[robot])
        stands = {robot: stand(robot) for robot in parked.tolist()} if ways else {}
        found, merging = clashes(
            scene.t, self._schedule, ways, stands, self._pitch, scene.final, self.merging
        )
        self.merging[:] = False
        self.merging[list(merging)] = True
        return found
