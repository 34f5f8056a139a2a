"""The pressure behind a slow ball in 3D, over a band of frequencies. One factor serves them all. Usage: frequency_response.py [PICTURE]"""
import numpy as np
import pstdd

from waves import helmholtz, panels, points, save


def main(n: int = 36) -> None:
    shape, band, response = (n, n, n), np.linspace(0.4, 0.6, 41), []
    slowness = 1 + 0.6 * (((np.indices(shape) - n // 2) ** 2).sum(axis=0) < (n / 6) ** 2)
    source = points(shape, 9, n // 2, n // 2)
    with pstdd.splu(helmholtz((band[0] * slowness) ** 2), workers=-1) as factor:
        for kh in band:
            factor.refactor(helmholtz((kh * slowness) ** 2))
            u = factor.solve(source).reshape(shape)
            response.append(abs(u[n - 10, n // 2, n // 2]))
        print(f"{len(band)} frequencies, {factor.info.factorisations} factorisations, residual {factor.info.residual:.1e}")
    axes = panels(2)
    axes[0].plot(band, response)
    axes[0].set(xlabel="wave number x spacing", ylabel="|u| behind the ball")
    axes[1].imshow(u[:, :, n // 2].real.T, cmap="RdBu", vmin=-0.03, vmax=0.03)
    axes[1].set(title="the field at the last frequency", xlabel="x (cells)", ylabel="y (cells)")
    save(axes, "frequency_response.png")


if __name__ == "__main__":
    main()
