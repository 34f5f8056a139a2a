"""Times one whole job, as a loop over an unchanged KSP. Usage: jobs.py JOB SIDE [PETSc's options], of which -steps N ends it early."""
import ctypes
import sys
import time
from pathlib import Path
from typing import Any, Callable, Iterator

import numpy as np
import petsc4py
from scipy import ndimage

sys.path.append(str(Path(__file__).resolve().parent.parent / "examples"))
petsc4py.init(sys.argv[:1] + sys.argv[3:])
from petsc4py import PETSc  # noqa: E402
from waves import PML, helmholtz  # noqa: E402

Step = tuple[Any, list[tuple[Any, bool]]]  # a matrix, and its right-hand sides, each with whether it is for the transpose


def bumps(shape: tuple[int, ...], seed: int) -> Any:
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4)
    return np.pad((field / field.std())[(slice(PML, -PML),) * len(shape)], PML)


def sources(shape: tuple[int, ...], count: int, depth: int = PML + 2) -> Any:
    B = np.zeros((*shape, count), complex)
    B[(np.linspace(PML, shape[0] - PML - 1, count).astype(int), *(n // 2 for n in shape[1:-1]), depth, np.arange(count))] = 1
    return B.reshape(-1, count)


def band(side: int) -> Iterator[Step]:
    """Forty frequencies, half a per cent apart, in 3D."""
    medium = 0.6 + 0.03 * bumps((side,) * 3, 0)
    for step in range(40):
        yield helmholtz((medium * (1 + step / 200)) ** 2), [(sources(medium.shape, 1)[:, 0], False)]


def design(side: int) -> Iterator[Step]:
    """Twenty steps of an optimisation in 3D, each with a forward and an adjoint solve."""
    shape = (side,) * 3
    for step in range(20):
        kh = 0.6 + 0.03 * bumps(shape, 0) + 0.02 * (np.sin(step / 5) * bumps(shape, 1) + np.cos(step / 7) * bumps(shape, 2))
        yield helmholtz(kh**2), [(sources(shape, 1)[:, 0], False), (sources(shape, 1, side - PML - 2)[:, 0], True)]


def inversion(side: int) -> Iterator[Step]:
    """Eight gradients in 2D: 30 shots forward, and as many residuals back."""
    shape = (9 * side, 4 * side)
    for step in range(8):
        B = sources(shape, 30)
        yield helmholtz((0.6 + 0.005 * step * bumps(shape, 0)) ** 2), [(B, False), (B @ np.random.default_rng(step).normal(size=(30, 30)), True)]


def shots(side: int) -> Iterator[Step]:
    """One matrix in 3D, and 150 sources one after another."""
    medium, random = 0.6 + 0.03 * bumps((side,) * 3, 0), np.random.default_rng(0)
    yield helmholtz(medium**2), [(np.eye(1, medium.size, at)[0], False) for at in random.integers(medium.size, size=150)]


JOBS: dict[str, Callable[[int], Iterator[Step]]] = {job.__name__: job for job in (band, design, inversion, shots)}


def timed_solve(ksp: PETSc.KSP, rhs: Any, transpose: bool) -> tuple[float, Any]:
    """The seconds, with any set-up, and this rank's rows of the solution. petsc4py lacks the transposed solve of a block."""
    M = ksp.getOperators()[0]
    b = (PETSc.Vec().createWithArray(rhs + 0j, M.getSizes()[0]) if rhs.ndim == 1 else
         PETSc.Mat().createDense((M.getSizes()[0], (None, rhs.shape[1])), array=np.asfortranarray(rhs + 0j)))
    b.assemble()
    x = b.duplicate()
    M.comm.barrier()
    start = time.perf_counter()
    if rhs.ndim == 1:
        (ksp.solveTranspose if transpose else ksp.solve)(b, x)
    else:
        ksp.pc.setUp()
        name = "MatMatSolveTranspose" if transpose else "MatMatSolve"
        getattr(ctypes.CDLL(PETSc.__file__), name)(*(ctypes.c_void_p(item.handle) for item in (ksp.pc.getFactorMatrix(), b, x)))
    M.comm.barrier()
    return time.perf_counter() - start, np.array(x.array if rhs.ndim == 1 else x.getDenseArray())


def main() -> None:
    ksp, M, seconds, worst = PETSc.KSP().create(), None, [], 0.0
    for _, (A, solves) in zip(range(PETSc.Options().getInt("steps", 1000)), JOBS[sys.argv[1]](int(sys.argv[2]))):
        rows = slice(*PETSc.Vec().createMPI(A.shape[0]).getOwnershipRange())
        own = A[rows]
        if M is None:
            M = PETSc.Mat().createAIJ((own.shape,) * 2, csr=(own.indptr, own.indices))
            ksp.setOperators(M)
            ksp.setFromOptions()
        M.setValuesCSR(own.indptr, own.indices, own.data)
        M.assemble()
        seconds.append(0.0)
        for rhs, transpose in solves:
            taken, x = timed_solve(ksp, rhs[rows], transpose)
            seconds[-1] += taken
            residual = (A.T if transpose else A) @ np.concatenate(M.comm.tompi4py().allgather(x)) - rhs
            worst = np.maximum(worst, np.max(np.linalg.norm(residual, axis=0) / np.linalg.norm(rhs, axis=0)))
    PETSc.Sys.Print(f"{len(seconds)} matrices of {A.shape[0]} rows in {sum(seconds):.2f} s, the last in {seconds[-1]:.3f} s; residual {worst:.1e}")


if __name__ == "__main__":
    main()
