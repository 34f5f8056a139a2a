"""What the FEniCSx examples share: a mesh of a box with a round hole, and a solve that is left to the options. Lengths are in wavelengths.

    -box X,Y[,Z]  -radius R  -cells CELLS_PER_WAVELENGTH  -order P
"""
import importlib.util
import sys
from typing import Any

import petsc4py

petsc4py.init(sys.argv)
import gmsh  # noqa: E402 (the options must reach PETSc first)
import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

# DOLFINx has renamed both.
gmshio = importlib.import_module("dolfinx.io.gmsh" if importlib.util.find_spec("dolfinx.io.gmsh") else "dolfinx.io.gmshio")
functionspace = getattr(fem, "functionspace", fem.FunctionSpace)


class Box:
    def __init__(self, family: str, size: str) -> None:
        options = PETSc.Options()
        self.size = [float(side) for side in options.getString("box", size).split(",")]
        self.mesh = self.triangulate(options.getReal("radius", 1), 1 / options.getReal("cells", 4))
        self.space = functionspace(self.mesh, (family, options.getInt("order", 2)))
        self.k = fem.Constant(self.mesh, PETSc.ScalarType(2 * np.pi))
        x = ufl.SpatialCoordinate(self.mesh)
        self.source = ufl.exp(-9 * sum((x[d] - 0.3 * side)**2 for d, side in enumerate(self.size)))

        facet = len(self.size) - 1
        walls = np.sort(mesh.locate_entities_boundary(self.mesh, facet, self.on_wall))
        hole = mesh.locate_entities_boundary(self.mesh, facet, lambda points: ~self.on_wall(points))
        self.walls = ufl.ds(1, domain=self.mesh, subdomain_data=mesh.meshtags(self.mesh, facet, walls, 1))
        self.zero = [fem.dirichletbc(fem.Function(self.space), fem.locate_dofs_topological(self.space, facet, hole))]

    def on_wall(self, points: Any) -> Any:
        return np.any([np.isclose(abs(points[d] - side / 2), side / 2) for d, side in enumerate(self.size)], axis=0)

    def triangulate(self, radius: float, spacing: float) -> Any:
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        if MPI.COMM_WORLD.rank == 0:
            shapes, dim, (x, y, z) = gmsh.model.occ, len(self.size), ([0.56 * side for side in self.size] + [0])[:3]
            whole = shapes.addRectangle(0, 0, 0, *self.size) if dim == 2 else shapes.addBox(0, 0, 0, *self.size)
            hole = shapes.addDisk(x, y, z, radius, radius) if dim == 2 else shapes.addSphere(x, y, z, radius)
            rest = shapes.cut([(dim, whole)], [(dim, hole)])[0]
            shapes.synchronize()
            gmsh.model.addPhysicalGroup(dim, [tag for _, tag in rest])
            for bound in ("Min", "Max"):
                gmsh.option.setNumber(f"Mesh.MeshSize{bound}", spacing)
            gmsh.model.mesh.generate(dim)
        result = gmshio.model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=len(self.size))[0]
        gmsh.finalize()
        return result

    def matrix(self, form: Any) -> Any:
        result = petsc.assemble_matrix(fem.form(form), bcs=self.zero)
        result.assemble()
        return result

    def solve(self, A: Any, load: Any) -> Any:
        b = petsc.assemble_vector(fem.form(load))
        b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        petsc.set_bc(b, self.zero)
        ksp = PETSc.KSP().create(self.mesh.comm)
        ksp.setOperators(A)
        ksp.setFromOptions()
        solution = A.createVecRight()
        ksp.solve(b, solution)
        PETSc.Sys.Print(f"{A.size[0]} unknowns, {ksp.getIterationNumber()} iterations, residual {(b - A * solution).norm() / b.norm():.1e}")
        return solution
