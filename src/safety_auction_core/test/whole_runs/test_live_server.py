"""A real `safety-auction serve`, and clients that are strangers, slow, dead or hostile."""

import json
import os
import signal
import socket
import time
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path

import pytest
from pages import PATIENCE, Client, serve
from tornado.httpclient import HTTPClientError
from tornado.websocket import WebSocketClosedError

from safety_auction_core.cli.main import main
from safety_auction_core.live.hub import MOST_PAGES
from safety_auction_core.live.server import LARGEST_MESSAGE

FLEET = """
safety: {distance: 0.2}
defaults: {trips: 99, speed: 0.6, limits: {speed: 0.8}}
robots:
  - {name: a, start: [-0.5, 0, 0], goal: [0.5, 0], valuation: {base: 3.14159}}
  - {name: b, start: [0.5, 0, 3], goal: [-0.5, 0]}
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("served"), FLEET) as running:
        yield running


def get(served, path, method="GET", **headers):
    connection = HTTPConnection(served.parts.netloc, timeout=PATIENCE)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


def until_closed(client):
    while client.read() is not None:
        pass
    return client.socket.close_code


def assert_the_fleet_steps_on(served):
    with Client(served) as page:
        t = page.until(lambda state: state["frame"])["t"]
        page.until(lambda state: state["frame"]["t"] > t + 0.3)
        assert not page.state["frame"]["stopped"]
        return page.news


def test_every_request_needs_the_token_our_host_and_our_origin(served):
    query, own = served.parts.query, f"http://{served.parts.netloc}"
    status, html, headers = get(served, f"/?{query}", Origin=own)
    assert status == 200 and "<canvas" in html
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    for path in ("/", "/?token=", f"/?{query}x", "/?token=%ff%00", "/link", "/other"):
        assert get(served, path)[0] == 403, path
    assert get(served, "/", "POST")[0] == 403
    assert get(served, f"/other?{query}")[0] == 404
    foreign = ({"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"})
    for headers in foreign:
        assert get(served, f"/?{query}", **headers)[0] == 403
    rebound = {"Host": "other.invalid", "Origin": "http://other.invalid"}
    for keys in ({"token": ""}, {"token": "guess"}, rebound, *foreign):
        with pytest.raises(HTTPClientError, match="403"), Client(served, **keys) as stranger:
            stranger.send(do="stop")
    assert "emergency_stop" not in [item["kind"] for item in assert_the_fleet_steps_on(served)]


def test_no_valuation_bid_or_payment_reaches_a_page(served):
    with Client(served) as page:
        auction = page.until_told("auction")
    assert auction.keys() == {"t", "kind", "credits", "size"} and auction["credits"][0][0] == 0
    assert not [word for word in ("3.14159", "valuation", "payment") if word in "".join(page.texts)]


def test_a_bad_command_is_refused_with_its_reason_and_changes_nothing(served):
    with Client(served) as page:
        page.until(lambda state: state["frame"])
        for text, words in [
            ("{", "not JSON"),
            ('{"do": "goal", "robot": 2, "place": [0, 0]}', "from 0 to 1"),
            ('{"do": "run", "draft": {}}', "does not take it now"),
        ]:
            page.send(text)
            page.until(lambda state, words=words: words in state["refused"])
        assert page.state["frame"]["goalY"] == [0, 0]


def test_a_page_that_sends_too_much_or_too_often_is_dropped(served):
    with Client(served) as large, Client(served) as quick:
        with suppress(WebSocketClosedError):
            large.send(" " * (LARGEST_MESSAGE + 1))
        assert until_closed(large) in (1009, None)  # The reset may overtake the reason.
        with suppress(WebSocketClosedError):
            for _ in range(1000):
                quick.send(do="select", robot=None)
        assert until_closed(quick) == 1008
    assert_the_fleet_steps_on(served)


def test_silent_pages_get_no_backlog_and_make_room_for_a_live_one(served):
    with ExitStack() as stack:
        stack.enter_context(socket.create_connection(("127.0.0.1", served.parts.port)))
        first, *_ = (stack.enter_context(Client(served)) for _ in range(MOST_PAGES))
        assert_the_fleet_steps_on(served)
        assert until_closed(first) == 1008 and len(first.texts) == 1


def test_a_flood_of_commands_is_limited_but_a_stop_gets_through(tmp_path):
    with serve(tmp_path, FLEET) as served, Client(served) as page:
        page.until(lambda state: state["frame"])
        for k in range(40):
            page.send(do="goal", robot=0, place=[5, k])
        page.send(do="stop")
        page.until(lambda state: state["frame"]["stopped"] and "5 a second" in state["refused"])
        assert 10 <= [item["kind"] for item in page.news].count("goal_accepted") < 40


def test_the_fleet_steps_on_while_its_web_server_is_frozen_or_dead(tmp_path):
    def until_logged(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    crowd = [{"name": f"r{k}", "start": [k % 20, k // 20, 0]} for k in range(400)]
    fleet = json.dumps({"safety": {"distance": 0.2}, "step": 0.1, "robots": crowd})
    with serve(tmp_path, fleet) as served:
        with Client(served) as page:
            page.until(lambda state: state["frame"])
        own, log = served.process.pid, tmp_path / "out/trajectory.csv"
        (server,) = map(int, Path(f"/proc/{own}/task/{own}/children").read_text().split())
        os.kill(server, signal.SIGSTOP)
        try:
            rows = log.read_bytes().count(b"\n")  # Ten frames fill the socket.
            until_logged(lambda: log.read_bytes().count(b"\n") > rows + 25 * len(crowd))
        finally:
            os.kill(server, signal.SIGKILL)
        until_logged(lambda: "page_lost" in (tmp_path / "out/events.jsonl").read_text())
        assert served.end() == 0


def test_a_fleet_that_takes_no_goals_ends_and_can_be_restarted(tmp_path):
    fleet = """
        safety: {distance: 0.2}
        robots: [{name: a, start: [0, 0, 0], goal: [0.1, 0], controller: {type: line}}]
    """
    with serve(tmp_path, fleet, "--no-plots") as served, Client(served) as page:
        page.until(lambda state: "All arrived" in state["status"]["words"])
        page.send(do="close", min=[0, 0], max=[1, 1])
        page.until(lambda state: "does not take it now" in state["refused"])
        page.send(do="restart")
        page.until(lambda _: sum('"scene"' in text for text in page.texts) == 2)
        page.until(lambda state: '"ended"' in page.texts[-1])
        assert served.end() == 0
    assert json.loads((tmp_path / "out/parts/00000001/summary.json").read_text())["safe"]


def test_a_port_that_is_taken_is_named(served, tmp_path, capsys):
    port = str(served.parts.port)
    assert main(["serve", "head_on", "--port", port, "--out", str(tmp_path)]) == 2
    assert f"cannot listen on 127.0.0.1:{port}" in capsys.readouterr().err
