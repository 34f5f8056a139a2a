"""Models in HDF5, netCDF, MATLAB, archives, Fortran records, Seismic Unix and the later revisions of SEG-Y."""
import bz2
import gzip
import itertools
import re
import shutil
import struct
import zipfile
from unittest import mock
import zlib

import h5py
import netCDF4
import numpy as np
from scipy.io import FortranFile, savemat

from support import BUILD, ROOT, distance, run
from test_formats import Reader, model, save_everywhere

FLAT, CUBE = model(12, 9), model(4, 3, 9)


def block(size, order, fields):
    data = bytearray(size)
    for at, (kind, value) in fields.items():
        struct.pack_into(order + kind, data, at, value)
    return bytes(data)


def segy(values, order=">", code=5, fields=(), between=b"", headers=0, after=b"", numbers=None):
    kind = {5: "f4", 6: "f8", 9: "i8", 10: "u4", 11: "u2", 7: "i4"}.get(code, "f4")
    data = block(3600, order, {3220: ("H", values.shape[-1] % 65536), 3224: ("h", code), 3500: ("B", 2), **dict(fields)}) + between
    for k, trace in enumerate(values.reshape(-1, values.shape[-1])):
        samples = trace.astype(order + kind).view("u1")
        data += block(240 * (1 + headers), order, {188: ("i", numbers[k][0]), 192: ("i", numbers[k][1])} if numbers else {})
        data += (samples.reshape(-1, 4)[:, 1:] if code == 7 else samples).tobytes()
    return data + after


def su(values, order, fields=()):
    return b"".join(block(240, order, {0: ("i", k + 1), 114: ("H", len(trace)), **dict(fields)}) + trace.astype(order + "f4").tobytes()
                    for k, trace in enumerate(values))


def fortran(path, records, marker="<u4"):
    with FortranFile(path, "w", marker) as file:
        for record in records:
            file.write_record(record)


def hdf5(path, arrays, libver=None, **how):
    with h5py.File(path, "w", libver=libver) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **how)


def netcdf(path, values, axes, packed=False):
    with netCDF4.Dataset(path, "w") as file:
        for (name, (coordinates, attributes)), size in zip(axes.items(), values.shape):
            file.createDimension(name, size)
            if coordinates is not None:
                variable = file.createVariable(name, "f4", (name,))
                variable.setncatts(attributes)
                variable[:] = coordinates
        variable = file.createVariable("vp", "i2" if packed else "f4", tuple(axes), zlib=True, fill_value=-999)
        variable.setncatts({"scale_factor": 0.5, "add_offset": 2000.0} if packed else {})
        variable[:] = values


def save_in_containers(folder, values):
    """The names of the files that state their shape, and of those that do not."""
    traces = values.reshape(-1, values.shape[-1])
    hdf5(folder / "a.h5", {"earth/vp": values.astype(">f4"), "dx": 10.0, "x": np.arange(5)})
    hdf5(folder / "b.h5", {"vp": values[None].astype("i2")}, "latest", chunks=(1,) + (2,) * values.ndim, compression="gzip", fletcher32=True)
    netcdf(folder / "c.nc", values.T, dict.fromkeys("zyx" if values.ndim == 3 else ("depth", "x"), (None, {})), packed=True)
    savemat(folder / "a.mat", {"v": values.T, "name": "a model", "h": 10})
    savemat(folder / "b.mat", {"v": values.T.astype("f4")}, do_compression=True)
    savemat(folder / "c.mat", {"model": {"h": 10, "vp": values.T.astype("u2")}})
    savemat(folder / "d.mat", {"model": {"h": 10, "vp": values.T}}, do_compression=True)
    np.savez(folder / "a.npz", vp=values, h=10.0, title="a model")
    np.savez_compressed(folder / "b.npz", np.asfortranarray(values))
    np.save(folder / "a.npy", values)
    (folder / "a.npz.gz").write_bytes(gzip.compress((folder / "a.npz").read_bytes()))
    with mock.patch("zipfile.ZIP64_LIMIT", 8):  # as if the arrays had gigabytes
        np.savez(folder / "c.npz", h=10.0, vp=values)
    (folder / "a.npy.gz").write_bytes(gzip.compress((folder / "a.npy").read_bytes()))
    raw = values.astype(">f4").tobytes()
    (folder / "a.f32.gz").write_bytes(gzip.compress(raw[:100]) + gzip.compress(raw[100:]))
    fortran(folder / "a.unf", [values.astype("<f4")])
    fortran(folder / "b.unf", [np.array(values.shape, ">i4"), *traces.astype(">f8")], ">u4")
    fortran(folder / "c.unf", traces.astype("<f4"), "<u8")
    (folder / "a.su").write_bytes(su(traces, "<"))
    (folder / "b.su").write_bytes(su(traces, ">"))
    (folder / "f.sgy").write_bytes(segy(values, "<", 6, {3506: ("i", 1), 3528: ("i", 1)}, headers=1, after=bytes(3200)))
    nodes = np.column_stack([*(10 * np.indices(values.shape).reshape(values.ndim, -1) + 5), values.ravel()])
    np.savetxt(folder / "a.xyz", np.random.default_rng(0).permutation(nodes), "%g")
    np.savetxt(folder / "b.xyz", nodes[:, ::-1], "%g", ",", header="vp,depth (m)," + "y," * (values.ndim == 3) + "x", comments="")
    return ("a.h5 b.h5 c.nc a.mat b.mat c.mat d.mat a.npz b.npz c.npz a.npz.gz a.npy.gz a.xyz b.xyz".split(),
            "a.f32.gz a.unf b.unf c.unf a.su b.su f.sgy".split())


class Containers(Reader):
    def write(self, name, data):
        (self.folder / name).write_bytes(data)
        return name

    def test_each_holds_the_model_under_any_name(self):
        for values in (FLAT, CUBE):
            shape = "-shape " + ",".join(map(str, values.shape))
            shaped, shapeless = save_in_containers(self.folder, values)
            older = {name: shape for name, options in save_everywhere(self.folder, values).items() if "-transpose" not in options}
            for name, options in {**dict.fromkeys(shaped, ""), **dict.fromkeys(shapeless, shape), **older}.items():
                for alias in (name, "nameless", "wrong.npy") if name in shaped or name[-4:] in (".sgy", ".rsf", ".unf", "a.su") else (name,):
                    with self.subTest(name=name, alias=alias, dim=values.ndim):
                        self.holds(name if alias == name else shutil.copy(self.folder / name, self.folder / alias), values, options)

    def test_ranks_read_their_parts(self):
        values, common = model(24, 17), "-spacing 10 -frequency 12 -pml_cells 3"
        save_in_containers(self.folder, values)
        netcdf(self.folder / "turned.nc", values[::-1, ::-1].T, {"depth": (np.arange(160, -1, -10), {}), "x": (np.arange(230, -1, -10), {})})
        reference = self.field(f"-velocity a.npy {common}")
        for name in ("b.h5", "turned.nc", "a.mat", "d.mat", "a.npz", "b.su"):
            self.assertLess(distance(self.field(f"-velocity {name} {common}", 3), reference), 1e-5)

    def test_one_of_several_arrays(self):
        arrays = {"vp": FLAT, "rho": FLAT + 1}
        hdf5(self.folder / "m.h5", arrays)
        np.savez(self.folder / "m.npz", **arrays)
        savemat(self.folder / "m.mat", {name: values.T for name, values in arrays.items()})
        np.savetxt(self.folder / "m.txt", np.column_stack([*np.indices(FLAT.shape).reshape(2, -1), FLAT.ravel(), FLAT.ravel() + 1]), header="x z vp rho")
        for name in ("m.h5", "m.npz", "m.mat", "m.txt"):
            self.unreadable("model", name, "", "several arrays", "vp (", "rho (", "-array")
            self.unreadable("model", name, "-array vs", 'no array "vs"', "rho (")
            self.holds(name, FLAT + 1, "-array rho")
        fortran(self.folder / "m.unf", [FLAT.astype("f4"), FLAT.astype("f4") + 1])
        self.holds("m.unf", FLAT + 1, "-shape 12,9 -array 2")
        options = "-velocity m.h5 -velocity_array vp -density m.npz -spacing 10 -frequency 10"
        self.refused(options, "-density_array", ranks=2)
        self.assertIn("density: 1501 to", self.solve(f"{options} -density_array rho"))

    def test_named_axes_and_coordinates(self):
        for order in itertools.permutations(range(3)):
            netcdf(self.folder / "m.nc", CUBE.transpose(order), {"xyz"[d]: (None, {}) for d in order})
            self.holds("m.nc", CUBE)
        with h5py.File(self.folder / "m.h5", "w") as file:
            file["v"] = FLAT.T
            file["v"].dims[0].label = "Depth"
        self.holds("m.h5", FLAT)
        netcdf(self.folder / "m.nc", FLAT[:, ::-1].T,
               {"z": (np.arange(-30, 11, 5), {"positive": "up", "units": "m"}), "x": (np.arange(12) / 100 - 2, {"units": "km"})})
        self.holds("m.nc", FLAT)
        self.assertRegex(self.solve("-velocity m.nc -frequency 10 -origin file"),
                         r"spacing (10|9\.9999\d*) x 5\n  x runs from -2000 to .*\n  z runs from -10 to 30")
        netcdf(self.folder / "m.nc", FLAT, {"x": (None, {}), "z": (np.arange(9) ** 2, {})})
        self.unreadable("model", "m.nc", "", "not evenly spaced")
        netcdf(self.folder / "m.nc", np.ma.masked_equal(FLAT, FLAT[3, 4]), dict.fromkeys("xz", (None, {})), packed=True)
        self.refused("-velocity m.nc -spacing 10 -frequency 10", "is nan at sample 3,4")
        hdf5(self.folder / "m.h5", {"v": FLAT.T})
        self.assertIn("add -transpose", self.solve("-velocity m.h5 -spacing 10 -frequency 10"))
        self.assertNotIn("add -transpose", self.solve("-velocity m.h5 -spacing 10 -frequency 10 -transpose"))

    def test_matlab_structures_with_damaged_sizes(self):
        others = {"cells": np.array([[1, "two", {"three": 3}]], dtype=object), "none": {}, "empty": np.zeros((0, 0), dtype=[("a", "O")])}
        for compressed in (True, False):
            savemat(self.folder / "m.mat", {"model": {"inner": {"vp": FLAT.T}, **others}, **others}, do_compression=compressed)
            self.holds("m.mat", FLAT)
        whole = (self.folder / "m.mat").read_bytes()
        shapes = [found.end() for found in re.finditer(rb"\x06\0\0\0\x08\0\0\0[\x01\x02]\0{7}\x05\0\0\0\x08\0\0\0\x01\0\0", whole)]
        self.assertGreater(len(shapes), 4)
        for at in shapes[:4] + [whole.index(b"model") - 1, whole.index(b"inner") - 1]:  # three structures and the cells; the lengths of names
            self.unreadable("model", self.write("bad.mat", whole[:at] + b"\x70" + whole[at + 1:]), "", "names more than it holds")
        savemat(self.folder / "m.mat", {"model": {"inner": {"vp": FLAT.T}, **others}})
        whole = (self.folder / "m.mat").read_bytes()
        for at in (163, 167, whole.index(b"inner") - 1):  # the same damage before the packing, which leaves the checksum right
            packed = zlib.compress(whole[128:at] + b"\x08" + whole[at + 1:])
            self.unreadable("model", self.write("bad.mat", whole[:128] + struct.pack("<II", 15, len(packed)) + packed), "", "names more than it holds")
        savemat(self.folder / "m.mat", {"model": {"vp": FLAT.T}}, do_compression=True)
        whole = (self.folder / "m.mat").read_bytes()
        self.unreadable("model", self.write("bad.mat", whole[:-1] + bytes([whole[-1] ^ 1])), "", "cannot be unpacked")

    def test_old_and_new_matlab_files(self):
        savemat(self.folder / "four.mat", {"v": FLAT.T}, format="4")
        self.holds("four.mat", FLAT)
        with h5py.File(self.folder / "seven.mat", "w", userblock_size=512) as file:
            file["v"], file["#refs#/a"] = FLAT, FLAT + 1
        with open(self.folder / "seven.mat", "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        self.holds("seven.mat", FLAT)

    def test_segy_revisions(self):
        long, end = model(2, 70000), "((SEG: EndText))".ljust(3200)
        self.holds(self.write("m.sgy", segy(long, fields={3268: ("i", 70000)})), long)
        for order, how in itertools.product("<>", (
                {"fields": {3220: ("H", 0), 3268: ("i", 9)}}, {"fields": {3506: ("i", 2)}, "headers": 2},
                {"fields": {3501: ("B", 1), 3506: ("h", 1), 3508: ("h", 3)}, "headers": 1}, {"fields": {3528: ("i", 2)}, "after": bytes(6400)},
                {"fields": {3528: ("i", -1), 3512: ("q", 12)}, "after": bytes(3200)}, {"fields": {3520: ("q", 3876)}, "between": bytes(276)},
                {"fields": {3500: ("B", 1), 3504: ("h", -1)}, "between": (" " * 3200 + end).encode("cp500")},
                {"fields": {3500: ("B", 0), 3506: ("i", 77), 3520: ("q", 5), 3268: ("i", 3)}}, {"code": 6}, {"code": 9}, {"code": 10}, {"code": 11})):
            with self.subTest(order=order, how=str(how)[:80]):
                self.holds(self.write("m.sgy", segy(FLAT, order, **how)), FLAT)
        self.holds(self.write("m.sgy", segy(-FLAT, code=7)), -FLAT)
        varying = segy(FLAT)[:3600] + b"".join(su([FLAT[0, :n]], ">") for n in (9, 7, 8))
        for data, phrase in ((segy(FLAT, code=4), "fixed point with gain"), (varying, "varying length"), (segy(FLAT, fields={3512: ("q", 13)}), "truncated"),
                             (segy(FLAT, fields={3528: ("i", -1)}, after=bytes(3200)), "trailers"), (segy(FLAT, fields={3296: ("I", 0x02010403)}), "in pairs")):
            self.unreadable("model", self.write("m.sgy", data), "", phrase)

    def test_a_cube_in_either_order(self):
        numbers = list(itertools.product(range(100, 104), range(20, 26, 2)))
        self.holds(self.write("m.sgy", segy(CUBE, numbers=numbers)), CUBE)
        self.holds(self.write("m.sgy", segy(CUBE.transpose(1, 0, 2), numbers=sorted(numbers, key=lambda pair: pair[::-1]))), CUBE)
        self.unreadable("model", "m.sgy", "-shape 3,4,9", "has the shape 4,3,9")
        self.unreadable("model", self.write("m.sgy", segy(FLAT[:11], numbers=numbers[:7] + numbers[8:])), "", "do not fill a rectangle")

    def test_what_headers_say_is_used_or_reported(self):
        FLAT.astype(">f4").tofile(self.folder / "m.bin")
        for name, text in (("a", 'd1=5 d2=5 title="from d1=20 d2=20 m"\n# d1=7\no1=100 o2=-100'), ("feet", "d1=40 d2=40 unit1=ft unit2=ft"),
                           ("coarse", "d1=25 d2=5"), ("moved", "d1=5 d2=5 o1=0 o2=-100")):
            (self.folder / f"{name}.hh").write_text(f"n1=9 n2=12 in=m.bin {text}\n")
        self.assertRegex(self.solve("-velocity a.hh -frequency 30"), r"(?s)spacing 5 x 5\n.*big-endian.*-origin -100,100")
        self.assertIn("z runs from 100 to 140", self.solve("-velocity a.hh -frequency 30 -origin file -source -80,120"))
        self.assertRegex(self.solve("-velocity feet.hh -frequency 3"), r"(?s)labelled ft.*-spacing 12.192,12.192")
        self.refused("-velocity a.hh -density coarse.hh -frequency 30", "coarse.hh has the spacing 5,25")
        self.refused("-velocity a.hh -q moved.hh -frequency 30", "moved.hh has the origin -100,0")
        self.write("m.su", su(FLAT, "<", {180: ("f", 4), 188: ("f", 12.5), 192: ("f", 1000)}))
        self.assertRegex(self.solve("-velocity m.su -frequency 10"), r"(?s)spacing 12.5 x 4\n.*-origin 1000,0")

    def test_unpacking_is_bounded(self):
        big = np.ones((3000, 1000))
        self.unreadable("model", self.write("m.gz", gzip.compress(big.tobytes(), 1)), "-shape 12,9", "too many for its shape")
        self.unreadable("model", "m.gz", "", "need -shape")
        self.unreadable("model", "m.gz", "-shape 3000,1000 -memory 20000000", "memory")
        np.save(self.folder / "a.npy", FLAT)
        overlong = (self.folder / "a.npy").read_bytes() + bytes(10**7)
        self.unreadable("model", self.write("m.gz", gzip.compress(overlong, 1)), "", "too many for its shape")
        with zipfile.ZipFile(self.folder / "m.npz", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("v.npy", overlong)
        self.unreadable("model", "m.npz", "", "does not match its header")
        np.savez_compressed(self.folder / "m.npz", big)
        savemat(self.folder / "m.mat", {"v": big}, do_compression=True)
        hdf5(self.folder / "m.h5", {"v": big}, chunks=big.shape, compression="gzip")
        for name in ("m.npz", "m.mat", "m.h5"):
            self.unreadable("model", name, "-memory 20000000", "memory")

    def test_truncated_and_foreign_files_are_named(self):
        for name in itertools.chain(*save_in_containers(self.folder, FLAT)):
            if not name.endswith(".xyz"):
                self.unreadable("model", self.write(f"cut{name}", (self.folder / name).read_bytes()[:-10]), "-shape 12,9", "truncated")
        with netCDF4.Dataset(self.folder / "m.nc", "w", format="NETCDF3_CLASSIC") as file:
            file.createDimension("x", 3)
        self.unreadable("model", "m.nc", "", "classic netCDF")
        self.unreadable("model", self.write("m.bin", bz2.compress(FLAT.tobytes())), "-shape 12,9", "bzip2")

    def test_a_build_without_the_libraries_names_them(self):
        run(f"make -j2 -C '{ROOT}' BUILD=build/bare CFLAGS=-O0 WERROR=1 ZLIB= LIBZIP= HDF5= MATIO= build/bare/tests/dump")
        save_in_containers(self.folder, FLAT)
        for name, phrase in (("a.h5", "no libhdf5"), ("a.mat", "no libmatio"), ("a.npz", "no libzip"), ("a.npy.gz", "no zlib"), ("a.npy", "12 1 9")):
            self.assertIn(phrase, run(f"'{BUILD}/bare/tests/dump' model {name}", ok=name == "a.npy", cwd=self.folder))

    def test_mutations_under_the_sanitizers(self):
        files = list(itertools.chain(*save_in_containers(self.folder, FLAT)))
        self.write("list.csv", b'3\nname,"x (m)",zrec\n,-,-\n"a\nb",1 m,2\nc,NA,4\nShot #1,5,6 # last\n')
        self.write("labels.csv", b'z\\x,0,10,20,30\n0,1,2,3,4\n5,3,4,5,6\n10,6,7,8,9\n')
        output = run(f"'{BUILD}/tests/mutate' 1 400 . list.csv labels.csv {' '.join(files)}", cwd=self.folder)
        accepted, tried = re.search(r"(\d+) of (\d+) accepted", output).groups()
        self.assertTrue(0.05 < int(accepted) / int(tried) < 0.95)
