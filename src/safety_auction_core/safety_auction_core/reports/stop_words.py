"""Each stop reason in plain words, for the pages."""

from __future__ import annotations

from typing import NamedTuple

from safety_auction_core.messages import StopReason as Stop


class Words(NamedTuple):
    why: str  # It completes "It is slowed, because ..." or "It is stopped, because ...".
    fix: str = ""  # Only for what the user must mend.


STOP_WORDS = {
    Stop.NONE: Words(""),
    Stop.ROBOT_NEAR: Words("another robot is near"),
    Stop.WALL_NEAR: Words("a wall is near"),
    Stop.OBSTACLE_NEAR: Words("an obstacle is near"),
    Stop.ZONE_NEAR: Words("a moving keep-out zone is near"),
    Stop.LINK_TAUT: Words("it is at the end of its radio range"),
    Stop.AREA_CLOSED: Words("a closed area is near"),
    Stop.SPEED_LIMIT: Words("a speed limit holds here, or just ahead"),
    Stop.ONE_WAY: Words("it may go no further against a one-way aisle"),
    Stop.BAD_COMMAND: Words(
        "its command is malformed", "Look for a NaN in what its controller or its stack sends."
    ),
    Stop.NO_COMMAND: Words(
        "its agent does not answer, or nothing listens to its commands",
        "Start its agent and its base's driver, and check its link and topics.command.",
    ),
    Stop.NO_AUCTIONEER: Words(
        "the auctioneer does not answer", "Start the auctioneer, or give it more processor time."
    ),
    Stop.WAITING_FOR_POSES: Words(
        "the first poses have yet to come",
        "Start every robot's localisation, or give a missing robot `present: false`.",
    ),
    Stop.POSE_STALE: Words(
        "no fresh pose has come", "Check its localisation, its link and its clock."
    ),
    Stop.POSE_NOT_FINITE: Words("its pose is not a number", "Restart its localisation."),
    Stop.POSE_JUMPED: Words(
        "its pose has jumped", "Check that it is where the page shows it, and let it stand still."
    ),
    Stop.POSE_WRONG_FRAME: Words(
        "its pose is in another frame",
        "Set topics.frame and topics.origin, or use `pose_type: TF`.",
    ),
    Stop.EMERGENCY_STOP: Words("the fleet has been stopped", "Resume it when the floor is clear."),
    Stop.NO_NOMINAL: Words(
        "its own stack has stopped sending commands", "Check that stack, and topics.nominal."
    ),
    Stop.NOT_FOLLOWING: Words(
        "it does not move as it is told", "Free it, or mend its localisation, and then resume."
    ),
    Stop.CLOCK_AHEAD: Words(
        "its poses are stamped in the future", "Synchronise its clock with the station's."
    ),
    Stop.ABSENT: Words("it is not on the floor"),
    Stop.GOAL_DROPPED: Words("its goal was cancelled or has failed"),
    Stop.LATE_STEP: Words(
        "a control step came too late", "Give the station more processor time, or raise `step`."
    ),
}
