"""Times pstdd against MUMPS and other preconditioners, one run at a time, and prints tables. Start it through benchmark.sh."""
import argparse
import math
import shlex
import statistics
import time
from pathlib import Path
from typing import Optional

import numpy as np

from runs import ROOT, TUNED, Journal, Result, compiled, extract, launch, table

DEFAULTS = "-ksp_type gmres -pc_pstdd_solver mumps -pc_pstdd_precision double"
MUMPS = "-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 50"
ORDERINGS = {"AMD": 0, "AMF": 2, "PORD": 4}
OTHERS = {
    "pstdd, the paper's configuration": f"{DEFAULTS} -pc_pstdd_transfer layer -pc_pstdd_pml_type quadratic -pc_pstdd_layers 10",
    "MUMPS BLR (1e-5) under GMRES": f"-ksp_type gmres {MUMPS} -mat_mumps_icntl_7 {{ordering}} -mat_mumps_icntl_35 2 -mat_mumps_cntl_7 1e-5",
    "ASM with LU": "-ksp_type gmres -pc_type asm -pc_asm_blocks 64 -pc_asm_overlap 2 -sub_pc_type lu -sub_pc_factor_mat_solver_type mumps",
    "shifted-Laplacian multigrid": "-ksp_type fgmres -shift 0.5 -pc_type gamg -pc_gamg_agg_nsmooths 0 -pc_use_amat 0 -mg_levels_ksp_type gmres "
                                   "-mg_levels_ksp_max_it 3 -mg_levels_pc_type jacobi",
}
PATTERNS = {"unknowns": r"(\d+) unknowns with", "setup": r"assembly .*, set-up (\S+) s", "factors": r"factors (\S+) MB",
            "iterations": r"(\d+) iterations, true", "residual": r"true residual (\S+),",
            "solve": r"true residual .* solve (\S+) s", "memory": r"peak memory (\S+) MB", "stopped": r"stopped after (\d+) s",
            "solving": r"^total: .* solve (\S+) s", "applied": r"(?s).*applications of the preconditioner: (\d+)",
            "flops": r"^PSTDDSolve +\d+ \S+ \S+ +\S+ (\S+)", "substituting": r"^PSTDDSolve +\d+ \S+ (\S+)",
            "applications": r"^(?:PCApply|PSTDDSweep) +(\d+)", "applying": r"^(?:PCApply|PSTDDSweep) +\d+ \S+ (\S+)",
            "inspecting": r"^PSTDDInspect +\d+ \S+ (\S+)"}
# Systems that an example writes: a title, the example, and its options for the full and the quick size.
SYSTEMS = {"scalar": ("P2 tetrahedra", "fenicsx_scatterer.py", "-box 15.2,13.3,12.7 -radius 1.9 -cells 3.6", "-box 8,4,4 -cells 3"),
           "scalar-half": ("P2 tetrahedra", "fenicsx_scatterer.py", "-box 12,10.5,10 -radius 1.5 -cells 3.6", "-box 8,3,3 -cells 2.4"),
           "scalar-2d": ("P2 triangles", "fenicsx_scatterer.py", "-box 130,90 -radius 8 -cells 4", "-box 30,20"),
           "maxwell": ("Second-order edge elements on tetrahedra", "fenicsx_maxwell.py", "-box 8,6.5,6 -cells 3", "-box 6,3,3 -radius 0.6 -cells 2.5"),
           "yee": ("A lens on a 3D Yee grid", "waveguide", "-lens -cells 56,56,56", "-lens -cells 28,28,28"),
           "elastic": ("A 3D elastic half-space by Q1 elements", "halfspace", "-nodes 54,42,34", "-nodes 30,24,16")}


def cube(velocity: str, n: int, dim: int = 2) -> str:
    """n unknowns a side, the PML included. The slowest wave has 10 points per wavelength in 2D and 8 in 3D."""
    nodes = n - (22 if dim == 2 else 14)
    source = ",".join(f"{share * 10 * nodes:.0f}" for share in (0.7, 0.6, 0.5)[:dim])
    return (f"-velocity {velocity} -shape {','.join([str(nodes)] * dim)} -spacing 10 -source {source} "
            + ("-scheme q1 -frequency 10" if dim == 2 else "-scheme fd -frequency 12.5"))


def fastest(results: dict[str, Result]) -> str:
    return min(results, key=lambda label: results[label]["total"])


def comparison(title: str, results: dict[str, Result], best: Result) -> str:
    rows = []
    for label, r in results.items():
        if math.isinf(r["total"]):
            ending = f"stopped after {r['stopped']:.0f}" if "stopped" in r else "failed"
            rows.append([label, f"{r['setup']:.1f}" if "setup" in r else "", "", "", ending, "", "", ""])
            continue
        rows.append([label, f"{r['setup']:.1f}", f"{r['solve'] / r['iterations']:.2f}", f"{r['iterations']:.0f}", f"{r['total']:.1f}",
                     f"{r['memory'] / 1e3:.2f}"] + ["" if math.isinf(best["total"]) else f"{best[key] / r[key]:.1f}" for key in ("total", "memory")])
    header = ["solver", "set-up (s)", "per iteration (s)", "iterations", "total (s)", "memory (GB)", "times faster", "times smaller"]
    return f"### {title}\n\n{table(header, rows)}"


class Benchmark:
    def __init__(self, folder: Path, full: bool, marmousi: Optional[Path]) -> None:
        self.journal = Journal(folder / "runs.json")
        self.full = full
        self.marmousi = marmousi
        side, edge, refinement = (2000, 96, 4) if full else (400, 36, 1)
        self.problems = {"lens3d": (f"3D lens, 7-point, {edge}^3", cube("lens", edge, 3)), "uniform": (f"2D uniform, Q1, {side}^2", cube("1000", side)),
                         "lens": (f"2D lens, Q1, {side}^2", cube("lens", side))}
        if marmousi:
            self.problems["marmousi"] = (f"Marmousi refined {refinement} times, Q1, {15 * refinement} Hz",
                                         f"-velocity {shlex.quote(str(marmousi))} -shape 767,251 -spacing 12 -source 4600,24 -scheme q1 "
                                         f"-frequency {15 * refinement} -ppw {25 / 3}")

    def run(self, problem: str, solver: str, ranks: int = 2, limit: Optional[float] = None, repeat: int = 0) -> Result:
        options, program = f"{problem} {solver} -log_view", "runscripts/solve_file.py" if problem.startswith("-system") else "pstdd-solve"
        result = self.journal.get(f"{ranks} ranks, run {repeat}: {options}", lambda: extract(launch(program, options, ranks, limit), PATTERNS))
        solved = "memory" in result and result["residual"] <= 1e-6
        return {**result, "total": result["setup"] + result["solve"] if solved else math.inf}

    def peer(self, name: str) -> dict[str, Result]:
        """MUMPS by ordering. The 2D lens picks it for all 2D problems; in 3D the minimum-degree orderings fill far more."""
        if name == "lens":
            labels = list(ORDERINGS)
        else:
            labels = ["PORD"] if name == "lens3d" else [fastest(self.peer("lens"))]
        return {label: self.run(self.problems[name][1], f"-ksp_type preonly {MUMPS} -mat_mumps_icntl_7 {ORDERINGS[label]}") for label in labels}

    def compare(self, name: str, others: bool) -> str:
        title, problem = self.problems[name]
        results = {"pstdd, defaults": self.run(problem, DEFAULTS), "pstdd, tuned": self.run(problem, TUNED)}
        peers = self.peer(name)
        ordering = fastest(peers)
        best = peers[ordering]
        results.update({f"MUMPS, {label}": result for label, result in peers.items()})
        for label, solver in OTHERS.items() if others else ():
            limit = 10 + 1.1 * best["total"]
            results[label] = self.run(problem, solver.format(ordering=ORDERINGS[ordering]), limit=limit if "BLR" in label else min(limit, 100))
        return comparison(title, results, best)

    def system(self, name: str) -> str:
        """The examples write the system, so that the solver's memory is measured without that of the assembly."""
        title, example, large, small = SYSTEMS[name]
        mesh = example.endswith(".py")
        folder = self.journal.path.parent / f"{name}-{'full' if self.full else 'quick'}"
        if not (folder / "b").exists():
            folder.mkdir(exist_ok=True)
            files = " ".join(f"-{option} " + shlex.quote(f"binary:{folder / file}") for option,
                             file in (("ksp_view_mat", "A"), ("ksp_view_rhs", "b"), ("view_mass", "M")))
            output = launch(f"examples/{example}" if mesh else compiled(example),
                            f"{large if self.full else small} -ksp_type preonly -pc_type none -viewer_binary_skip_info {files}", 1)
            if not (folder / "b").exists():
                return f"{title} are left out: they need runscripts/setup.sh fenicsx.\n{output[-300:]}\n"
        problem, plugin = f"-system {shlex.quote(str(folder))}", f"-dll_append {shlex.quote(str(ROOT / 'build/lib/libpstdd.so'))} -pc_type pstdd"
        results = {"pstdd, defaults": self.run(problem, plugin), "pstdd, tuned": self.run(problem, f"{plugin} {TUNED}"),
                   "MUMPS, PORD": self.run(problem, f"-ksp_type preonly {MUMPS} -mat_mumps_icntl_7 {ORDERINGS['PORD']}")}
        if mesh:
            results["ASM with LU"] = self.run(problem, OTHERS["ASM with LU"], limit=100)
        else:
            results["BiCGStab alone"] = self.run(problem, "-ksp_type bcgs -pc_type none -ksp_max_it 1000000 -ksp_divtol 1e30 -ksp_rtol 9e-7", limit=100)
        tuned = results["pstdd, tuned"]
        return (comparison(f"{title}, {tuned['unknowns']:,.0f} unknowns", results, results["MUMPS, PORD"])
                + (f"\nFinding the layers takes {tuned['inspecting']:.1f} s.\n" if mesh else ""))

    def survey(self, problem: str, sources: list[str], solver: str = "") -> Result:
        path = self.journal.path.parent / f"{len(sources)}-sources-{len(sources[0].split())}d.txt"
        path.write_text("\n".join(sources) + "\n")
        result = self.run(f"{problem} -free_surface -sources {shlex.quote(str(path))} -ksp_view", solver)
        return {**result, "total": result["setup"] + result["solving"]}

    def shots(self) -> str:
        """pstdd-solve with its own defaults, against MUMPS on blocks of right-hand sides."""
        if not self.marmousi:
            return "Many shots in 2D are left out: name Marmousi's file with --marmousi.\n"
        rows = []
        for frequency in (5, 15):
            problem = f"-velocity {shlex.quote(str(self.marmousi))} -shape 767,251 -spacing 12 -frequency {frequency}"
            line = {n: [f"{100 + 9000 * k / n} 24" for k in range(n)] for n in (32, 64, 512)}
            peers = {label: f"-ksp_type preonly {MUMPS} -mat_mumps_icntl_7 {number} -ksp_matsolve_batch_size 64" for label, number in ORDERINGS.items()}
            ordering = fastest({label: self.survey(problem, line[64], peer) for label, peer in peers.items()})
            applications = self.survey(problem, line[32], "-pc_pstdd_layers 16")["applied"] / 32
            for n in (64, 512) if self.full else (64,):
                own, peer = self.survey(problem, line[n])["total"], self.survey(problem, line[n], peers[ordering])["total"]
                rows.append([f"{frequency} Hz", str(n), f"{own:.1f}", f"{peer:.1f} ({ordering})", f"{peer / own:.1f}", f"{applications:.1f}" * (n == 64)])
        return "### Many shots on Marmousi, under a free surface\n\n" + table(
            ["frequency", "shots", "pstdd-solve (s)", "MUMPS (s)", "times faster", "applications a shot, with 16 layers and 32 shots"], rows)

    def shots3d(self) -> str:
        def measure() -> Result:
            output = launch("runscripts/gemm_rate.py", "", 2)
            return {"rate": float(output.split()[0])}

        problem = f"-velocity basin -shape {'96,64,48' if self.full else '96,64,12'} -frequency 25"
        sources = [f"{60 + 110 * (k % 8)} {80 + 150 * (k // 8)} 20" for k in range(32)]
        block, alone = self.survey(problem, sources), self.survey(problem, sources[:4], "-ksp_type fgmres")
        rows = [[label, f"{r['setup']:.1f}", f"{r['solving'] / n:.2f}", f"{r['flops'] / r['substituting'] / 1e9:.0f}", f"{r['memory'] / 1e3:.2f}"]
                for label, r, n in (("32 together", block, 32), ("one at a time, by FGMRES", alone, 4))]
        return (f"### Many shots in a 3D basin, where cgemm does {self.journal.get('cgemm', measure)['rate'] / 1e9:.0f} Gflop/s a core\n\n"
                + table(["shots", "set-up (s)", "a shot (s)", "substitutions (Gflop/s a core)", "memory (GB)"], rows))

    def pipeline(self) -> str:
        """The prediction is that of docs/tuning.md, for 16 layers and two applications."""
        rows, wait = [], 0.005 if self.full else 0.002
        for groups, batch in ((2, 32), (4, 4), (8, 4), (16, 4)):
            result = self.journal.get(f"pipeline of {groups}, waiting {wait}", lambda: extract(
                launch(compiled("pipeline"), f"-pc_pstdd_groups {groups} -wait {wait} -ksp_rtol 1e-3", groups),
                {"applications": r"(\d+) applications", "seconds": r"in (\S+) s"}))
            together = max(32, 8 * groups)
            predicted = result["applications"] / together * (2 * together / batch + groups - 2) * 16 / groups * batch * wait
            rows.append([str(groups), f"{result['seconds']:.2f}", f"{predicted:.2f}"])
        return f"### 128 right-hand sides, with solves that wait {wait * 1e3:.0f} ms\n\n" + table(["groups", "measured (s)", "model (s)"], rows)

    def bandwidth(self) -> str:
        """An application reads each factor four times: two visits, forward and backward. Each of the two ranks reads half."""
        def measure() -> Result:
            values, seconds = np.ones(1 << 27), []
            for _ in range(5):
                start = time.perf_counter()
                values.max()
                seconds.append(time.perf_counter() - start)
            return {"speed": values.nbytes / min(seconds)}

        speed = self.journal.get("bandwidth", measure)["speed"]
        rows = []
        for name in ("lens3d", "lens"):
            for label, solver in (("defaults", DEFAULTS), ("tuned", TUNED)):
                r = self.run(self.problems[name][1], solver)
                rows.append([self.problems[name][0], label, f"{r['factors'] / 1e3:.2f}",
                             f"{r['applying'] / r['applications']:.2f}", f"{2e6 * r['factors'] / speed:.2f}"])
        return f"### One application, and memory at {speed / 1e9:.1f} GB/s a core\n\n" + table(
            ["problem", "pstdd", "factors (GB)", "application (s)", "reading the factors (s)"], rows)

    def growth(self, dim: int) -> str:
        sides = {2: (632, 2000) if self.full else (126, 400), 3: (48, 64, 96, 128, 176) if self.full else (24, 36)}[dim]
        rows = []
        for label, solver in (("defaults", DEFAULTS), ("tuned", TUNED))[dim - 2:]:
            first = self.run(cube("lens", sides[0], dim), solver)
            for side in sides:
                r = self.run(cube("lens", side, dim), solver)
                rows.append([label, f"{side}^{dim}", f"{r['iterations']:.0f}", f"{r['total']:.1f}", f"{r['memory'] / 1e3:.2f}"]
                            + [f"{r[key] / first[key]:.1f}" for key in ("unknowns", "total", "memory")])
        return f"### Growth in {dim}D (lens)\n\n" + table(["pstdd", "grid", "iterations", "total (s)", "memory (GB)", "unknowns x", "time x", "memory x"], rows)

    def ranks(self) -> str:
        side, rows = 1000 if self.full else 400, []
        for label, solver in (("defaults", DEFAULTS), ("tuned", TUNED)):
            pairs = [[self.run(cube("lens", side), solver, ranks, repeat=k) for ranks in (1, 2)] for k in range(3)]
            rows.append([label] + [f"{statistics.median(one[key] / two[key] for one, two in pairs):.2f}" for key in ("setup", "applying")])
        return f"### Two ranks against one ({side}^2 lens, median of three pairs)\n\n" + table(
            ["pstdd", "set-up, times faster", "application, times faster"], rows)


def main() -> None:
    parts = ["lens3d", "uniform", "lens", "marmousi", "bandwidth", "growth2d", "growth3d", "ranks", "shots", "shots3d", "pipeline", *SYSTEMS]
    parser = argparse.ArgumentParser(prog="benchmark.sh", description=__doc__)
    parser.add_argument("size", choices=["quick", "full"])
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, metavar="PART", help=", ".join(parts))
    parser.add_argument("--marmousi", type=Path, help="Marmousi as 767 x 251 raw float32 samples, 12 m apart; without it that problem is left out")
    parser.add_argument("--no-others", action="store_true", help="compare with MUMPS only")
    parser.add_argument("--out", type=Path, default=ROOT / "build/benchmark", help="keeps finished runs; empty it to measure again")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.out, arguments.size == "full", arguments.marmousi)
    extras = {"bandwidth": benchmark.bandwidth, "growth2d": lambda: benchmark.growth(2), "growth3d": lambda: benchmark.growth(3), "ranks": benchmark.ranks,
              "shots": benchmark.shots, "shots3d": benchmark.shots3d, "pipeline": benchmark.pipeline}
    for part in arguments.only:
        if part in extras:
            print(extras[part](), flush=True)
        elif part in SYSTEMS:
            print(benchmark.system(part), flush=True)
        elif part in benchmark.problems:
            print(benchmark.compare(part, not arguments.no_others), flush=True)
        else:
            print("Marmousi is left out: name its file with --marmousi.\n")


if __name__ == "__main__":
    main()
