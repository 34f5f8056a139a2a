"""pstdd-solve as a program: surveys, output files, interruptions and refusals."""
import os
import pty
import re
import signal
import xml.etree.ElementTree as ElementTree

import numpy as np
from PIL import Image

from support import BUILD, ROOT, SOLVE, Scratch, distance, make_variable, run, start

MODEL = "-velocity basin -shape 71,45"
SURVEY = f"{MODEL} -sources shots.txt -receivers line.txt"


class Surveys(Scratch):
    def setUp(self):
        super().setUp()
        (self.folder / "shots.txt").write_text("100 30\n455.5 82\n")
        (self.folder / "line.txt").write_text("x,z\n0,0\n250,100\n700,440\n")

    def files(self):
        return sorted(path.name for path in self.folder.iterdir() if path.suffix != ".txt")

    def test_data_agree_with_wavefields_and_single_shots(self):
        output = self.solve(f"{SURVEY} -frequency 10,12.5 -data d.npy -output f.npy -malloc_dump", 3)
        self.assertEqual(output.count("assembly"), 2)
        self.assertNotRegex(output, r"\d+ bytes|\r|\x1b")
        self.assertRegex(output, r"frequency 2 of 2, shot 2 of 2, about \d:\d\d:\d\d left\n")
        self.assertEqual(self.files(), ["d.npy"] + [f"f_{f}Hz_shot000{s}.npy" for f in (10, 12.5) for s in (1, 2)])
        data, field = np.load(self.folder / "d.npy"), np.load(self.folder / "f_12.5Hz_shot0002.npy")
        self.assertEqual(data.shape, (2, 2, 3))
        self.assertLess(distance(data[1, 1], field[[0, 25, 70], [0, 10, 44]]), 1e-12)
        self.assertLess(distance(field, self.field(f"{MODEL} -frequency 12.5 -source 455.5,82 -pc_type lu")), 1e-5)
        self.solve(f"{SURVEY} -frequency 10,12.5 -data d.CSV")
        table = np.genfromtxt(self.folder / "d.CSV", delimiter=",", names=True)
        self.assertEqual(table[-1].tolist()[:5], (12.5, 2, 3, 700, 440))
        self.assertLess(distance(table["real"] + 1j * table["imag"], data.ravel()), 1e-5)

    def test_many_shots_in_blocks_by_any_solver_and_by_reciprocity(self):
        (self.folder / "shots.txt").write_text("".join(f"{20 + 17 * k} {15 + 3 * k}\n" for k in range(37)))
        options, data = f"{SURVEY} -frequency 10,11 -free_surface -data d.npy", []
        for solver, blocks in (("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -reciprocity false", 4), ("-reciprocity false", 4), ("", 2)):
            output = self.solve(f"{options} {solver} -log_view", 2)
            self.assertRegex(output, rf"(?m)^KSPMatSolve +{blocks} ")
            self.assertEqual(output.count("true residual"), 74 if solver else 6)
            data.append(np.load(self.folder / "d.npy"))
            self.assertLess(distance(data[-1], data[0]), 1e-5)
        output = self.solve(f"{options} -pc_type lu -reciprocity false -log_view")
        self.assertRegex(output, r"(?m)^PCMatApply +4 ")
        self.assertEqual(output.count(": 1 iterations"), 74)
        self.assertLess(distance(np.load(self.folder / "d.npy"), data[0]), 1e-9)
        (self.folder / "d.npy").unlink()
        self.interrupt(options, "  frequency 2 of 2, receiver 2")
        output = self.solve(options, 2)
        self.assertEqual(re.findall(r"receiver (\d):", output), ["2", "3"])
        self.assertLess(distance(np.load(self.folder / "d.npy"), data[0]), 1e-5)
        self.assertEqual(self.files(), ["d.npy"])

    def test_vtk_holds_the_wavefield(self):
        for model, shape in ((MODEL, (71, 1, 45)), ("-velocity basin -shape 9,7,8 -pml_cells 3", (9, 7, 8))):
            common = f"{model} -frequency 10 -free_surface"
            field = self.field(common, 2).reshape(shape).ravel(order="F")
            self.solve(f"{common} -output u.vtk", 2)
            self.solve(f"{common} -output u.vti", 2)
            header, values = (self.folder / "u.vtk").read_bytes().split(b"LOOKUP_TABLE default\n")
            self.assertIn(b"DIMENSIONS %d %d %d\n" % shape, header)
            self.assertLess(distance(np.frombuffer(values[:-1], ">c16"), field), 1e-12)
            header, values = (self.folder / "u.vti").read_bytes().split(b"\n_", 1)
            image = ElementTree.fromstring(header + values[8 + field.nbytes:]).find("ImageData")
            self.assertEqual([int(n) + 1 for n in image.get("WholeExtent").split()[1::2]], list(shape))
            self.assertEqual(np.frombuffer(values[:8], "=u8")[0], field.nbytes)
            self.assertLess(distance(np.frombuffer(values[8:8 + field.nbytes], "=c16"), field), 1e-12)

    def test_pictures_show_both_signs_and_ignore_the_ranks(self):
        for model in (MODEL, "-velocity basin -shape 16,12,14 -pml_cells 3"):
            pictures = []
            for ranks in (1, 4):
                self.solve(f"{model} -frequency 30 -picture p.png -ksp_rtol 1e-9", ranks)
                with Image.open(self.folder / "p.png") as picture:
                    pictures.append(np.asarray(picture, int))
            redness = pictures[0][..., 0] - pictures[0][..., 2]
            self.assertGreater(min((redness > 40).mean(), (redness < -40).mean()), 0.04)
            self.assertLessEqual(np.abs(pictures[0] - pictures[1]).max(), 1)

    def interrupt(self, options, sign="11 Hz"):
        """Stops the survey after a line of its output: a full pipe keeps it from getting further."""
        with start(f"'{SOLVE}' {options} -ksp_view_solution", cwd=self.folder) as process:
            self.assertTrue(any(line.startswith(sign) for line in process.stdout))
            process.terminate()

    def test_an_interrupted_survey_resumes(self):
        options = f"{SURVEY} -frequency 10,11,12 -data d.npy"
        self.solve(options)
        whole = np.load(self.folder / "d.npy")
        (self.folder / "d.npy").unlink()
        self.interrupt(options)
        self.assertEqual(self.files(), ["d.npy.parts"])
        self.assertNotIn("earlier run", self.solve(f"{options} -q 50"))
        output = self.solve(options, 2)
        self.assertIn("10 Hz: finished by an earlier run", output)
        self.assertEqual(output.count("assembly"), 2)
        self.assertLess(distance(np.load(self.folder / "d.npy"), whole), 1e-5)
        self.assertEqual(self.files(), ["d.npy"])

    def test_finished_shots_of_one_frequency_are_kept(self):
        options = f"{SURVEY} -frequency 10 -data d.npy -output f.npy"
        self.solve(options)
        whole = np.load(self.folder / "d.npy")
        for name in self.files():
            (self.folder / name).unlink()
        self.interrupt(options, "  frequency 1 of 1, shot 2")
        self.assertEqual(self.files(), ["d.npy.parts", "f_shot0001.npy"])
        output = self.solve(options, 2)
        self.assertIn("1 of 2 shots were finished by an earlier run", output)
        self.assertEqual(re.findall(r"shot (\d):", output), ["2"])
        self.assertLess(distance(np.load(self.folder / "d.npy"), whole), 1e-5)
        self.assertEqual(self.files(), ["d.npy", "f_shot0001.npy", "f_shot0002.npy"])

    def test_a_folder_of_version_1_resumes(self):
        """The entry has the name that version 0.1 gave it."""
        options, kept = "-velocity 1500 -shape 71,45 -spacing 10 -sources shots.txt -receivers line.txt -frequency 10,11 -data d.npy", np.full((2, 3), 1 + 2j)
        for extra, resumed in (("", True), ("-resume false", False)):
            (self.folder / "d.npy.parts").mkdir()
            np.save(self.folder / "d.npy.parts/10Hz_bfc9f01095a1eb84.npy", kept)
            output = self.solve(f"{options} {extra}", 2)
            self.assertEqual("old boundary" in output, resumed)
            self.assertEqual(output.count("assembly"), 2 - resumed)
            self.assertEqual(np.array_equal(np.load(self.folder / "d.npy")[0], kept), resumed)
            self.assertEqual(self.files(), ["d.npy"])

    def test_survey_coordinates(self):
        (self.folder / "far.txt").write_text("x,z\n-1000,-50\n-750,50\n-300,390\n")
        self.solve(f"{MODEL} -frequency 10 -source 100,30 -receivers line.txt -data d.npy")
        options = f"{MODEL} -frequency 10 -origin -1000,-50 -source -900,-20"
        self.solve(f"{options} -receivers far.txt -data d.csv -output u.vti", 2)
        table = np.genfromtxt(self.folder / "d.csv", delimiter=",", names=True)
        self.assertEqual((table["x"].tolist(), table["z"].tolist()), ([-1000, -750, -300], [-50, 50, 390]))
        self.assertLess(distance(table["real"] + 1j * table["imag"], np.load(self.folder / "d.npy").ravel()), 1e-5)
        self.assertIn(b'Origin="-1000 0 -50"', (self.folder / "u.vti").read_bytes())
        self.solve(f"{options} -output u.vtk")
        self.assertIn(b"ORIGIN -1000 0 -50\n", (self.folder / "u.vtk").read_bytes())
        self.refused(f"{options} -receivers line.txt -data d.npy", "x = 0, but the model runs from -1000 to -300")

    def test_repeated_sources_and_ranges(self):
        self.solve(f"{SURVEY} -frequency 9,10,10.1,10.2,10.3 -data a.npy")
        self.solve(f"{MODEL} -source 100,30 -receivers line.txt -source 455.5,82 -frequency 9,10:10.35:0.1 -data b.npy")
        self.assertEqual(np.load(self.folder / "a.npy").tolist(), np.load(self.folder / "b.npy").tolist())
        self.assertIn("only the last counts", self.solve(f"{MODEL} -frequency 9 -frequency 10"))
        (self.folder / "options.txt").write_text("-source 100,30\n-source 200,30\n")
        self.refused(f"{MODEL} -frequency 10 -options_file options.txt", "-source more than once")
        for bad in ("2:0.5:10", "2:10", "1:2:10", "2:10:0", "2:10:1:4", "2:10:1,5"):
            self.refused(f"{MODEL} -frequency {bad}", "-frequency")

    def test_near_frequencies_share_a_set_up(self):
        np.savetxt(self.folder / "points.txt", [(40, 50, 60), (120, 30, 90)])
        options, data = "-velocity lens -shape 16,16,16 -frequency 20,20.05,20.1,20.15,30 -receivers points.txt -data d.npy -ksp_rtol 1e-8", []
        for reuse, count in (("true", 2), ("false", 5)):
            self.assertEqual(self.solve(f"{options} -pc_pstdd_monitor -pc_pstdd_reuse {reuse}", 2).count("factorisation 1:"), count)
            data.append(np.load(self.folder / "d.npy"))
        np.testing.assert_allclose(*data, rtol=1e-6)

    def test_running_out_of_memory_says_so(self):
        for limit, options, phrase in ((1500, "lens -shape 70,70,70", "GB under ulimit -v"),
                                       (1500, "1500 -spacing 10 -shape 60,60,60 -pc_pstdd_layers 1", "pstdd-solve: out of memory. Use"),
                                       (1500, "1500 -spacing 10 -shape 60,60,60 -pc_pstdd_layers 1 -pc_pstdd_solver mumps", "pstdd-solve: out of memory. Use")):
            with self.subTest(options=options):
                self.assertIn(phrase, run(f"sh -c 'ulimit -v {limit}000; exec \"{SOLVE}\" -frequency 10 -velocity {options}'", ok=False, limit=100))

    def test_the_warning_of_memory_follows_the_precision(self):
        for precision, warns in (("half", False), ("double", True)):
            options = f"-frequency 10 -velocity lens -shape 44,44,44 -scheme fd -pc_pstdd_precision {precision} -ksp_rtol 0.1"
            output = run(f"sh -c 'ulimit -d 1600000; exec \"{SOLVE}\" {options}'", limit=100)
            self.assertEqual("If the run is killed" in output, warns, output)

    def test_the_limit_of_a_control_group(self):
        for listed, files, limit in (("0::/job/step\n", {"job/memory.max": "2000000000", "job/step/memory.max": "max"}, 2e9),
                                     ("0::/hidden\n", {"memory.max": "3000000000"}, 3e9), ("0::/\n", {}, np.inf),
                                     ("5:cpu:/\n4:memory:/job\n", {"memory/job/memory.limit_in_bytes": "1000000000"}, 1e9)):
            root = self.folder / str(limit)
            for name, text in {"list": listed, **files}.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_text(text)
            self.assertEqual(float(run(f"'{BUILD}/tests/dump' cgroup '{root}/list' '{root}'")), limit)

    def test_help_version_and_manual(self):
        screen = self.solve("--help", 2)
        self.assertEqual(screen, self.solve("-h"))
        self.assertTrue(self.solve("-help").startswith(screen))
        for option in ("--version", "-version"):
            self.assertTrue(self.solve(option).startswith(f"pstdd-solve {make_variable('VERSION')}\n"))
        self.assertIn("true residual", self.solve(f"{MODEL} -frequency 10 -version"))
        manual = run(f"groff -man -ww -Tascii -P-cbu -rHY=0 '{ROOT}/docs/pstdd-solve.1'")
        self.assertNotIn("troff:", manual)
        for option in re.findall(r"(?<= )-[a-z_]+\b", screen):
            self.assertIn(option, manual)

    def test_a_lost_wavefield_is_computed_again(self):
        options = f"{MODEL} -frequency 10,11 -output f.npy"
        self.interrupt(options)
        (self.folder / "f_10Hz.npy").unlink()
        self.solve(options)
        self.assertEqual(self.files(), ["f_10Hz.npy", "f_11Hz.npy"])

    def test_progress_is_rewritten_on_a_terminal(self):
        ours, theirs = pty.openpty()
        with start(f"'{SOLVE}' {MODEL} -sources shots.txt -frequency 10", 2, cwd=self.folder, stdout=theirs) as process:
            process.wait(60)
        self.assertRegex(os.read(ours, 65536).decode(), r"shot 2 of 2, about \S+ left \r\x1b\[K")
        os.close(ours)
        os.close(theirs)

    def test_no_convergence_is_an_error_and_keeps_the_old_file(self):
        (self.folder / "u.npy").write_text("precious")
        self.refused(f"{MODEL} -frequency 10 -ksp_max_it 1 -output u.npy", "did not converge", ranks=2)
        self.assertEqual((self.folder / "u.npy").read_text(), "precious")
        self.assertEqual(self.files(), ["u.npy"])

    def test_refusals_come_before_the_solve(self):
        np.save(self.folder / "km.npy", np.full((50, 40), 2.5))
        for options, phrase in (
                (f"{MODEL} -frequncy 10", "-frequncy is unknown"), (f"{MODEL} -frequency 10 -pc_pstdd_layrs 4", "-pc_pstdd_layrs is misspelt"),
                (f"{MODEL} -frequency 10 -ksp_rtoll 1e-3", "-ksp_rtoll"), (f"{MODEL} -frequency ten", "-frequency needs"), (MODEL, "-frequency is missing"),
                (f"{MODEL} -frequency 10 -source 10 20", "-source needs"), (f"{MODEL} -frequency 10 12", '"12" follows no option'),
                (f"{MODEL} -frequency 10 -scheme p2", "compact, q1 or fd"), (f"{MODEL} -frequency 10 -source 100,441", "outside the model: z = 441"),
                (f"{MODEL} -frequency 10 -source -5,10", "outside the model: x = -5"), (f"{MODEL} -frequency 10 -source 5,0 -free_surface", "free surface"),
                (f"{MODEL} -frequency 10 -output no/u.npy", "cannot write no/u.npy"), (f"{MODEL} -frequency 10 -output u.mat", ".npy, .vti or .vtk"),
                (f"{SURVEY} -frequency 10", "-data"), (f"{MODEL} -frequency 10,200", "cannot carry a wave"),
                ("-velocity nowhere.npy -frequency 1", "cannot open"),
                (f"{MODEL} -frequency 10 -pc_pstdd_layers 99", "do not fit"), (f"{MODEL} -frequency 10 -spacing 0.01", "-spacing in metres"),
                ("-velocity km.npy -spacing 10 -frequency 10", "-velocity_scale 1000"), ("-velocity km.npy -spacing 10 -frequency 10 -ppw 8", "km/s"),
                ("-velocity km.npy -spacing 0.01 -frequency 10 -output ./km.npy", "is an input"),
                ("-velocity lens -shape 9000,9000,9000 -frequency 10", "too large for the memory")):
            with self.subTest(options=options):
                self.assertNotIn("iterations", self.refused(options, phrase))
        self.refused(f"{MODEL} -frequency 10 -pc_pstdd_layers 99", "do not fit", ranks=3)

    def test_coarse_grid_warning(self):
        self.assertIn("warning: the grid is too coarse", self.solve(f"{MODEL} -frequency 45"))
        self.assertNotIn("warning", self.solve(f"{MODEL} -frequency 45 -ppw 5"))

    def test_petsc_options_pass(self):
        for options in ("-ksp_type gmres -ksp_pc_side left", "-ksp_type bcgs", "-ksp_type richardson", "-ksp_type preonly -pc_pstdd_layers 1",
                        "-pstdd_sub_pc_type lu",
                        "-ksp_monitor_true_residual -ksp_converged_reason -ksp_view -options_left -memory_view -log_view -ksp_view_final_residual",
                        "-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 2", "-pc_type asm -sub_pc_type lu -shift 0.1"):
            with self.subTest(options=options):
                self.assertIn("peak memory", self.solve(f"-velocity lens -shape 60,40 -frequency 10 {options}", 2))

    def test_one_sweep_is_no_success(self):
        for options in ("", "-pc_type jacobi"):
            self.refused(f"{MODEL} -frequency 15 -output f.npy -ksp_type preonly {options}", "the true residual is", "Leave -ksp_type preonly out")
            self.assertEqual(self.files(), [])
        self.solve(f"{MODEL} -frequency 15 -output f.npy -ksp_type preonly -ksp_rtol 0.01")

    def test_two_outputs_of_one_name(self):
        (self.folder / "link.txt").symlink_to(".")
        for names in ("-output f.npy -data ./f_shot0002.npy", "-output link.txt/f.npy -data f_shot0001.npy", "-output f.npy -data f.npy"):
            self.refused(f"{SURVEY} -frequency 10 {names}", "-data and -output need different files")
        self.assertEqual(self.files(), [])

    def test_an_output_that_another_run_is_writing(self):
        with start(f"'{SOLVE}' {SURVEY} -frequency 8:20:0.1 -output f.npy -data d.npy", cwd=self.folder) as first:
            try:
                next(line for line in first.stdout if "assembly" in line)
                first.send_signal(signal.SIGSTOP)
                for options in (f"{MODEL} -sources shots.txt -frequency 19,20 -output ./f.npy", f"{MODEL} -frequency 10 -output f_20Hz_shot0002.npy",
                                f"{SURVEY} -frequency 10 -data d.npy"):
                    self.refused(options, "another run is writing")
                self.solve(f"{MODEL} -sources shots.txt -frequency 21,22 -output f.npy")  # other frequencies are other files
            finally:
                first.kill()
        self.solve(f"{SURVEY} -frequency 10 -data d.npy")
        self.assertEqual([name for name in self.files() if "lock" in name], [])

    def test_only_the_first_rank_needs_the_folder(self):
        (self.folder / "elsewhere").mkdir()
        (self.folder / "out").mkdir()
        command = f"'{SOLVE}' {MODEL} -frequency 10 -output out/f.npy"
        run(f"mpiexec -n 1 {command} : -n 2 -wdir elsewhere {command}", cwd=self.folder)
        self.assertLess(distance(np.load(self.folder / "out/f.npy"), self.field(f"{MODEL} -frequency 10")), 1e-5)

    def test_help_starts_with_one_screen(self):
        lines = self.solve("-help").splitlines()
        screen = lines[:next(k for k, line in enumerate(lines) if re.match("-----", line))]
        self.assertTrue(screen[0].startswith("pstdd-solve") and len(screen) <= 24 and max(map(len, screen)) <= 80, screen)
        self.assertTrue(any("-pc_pstdd_layers" in line for line in lines))
