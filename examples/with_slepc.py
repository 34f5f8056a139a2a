"""Resonances of a rectangle with lossy walls, by SLEPc's shift-and-invert: with MUMPS, and with nothing changed but the solver's name.

    mpiexec -n 2 python3 with_slepc.py -dll_append $(pkg-config --variable=plugin pstdd)
"""
import sys

import slepc4py

slepc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402 (the options must reach PETSc first)
from slepc4py import SLEPc  # noqa: E402


def laplacian(nx: int, ny: int) -> PETSc.Mat:
    A = PETSc.Mat().createAIJ(nx * ny, nnz=(5, 4))
    for row in range(*A.getOwnershipRange()):
        j, i = divmod(row, nx)
        around = [p + nx * q for p, q in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if 0 <= p < nx and 0 <= q < ny]
        A.setValues(row, [row] + around, [len(around) - 0.05j * (4 - len(around))] + [-1] * len(around))
    A.assemble()
    return A


def resonances(A: PETSc.Mat, solver: str, count: int = 6) -> list[complex]:
    eps = SLEPc.EPS().create()
    eps.setOperators(A)
    eps.setTarget(0.3)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    eps.setDimensions(count)
    eps.getST().setType("sinvert")
    ksp = eps.getST().getKSP()
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorSolverType(solver)
    eps.solve()
    return [eps.getEigenvalue(k) for k in range(count)]


def main() -> None:
    A = laplacian(170, 110)
    pairs = list(zip(resonances(A, "pstdd"), resonances(A, "mumps")))
    PETSc.Sys.Print("\n".join(f"{own:.10f}" for own, _ in pairs))
    PETSc.Sys.Print(f"largest difference from MUMPS {max(abs(own - other) for own, other in pairs):.1e}")


if __name__ == "__main__":
    main()
