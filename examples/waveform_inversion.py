"""Finds two bodies between two boreholes from their waves, by L-BFGS, at a low and then a higher frequency. Usage: waveform_inversion.py [PICTURE]"""
from typing import Any

import numpy as np
import pstdd
from scipy.optimize import minimize

from waves import PML, helmholtz, panels, points, save

SHAPE, INSIDE = (100, 120), np.s_[PML + 6:-PML - 6, PML:-PML]
SHOTS, RECEIVERS = points(SHAPE, PML + 2, np.arange(12, 110, 6)), points(SHAPE, 97 - PML, np.arange(10, 110, 2))


def model(change: Any) -> Any:
    """The squared slowness."""
    whole = np.ones(SHAPE)
    whole[INSIDE] += change.reshape(whole[INSIDE].shape)
    return whole


def misfit(change: Any, factor: pstdd.Factor, kh: float, data: Any, history: list[float]) -> tuple[float, Any]:
    """Half the squared, relative misfit, and its gradient."""
    factor.refactor(helmholtz(kh**2 * model(change)))
    fields = factor.solve(SHOTS)
    residuals = (RECEIVERS.T @ fields - data) / np.linalg.norm(data)
    adjoints = factor.solve(RECEIVERS @ residuals.conj() / np.linalg.norm(data), "T")
    history.append(float(np.linalg.norm(residuals)))
    return history[-1] ** 2 / 2, kh**2 * (fields * adjoints).real.sum(axis=1).reshape(SHAPE)[INSIDE].ravel()


def main() -> None:
    x, z = np.indices(SHAPE)
    true = 1 + 0.15 * ((x - 45) ** 2 + (z - 40) ** 2 < 144) - 0.15 * ((x - 55) ** 2 + (z - 80) ** 2 < 144)
    change, axes = np.zeros(true[INSIDE].size), panels(3)
    for kh in (0.3, 0.6):
        history: list[float] = []
        with pstdd.splu(helmholtz(kh**2 * true), expected_solves=2 * SHOTS.shape[1]) as factor:
            arguments = (factor, kh, RECEIVERS.T @ factor.solve(SHOTS), history)
            change = minimize(misfit, change, arguments, "L-BFGS-B", jac=True, options={"maxiter": 12, "gtol": 0}).x
        print(f"at kh = {kh} the misfit falls from {history[0]:.2e} to {history[-1]:.2e}")
        axes[0].semilogy(history, label=f"kh = {kh}")
    axes[0].set(xlabel="evaluation", ylabel="relative misfit")
    axes[0].legend()
    for panel, values, title in zip(axes[1:], (true, model(change)), ("true squared slowness", "found")):
        panel.figure.colorbar(panel.imshow(values.T, cmap="RdBu", vmin=0.8, vmax=1.2))
        panel.set(title=title, xlabel="x (cells)", ylabel="depth (cells)")
    save(axes, "waveform_inversion.png")


if __name__ == "__main__":
    main()
