"""P1 triangles with an impedance boundary in FEniCSx, which numbers the unknowns its own way: setCoordinates() reveals the grid.

    mpiexec -n 2 python3 with_fenicsx.py -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd

On Debian, PETSC_DIR selects the complex build of FEniCSx.
"""
import sys

import petsc4py

petsc4py.init(sys.argv)
import ufl  # noqa: E402 (the options must reach PETSc first)
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402


def main(cells: int = 160, k: float = 70.0) -> None:
    domain = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    space = getattr(fem, "functionspace", fem.FunctionSpace)(domain, ("Lagrange", 1))  # DOLFINx has renamed it
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    form = (ufl.inner(ufl.grad(u), ufl.grad(v)) - k**2 * ufl.inner(u, v)) * ufl.dx - 1j * k * ufl.inner(u, v) * ufl.ds
    source = ufl.exp(-k**2 * ((x[0] - 0.3)**2 + (x[1] - 0.4)**2))
    A = petsc.assemble_matrix(fem.form(form))
    A.assemble()
    b = petsc.assemble_vector(fem.form(ufl.inner(source, v) * ufl.dx))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    ksp = PETSc.KSP().create(domain.comm)
    ksp.setOperators(A)
    ksp.setFromOptions()
    ksp.getPC().setCoordinates(space.tabulate_dof_coordinates()[:space.dofmap.index_map.size_local])
    solution = A.createVecRight()
    ksp.solve(b, solution)
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, residual {(b - A * solution).norm() / b.norm():.1e}")


if __name__ == "__main__":
    main()
