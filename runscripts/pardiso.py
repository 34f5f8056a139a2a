"""Times one solve from SciPy to a residual of 1e-10, by pstdd or by MKL's PARDISO. Usage: pardiso.py SYSTEM CORES pstdd|single|double [MKL]

SYSTEM is a folder with A and b in PETSc's binary format, a matrix saved by SciPy, "grid" or "marine". MKL is the path of libmkl_rt.
"""
import ctypes
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

sys.path.append(str(Path(__file__).resolve().parent.parent / "examples"))
from waves import helmholtz  # noqa: E402

RTOL = 1e-10


def marine(n: int = 32) -> Any:
    """Edge elements on a stretched grid at 1 Hz: air, a kilometre of sea, and sediments."""
    widths = 100 * 1.4 ** np.maximum(abs(np.arange(n) - (n - 1) / 2) - n / 4, 0)
    d, dual = sparse.diags([-1.0, 1], [0, -1], (n, n - 1)), (widths[1:] + widths[:-1]) / 2
    depth = np.cumsum(widths) - widths.sum() / 2
    sigma = np.where(depth < -500, 1e-8, np.where(depth < 500, 3.3, 1))
    cells, nodes = sparse.identity(n), sparse.identity(n - 1)

    def along(parts: list[Any]) -> Any:
        return sparse.kron(sparse.kron(parts[0], parts[1]), parts[2])

    def derivative(face: int, edge: int) -> Any:
        return (1 if (edge - face) % 3 == 1 else -1) * along([nodes if k == face else cells if k == edge else d for k in range(3)])

    curl = sparse.bmat([[None if face == edge else derivative(face, edge) for edge in range(3)] for face in range(3)])
    faces = sparse.block_diag([along([sparse.diags(dual if k == face else 1 / widths) for k in range(3)]) for face in range(3)])
    lengths, between = [[1 / widths if k == edge else dual for k in range(3)] for edge in range(3)], (sigma[1:] + sigma[:-1]) / 2
    mass = sparse.block_diag([along([sparse.diags(part) for part in (x, y, z * (sigma if len(z) == n else between))]) for x, y, z in lengths])
    return curl.T @ faces @ curl + 2j * np.pi * 4e-7 * np.pi * mass


def load(name: str) -> tuple[Any, Any]:
    if Path(name).is_dir():
        with open(Path(name) / "A", "rb") as file:
            _, n, _, count = np.fromfile(file, ">i4", 4)
            lengths, columns, values = np.fromfile(file, ">i4", n), np.fromfile(file, ">i4", count), np.fromfile(file, ">c16", count)
        A = sparse.csr_matrix((values.astype(complex), columns.astype(np.int32), np.r_[0, np.cumsum(lengths)]))
        return A, np.fromfile(Path(name) / "b", ">c16", offset=8).astype(complex)
    A = sparse.csr_matrix(helmholtz(np.full((500, 500), 0.3)) if name == "grid" else marine() if name == "marine" else sparse.load_npz(name))
    return A, A @ np.random.default_rng(0).normal(size=A.shape[0])


def pardiso(A: Any, b: Any, single: bool, symmetric: bool, mkl: ctypes.CDLL) -> Any:
    """With parallel METIS, and LDL^T if the matrix is symmetric. Only pivots at the level of rounding are perturbed. Refinement makes up for the rest."""
    stored, kind = sparse.csr_matrix(sparse.triu(A) if symmetric else A), np.complex64 if single else np.complex128
    stored.sort_indices()
    arrays = (stored.data.astype(kind), stored.indptr.astype(np.int32), stored.indices.astype(np.int32))
    handle, controls, error, x = np.zeros(64, np.int64), np.zeros(64, np.int32), np.zeros(1, np.int32), np.zeros_like(b)
    controls[[0, 1, 9, 10, 12, 20, 27, 34]] = 1, 3, 8 if single else 16, not symmetric, not symmetric, 1, single, 1

    def phase(number: int, rhs: Any) -> Any:
        given, result = rhs.astype(kind), np.zeros(len(b), kind)
        numbers = [np.array([value], np.int32) for value in (1, 1, 6 if symmetric else 13, number, len(b), 0, 1, 0)]
        arguments = (handle, *numbers[:5], *arrays, *numbers[5:7], controls, numbers[7], given, result, error)
        mkl.pardiso(*(array.ctypes.data_as(ctypes.c_void_p) for array in arguments))
        if error[0]:
            sys.exit(f"PARDISO has failed with {error[0]}")
        return result

    phase(12, b)
    for _ in range(20):
        residual = b - A @ x
        size = np.linalg.norm(residual)
        if not np.linalg.norm(b) * RTOL < size <= np.linalg.norm(b):
            break
        x += size * phase(33, residual / size).astype(complex)
    return x


def main() -> None:
    (A, b), cores, solver = load(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    if solver == "pstdd":
        import pstdd
        start = time.perf_counter()
        x = pstdd.spsolve(A, b, rtol=RTOL, workers=cores)
    else:
        os.environ.update(MKL_NUM_THREADS=str(cores), OMP_NUM_THREADS=str(cores))
        mkl, symmetric = ctypes.CDLL(sys.argv[4]), abs(A - A.T).max() < 1e-12 * abs(A).max()
        start = time.perf_counter()
        x = pardiso(A, b, solver == "single", symmetric, mkl)
    print(f"{len(b)} rows in {time.perf_counter() - start:.2f} s; residual {np.linalg.norm(b - A @ x) / np.linalg.norm(b):.1e}")


if __name__ == "__main__":
    main()
