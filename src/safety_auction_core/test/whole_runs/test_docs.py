import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent
from xml.etree import ElementTree

import numpy as np
import pytest
from kit import REPOSITORY

from safety_auction_core import load_scenario
from safety_auction_core.runs.preflight import preflight
from safety_auction_core.scenario.maps.nav2 import write_nav2
from safety_auction_core.scenario.spec import Map

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
COMMAND = "import sys; from safety_auction_core.cli.main import main; sys.exit(main())"

# These need ROS, a robot, a browser or the network, so only their syntax is checked here.
ELSEWHERE = re.compile(
    r"\./run|\./test|ros2|rosdep|pip|python3 -m venv|python -m colcon|sed|export|examples/"
    r"|safety-auction serve"
)


def samples(page):
    blocks = re.findall(r"^( *)```(\w*)\n(.*?)^\1```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, dedent(text)) for _, language, text in blocks]


def run(call, folder):
    done = subprocess.run(call, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def run_bash(text, folder):
    run(["bash", "-n", "-c", text], folder)
    lines = [line for line in text.replace("\\\n", "").splitlines() if not ELSEWHERE.match(line)]
    script = f'set -e; safety-auction() {{ "$0" -c "{COMMAND}" "$@"; }}'
    return run(["bash", "-c", "\n".join([script, *lines]), sys.executable], folder)


def provide_the_readers_map(folder):
    free = np.ones((12, 15), bool)
    write_nav2(Map(Path(), free, 1.0, (0.0, 0.0)), folder / "depot.yaml")


@pytest.mark.parametrize("page", [page for page in PAGES if samples(page)], ids=lambda p: p.name)
def test_every_code_block_runs_as_typed(page, tmp_path):
    """A page's blocks run in order in one folder, and its YAML adds up to fleet.yaml."""
    provide_the_readers_map(tmp_path)
    for language, text in samples(page):
        if language == "yaml":
            with (tmp_path / "fleet.yaml").open("a") as file:
                file.write(text)
            preflight(load_scenario(tmp_path / "fleet.yaml"))
        elif language == "bash":
            assert "warning:" not in run_bash(text, tmp_path)
        elif language == "python":
            assert "warning:" not in run([sys.executable, "-c", text], tmp_path)
        elif language == "xml":
            ElementTree.fromstring(text)
        else:
            assert language in ("", "text", "mermaid")
    if page.name == "tutorial.md":
        made = ("mine/report.html", "first/run.gif", "second/summary.json")
        assert all((tmp_path / name).exists() for name in made)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_code_block_uses_pip_only_in_a_virtual_environment(page):
    for _, text in samples(page):
        before, pip, _ = text.partition("pip install")
        assert not pip or "bin/activate" in before


def test_the_reference_of_keys_follows_the_schema():
    tables = subprocess.check_output(
        [sys.executable, REPOSITORY / "tools/scenario_keys.py"], text=True
    )
    assert tables in (REPOSITORY / "docs/scenarios.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
