"""How a program ends."""

import subprocess
import sys

from safety_auction_core.shell.exits import exit_code


def test_running_out_of_memory_all_the_same_is_an_error_without_a_traceback(capsys):
    assert exit_code(lambda: len(bytearray(2**60))) == 2
    assert "out of memory" in capsys.readouterr().err


def test_a_signal_may_come_at_any_line_of_setting_the_flag():
    program = """
import signal, sys
from safety_auction_core.shell.exits import catch_signals

def interrupt(*_):
    signal.raise_signal(signal.SIGTERM)
    return interrupt

caught = catch_signals()
sys.settrace(interrupt)
caught.set()
sys.settrace(None)
print(caught.is_set())
"""
    assert subprocess.check_output([sys.executable, "-c", program], timeout=30) == b"True\n"
