import re
import subprocess
import sys
from textwrap import dedent

import pytest
from kit import REPOSITORY

from safety_auction_core.scenario.reader import parse_scenario

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
COMMAND = "import sys; from safety_auction_core.cli.main import main; sys.exit(main())"


def samples(page):
    return re.findall(r"```(\w+)\n(.*?) *```", page.read_text(), re.DOTALL)


def test_the_tutorial_runs_as_written(tmp_path):
    for language, text in samples(REPOSITORY / "docs/tutorial.md"):
        if language == "yaml":
            with (tmp_path / "fleet.yaml").open("a") as file:
                file.write(text)
            continue
        script = f'set -e; safety-auction() {{ "$0" -c "{COMMAND}" "$@"; }}\n{text}'
        call = ["bash", "-c", script, sys.executable]
        call = call if language == "bash" else [sys.executable, "-c", text]
        done = subprocess.run(call, cwd=tmp_path, capture_output=True)
        assert (done.returncode, done.stderr.count(b"warning:")) == (0, 0), done.stderr
    assert (tmp_path / "mine/report.html").exists()
    assert (tmp_path / "first/run.gif").exists() and (tmp_path / "second/summary.json").exists()


@pytest.mark.parametrize("name", ["scenarios", "deployment", "service"])
def test_a_pages_scenario_loads(name):
    (text,) = (text for kind, text in samples(REPOSITORY / f"docs/{name}.md") if kind == "yaml")
    assert parse_scenario(dedent(text)).robots


def test_the_reference_of_keys_follows_the_schema():
    tables = subprocess.check_output(
        [sys.executable, REPOSITORY / "tools/scenario_keys.py"], text=True
    )
    assert tables in (REPOSITORY / "docs/scenarios.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
