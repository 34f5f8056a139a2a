"""Designs a lens that gathers a source's waves in one point, by gradients from the adjoint system. Usage: design_loop.py [PICTURE]"""
import numpy as np
import pstdd
from scipy.ndimage import gaussian_filter

from waves import helmholtz, panels, points, save


def main(steps: int = 30, kh2: float = 0.16) -> None:
    shape, box = (200, 140), np.s_[70:130, 20:120]
    source, focus = points(shape, 20, 70), points(shape, 170, 45)
    permittivity, intensities = np.ones(shape), []
    permittivity[box] = 1.5
    with pstdd.splu(helmholtz(kh2 * permittivity)) as factor:
        for _ in range(steps):
            u, adjoint = factor.solve(source).reshape(shape), factor.solve(focus, "T").reshape(shape)
            amplitude = (focus.T @ u.ravel()).item()
            intensities.append(abs(amplitude) ** 2)
            gradient = gaussian_filter((np.conj(amplitude) * adjoint * u).real, 1.5)[box]
            permittivity[box] = np.clip(permittivity[box] + 0.1 * gradient / abs(gradient).max(), 1, 2)
            factor.refactor(helmholtz(kh2 * permittivity))
    print(f"the intensity in the focus has grown {intensities[-1] / intensities[0]:.1f} times")
    axes = panels(3)
    axes[0].plot(np.divide(intensities, intensities[0]))
    axes[0].set(xlabel="step", ylabel="gain in intensity")
    axes[1].figure.colorbar(axes[1].imshow(permittivity.T, cmap="Greys"), shrink=0.7)
    axes[2].imshow(abs(u.T) ** 2, cmap="magma", vmax=1.2 * intensities[-1])
    for panel, title in zip(axes[1:], ("permittivity", "intensity")):
        panel.set(title=title, xlabel="x (cells)", ylabel="y (cells)")
    save(axes, "design_loop.png")


if __name__ == "__main__":
    main()
