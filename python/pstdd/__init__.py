"""Sparse solvers for time-harmonic waves: splu(), spsolve() and factorized() take the place of SciPy's.

Importing this also makes `pstdd` a PC type, a KSP type and a solver package of petsc4py. It starts PETSc if that has not been done, so call
`petsc4py.init()` first if you need to.
"""
from ._plugin import PATH, get_factor_memory, get_layers, set_coordinates, set_layers, set_mass_matrix
from ._sparse import Factor, Info, factorized, splu, spsolve
from ._version import __version__

__all__ = ["PATH", "Factor", "Info", "__version__", "factorized", "get_factor_memory", "get_layers", "set_coordinates", "set_layers", "set_mass_matrix",
           "splu", "spsolve"]
