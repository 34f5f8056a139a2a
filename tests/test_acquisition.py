"""Arrays, traces, shallow points, damping and attenuation, against exact fields and against plain surveys."""
import re

import numpy as np
from PIL import Image

from exact import green, uniform
from support import ROOT, SOLVE, Scratch, distance, run, start

MODELS = {2: "-velocity basin -shape 71,45 -frequency 10,11", 3: "-velocity basin -shape 14,12,13 -pml_cells 3 -frequency 10,11"}
EXACT = "-ksp_rtol 1e-10"


def scattered(count, dim, seed):
    return np.random.default_rng(seed).uniform(3, 100, (count, dim)).round(2) * ((6, 4) if dim == 2 else 1)


class Surveys(Scratch):
    def data(self, options, ranks=1, **lists):
        for name, values in lists.items():
            np.save(self.folder / name, np.array(values, float))
        self.output = self.solve(f"{options} -data d.npy " + " ".join(f"-{name} {name}.npy" for name in lists), ranks)
        return np.load(self.folder / "d.npy")

    def kill(self, options, sign):
        """A full pipe keeps the survey from getting much further than that line."""
        with start(f"'{SOLVE}' {options} -ksp_view_solution", cwd=self.folder) as process:
            self.assertTrue(any(line.startswith(sign) for line in process.stdout))
            process.kill()


class Physics(Surveys):
    def worst(self, options, k, sources, receivers, free_surface=False):
        data = self.data(f"{options} {EXACT}", 2, sources=sources, receivers=receivers)[0]
        return max(np.abs(values / uniform(k, source, np.array(receivers, float), free_surface) - 1).max() for source, values in zip(sources, data))

    def test_points_just_under_a_free_surface(self):
        depths = (0.5, 2.5, 3, 5, 7, 12.5, 25, 31, 37.5, 50, 88, 110)
        for frequency in (1, 3, 6):
            options = f"-velocity 1500 -shape 121,41 -spacing 25 -free_surface -frequency {frequency}"
            self.assertLess(self.worst(options, 2 * np.pi * frequency / 1500, [(510, z) for z in depths], [(2005, z) for z in depths], True), 0.002)
        options = "-velocity 1500 -shape 41,13,13 -spacing 25 -free_surface -frequency 5"
        self.assertLess(self.worst(options, 2 * np.pi * 5 / 1500, [(110, 140, 3)], [(x, 160, z) for x in (510, 905) for z in depths], True), 0.005)

    def test_damping_and_attenuation(self):
        for shape, source in (("121,61", (11.1, 14.2)), ("51,15,15", (2.1, 2.2, 2))):
            points = [(x, *(np.array(source[1:]) + 0.7)) for x in np.arange(3, 11) + source[0]]
            grid = f"-velocity 1500 -shape {shape} -spacing 0.25 -length_unit mm -velocity_unit m/s -frequency 6e5"
            k, nepers = 2 * np.pi * 6e5 / 1.5e6, np.log(10) / 20 / 10
            for options, lossy in (("-damping 4e5", k + 4e5j / 1.5e6), ("-attenuation 20 -attenuation_power 1.5", k + 20j * nepers * 0.6**1.5),
                                   ("-attenuation 10 -q 40 -damping 1e5", (k + 1e5j / 1.5e6) * (1 + 0.5j / 40) + 6j * nepers))[len(source) // 3 * 2:]:
                with self.subTest(shape=shape, options=options):
                    self.assertLess(self.worst(f"{grid} {options}", lossy, [source], points), 0.003)

    def test_attenuation_from_a_file_and_in_metres(self):
        values = np.zeros((61, 41))
        values[30:] = 8
        np.save(self.folder / "a.npy", values)
        common = "-velocity 1500 -shape 61,41 -frequency 5e5"
        lossy = self.field(f"{common} -spacing 0.00025 -attenuation a.npy")
        self.assertLess(distance(self.field(f"{common} -spacing 0.25 -length_unit mm -velocity_scale 1000 -attenuation a.npy"), lossy), 1e-5)
        self.assertAlmostEqual(20 * np.log10(abs(lossy[0, 20] / lossy[60, 20])), 8 * 0.75 * 0.5, delta=0.3)
        self.refused("-velocity 1.5 -shape 61,41 -spacing 0.01 -frequency 10 -attenuation 1", "-length_unit")
        for options, phrase in (("-attenuation -1", "attenuation must be"), ("-attenuation_power 2", "needs -attenuation"), ("-damping -1", "negative")):
            self.refused(f"{common} -spacing 0.00025 {options}", phrase)

    def test_the_reference_density(self):
        values = np.full((81, 41), 1000.0)
        values[-1, -1] = 500
        np.save(self.folder / "rho.npy", values)
        model, lists = "-velocity 1500 -shape 81,41 -spacing 25 -frequency 5 -q 10", {"sources": [(200, 100)], "receivers": [(700, 100)]}
        for options, reference, factor in (("rho.npy", 500, 2), ("rho.npy -reference_density 1000", 1000, 1), ("3000", 3000, 1),
                                           ("3000 -reference_density 1000", 1000, 3)):
            self.assertAlmostEqual(self.data(f"{model} -density {options}", **lists).item() / green(2 * np.pi * 5 / 1500 * (1 + 0.05j), 500),
                                   factor, delta=0.01)
            self.assertIn(f"reference density: {reference}", self.output)
        self.refused(f"{model} -reference_density 1000", "needs -density")

    def test_receivers_near_a_source_or_on_the_surface(self):
        options = "-velocity 1500 -shape 241,81 -spacing 12.5 -free_surface -frequency 3 -source 1010,7"
        points = np.array([(x, 12) for x in (1060, 1085, 1110, 1135, 1160, 1185, 1215, 1260, 1320, 1510, 2010)], float)
        data = self.data(f"{options} -ppw 10", receivers=points)[0, 0]
        self.assertIn("warning: 9 of 11 receivers are too near a source", self.output)
        self.assertRegex(self.output, r"within \d cells \(a distance of \d+\)")
        self.assertLess(np.abs(data / uniform(2 * np.pi * 3 / 1500, (1010, 7), points, True) - 1)[9:].max(), 0.003)
        self.assertFalse(self.data(options, receivers=[(500, 0), (2000, 0), (2500, 9)])[0, 0, :2].any())
        self.assertEqual(re.findall("warning: (.*), where", self.output), ["2 of 3 receivers lie on the free surface"])


class Acquisition(Surveys):
    def test_an_array_is_the_sum_of_its_points(self):
        for dim, model in MODELS.items():
            points, receivers, options = scattered(7, dim, 1), scattered(4, dim, 2), f"{model} -free_surface -damping 2 {EXACT}"
            amplitude, phase, delay = np.random.default_rng(3).uniform((-2, -180, 0), (2, 180, 0.1), (7, 3)).T
            shot = np.array([12, 5, 12, 5, 5, 30, 12])
            np.savetxt(self.folder / "array.csv", np.column_stack([shot, delay, points, phase, amplitude]), delimiter=",", comments="",
                       header=f"shot,delay,{'x,z' if dim == 2 else 'x,y,z'},phase,amplitude")
            weights = amplitude * np.exp(1j * np.radians(phase) + 1j * (2 * np.pi * np.array([[10], [11]]) + 2j) * delay)
            wanted = np.einsum("fp,sp,fpr->fsr", weights, shot == np.unique(shot)[:, None], self.data(options, sources=points, receivers=receivers))
            self.assertLess(distance(self.data(f"{options} -array array.csv", 3, receivers=receivers), wanted), 1e-8)
            self.assertEqual(self.output.count("true residual"), 6)

    def test_traces_are_those_of_the_full_survey(self):
        for dim, model in MODELS.items():
            sources, receivers, options = scattered(3, dim, 4), scattered(5, dim, 5), f"{model} -free_surface {EXACT}"
            s, r = np.array([2, 0, 2, 1, 0, 2, 2, 0]), np.array([4, 1, 0, 3, 2, 4, 1, 0])
            wanted = self.data(options, sources=sources, receivers=receivers)[:, s, r]
            self.assertLess(distance(self.data(options, 3, traces=np.hstack([sources[s], receivers[r]])), wanted), 1e-8)
            self.assertIn("survey: 3 sources, 8 traces", self.output)
            self.assertEqual(self.output.count("true residual"), 6)
        self.solve(f"{options} -traces traces.npy -data d.csv")
        table = np.genfromtxt(self.folder / "d.csv", delimiter=",", names=True)
        self.assertEqual(table[-1].tolist()[:9], (11, 8, 2, *sources[0], *receivers[0]))
        self.assertLess(distance(table["real"] + 1j * table["imag"], wanted.ravel()), 1e-8)

    def test_both_resume_after_a_kill(self):
        np.save(self.folder / "traces", np.hstack([scattered(3, 2, 6)[[0, 1, 2, 1, 0, 1]], scattered(6, 2, 7)]))
        np.save(self.folder / "line", scattered(2, 2, 8))
        (self.folder / "array.txt").write_text("x z delay shot\n100 20 0 1\n200 30 0.01 1\n300 40 0 2\n400 50 0.02 3\n")
        for lists in ("-traces traces.npy", "-array array.txt -receivers line.npy"):
            options = f"{MODELS[2]} {lists}"
            whole = self.data(options)
            self.kill(f"{options} -data d.npy", "  frequency 2 of 2, shot 2")
            entry = next((self.folder / "d.npy.parts").glob("11Hz_*_shot0001.npy"))
            for half_written in (entry.with_name(entry.name.replace("0001.npy", "0002.npy.4242.tmp")), self.folder / "d.npy.4242.tmp"):
                half_written.write_bytes(entry.read_bytes()[:50])
            self.data(f"{options} -damping 1")
            self.assertNotIn("earlier run", self.output)
            self.assertLess(distance(self.data(options, 2), whole), 1e-5)
            self.assertEqual(re.findall(r"shot (\d):", self.output), ["2", "3"])
            self.assertEqual([path.name for path in self.folder.glob("d.npy*")], ["d.npy"])

    def test_a_folder_of_version_2_resumes(self):
        """The entries have the names that version 0.2 gave them."""
        options = "-velocity 1500 -shape 71,45 -spacing 10 -frequency 10,11 -free_surface -density 1000 -q 80 -origin 50,0"
        lists = {"sources": [(100, 3), (455.5, 82)], "receivers": [(250, 100), (600, 40), (700, 440)]}
        (self.folder / "d.npy.parts").mkdir()
        np.save(self.folder / "d.npy.parts/10Hz_1b5d529b3ff9008d.npy", np.full((2, 3), 1 + 2j))
        np.save(self.folder / "d.npy.parts/11Hz_38b35fe7e2587663_shot0001.npy", np.full((1, 3), 1 + 2j))
        self.assertEqual((self.data(options, 2, **lists) == 1 + 2j).all(axis=2).tolist(), [[True, True], [True, False]])
        self.assertEqual(self.output.count("just under the free surface"), 2)
        self.assertFalse((self.folder / "d.npy.parts").exists())

    def test_lists_that_exclude_each_other(self):
        (self.folder / "t.txt").write_text("100 0 300 12\n")
        for options, phrase in (("-array t.txt -source 1,1", "either -source or -array"),
                                ("-traces t.txt -receivers t.txt -data d.npy", "leave -receivers out"),
                                ("-traces t.txt", "needs -data"), ("-traces t.txt -data d.npy -free_surface", "source of trace 1 lies on the free surface"),
                                ("-traces t.txt -data d.npy -origin 0,-430", "receiver of trace 1 is outside")):
            self.refused(f"{MODELS[2]} {options}", phrase)


class Pictures(Scratch):
    def picture(self, options):
        self.solve(f"{options} -picture p.png")
        with Image.open(self.folder / "p.png") as picture:
            return np.asarray(picture, int)

    def test_a_map_lies_below_a_free_surface_or_where_it_is_asked_for(self):
        options = "-velocity 1500 -shape 21,21,21 -spacing 20 -pml_cells 3 -free_surface -frequency 10 -source 200,200,7"
        default = self.picture(options)
        third = default[50:400, -550:-200]
        self.assertGreater((np.abs(third[..., 0] - third[..., 2]) > 40).mean(), 0.2)
        self.assertTrue(np.array_equal(self.picture(f"{options} -picture_slice 200,200,40"), default))
        moved = (self.picture(f"{options} -picture_slice 200,200,300") != default).any(axis=2)
        self.assertGreater(moved[50:400, -550:-200].mean(), 0.5)
        self.refused(f"{options} -picture p.png -picture_slice 200,200,500", "outside the model")

    def test_levels_in_decibels(self):
        """The colour returns to the velocity's grey where the level falls below the range."""
        options = "-velocity 1500 -shape 81,81 -spacing 10 -frequency 15 -q 3"
        level = 20 * np.log10(np.abs(self.field(options)) / np.abs(self.field(options)).max())
        for decibels, given in ((40, ""), (25, "25")):
            plot = self.picture(f"{options} -picture_db {given}")[44:804, 104:864]
            self.assertAlmostEqual((plot != 245).any(axis=2).mean(), (level > -decibels).mean(), delta=0.02)


class Examples(Scratch):
    def test_a_towed_streamer(self):
        run(f"'{ROOT}/examples/streamer.sh' '{self.folder}'")
        data, traces = np.load(self.folder / "streamer.npy"), np.loadtxt(self.folder / "streamer.txt", skiprows=1)
        self.assertEqual(data.shape, (1, len(traces)))
        np.save(self.folder / "one", traces[-1:, 3:])
        self.solve(f"-velocity basin -free_surface -frequency 8 -source {traces[-1, 1]},{traces[-1, 2]} -receivers one.npy -data d.npy")
        self.assertAlmostEqual(data[0, -1] / np.load(self.folder / "d.npy").item(), 1, delta=1e-3)

    def test_a_focused_array(self):
        run(f"'{ROOT}/examples/focused_array.sh' '{self.folder}'")
        level = np.abs(np.load(self.folder / "focus.npy"))
        self.assertLess(np.linalg.norm(0.25 * np.array(np.unravel_index(level.argmax(), level.shape)) - (30, 20)), 0.75)  # half a wavelength
