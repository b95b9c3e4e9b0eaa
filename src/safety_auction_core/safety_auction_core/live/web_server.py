"""Starts the web server's process, and stands for it in the fleet's."""

from __future__ import annotations

import errno
import os
import secrets
import socket
import subprocess
import sys
from importlib.util import find_spec

from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.updates import Token

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8642
_LAST_WORDS = 1.0  # s for the last updates to leave, and again for the process to end.
_EVERYWHERE = ("0.0.0.0", "::")
# It takes our own path for modules, as `-m` would put the current folder first.
_START = (
    "import sys; sys.path[:] = sys.argv[4:]; "
    "from safety_auction_core.live.server import main; main(*sys.argv[1:4])"
)


class WebServer:
    """No client ever talks to the fleet's process, so none can hold up its steps.

    Args:
        port: 0 takes a free one. None takes the usual one if it is free, and else any.

    Attributes:
        address: That of the page, with its token.
        channel: To the server's process, which ends when it closes.
    """

    def __init__(self, host: str | None = None, port: int | None = None) -> None:
        if not find_spec("tornado"):
            raise SafetyAuctionError("the live page needs Tornado: pip install tornado")
        host = host or LOOPBACK
        token, listener = secrets.token_urlsafe(24), _listener(host, port)
        ours, theirs = socket.socketpair()
        self.channel = Channel(ours)
        with theirs, listener:
            handles = theirs.fileno(), listener.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, handles), host, *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=handles,
                start_new_session=True,  # Ctrl-C ends the fleet first, so pages hear how it ended.
            )
            bound, port = listener.getsockname()[:2]
        self._public = not (bound.startswith("127.") or bound == "::1")
        name = socket.gethostname() if bound in _EVERYWHERE else host
        self.address = f"http://{f'[{name}]' if ':' in name else name}:{port}/?token={token}"
        self.channel.send(Token(token))

    def announce(self) -> None:
        print(f"The live page: {self.address}", flush=True)
        if self._public:
            risk = "whoever can read this network's traffic can take the token, and drive the fleet"
            print(f"warning: the page is not encrypted, so {risk}", file=sys.stderr, flush=True)

    def close(self) -> None:
        self.channel.wait_until_sent(_LAST_WORDS)
        self.channel.close()
        try:
            self._process.wait(_LAST_WORDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _listener(host: str, port: int | None) -> socket.socket:
    wanted = USUAL_PORT if port is None else port
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, wanted), family=family)
    except (OSError, OverflowError, TypeError) as error:
        if port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
            return _listener(host, 0)
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else error
        advice = "choose another --host or --port; port 0 takes a free one"
        raise SafetyAuctionError(f"cannot listen on {host}:{wanted} ({why}): {advice}") from None
