#!/usr/bin/env bash
# Makes a conda-forge environment with a complex PETSc, installs the Python module into it, and runs the Python examples there.
# Usage: conda.sh [FOLDER]    (build/conda by default; an environment that is already there is used as it is)
set -euo pipefail
environment=$(realpath -m "${1:-$(dirname "$0")/../build/conda}")
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

if ! command -v micromamba >/dev/null; then
  echo "conda.sh: micromamba is not installed, or not on the PATH" >&2
  exit 1
fi
[ -d "$environment/conda-meta" ] ||
  micromamba create --yes --quiet --prefix "$environment" --override-channels --channel conda-forge \
    'petsc=*=complex*' petsc4py slepc4py fenics-dolfinx python-gmsh scipy simpeg mpich metis c-compiler make pkg-config pip setuptools wheel

inside() {
  env -u PETSC_DIR -u PETSC_ARCH -u PYTHONPATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 micromamba run --prefix "$environment" "$@"
}

passed=0 failed=0
# Takes the ranks, an example and its options. The last number that it prints must be small.
check() {
  local ranks=$1 example=$2 last
  shift 2
  if last=$(inside timeout 600 mpiexec -n "$ranks" python -B "examples/$example.py" "$@" | tail -n 1) &&
    awk '{ exit !($NF ~ /^[0-9.]+e[-+][0-9]+$/ && $NF + 0 < 1e-6) }' <<<"$last"; then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    last="FAILED $last"
  fi
  echo "$example ${*:3}: $last"
}

inside python -m pip install --quiet --no-build-isolation --no-deps --force-reinstall .
plugin=$(inside python -c 'import pstdd; print(pstdd.PATH)')
for example in with_petsc4py with_fenicsx fenicsx_scatterer fenicsx_maxwell; do
  check 2 "$example" -dll_append "$plugin" -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type pstdd
  check 2 "$example" -dll_append "$plugin" -pc_type pstdd -ksp_pc_side right -ksp_rtol 1e-8
done
check 2 with_slepc -dll_append "$plugin"
check 1 with_scipy
check 1 with_simpeg
echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
