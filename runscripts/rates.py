"""rates.py cgemm|read: prints the slowest rank's flops a second in the BLAS's single-precision complex product, or its bytes a second from memory."""
import statistics
import sys
import time

import numpy as np
from mpi4py import MPI

SIDE = 2000


def main() -> None:
    product = sys.argv[1] == "cgemm"
    a, seconds = np.ones((SIDE, SIDE), np.complex64) if product else np.ones(1 << 27), []
    for _ in range(5):
        MPI.COMM_WORLD.Barrier()
        start = time.perf_counter()
        np.dot(a, a)
        seconds.append(MPI.COMM_WORLD.allreduce(time.perf_counter() - start, MPI.MAX))
    if not MPI.COMM_WORLD.rank:
        print((8 * SIDE**3 if product else a.nbytes) / statistics.median(seconds))


if __name__ == "__main__":
    main()
