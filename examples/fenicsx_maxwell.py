"""A perfect conductor in Maxwell's equations, by edge elements in FEniCSx. One line hands the preconditioner the mass matrix, which saves iterations.

    mpiexec -n 2 python3 fenicsx_maxwell.py -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd
"""
from fenicsx_box import Box
from ufl import FacetNormal, TestFunction, TrialFunction, as_vector, curl, dot, dx, inner

box = Box("N1curl", "16,10")
E, F, k, n = TrialFunction(box.space), TestFunction(box.space), box.k, FacetNormal(box.mesh)
mass = k**2 * inner(E, F) * dx
A = box.matrix(inner(curl(E), curl(F)) * dx - mass - 1j * k * (inner(E, F) - inner(dot(E, n), dot(F, n))) * box.walls)
M = box.matrix(mass)
M.viewFromOptions("-view_mass")
A.compose("PCPSTDD_mass", M)
box.solve(A, inner(box.source * as_vector([0.3, 1, 0.5][:len(box.size)]), F) * dx)
