"""The like of SciPy's splu() and spsolve(), on one process."""
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._plugin import failed_reason, set_mass_matrix

OUT_OF_MEMORY = 3  # PC_FACTOR_OUTMEMORY

_numbers = itertools.count()


def _convert(matrix: Any, name: str) -> PETSc.Mat:
    if not hasattr(matrix, "tocsr"):
        raise TypeError(f"{name} must be a SciPy sparse matrix or array, not {type(matrix).__name__}")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, not of the shape {matrix.shape}")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        raise ValueError(f"{name} has an entry that is not finite")
    if rows.nnz > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{name} has too many entries for this PETSc's indices")
    arrays = (rows.indptr.astype(PETSc.IntType, copy=False), rows.indices.astype(PETSc.IntType, copy=False), rows.data.astype(complex, copy=False))
    return PETSc.Mat().createAIJ(rows.shape, csr=arrays, comm=PETSc.COMM_SELF)


class Factor:
    """What splu() returns. It keeps a copy of the matrix."""

    def __init__(self, A: Any, mass: Any = None, rtol: float = 1e-10) -> None:
        if not 0 < rtol < 1:
            raise ValueError(f"rtol must lie between 0 and 1, not {rtol}")
        matrix = _convert(A, "A")
        if mass is not None:
            if mass.shape != A.shape:
                raise ValueError(f"the mass has the shape {mass.shape}, and A {A.shape}")
            set_mass_matrix(matrix, _convert(mass, "the mass"))
        self.shape: tuple[int, int] = A.shape
        self._real = not np.iscomplexobj(A)
        pc, prefix, options = PETSc.PC().create(PETSc.COMM_SELF), f"pstdd_python_{next(_numbers)}_", PETSc.Options()
        pc.setOptionsPrefix(prefix)
        pc.setType("lu")
        pc.setFactorSolverType("pstdd")
        pc.setOperators(matrix)
        options[f"{prefix}mat_pstdd_ksp_rtol"] = rtol
        try:
            pc.setUp()
            reason = failed_reason(pc)
            if reason == OUT_OF_MEMORY:
                raise MemoryError("the factors do not fit in memory")
            if reason:
                raise np.linalg.LinAlgError("the matrix is singular")
            self._factor = pc.getFactorMatrix()
        finally:
            del options[f"{prefix}mat_pstdd_ksp_rtol"]
            pc.destroy()
            matrix.destroy()

    def solve(self, rhs: ArrayLike, trans: str = "N") -> NDArray[Any]:
        """Solves for a vector, or for the columns of a matrix. With `trans` "T" or "H", the system is the transposed or the adjoint one."""
        given = np.asarray(rhs)
        if trans not in ("N", "T", "H"):
            raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
        if given.ndim not in (1, 2) or given.shape[0] != self.shape[0]:
            raise ValueError(f"the right-hand side has the shape {given.shape}, and the matrix {self.shape}")
        if not np.isfinite(given).all():
            raise ValueError("the right-hand side has an entry that is not finite")
        b = np.array(given.conj() if trans == "H" else given, dtype=complex, order="F")
        x = np.zeros_like(b)
        if b.size:
            self._solve(b.reshape(len(b), -1, order="F"), x.reshape(len(b), -1, order="F"), trans != "N")
        if self._real and not np.iscomplexobj(given):
            return x.real.copy()
        return x.conj() if trans == "H" else x

    def _solve(self, b: NDArray[Any], x: NDArray[Any], transpose: bool) -> None:
        try:
            if transpose:
                for k in range(b.shape[1]):
                    self._factor.solveTranspose(*(PETSc.Vec().createWithArray(array[:, k], comm=PETSc.COMM_SELF) for array in (b, x)))
            else:
                self._factor.matSolve(*(PETSc.Mat().createDense(b.shape, array=array, comm=PETSc.COMM_SELF) for array in (b, x)))
        except PETSc.Error as error:
            if error.ierr != 91:  # PETSC_ERR_NOT_CONVERGED
                raise
            raise np.linalg.LinAlgError("the solve did not converge; the matrix may be singular") from error


def splu(A: Any, *, mass: Any = None, rtol: float = 1e-10) -> Factor:
    """Prepares for solves with a sparse matrix, each to the true relative residual `rtol`. Edge elements gain from k^2 times their `mass` matrix."""
    return Factor(A, mass, rtol)


def spsolve(A: Any, b: Any, *, mass: Any = None, rtol: float = 1e-10) -> NDArray[Any]:
    """Solves A x = b. As in SciPy, a single column gives a vector; unlike there, x is always dense, and a singular matrix raises LinAlgError."""
    x = splu(A, mass=mass, rtol=rtol).solve(b.toarray() if hasattr(b, "toarray") else b)
    return x[:, 0] if x.ndim == 2 and x.shape[1] == 1 else x
