#!/usr/bin/env bash
# Installs the Debian packages that are missing, and says which.
# Usage: setup.sh [test] [builds] [plots] [peer] [lint] [fenicsx]    (what building needs is always included)
set -euo pipefail

if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
  echo "This is not Debian, so nothing is installed: see docs/install.md for what is needed."
  exit 0
fi

installed() {
  [ "$(dpkg-query -W -f='${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

wanted=(gcc libc6-dev make pkg-config libmetis-dev libpng-dev zlib1g-dev libzip-dev libhdf5-dev libmatio-dev)
if [ -z "${PETSC_DIR:-}" ]; then
  wanted+=(libpetsc-complex-dev openmpi-bin)
  installed libopenblas0-serial || installed libopenblas0-openmp || wanted+=(libopenblas0-pthread)
fi
for purpose in "$@"; do
  case $purpose in
  test)
    wanted+=(cmake git gfortran python3 python3-pytest python3-pytest-xdist python3-pip python3-setuptools python3-wheel groff-base)
    wanted+=(python3-numpy python3-scipy python3-pil python3-h5py python3-netcdf4 python3-matplotlib)
    [ -n "${PETSC_DIR:-}" ] || wanted+=(python3-petsc4py-complex python3-petsc4py libpetsc3.18-dev-examples)
    ;;
  builds) wanted+=(libpetsc64-complex-dev libpetsc-real-dev python3-petsc4py-real python3-petsc4py-64-complex) ;; # these may change which PETSc is the system's default
  plots) wanted+=(python3 python3-matplotlib) ;;
  peer) [ -n "${PETSC_DIR:-}" ] || wanted+=(libmumps-ptscotch-dev python3-petsc4py-complex python3-petsc4py python3-mpi4py python3-scipy) ;;
  lint) wanted+=(clang-format clang-tidy shellcheck flake8 mypy) ;;
  fenicsx) wanted+=(python3-dolfinx-complex python3-dolfinx-real python3-dev python3-gmsh python3-slepc4py-complex python3-slepc4py) ;;
  *)
    echo "setup.sh: unknown purpose '$purpose'; choose from test, builds, plots, peer, lint and fenicsx" >&2
    exit 2
    ;;
  esac
done

missing=()
for package in "${wanted[@]}"; do
  installed "$package" || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing missing Debian packages: ${missing[*]}"
as_root=(env DEBIAN_FRONTEND=noninteractive)
if [ "$(id -u)" != 0 ]; then
  if ! command -v sudo >/dev/null; then
    echo "setup.sh: that needs root. As root, run: apt-get install ${missing[*]}" >&2
    exit 1
  fi
  as_root=(sudo "${as_root[@]}")
fi
"${as_root[@]}" apt-get update -qq || echo "Some package lists could not be updated; trying with the others."
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
