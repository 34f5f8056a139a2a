"""The data of surveys against exact ones: at long offsets, and across interfaces."""
import numpy as np

from exact import two_media, uniform
from support import MODELS, Scratch, distance, iterations


def line(start, stop, step, *others):
    x = np.arange(start, stop, step, dtype=float)
    return np.column_stack([x] + [np.full_like(x, other) for other in others])


class Data(Scratch):
    def data(self, options, source, points, ranks=2):
        np.savetxt(self.folder / "points.txt", points)
        self.solve(f"{options} -source {','.join(map(str, source))} -receivers points.txt -data d.npy", ranks)
        return np.load(self.folder / "d.npy")[:, 0]


class LongOffsets(Data):
    def check(self, shape, source, points, bound):
        for free_surface in (False, True):
            data = self.data(f"-velocity 1500 -shape {shape} -spacing 12 -frequency 3,10 " + "-free_surface" * free_surface, source, points)
            for frequency, values in zip((3, 10), data):
                self.assertLess(np.abs(values / uniform(2 * np.pi * frequency / 1500, source, points, free_surface) - 1).max(), bound)

    def test_a_line_just_under_the_boundary(self):
        self.check("767,251", (200, 24), line(300, 9193, 12, 24), 5e-4)

    def test_in_three_dimensions(self):
        self.check("201,9,9", (100, 40, 24), line(200, 2401, 12, 50, 24), 3e-3)

    def test_the_boundary_is_invisible_to_every_scheme(self):
        """Dispersion keeps these schemes from the exact field, so the reference is a model with the boundary far away."""
        for scheme in ("q1", "fd"):
            for cells, near, far, across in ((12, "501,21", "501,301", (1824,)), (40, "501,21", "501,301", (1824,)), (8, "121,5,5", "121,21,21", (120, 120))):
                with self.subTest(scheme=scheme, shape=near, cells=cells):
                    common, end = f"-velocity 1500 -spacing 12 -frequency 10 -scheme {scheme} -pml_cells {cells}", 12 * int(near[:3]) - 12
                    fields = [self.data(f"{common} -shape {shape}", (96,) + at, line(240, end, 12, *at))
                              for shape, at in ((near, (24,) * len(across)), (far, across))]
                    self.assertLess(np.abs(fields[0] / fields[1] - 1).max(), 0.01)


class Interfaces(Data):
    def error(self, velocity, density, spacing, options="", dim=2, upright=False, ranks=2):
        """The worst of four lines: above and below a plane interface, and close to it on each side. The wavelength above it is 100."""
        side = 1000 if dim == 2 else 200
        n, first = round(side / spacing) + 1, round(0.6 * side / spacing)
        depth, middle, order = (first - 0.5) * spacing, (side / 2,) * (dim - 2), slice(None, None, -1 if upright else 1)
        for name, above, below in (("c", 1500, velocity), ("rho", 1000, density)):
            values = np.full((n,) * dim, float(above))
            values[..., first:] = below
            np.save(self.folder / name, values.T if upright else values)
        source = (0.3 * side, *middle, 0.3 * side)
        points = np.vstack([line(20, side - 10, 10, *middle, z) for z in (0.1 * side, 0.8 * side, depth - 3, depth + 3)])
        data = self.data(f"-velocity c.npy -density rho.npy -spacing {spacing} -frequency 15 {options}", source[order], points[:, order], ranks)
        exact = two_media(2 * np.pi * 15 / np.array([1500, velocity]), (1000, density), depth, source, points)
        return max(map(distance, data.reshape(4, -1), exact.reshape(4, -1)))

    def test_a_jump_in_density(self):
        coarse, fine = self.error(1500, 3000, 10), self.error(1500, 3000, 5)
        self.assertLess(coarse, 0.002)
        self.assertGreater(coarse / fine, 3.3)

    def test_a_jump_in_velocity_too(self):
        for upright in (False, True):
            self.assertLess(self.error(3000, 2500, 10, upright=upright), 0.005)
        self.assertLess(self.error(3000, 2500, 10, dim=3), 0.005)

    def test_second_order_for_every_scheme(self):
        for scheme in ("q1", "fd"):
            self.assertAlmostEqual(self.error(3000, 2500, 5, f"-scheme {scheme}") / self.error(3000, 2500, 2.5, f"-scheme {scheme}"), 4, delta=0.3)

    def test_resampling_leaves_an_interface_where_it_is(self):
        for spacing, ppw, upright, ranks in ((2, 10, False, 1), (2, 10.3, True, 3), (8, 10.7, False, 2), (50, 10, True, 3), (50, 10.3, False, 2)):
            with self.subTest(spacing=spacing, ppw=ppw):
                self.assertLess(self.error(3000, 2500, spacing, f"-ppw {ppw}", upright=upright, ranks=ranks), 0.015)


class LowFrequencies(Scratch):
    def test_a_rough_model_smaller_than_a_wavelength(self):
        at = np.indices((14, 14, 14))
        np.save(self.folder / "c.npy", 300 + 400 * at[2] + np.random.default_rng(2).uniform(0, 1500, (14, 14, 1)))
        options = "-velocity c.npy -spacing 25 -frequency 1 -source 130,130,25"
        output = self.solve(options, 2)
        self.assertLessEqual(iterations(output), 3)
        self.assertIn("one layer", output)
        self.refused(f"{options} -pc_pstdd_layers 4 -ksp_max_it 5", "did not converge", "-pc_pstdd_layers 1", "-ppw")

    def test_overthrust(self):
        if not MODELS.is_dir():
            self.skipTest("the public models are not there; set PSTDD_MODELS")
        output = self.solve(f"-velocity '{MODELS}/overthrust_crop.npy' -velocity_scale 6000 -spacing 25 -source 400,400,50 -frequency 0.5", 2)
        self.assertLessEqual(iterations(output), 40)
