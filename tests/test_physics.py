"""pstdd-solve against exact solutions, and the iteration counts of reference problems."""
import re
import sys
import unittest

import numpy as np

from exact import green
from support import MODELS, ROOT, Scratch, distance, iterations, run


def radii(shape, spacing, source):
    axes = np.meshgrid(*(np.arange(n) * h - s for n, h, s in zip(shape, np.broadcast_to(spacing, len(shape)), source)), indexing="ij")
    return np.sqrt(sum(axis**2 for axis in axes))


class Zones(unittest.TestCase):
    def test_the_tables_absorb_and_the_fit_does_no_worse(self):
        output = run(f"'{sys.executable}' '{ROOT}/runscripts/fit_zones.py' --widest 80")
        tables, fits = ([float(value) for value in re.findall(rf"{kind}: +reflects (\S+)", output)] for kind in ("table", "fitted"))
        self.assertEqual(len(tables), 8)
        self.assertLess(max(tables + fits), 0.08)
        self.assertLess(sum(fits), sum(tables))


class ExactSolutions(Scratch):
    def error(self, frequency, options="", shape=(241, 241), spacing=10, source=(1200, 1200), q=np.inf, image=False, near=2, far=10):
        text = {name: ",".join(map(str, np.atleast_1d(value))) for name, value in (("shape", shape), ("spacing", spacing), ("source", source))}
        u = self.field(f"-velocity 1500 -shape {text['shape']} -spacing {text['spacing']} -source {text['source']} -frequency {frequency} {options}", 2)
        self.assertEqual(u.shape, shape)
        k, r = 2 * np.pi * frequency / 1500 * (1 + 0.5j / q), radii(shape, spacing, source)
        exact = green(k, r, len(shape))
        if image:
            exact -= green(k, radii(shape, spacing, source[:-1] + (-source[-1],)), len(shape))
        ring = (r >= near * 1500 / frequency) & (r <= far * 1500 / frequency)
        return distance(u[ring], exact[ring])

    def test_ten_points_per_wavelength(self):
        self.assertLess(self.error(15), 4e-4)

    def test_five_points_per_wavelength(self):
        self.assertLess(self.error(30), 6e-3)

    def test_unequal_spacing_and_a_source_between_nodes(self):
        self.assertLess(self.error(20, shape=(161, 301), spacing=(10, 5), source=(803.7, 741.9)), 2e-3)

    def test_source_in_a_corner(self):
        self.assertLess(self.error(15, shape=(121, 121), source=(3, 6)), 6e-4)

    def test_free_surface(self):
        self.assertLess(self.error(15, "-free_surface", shape=(201, 101), source=(1000, 13), image=True), 4e-4)

    def test_attenuation(self):
        self.assertLess(self.error(15, "-q 20 -density 2300", q=20), 5e-4)

    def test_second_order_schemes(self):
        for scheme in ("q1", "fd"):
            errors = [self.error(5, f"-scheme {scheme} -pml_cells 20", shape=(n, n), spacing=2000 / (n - 1), source=(1000, 1000), near=0.5, far=2)
                      for n in (101, 201)]
            self.assertAlmostEqual(errors[0] / errors[1], 4, delta=0.3)

    def test_three_dimensions(self):
        self.assertLess(self.error(25, shape=(27, 25, 29), source=(133, 118, 144), near=1), 5e-3)

    def test_three_dimensions_with_blocks_under_a_free_surface(self):
        options = "-free_surface -pc_pstdd_layers 2 -pc_pstdd_blocks 2,2"
        self.assertLess(self.error(20, options, shape=(21, 19, 20), source=(100, 92, 37), image=True, near=1), 2.5e-3)

    def test_density_contrast(self):
        """With equal velocities, a plane interface is a mirror with the coefficient (rho2 - rho1) / (rho2 + rho1) at every angle."""
        density = np.full((161, 161), 1000.0)
        density[:, 111:] = 3000
        np.save(self.folder / "rho.npy", density)
        u = self.field("-velocity 1500 -shape 161,161 -spacing 5 -frequency 10 -source 400,300 -density rho.npy")
        k, r = 2 * np.pi / 150, radii(u.shape, 5, (400, 300))
        exact = green(k, r) + 0.5 * green(k, radii(u.shape, 5, (400, 2 * 552.5 - 300)))
        above = (r > 100) & (np.arange(161) < 105)
        self.assertLess(distance(u[above], exact[above]), 1e-5)

    def test_resampling(self):
        u = self.field("-velocity 1500 -shape 31,21 -spacing 50 -frequency 15 -ppw 8 -source 700,500")
        self.assertEqual(u.shape, (121, 81))
        r = radii(u.shape, 12.5, (700, 500))
        self.assertLess(distance(u[r > 200], green(2 * np.pi / 100, r)[r > 200]), 1e-3)

    def test_resampling_interpolates_the_model(self):
        for name, (nx, nz) in (("coarse", (21, 11)), ("fine", (81, 41))):
            np.save(self.folder / name, 1500 + np.linspace(0, 300, nx)[:, None] + np.linspace(0, 900, nz))
        coarse = self.field("-velocity coarse.npy -spacing 40 -frequency 15 -ppw 10 -ksp_rtol 1e-10", 3)
        self.assertLess(distance(coarse, self.field("-velocity fine.npy -spacing 10 -frequency 15 -ksp_rtol 1e-10")), 1e-8)

    def test_reciprocity_on_a_rough_model(self):
        random = np.random.default_rng(1)
        for name, low, high in (("c", 1500, 3500), ("rho", 1000, 2600), ("q", 20, 200)):
            np.save(self.folder / name, random.uniform(low, high, (90, 60)))
        np.savetxt(self.folder / "points.txt", random.uniform((0, 5), (890, 590), (4, 2)))
        for scheme in ("compact", "q1", "fd"):
            self.solve(f"-velocity c.npy -density rho.npy -q q.npy -spacing 10 -frequency 14 -free_surface -scheme {scheme} -ksp_rtol 1e-11 "
                       "-sources points.txt -receivers points.txt -data d.npy", 2)
            data = np.load(self.folder / "d.npy")[0]
            np.fill_diagonal(data, 0)
            self.assertLess(distance(data, data.T), 1e-8)


class Iterations(Scratch):
    """Plain GMRES on Q1 with an outer PML of 12 cells. The frontal solver gives the counts of MUMPS, sooner."""

    def check(self, problem, interface, layer):
        for transfer, most in (("interface", interface), ("layer", layer)):
            output = self.solve(f"-scheme q1 -pml_cells 12 -ksp_type gmres {problem} -pc_pstdd_transfer {transfer}", 2)
            self.assertLessEqual(iterations(output), most, f"{problem}, {transfer}")

    def test_constant(self):
        problem = "-velocity 1000 -shape 302,302 -spacing 10 -frequency 10 -source 2100,1800 -ksp_rtol 1e-8"
        self.check(f"{problem} -pc_pstdd_layers 30", 6, 6)
        self.check(f"{problem} -pc_pstdd_layers 10 -pc_pstdd_blocks 10", 6, 6)

    def test_lens(self):
        problem = "-velocity lens -shape 302,302 -frequency 10 -source 2100,1800 -ksp_rtol 1e-10 -pc_pstdd_layers 10"
        self.check(problem, 11, 12)
        self.check(f"{problem} -pc_pstdd_blocks 10", 13, 15)

    def test_lens_in_three_dimensions(self):
        output = self.solve("-velocity lens -shape 22,22,22 -pml_cells 12 -scheme fd -frequency 12.5 -source 150,130,110 -pc_pstdd_layers 4 "
                            "-ksp_type gmres", 2)
        self.assertLessEqual(iterations(output), 7)

    def test_marmousi(self):
        if not MODELS.is_dir():
            self.skipTest("the public models are not there; set PSTDD_MODELS")
        for frequency, interface, layer in ((15, 15, 15), (10, 22, 23), (5, 36, 38)):
            self.check(f"-velocity '{MODELS}/marmousi_767x251.f32' -shape 767,251 -spacing 12 -source 4600,24 -frequency {frequency} -pc_pstdd_layers 16",
                       interface, layer)
