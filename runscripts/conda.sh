#!/usr/bin/env bash
# Runs the plugin's main tests on conda-forge's newest PETSc, with real and with complex scalars. Then the tutorials and the Python examples, after pip install.
# Usage: conda.sh [FOLDER]    (build/conda by default; environments that are already in it are used as they are)
set -euo pipefail
folder=$(realpath -m "${1:-$(dirname "$0")/../build/conda}")
# shellcheck source=runscripts/common.sh
. "$(dirname "$0")/common.sh"

if ! command -v micromamba >/dev/null; then
  echo "conda.sh: micromamba is not installed, or not on the PATH" >&2
  exit 1
fi

# Takes the scalars, and more packages.
enter() {
  environment=$folder/$1
  [ -d "$environment/conda-meta" ] ||
    micromamba create --yes --quiet --prefix "$environment" --override-channels --channel conda-forge \
      "petsc=*=$1*" 'libblas=*=*openblas' petsc4py scipy metis c-compiler make pkg-config pytest pytest-xdist "${@:2}"
}

inside() {
  env -u PETSC_DIR -u PETSC_ARCH -u PYTHONPATH OPENBLAS_NUM_THREADS=1 micromamba run --prefix "$environment" "$@"
}

# Takes the ranks, an example and its options. The last number that it prints must be small.
check() {
  local last
  last=$(inside timeout 600 mpiexec -n "$1" python -B "examples/$2.py" "${@:3}" | tail -n 1)
  echo "$2: $last"
  awk '{ exit !($NF ~ /^[0-9.]+e[-+][0-9]+$/ && $NF + 0 < 1e-6) }' <<<"$last"
}

enter real openmpi # which yields when there are more ranks than cores
export PSTDD_BUILD=$folder/real/pstdd
inside make --silent -j2 BUILD="$PSTDD_BUILD" CFLAGS=-O1 AVX= all
inside python -B -m pytest --quiet -n 2 tests/test_like_lu.py -k "RealScalars"

enter complex slepc4py fenics-dolfinx python-gmsh simpeg matplotlib-base libpng zlib libzip libmatio pip setuptools
export PSTDD_BUILD=build/python/plugin # where pip builds
inside python -m pip install --quiet --no-build-isolation --no-deps --no-index --force-reinstall .
inside make --silent -j2 BUILD="$PSTDD_BUILD" cases
# The MPI may be MPICH here, under which more ranks than cores take very long.
inside python -B -m pytest --quiet -n 2 tests/test_plugin.py::Cases tests/test_like_lu.py::Cases -k "(_on_1 or _on_2) and not (_on_10 or _on_11 or _on_12 or _on_13)"
inside python -B tests/tutorials.py

plugin=$environment/lib/libpstdd.so
for example in with_petsc4py with_fenicsx fenicsx_scatterer fenicsx_maxwell; do
  check 2 "$example" -dll_append "$plugin" -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type pstdd
  check 2 "$example" -dll_append "$plugin" -pc_type pstdd -ksp_pc_side right -ksp_rtol 1e-8
done
check 2 with_slepc -dll_append "$plugin"
check 1 with_scipy
check 1 with_simpeg
echo "All went well under conda."
