"""One model in every format, text as people save it, damaged files, and public models."""
import numpy as np

from support import BUILD, MODELS, Scratch, distance, run


def model(*shape):
    """Whole numbers, which every format holds exactly; layered, and different along every axis."""
    at = np.indices(shape)
    return 1500.0 + 90 * at[-1] + 200 * (at[-1] % 3) + 7 * at[0] + (11 * at[1] if len(shape) == 3 else 0)


def write_segy(path, values, code, order):
    def words(size, kind, fields):
        block = np.zeros(size // np.dtype(kind).itemsize, order + kind)
        for byte, value in fields.items():
            block[byte // block.itemsize] = value
        return block.tobytes()

    traces = values.reshape(-1, values.shape[-1])
    if code == 1:  # IBM: a fraction of 24 bits times 16^4, and so not normalised
        traces = (traces * 256).astype("u4") | (68 << 24)
    with open(path, "wb") as file:
        file.write(b"\x40" * 3200 + words(400, "i2", {16: 4000, 20: values.shape[-1], 24: code}))
        for k, trace in enumerate(traces):
            lines = {188: 1 + k // values.shape[1], 192: 1 + k % values.shape[1]} if values.ndim == 3 else {112: 7}  # in 2D, a stale sample count
            file.write(words(240, "i4", lines) + trace.astype(order + {1: "u4", 2: "i4", 3: "i2", 5: "f4"}[code]).tobytes())


def rows(values, separator, number="{:g}", end="\n"):
    return "".join(separator.join(number.format(value) for value in row) + end for row in values)


def save_everywhere(folder, values):
    """The options that read each file."""
    shape = "-shape " + ",".join(map(str, values.shape))
    axes = " ".join(f"n{k + 1}={n} d{k + 1}=10" for k, n in enumerate(values.shape[::-1]))
    files = {}
    for name, array in (("a.npy", values), ("b.NPY", np.asfortranarray(values.astype(">f4"))),
                        ("c.npy", values.astype(">i2")), ("d.npy", values.astype("<u8"))):
        with open(folder / name, "wb") as file:
            np.save(file, array)
        files[name] = ""
    np.save(folder / "turned.npy", np.ascontiguousarray(values.T))
    values.T.astype("<f4").tofile(folder / "turned.raw")
    files.update({"turned.npy": "-transpose", "turned.raw": f"-transpose {shape}"})
    for name, kind in (("a.f32", "<f4"), ("b.bin", ">f4"), ("c.dat", "<f8"), ("d.f64", ">f8")):
        values.astype(kind).tofile(folder / name)
        files[name] = shape
    (folder / "a.rsf").write_bytes(f'n1=5 n2=3 in="old.rsf@"\nsfwindow:\n\t{axes} data_format="native_float" in="stdin"\n\x0c\x0c\x04'.encode()
                                   + values.astype("=f4").tobytes())
    (folder / "b.RSF").write_text(f'{axes}\r\ndata_format=xdr_float in="/moved/away/b.bin"\r\n', encoding="utf-16")
    for name, code, order in (("a.sgy", 1, ">"), ("b.SEGY", 5, "<"), ("c.segy", 3, ">"), ("d.sgy", 2, "<"), ("e.sgy", 1, "<")):
        write_segy(folder / name, values, code, order)
    files.update(dict.fromkeys(("a.rsf", "b.RSF", "a.sgy", "b.SEGY", "c.segy", "d.sgy", "e.sgy"), ""))
    grid = values.reshape(-1, values.shape[-1]).T
    (folder / "a.txt").write_text(rows(grid, "\t"))
    (folder / "b.CSV").write_text("Model 2\r\n" + rows(grid, ";", "{:.1f}", "\r\n").replace(".", ","), encoding="utf-16")
    (folder / "c.txt").write_text(rows(values.reshape(-1, 1), ""))
    (folder / "e.dat").write_text("# by depth\n" + rows(grid, " ", "{:12.4e}"))
    files.update({"a.txt": shape * (values.ndim == 3), "b.CSV": shape, "c.txt": shape, "e.dat": shape})
    return files


class Reader(Scratch):
    def read(self, kind, path, options=""):
        words = run(f"'{BUILD}/tests/dump' {kind} '{path}' {options}", cwd=self.folder).split()
        return np.array(words[3:], float).reshape([int(n) for n in words[:3]])

    def holds(self, path, values, options=""):
        self.assertEqual(self.read("model", path, options).tolist(), values.reshape(len(values), -1, values.shape[-1]).tolist(), path)

    def unreadable(self, kind, path, options, *phrases):
        output = run(f"'{BUILD}/tests/dump' {kind} '{path}' {options}", ok=False, cwd=self.folder)
        for phrase in phrases:
            self.assertIn(phrase, output)


class Formats(Reader):
    def test_every_format_gives_the_same_wavefield(self):
        for values, only in ((model(24, 17), None), (model(6, 5, 7), ("a.npy", "b.NPY", "turned.npy", "b.bin", "a.rsf", "b.SEGY", "a.txt"))):
            common = "-spacing 10 -frequency 12 -pml_cells 3 -source " + ",".join(["22"] * values.ndim)
            files = save_everywhere(self.folder, values)
            reference = self.field(f"-velocity a.npy {common}")
            for k, name in enumerate(only or files):
                with self.subTest(name=name, dim=values.ndim):
                    self.assertLess(distance(self.field(f"-velocity {name} {files[name]} {common}", 1 + (k % 4 == 1)), reference), 1e-5)

    def test_spacing_comes_from_rsf_and_options_override_it(self):
        (self.folder / "m.rsf").write_bytes(b"n1=17 d1=4 n2=24 d2=12.5 n3=1 d3=0.025 unit1=km\n\x0c\x0c\x04" + model(24, 17).astype("=f4").tobytes())
        self.assertIn("shape 24 x 17, spacing 12.5 x 4\n", self.solve("-velocity m.rsf -frequency 10"))
        self.assertIn("spacing 5 x 6\n", self.solve("-velocity m.rsf -frequency 10 -spacing 5,6"))

    def test_mutations_under_the_sanitizers(self):
        files = list(save_everywhere(self.folder, model(12, 9))) + ["points.csv"]
        (self.folder / "points.csv").write_text('\ufeffname,"x (m)",z\nA,"1,5",2\n\n# more\nB,3e2,4 // last\n')
        accepted, _, tried, _ = run(f"'{BUILD}/tests/mutate' 1 600 . {' '.join(files)}", cwd=self.folder).split()
        self.assertTrue(0.05 < int(accepted) / int(tried) < 0.95)

    def test_damaged_files(self):
        values = model(40, 25)
        save_everywhere(self.folder, values)
        for name in ("a.npy", "a.rsf", "a.sgy", "a.f32"):
            (self.folder / f"cut{name}").write_bytes((self.folder / name).read_bytes()[:-10])
            self.refused(f"-velocity cut{name} -shape 40,25 -spacing 10 -frequency 5", "truncated")
        (self.folder / "huge.rsf").write_bytes(b"n1=2000000 n2=2000000\n\x0c\x0c\x04" + bytes(64))
        self.refused("-velocity huge.rsf -spacing 10 -frequency 5", "16000000000000 bytes, but there are 64")
        self.refused("-velocity a.f32 -shape 25,40 -spacing 10 -frequency 5", "transposed", "-shape 40,25")
        self.refused("-velocity a.f32 -shape 50,20 -spacing 10 -frequency 5", "-shape 40,25")
        self.refused("-velocity a.npy -shape 25,40 -spacing 10 -frequency 5", "-transpose")
        self.refused("-velocity a.f32 -spacing 10 -frequency 5", "-shape")
        self.refused("-velocity a.sgy -frequency 5", "-spacing")
        self.refused("-velocity a.npy -density 1000 -q a.f32 -shape 41,25 -spacing 10 -frequency 5", "has the shape 40,25")
        for bad in (0, -1500, np.nan, np.inf):
            values[33, 7] = bad
            np.save(self.folder / "bad.npy", values)
            self.refused("-velocity bad.npy -spacing 10 -frequency 5", "sample 33,7", "x = 330, z = 70", ranks=2)

    def test_ambiguous_byte_order(self):
        (self.folder / "m.f32").write_bytes(b"\x44\xc0\xc0\x44" * 400)
        self.refused("-velocity m.f32 -shape 20,20 -spacing 10 -frequency 10", "-byte_order")
        self.assertIn("1542.01 to 1542.01", self.solve("-velocity m.f32 -shape 20,20 -spacing 10 -frequency 10 -byte_order big"))


class Text(Reader):
    def test_points_as_people_save_them(self):
        forms = ["1200.5 20\n30 0.25\n", "1200.5,20\r30,.25", "  1200.5 ,\t20 ,\n\n\n30 , 0.25 ,\n", "1200,5;20\n;\n30;0,25;;\n", "1200,5 20\n30 0,25\n",
                 'x,z\n"1200,5",20\n30,"0,25"\n', "sep=;\nLine 7 of survey 2024\nx;z\n1.200,5;20\n30;2,5E-1\n", "1,200.5\t20\n30\t0.25\n",
                 "# z x\n20 1200.5 # first\n% gone: 1 2\n0.25 30\n", "name|depth (m)|X (m)\nS1|20|1200.5\nS2|0.25|30\n", "1.2005D+03\u00a0+20\n30 0.25\x1a",
                 "Shots, 2\n,x,z\n,1200.5,20\n,30,0.25\n", "Quellen f\u00fcr Profil 3\n1 200,5;20\n30;0,25\n", ",x,z\n0,1200.5,20\n1,30,0.25\n",
                 "1 200,5\t20\n30\t0,25\n", "```csv\n1200.5,20\n30,0.25\n```\n"]
        for k, form in enumerate(forms):
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
                with self.subTest(form=form, encoding=encoding):
                    (self.folder / f"{k}.txt").write_bytes(form.encode(encoding))
                    self.assertEqual(self.read("points2", f"{k}.txt").ravel().tolist(), [1200.5, 20, 30, 0.25])

    def test_a_data_frames_numbering_is_not_part_of_the_model(self):
        (self.folder / "m.csv").write_text(",0,1,2\n0,1500,1600,1700\n1,2500,2600,2700\n")
        self.assertEqual(self.read("model", "m.csv")[:, 0].tolist(), [[1500, 2500], [1600, 2600], [1700, 2700]])

    def test_bad_text_names_its_line(self):
        for text, phrase in (("1O0 20\n30 40\n", "line 1: value 1 is not a number"), ("x,z\nn/a,20\n30,40\n", "line 2"), ("#DIV/0!;20\n30;40\n", "line 1"),
                             ("x z\n10 20\n30\n", "line 3"), ("1 2 3\n", "x, z"),
                             ("x;z\n", "no numbers"), ("1,200;20\n1,300;20\n", "-decimal"), ("10 20\n30 nan\n", "line 2")):
            (self.folder / "p.txt").write_text(text)
            self.assertIn(phrase, run(f"'{BUILD}/tests/dump' points2 p.txt", ok=False, cwd=self.folder))


class PublicModels(Reader):
    def setUp(self):
        super().setUp()
        if not MODELS.is_dir():
            self.skipTest("the public models are not there; set PSTDD_MODELS")

    def test_each_is_read_and_solves(self):
        for name, options, shape, span in (
                ("marmousi_767x251.f32", "-shape 767,251 -spacing 12 -frequency 15 -source 4600,24", "767 x 251, spacing 12 x 12", "1500 to 5500.02"),
                ("marmousi2_681x120.rsf", "-frequency 8", "681 x 120, spacing 25 x 25", "1028 to 4700"),
                ("overthrust_801x120.rsf", "-frequency 15", "801 x 120, spacing 25 x 25", "2451.45 to 5500"),
                ("seg_salt_2d.txt", "-spacing 52.7,32.8 -frequency 5", "256 x 128", "1500 to 4480"),
                ("xhlayr.segy", "-spacing 1 -frequency 250", "100 x 200", "2000 to 4000"),
                ("avenir3d_be.f32", "-shape 21,21,41 -spacing 10 -frequency 15", "21 x 21 x 41", "766.746 to 2561.27"),
                ("overthrust_crop.npy", "-spacing 25 -velocity_scale 6000 -frequency 3", "32 x 32 x 32", " to 6000")):
            with self.subTest(name=name):
                output = self.solve(f"-velocity '{MODELS / name}' {options}", 2)
                self.assertIn(f"shape {shape}", output)
                self.assertIn(span, output)

    def test_segy_sums(self):
        for pattern, count, shape, total in (("small*.sgy", 2, (25, 50), 4025.3059), ("Format*.sgy", 5, (414, 75), 780251)):
            paths = sorted((MODELS / "segy-formats").glob(pattern))
            self.assertEqual(len(paths), count)
            for path in paths:
                values = self.read("model", path)
                self.assertEqual(values.reshape(-1, values.shape[2]).shape, shape)
                self.assertAlmostEqual(values.sum(), total, delta=1e-3)
        self.assertEqual(self.read("model", MODELS / "segy-formats/multi-text.sgy").size, 1)
