"""A wave in FEniCSx on a PETSc with real scalars: the real and the imaginary part are two fields. Nothing here knows of pstdd.

    mpiexec -n 2 python3 fenicsx_two_fields.py -dll_append PLUGIN -pc_type pstdd -pc_pstdd_layers 8
"""
import sys

import petsc4py

petsc4py.init(sys.argv)
import numpy as np  # noqa: E402 (the options must reach PETSc first)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402


def two_fields(domain: mesh.Mesh) -> fem.FunctionSpace:
    if hasattr(ufl, "MixedElement"):  # later releases of DOLFINx take their elements from Basix
        return fem.FunctionSpace(domain, ufl.MixedElement([ufl.FiniteElement("Lagrange", domain.ufl_cell(), 2)] * 2))
    from basix.ufl import element, mixed_element
    return fem.functionspace(domain, mixed_element([element("Lagrange", domain.basix_cell(), 2)] * 2))


def main(cells: int = 70, k: float = 60.0) -> None:
    domain = mesh.create_rectangle(MPI.COMM_WORLD, [np.zeros(2), np.array([2.0, 1.0])], [2 * cells, cells])
    space, x = two_fields(domain), ufl.SpatialCoordinate(domain)
    (p, q), (v, w) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    waves = ufl.inner(ufl.grad(p), ufl.grad(v)) + ufl.inner(ufl.grad(q), ufl.grad(w)) - k**2 * (ufl.inner(p, v) + ufl.inner(q, w))
    form = waves * ufl.dx + k * (ufl.inner(q, v) - ufl.inner(p, w)) * ufl.ds
    surface = mesh.locate_entities_boundary(domain, 1, lambda point: np.isclose(point[1], 1))
    held = [fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(space.sub(part), 1, surface), space.sub(part)) for part in range(2)]
    A = petsc.assemble_matrix(fem.form(form), bcs=held)
    A.assemble()
    b = petsc.assemble_vector(fem.form(ufl.inner(ufl.exp(-k**2 * ((x[0] - 0.6)**2 + (x[1] - 0.4)**2)), v) * ufl.dx))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, held)

    ksp = PETSc.KSP().create(domain.comm)
    ksp.setOperators(A)
    ksp.setFromOptions()
    solution = A.createVecRight()
    ksp.solve(b, solution)
    PETSc.Sys.Print(f"{ksp.getIterationNumber()} iterations, residual {(b - A * solution).norm() / b.norm():.1e}")


if __name__ == "__main__":
    main()
