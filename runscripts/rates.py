"""Prints the flops a second of the BLAS's single-precision complex matrix product, on the slowest rank."""
import time

import numpy as np
from mpi4py import MPI

SIDE = 2000


def main() -> None:
    a, seconds = np.ones((SIDE, SIDE), np.complex64), []
    for _ in range(4):
        start = time.perf_counter()
        np.matmul(a, a)
        seconds.append(time.perf_counter() - start)
    slowest = MPI.COMM_WORLD.allreduce(min(seconds), MPI.MAX)
    if not MPI.COMM_WORLD.rank:
        print(8 * SIDE**3 / slowest)


if __name__ == "__main__":
    main()
