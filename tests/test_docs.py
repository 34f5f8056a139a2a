"""The manual against the product: its links, its tables of options, the messages that it quotes, and its tutorials."""
import os
import re
import shlex
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

import tutorials
from support import BUILD, ROOT, SOLVE, Scratch, make_variable, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OPTION = r"(?<![\w.)-])-[a-z][a-z0-9_]*\b"


def page(name):
    return (ROOT / "docs" / name).read_text()


def first_cells(text):
    return re.findall(r"(?m)^\| (.*?)(?<!\\)\|", text)


def sources(*folders):
    return "".join(path.read_text() for folder in folders for path in (ROOT / folder).rglob("*.[ch]"))


class Pages(unittest.TestCase):
    def test_links_lead_somewhere(self):
        linked = set()
        for path in PAGES:
            for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
                with self.subTest(f"{path.name}: {target}#{anchor}"):
                    other = (path.parent / target).resolve() if target else path
                    self.assertTrue(other.is_file())
                    linked.add(other)
                    if anchor:
                        self.assertIn(anchor, [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                                               for title in re.findall(r"(?m)^#+ (.*)", other.read_text())])
        self.assertEqual({*PAGES[1:], *(ROOT / "docs").rglob("*.png")} - linked, set())

    def test_files_that_are_named_exist(self):
        for path in PAGES:
            for name in re.findall(r"(?<![\w/])(?:apps|examples|include|packaging|runscripts|src|tests)/[\w/.*-]*\w", path.read_text()):
                self.assertTrue(any(ROOT.glob(name)) or "NAME" in name, f"{path.name}: {name}")

    def test_functions_and_options_that_are_named_exist(self):
        header, options = (ROOT / "include/pstdd.h").read_text(), page("options.md")
        for path in PAGES:
            for name in re.findall(r"\b(?:PC|KSP)_?PSTDD(?!_mass|[GS]etX\b)\w*", path.read_text()):
                self.assertRegex(header, rf"\b{name}\b", path.name)
            for name in re.findall(r"(?:pc|ksp)_pstdd_\w+", path.read_text()):
                self.assertIn(f"`-{name}", options, path.name)
        for name in re.findall(r"PCPSTDDSet(\w+)\(", header):
            self.assertIn(f"`{name}`", page("api.md"))

    def test_quoted_messages_are_the_products(self):
        code = sources("src", "apps") + (ROOT / "python/pstdd/_plugin.py").read_text()
        quoted = [phrase for cell in first_cells(page("failures.md")) if "PETSc's" not in cell for phrase in re.findall(r'"(.*?)"', cell)]
        self.assertGreater(len(quoted), 25)
        self.assertEqual([phrase for phrase in quoted if phrase not in code], [])

    def test_one_version(self):
        for name in ("python/pstdd/_version.py", "packaging/conda/recipe.yaml", "packaging/spack/packages/pstdd/package.py", "docs/install.md"):
            self.assertIn(make_variable("VERSION"), (ROOT / name).read_text(), name)


class Help(Scratch):
    def test_the_tables_of_options(self):
        run(f"mpicc '{ROOT}/examples/dmda.c' {make_variable('PETSC_CFLAGS')} {make_variable('PETSC_LIBS')} -lm -o dmda", cwd=self.folder)
        text = "".join(run(f"./dmda -dll_append '{BUILD}/lib/libpstdd.so' -help {options}", cwd=self.folder)
                       for options in ("-pc_type pstdd -ksp_type pstdd", "-pc_type lu -pc_factor_mat_solver_type pstdd"))
        listed = dict(re.findall(r"(?m)^ +(-\w+)(.*)", text))
        own = {name for name in listed if re.fullmatch(r"-(pc_pstdd|ksp_pstdd|pstdd_sub_pc_pstddfactor)_\w+|-mat_pstdd_(?!pc_|ksp_|pstdd_)\w+", name)}
        rows = {re.findall(OPTION, cell)[0]: cell for cell in first_cells(page("options.md")) if cell.startswith("`-")}
        self.assertEqual(own - set(rows), set())
        self.assertEqual({name for name in set(rows) - set(listed) if not name.startswith("-pstdd_sub_")}, set())
        for name in own:
            if choices := re.search(r"\(choose one of\) (.*) \(", listed[name]):
                self.assertEqual(set(choices[1].split()), set(re.findall(r"[ |](\w+)", rows[name])), name)
                self.assertRegex(page("options.md"), rf"`{name} .*` \| (`{re.search(r'<(?:now )?([a-z]+)', listed[name])[1]}`|the longest)")

    def test_the_tables_of_flags(self):
        """The help screen, the reference and the manual page name the same flags, which are those that the program reads."""
        screen = set(re.findall(OPTION, run(f"'{SOLVE}' --help"))) - {"-n", "-help", "-delta", "-i"}
        tables = "".join(re.findall(r"(?m)^\|.*", page("solver.md") + page("formats.md"))) + re.search(r"A header that lacks.*", page("formats.md"))[0]
        self.assertEqual(set(re.findall(OPTION, " ".join(re.findall(r"`(.*?)`", tables.replace("`--", "`-"))))) - {"-help", "-gelev"}, screen)
        manual = set(re.findall(OPTION, " ".join(re.findall(r"(?m)^\.TP\n(.*)", page("pstdd-solve.1"))).replace("\\-", "-")))
        self.assertEqual(manual - {"-h"}, screen)
        read = set(re.findall(r'"(-(?!ksp_|pc_|pstdd_|options_|h"|gelev)[a-z_]+)"', sources("apps/solve")))
        self.assertEqual(read, screen)


class Tutorials(Scratch):
    """After `make install`, with the module beside it. runscripts/conda.sh runs them after `pip install`."""

    def follow(self, name, module="matplotlib"):
        prefix = self.folder / "prefix"
        run(f"make -C '{ROOT}' install prefix='{prefix}'")
        shutil.copytree(ROOT / "python/pstdd", prefix / "pstdd", ignore=shutil.ignore_patterns("libpstdd.*"))
        (prefix / "pstdd/libpstdd.so").symlink_to(prefix / "lib/libpstdd.so")
        environment = {**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX"), "XDG_CACHE_HOME": str(self.folder), "PYTHONPATH": str(prefix),
                       "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig"), "PATH": f"{prefix}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}"}
        if subprocess.run([sys.executable, "-c", f"import {module}"], env=environment, capture_output=True).returncode:
            self.skipTest(f"{module} is not installed")
        self.assertIn(f"ok {name}", run(f"{sys.executable} '{ROOT}/tests/tutorials.py' {name}", env=environment))

    def test_the_readme_on_2(self):
        commands = list(tutorials.steps((ROOT / "README.md").read_text(), self.folder))
        self.assertEqual(len(commands), 2)
        for command, shown in commands:
            tutorials.compare(command, shown, run(f"bash -c {shlex.quote(command)}", cwd=ROOT))

    def test_c_on_2(self):
        self.follow("c")

    def test_fenicsx_on_2(self):
        self.follow("fenicsx", "dolfinx")

    def test_scipy_on_2(self):
        self.follow("scipy")

    def test_survey_on_2(self):
        self.follow("survey")
