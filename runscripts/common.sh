# shellcheck shell=bash
# Sourced by the other scripts: moves to the project's root, and prepares MPI and Python.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

# Open MPI refuses root, and more ranks than cores, unless told otherwise. Other MPIs ignore these.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

# Debian's Python packages belong to Debian's interpreter, which need not be the first on the PATH.
if [ -z "${PYTHON:-}" ]; then
  if [ -f /etc/debian_version ]; then PYTHON=/usr/bin/python3; else PYTHON=python3; fi
fi
export PYTHON

build() {
  make --silent --no-print-directory -j "$(getconf _NPROCESSORS_ONLN)" "$@"
}
