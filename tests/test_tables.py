"""Headers, units and labels in lists of points and in text grids: settled, or refused with the cause."""
import numpy as np

from test_formats import Reader, model, rows


class Tables(Reader):
    def write(self, text):
        (self.folder / "t.csv").write_text(text)
        return "t.csv"

    def test_columns_by_name(self):
        for text, options in (("depth offset\n20 1000\n30 2000\n", ""), ("zrec,xrec\n20,1000\n30,2000\n", ""), ("2\n1000 20\n2000 30\n", ""),
                              ("x,y,z\n1000,0,20\n2000,0,30\n", ""), ("x,z\n1000 m,20 m\n2000,30\n", ""), ("1000 m 20 m\n2000 m 30 m\n", ""),
                              ('name,x,depth\n"one\ntwo",1000,20\nShot #2,2000,30\n', ""), ("name,x,depth\n,-,-\nA,1000,20\nB,2000,30\n", ""),
                              ("z;x\nm;m\n20;1000\n30;2000\n", ""), ("GroupX,SourceDepth,offset\n1000,20,5\n2000,30,5\n", ""),
                              ("# z,x\n20 1000\n30 2000\n", ""),
                              ("x,elevation\n1000,-20\n2000,-30\n", ""), ("x (km),depth (m)\n1.0,20\n2.0,30\n", "-unit 1"),
                              ("# in km\n1 .02\n2 .03\n", "-unit 1"),
                              ("z\tx \t\ty \tsrc/rec(0/1)\n20 1000 0 0\n30 2000 0 1\n", ""), ('"z" "x"\n"1" 20 1000\n"2" 30 2000\n', ""),
                              ("| z | x |\n|---|---|\n| 20 | 1000 |\n| 30 | 2000 |\n", ""), ("name,x,z\n,1000,20\nB,2000,30\n", ""),
                              ("2\n1000 0 20 9\n2000 0 30 9\n", "-columns x,-,z"), ("tiefe,ort\n20,1000\n30,2000\n", "-columns z,x"),
                              ("1 20\n2 30\n", "-columns x_km,z_m -unit 1"), ("Line report,\n,\n1000,20\n2000,30\n", ""),
                              ("# receivers here\n1000 20\n2000 30\n", "")):
            with self.subTest(text=text):
                self.assertEqual(self.read("points2", self.write(text), options).ravel().tolist(), [1000, 20, 2000, 30])

    def test_doubtful_lists_are_refused(self):
        for text, phrase in (("station,x\n1,1000\n2,2000\n", "no column for z"), ("tiefe,ort\n20,1000\n", "not understood"), ("x,z\nNA,NA\n1,2\n", "line 2"),
                             ("nan nan\n1 2\n", "line 1"), ("x,z\n-,-\n1,2\n", "line 2"), ("x,z\nsee,above\n1,2\n", "line 2"),
                             ("name,x,z\nA,,\nB,1,2\n", "line 2"),
                             ("name x z\nA 1\nB 1 2\n", "line 2"), ("x,z\n1,\n3,4\n5,6\n", "line 2"), ("3\n1 2\n3 4\n", "number of rows"),
                             ("x (km),depth (m)\n1,20\n", "-length_unit"), ("x,z\nft,ft\n1,20\n", "-length_unit"), ("x,z\n1 km,20\n2000,20\n", "mixes units"),
                             ("x,z (ms)\n1,20\n", "no unit of length"), ("lon,depth\n1,20\n", "degrees"), ("x,y,z\n1,2,3\n4,5,6\n", "y that varies"),
                             ("sx,sz,gx,gz\n1,2,3,4\n", "two columns"), ("depth below sea and x position\n20 1000\n", "not understood"),
                             ('n,x,z\n"a\nb",1,2\nc,3,oops\n', "line 4"), ("n,x,z\nA,1,2\nB,3,4\nTotal,4,6\n", "sums"), ("1;2\n3,4\n5,6\n", "line 1")):
            with self.subTest(text=text):
                self.unreadable("points2", self.write(text), "", phrase)
        self.unreadable("points3", self.write("id,x,z\n1,1000,20\n"), "", "no column for y")

    def test_the_columns_are_printed(self):
        options = f"-velocity 1500 -shape 30,20 -spacing 10 -frequency 10 -sources {self.write('id,depth,x (km)' + chr(10) + '7,20,0.1')}"
        self.refused(options, "-length_unit m")
        self.assertIn('x is column 3 "x (km)" converted from km, z is column 2 "depth"', self.solve(f"{options} -length_unit m"))
        self.assertIn('x is column 2 "x", z is column 1 "z"', self.solve(f"{options} -source_columns z,x"))

    def test_labels_of_a_grid(self):
        values = model(12, 9)
        grid, x, z, names = values.T, 1000 + 10 * np.arange(12), 5 + 10 * np.arange(9), ",".join(f"V{k}" for k in range(12))
        both = rows(np.column_stack([z, grid]), ",")
        for text, options in ((f'"",{names}\n' + rows(np.column_stack([np.arange(1, 10), grid]), ","), ""), (f"{names}\n" + rows(grid, ","), ""),
                              ("," + rows([x], ",") + both, ""), ("z\\x," + rows([x], ",") + both, ""), ("0," + rows([x], ",") + both, ""),
                              (f"depth,{names}\n{both}", ""), (rows([x - 1000, *grid], " "), ""), (rows([x, *grid], " "), "-shape 12,9"), (both, "-shape 12,9"),
                              (rows(np.column_stack([np.arange(1, 10), grid]), " "), ""), ("," * 11 + "\n" + rows(grid, ","), "-shape 12,9"),
                              ("Title" + ("," * 11 + "\n") * 2 + rows(grid, ",") + ("," * 11 + "\n") * 2, ""),
                              (rows(np.column_stack([-z, grid])[::-1], ","), "")):
            with self.subTest(text=text[:60]):
                self.holds(self.write(text), values, options)
        for text, phrase in ((rows([x, *grid], ","), "-shape 12,9"), (both, "-shape 12,9"), (rows([x * np.nan, *grid], ","), "line 1: this row has no values"),
                             ("," * 11 + "\n" + rows(grid, ","), "line 1: this row has no values"), (rows(grid, ",") + "," * 11, "line 10"),
                             (",".join(["water"] * 12) + "\n" + rows(grid, ","), "line 1"), ("," + rows(grid, ",", end="\n,")[:-1], "first column")):
            with self.subTest(text=text[:60]):
                self.unreadable("model", self.write(text), "", phrase)

    def test_lists_of_samples(self):
        values = model(12, 9)
        nodes = np.column_stack([*(10 * np.indices(values.shape).reshape(2, -1) + 5), values.ravel()])
        self.assertRegex(self.solve(f"-velocity {self.write(rows(nodes, ' '))} -frequency 10"), r"(?s)shape 12 x 9, spacing 10 x 10\n.*-origin 5,5")
        self.holds(self.write("x,elevation,v\n" + rows(nodes * (1, -1, 1) + (0, 40, 0), ",")), values)
        self.holds(self.write(rows(values[:3].T, " ")), values[:3])
        for text, phrase in ((rows(nodes[1:], " "), "every node"), (rows([*nodes, nodes[0]], " "), "line 109"), (rows(nodes ** (2, 1, 1), " "), "evenly"),
                             ("z a v\n" + rows(nodes, " "), "which column")):
            self.unreadable("model", self.write(text), "", phrase)
