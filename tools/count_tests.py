"""Sum pytest's reports. Fails on a failed test, and on none, which colcon counts as success."""

import sys
from pathlib import Path
from xml.etree import ElementTree

reports = [path for path in map(Path, sys.argv[1:]) if path.exists()]
suites = [suite for path in reports for suite in ElementTree.parse(path).iter("testsuite")]
tests, failures, errors, skipped = (
    sum(int(suite.get(key, 0)) for suite in suites)
    for key in ("tests", "failures", "errors", "skipped")
)
passed = tests - failures - errors - skipped
print(f"{passed} passed, {failures + errors} failed, {skipped} skipped")
sys.exit(bool(failures + errors) or not passed)
