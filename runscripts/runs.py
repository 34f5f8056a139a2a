"""What benchmark.py and studies.py share: running a program once, remembering the result, and printing tables."""
import json
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import Callable, Iterable, Optional, Sequence

ROOT = Path(__file__).resolve().parent.parent
TUNED = "-ksp_type pstdd -pc_pstdd_precision half"

Result = dict[str, float]


def widest_kernels() -> dict[str, str]:
    """The setting that gives OpenBLAS the processor's widest vectors. Left alone, it takes narrow ones on a model that it does not know."""
    description = Path("/proc/cpuinfo")
    flags = description.read_text().split() if description.exists() else []
    return next(({"OPENBLAS_CORETYPE": name} for flag, name in (("avx512vl", "SkylakeX"), ("avx2", "Haswell")) if flag in flags), {})


def emulation(ranks: int) -> list[str]:
    """The options of mpiexec. With this slowdown the ranks together use two thirds of one core."""
    subprocess.run(["make", "--silent", "-C", str(ROOT), "build/lib/libcores.so"], check=True)
    return ["--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1", "-x", f"LD_PRELOAD={ROOT / 'build/lib/libcores.so'}",
            "-x", f"CORES_SLOWDOWN={3 * ranks // 2}", "-x", "OMP_NUM_THREADS=1"]


def launch(program: str, options: str, ranks: int, limit: Optional[float] = None, emulated: bool = False) -> str:
    """The output of one of the built programs, of any other given by its absolute path, or of a Python script given by its path in the project.

    A run with a limit in seconds is one that may not suit the machine, and has its memory limited too. An emulated run is timed as if each
    rank had a core, by cores.c, and needs Open MPI.
    """
    def confine() -> None:
        share = int(0.85 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE") / ranks)
        resource.setrlimit(resource.RLIMIT_DATA, (share, share))

    start = [sys.executable, str(ROOT / program)] if program.endswith(".py") else [str(ROOT / "build/bin" / program)]
    command = ["mpiexec", "-n", str(ranks), *(emulation(ranks) if emulated else []), *start, *shlex.split(options)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          preexec_fn=confine if limit else None,
                          env={**os.environ, **widest_kernels(), "OPENBLAS_NUM_THREADS": "1"}) as process:
        try:
            return process.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM)
            return process.communicate()[0] + f"\nstopped after {limit:.0f} s\n"


def built(program: str) -> str:
    """Builds a program that is not built by default, and returns the name by which to launch it."""
    subprocess.run(["make", "--silent", "-C", str(ROOT), f"build/bin/{program}"], check=True)
    return program


def compiled(example: str) -> str:
    return built(f"example-{example}")


def extract(output: str, patterns: dict[str, str]) -> Result:
    """The number in the first group of each pattern that is found."""
    return {key: float(match[1]) for key, pattern in patterns.items() if (match := re.search(pattern, output, re.MULTILINE))}


class Journal:
    """Results by command, kept in a file so that an interrupted series resumes."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.path = path
        self.results: dict[str, Result] = json.loads(path.read_text()) if path.exists() else {}

    def get(self, key: str, measure: Callable[[], Result]) -> Result:
        if key not in self.results:
            print(key, file=sys.stderr, flush=True)
            self.results[key] = measure()
            unfinished = self.path.with_suffix(".tmp")
            unfinished.write_text(json.dumps(self.results, indent=1))
            unfinished.replace(self.path)
        return self.results[key]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join("| " + " | ".join(row) + " |\n" for row in (header, ["---"] * len(header), *rows))
