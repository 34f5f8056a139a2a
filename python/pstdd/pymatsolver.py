"""A solver class for SimPEG: `Simulation(..., solver=Pstdd, solver_opts={"workers": -1})`. Only this module needs pymatsolver."""
import copy
import inspect
from typing import Any

from numpy.typing import NDArray
from pymatsolver.solvers import Base

from ._sparse import splu


class Pstdd(Base):  # type: ignore[misc]
    """Takes pymatsolver's keywords, and those of pstdd.splu(). Its transpose and its conjugate share its factor."""

    def __init__(self, A: Any, **keywords: Any) -> None:
        self._keywords = {name: keywords.pop(name) for name in inspect.signature(splu).parameters if name in keywords}
        super().__init__(A, **keywords)
        self._factor, self._trans = splu(A, **self._keywords), "N"

    def get_attributes(self) -> dict[str, Any]:
        return {**super().get_attributes(), **self._keywords}

    def transpose(self) -> "Pstdd":
        other = copy.copy(self)
        other._A, other._trans = self.A.T, "N" if self._trans == "T" else "T"
        return other

    def _solve_multiple(self, rhs: Any) -> NDArray[Any]:
        return self._factor.solve(rhs, self._trans)

    _solve_single = _solve_multiple

    def clean(self) -> None:
        """Frees the factor, for the transposes too."""
        self._factor.close()

    def __del__(self) -> None:
        """The base class would clean up here, although a transpose may live on. The factor frees itself after the last."""
