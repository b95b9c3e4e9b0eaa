#!/usr/bin/env bash
# Pin every wheel, for Python 3.10 to 3.13, after a change to requirements/*.in. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/requirements"
pin() { uv pip compile --quiet --universal --python-version 3.10 --no-annotate --no-header "$@"; }
pin ros.in run.in --output-file run.txt
pin test.in --constraint run.txt --output-file test.txt
