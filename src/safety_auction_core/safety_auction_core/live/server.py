"""The web server's process. It serves the page at `/`, and the page's WebSocket at `/link`."""

from __future__ import annotations

import asyncio
import ipaddress
import logging
import os
import socket
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from safety_auction_core.live.access import Gate
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.hub import TICK, Hub, Page
from safety_auction_core.live.page import live_page
from safety_auction_core.live.updates import Token

LARGEST_MESSAGE = 2**18  # Bytes. A draft of 2,000 robots fits.
_LARGEST_HEADER = 2**15  # Bytes. A browser sends the cookies of every other server on localhost.
_IDLE_CONNECTION = 10.0  # s
_NICENESS = 10  # On a busy machine, the fleet's processes go first.


class _Gated(RequestHandler):
    """Answers no request that the gate refuses. By itself, it has no page."""

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        headers, gate = self.request.headers, self.settings["gate"]
        token = self.request.query_arguments.get("token", [b""])[-1].decode(errors="replace")
        if refusal := gate.refusal(headers.get("Host", ""), headers.get("Origin"), token):
            self.set_status(403)
            self.finish(refusal)

    def get(self, *_: Any) -> Any:
        self.send_error(404)


class _Document(_Gated):
    def get(self, *_: Any) -> None:
        html, policy = self.settings["page"]
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.set_header("Content-Security-Policy", policy)
        self.finish(html)


class _Link(WebSocketHandler, _Gated):
    _page: Page | None = None

    @property
    def _hub(self) -> Hub:
        hub: Hub = self.settings["hub"]
        return hub

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self._page = self._hub.add(self)

    def send(self, text: str) -> asyncio.Future[None] | None:
        try:
            sending = self.write_message(text)
        except WebSocketClosedError:
            return None
        # It fails only if the page has gone, of which `on_close` tells.
        sending.add_done_callback(lambda done: done.cancelled() or done.exception())
        return sending

    def on_message(self, message: str | bytes) -> None:
        if self._page and self._hub.admits(self._page):
            self._hub.hear(self._page, message)

    def on_ping(self, data: bytes) -> None:
        if self._page:
            self._hub.admits(self._page)

    def on_close(self) -> None:
        if self._page:
            self._hub.remove(self._page)


async def _serve(fleet: Channel, listener: socket.socket, host: str) -> None:
    """Serve until the fleet's process closes the channel, or dies."""
    hub, loopback = Hub(fleet), ipaddress.ip_address(listener.getsockname()[0]).is_loopback

    def listen(token: Token) -> None:
        application = Application(
            [("/", _Document), ("/link", _Link)],
            default_handler_class=_Gated,
            gate=Gate(token.secret, host, loopback),
            hub=hub,
            page=live_page(),
            websocket_max_message_size=LARGEST_MESSAGE,
        )
        HTTPServer(
            application,
            max_header_size=_LARGEST_HEADER,
            max_body_size=1,
            idle_connection_timeout=_IDLE_CONNECTION,
            body_timeout=_IDLE_CONNECTION,
        ).add_socket(listener)

    def receive() -> None:
        for update in fleet.receive():
            listen(update) if isinstance(update, Token) else hub.take(update)
        hub.update_pages()
        if fleet.closed:
            asyncio.get_running_loop().remove_reader(fleet)

    asyncio.get_running_loop().add_reader(fleet, receive)
    paths = asyncio.create_task(hub.find_paths())
    while not fleet.closed:
        await asyncio.sleep(TICK)
        receive()
        hub.tick()
        if paths.done():
            paths.result()  # Raises what ended it.
    hub.close()
    await asyncio.sleep(TICK)  # The last updates leave.


def main(channel: str, listener: str, host: str) -> None:
    os.nice(_NICENESS)
    for name in ("tornado.access", "tornado.general"):  # Their lines would hold the token.
        logging.getLogger(name).disabled = True
    listening = socket.socket(fileno=int(listener))
    listening.setblocking(False)
    asyncio.run(_serve(Channel(socket.socket(fileno=int(channel))), listening, host))
