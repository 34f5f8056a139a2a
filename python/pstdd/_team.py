"""A team of worker processes that stands in for a Solver. One that has been closed waits for the next factor, since starting takes longer than many solves."""
import contextlib
import os
import selectors
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any, Iterator, Optional

import numpy as np
from numpy.typing import NDArray

from ._messages import receive, send
from ._solver import Rows

INHERITED = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "OPAL_LOCAL", "HYDRA_", "SLURM_", "PETSC_OPTIONS")  # which would make the workers part of this process's job
# Open MPI's settings for one machine, any user and any number of cores. Other MPIs need none, and ignore these.
LOCAL = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1",
         "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe", "OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_pml": "ob1",
         "OMPI_MCA_btl": "self,vader", "OMPI_MCA_plm": "isolated", "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_odls_base_sigkill_timeout": "0"}
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
STARTING = 120  # seconds, after which workers that have not called are given up

_idle: list["Team"] = []  # at most one
_teams: "weakref.WeakSet[Team]" = weakref.WeakSet()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _command(size: int) -> list[str]:
    """The mpiexec beside the interpreter is that of its environment, even if that is not active."""
    worker = [sys.executable, "-m", "pstdd._worker"]
    if size == 1:
        return worker
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join((str(Path(sys.executable).parent), os.environ.get("PATH", ""))))
    if not mpiexec:
        raise RuntimeError("workers need the mpiexec of PETSc's MPI on the PATH")
    return [mpiexec, "-n", str(size), *worker]


def _environment(size: int) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith(INHERITED)}
    path = os.pathsep.join((str(Path(__file__).parent.parent), *filter(None, sys.path)))
    return {**environment, **LOCAL, **(ONE_THREAD if size > 1 else {}), "PYTHONPATH": path, "OMPI_MCA_mpi_yield_when_idle": str(int(size > cores()))}


def _stop(process: "subprocess.Popen[bytes]", channels: list[socket.socket], log: Any) -> None:
    """The workers end when they see the hang-up, and mpiexec then clears up after them."""
    for channel in channels:
        channel.close()
    try:
        process.wait(1 if channels else 0)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.wait()
    log.close()


class Team:
    def __init__(self, size: int) -> None:
        self.size, self.lock, self.ends = size, threading.RLock(), [0]
        self.channels: list[socket.socket] = []
        self.log = tempfile.TemporaryFile("w+")
        with tempfile.TemporaryDirectory(prefix="pstdd-") as folder, socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{folder}/socket")
            listener.listen(size)
            self.process = subprocess.Popen([*_command(size), f"{folder}/socket"], stdin=subprocess.DEVNULL, stderr=self.log, env=_environment(size),
                                            start_new_session=True)
            self.stop = weakref.finalize(self, _stop, self.process, self.channels, self.log)
            _teams.add(self)
            with self._guarded():
                self._greet(listener)

    def _greet(self, listener: socket.socket) -> None:
        listener.settimeout(0.05)
        for _ in range(20 * STARTING):
            with contextlib.suppress(socket.timeout):
                self.channels.append(listener.accept()[0])
            if len(self.channels) == self.size or self.process.poll() is not None:
                break
        if len(self.channels) < self.size:
            raise ConnectionError
        greetings = {channel: receive(channel) for channel in self.channels}
        if any(size != self.size for _, size in greetings.values()):
            raise RuntimeError(f"{_command(self.size)[0]} does not belong to PETSc's MPI, and has started each worker as a job of its own")
        self.channels.sort(key=lambda channel: int(greetings[channel][0]))

    def _cause_of_death(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.log.seek(0)
        status, said = self.process.returncode, " ".join(line.strip() for line in self.log if line.strip("-\n "))[-800:]
        number = abs(status or 0) % 128  # a signal is given as its negative; by Open MPI with 128 added, and by MPICH as it is
        cause = next((known.name for known in signal.Signals if signal.SIGINT < known == number < 32), f"the status {status}")
        hint = ", as when the machine runs out of memory" if number == signal.SIGKILL else ""
        return f"a worker has ended with {cause}{hint}" + (f": {said}" if said else "")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Workers that have been left in the middle of a call, as by Ctrl-C, are of no more use."""
        try:
            yield
        except BaseException as error:
            cause = self._cause_of_death() if isinstance(error, ConnectionError) else None
            self.stop()
            if cause:
                raise RuntimeError(cause) from None
            raise

    def _call(self, name: str, each: Iterator[tuple[Any, ...]]) -> list[Any]:
        """The solver's errors are raised on all ranks. Any other may leave some waiting, and so ends the team."""
        answers: dict[Any, Any] = {}
        with self.lock:
            if not self.stop.alive:
                raise RuntimeError("the workers of this factor have ended, or belong to another process. Factor the matrix again")
            with self._guarded(), selectors.DefaultSelector() as selector:
                for channel, arguments in zip(self.channels, each):
                    send(channel, (name, *arguments))
                    selector.register(channel, selectors.EVENT_READ)
                while len(answers) < self.size:
                    failure = next((answer for answer in answers.values() if isinstance(answer, Exception)), None)
                    ready = selector.select(5 if failure else None)
                    if failure and not ready:
                        raise failure
                    answers.update({channel: receive(channel) for channel in self.channels if any(key.fileobj is channel for key, _ in ready)})
        for answer in answers.values():
            if isinstance(answer, Exception):
                raise answer
        return [answers[channel] for channel in self.channels]

    def _call_alike(self, name: str, *arguments: Any) -> Any:
        return self._call(name, (arguments for _ in self.channels))[0]

    @staticmethod
    def open(size: int, options: dict[str, str]) -> "Team":
        team = _idle.pop() if _idle else None
        if not team or team.size != size or team.process.poll() is not None:
            team = Team(size)
        team._call_alike("open", options)
        return team

    def factorise(self, rows: Rows, mass: Optional[Rows]) -> None:
        self.ends = [rows.size * rank // self.size for rank in range(self.size + 1)]
        self._call("factorise", ((rows.part(*span), mass.part(*span) if mass else None) for span in zip(self.ends, self.ends[1:])))

    def solve(self, B: NDArray[np.complex128], size: int, transpose: bool) -> NDArray[np.complex128]:
        parts = self._call("solve", ((np.asfortranarray(B[first:end]), size, transpose) for first, end in zip(self.ends, self.ends[1:])))
        return parts[0] if self.size == 1 else np.concatenate(parts)

    def report(self) -> dict[str, Any]:
        return dict(self._call_alike("report"))

    def unused(self, names: list[str]) -> list[str]:
        return list(self._call_alike("unused", names))

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):
            self._call_alike("close")
            _idle[:] = [self]


def _leave_to_parent() -> None:
    """A forked child must neither talk to its parent's workers nor keep them alive."""
    for team in _teams:
        team.stop.detach()
        for channel in team.channels:
            channel.close()
    _idle.clear()


os.register_at_fork(after_in_child=_leave_to_parent)
