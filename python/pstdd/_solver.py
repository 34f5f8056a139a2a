"""The solver package on one communicator, from and to this rank's rows in NumPy's arrays. It serves a Factor in its process, and each of its workers."""
import ctypes
import threading
from contextlib import ExitStack, contextmanager
from typing import Any, Iterator, NamedTuple, Optional

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from ._plugin import call, last_message, report_of

FACTOR_LU = 1  # MAT_FACTOR_LU
ERRORS = {55: MemoryError, 62: ValueError, 63: ValueError, 71: np.linalg.LinAlgError, 86: ValueError, 91: np.linalg.LinAlgError}  # by PETSc's codes
PARTS = 1 if np.dtype(PETSc.ScalarType).kind == "c" else 2  # of PETSc's scalars hold a complex number
LOCK = threading.RLock()  # PETSc serves one thread at a time


class Rows(NamedTuple):
    """Consecutive rows of a square matrix, compressed."""
    size: int
    starts: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]

    def part(self, first: int, end: int) -> "Rows":
        entries = slice(self.starts[first], self.starts[end])
        return Rows(self.size, self.starts[first:end + 1] - self.starts[first], self.columns[entries], self.values[entries])

    def real_form(self) -> "Rows":
        """[R -I; I R], node by node, which the plugin folds back."""
        lengths, count = np.diff(self.starts), len(self.values)
        starts = np.zeros(2 * len(lengths) + 1, self.starts.dtype)
        np.cumsum(np.repeat(2 * lengths, 2), out=starts[1:])
        columns, values = np.empty((2 * count, 2), self.columns.dtype), np.empty(2 * count, complex)
        for ends, factor in ((self.starts[:-1], 1), (self.starts[1:], 1j)):
            places = np.arange(count) + np.repeat(ends, lengths)
            columns[places, 0], values[places] = 2 * self.columns, factor * self.values.conj()
        columns[:, 1] = columns[:, 0] + 1
        return Rows(2 * self.size, starts, columns.ravel(), values.view(float))


@contextmanager
def _petsc() -> Iterator[ExitStack]:
    """Turns PETSc's errors into Python's. Some releases of petsc4py only queue an object that Python drops, so the stack destroys those of a call."""
    with LOCK, ExitStack() as stack:
        try:
            yield stack
        except PETSc.Error as error:
            raise ERRORS.get(error.ierr, RuntimeError)(last_message(error).removeprefix("MATSOLVERPSTDD: ")) from None


def _own(stack: ExitStack, made: Any) -> Any:
    stack.callback(made.destroy)
    return made


class Solver:
    """Has a database of options to itself."""

    def __init__(self, options: dict[str, str], comm: PETSc.Comm = PETSc.COMM_SELF) -> None:
        self.comm, self.factor, self.options = comm, ctypes.c_void_p(), ctypes.c_void_p()
        with _petsc():
            call("PetscOptionsCreate", ctypes.byref(self.options))
            for name, value in options.items():
                call("PetscOptionsSetValue", self.options, f"-{name}".encode(), value.encode())

    def _matrix(self, rows: Rows) -> PETSc.Mat:
        rows = rows.real_form() if PARTS == 2 else rows
        sizes, create = ((len(rows.starts) - 1, rows.size),) * 2, PETSc.Mat().createAIJ if self.comm.size > 1 else PETSc.Mat().createAIJWithArrays
        return create(sizes, csr=rows[1:], comm=self.comm)

    def factorise(self, rows: Rows, mass: Optional[Rows]) -> None:
        with _petsc() as stack:
            A = _own(stack, self._matrix(rows))
            if mass:
                A.compose("PCPSTDD_mass", _own(stack, self._matrix(mass._replace(values=mass.values.copy()))))
            call("PetscObjectSetOptions", A, self.options)
            call("MatSetErrorIfFailure", A, 1)
            if not self.factor:
                call("MatGetFactor", A, b"pstdd", FACTOR_LU, ctypes.byref(self.factor))
                call("MatLUFactorSymbolic", self.factor, A, None, None, None)
            call("MatLUFactorNumeric", self.factor, A, None)

    def solve(self, B: NDArray[np.complex128], size: int, transpose: bool) -> NDArray[np.complex128]:
        X, adjoint = np.zeros_like(B, order="F"), transpose and PARTS == 2  # which is what the transpose of a real form stands for
        with _petsc() as stack:
            blocks = []
            for array in (B.conj() if adjoint else B, X):
                scalars = np.asfortranarray(array).T.view(PETSc.ScalarType).T
                blocks.append(_own(stack, PETSc.Mat().createDense(((len(scalars), PARTS * size), (None, B.shape[1])), array=scalars, comm=self.comm)))
                blocks[-1].assemble()
            call("MatMatSolveTranspose" if transpose else "MatMatSolve", self.factor, *blocks)
        return np.conjugate(X, out=X) if adjoint else X

    def report(self) -> dict[str, Any]:
        with _petsc():
            report = report_of(self.factor)
        return {field[0]: getattr(report, field[0]) for field in report._fields_}

    def unused(self, names: list[str]) -> list[str]:
        """Those of the options that nothing has asked for."""
        flags = [ctypes.c_int() for _ in names]
        with _petsc():
            for name, used in zip(names, flags):
                call("PetscOptionsUsed", self.options, name.encode(), ctypes.byref(used))
        return [name for name, used in zip(names, flags) if not used.value]

    def close(self) -> None:
        if not PETSc.Sys.isFinalized():
            with _petsc():
                call("MatDestroy", ctypes.byref(self.factor))
                call("PetscOptionsDestroy", ctypes.byref(self.options))
