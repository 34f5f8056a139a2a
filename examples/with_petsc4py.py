"""A point source in a uniform medium, by the 5-point stencil with impedance boundaries.

    mpiexec -n 2 python3 with_petsc4py.py -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd

petsc4py must be the one for the plugin's PETSc; on Debian, PETSC_DIR selects it.
"""
import cmath
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402 (the options must reach PETSc first)


def main(nx: int = 200, ny: int = 120, kh: float = 0.6) -> None:
    A = PETSc.Mat().createAIJ(nx * ny, nnz=(5, 4))
    for row in range(*A.getOwnershipRange()):
        j, i = divmod(row, nx)
        around = [p + nx * q for p, q in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if 0 <= p < nx and 0 <= q < ny]
        A.setValues(row, [row] + around, [4 - kh**2 - (4 - len(around)) * cmath.exp(1j * kh)] + [-1] * len(around))
    A.assemble()
    u, b = A.createVecs()
    b.setValue(nx // 4 + ny // 2 * nx, 1)
    b.assemble()

    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setFromOptions()
    ksp.solve(b, u)
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, residual {(b - A * u).norm():.1e}")


if __name__ == "__main__":
    main()
