"""A node's output."""

import subprocess
import sys

CHATTER = """
from safety_auction_ros.terminal import queued_output
with queued_output():
    for k in range({}):
        print(k, "x" * 100)
"""


def test_a_pipe_that_nobody_reads_holds_nothing_up():
    command = [sys.executable, "-c", CHATTER.format(50_000)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as node:
        try:
            assert node.wait(60) == 0
        finally:
            node.kill()


def test_all_is_written_in_order_before_the_end():
    text = subprocess.check_output([sys.executable, "-c", CHATTER.format(1000)], text=True)
    assert [int(line.split()[0]) for line in text.splitlines()] == list(range(1000))
