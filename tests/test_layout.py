"""The direction of the dependencies between folders and between files, and the manual pages of the public functions."""
import graphlib
import re
import shlex
import unittest

from support import BUILD, ROOT, run

# What each folder may include besides itself. A folder that is not listed counts as its parent.
PLUGIN = {"src/sys", "src/factor", "src/factor/ordering"}
ALLOWED = {
    "src/sys": set(),
    "src/factor/ordering": {"src/sys"},
    "src/factor": {"src/sys", "src/factor/ordering"},
    "src/ksp": {"src/sys"},
    "src/mesh": {"src/sys"},
    "src/pc/base": PLUGIN,
    "src/pc/plan": PLUGIN | {"src/pc/base"},
    "src/pc/sweep": PLUGIN | {"src/pc/base"},
    "src/pc/grid": PLUGIN | {"src/pc/base", "src/pc/sweep"},
    "src/pc/graph": PLUGIN | {"src/pc/base", "src/pc/sweep"},
    "src/pc": PLUGIN | {"src/pc/base", "src/pc/plan", "src/pc/sweep", "src/pc/grid", "src/pc/graph", "src/ksp"},
    "apps/measure": {"src/sys"},
    "apps/solve/io": set(),
    "apps/solve": {"src/sys", "src/mesh", "apps/measure", "apps/solve/io"},
    "apps/paper": {"src/mesh", "src/sys", "apps/measure"},
    "apps/mumps-peer": {"src/pc", "src/pc/sweep", "apps/measure"},
}
SOURCES = sorted(path for top in ("src", "apps") for path in (ROOT / top).rglob("*.[ch]"))


def folder_of(path):
    return next(str(folder) for folder in path.relative_to(ROOT).parents if str(folder) in ALLOWED)


def includes():
    return {path: {(path.parent / name).resolve() for name in re.findall(r'(?m)^#include "(.*)"', path.read_text())} for path in SOURCES}


def calls():
    """For each source file that has been compiled, the others whose functions or variables it uses."""
    objects = {str(o): path for path in SOURCES if path.suffix == ".c"
               for o in (BUILD / "obj" / path.parent.relative_to(ROOT)).glob(f"{path.stem}.*o") if "sanitized" not in o.name}
    symbols = re.findall(r"(?m)^(.*): (\w+) (\w) ", run(f"nm -g -A -P {shlex.join(objects)}"))
    homes, needs = {name: objects[o] for o, name, kind in symbols if kind != "U"}, {path: set() for path in objects.values()}
    for o, name, kind in symbols:
        if kind == "U":
            needs[objects[o]].add(name)
    return {path: {homes[name] for name in names if name in homes} - {path} for path, names in needs.items()}


class Layout(unittest.TestCase):
    def check(self, graph):
        self.assertGreater(sum(map(len, graph.values())), 100)
        graphlib.TopologicalSorter(graph).prepare()  # raises an error that names any circle
        return [(path, other) for path, others in graph.items() for other in others if folder_of(other) not in ALLOWED[folder_of(path)] | {folder_of(path)}]

    def test_the_folders_have_no_circle(self):
        self.assertEqual(set(graphlib.TopologicalSorter(ALLOWED).static_order()), set(ALLOWED))

    def test_includes_point_one_way(self):
        self.assertEqual(self.check(includes()), [])

    def test_calls_point_one_way(self):
        self.assertEqual([pair for pair in self.check(calls()) if pair[0].is_relative_to(ROOT / "src")], [])

    def test_the_direct_solver_knows_no_pc_and_no_scalar_of_petsc(self):
        for path in (ROOT / "src/factor").rglob("*.[ch]"):
            self.assertNotRegex(path.read_text(), r"\b(PC|KSP|PetscScalar)\b|pstdd\.h|petscksp|petscpc", path)

    def test_only_the_border_takes_parts_of_petscs_scalars(self):
        """With real scalars, these macros would silently drop an imaginary part."""
        users = {path.name for path in SOURCES if re.search(r"Petsc(RealPart|ImaginaryPart|Conj|[A-Z]\w+Scalar)\(|MPIU_SCALAR", path.read_text())}
        self.assertEqual(users, {"pairs.c", "realform.c", "positions.c"})
        self.assertEqual({path.name for path in SOURCES if "USE_COMPLEX" in path.read_text()}, {"compat.h", "blas.h"})


class Manual(unittest.TestCase):
    def test_every_public_function_has_a_whole_page(self):
        text = "".join(path.read_text() for path in SOURCES)
        names = re.findall(r"PSTDD_EXTERN PetscErrorCode (\w+)", (ROOT / "include/pstdd.h").read_text())
        self.assertGreaterEqual(len(names), 43)
        for name in names:
            with self.subTest(name):
                page, parameters = re.search(rf"(?s)/\*@C?\n  {name} - (.*?)@\*/\nPetscErrorCode {name}\((.*?)\)", text).groups()
                self.assertRegex(page, r"(?s)\n  (Not |Logically )?Collective\n.*\n  Level: \w+\n\n\.seealso: ")
                self.assertEqual(re.findall(r"(?m)^[-+.] (\w+) +- ", page), re.findall(r"[ *](\w+)(?:\[\])?(?:,|$)", parameters))
