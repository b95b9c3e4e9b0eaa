"""How a program ends."""

from safety_auction_core.shell.exits import exit_code


def test_running_out_of_memory_all_the_same_is_an_error_without_a_traceback(capsys):
    assert exit_code(lambda: len(bytearray(2**60))) == 2
    assert "out of memory" in capsys.readouterr().err
