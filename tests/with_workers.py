"""The Python module's workers and its manners, against SciPy's own solver. Usage: with_workers.py CASE"""
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import unittest
from pathlib import Path

import numpy as np
import pstdd
from scipy import sparse
from scipy.sparse.linalg import splu

check = unittest.TestCase()


def waves(n, dimension=2):
    A = line = sparse.diags([-1, 1.8 - 0.02j, -1.1], [-1, 0, 1], (n, n))
    for _ in range(dimension - 1):
        A = sparse.kronsum(A, line)
    return A.tocsr()


def poisson(n):
    """It takes many seconds in one piece and double precision."""
    return waves(n, 3).real + sparse.identity(n**3)


A = waves(210)
B = np.random.default_rng(0).normal(size=(A.shape[0], 3)) * (1 + 2j)
SLOW = {"layers": 1, "precision": "double"}


def status(pid):
    """The fields of /proc/PID/stat after the name, or none if the process has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] == "Z" else fields


def descendants(parent):
    children = [int(path.name) for path in Path("/proc").glob("[0-9]*") if (status(path.name) or [0, 0])[1] == str(parent)]
    return children + [pid for child in children for pid in descendants(child)]


def workers_of(parent):
    return [pid for pid in descendants(parent) if Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[1:3] == [b"-m", b"pstdd._worker"]]


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    raise AssertionError("waited for a minute")


def ticks(pids):
    return sum(int(status(pid)[11]) + int(status(pid)[12]) for pid in pids)


def answers():
    other = A + 0.01 * sparse.identity(A.shape[0])
    exact = [splu(matrix.tocsc()) for matrix in (A, other)]
    for workers in (2, 3, 5):
        with pstdd.splu(A, workers=workers) as factor:
            assert factor.info.workers == workers == len(workers_of(os.getpid()))
            for trans in "NTH":
                np.testing.assert_allclose(factor.solve(B, trans), exact[0].solve(B, trans), rtol=0, atol=1e-7 * abs(exact[0].solve(B, trans)).max())
            factor.refactor(other)
            x = exact[1].solve(B[:, 0])
            np.testing.assert_allclose(factor.solve(B[:, 0]), x, rtol=0, atol=1e-7 * abs(x).max())


def idle_and_errors():
    assert pstdd.splu(waves(70), workers=2).info.workers == 1 and not workers_of(os.getpid())
    check.assertRaisesRegex(ValueError, "workers", pstdd.splu, A, workers=0)
    check.assertRaisesRegex(np.linalg.LinAlgError, "singular", pstdd.splu, sparse.diags(np.arange(A.shape[0]) + 0.0) @ A, workers=2)
    factor, pids = pstdd.splu(A, workers=2), descendants(os.getpid())
    before = ticks(pids)
    time.sleep(1)
    assert ticks(pids) - before <= 3
    os.kill(workers_of(os.getpid())[1], signal.SIGKILL)
    check.assertRaisesRegex(RuntimeError, "a worker has ended.*(SIGKILL|Killed)", factor.solve, B)
    wait_until(lambda: not any(map(status, pids)))
    check.assertRaisesRegex(RuntimeError, "Factor the matrix again", factor.solve, B)
    assert residual(2) < 1e-10


def busy():
    pstdd.splu(poisson(70), workers=2, **SLOW)


def parent_dies():
    with subprocess.Popen([sys.executable, __file__, "busy"]) as parent:
        wait_until(lambda: len(workers_of(parent.pid)) == 2 and ticks(workers_of(parent.pid)) > 250)
        pids = descendants(parent.pid)
        shared = {line.split()[5] for pid in pids for line in Path(f"/proc/{pid}/maps").read_text().splitlines() if " /dev/shm/" in line}
        parent.kill()
    wait_until(lambda: not any(map(status, pids)))
    assert not any(map(os.path.exists, shared)), shared


def interrupt():
    """The thread that interrupts could not run if the factorisation held the interpreter."""
    def press():
        wait_until(lambda: ticks(workers_of(os.getpid())) > 150)
        pids.extend(workers_of(os.getpid()))
        os.kill(os.getpid(), signal.SIGINT)

    matrix, pids = poisson(70), []
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press).start()
    check.assertRaises(KeyboardInterrupt, pstdd.splu, matrix, **SLOW)
    assert pids and not any(map(status, pids))
    assert residual(1) < 1e-10


def residual(workers):
    return np.linalg.norm(A @ pstdd.spsolve(A, B, workers=workers) - B) / np.linalg.norm(B)


def pool():
    assert residual(2) < 1e-10
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(2) as processes:
            assert max(processes.map(residual, (1, 2))) < 1e-10
    assert residual(2) < 1e-10


if __name__ == "__main__":
    globals()[sys.argv[1]]()
