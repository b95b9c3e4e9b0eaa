"""`safety-auction serve`: one run after another, with the editor between them on a bare map."""

from __future__ import annotations

import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from safety_auction_core.backends.backend import simulator
from safety_auction_core.errors import SafetyAuctionError
from safety_auction_core.live.channel import Channel
from safety_auction_core.live.commands import FLEET_COMMANDS, Check, Command, Edit, Restart, Run
from safety_auction_core.live.editor import Editor
from safety_auction_core.live.real_time import RealTimeRun, as_served
from safety_auction_core.live.updates import Advice, Review, Scene, Status
from safety_auction_core.live.web_server import WebServer
from safety_auction_core.progress import working
from safety_auction_core.runs.console import verdict
from safety_auction_core.runs.recorder import free_folder
from safety_auction_core.runs.run import INTERRUPTED, succeeded
from safety_auction_core.scenario.maps.reader import is_map
from safety_auction_core.scenario.spec import Scenario
from safety_auction_core.shell.exits import catch_signals
from safety_auction_core.shell.files import finish, in_full, load_with_warnings, warn_of_absent

_NAP = 0.02  # s between looks for a command, while no fleet runs.
_SCENE_PATIENCE = 10.0  # s for the server to start, and to take a map.


def serve(options: Namespace) -> int:
    folder = free_folder(options.out, options.scenario, service=True)
    begin: Callable[[_Session], None]
    if is_map(Path(options.scenario)):
        with working(f"Reading {options.scenario}"):
            begin = partial(_Session.edit_and_run, editor=Editor(in_full(options.scenario)))
    else:
        given, warnings = load_with_warnings(options.scenario, simulated=False)
        warn_of_absent(given)
        simulator(options.backend, as_served(given)).close()  # Refuses what cannot be simulated.
        begin = partial(_Session.run, scenario=as_served(given), warnings=warnings)
    with closing(WebServer(options.host, options.port)) as server:
        server.announce()
        print("Press Ctrl-C to end.", flush=True)
        begin(session := _Session(options, server.channel, folder))
    return int(session.failed)


class _Session:
    """The runs of one `serve`. They share a run folder, in which each is a part.

    Attributes:
        failed: Some run was not safe, or ended with a robot short of its goal.
    """

    def __init__(self, options: Namespace, channel: Channel, folder: Path) -> None:
        self._options = options
        self._channel = channel
        self._folder = folder
        self._title = Path(options.scenario).stem
        self._interrupted = catch_signals().is_set
        self.failed = False

    def edit_and_run(self, editor: Editor) -> None:
        review = None
        while review := self._edit(editor, review):
            warnings = [finding["text"] for finding in review.findings or ()]
            self.run(as_served(editor.scenario(review.draft)), warnings, editable=True)

    def _edit(self, editor: Editor, review: Review | None) -> Review | None:
        """Go on from a review, and return that of the draft to run; None after Ctrl-C."""
        self._show(editor.blank, ("check", "run"), Status("editing"), *[review] * bool(review))
        while isinstance(command := self._await(Check, Run), Check | Run):
            for review in editor.reviews(command.draft):
                self._channel.send(review)
            if isinstance(command, Run) and review and review.yaml:
                return review
        return None

    def run(self, scenario: Scenario, warnings: list[str], editable: bool = False) -> None:
        """Run a scenario, as often as a page restarts it."""
        options, offers = self._options, (*FLEET_COMMANDS, "restart", *["edit"] * editable)
        while True:
            self._show(scenario, offers, Status("starting", "Finding paths"), Advice([], warnings))
            backend = simulator(options.backend, scenario)
            with working("Finding paths"):
                choices = options.allocator, options.bidding, backend
                run = RealTimeRun(scenario, *choices, self._channel, self._folder)
            summary = run.run(self._interrupted)
            by_itself = summary["ending"] != INTERRUPTED
            self.failed |= not (succeeded(summary) if by_itself else summary["safe"])
            print(f"\n{verdict(summary)}")
            finish(self._folder, by_itself and not options.no_plots)
            command = run.ended_by or self._await(Restart, Edit)
            if not isinstance(command, Restart):
                return

    def _show(self, scenario: Scenario, offers: tuple[str, ...], *more: object) -> None:
        for update in (Scene(self._title, scenario, offers), *more):
            self._channel.send(update)
        self._channel.wait_until_sent(_SCENE_PATIENCE)

    def _await(self, *kinds: type[Command]) -> Command | None:
        """Return the latest command of some kinds, once one has come; None after Ctrl-C."""
        while not self._interrupted():
            if wanted := [each for each in self._channel.receive() if isinstance(each, kinds)]:
                return wanted[-1]
            if self._channel.closed:
                raise SafetyAuctionError("the live page's server has ended")
            time.sleep(_NAP)
        return None
