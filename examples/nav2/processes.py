"""Starts a trial's Nav2 stacks and its fleet, each with a log file, and ends them."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml
from trials import Part

from safety_auction_nav2 import parameters

_PR_SET_PDEATHSIG = 1
_ENDING_SECONDS = 10.0


def with_fleet(part: Part, base: str, params: Path, map_file: Path) -> list[str]:
    """Return the command that starts a robot's Nav2 as a member of the fleet."""
    start = " ".join(map(str, part.start))
    launch = ["ros2", "launch", "safety_auction_nav2", "robot.launch.py", f"robot:={part.name}"]
    launch += [f"map:={map_file}", f"params:={params}", f"base:={base}"]
    return [*launch, "bringup:=false", f"initial_pose:={start}"]


def alone(part: Part, base: str, params: Path, map_file: Path) -> list[str]:
    """Return the command that starts Nav2's own bringup, with the parameters in a namespace."""
    own = parameters.in_namespace(parameters.read(params), part.name)
    own = parameters.with_command_type(own, parameters.BASES[base].stamped)
    own = parameters.with_odometry_noise(own, parameters.ODOMETRY_NOISE)
    own = parameters.with_initial_pose(own, *part.start)
    (file := map_file.with_name(f"{part.name}.yaml")).write_text(yaml.safe_dump(own), "utf-8")
    launch = ["ros2", "launch", "nav2_bringup", "bringup_launch.py", f"namespace:={part.name}"]
    launch += ["use_namespace:=true", f"map:={map_file}", f"params_file:={file}"]
    return [*launch, "use_keepout_zones:=False", "use_speed_zones:=False"]


@contextmanager
def running(
    commands: Mapping[str, Sequence[str]], logs: Path
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Run commands, by name. They are interrupted at the end, and also if this process dies."""
    prctl = ctypes.CDLL(None).prctl

    def prepare() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background job ignores it.
        prctl(_PR_SET_PDEATHSIG, signal.SIGINT)

    children: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, command in commands.items():
            with (logs / f"{name}.log").open("wb") as log:
                children[name] = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    preexec_fn=prepare,
                )
        yield children
    finally:
        for child in children.values():
            child.send_signal(signal.SIGINT)
        for child in children.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_ENDING_SECONDS)
            with suppress(ProcessLookupError):  # Nav2's container can hang as it shuts down.
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
