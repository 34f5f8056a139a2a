"""The Python module's workers and its examples. They need the optimised plugin, so the module is put together here round that."""
import os
import re
import shutil
import sys

from support import BUILD, ROOT, Scratch, make_variable, run


class Workers(Scratch):
    def program(self, command):
        shutil.copytree(ROOT / "python/pstdd", self.folder / "pstdd", dirs_exist_ok=True)
        shutil.copy(BUILD / "lib/libpstdd.so", self.folder / "pstdd")
        environment = {**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX"), "PYTHONPATH": str(self.folder)}
        return run(f"{sys.executable} -B {command}", cwd=self.folder, env=environment, limit=120)

    def case(self, name):
        """Nothing is printed: no crash report, and no warning."""
        self.assertEqual(self.program(f"'{ROOT}/tests/with_workers.py' {name}"), "")

    def test_two_three_and_five_workers_on_5(self):
        self.case("answers")

    def test_idle_and_dying_workers(self):
        self.case("idle_and_errors")

    def test_parent_that_dies(self):
        self.case("parent_dies")

    def test_interrupt(self):
        self.case("interrupt")

    def test_pool_on_2(self):
        self.case("pool")

    def test_examples_on_2(self):
        for example, pattern, good in (("frequency_response", r"(\d+) frequencies, (\d+) factorisations", lambda all, made: made < all / 3),
                                       ("design_loop", r"grown (\S+) times", lambda gain: gain > 3),
                                       ("waveform_inversion", r"falls from (\S+) to (\S+)", lambda first, last: last < first / 10)):
            output = self.program(f"'{ROOT}/examples/{example}.py'")
            self.assertTrue(good(*map(float, re.search(pattern, output).groups())), output)
        self.assertEqual(len(list(self.folder.glob("*.png"))), 3)
