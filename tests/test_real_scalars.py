"""The programs, the Python module and FEniCSx on Debian's real PETSc. The library's own cases are in test_like_lu.py."""
import os
import re
import shutil
import sys
import textwrap

import numpy as np

from support import BUILD, ROOT, Scratch, debian_petsc, distance, iterations, real_build, run


class RealScalars(Scratch):
    def python(self, arguments, ranks=1):
        environment = {**os.environ, "PETSC_DIR": str(debian_petsc(("petsc", "real"))), "PYTHONPATH": str(self.folder), "XDG_CACHE_HOME": str(self.folder)}
        return run(f"{sys.executable} -B {arguments}", ranks, cwd=self.folder, env=environment)

    def test_the_programs_give_the_same_results(self):
        survey = "-velocity basin -shape 70,50 -frequency 12 -q 50 -free_surface -ksp_rtol 1e-9"
        exact = self.field(survey)
        for options in ("", "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"):
            run(f"'{real_build()}/bin/pstdd-solve' {survey} {options} -output v.npy", cwd=self.folder)
            self.assertLess(distance(np.load(self.folder / "v.npy"), exact), 1e-7)
        outputs = [run(f"'{build}/bin/pstdd-paper' -cells 100 -k_over_pi 4 -errors") for build in (BUILD, real_build())]
        np.testing.assert_allclose(*([float(number) for number in re.findall(r"(?:unknowns|e_\w+)=(\S+)", output)] for output in outputs), rtol=1e-4)

    def test_the_module_takes_complex_matrices(self):
        shutil.copytree(ROOT / "python/pstdd", self.folder / "pstdd")
        shutil.copy(real_build() / "lib/libpstdd.so", self.folder / "pstdd")
        (self.folder / "script.py").write_text(textwrap.dedent("""
            import numpy as np, pstdd
            from scipy import sparse
            from scipy.sparse.linalg import splu
            line = sparse.diags([-1, 1.8 - 0.02j, -1.1], [-1, 0, 1], (205, 205))
            A, B = sparse.kronsum(line, line.T, "csc"), np.random.default_rng(0).normal(size=(205**2, 2)) * [1 + 2j, 1]
            exact = splu(A, "MMD_AT_PLUS_A", 0.01)
            for workers in (1, 2):
                factor = pstdd.splu(A, workers=workers, mass=0.2 * sparse.identity(205**2))
                assert factor.info.workers == workers
                for trans in "NTH":
                    assert np.linalg.norm(factor.solve(B, trans) - exact.solve(B, trans)) < 1e-9 * np.linalg.norm(exact.solve(B, trans))
            assert pstdd.spsolve(np.diag([2, 4]), [1, 1]).tolist() == [0.5, 0.25]
        """))
        self.python("script.py")

    def test_two_fields_of_fenicsx_on_2(self):
        if not (debian_petsc(("petsc", "real")) / "lib/python3/dist-packages/dolfinx").exists():
            self.skipTest("FEniCSx for real scalars is not installed; see runscripts/setup.sh fenicsx")
        plugin = f"-dll_append '{real_build()}/lib/libpstdd.so' -pc_type pstdd -pc_pstdd_layers 8"
        output = self.python(f"'{ROOT}/examples/fenicsx_two_fields.py' {plugin} -ksp_type pstdd -ksp_rtol 1e-6 -ksp_view", 2)
        self.assertIn("real form: [R -I; I R]", output)
        self.assertLessEqual(iterations(output.splitlines()[-1]), 40)
        self.assertLess(float(output.split()[-1]), 1e-6)
