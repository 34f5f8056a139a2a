"""A point source in a uniform medium with a sponge, assembled by SciPy and solved in one call. Install the module first: pip install ."""
import numpy as np
import pstdd
from scipy import sparse


def main(n: int = 300, kh: float = 0.6) -> None:
    depth = np.maximum(abs(np.arange(n) - (n - 1) / 2) - (n / 2 - 30), 0) / 30
    line = sparse.diags([-1, 2 - kh**2 * (0.5 + 1j * depth**2), -1], [-1, 0, 1], (n, n), dtype=complex)
    A = sparse.kronsum(line, line)
    b = np.zeros(n * n)
    b[n * (n // 2) + n // 3] = 1
    u = pstdd.spsolve(A, b)
    print(f"{n * n} unknowns, residual {np.linalg.norm(b - A @ u):.1e}")


if __name__ == "__main__":
    main()
