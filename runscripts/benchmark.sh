#!/usr/bin/env bash
# Times pstdd against MUMPS and other preconditioners. Usage: benchmark.sh quick|full [--help]
set -euo pipefail
caller=$PWD
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh plots
build all
script=$PWD/runscripts/benchmark.py
cd "$caller"
exec "$PYTHON" "$script" "$@"
