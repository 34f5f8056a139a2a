"""The benchmark's comparisons for one right-hand side: pstdd against MUMPS as PETSc has it, and against the strongest MUMPS."""
import math
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from matplotlib.figure import Figure

from runs import ROOT, TUNED, Journal, Result, built, compiled, extract, launch, table

DEFAULTS = "-ksp_type gmres -pc_pstdd_solver mumps -pc_pstdd_precision double"
SINGLE = "-ksp_type fgmres -pc_pstdd_solver frontal -pc_pstdd_precision single"  # which every release has
ORDERINGS = {"AMD": 0, "AMF": 2, "PORD": 4}
BLR = "-mat_mumps_icntl_35 2 -mat_mumps_icntl_36 1 -mat_mumps_icntl_37 1 -mat_mumps_cntl_7 {tolerance}"
OTHERS = {
    "pstdd, the paper's configuration": f"{DEFAULTS} -pc_pstdd_transfer layer -pc_pstdd_pml_type quadratic -pc_pstdd_layers 10",
    "ASM with LU": "-ksp_type gmres -pc_type asm -pc_asm_blocks 64 -pc_asm_overlap 2 -sub_pc_type lu -sub_pc_factor_mat_solver_type mumps",
    "shifted-Laplacian multigrid": "-ksp_type fgmres -shift 0.5 -pc_type gamg -pc_gamg_agg_nsmooths 0 -pc_use_amat 0 -mg_levels_ksp_type gmres "
                                   "-mg_levels_ksp_max_it 3 -mg_levels_pc_type jacobi",
    "BiCGStab alone": "-ksp_type bcgs -pc_type none -ksp_max_it 1000000 -ksp_divtol 1e30 -ksp_rtol 9e-7",
}
PATTERNS = {"unknowns": r"(\d+) unknowns with", "setup": r"assembly .*, set-up (\S+) s", "factors": r"factors (\S+) MB",
            "iterations": r"(\d+) iterations, true", "residual": r"true residual (\S+),",
            "solve": r"true residual .* solve (\S+) s", "memory": r"peak memory (\S+) MB", "stopped": r"stopped after (\d+) s",
            "largest": r"most memory on one rank: (\S+) MB", "stored": r"factor memory: (\S+) MB", "share": r"share of a rank: (\S+) MB",
            "groups": r"groups: (\d+)", "solving": r"^total: .* solve (\S+) s", "applied": r"(?s).*applications of the preconditioner: (\d+)",
            "flops": r"^PSTDDSolve +\d+ \S+ \S+ +\S+ (\S+)", "substituting": r"^PSTDDSolve +\d+ \S+ (\S+)",
            "applications": r"^(?:PCApply|PSTDDSweep) +(\d+)", "applying": r"^(?:PCApply|PSTDDSweep) +\d+ \S+ (\S+)"}
# Systems that an example writes: a title, the example, and its options for the full and the quick size.
SYSTEMS = {"scalar": ("P2 tetrahedra", "fenicsx_scatterer.py", "-box 12,10.5,10 -radius 1.5 -cells 3.6", "-box 8,3,3 -cells 2.4"),
           "scalar-2d": ("P2 triangles", "fenicsx_scatterer.py", "-box 130,90 -radius 8 -cells 4", "-box 30,20"),
           "maxwell": ("Second-order edge elements", "fenicsx_maxwell.py", "-box 8,6.5,6 -cells 3", "-box 6,3,3 -radius 0.6 -cells 2.5"),
           "yee": ("A lens on a 3D Yee grid", "waveguide", "-lens -cells 56,56,56", "-lens -cells 28,28,28"),
           "elastic": ("A 3D elastic half-space, Q1", "halfspace", "-nodes 54,42,34", "-nodes 30,24,16")}
PATIENCE = 120  # seconds; a shorter run is repeated


def cube(velocity: str, n: int, dim: int = 2) -> str:
    """n unknowns a side, the PML included. The slowest wave has 10 points per wavelength in 2D and 8 in 3D."""
    nodes = n - (22 if dim == 2 else 14)
    source = ",".join(f"{share * 10 * nodes:.0f}" for share in (0.7, 0.6, 0.5)[:dim])
    return (f"-velocity {velocity} -shape {','.join([str(nodes)] * dim)} -spacing 10 -source {source} "
            + ("-scheme q1 -frequency 10" if dim == 2 else "-scheme fd -frequency 12.5"))


def direct(ordering: str) -> str:
    return f"-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 50 -mat_mumps_icntl_7 {ORDERINGS[ordering]}"


def fastest(results: dict[str, Result]) -> str:
    return min(results, key=lambda label: results[label]["total"])


@dataclass(frozen=True)
class Grid:
    """A problem of pstdd-solve."""
    title: str
    options: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Comparison:
    """The strongest MUMPS has the least time of its variants, and the least memory, even if those are not one's."""
    title: str
    results: dict[str, Result]
    usual: Result
    strongest: Result

    def ratios(self, label: str, peer: Result) -> list[str]:
        own = self.results[label]
        return ["" if math.isinf(own["total"] + peer["total"]) else f"{peer[key] / own[key]:.1f}" for key in ("total", "memory")]

    def details(self) -> str:
        rows = [[label, "", "", f"stopped after {r['stopped']:.0f}" if "stopped" in r else "failed", ""] if math.isinf(r["total"]) else
                [label, f"{r['setup']:.1f}", f"{r['iterations']:.0f}", f"{r['total']:.1f}", f"{r['memory'] / 1e3:.2f}"] for label, r in self.results.items()]
        return f"### {self.title}\n\n" + table(["solver", "set-up (s)", "iterations", "total (s)", "memory (GB)"], rows)


def summary(comparisons: list[Comparison]) -> str:
    return "### Against MUMPS\n\n" + table(
        ["problem", "MUMPS", "tuned: times faster", "times smaller", "defaults: times faster", "times smaller"],
        [[title, name, *c.ratios("pstdd, tuned", peer), *c.ratios("pstdd, defaults", peer)]
         for c in comparisons for title, name, peer in ((c.title, "strongest", c.strongest), ("", "plain", c.usual))])


def plot(comparisons: list[Comparison], path: Path) -> None:
    shown = [c for c in comparisons if math.isfinite(c.usual["total"] + c.strongest["total"])]
    figure = Figure(figsize=(11, 1.2 + 0.8 * len(shown)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, key, name, unit, divisor in zip(panels, ("total", "memory"), ("time", "peak memory"), ("s", "GB"), (1, 1e3)):
        for place, (label, colour) in enumerate((("PETSc's MUMPS", "0.75"), ("the strongest MUMPS", "0.45"), ("pstdd, defaults", "#8fbfe0"),
                                                 ("pstdd, tuned", "#0b5394"))):
            values = [(c.usual, c.strongest)[place][key] if place < 2 else c.results[label][key] for c in shown]
            bars = axes.barh([row + 0.21 * (place - 1.5) for row in range(len(shown))], [value / c.usual[key] for value, c in zip(values, shown)],
                             0.2, color=colour, label=label)
            axes.bar_label(bars, [f"{value / divisor:.3g} {unit}" for value in values], padding=3, fontsize="small")
        axes.set_xlabel(f"{name}, relative to PETSc's MUMPS")
        axes.margins(x=0.16, y=0.01)
    panels[0].set_yticks(range(len(shown)), [c.title for c in shown])
    panels[0].invert_yaxis()
    panels[1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False).set_in_layout(False)
    figure.suptitle(" ")
    figure.savefig(path, dpi=80)


class Comparisons:
    def __init__(self, folder: Path, full: bool, marmousi: Optional[Path], repeats: int) -> None:
        self.journal = Journal(folder / "runs.json")
        self.folder, self.full, self.marmousi, self.repeats = folder, full, marmousi, repeats
        side, edge, refinement = (2000, 96, 4) if full else (400, 36, 1)
        self.grids = {"lens3d": Grid(f"3D lens, {edge}^3", cube("lens", edge, 3), (edge,) * 3),
                      "lens": Grid(f"2D lens, {side}^2", cube("lens", side), (side,) * 2),
                      "uniform": Grid(f"2D uniform, {side}^2", cube("1000", side), (side,) * 2)}
        if marmousi:
            self.grids["marmousi"] = Grid(f"Marmousi refined {refinement} times",
                                          f"-velocity {shlex.quote(str(marmousi))} -shape 767,251 -spacing 12 -source 4600,24 -scheme q1 "
                                          f"-frequency {15 * refinement} -ppw {25 / 3}", (766 * refinement + 23, 250 * refinement + 23))

    def run(self, problem: str, solver: str, ranks: int = 2, limit: Optional[float] = None, repeat: int = 0, program: str = "") -> Result:
        options = f"{problem} {solver} -log_view"
        launched = program or ("runscripts/solve_file.py" if problem.startswith("-system") else "pstdd-solve")
        result = self.journal.get(f"{ranks} ranks, run {repeat}: {f'{program} {options}'.strip()}",
                                  lambda: extract(launch(launched, options, ranks, limit), PATTERNS))
        solved = "memory" in result and result["residual"] <= 1e-6
        return {**result, "total": result["setup"] + result["solve"] if solved else math.inf}

    def medians(self, problem: str, solvers: dict[str, tuple[str, str]]) -> dict[str, Result]:
        """For each solver and its program, the run with the median time, or the only one if it is long. They take turns, as the machine's speed drifts."""
        runs: dict[str, list[Result]] = {label: [] for label in solvers}
        for repeat in range(self.repeats):
            for label, (solver, program) in solvers.items():
                if not repeat or runs[label][0]["total"] < PATIENCE:
                    runs[label].append(self.run(problem, solver, repeat=repeat, program=program))
        return {label: sorted(results, key=lambda r: r["total"])[len(results) // 2] for label, results in runs.items()}

    def median(self, problem: str, solver: str, program: str = "") -> Result:
        return self.medians(problem, {"": (solver, program)})[""]

    def write(self, name: str, program: str, options: str) -> Optional[str]:
        """Has a program write its system, if it can, and returns the option that names it."""
        folder = self.folder / f"{name}-{'full' if self.full else 'quick'}"
        if not (folder / "b").exists():
            folder.mkdir(exist_ok=True)
            views = [("ksp_view_mat", "A"), ("ksp_view_rhs", "b")] + [("view_mass", "M")] * program.endswith(".py")
            files = " ".join(f"-{option} " + shlex.quote(f"binary:{folder / file}") for option, file in views)
            launch(program, f"{options} -ksp_type preonly -pc_type none -viewer_binary_skip_info {files}", 1)
        return f"-system {shlex.quote(str(folder))}" if (folder / "b").exists() else None

    def peer_orderings(self, shape: tuple[int, ...]) -> dict[str, str]:
        """The best two orderings for such a grid, by the time on a smaller lens."""
        def orderings(sizes: tuple[int, ...]) -> dict[str, str]:
            return {"the grid's dissection": f"-grid {','.join(map(str, sizes))}", "METIS": "", "SCOTCH": "-mat_mumps_icntl_7 3",
                    "PORD": "-mat_mumps_icntl_7 4", "AMF": "-mat_mumps_icntl_7 2"}

        dim = len(shape)
        side = self.grids["lens3d"].shape[0] * 2 // 3 if dim == 3 else self.grids["lens"].shape[0] // 3
        system = self.write(f"small{dim}d", "pstdd-solve", cube("lens", side, dim)) or ""
        trials = {label: self.run(system, options, limit=60, program=built("mumps-peer")) for label, options in orderings((side,) * dim).items()}
        return {label: orderings(shape)[label] for label in sorted(trials, key=lambda label: trials[label]["total"])[:2]}

    def strongest(self, system: str, orderings: dict[str, str], tolerances: tuple[float, ...]) -> tuple[dict[str, Result], Result]:
        """Each ordering with low-rank factors at the first tolerance, and the fastest of them at the others, of which 0 is without."""
        program, blr = built("mumps-peer"), BLR.format(tolerance=tolerances[0])
        solvers = {f"MUMPS in single, {label}, BLR at {tolerances[0]:g}": f"{options} {blr}" for label, options in orderings.items()}
        best = fastest({label: self.run(system, f"{options} {blr}", program=program) for label, options in orderings.items()})
        for tolerance in tolerances[1:]:
            label, blr = (f", BLR at {tolerance:g}", BLR.format(tolerance=tolerance)) if tolerance else ("", "")
            solvers[f"MUMPS in single, {best}{label}"] = f"{orderings[best]} {blr}"
        results = {label: self.run(system, solver, program=program) for label, solver in solvers.items()}
        label = fastest(results)
        results[label] = self.median(system, solvers[label], program)
        return results, {key: min((r[key] for r in results.values() if math.isfinite(r["total"])), default=math.inf) for key in ("total", "memory")}

    def grid(self, name: str, others: bool, baseline: Optional[Path]) -> Comparison:
        grid = self.grids[name]
        ordering = "PORD" if len(grid.shape) == 3 else "AMF"  # the fastest at the full sizes
        solvers = {"pstdd, tuned": (TUNED, ""), "pstdd, defaults": (DEFAULTS, "")}
        if baseline and name == "lens3d":
            solvers["the baseline, in single"] = (SINGLE, str(baseline.resolve()))
        results = self.medians(grid.options, {**solvers, f"PETSc's MUMPS, {ordering}": (direct(ordering), "")})
        usual = results[f"PETSc's MUMPS, {ordering}"]
        variants, strongest = self.strongest(self.write(name, "pstdd-solve", grid.options) or "", self.peer_orderings(grid.shape),
                                             (1e-3, 3e-3) if len(grid.shape) == 3 else (1e-6, 0))
        results.update(variants)
        results.update({label: self.run(grid.options, solver, limit=min(10 + 1.1 * usual["total"], 100)) for label, solver in OTHERS.items() if others})
        return Comparison(grid.title, results, usual, strongest)

    def system(self, name: str, others: bool) -> Optional[Comparison]:
        """The examples write the system, so that the solver's memory is measured without that of the assembly."""
        title, example, large, small = SYSTEMS[name]
        system = self.write(name, f"examples/{example}" if example.endswith(".py") else compiled(example), large if self.full else small)
        if not system:
            return None
        plugin = f"-dll_append {shlex.quote(str(ROOT / 'build/lib/libpstdd.so'))} -pc_type pstdd"
        results = self.medians(system, {"pstdd, tuned": (f"{plugin} {TUNED}", ""), "pstdd, defaults": (plugin, ""),
                                        "PETSc's MUMPS, PORD": (direct("PORD"), "")})
        variants, strongest = self.strongest(system, {"METIS": ""}, (1e-6, 0) if name.endswith("2d") else (1e-3, 3e-3, 1e-4))
        results.update(variants)
        results.update({label: self.run(system, OTHERS[label], limit=100) for label in ("ASM with LU", "BiCGStab alone") if others})
        return Comparison(f"{title}, {results['pstdd, tuned']['unknowns']:,.0f} unknowns", results, results["PETSc's MUMPS, PORD"], strongest)
