"""One rank of a team. It calls the methods of a Solver as its parent says. Usage: python -m pstdd._worker SOCKET"""
import contextlib
import ctypes
import os
import select
import socket
import sys
import threading
import time
from typing import Any, Optional

from petsc4py import PETSc

from ._messages import receive, send
from ._solver import Solver

LIBC = ctypes.CDLL(None)


def end_with_parent(channel: socket.socket) -> None:
    """Waits for the hang-up alone. An idle worker then ends in good order, and a busy one is ended here."""
    watch = select.poll()
    watch.register(channel, select.POLLHUP)
    watch.poll()
    time.sleep(0.3)
    os._exit(0)


def serve(channel: socket.socket) -> None:
    solver: Optional[Solver] = None
    send(channel, (PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size))
    while True:
        name, *arguments = receive(channel)
        answer: Any = None
        try:
            if name == "open":
                solver = Solver(arguments[0], PETSc.COMM_WORLD)
            else:
                answer = getattr(solver, name)(*arguments)
        except Exception as error:
            answer = error
        del arguments
        if name == "close" and hasattr(LIBC, "malloc_trim"):
            LIBC.malloc_trim(0)
        send(channel, answer)


def main() -> None:
    channel = socket.socket(socket.AF_UNIX)
    channel.connect(sys.argv[1])
    threading.Thread(target=end_with_parent, args=(channel,), daemon=True).start()
    with contextlib.suppress(ConnectionError):
        serve(channel)


if __name__ == "__main__":
    main()
