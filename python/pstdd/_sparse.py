"""The like of SciPy's splu() and spsolve(), on one process."""
import itertools
import weakref
from contextlib import ExitStack
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._plugin import failed_reason, last_message, set_mass_matrix

OUT_OF_MEMORY = 3  # PC_FACTOR_OUTMEMORY
ERRORS = {55: MemoryError, 91: np.linalg.LinAlgError}  # PETSC_ERR_MEM and PETSC_ERR_NOT_CONVERGED

_numbers = itertools.count()


def _own(stack: ExitStack, made: Any) -> Any:
    """Some releases of petsc4py only queue an object when Python drops it. So each is destroyed by name."""
    stack.callback(made.destroy)
    return made


def _release(factor: PETSc.Mat) -> None:
    if not PETSc.Sys.isFinalized():
        factor.destroy()


def _convert(matrix: Any, name: str) -> PETSc.Mat:
    if not hasattr(matrix, "tocsr"):
        from scipy.sparse import csr_matrix
        if np.ndim(matrix) != 2:
            raise TypeError(f"{name} must be a sparse or a dense matrix, not {type(matrix).__name__}")
        matrix = csr_matrix(matrix)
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

    def __init__(self, A: Any, mass: Any = None, rtol: Optional[float] = None) -> None:
        if rtol is not None and not 0 < rtol < 1:
            raise ValueError(f"rtol must lie between 0 and 1, not {rtol}")
        with ExitStack() as stack:
            matrix = _own(stack, _convert(A, "A"))
            self.shape: tuple[int, int] = matrix.getSize()
            self._real = not np.iscomplexobj(A)
            if mass is not None:
                if np.shape(mass) != self.shape:
                    raise ValueError(f"the mass has the shape {np.shape(mass)}, and A {self.shape}")
                set_mass_matrix(matrix, _own(stack, _convert(mass, "the mass")))
            pc, prefix, options = _own(stack, PETSc.PC().create(PETSc.COMM_SELF)), f"pstdd_python_{next(_numbers)}_", PETSc.Options()
            pc.setOptionsPrefix(prefix)
            pc.setType("lu")
            pc.setFactorSolverType("pstdd")
            pc.setOperators(matrix)
            if rtol is not None:
                options[f"{prefix}mat_pstdd_ksp_rtol"] = rtol
                stack.callback(options.delValue, f"{prefix}mat_pstdd_ksp_rtol")
            pc.setUp()
            reason = failed_reason(pc)
            if reason == OUT_OF_MEMORY:
                raise MemoryError("the factors do not fit in memory")
            if reason:
                raise np.linalg.LinAlgError("the matrix is singular")
            self._factor = pc.getFactorMatrix()
        weakref.finalize(self, _release, self._factor)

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
            for k in range(b.shape[1] if transpose else 1):
                with ExitStack() as stack:
                    if transpose:
                        self._factor.solveTranspose(*(_own(stack, PETSc.Vec().createWithArray(array[:, k], comm=PETSc.COMM_SELF)) for array in (b, x)))
                    else:
                        self._factor.matSolve(*(_own(stack, PETSc.Mat().createDense(b.shape, array=array, comm=PETSc.COMM_SELF)) for array in (b, x)))
        except PETSc.Error as error:
            if error.ierr not in ERRORS:
                raise
            raise ERRORS[error.ierr](last_message(error).removeprefix("MATSOLVERPSTDD: ").split(". ")[0]) from error


def splu(A: Any, permc_spec: Any = None, diag_pivot_thresh: Any = None, relax: Any = None, panel_size: Any = None, options: Any = None, *,
         mass: Any = None, rtol: Optional[float] = None) -> Factor:
    """Prepares for solves with a sparse matrix, each as accurate as by LU, or to the true relative residual `rtol`.

    Edge elements gain from k^2 times their `mass` matrix. The other arguments are SciPy's; they tune SuperLU, and change nothing here.
    """
    return Factor(A, mass, rtol)


def spsolve(A: Any, b: Any, permc_spec: Any = None, use_umfpack: bool = True, *, mass: Any = None, rtol: Optional[float] = None) -> NDArray[Any]:
    """Solves A x = b. As in SciPy, a single column gives a vector; unlike there, x is always dense, and a singular matrix raises LinAlgError."""
    x = splu(A, mass=mass, rtol=rtol).solve(b.toarray() if hasattr(b, "toarray") else b)
    return x[:, 0] if x.ndim == 2 and x.shape[1] == 1 else x
