"""Who may talk to the web server, and how often."""

from __future__ import annotations

import hmac
import ipaddress
import socket
import time
from dataclasses import dataclass
from urllib.parse import urlsplit


@dataclass(frozen=True)
class Gate:
    """The token keeps out strangers. The Host and the Origin keep out other sites in a browser.

    A site can make a name of its own point at this machine (DNS rebinding), but no address.
    """

    token: str
    host: str  # As the user gave it.
    loopback: bool  # The server listens only there.

    def refusal(self, host: str, origin: str | None, token: str) -> str | None:
        """Say why a request is refused, given its two headers and its token."""
        if not self._is_ours(host):
            return "This server does not answer to that host name. Use the address that it printed."
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            return "Requests from other sites are refused."
        if not hmac.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Use the whole address that the server printed."
        return None

    def _is_ours(self, host: str) -> bool:
        """Any port will do, as a tunnel may have its own."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if "@" in host or "/" in host:
                return False
            own = () if self.loopback else (socket.gethostname().lower(),)
            if name in ("localhost", self.host.lower(), *own):
                return True
            return ipaddress.ip_address(name).is_loopback or not self.loopback
        except ValueError:
            return False


class RateLimit:
    """A token bucket, which allows so many a second, and two seconds' worth at once."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._left = 2 * rate
        self._counted = time.monotonic()

    def allows(self) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self._counted) * self._rate, 2 * self._rate)
        self._counted = now
        if allowed := self._left >= 1:
            self._left -= 1
        return allowed
