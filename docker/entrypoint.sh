#!/usr/bin/env bash
set -e
source /workspace/install/setup.bash
exec "$@"
