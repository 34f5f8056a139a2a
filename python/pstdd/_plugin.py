"""Loads the plugin into petsc4py's PETSc, and wraps the functions that have no option."""
import ctypes
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np
from numpy.typing import ArrayLike

try:
    from petsc4py import PETSc
except ImportError as error:
    raise ImportError(f"pstdd needs petsc4py, for a PETSc with complex scalars ({error})") from error

PATH = Path(__file__).resolve().with_name("libpstdd.so")
REMEDY = "Install pstdd again in this environment, or with PETSC_DIR set to petsc4py's PETSc"


def _address(library: ctypes.CDLL, name: str) -> Optional[int]:
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value if hasattr(library, name) else None


def _load() -> ctypes.CDLL:
    """No function is called until both libraries are known to use the same PETSc and the same MPI."""
    if np.dtype(PETSc.ScalarType) != np.complex128:
        raise ImportError(f"pstdd needs a PETSc with double-precision complex scalars, and petsc4py's has {np.dtype(PETSc.ScalarType).name}. "
                          "On conda-forge, install 'petsc=*=complex*'; on Debian, set PETSC_DIR to the complex build")
    try:
        plugin = ctypes.CDLL(str(PATH))
    except OSError as error:
        raise ImportError(f"pstdd's library cannot be loaded ({error}). {REMEDY}") from error
    bindings = ctypes.CDLL(PETSc.__file__)
    for name, what in (("PetscInitialize", "PETSc"), ("MPI_Init", "MPI")):
        if _address(plugin, name) != _address(bindings, name):
            raise ImportError(f"pstdd was built for another {what} than petsc4py uses. {REMEDY}")
    code = plugin.PCPSTDDRegister()
    if code:
        raise ImportError(f"pstdd does not fit petsc4py's PETSc. {REMEDY}\n{PETSc.Error(code)}")
    return plugin


_plugin = _load()
_Int = np.ctypeslib.as_ctypes_type(PETSc.IntType)


def _call(name: str, pc: PETSc.PC, argument: Any) -> None:
    if not isinstance(pc, PETSc.PC) or not pc.handle or pc.getType() != "pstdd":
        raise TypeError("expected a PETSc.PC of type 'pstdd'")
    code = getattr(_plugin, name)(ctypes.c_void_p(pc.handle), argument)
    if code:
        raise PETSc.Error(code)


def failed_reason(pc: PETSc.PC) -> int:
    """PCGetFailedReason(), which older releases of petsc4py lack."""
    reason = ctypes.c_int()
    code = _plugin.PCGetFailedReason(ctypes.c_void_p(pc.handle), ctypes.byref(reason))
    if code:
        raise PETSc.Error(code)
    return reason.value


def last_message(error: PETSc.Error) -> str:
    """The sentence with which an error was raised, without the traceback that petsc4py puts round it."""
    text = ctypes.c_char_p()
    _plugin.PetscErrorMessage(error.ierr, None, ctypes.byref(text))
    return (text.value or b"").decode()


def set_mass_matrix(target: Union[PETSc.Mat, PETSc.PC], mass: PETSc.Mat) -> None:
    """Gives k^2 times the mass matrix to a PC, or attaches it to the system's matrix, which also serves the solver package."""
    if not isinstance(mass, PETSc.Mat) or not mass.handle:
        raise TypeError("the mass must be a PETSc.Mat")
    if isinstance(target, PETSc.Mat):
        target.compose("PCPSTDD_mass", mass)
    else:
        _call("PCPSTDDSetMassMatrix", target, ctypes.c_void_p(mass.handle))


def set_coordinates(pc: PETSc.PC, coordinates: ArrayLike) -> None:
    """Gives a PC the positions of this rank's unknowns, one to a row."""
    positions = np.ascontiguousarray(coordinates, dtype=PETSc.RealType)
    if positions.ndim != 2 or positions.shape[1] not in (2, 3):
        raise ValueError(f"the coordinates must have two or three columns, not the shape {positions.shape}")
    pc.setCoordinates(positions)


def set_layers(pc: PETSc.PC, layers: int) -> None:
    _call("PCPSTDDSetLayers", pc, _Int(layers))


def get_layers(pc: PETSc.PC) -> int:
    """The number in use, once the PC is set up."""
    layers = _Int()
    _call("PCPSTDDGetLayers", pc, ctypes.byref(layers))
    return int(layers.value)


def get_factor_memory(pc: PETSc.PC) -> float:
    """In bytes, over all ranks."""
    memory = ctypes.c_double()
    _call("PCPSTDDGetFactorMemory", pc, ctypes.byref(memory))
    return memory.value
