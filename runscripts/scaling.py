"""The benchmark's runs on many ranks. All are emulated: timed as if each rank had a core."""
import math
import shlex
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from comparisons import BLR, DEFAULTS, PATTERNS, SYSTEMS, Comparisons, cube
from runs import ROOT, TUNED, Result, built, extract, launch, table

LONG = 5  # seconds of the peer, beyond which an emulated run takes minutes and is not repeated


@dataclass(frozen=True)
class Curve:
    title: str
    results: dict[int, Result]

    def speedup(self, ranks: int) -> float:
        return self.results[2]["total"] / self.results[ranks]["total"]

    def rows(self) -> list[list[str]]:
        return [[self.title * (n == 2), str(n), f"{r['setup']:.2f}", f"{r['solve']:.2f}", f"{self.speedup(n):.1f}", f"{r['iterations']:.0f}",
                 f"{r['stored'] / 1e3:.2f}", f"{r['share'] * n / r['stored']:.2f}", f"{r['memory'] / 1e3:.2f}", f"{r['largest'] * n / r['memory']:.2f}"]
                if math.isfinite(r["total"]) else [self.title * (n == 2), str(n), "failed"] for n, r in self.results.items()]


def plot(curves: list[Curve], path: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    counts = [2, 4, 8, 16, 32]
    axes.plot(counts, [n / 2 for n in counts], color="0.7", linestyle="dashed", label="in proportion")
    for curve in curves:
        axes.plot(list(curve.results), [curve.speedup(n) for n in curve.results], marker="o", markersize=4, label=curve.title)
    axes.set(xscale="log", yscale="log", xlabel="ranks, each with an emulated core", ylabel="set-up and solve, times faster than on 2 ranks")
    axes.set_xticks(counts, map(str, counts))
    axes.set_yticks([n // 2 for n in counts], [str(n // 2) for n in counts])
    axes.minorticks_off()
    axes.legend(frameon=False)
    figure.savefig(path, dpi=90)


class Scaling(Comparisons):
    def emulate(self, program: str, options: str, ranks: int, repeat: int) -> Result:
        result = self.journal.get(f"{ranks} emulated ranks, run {repeat}: {program} {options}",
                                  lambda: extract(launch(program, f"{options} -ksp_view", ranks, emulated=True), PATTERNS))
        solved = "memory" in result and result["residual"] <= 1e-6
        return {**result, "total": result["setup"] + result["solve"] if solved else math.inf}

    def curve(self, title: str, options: str, counts: list[int], program: str = "pstdd-solve") -> Curve:
        """The best of the repeats, in which the counts take turns."""
        runs = [{n: self.emulate(program, options, n, repeat) for n in counts} for repeat in range(self.repeats)]
        return Curve(title, {n: min((run[n] for run in runs), key=lambda r: r["total"]) for n in counts})

    def peer(self, own: Result) -> str:
        grid = self.grids["lens3d"]
        system = self.write("lens3d", "pstdd-solve", grid.options)
        options = f"{system} -grid {','.join(map(str, grid.shape))} {BLR.format(tolerance=1e-3)}"
        totals = [self.emulate(built("mumps-peer"), options, 16, 0)["total"]]
        totals += [self.emulate("mumps-peer", options, 16, repeat)["total"] for repeat in range(1, self.repeats) if totals[0] < LONG]
        return f"On 16 ranks the strongest MUMPS takes {min(totals):.1f} s for the {grid.title}, {min(totals) / own['total']:.1f} times as long.\n"

    def scaling(self) -> str:
        side = 64 if self.full else 30
        curves = [self.curve(f"{self.grids[name].title}, tuned", f"{self.grids[name].options} {TUNED}", [2, 16, 32]) for name in ("lens3d", "lens")]
        title, example, large, small = SYSTEMS["scalar"]
        system = self.write("scalar", f"examples/{example}", large if self.full else small)
        plugin = f"-dll_append {shlex.quote(str(ROOT / 'build/lib/libpstdd.so'))} -pc_type pstdd"
        if system:
            curves.append(self.curve(f"{title}, tuned", f"{system} {plugin} {TUNED}", [2, 16], "runscripts/solve_file.py"))
        curves.append(self.curve(f"3D lens, {side}^3, defaults", f"{cube('lens', side, 3)} {DEFAULTS}", [2, 16]))
        every = self.curve(f"3D lens, {side}^3, tuned", f"{cube('lens', side, 3)} {TUNED}", list(range(2, 17)))
        plot([*curves, every], self.folder / "scaling.png")
        return "\n".join([
            "### More ranks, emulated\n",
            table(["problem", "ranks", "set-up (s)", "solve (s)", "times faster", "iterations", "factors (GB)", "largest share / mean", "memory (GB)",
                   "largest rank / mean"], [row for curve in curves for row in curve.rows()]),
            table(["ranks", *map(str, every.results)], [[f"{every.title} (s)", *(f"{r['total']:.2f}" for r in every.results.values())]]),
            self.peer(curves[0].results[16])])
