"""A sound-soft scatterer, by Lagrange elements on a Gmsh mesh in FEniCSx. No line of it knows of the preconditioner.

    mpiexec -n 2 python3 fenicsx_scatterer.py -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd
"""
from fenicsx_box import Box
from ufl import TestFunction, TrialFunction, dx, grad, inner

box = Box("Lagrange", "20,12")
u, v, k = TrialFunction(box.space), TestFunction(box.space), box.k
A = box.matrix((inner(grad(u), grad(v)) - k**2 * inner(u, v)) * dx - 1j * k * inner(u, v) * box.walls)
solution = box.solve(A, inner(box.source, v) * dx)
