"""Times pstdd against MUMPS and other preconditioners, one run at a time, and prints tables. Start it through benchmark.sh."""
import argparse
import shlex
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Callable, Optional

from comparisons import BLR, DEFAULTS, ORDERINGS, SINGLE, SYSTEMS, Comparison, cube, direct, fastest, plot, summary
from runs import ROOT, TUNED, Result, built, compiled, extract, launch, table, widest_kernels
from scaling import Scaling


class Benchmark(Scaling):
    def rate(self, kind: str, when: str = "") -> float:
        return self.journal.get(f"{kind} {when}", lambda: {"rate": float(launch("runscripts/rates.py", kind, 2).split()[0])})["rate"]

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
            peers = {label: f"{direct(label)} -ksp_matsolve_batch_size 64" for label in ORDERINGS}
            ordering = fastest({label: self.survey(problem, line[64], peer) for label, peer in peers.items()})
            applications = self.survey(problem, line[32], "-pc_pstdd_layers 16")["applied"] / 32
            for n in (64, 512) if self.full else (64,):
                own, peer = self.survey(problem, line[n])["total"], self.survey(problem, line[n], peers[ordering])["total"]
                rows.append([f"{frequency} Hz", str(n), f"{own:.1f}", f"{peer:.1f} ({ordering})", f"{peer / own:.1f}", f"{applications:.1f}" * (n == 64)])
        return "### Many shots on Marmousi, under a free surface\n\n" + table(
            ["frequency", "shots", "pstdd-solve (s)", "MUMPS (s)", "times faster", "applications a shot, with 16 layers and 32 shots"], rows)

    def shots3d(self) -> str:
        problem = f"-velocity basin -shape {'96,64,48' if self.full else '96,64,12'} -frequency 25"
        sources = [f"{60 + 110 * (k % 8)} {80 + 150 * (k // 8)} 20" for k in range(32)]
        block, alone = self.survey(problem, sources), self.survey(problem, sources[:4], "-ksp_type fgmres")
        rows = [[label, f"{r['setup']:.1f}", f"{r['solving'] / n:.2f}", f"{r['flops'] / r['substituting'] / 1e9:.0f}", f"{r['memory'] / 1e3:.2f}"]
                for label, r, n in (("32 together", block, 32), ("one at a time, by FGMRES", alone, 4))]
        return (f"### Many shots in a 3D basin, where cgemm does {self.rate('cgemm') / 1e9:.0f} Gflop/s a core\n\n"
                + table(["shots", "set-up (s)", "a shot (s)", "substitutions (Gflop/s a core)", "memory (GB)"], rows))

    def jobs(self) -> str:
        """MUMPS keeps its analysis, so all its later matrices cost the same. Only two are run."""
        def run(job: str, options: str) -> Result:
            command = f"{job} {44 if self.full else 24} -dll_append {ROOT / 'build/lib/libpstdd.so'} -ksp_type preonly -pc_type lu {options}"
            patterns = {"count": r"^(\d+) matrices", "rows": r"(\d+) rows", "total": r"rows in (\S+) s", "last": r"last in (\S+) s",
                        "residual": r"residual (\S+)"}
            return self.journal.get(f"jobs.py {command}", lambda: extract(launch("runscripts/jobs.py", command, 2), patterns))

        rows, package = [], "-pc_factor_mat_solver_type pstdd"
        for job in ("band", "design", "inversion", "shots"):
            own, fresh = run(job, package), run(job, f"{package} -mat_pstdd_pc_pstdd_reuse false")
            peer = run(job, "-pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100 -steps 2")
            whole = peer["total"] + (own["count"] - peer["count"]) * peer["last"]
            rows.append([job, f"{own['count']:.0f}", f"{own['rows']:.0f}", f"{own['total']:.1f}", f"{fresh['total']:.1f}", f"{whole:.1f}",
                         f"{whole / own['total']:.1f}", f"{own['residual']:.0e}"])
        return "### Whole jobs\n\n" + table(["job", "matrices", "rows", "package (s)", "without reuse (s)", "MUMPS (s)", "times faster", "residual"], rows)

    def pardiso(self, mkl: Optional[Path]) -> str:
        """From SciPy. PARDISO works in single precision, or in double if that does not reach the residual."""
        def run(system: str, cores: int, solver: str) -> Result:
            command = [sys.executable, str(ROOT / "runscripts/pardiso.py"), system, str(cores), solver, str(mkl)]
            return self.journal.get(" ".join(command[1:]), lambda: extract(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout, {
                "rows": r"(\d+) rows", "total": r"in (\S+) s", "residual": r"residual (\S+)"}))

        if not mkl:
            return "PARDISO is left out: name MKL's libmkl_rt.so with --mkl, and install the Python module.\n"
        written = {SYSTEMS[name][0]: self.write(name, f"examples/{SYSTEMS[name][1]}", SYSTEMS[name][2 if self.full else 3]) for name in ("scalar", "maxwell")}
        written[SYSTEMS["yee"][0]] = self.write("small-yee", compiled("waveguide"), f"-lens -cells {'37,37,37' if self.full else '24,24,24'}")
        systems = {**{title: shlex.split(option)[1] for title, option in written.items() if option}, "A 2D grid": "grid", "Marine electromagnetics": "marine"}
        rows = []
        for title, system in systems.items():
            one, two, peer = run(system, 1, "pstdd"), run(system, 2, "pstdd"), run(system, 2, "single")
            precision = "single" if peer["residual"] <= 1e-10 else "double"
            peer = run(system, 2, precision)
            rows.append([title, f"{one['rows']:.0f}", *(f"{r['total']:.1f}" for r in (one, two, peer)), precision, f"{peer['total'] / two['total']:.1f}",
                         f"{two['residual']:.0e}, {peer['residual']:.0e}"])
        return "### Against PARDISO\n\n" + table(
            ["problem", "rows", "one worker (s)", "two (s)", "PARDISO on two threads (s)", "its precision", "times faster", "residuals"], rows)

    def pipeline(self) -> str:
        """The prediction is that of docs/method.md, for 16 layers and two applications."""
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
        """The method reads each factor four times: two visits, forward and backward. Each of the two ranks reads half, both at once."""
        rows = []
        for name in ("lens3d", "lens"):
            for label, solver in (("defaults", DEFAULTS), ("frontal, single", SINGLE), ("frontal, half", "-ksp_type fgmres -pc_pstdd_precision half")):
                turns = []
                for repeat in range(self.repeats):
                    r = self.run(self.grids[name].options, f"{solver} -log_sync", repeat=repeat)  # or it would wait for the other rank's page faults
                    reading = 2e6 * r["factors"] / self.rate("read", f"after {name}, {label}, run {repeat}")
                    turns.append((r["applying"] / r["applications"] / reading, reading, r["factors"]))
                ratio, reading, factors = sorted(turns)[len(turns) // 2]
                rows.append([self.grids[name].title, label, f"{factors / 1e3:.2f}", f"{ratio * reading:.3f}", f"{reading:.3f}", f"{ratio:.2f}"])
        return "### One application\n\n" + table(["problem", "pstdd", "factors (GB)", "application (s)", "reading them four times (s)", "ratio"], rows)

    def growth(self) -> str:
        sides, rows = (632, 2000) if self.full else (126, 400), []
        for label, solver in (("defaults", DEFAULTS), ("tuned", TUNED)):
            first = self.median(cube("lens", sides[0]), solver)
            for side in sides:
                r = self.median(cube("lens", side), solver)
                rows.append([label, f"{side}^2", f"{r['iterations']:.0f}", f"{r['total']:.1f}", f"{r['memory'] / 1e3:.2f}"]
                            + [f"{r[key] / first[key]:.1f}" for key in ("unknowns", "total", "memory")])
        return "### Growth in 2D (lens)\n\n" + table(["pstdd", "grid", "iterations", "total (s)", "memory (GB)", "unknowns x", "time x", "memory x"], rows)

    def frequencies(self) -> str:
        """The lens in 3D, with the frequency in proportion to the side. The strongest MUMPS runs as far as it is likely to fit."""
        rows = []
        for side in (48, 64, 96, 144, 208) if self.full else (24, 36):
            results = [self.median(cube("lens", side, 3), TUNED)]
            if side <= 96:
                system = self.write("lens3d" if side == self.grids["lens3d"].shape[0] else f"lens{side}", "pstdd-solve", cube("lens", side, 3)) or ""
                results.append(self.run(system, f"-grid {side},{side},{side} {BLR.format(tolerance=1e-3)}", program=built("mumps-peer")))
            cells = [cell for r in results for cell in (f"{r['iterations']:.0f}", f"{r['total']:.1f}", f"{r['memory'] / 1e3:.2f}")]
            rows.append([f"{side}^3", f"{(side - 14) / 8:.0f}", *cells, *[""] * (6 - len(cells))])
        return "### Growth in 3D (lens)\n\n" + table(
            ["grid", "wavelengths", "tuned: iterations", "time (s)", "memory (GB)", "strongest MUMPS: iterations", "time (s)", "memory (GB)"], rows)

    def ranks(self) -> str:
        side, rows = 1000 if self.full else 400, []
        for label, solver in (("defaults", DEFAULTS), ("tuned", TUNED)):
            pairs = [[self.run(cube("lens", side), solver, ranks, repeat=k) for ranks in (1, 2)] for k in range(3)]
            rows.append([label] + [f"{statistics.median(one[key] / two[key] for one, two in pairs):.2f}" for key in ("setup", "applying")])
        return f"### Two ranks against one ({side}^2 lens, median of three pairs)\n\n" + table(
            ["pstdd", "set-up, times faster", "application, times faster"], rows)


def main() -> None:
    grids = ["lens3d", "lens", "marmousi", "uniform"]
    parts = [*grids, *SYSTEMS, "bandwidth", "growth2d", "growth3d", "ranks", "shots", "shots3d", "jobs", "pardiso", "pipeline", "scaling"]
    parser = argparse.ArgumentParser(prog="benchmark.sh", description=__doc__)
    parser.add_argument("size", choices=["quick", "full"])
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, metavar="PART", help=", ".join(parts))
    parser.add_argument("--marmousi", type=Path, help="Marmousi as 767 x 251 raw float32 samples, 12 m apart; without it that problem is left out")
    parser.add_argument("--mkl", type=Path, help="MKL's libmkl_rt.so, for PARDISO as a peer of the Python module, which must be installed")
    parser.add_argument("--no-others", action="store_true", help="compare with MUMPS only")
    parser.add_argument("--baseline", type=Path, metavar="PROGRAM", help="the pstdd-solve of another version, to run beside this one on the 3D lens")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of, if one is under two minutes")
    parser.add_argument("--out", type=Path, default=ROOT / "build/benchmark", help="gets the plots, and keeps finished runs; empty it to measure again")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.out, arguments.size == "full", arguments.marmousi, arguments.repeats)
    extras: dict[str, Callable[[], str]] = {
        "bandwidth": benchmark.bandwidth, "growth2d": benchmark.growth, "growth3d": benchmark.frequencies, "ranks": benchmark.ranks,
        "shots": benchmark.shots, "shots3d": benchmark.shots3d, "jobs": benchmark.jobs, "pipeline": benchmark.pipeline,
        "scaling": benchmark.scaling, "pardiso": partial(benchmark.pardiso, arguments.mkl)}
    print(f"OpenBLAS's kernels: {widest_kernels().get('OPENBLAS_CORETYPE', 'its own choice')}.\n", flush=True)
    comparisons: list[Comparison] = []
    for part in arguments.only:
        if part in extras:
            print(extras[part](), flush=True)
            continue
        comparison = (benchmark.system(part, not arguments.no_others) if part in SYSTEMS else
                      benchmark.grid(part, not arguments.no_others, arguments.baseline) if part in benchmark.grids else None)
        if comparison:
            comparisons.append(comparison)
        remedy = "name its file with --marmousi" if part in grids else "it needs runscripts/setup.sh fenicsx"
        print(comparison.details() if comparison else f"{part} is left out: {remedy}.\n", flush=True)
    if comparisons:
        print(summary(comparisons))
        plot(comparisons, arguments.out / "performance.png")


if __name__ == "__main__":
    main()
