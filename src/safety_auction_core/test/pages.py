"""A real `safety-auction serve`, and real browsers and WebSockets to talk to a live page."""

import asyncio
import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

PATIENCE = 90.0  # s. Only a failure waits this long.
TAG = "<img src=x onerror=alert(1)>"
COMMAND = "import sys; from safety_auction_core.cli.main import main; sys.exit(main())"
PIXEL = """([x, y]) => {
  const { left, top } = live.view.canvas.getBoundingClientRect();
  const [u, v] = live.view.camera.place(x, y);
  return [left + u, top + v];
}"""


class Served:
    """A program that prints the address of a live page."""

    def __init__(self, command, folder, variables=None):
        self.process = subprocess.Popen(
            command, cwd=folder, env=variables, stdout=subprocess.PIPE, text=True
        )
        for line in self.process.stdout:
            if found := re.search(r"http://127\.0\.0\.1:\d+/\?token=[\w-]+", line):
                self.address, self.parts = found[0], urlsplit(found[0])
                return
        raise AssertionError(f"it ended with {self.process.wait()}, and printed no address")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.end()
        finally:
            self.process.kill()

    def end(self):
        if not self.process.stdout.closed:
            self.process.send_signal(signal.SIGINT)
            self.output = self.process.communicate(timeout=PATIENCE)[0]
        return self.process.returncode


def serve(folder, source, *options):
    """`source` is a scenario's text, or a file."""
    if isinstance(source, str):
        (folder / "fleet.yaml").write_text(source, "utf-8")
        source = "fleet.yaml"
    arguments = ["serve", source, "--port", "0", "--out", "out", *options]
    return Served([sys.executable, "-c", COMMAND, *arguments], folder)


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


class Tab:
    """A live page, which must throw no error and open no dialogue."""

    def __init__(self, browser, address, width=1200):
        self.page, self._errors = browser.new_page(viewport={"width": width, "height": 700}), []
        self.page.set_default_timeout(1000 * PATIENCE)
        for kind in ("pageerror", "dialog"):
            self.page.on(kind, lambda error: self._errors.append(error))
        self.page.goto(address)
        self.until("live.mode && !live.link.lost")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()
        assert self._errors == []

    def until(self, condition):
        """The condition may use `frame`, the latest that the page has."""
        check = f"() => {{ const frame = live.mode?.frame; return {condition}; }}"
        return self.page.wait_for_function(check, polling=20).json_value()

    def until_said(self, selector, words):
        self.page.locator(selector).filter(has_text=words).first.wait_for()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def click(self, *place):
        self.page.mouse.click(*self.page.evaluate(PIXEL, place))

    def drag(self, start, end):
        self.page.mouse.move(*self.page.evaluate(PIXEL, start))
        self.page.mouse.down()
        self.page.mouse.move(*self.page.evaluate(PIXEL, end), steps=3)
        self.page.mouse.up()


class Client:
    """A WebSocket that talks as the page does.

    Attributes:
        state: The latest of each part. `news` holds all so far, and `texts` every update.
    """

    def __init__(self, served, token=None, **headers):
        self._loop = asyncio.new_event_loop()
        query = served.parts.query if token is None else f"token={token}"
        request = HTTPRequest(f"ws://{served.parts.netloc}/link?{query}", headers=headers)
        self.state, self.news, self.texts = {}, [], []
        try:
            self.socket = self._run(lambda: websocket_connect(request))
        except Exception:
            self._loop.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._run(lambda: self.socket.close() or asyncio.sleep(0))
        self._loop.close()

    def send(self, message=None, **command):
        text = json.dumps(command) if message is None else message
        self._run(lambda: self.socket.write_message(text))

    def read(self):
        """Take an update, and ask for no other. Return None if the server has closed the link."""
        if (text := self._run(self.socket.read_message)) is None:
            return None
        update = json.loads(text)
        self.texts.append(text)
        self.news += update.get("news", [])
        self.state |= update
        return update

    def until(self, condition):
        """The condition takes the state, and may ask for a part that has yet to come."""
        deadline = self._loop.time() + PATIENCE
        while True:
            assert self.read() is not None, self.socket.close_reason
            self.send(do="next")
            try:
                if result := condition(self.state):
                    return result
            except KeyError:
                pass
            assert self._loop.time() < deadline, "the condition never held"

    def until_told(self, kind):
        return self.until(lambda _: [item for item in self.news if item["kind"] == kind])[-1]

    def _run(self, begin):
        async def call():
            return await asyncio.wait_for(begin(), PATIENCE)

        return self._loop.run_until_complete(call())
