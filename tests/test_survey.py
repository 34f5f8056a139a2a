"""pstdd-solve as a program: surveys, output files, interruptions and refusals."""
import os
import pty
import re
import xml.etree.ElementTree as ElementTree

import numpy as np
from PIL import Image

from support import SOLVE, Scratch, distance, start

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

    def interrupt(self, options):
        """Stops the survey in its second frequency: a full pipe keeps it from getting further."""
        with start(f"'{SOLVE}' {options} -ksp_view_solution", cwd=self.folder) as process:
            self.assertTrue(any(line.startswith("11 Hz") for line in process.stdout))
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
        for options in ("-ksp_type gmres -ksp_pc_side left", "-ksp_type bcgs", "-ksp_type richardson", "-ksp_type preonly", "-pstdd_sub_pc_type lu",
                        "-ksp_monitor_true_residual -ksp_converged_reason -ksp_view -options_left -memory_view -log_view -ksp_view_final_residual",
                        "-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 2", "-pc_type asm -sub_pc_type lu -shift 0.1"):
            with self.subTest(options=options):
                self.assertIn("peak memory", self.solve(f"-velocity lens -shape 60,40 -frequency 10 {options}", 2))

    def test_help_starts_with_one_screen(self):
        lines = self.solve("-help").splitlines()
        screen = lines[:next(k for k, line in enumerate(lines) if re.match("-----", line))]
        self.assertTrue(screen[0].startswith("pstdd-solve") and len(screen) <= 24 and max(map(len, screen)) <= 80, screen)
        self.assertTrue(any("-pc_pstdd_layers" in line for line in lines))
