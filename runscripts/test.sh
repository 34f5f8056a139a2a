#!/usr/bin/env bash
# Builds and runs the tests, or those whose names contain one of the arguments.
set -euo pipefail
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh test
build tests
words=$*
exec "$PYTHON" -B -m pytest --quiet -n 2 -k "${words// / or }"
