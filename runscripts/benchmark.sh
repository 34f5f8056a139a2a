#!/usr/bin/env bash
# Times pstdd against MUMPS and other preconditioners. Usage: benchmark.sh quick|full [--help]
set -euo pipefail
caller=$PWD
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh plots peer
build all
PETSC_DIR=$(make --silent print-PETSC_PREFIX) # picks Debian's complex petsc4py
export PETSC_DIR
script=$PWD/runscripts/benchmark.py
cd "$caller"
exec "$PYTHON" "$script" "$@"
