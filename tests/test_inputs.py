"""Ordinary files that are easy to misread: each gives the right model or list, or a refusal with the cause."""
import gzip
import itertools
import re
import struct

import h5py
import numpy as np
from scipy.io import savemat

from support import BUILD, distance, run
from test_containers import CUBE, FLAT, block, hdf5, netcdf, segy, su
from test_formats import Reader, model, rows

GRID = "-spacing 25 -frequency 5"
MODEL = f"-velocity 1500 -shape 41,21 {GRID}"


def rsf(values, text):
    sizes = " ".join(f"n{k + 1}={n}" for k, n in enumerate(values.shape[::-1]))
    return f'{sizes} {text} data_format="native_float" in="stdin"\n\x0c\x0c\x04'.encode() + values.astype("=f4").tobytes()


def nifti(values, order="<", kind="f4", fields=()):
    header = {0: ("i", 348), 40: ("h", values.ndim), 70: ("h", {"f4": 16, "f8": 64, "i2": 4, "u2": 512, "c8": 32}[kind]), 108: ("f", 352), 344: ("4s", b"n+1")}
    for k, n in enumerate(values.shape):
        header.update({42 + 2 * k: ("h", n), 80 + 4 * k: ("f", (k + 1) / 10)})
    return block(352, order, {**header, **dict(fields)}) + values.astype(order + kind).tobytes("F")


def tomography(values, sign=1):
    at = 25.0 * np.indices(values.shape).reshape(values.ndim, -1)
    at[-1] = at[-1] if sign > 0 else at[-1].max() - at[-1]
    table = np.column_stack([*at, values.ravel(), 0 * values.ravel(), values.ravel() + 1])
    return rows([[*at.min(1), *at.max(1)], [25] * values.ndim, values.shape, [1500, 3000, 0, 0, 1500, 3000], *table], " ")


class Files(Reader):
    def write(self, name, data):
        (self.folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return name


class Axes(Files):
    def test_the_labels_of_rsf_decide(self):
        for values, names in ((CUBE, "xyz"), (CUBE, ("Inline", "Crossline", "Depth")), (FLAT, ("Distance", "Depth"))):
            for order in itertools.permutations(range(values.ndim)):
                labels = " ".join(f'label{k + 1}="{names[d]}" d{k + 1}={10 + d}' for k, d in enumerate(order[::-1]))
                self.holds(self.write("m.rsf", rsf(values.transpose(order), labels)), values)
        self.assertRegex(self.solve("-velocity m.rsf -frequency 10"), r"(?s)shape 12 x 9, spacing 10 x 11\n.*axis 1 is x, axis 2 is z")
        self.assertRegex(self.solve("-velocity m.rsf -frequency 10 -transpose"), "shape 12 x 9, spacing 10 x 11\n")  # as earlier releases needed it
        self.holds(self.write("m.rsf", rsf(CUBE, 'label1="Depth" label2="Distance" label3="Distance"')), CUBE)
        self.holds(self.write("m.rsf", rsf(FLAT[:, ::-1], 'label1="Elevation" d1=5 o1=-40')), FLAT)

    def test_the_other_order_of_x_and_y(self):
        turned = CUBE.transpose(1, 0, 2)
        options = f"-velocity {self.write('m.rsf', rsf(turned, 'd1=10 d2=11 d3=12'))} -frequency 10 -pml_cells 3"
        self.assertRegex(self.solve(options), r"(?s)shape 3 x 4 x 9, spacing 12 x 11 x 10.*axis 2 is y.*-swap_xy")
        self.assertIn("shape 4 x 3 x 9, spacing 11 x 12 x 10", self.solve(f"{options} -swap_xy"))
        self.holds("m.rsf", CUBE, "-swap_xy 1")
        self.holds(self.write("m.f32", turned.astype("f4").tobytes()), CUBE, "-shape 4,3,9 -swap_xy 1")
        self.unreadable("model", self.write("m.rsf", rsf(FLAT, "")), "-swap_xy 1", "2D")

    def test_a_cube_in_any_order_of_its_traces(self):
        numbers, traces = np.array(list(itertools.product(range(100, 104), range(20, 26, 2)))), CUBE.reshape(12, 9)
        for order in (np.arange(12)[::-1], np.arange(12).reshape(4, 3)[::-1].ravel(), np.arange(12).reshape(4, 3)[:, ::-1].T.ravel(),
                      np.random.default_rng(0).permutation(12)):
            self.holds(self.write("m.sgy", segy(traces[order], numbers=numbers[order].tolist())), CUBE)
        self.holds(self.write("m.sgy", segy(FLAT[::-1], numbers=[(7, 40 - k) for k in range(12)])), FLAT)
        self.holds(self.write("m.sgy", segy(FLAT, numbers=[(20 - k // 2, (k + 1) // 2) for k in range(12)])), FLAT)  # a crooked line stays as it is
        self.unreadable("model", self.write("m.sgy", segy(FLAT, numbers=numbers[[0, *range(11)]].tolist())), "", "do not fill a rectangle")

    def test_time_is_no_depth(self):
        netcdf(self.folder / "m.nc", FLAT, {"x": (25 * np.arange(12), {}), "twt": (np.arange(9) / 250, {})})
        for name in (self.write("a.rsf", rsf(FLAT, 'd1=0.004 d2=25 label1="Time" unit1="s"')),
                     self.write("b.rsf", rsf(CUBE, "d1=4 d2=25 d3=25 unit1=ms")), "m.nc",
                     self.write("m.su", su(FLAT, "<", {116: ("H", 4000), 180: ("f", 0.004), 188: ("f", 25)})),
                     self.write("m.csv", "time (s)," + ",".join(f"V{k}" for k in range(12)) + "\n" + rows(np.column_stack([np.arange(9) / 250, FLAT.T]), ","))):
            self.refused(f"-velocity {name} -frequency 5", "axis of time", "-spacing")
        self.assertIn("spacing 25 x 25", self.solve(f"-velocity a.rsf {GRID}"))
        stale = self.write("c.rsf", rsf(FLAT, 'd1=20 d2=25 label1="Time" unit1="s"'))
        self.assertIn("taken for a length", self.solve(f"-velocity {stale} -frequency 5"))

    def test_axes_of_one_sample(self):
        for values in (FLAT, CUBE):
            for array in (values.T[None, None], np.ascontiguousarray(values.T[None, None]), values[None], values[..., None, None]):
                np.save(self.folder / "m.npy", array)
                np.savez(self.folder / "m.npz", array)
                self.holds("m.npy", values)
                self.holds("m.npz", values)


class Values(Files):
    def test_trace_weighting(self):
        for code, kind in ((2, "i4"), (3, "i2")):
            data = block(3600, ">", {3220: ("H", 9), 3224: ("h", code)})
            data += b"".join(block(240, ">", {168: ("h", k % 4)}) + (trace * 2 ** (k % 4)).astype(">" + kind).tobytes() for k, trace in enumerate(FLAT))
            self.holds(self.write("m.sgy", data), FLAT)

    def test_slowness_and_a_stored_spacing(self):
        for values in (model(24, 17), model(6, 5, 7)):
            np.save(self.folder / "v.npy", values)
            reference = self.field(f"-velocity v.npy {GRID} -pml_cells 3")
            for unit, stored in (("s/m", 1 / values), ("us/ft", 304800 / values), ("km/s", values / 1000),
                                 ("s^2/km^2", 1e6 / values**2))[values.ndim // 3 * 3:]:
                hdf5(self.folder / "m.h5", {"m": stored, "d": [25.0, 25.0]})
                self.assertLess(distance(self.field(f"-velocity m.h5 {GRID} -pml_cells 3 -velocity_unit {unit}"), reference), 1e-5)
        hint = re.search(r"(-velocity_unit \S+) gives 1500 to", self.refused(f"-velocity m.h5 {GRID}", "d = 25,25"))[1]
        self.assertIn("velocity: 1500 to", self.solve(f"-velocity m.h5 {GRID} -pml_cells 3 {hint}"))
        self.refused(f"{MODEL} -velocity_unit s2/km", "-velocity_unit must be")
        with h5py.File(self.folder / "a.h5", "w") as file:
            file["v"] = FLAT
            file["v"].attrs["dx"] = 12.5
        np.savez(self.folder / "m.npz", v=FLAT, dx=12.5)
        savemat(self.folder / "m.mat", {"model": {"v": FLAT.T, "dx": 12.5}})
        self.write("m.sgy", segy(FLAT, fields={3216: ("H", 12500)}))
        for name, phrase in (("a.h5", "dx = 12.5"), ("m.npz", "stores dx"), ("m.mat", "model.dx"), ("m.sgy", "sample interval 12500")):
            self.refused(f"-velocity {name} -frequency 5", "give -spacing", phrase)

    def test_a_missing_first_sample_is_no_corner(self):
        smooth = 1500.5 + 3 * np.arange(16) + 40 * np.arange(12)[:, None]
        for first in ("NaN", ""):
            self.unreadable("model", self.write("m.csv", first + rows(smooth, ",")[len("1500.5"):]), "", "line 1: value 1 is not a number")

    def test_tomography_files(self):
        for values, sign in itertools.product((FLAT, CUBE), (1, -1)):
            self.holds(self.write("m.xyz", tomography(values, sign)), values)
        self.write("m.xyz", tomography(FLAT))
        self.assertRegex(self.solve("-velocity m.xyz -density m.xyz -frequency 5"), r"(?s)spacing 25 x 25.*velocity: 1500 .*not taken: vs.*density: 1501 ")

    def test_nifti(self):
        for values, order, kind in itertools.product((FLAT, CUBE), "<>", ("f4", "f8", "u2")):
            self.holds(self.write("m.nii.gz", gzip.compress(nifti(values, order, kind))), values)
        self.holds(self.write("m", nifti(2 * (FLAT - 2000), kind="i2", fields={112: ("f", 0.5), 116: ("f", 2000)})), FLAT)
        options = f"-velocity {self.write('m.nii', nifti(CUBE[..., None], fields={123: ('B', 10)}))} -frequency 5e5 -pml_cells 3"
        self.refused(options, "spacing 0.1 x 0.2 x 0.3", "the spacing is in mm", "-velocity_unit m/s")
        self.assertIn("10.0 points per wavelength", self.solve(f"{options} -velocity_unit m/s"))
        for data, phrase in ((nifti(CUBE)[:-1], "truncated"), (nifti(CUBE, kind="c8"), "data type 32"), (nifti(np.stack([CUBE] * 2, -1)), "2 volumes"),
                             (nifti(CUBE, fields={344: ("4s", b"ni1")}), "pair"), (struct.pack("<i8s", 540, b"n+2\0\r\n\x1a\n") + bytes(600), "NIfTI-2")):
            self.unreadable("model", self.write("m.nii", data), "", phrase)

    def test_both_spellings_of_a_field(self):
        hdf5(self.folder / "new.mat", {"model/vp": FLAT, "model/rho": FLAT + 1})
        savemat(self.folder / "old.mat", {"model": {"vp": FLAT.T, "rho": FLAT.T + 1}})
        for name, array in itertools.product(("new.mat", "old.mat"), ("model.rho", "model/rho")):
            self.holds(name, FLAT + 1, f"-array {array}")

    def test_an_infinite_q_is_no_loss(self):
        q = np.full((41, 21), np.inf)
        q[:, 10:] = 50
        for name, values in (("q.npy", q), ("high.npy", np.minimum(q, 1e12))):
            np.save(self.folder / name, values)
        self.assertIn("Q: 50 to inf", self.solve(f"{MODEL} -q q.npy"))
        self.assertLess(distance(self.field(f"{MODEL} -q q.npy -ppw 15"), self.field(f"{MODEL} -q high.npy -ppw 15")), 1e-5)
        self.assertLess(distance(self.field(f"{MODEL} -q inf"), self.field(MODEL)), 1e-5)

    def test_a_spacing_in_millimetres(self):
        options = "-velocity 1500 -shape 41,41 -spacing 0.5 -frequency 5e5"
        for unit in ("", "-length_unit mm", "-length_unit mm -ppw 100"):
            self.assertNotIn("resample with", self.refused(f"{options} {unit}", "units do not match", "-velocity_unit m/s"))
        self.assertLess(distance(self.field(f"{options} -length_unit mm -velocity_unit m/s"), self.field(options.replace("0.5", "0.0005"))), 1e-5)

    def test_mutations_under_the_sanitizers(self):
        np.save(self.folder / "list.npy", np.arange(24.0).reshape(6, 4))
        headers = {70: ("h", -10), 72: ("i", 1000), 80: ("i", 2000)}
        files = ["list.npy", self.write("m.nii", nifti(CUBE, fields={112: ("f", 2)})), self.write("m.xyz", tomography(FLAT)),
                 self.write("m.su", su(FLAT, "<", headers)),
                 self.write("m.rsf", rsf(CUBE, "label1=y label2=elevation d2=5 unit3=s")),
                 self.write("m.sgy", segy(FLAT, code=9, numbers=[(k % 4, -k // 4) for k in range(12)])),
                 self.write("list.csv", "shot,sx,sz,gx,gz,delay (ms),flag\n1,2,3,4,5,6,0\n2,3,4,5,6,7,1\n")]
        accepted, _, tried, _ = run(f"'{BUILD}/tests/mutate' 1 500 . {' '.join(files)}", cwd=self.folder).split()
        self.assertTrue(0.05 < int(accepted) / int(tried) < 0.95)


class Lists(Files):
    def test_the_last_node_of_a_spacing_in_single_precision(self):
        self.write("km.su", su(np.full((101, 21), 1.5), "<", {180: ("f", 0.01), 188: ("f", 0.01)}))
        options = "-velocity km.su -frequency 10 -data d.npy -receivers edge.txt"
        self.write("edge.txt", "0 0.05\n1.0 0.2\n")
        self.assertIn("receivers: 2", self.solve(options))
        self.write("edge.txt", "1.0001 0.05\n")
        self.refused(options, "outside the model")

    def test_unused_columns_are_named(self):
        self.write("both.txt", "z x y azimuth src/rec(0/1)\n50 200 0 30 0\n50 500 0 30 1\n50 900 0 30 1\n")
        options = f"{MODEL} -sources both.txt -receivers both.txt -data d.npy"
        output = self.solve(options)
        for name in ("y", "azimuth", "src/rec(0/1)"):
            self.assertEqual(len(re.findall(f'not used.*"{re.escape(name)}".*_columns', output)), 2)
        advice = " ".join(re.findall(r"add (-\w+_columns \S+)", output))
        self.assertIn("survey: 1 source, 2 receivers", self.solve(f"{options} {advice}"))
        self.write("amp.txt", "x z amplitude phase delay\n200 50 2 90 0.1\n300 50 1 0 0\n")
        self.assertRegex(self.solve(f"{MODEL} -sources amp.txt"), 'not used: column 3 "amplitude", column 4 "phase", column 5 "delay"; -array')
        self.write("amp.txt", "x,z,delay\n200,50,\n300,50,\n")
        self.assertIn('column 3 "delay", which has no values', self.solve(f"{MODEL} -array amp.txt"))
        self.write("streamer.txt", "shot sx sz gx gz\n1 200 10 400 12\n2 300 10 500 12\n")
        self.refused(f"{MODEL} -sources streamer.txt", "-traces")
        self.assertRegex(self.solve(f"{MODEL} -sources streamer.txt -source_columns -,x,z"), 'not used: column 4 "gx", column 5 "gz"; -traces')

    def test_lists_in_npy(self):
        points = np.array([[200, 50, 7], [400, 60, 8], [600, 70, 9], [800, 80, 10]])
        for array in (points.astype(">f4"), np.asfortranarray(points), points[0]):
            np.save(self.folder / "p.npy", array)
            self.assertEqual(self.read("points3", "p.npy").ravel().tolist(), array.ravel().tolist())
            self.assertEqual(self.read("points2", "p.npy", "-columns z,-,x").ravel().tolist(), array[..., ::-2].ravel().tolist())
        for array, phrase in ((points.T, "4 values"), (points * np.nan, "row 1"), (points * 1j, "NumPy type"), (np.zeros(2, [("x", "f8")]), "structured")):
            np.save(self.folder / "p.npy", array)
            self.unreadable("points3", "p.npy", "", phrase)

    def test_the_columns_of_an_array(self):
        for text, options in (("x z amplitude phase delay shot\n200 50 2 90 0.001 7\n", ""),
                              ("Shot;Delay (ms);phase_rad;weight;depth;x\n7;1;1,570796327;2;50;200\n", ""),
                              ("x,z,amp,phase,delay,shot\nm,m,-,deg,us,-\n200,50,2,90,1000,7\n", ""),
                              ("x,z,amplitude (%),phase/pi,delay/ms,shot\n200,50,200,0.5,1,7\n", ""),
                              ("x,z,amp,phase,delay,shot\nm,m,%,pi,ms,-\n200,50,200,0.5,1,7\n", ""),
                              ("a,b,c,d,lag_us,f\n200,50,2,90,1000,7\n", "-columns x,z,amplitude,phase,delay,shot")):
            self.assertLess(distance(self.read("array2", self.write("a.txt", text), options).ravel(), [200, 50, 2, np.pi / 2, 0.001, 7]), 1e-10)
        self.assertEqual(self.read("array3", self.write("a.txt", "1 2 3\n")).ravel().tolist(), [1, 2, 3, 1, 0, 0, 0])
        for text, phrase in (("200 50 2\n", "amplitude,phase"), ("x z delay_samples\n1 2 3\n", "samples"), ("x,z,gain (dB)\n1,2,3\n", "dB"),
                             ("x,z,phase/2pi\n1,2,3\n", "multiple of pi"), ("x,z,phase_turns\n1,2,3\n", "turns"), ("x,z,delay (mm)\n1,2,3\n", "mm"),
                             ("x,z,delay/T\n1,2,3\n", '"T"'), ("x,z,gain_DB\n1,2,3\n", "DB"),
                             ("x z delay in ms\n1 2 3\n", "one name for each of the 3"), ("x z amp weight\n1 2 3 4\n", "two columns"),
                             ("x,z,delay\n1,2,3\n4,5,\n6,7,8\n", "line 3")):
            self.unreadable("array2", self.write("a.txt", text), "", phrase)

    def test_the_columns_of_traces(self):
        wanted = [200.5, 10, 300, 12.25]
        for text in ("200.5 10 300 12.25\n", "gz,gx,offset,sx,sz\n12.25,300,99.5,200.5,10\n",
                     "SourceX SourceY SourceDepth GroupX GroupY gelev\n200.5 3 10 300 3 -12.25\n",
                     "# xs zs xr zr\n200.5 10 300 12.25\n", "src_x,src_y,rec_x,rec_y\n200.5,10,300,12.25\n"):
            self.assertEqual(self.read("traces2", self.write("t.txt", text)).ravel().tolist(), wanted)
        self.unreadable("traces2", self.write("t.txt", "sx sz x z\n1 2 3 4\n"), "", "no column for gx")
        places = {68: ("h", -100), 70: ("h", -10), 40: ("i", -1225), 72: ("i", 2005), 80: ("i", 3000)}
        for order, length, depth in itertools.product("<>", (9, 257), ({48: 1000}, {44: -1000}, {44: 500, 48: 1500}, {44: -1000, 48: 1000})):
            traces = su(np.zeros((1, length)), order, {**places, **{at: ("i", value) for at, value in depth.items()}})
            for data in (traces, block(3600, order, {3220: ("H", length), 3224: ("h", 5)}) + traces):
                self.assertEqual(self.read("traces2", self.write("t", data)).ravel().tolist(), wanted)
        self.write("t.su", su(FLAT[:1], "<", {70: ("h", 10), 72: ("i", 1), 76: ("i", 2), 48: ("i", 3), 80: ("i", 4), 84: ("i", 5), 40: ("i", -6)}))
        self.assertEqual(self.read("traces3", "t.su").ravel().tolist(), [10, 20, 3, 40, 50, 6])
        self.unreadable("points2", "t.su", "", "-traces")
        feet = block(3600, ">", {3220: ("H", 9), 3224: ("h", 5), 3254: ("h", 2)}) + su(FLAT, ">", places)
        for data, phrase in ((su(FLAT, "<"), "no coordinates"), (su(FLAT, "<", {**places, 88: ("h", 3)}), "longitude"),
                             (feet, "-length_unit"), (feet[:-4], "truncated")):
            self.unreadable("traces2", self.write("t.sgy", data), "", phrase)

    def test_the_first_extension_of_a_trace_header_overrides_it(self):
        coarse = {70: ("h", -10), 72: ("i", 2000), 80: ("i", 3000), 48: ("i", 10)}
        fine = {96: ("d", 200.0625), 32: ("d", -2.0), 40: ("d", 10.25)}
        for order, (name, wanted) in itertools.product("<>", ((b"SEG00001", [200.0625, 10, 300, 12.25]), (bytes(8), [200.0625, 10, 300, 12.25]),
                                                              ("SEG00001".encode("cp037"), [200.0625, 10, 300, 12.25]), (b"ACME0001", [200, 10, 300, 0]))):
            data = block(3600, order, {3220: ("H", 9), 3224: ("h", 5), 3500: ("B", 2), 3506: ("i", 1)})
            data += block(240, order, coarse) + block(232, order, fine) + name + bytes(36)
            self.assertEqual(self.read("traces2", self.write("t.sgy", data)).ravel().tolist(), wanted)

    def test_auxiliary_traces_keep_their_places_and_are_zero(self):
        live = [su(FLAT[:1], "<", {28: ("h", code), 72: ("i", 200), 48: ("i", 30), 80: ("i", x), 40: ("i", -40)}) for code, x in ((1, 600), (2, 700))]
        others = [su(FLAT[:1], "<", {28: ("h", code), 72: ("i", x), 88: ("h", unit)}) for code, x, unit in ((4, 0, 0), (9, -99999, 2), (2, 0, 0))]
        options = f"{MODEL} -free_surface -traces t.su -data"
        self.write("t.su", b"".join(live))
        self.solve(f"{options} plain.npy")
        self.write("t.su", others[0] + live[0] + others[1] + live[1] + others[2])
        self.assertIn("3 of them are auxiliary", self.solve(f"{options} d.npy", 2))
        plain = np.load(self.folder / "plain.npy")[0]
        self.assertLess(distance(np.load(self.folder / "d.npy"), [[0, plain[0], 0, plain[1], 0]]), 1e-5)
        self.solve(f"{options} d.csv")
        self.assertEqual(np.genfromtxt(self.folder / "d.csv", delimiter=",", names=True)["trace"].tolist(), [2, 4])
        self.unreadable("traces2", self.write("t.su", b"".join(others)), "", "only auxiliary")

    def test_a_vtk_file_is_named(self):
        for name in ("u.vti", "u.vtk"):
            self.solve(f"{MODEL} -output {name}")
            for kind in ("model", "points2"):
                self.unreadable(kind, name, "", "is a VTK file")
