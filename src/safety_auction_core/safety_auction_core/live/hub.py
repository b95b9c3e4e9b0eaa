"""The web server's state: it keeps the pages up to date, and passes their commands to the fleet."""

from __future__ import annotations

import asyncio
import time
from dataclasses import dataclass, field
from typing import Any, Protocol

from safety_auction_core.live import commands, updates
from safety_auction_core.live.access import RateLimit
from safety_auction_core.live.board import Board, Seen
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.paths import path_of

MOST_PAGES = 16
MESSAGES_A_SECOND = 50  # From one page, which needs about 15.
COMMANDS_A_SECOND = 5  # From all pages together. A stop is never refused.
SILENT_PAGE = 30.0  # s after which a page that takes no update is dropped.
TICK = 0.1  # s
_HEARTBEAT = 0.3  # s after which a page gets an update with no news, to show that its link holds.
_PATH_PERIOD = 0.3  # s
_POLICY_VIOLATION, _GOING_AWAY = 1008, 1001  # Codes with which a WebSocket closes.


class Socket(Protocol):
    def send(self, text: str) -> asyncio.Future[None] | None:
        """Return what is done once the text has left; None if the socket has closed."""

    def close(self, code: int, reason: str) -> None: ...


@dataclass(eq=False)
class Page:
    """One browser tab. It gets an update only once it has asked for one, and the last has left."""

    socket: Socket
    seen: Seen = field(default_factory=Seen)
    own: dict[str, Any] = field(default_factory=dict)  # What its next update holds for it alone.
    ready: bool = True
    sending: asyncio.Future[None] | None = None
    updated: float = field(default_factory=time.monotonic)
    selected: int | None = None
    messages: RateLimit = field(default_factory=lambda: RateLimit(MESSAGES_A_SECOND))


class Hub:
    def __init__(self, fleet: Channel) -> None:
        self._fleet = fleet
        self._board = Board()
        self._pages: list[Page] = []
        self._commands = RateLimit(COMMANDS_A_SECOND)
        self._watched: tuple[int, ...] = ()
        self._stop_passed_on = False  # It was the last command, and since the last tick.

    def take(self, update: object) -> None:
        self._board.take(update)
        for page in self._pages if isinstance(update, updates.Scene) else ():
            page.selected = None

    def add(self, socket: Socket) -> Page:
        if len(self._pages) >= MOST_PAGES:
            slowest = min(self._pages, key=lambda page: page.updated)
            self._drop(slowest, _POLICY_VIOLATION, f"more than {MOST_PAGES} pages are open")
        self._pages.append(page := Page(socket))
        self._update(page)
        return page

    def remove(self, page: Page) -> None:
        if page in self._pages:
            self._pages.remove(page)

    def admits(self, page: Page) -> bool:
        """Count a page's message. A page that sends too many is dropped."""
        if page in self._pages and not page.messages.allows():
            reason = f"it sent over {MESSAGES_A_SECOND} messages a second"
            self._drop(page, _POLICY_VIOLATION, reason)
        return page in self._pages

    def hear(self, page: Page, text: str | bytes) -> None:
        scene: updates.Scene | None = self._board.latest.get(updates.Scene)
        try:
            command = commands.read_command(text, len(scene.scenario.robots) if scene else 0)
            if isinstance(command, commands.Next):
                page.ready = True
            elif isinstance(command, commands.Select):
                page.selected = command.robot
            else:
                self._pass_on(command)
        except ValueError as error:
            page.own["refused"] = f"The command was refused: {error}."
        self._update(page)

    def update_pages(self) -> None:
        for page in [*self._pages]:
            self._update(page)

    def tick(self) -> None:
        self._stop_passed_on = False
        for page in [*self._pages]:
            if time.monotonic() - page.updated > SILENT_PAGE:
                self._drop(page, _GOING_AWAY, f"it took no update for {SILENT_PAGE:g} s")
        watched = tuple(sorted({p.selected for p in self._pages if p.selected is not None}))
        if watched != self._watched:
            self._watched = watched
            self._fleet.send(commands.Watch(watched))
        self.update_pages()

    async def find_paths(self) -> None:
        """A roadmap may take seconds to build, so this works on a thread, and commands get by."""
        while True:
            await asyncio.sleep(_PATH_PERIOD)
            for page in [*self._pages]:
                latest = dict(self._board.latest)
                if page.selected is not None and updates.Frame in latest:
                    page.own["path"] = await asyncio.to_thread(path_of, page.selected, latest)

    def close(self) -> None:
        for page in [*self._pages]:
            page.ready = True
            self._update(page)
            self._drop(page, _GOING_AWAY, "the server has ended")

    def _pass_on(self, command: commands.Command) -> None:
        if type(command).__name__.lower() not in self._board.offers:
            raise ValueError("this fleet does not take it now")
        stop = isinstance(command, commands.Stop)
        if not (stop or self._commands.allows()):
            raise ValueError(f"the fleet takes at most {COMMANDS_A_SECOND} a second")
        if not (stop and self._stop_passed_on):
            self._fleet.send(command)
        self._stop_passed_on = stop

    def _update(self, page: Page) -> None:
        if not page.ready or (page.sending and not page.sending.done()):
            return
        due = time.monotonic() - page.updated > _HEARTBEAT
        if due or page.own or self._board.has_more_for(page.seen):
            page.sending = page.socket.send(self._board.update_for(page.seen, page.own))
            page.own, page.ready, page.updated = {}, False, time.monotonic()

    def _drop(self, page: Page, code: int, reason: str) -> None:
        self.remove(page)
        page.socket.close(code, reason)
