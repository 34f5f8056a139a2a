#!/usr/bin/env bash
# Repeats the paper's numerical studies. Usage: studies.sh quick|medium|full [--help]
set -euo pipefail
caller=$PWD
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh plots
build all
script=$PWD/runscripts/studies.py
cd "$caller"
exec "$PYTHON" "$script" "$@"
