"""The version has one source, and every file that must repeat it agrees."""

import re

import pytest
from kit import REPOSITORY

from safety_auction_core import __version__
from safety_auction_core.cli.main import main

PACKAGES = [*sorted((REPOSITORY / "src").iterdir()), REPOSITORY / "launch"]
COPIES = [REPOSITORY / "CITATION.cff"] + [
    path
    for package in PACKAGES
    for path in (package / "package.xml", package / "setup.py")
    if path.is_file()
]


def test_the_command_prints_the_version(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert (ended.value.code, capsys.readouterr().out) == (0, f"safety-auction {__version__}\n")


@pytest.mark.parametrize("path", COPIES, ids=lambda path: str(path.relative_to(REPOSITORY)))
def test_a_file_that_repeats_the_version_agrees(path):
    stated = re.findall(r'(?:<version>|^version: |^ +version=")([\d.]+)', path.read_text(), re.M)
    assert stated == [__version__]
