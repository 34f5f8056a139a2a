"""Sparse solvers for time-harmonic waves. Importing this makes `pstdd` a PC type, a KSP type and a solver package of petsc4py.

It starts PETSc if that has not been done, so call `petsc4py.init()` first if you need to.
"""
from ._plugin import PATH, get_factor_memory, get_layers, set_coordinates, set_layers, set_mass_matrix
from ._sparse import Factor, splu, spsolve

__all__ = ["PATH", "Factor", "get_factor_memory", "get_layers", "set_coordinates", "set_layers", "set_mass_matrix", "splu", "spsolve"]
