"""Keeps a simulation on loopback and on a domain of its own, so that it never drives a robot."""

from __future__ import annotations

import os
import socket

from safety_auction.sharing import MOST_AGENT_PROCESSES, may_share
from safety_auction_core.errors import SafetyAuctionError

_PARTICIPANTS = 32  # As many as discovery on loopback reaches.
_DOMAINS = range(60, 101)
_claims: list[socket.socket] = []  # Held until this process ends.


def environment(backend: str, robots: int, domain: int | None = None) -> dict[str, str]:
    """Return the variables to set for every node. For real robots, discovery is left alone."""
    variables = {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}
    if domain is not None and not 0 <= domain <= 232:
        raise SafetyAuctionError(f"the domain must be 0 to 232, but is {domain}")
    if backend == "topics":
        return variables | ({} if domain is None else {"ROS_DOMAIN_ID": str(domain)})
    if robots > MOST_AGENT_PROCESSES and not may_share():
        raise SafetyAuctionError(
            f"a simulation under SROS2 takes at most {MOST_AGENT_PROCESSES} robots, not {robots}: "
            "unset ROS_SECURITY_ENABLE, or use `safety-auction run`"
        )
    return variables | {
        "ROS_DOMAIN_ID": str(free_domain() if domain is None else domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def free_domain() -> int:
    """Claim a domain that is not the user's, and that no process on this machine is on."""
    for domain in _DOMAINS:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0safety-auction-domain-{domain}")
            for participant in range(_PARTICIPANTS):
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            return domain
    raise SafetyAuctionError(f"ROS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are all in use")
