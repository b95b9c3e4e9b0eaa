"""Two network namespaces, joined only by a link that we make lossy and slow."""

import fcntl
import heapq
import os
import random
import select
import struct
import subprocess
import threading
import time
from contextlib import ExitStack

from rig import Graph, StandIns, until

_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002
# Shared memory would bypass the link.
VARIABLES = {
    "ROS_DOMAIN_ID": "0",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    "OPENBLAS_NUM_THREADS": "1",
}


class Unavailable(Exception):
    """This machine does not let us make namespaces."""


class Link(ExitStack):
    """Each way, it loses 10% of the frames and delays the others by 50 ± 20 ms."""

    def __init__(self):
        super().__init__()
        self.names = [f"sa{os.getpid()}{side}" for side in "ab"]
        self.station, self.agents = (["ip", "netns", "exec", name] for name in self.names)
        self.cut_until, self._closed = 0.0, threading.Event()
        try:
            taps = [self._host(name, k + 1) for k, name in enumerate(self.names)]
        except (OSError, subprocess.CalledProcessError) as error:
            self.close()
            raise Unavailable(f"network namespaces cannot be made here: {error}") from None
        thread = threading.Thread(target=self._carry, args=taps)
        thread.start()
        self.callback(thread.join)
        self.callback(self._closed.set)

    def _host(self, name, number):
        def ip(words):
            subprocess.run(["ip", *words.split()], check=True, capture_output=True)

        ip(f"netns add {name}")
        self.callback(ip, f"netns delete {name}")
        tap = os.open("/dev/net/tun", os.O_RDWR)
        self.callback(os.close, tap)
        fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
        ip(f"link set {name} netns {name}")
        for words in (
            "link set lo up",
            f"address add 10.77.0.{number}/24 dev {name}",
            f"link set {name} up",
        ):
            ip(f"-n {name} {words}")
        return tap

    def _carry(self, a, b):
        chance, under_way = random.Random(0), []
        while not self._closed.is_set():
            wait = max(0.0, under_way[0][0] - time.monotonic()) if under_way else 0.02
            for tap in select.select([a, b], [], [], wait)[0]:
                frame, now = os.read(tap, 65536), time.monotonic()
                if now > self.cut_until and chance.random() >= 0.1:
                    heapq.heappush(
                        under_way, (now + chance.uniform(0.03, 0.07), a + b - tap, frame)
                    )
            while under_way and under_way[0][0] <= time.monotonic():
                os.write(*heapq.heappop(under_way)[1:])


def run_over_a_bad_link(scenario, folder):
    """Cut the link for 3 s at the first auction. Return the summary, and the stand-ins' truth."""
    with (
        Link() as link,
        StandIns(scenario, VARIABLES, link.station) as robots,
        Graph(scenario, folder, VARIABLES, backend="topics") as graph,
    ):
        graph.start(*list(graph.plan)[2:], prefix=link.agents)
        graph.start("/auctioneer", "/bridge", prefix=link.station)
        auctions = graph.out / "auctions.jsonl"
        until(lambda: auctions.exists() and auctions.stat().st_size)
        link.cut_until = time.monotonic() + 3.0
        summary = graph.finish(600)
    return summary, robots.truth
