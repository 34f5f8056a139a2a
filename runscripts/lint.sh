#!/usr/bin/env bash
# Runs the formatter's check, the linters and the type checks. Any warning is an error.
set -euo pipefail
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

runscripts/setup.sh lint
mapfile -t sources < <(find apps runscripts src tests examples -name '*.c' | sort)
mapfile -t headers < <(find apps include src tests examples -name '*.h' | sort)
read -r -a flags <<<"$(make --silent print-IO_CFLAGS) $(make --silent print-INCLUDES) $(mpicc --showme:compile | sed 's/-I/-isystem /g')"

clang-format --dry-run --Werror "${sources[@]}" "${headers[@]}"
shellcheck --external-sources .ci/run runscripts/*.sh examples/*.sh
"$PYTHON" -m flake8 runscripts tests examples python setup.py packaging
"$PYTHON" -m mypy --cache-dir build/mypy runscripts/*.py examples/*.py python/pstdd setup.py packaging/spack/packages/pstdd/package.py
build WERROR=1 BUILD=build/strict all build/strict/lib/libcores.so
printf '%s\n' "${sources[@]}" | xargs -P "$(getconf _NPROCESSORS_ONLN)" -I{} clang-tidy --quiet {} -- "${flags[@]}" 2>&1 | { grep -v ' generated\.$' || true; }
echo "The linters found nothing."
