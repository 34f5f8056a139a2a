"""Draws the examples' pictures in docs/. It needs setup.sh fenicsx plots.

    PETSC_DIR=$(make -s print-PETSC_PREFIX) python3 runscripts/pictures.py [mesh] [waveguide] [halfspace]
"""
import runpy
import shlex
import sys
import tempfile

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from runs import ROOT, TUNED, compiled, launch

PLUGIN = ["-dll_append", str(ROOT / "build/lib/libpstdd.so"), "-pc_type", "pstdd"]


def solution(example: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The real part of a C example's field."""
    with tempfile.TemporaryDirectory() as folder:
        print(launch(compiled(example), f"{shlex.join(PLUGIN)} {TUNED} -ksp_view_solution binary:{folder}/u", 1), end="")
        return np.fromfile(f"{folder}/u", np.uint8)[-16 * int(np.prod(shape)):].view(">c16").real.astype(float).reshape(shape)


def waveguide() -> None:
    field = solution("waveguide", (28, 32, 96, 3))[..., 1]
    figure, (top, side) = plt.subplots(2, figsize=(9, 5.6), layout="constrained", sharex=True)
    clip = 1.2 * np.abs(field[14, 16, 50:85]).max()
    for axes, plane, name, half in ((top, field[14], "y", 0.25), (side, field[:, 16], "z", 0.1)):
        image = axes.imshow(plane, cmap="RdBu_r", vmin=-clip, vmax=clip, origin="lower", extent=(0, 4.8, -len(plane) / 40, len(plane) / 40))
        axes.hlines((-half, half), 0, 4.8, color="black", linewidth=0.7)
        axes.set_ylabel(f"{name} (micrometres)")
    side.set_xlabel("x (micrometres)")
    figure.colorbar(image, ax=[top, side], label="Re $E_y$", shrink=0.8)
    figure.savefig(ROOT / "docs/waveguide.png", dpi=90)


def halfspace() -> None:
    field = solution("halfspace", (130, 300, 2))[..., 1]
    figure, axes = plt.subplots(figsize=(10, 4), layout="constrained")
    clip = np.percentile(np.abs(field), 97)
    figure.colorbar(axes.imshow(field, cmap="RdBu_r", vmin=-clip, vmax=clip), label="Re of the vertical displacement", shrink=0.9)
    axes.set(xlabel="x (nodes)", ylabel="depth (nodes)")
    figure.savefig(ROOT / "docs/halfspace.png", dpi=90)


def mesh() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sys.path.insert(0, str(ROOT / "examples"))
        sys.argv += ["-box", "22,10", "-radius", "1.5", *PLUGIN, "-pc_pstdd_layers", "6", "-pc_pstdd_view_layers", f"binary:{folder}/layers"]
        example = runpy.run_path(str(ROOT / "examples/fenicsx_scatterer.py"))
        box, field = example["box"], example["solution"].array.real
        layers = np.fromfile(f"{folder}/layers", np.uint8)[-16 * len(field):].view(">c16").real
    x, y, _ = box.space.tabulate_dof_coordinates().T
    fine = Triangulation(x, y)
    fine.set_mask(np.maximum(np.ptp(x[fine.triangles], axis=1), np.ptp(y[fine.triangles], axis=1)) > 0.4)  # across the hole
    figure, axes = plt.subplots(figsize=(11, 5), layout="constrained")
    clip = np.percentile(np.abs(field), 97)
    figure.colorbar(axes.tripcolor(fine, field, shading="gouraud", cmap="RdBu_r", vmin=-clip, vmax=clip), label="Re u", shrink=0.8)
    axes.triplot(*box.mesh.geometry.x[:, :2].T, box.mesh.geometry.dofmap.array.reshape(-1, 3), color="black", linewidth=0.1)
    axes.tricontour(fine, layers, np.arange(layers.max()) + 0.5, colors="black", linewidths=1.8)
    axes.set(aspect="equal", xlim=(0, box.size[0]), ylim=(0, box.size[1]), xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    figure.savefig(ROOT / "docs/mesh.png", dpi=100)


if __name__ == "__main__":
    for picture in [draw for draw in (waveguide, halfspace, mesh) if draw.__name__ in sys.argv or len(sys.argv) == 1]:
        picture()
