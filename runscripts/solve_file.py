"""Solves a system in PETSc's binary format with the options given, and prints what pstdd-solve would of it.

    solve_file.py -system FOLDER [PETSc's options]

The folder has the files A and b, and perhaps M: k^2 times the mass matrix.
"""
import resource
import sys
from pathlib import Path

import petsc4py

petsc4py.init(sys.argv)
from mpi4py import MPI  # noqa: E402 (the options must reach PETSc first)
from petsc4py import PETSc  # noqa: E402


def now() -> float:
    MPI.COMM_WORLD.Barrier()
    return float(MPI.Wtime())


def main() -> None:
    options = PETSc.Options()
    folder = Path(options.getString("system"))
    A, b = (kind().load(PETSc.Viewer().createBinary(str(folder / name))) for kind, name in ((PETSc.Mat, "A"), (PETSc.Vec, "b")))
    A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    if (folder / "M").exists() and options.getString("pc_type", "") == "pstdd":
        A.compose("PCPSTDD_mass", PETSc.Mat().load(PETSc.Viewer().createBinary(str(folder / "M"))))
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setTolerances(rtol=1e-6, max_it=1000)
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setFromOptions()
    x, start = A.createVecRight(), now()
    ksp.setUp()
    ksp.setUpOnBlocks()
    ready = now()
    PETSc.Sys.Print(f"{A.size[0]} unknowns with no assembly here, set-up {ready - start:.3f} s")
    ksp.solve(b, x)
    seconds = now() - ready
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, true residual {(b - A * x).norm() / b.norm():.2e}, solve {seconds:.3f} s")
    peaks = MPI.COMM_WORLD.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
    PETSc.Sys.Print(f"most memory on one rank: {max(peaks):.1f} MB\npeak memory {sum(peaks):.1f} MB")


if __name__ == "__main__":
    main()
