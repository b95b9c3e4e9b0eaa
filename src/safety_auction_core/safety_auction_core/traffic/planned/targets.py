"""Keeps the tasks of the robots in the plan in step with their targets."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from safety_auction_core.arrays import Mask, norm
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.compiler import array
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.traffic.notices import Notice
from safety_auction_core.traffic.planned.assignment import ADMIT_RADIUS_SPACINGS, Assignment
from safety_auction_core.traffic.planned.membership import Membership, Reason
from safety_auction_core.traffic.planned.setbacks import Setbacks
from safety_auction_core.traffic.snapshot import FleetSnapshot

# A robot that would wait longer beside its goal calls there first, which holds the others up a bit.
_LONG_WAIT_TIME_SCALES = 10.0


class Targets:
    """The only one to give a robot another task once it is in the plan."""

    def __init__(
        self,
        fleet: Fleet,
        instance: Instance,
        assignment: Assignment,
        membership: Membership,
        setbacks: Setbacks,
    ) -> None:
        self._fleet = fleet
        self._instance = instance
        self._assignment = assignment
        self._membership = membership
        self._setbacks = setbacks
        self._legs = np.zeros(fleet.size, dtype=np.int64)  # That the tasks were made for.
        self._has_arrived: Mask = np.zeros(fleet.size, dtype=bool)  # At its present goal.

    def take_new(self, snapshot: FleetSnapshot) -> None:
        """Give a new task to each robot in the plan whose target has changed."""
        robots = (snapshot.legs != self._legs).nonzero()[0].tolist()
        self._assignment.look_up(snapshot, [r for r in robots if self._membership.in_plan[r]])
        for robot in robots:
            self._legs[robot] = snapshot.legs[robot]
            self._setbacks.forget(robot)
            self._has_arrived[robot] = False
            if not snapshot.target_known[robot]:
                self._membership.dismiss(snapshot.t, [robot], Reason.TARGET_UNKNOWN)
            elif self._membership.in_plan[robot]:
                self._reassign(snapshot, robot)

    def reassign_all(self, snapshot: FleetSnapshot) -> None:
        """Give every robot in the plan a task afresh, as the site's rules have changed."""
        for robot in list(self._instance.members):
            self._reassign(snapshot, robot)

    def review_waits(self, snapshot: FleetSnapshot, obstructed: set[int]) -> None:
        """Let the robots wait whose goals are taken or ways obstructed, until that is over."""
        for robot, member in list(self._instance.members.items()):
            if robot in obstructed:
                if not member.task.waiting:
                    self._reassign(snapshot, robot)
            elif member.task.waiting:
                if self._assignment.goal_taken(snapshot, robot):
                    self._setbacks.report(Notice.GOAL_TAKEN, [robot])
                else:
                    self._reassign(snapshot, robot)

    def call_at_busy_goals(self, snapshot: FleetSnapshot) -> None:
        """Let a robot arrive at its goal and then make way, rather than wait until all have passed.

        Until it has arrived, its goal then counts as a waypoint.
        """
        instance, t = self._instance, snapshot.t
        self._has_arrived |= snapshot.standing
        in_plan, final = self._membership.in_plan, array(instance.tasks.final) > 0
        for robot in (in_plan & snapshot.claims & ~final & self._has_arrived).nonzero()[0].tolist():
            self._reassign(snapshot, robot)
        near = (
            norm(snapshot.targets - snapshot.positions) < ADMIT_RADIUS_SPACINGS * instance.spacing
        )
        early = in_plan & snapshot.claims & final & ~self._has_arrived & near
        for robot in early.nonzero()[0].tolist():
            task = instance.members[robot].task
            wait = (instance.arrival(robot) - t) / self._fleet.time_scale[robot]
            if _LONG_WAIT_TIME_SCALES < wait < math.inf and not task.pinned:
                instance.assign(robot, replace(task, final=False, dwell=0.0), t)

    def _reassign(self, snapshot: FleetSnapshot, robot: int) -> None:
        start = self._instance.table.vertex[self._instance.table.last_committed[robot]]
        if task := self._assignment.task(snapshot, robot, start):
            self._instance.assign(robot, task, snapshot.t)
        else:
            self._membership.dismiss(snapshot.t, [robot], Reason.TARGET_UNREACHABLE)
