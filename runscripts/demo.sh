#!/usr/bin/env bash
# Builds, solves the built-in basin on two ranks, and draws the wavefield. Further options go to pstdd-solve.
set -euo pipefail
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh
build all
shot=(-source "2600,150")
[[ " $* " != *" -source"* ]] || shot=()
mpiexec -n 2 build/bin/pstdd-solve -velocity basin -frequency 16 "${shot[@]}" -picture build/demo.png "$@"
echo "The wavefield is in $PWD/build/demo.png"
