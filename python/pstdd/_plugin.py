"""Loads the plugin into petsc4py's PETSc, and wraps the functions that have no option."""
import ctypes
import sys
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np
from numpy.typing import ArrayLike

try:
    import petsc4py
    if "petsc4py.PETSc" not in sys.modules:
        petsc4py.init(["python", "-no_signal_handler"])  # which would report the SIGTERM that ends a pool as a crash
    from petsc4py import PETSc
except ImportError as error:
    raise ImportError(f"pstdd needs petsc4py ({error})") from error

PATH = Path(__file__).resolve().with_name("libpstdd.dylib" if sys.platform == "darwin" else "libpstdd.so")
REMEDY = "Install pstdd again in this environment, or with PETSC_DIR set to petsc4py's PETSc"


def _address(library: ctypes.CDLL, name: str) -> Optional[int]:
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value if hasattr(library, name) else None


def _load() -> ctypes.CDLL:
    """No function is called until both libraries are known to use the same PETSc and the same MPI."""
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


class Report(ctypes.Structure):
    """PSTDDReport, of src/pc/package/packageimpl.h."""
    _fields_ = [(name, ctypes.c_double) for name in ("bytes", "layers", "factorisations", "iterations", "residual")] + [("plan", ctypes.c_char * 400)]


def call(name: str, *arguments: Any) -> None:
    """Calls a function of the plugin or of PETSc, while other threads run."""
    code = getattr(_plugin, name)(*(ctypes.c_void_p(item.handle) if isinstance(item, PETSc.Object) else item for item in arguments))
    if code:
        raise PETSc.Error(code)


def last_message(error: PETSc.Error) -> str:
    """The sentence with which an error was raised, without the traceback that petsc4py puts round it."""
    text = ctypes.c_char_p()
    _plugin.PetscErrorMessage(error.ierr, None, ctypes.byref(text))
    return (text.value or b"").decode()


def report_of(factor: Union[PETSc.Mat, ctypes.c_void_p]) -> Report:
    container, address = ctypes.c_void_p(), ctypes.c_void_p()
    call("PetscObjectQuery", factor, b"pstdd_report", ctypes.byref(container))
    call("PetscContainerGetPointer", container, ctypes.byref(address))
    return Report.from_buffer_copy(ctypes.string_at(address, ctypes.sizeof(Report)))


def _is_packaged(pc: PETSc.PC) -> bool:
    """Whether the PC is a factorisation by the solver package, and not of type pstdd."""
    kind = pc.getType() if isinstance(pc, PETSc.PC) and pc.handle else None
    if kind != "pstdd" and not (kind in ("lu", "cholesky") and pc.getFactorSolverType() == "pstdd"):
        raise TypeError("expected a PETSc.PC of type 'pstdd', or an 'lu' or 'cholesky' whose solver type is 'pstdd'")
    return bool(kind != "pstdd")


def _report_in(pc: PETSc.PC) -> Report:
    factor = ctypes.c_void_p()
    call("PCFactorGetMatrix", pc, ctypes.byref(factor))
    return report_of(factor)


def set_mass_matrix(target: Union[PETSc.Mat, PETSc.PC], mass: PETSc.Mat) -> None:
    """Gives k^2 times the mass matrix to a PC, or attaches it to the system's matrix, which also serves the solver package."""
    if not isinstance(mass, PETSc.Mat) or not mass.handle:
        raise TypeError("the mass must be a PETSc.Mat")
    if isinstance(target, PETSc.Mat):
        target.compose("PCPSTDD_mass", mass)
    elif _is_packaged(target):
        set_mass_matrix(target.getOperators()[1], mass)
    else:
        call("PCPSTDDSetMassMatrix", target, mass)


def set_coordinates(pc: PETSc.PC, coordinates: ArrayLike) -> None:
    """Gives a PC the positions of this rank's unknowns, one to a row."""
    positions = np.ascontiguousarray(coordinates, dtype=PETSc.RealType)
    if positions.ndim != 2 or positions.shape[1] not in (2, 3):
        raise ValueError(f"the coordinates must have two or three columns, not the shape {positions.shape}")
    pc.setCoordinates(positions)


def set_layers(pc: PETSc.PC, layers: int) -> None:
    """Sets the number of layers. For the solver package that must come before the first set-up."""
    if _is_packaged(pc):
        PETSc.Options(pc.getOptionsPrefix())["mat_pstdd_pc_pstdd_layers"] = layers
    else:
        call("PCPSTDDSetLayers", pc, _Int(layers))


def get_layers(pc: PETSc.PC) -> int:
    """The number in use, once the PC is set up."""
    if _is_packaged(pc):
        return int(_report_in(pc).layers)
    layers = _Int()
    call("PCPSTDDGetLayers", pc, ctypes.byref(layers))
    return int(layers.value)


def get_factor_memory(pc: PETSc.PC) -> float:
    """In bytes, over all ranks, once the PC is set up."""
    if _is_packaged(pc):
        return float(_report_in(pc).bytes)
    memory = ctypes.c_double()
    call("PCPSTDDGetFactorMemory", pc, ctypes.byref(memory))
    return memory.value
