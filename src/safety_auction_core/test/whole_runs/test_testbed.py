"""An upload runs on the testbed's libraries, and a rehearsal predicts its verdict."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from kit import EXAMPLES, each_robot, one_robot

from safety_auction_core import ScenarioError, load_scenario
from safety_auction_core.export.rehearsal import rehearse
from safety_auction_core.export.upload import write_upload
from safety_auction_core.generate.layouts import ring
from safety_auction_core.scenario.spec import Function, Map, Plugin, Safety, Valuation

# The testbed has none of these, so importing one must fail.
TESTBED = """
import runpy, sys
sys.modules.update(dict.fromkeys(["safety_auction_core", "osqp", "rclpy", "tqdm", "rosbags"]))
runpy.run_path("main.py", run_name="__main__")
"""
OWN = replace(
    each_robot(ring(3, radius=0.2), valuation=Valuation(Plugin(EXAMPLES / "carry.py", "worth"))),
    safety=Safety(0.19, functions=(Function(Plugin(EXAMPLES / "carry.py", "sheet")),)),
    robots=tuple(
        replace(r, goal=(r.start[0] + 0.5, r.start[1])) for r in ring(3, radius=0.2).robots
    ),
)

FLOOR = np.ones((19, 31), bool)
FLOOR[14:, 3:9] = False
ON_A_MAP = replace(ring(2, distance=0.19), map=Map(Path("gone.yaml"), FLOOR, 0.1, (-1.55, -0.95)))
SQUARE = ((0.02, 0.02), (0.02, -0.02), (-0.02, -0.02), (-0.02, 0.02))


@pytest.mark.parametrize(
    "scenario", [load_scenario("four_agent"), load_scenario("circle_8"), OWN, ON_A_MAP]
)
def test_an_upload_is_flat_and_runs_with_the_testbeds_libraries(tmp_path, scenario):
    pytest.importorskip("rps")
    files = write_upload(scenario, tmp_path)
    assert {file.suffix for file in files} == {".py"} and set(tmp_path.iterdir()) == set(files)
    environment = os.environ | {"PYTHONPATH": ""}
    subprocess.run([sys.executable, "-c", TESTBED], cwd=tmp_path, env=environment, check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["ending"], summary["backend_errors"]) == ("arrived", [])
    assert load_scenario(tmp_path / "scenario.public.yaml").map == scenario.map


def test_the_rehearsal_gives_a_duration():
    assert 20 < rehearse(load_scenario("four_agent")) < 90


@pytest.mark.parametrize(
    ("scenario", "fix"),
    [
        (ring(21), "it has 20 robots"),
        (ring(2, distance=0.05), "set `safety.distance` to 0.19"),
        (each_robot(ring(2, distance=0.05), radius=0.03), "s: give r1, r2 a `radius` of 0.095"),
        (one_robot(ring(2, distance=0.05), 1, footprint=SQUARE), "0.19 or more, and give r2 a"),
        (ring(4, radius=1.5), "set `arena"),
        (each_robot(ring(4, radius=1.5), radius=0.2), "more than 0.2 m inside"),
        (
            replace(ring(4, radius=1.5), map=replace(ON_A_MAP.map, cell=0.2, origin=(-3.1, -1.9))),
            "shift the map's `origin`",
        ),
        (replace(ring(2), step=0.1), "set `step: 0.033`"),
        (load_scenario("retreat"), "keep them 0.25 m apart"),
        (one_robot(ring(2), 0, model="single_integrator"), "set `model"),
        (replace(ring(2), time_limit=3), "raise `time_limit`"),
    ],
)
def test_what_the_testbed_would_reject_is_refused_with_the_fix(scenario, fix):
    with pytest.raises(ScenarioError, match=fix):
        rehearse(scenario)
