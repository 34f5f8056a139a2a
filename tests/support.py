"""Running programs under a time limit, in a scratch folder."""
import functools
import itertools
import os
import re
import shlex
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("PSTDD_BUILD", "build")
SOLVE = BUILD / "bin/pstdd-solve"
MODELS = Path(os.environ.get("PSTDD_MODELS", ROOT.parent / "shared/models"))

# One machine needs no network, and looking for one takes longer than most tests.
os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader", OMPI_MCA_ess_singleton_isolated="1",
                  OMPI_MCA_odls_base_sigkill_timeout="0", OPENBLAS_NUM_THREADS="1")

# Each job gets its own folder for Open MPI, since one that ends removes the common one under another that starts.
SCRATCH, NUMBERS = tempfile.TemporaryDirectory(), itertools.count()


def start(command, ranks=1, **how):
    words = shlex.split(command)
    folder = Path(SCRATCH.name) / str(next(NUMBERS))
    folder.mkdir()
    how["env"] = {**how.get("env", os.environ), "OMPI_MCA_orte_tmpdir_base": str(folder), "OMPI_MCA_mpi_yield_when_idle": str(int(ranks > 1))}
    return subprocess.Popen((["mpiexec", "-n", str(ranks)] if ranks > 1 else []) + words, stdin=subprocess.DEVNULL, text=True, errors="replace",
                            start_new_session=True, **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **how})


def run(command, ranks=1, ok=True, limit=300, **how):
    """The output of a command that must succeed, or must fail."""
    with start(command, ranks, **how) as process:
        try:
            output = process.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            raise AssertionError(f"{command} took more than {limit} s") from None
    assert (process.returncode == 0) == ok, f"{command} ended with status {process.returncode}:\n{output}"
    return output


@functools.cache
def make_variable(name, arguments=""):
    return run(f"make --silent --no-print-directory -C '{ROOT}' {arguments} print-{name}").strip()


def debian_petsc(flavour):
    """The folder of one of Debian's builds: ("petsc", "real") or ("petsc64-", "complex")."""
    found = sorted(Path("/usr/lib/petscdir").glob(f"{flavour[0]}[0-9].*/*-{flavour[1]}"))
    if not found or os.environ.get("PETSC_DIR"):
        raise unittest.SkipTest(f"Debian's {' '.join(flavour)} is not in use; see runscripts/setup.sh builds")
    return found[-1]


@functools.cache
def real_build():
    """The library and the programs for Debian's real PETSc, made by whichever worker needs them first."""
    make = f"make -j2 -C '{ROOT}' BUILD=build/real PETSC_DIR={debian_petsc(('petsc', 'real'))} CFLAGS=-Og AVX="
    run(f"flock '{BUILD}/real.lock' {make}", limit=900)
    return BUILD / "real"


def iterations(output):
    return int(re.search(r"(\d+) iterations", output)[1])


def distance(values, reference):
    return np.linalg.norm(values - reference) / np.linalg.norm(reference)


class Scratch(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def solve(self, options, ranks=1, **how):
        return run(f"'{SOLVE}' {options}", ranks, cwd=self.folder, **how)

    def field(self, options, ranks=1):
        self.solve(f"{options} -output u.npy", ranks)
        return np.load(self.folder / "u.npy")

    def refused(self, options, *phrases, ranks=1):
        output = self.solve(options, ranks, ok=False, limit=60)
        for phrase in phrases:
            self.assertIn(phrase, output)
        self.assertEqual(output.count("pstdd-solve: "), 1, output)
        self.assertNotIn("PETSC ERROR", output)
        return output
