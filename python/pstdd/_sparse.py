"""The like of SciPy's splu(), spsolve() and factorized()."""
import dataclasses
import operator
import warnings
import weakref
from typing import Any, Callable, Mapping, Optional, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray
from petsc4py import PETSc

from ._solver import PARTS, Rows, Solver
from ._team import Team, cores

SMALL = 200_000  # entries, up to which workers would cost more than they gain
QUICK = 400_000  # entries, up to which any matrix is factored within the two seconds that Ctrl-C may take
QUICK_FLAT = 2_500_000  # likewise with five to a row, as on a grid in 2D


@dataclasses.dataclass(frozen=True)
class Info:
    """What a Factor has done."""
    plan: str  #: the layers and the precision in force, with their reason
    layers: int
    bytes: int  #: of the factors, over all workers
    workers: int  #: the processes that hold them
    factorisations: int  #: all that were made, for this matrix and for those before it
    iterations: int  #: of the last solve, for its slowest column; 0 if the factors are exact
    residual: float  #: its largest |b - A x| / |b|
    reached_rtol: bool  #: false if rounding did not allow the `rtol` that was given


def _convert(matrix: Any, name: str) -> Rows:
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
    if PARTS ** 2 * rows.nnz > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{name} has too many entries for this PETSc's indices")
    kinds = ((rows.indptr, PETSc.IntType), (rows.indices[:rows.nnz], PETSc.IntType), (rows.data[:rows.nnz], complex))
    return Rows(rows.shape[0], *(np.require(array, kind, ["C", "W"]) for array, kind in kinds))


def _processes(workers: Optional[int], rows: Rows) -> int:
    """The size of the team for a matrix, or 0 if that stays in this process. As in SciPy, a negative number counts back from all cores."""
    count = 1 if workers is None else operator.index(workers)
    count += (count < 0) * (cores() + 1)
    if count < 1:
        raise ValueError(f"workers must be positive, or from -1 for all cores to {-cores()} for one, not {workers}")
    entries = len(rows.values)
    return count if entries > (SMALL if count > 1 else QUICK_FLAT if entries <= 5 * rows.size else QUICK) else 0


def _petsc_options(options: Optional[Mapping[str, Any]]) -> dict[str, str]:
    """SuperLU's options start with a capital, and are left out."""
    names = {name.lstrip("-"): value for name, value in dict(options or {}).items() if not name[:1].isupper()}
    return {name if name.startswith("mat_") else f"mat_pstdd_{name}": "" if value is None else str(value) for name, value in names.items()}


class Factor:
    """A matrix that is ready for solves; see splu(). It has its own copy, and frees all when it is closed, is dropped, or leaves a `with`."""

    def __init__(self, A: Any, mass: Any = None, rtol: Optional[float] = None, *, workers: Optional[int] = 1, expected_solves: Optional[int] = None,
                 layers: Optional[int] = None, precision: Optional[str] = None, memory_limit: Optional[float] = None, verbose: bool = False,
                 options: Optional[Mapping[str, Any]] = None) -> None:
        if rtol is not None and not 0 < rtol < 1:
            raise ValueError(f"rtol must lie between 0 and 1, not {rtol}")
        if precision not in (None, "half", "single", "double"):
            raise ValueError(f"precision must be 'half', 'single' or 'double', not {precision!r}")
        for name, value in (("expected_solves", expected_solves), ("layers", layers), ("memory_limit", memory_limit)):
            if value is not None and not value > 0:
                raise ValueError(f"{name} must be positive, not {value}")
        keywords = {"ksp_rtol": rtol, "pc_pstdd_expected_solves": expected_solves, "pc_pstdd_layers": layers, "pc_pstdd_precision": precision,
                    "pc_pstdd_memory_limit": memory_limit, "pc_pstdd_monitor": verbose or None}
        rows, others = _convert(A, "A"), _petsc_options(options)
        settings = {**others, **_petsc_options({name: value for name, value in keywords.items() if value is not None})}
        self.shape = (rows.size, rows.size)
        self._rtol, self._workers, self._verbose = rtol, _processes(workers, rows), verbose
        self._solver: Union[Solver, Team] = Team.open(self._workers, settings) if self._workers else Solver(settings)
        self._close = weakref.finalize(self, self._solver.close)
        self._failure: Optional[str] = None
        try:
            self._factorise(A, rows, mass)
        except BaseException:
            self.close()
            raise
        for name in self._solver.unused([name for name in others if not name.startswith("mat_mumps_")]):
            warnings.warn(f"the option {name.removeprefix('mat_pstdd_')} has had no effect on the factorisation", stacklevel=3)

    def _open_solver(self) -> Union[Solver, Team]:
        if not self._close.alive:
            raise ValueError("the factor has been closed")
        return self._solver

    def _factorise(self, A: Any, rows: Rows, mass: Any) -> None:
        if mass is not None and np.shape(mass) != self.shape:
            raise ValueError(f"the mass has the shape {np.shape(mass)}, and A {self.shape}")
        weights, self._failure = None if mass is None else _convert(mass, "the mass"), "its last matrix could not be factored"
        self._open_solver().factorise(rows, weights)
        self._real, self._failure = not np.iscomplexobj(A), None

    def refactor(self, A: Any, *, mass: Any = None) -> None:
        """Takes another matrix of the same shape. With the same pattern it keeps the analysis, and the factors too for as long as iterating with them
        is cheaper than factoring. Solutions are always those of the new matrix; if that is singular, the solve may be the one to say so.
        """
        rows = _convert(A, "A")
        if rows.size != self.shape[0]:
            raise ValueError(f"A has {rows.size} rows, and the factor {self.shape[0]}")
        self._factorise(A, rows, mass)

    def solve(self, rhs: ArrayLike, trans: str = "N") -> NDArray[Any]:
        """Solves for a vector, or for the columns of a dense or sparse matrix. With `trans` "T" or "H", the system is the transposed or the adjoint one.

        The result is dense, and real if the matrix and the right-hand side are. LinAlgError is raised if there is no solution.
        """
        given, solver = np.asarray(rhs.toarray() if hasattr(rhs, "toarray") else rhs), self._open_solver()
        if trans not in ("N", "T", "H"):
            raise ValueError(f"trans must be 'N', 'T' or 'H', not {trans!r}")
        if given.ndim not in (1, 2) or given.shape[0] != self.shape[0]:
            raise ValueError(f"the right-hand side has the shape {given.shape}, and the matrix {self.shape}")
        if not np.isfinite(given).all():
            raise ValueError("the right-hand side has an entry that is not finite")
        if self._failure:
            raise np.linalg.LinAlgError(f"the factor cannot solve: {self._failure}")
        b = np.require(given.conj() if trans == "H" else given, complex, ["F", "W"])
        x = solver.solve(b.reshape(len(b), -1, order="F"), len(b), trans != "N").reshape(b.shape, order="F") if b.size else np.zeros_like(b)
        if self._verbose:
            print("pstdd: {0.iterations} iterations, residual {0.residual:.1e}".format(self.info), flush=True)
        if self._real and not np.iscomplexobj(given):
            return x.real.copy()
        return x.conj() if trans == "H" else x

    @property
    def info(self) -> Info:
        """The plan, the memory, the factorisations made, and how the last solve went."""
        report = self._open_solver().report()
        return Info(report["plan"].decode(), int(report["layers"]), int(report["bytes"]), max(self._workers, 1), int(report["factorisations"]),
                    int(report["iterations"]), report["residual"], not self._rtol or report["residual"] <= self._rtol)

    def aslinearoperator(self) -> Any:
        """The inverse as SciPy's LinearOperator. For `eigs(A, sigma=s, OPinv=...)`, factor A - s I."""
        from scipy.sparse.linalg import LinearOperator

        def adjoint(rhs: ArrayLike) -> NDArray[Any]:
            return self.solve(rhs, "H")
        return LinearOperator(self.shape, self.solve, adjoint, self.solve, float if self._real else complex, adjoint)

    def close(self) -> None:
        """Frees the memory. Workers then wait, idle, for the next factor."""
        self._close()

    def __enter__(self) -> "Factor":
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()


def splu(A: Any, permc_spec: Any = None, diag_pivot_thresh: Any = None, relax: Any = None, panel_size: Any = None,
         options: Optional[Mapping[str, Any]] = None, *, mass: Any = None, rtol: Optional[float] = None, workers: Optional[int] = 1,
         expected_solves: Optional[int] = None, layers: Optional[int] = None, precision: Optional[str] = None, memory_limit: Optional[float] = None,
         verbose: bool = False) -> Factor:
    """Prepares for solves with a square matrix, sparse or dense, each as accurate as by LU.

    Parameters
    ----------
    permc_spec, diag_pivot_thresh, relax, panel_size
        SciPy's. They tune SuperLU, and change nothing here.
    options
        Any other of pstdd's options, as {"pc_pstdd_axis": "x"} or {"mat_pstdd_allow_singular": True}. SuperLU's are accepted, and change nothing.
    mass
        k^2 times the mass matrix, from which edge elements gain.
    rtol
        A true relative residual at which a solve may end sooner.
    workers
        The processes to use; -1 is all cores, -2 all but one. A small matrix stays in this process.
    expected_solves
        The right-hand sides to come, for each matrix. Otherwise they are counted as they come.
    layers, precision
        The layers of the sweep, of which 1 is a direct solve; and "half", "single" or "double" for the factors. Both are chosen by default.
    memory_limit
        The megabytes that the factors may take, where there is a choice.
    verbose
        Whether to print each factorisation and each solve.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the matrix is singular.
    MemoryError
        If the factors do not fit.
    RuntimeError
        If a worker dies, with the cause.
    """
    return Factor(A, mass, rtol, workers=workers, expected_solves=expected_solves, layers=layers, precision=precision, memory_limit=memory_limit,
                  verbose=verbose, options=options)


def spsolve(A: Any, b: Any, permc_spec: Any = None, use_umfpack: bool = True, **keywords: Any) -> NDArray[Any]:
    """Solves A x = b, with the keywords of splu(). As in SciPy, a single column gives a vector; unlike there, x is always dense, and a singular
    matrix raises LinAlgError.
    """
    with splu(A, **keywords) as factor:
        x = factor.solve(b)
    return x[:, 0] if x.ndim == 2 and x.shape[1] == 1 else x


def factorized(A: Any, **keywords: Any) -> Callable[[ArrayLike], NDArray[Any]]:
    """Returns a function that solves with A. It takes the keywords of splu()."""
    return splu(A, **keywords).solve
