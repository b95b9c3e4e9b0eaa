"""Starts a fleet plan without `launch`, which has no wheel."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from ament_index_python import get_package_prefix

from safety_auction.sharing import Startable
from safety_auction_core.shell.exits import Flag

RESTART_AFTER = 3.0  # s
_PR_SET_PDEATHSIG = 1


def executable(package: str, name: str) -> list[str]:
    return [sys.executable, str(Path(get_package_prefix(package), "lib", package, name))]


def start(
    process: Startable, environment: Mapping[str, str], prefix: Sequence[str] = ()
) -> subprocess.Popen[bytes]:
    """Start a process. It is told to end if we die, and gets Ctrl-C only through us."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        [
            *prefix,
            *executable(process.package, process.executable),
            "--ros-args",
            *process.arguments,
        ],
        env={**os.environ, **environment},
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
    )


def supervise(
    plan: Sequence[Startable], environment: Mapping[str, str], caught: Flag, heal: bool
) -> int:
    """Run until the bridge ends, and return the exit code.

    Another node's crash ends the run too, unless `heal` is set: then that node is restarted.
    """
    children, died = [start(process, environment) for process in plan], {}
    try:
        while children[0].poll() is None and not caught.is_set():
            for k, child in enumerate(children[1:], start=1):
                if (code := child.poll()) is None:
                    continue
                if k not in died:
                    died[k] = time.monotonic()
                    print(f"error: {plan[k].node} ended with code {code}", file=sys.stderr)
                if code == 2 or not heal:
                    return 2 if code == 2 else 1
                if time.monotonic() > died[k] + RESTART_AFTER:
                    print(f"Restarting {plan[k].node}", file=sys.stderr)
                    children[k] = start(plan[k], environment)
                    del died[k]
            time.sleep(0.05)
    finally:
        stop(children[:1])  # The bridge first: it sends the zeros.
        stop(children[1:])
    if children[0].returncode < 0:
        print(f"error: the bridge was ended by signal {-children[0].returncode}", file=sys.stderr)
    return children[0].returncode if children[0].returncode in (0, 2) else 1


def stop(children: Sequence[subprocess.Popen[bytes]]) -> None:
    deadline = time.monotonic() + 10.0
    for child in children:
        child.terminate()
        child.send_signal(signal.SIGCONT)
    for child in children:
        try:
            child.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
