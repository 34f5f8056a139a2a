"""What the SciPy examples share: the Helmholtz equation on a grid, and a picture."""
import sys
from typing import Any

import numpy as np
from scipy import sparse

PML = 8  # cells


def helmholtz(kh2: Any) -> Any:
    """Central differences with a PML, for an array of the wave number times the spacing, squared."""
    A = sparse.diags(-kh2.ravel() + 0j)
    for axis, n in enumerate(kh2.shape):
        nodes, faces = (1 + 3j * (np.maximum(abs(x - (n - 1) / 2) - (n - 1) / 2 + PML, 0) / PML) ** 2 for x in (np.arange(n), np.arange(n + 1) - 0.5))
        difference = sparse.diags([1.0, -1.0], [0, -1], (n + 1, n))
        line = sparse.diags(1 / nodes) @ difference.T @ sparse.diags(1 / faces) @ difference
        A = A + sparse.kron(sparse.kron(sparse.identity(int(np.prod(kh2.shape[:axis]))), line), sparse.identity(int(np.prod(kh2.shape[axis + 1:]))))
    return sparse.csr_matrix(A)


def points(shape: tuple[int, ...], *indices: Any) -> Any:
    """A column for each point source."""
    rows = np.atleast_1d(np.ravel_multi_index(indices, shape))
    return sparse.csc_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (int(np.prod(shape)), len(rows)))


def panels(count: int) -> Any:
    from matplotlib.figure import Figure
    return Figure((4.4 * count, 3.4), layout="constrained").subplots(1, count)


def save(axes: Any, name: str) -> None:
    """The program's first argument, if it has one, replaces the name."""
    path = sys.argv[1] if len(sys.argv) > 1 else name
    axes[0].figure.savefig(path, dpi=90)
    print(f"wrote {path}")
