"""Repeats the numerical studies of Du and Wu's paper, and writes tables and plots. Start it through studies.sh."""
import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from runs import ROOT, Journal, Result, extract, launch, table

KEYS = ("unknowns", "converged", "iterations", "residual", "setup", "solve", "memory_gb", "e_I", "e_f", "e_h", "e_hf")
PATTERNS = {key: rf"\b{key}=(\S+)" for key in KEYS}
FRONTAL = "-pc_pstdd_solver frontal"  # in double precision, so the counts and errors are those of MUMPS, sooner


@dataclass(frozen=True)
class Size:
    """Wave numbers are in units of pi, and meshes are 2 l / h."""
    meshes: dict[int, tuple[int, ...]]
    fixed_mesh: dict[int, int]
    lens: int
    lens_meshes: tuple[int, ...]
    finest: tuple[int, ...] = ()  # meshes on which the paper's settings do not fit in 24 GB
    claim: tuple[tuple[int, int], ...] = ()  # k and the blocks, at the paper's 60 points per wavelength


QUICK = Size({12: (120, 240, 480), 50: (400, 800)}, {12: 480}, 25, (160, 320))
MESHES = {12: (160, 320, 640, 1280, 2560), 50: (640, 1280, 2560), 100: (1280, 2560)}
SIZES = {  # for layers, and for blocks
    "quick": (QUICK, QUICK),
    "medium": (Size({12: (160, 320, 640), 50: (640, 1280), 100: (1280, 1600)}, {12: 480, 50: 1000, 100: 1200}, 100, (500, 700)),
               Size({12: (160, 320, 640), 50: (400, 640), 100: (1000,)}, {12: 480, 50: 800}, 100, (500, 700))),
    "full": (Size(MESHES, {12: 480, 50: 1000, 100: 1200}, 100, (500, 1000), finest=(5120,)),
             Size({12: MESHES[12][:-1], 50: MESHES[50], 100: (1280,)}, {12: 1440}, 100, (500, 1000), claim=((25, 50),))),
}
TUNED = "-ksp_type pstdd -pc_pstdd_precision half -pc_pstdd_axis x"
LARGEST = ("-example 1 -k_over_pi 100 -cells 5120 -d 0.2,0.4 -pc_pstdd_axis x -pc_pstdd_precision half -pc_pstdd_blocks 40 "
           "-ksp_type richardson -ksp_pc_side left -ksp_norm_type unpreconditioned")


@dataclass(frozen=True)
class Point:
    """A result lacks what was not measured."""
    k: int
    x: float
    paper: Result
    default: Result


class Studies:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.journal = Journal(folder / "runs.json")
        self.text = ""

    def run(self, options: str) -> Result:
        def measure() -> Result:
            output = launch("pstdd-paper", options, 2)
            if "memory_gb=" not in output:
                raise SystemExit(f"pstdd-paper {options} failed; finished runs are kept.\n{output}")
            return extract(output, PATTERNS)

        return self.journal.get(options, measure)

    def point(self, example: int, k: int, cells: int, n: int, blocks: bool, x: float) -> Point:
        """The paper's settings, and the default transfer and PML with the same cuts. The local PML is as thick as the outer one in x."""
        d = (0.1, 0.1) if example == 2 else (2 / n, 2 / n) if blocks else (0.2, 0.4)
        width = max(round(d[0] * cells / (1 if example == 2 else 4)), 1)
        common = f"-example {example} -k_over_pi {k} -cells {cells} -d {d[0]:g},{d[1]:g} {FRONTAL} -pc_pstdd_layers {n}" + f" -pc_pstdd_blocks {n}" * blocks
        paper = f"{common} -pc_pstdd_axis x -pc_pstdd_transfer layer -pc_pstdd_pml_type quadratic -pc_pstdd_pml_width {width}" + " -errors" * (example == 1)
        return Point(k, x, self.run(paper), self.run(common))

    def finest(self, k: int, cells: int) -> Point:
        """The finite element solution does not depend on what solves for it."""
        result = self.run(f"-example 1 -k_over_pi {k} -cells {cells} -d 0.2,0.4 {TUNED} -errors")
        return Point(k, cells, {key: result[key] for key in ("unknowns", "e_I", "e_f")}, {})

    def report(self, name: str, title: str, label: str, points: list[Point]) -> None:
        errors = [key for key in ("e_I", "e_f", "e_h", "e_hf") if key in points[0].paper]
        rows = [[f"{p.k} pi", f"{p.x:g}", f"{p.paper['unknowns']:.0f}"] + [f"{p.paper[key]:.3g}" if key in p.paper else "" for key in errors]
                + [("" if r["converged"] else "over ") + f"{r['iterations']:.0f}" if "iterations" in r else "" for r in (p.paper, p.default)] for p in points]
        self.text += f"### {title}\n\n{table(['k', label, 'unknowns', *errors, 'iterations, paper', 'iterations, default'], rows)}\n![{title}]({name}.png)\n\n"
        (self.folder / "tables.md").write_text(self.text)

        panels = [("relative H1 error", [("e_I", "paper", "e_I", ":"), ("e_f", "paper", "e_f", "o-"), ("e_h", "paper", "e_h", "x--")]),
                  ("e_hf", [("", "paper", "e_hf", "o-")])] if errors else []
        panels.append(("GMRES iterations", [("paper's settings", "paper", "iterations", "o-"), ("default", "default", "iterations", "x--")]))
        figure = Figure(figsize=(4.4 * len(panels) + 0.6, 3.9), layout="constrained")
        for index, (quantity, curves) in enumerate(panels):
            self.draw(figure.add_subplot(1, len(panels), index + 1, xlabel=label, ylabel=quantity, xscale="log"), curves, points)
        figure.suptitle(title)
        figure.savefig(self.folder / f"{name}.png", dpi=80)

    @staticmethod
    def draw(axes: Any, curves: list[tuple[str, str, str, str]], points: list[Point]) -> None:
        for colour, k in enumerate(sorted({p.k for p in points})):
            mine = [p for p in points if p.k == k]
            axes.plot([], [], "s", color=f"C{colour}", label=f"k = {k} pi")
            for _, which, key, style in curves:
                axes.plot([p.x for p in mine], [getattr(p, which).get(key, math.nan) for p in mine], style, color=f"C{colour}", fillstyle="none")
        for name, _, _, style in curves:
            axes.plot([], [], style, color="black", fillstyle="none", label=name)
        if curves[0][2] == "iterations":
            axes.set_ylim(0, 1.5 * axes.get_ylim()[1])
            axes.yaxis.get_major_locator().set_params(integer=True)
        else:
            axes.set_yscale("log")
        ticks = sorted({p.x for p in points})
        axes.set_xticks([], minor=True)
        axes.set_xticks(ticks, [f"{x:g}" for x in ticks], rotation=60)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small", ncols=2)

    def all(self, sizes: tuple[Size, Size]) -> None:
        for blocks, name, size in zip((False, True), ("layers", "blocks"), sizes):
            self.report(f"{name}-mesh", f"Example 4.1, {name}, N = 10", "2 l / h",
                        [self.point(1, k, cells, 10, blocks, cells) if cells in meshes else self.finest(k, cells)
                         for k, meshes in size.meshes.items() for cells in meshes + size.finest])
            # 2 k layers are one wavelength each.
            self.report(f"{name}-count", f"Example 4.1, ever more {name}", "pi N / (l k)",
                        [self.point(1, k, cells, n, blocks, round(n / (2 * k), 2)) for k, cells in size.fixed_mesh.items()
                         for n in sorted({math.ceil(k / 2), k, 2 * k})]
                        + [self.point(1, k, 120 * k, n, blocks, n / (2 * k)) for k, n in size.claim])
            self.report(f"{name}-lens", f"Example 4.2, {name}, N = 10", "2 l / h",
                        [self.point(2, size.lens, cells, 10, blocks, cells) for cells in size.lens_meshes])

    def largest(self) -> None:
        self.text += f"### The largest mesh\n\n    build/bin/pstdd-paper {LARGEST}\n\n" + table(
            ["unknowns", "iterations", "true residual", "peak memory on two ranks (GB)"],
            [[f"{self.run(LARGEST)[key]:.10g}" for key in ("unknowns", "iterations", "residual", "memory_gb")]])
        (self.folder / "tables.md").write_text(self.text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="studies.sh", description=__doc__)
    parser.add_argument("size", choices=list(SIZES))
    parser.add_argument("--out", type=Path, default=ROOT / "build/studies", help="gets tables.md and the plots, and keeps finished runs")
    arguments = parser.parse_args()
    studies = Studies(arguments.out)
    studies.all(SIZES[arguments.size])
    if arguments.size == "full":
        studies.largest()
    print(studies.text)


if __name__ == "__main__":
    main()
