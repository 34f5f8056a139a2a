"""The Python module, installed by pip from a source package into an environment outside the checkout."""
import os
import sys
import textwrap

import pytest

from support import BUILD, ROOT, Scratch, debian_petsc, make_variable, run

WAVES = """
    import numpy as np, pstdd, unittest
    from scipy import sparse
    from scipy.sparse.linalg import splu
    line = sparse.diags([-1, 1.8 - 0.02j, -1.1], [-1, 0, 1], (70, 70))
    A, check = sparse.kronsum(line, line), unittest.TestCase()
    B = np.random.default_rng(0).normal(size=(4900, 3)) * (1 + 2j)
"""


def install(what, folder, **how):
    run(f"{sys.executable} -m venv --system-site-packages --without-pip venv", cwd=folder)
    run(f"venv/bin/python -m pip install --no-build-isolation --no-deps --no-index {what}", cwd=folder, limit=900, **how)


@pytest.fixture(scope="class")
def site(request, tmp_path_factory):
    folder, name = tmp_path_factory.mktemp("module"), f"pstdd-{make_variable('VERSION')}"
    run(f"make -C '{ROOT}' BUILD='{folder}' dist")
    run(f"tar -xzf {name}.tar.gz", cwd=folder)
    run(f"{sys.executable} setup.py --quiet sdist", cwd=folder / name)
    install(f"{name}/dist/{name}.tar.gz", folder, env={**os.environ, "CFLAGS": "-O0", "MAKEFLAGS": "AVX="})
    run(f"rm -r {name}", cwd=folder)
    request.cls.prefix = folder / "venv"


@pytest.mark.xdist_group("module")
@pytest.mark.usefixtures("site")
class Module(Scratch):
    def python(self, script, ok=True, **environment):
        (self.folder / "script.py").write_text(textwrap.dedent(script))
        environment = {**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX"), **environment}
        return run(f"'{self.prefix}/bin/python' script.py", cwd=self.folder, env=environment, ok=ok)

    def test_factor(self):
        output = self.python(WAVES + f"""
    from scipy.sparse.linalg import eigs
    assert pstdd.__version__ == "{make_variable('VERSION')}" and "pymatsolver" not in __import__("sys").modules
    other = (A + 0.1 * sparse.identity(4900)).tocsc()
    with pstdd.splu(A, layers=3, precision="single", expected_solves=3, memory_limit=500, rtol=1e-8, verbose=True) as factor:
        assert factor.info.layers == 3 and "single" in factor.info.plan and factor.info.bytes > 8 * 4900, factor.info
        factor.refactor(other)
        x = factor.solve(sparse.identity(4900, format="csc")[:, :1])
        np.testing.assert_allclose(factor.info.residual, np.linalg.norm(other @ x - np.eye(4900, 1)), rtol=1e-3)
        assert factor.info.residual < 1e-8 and factor.info.reached_rtol and factor.info.iterations > 1 and factor.info.factorisations >= 2, factor.info
        check.assertRaisesRegex(ValueError, "rows", factor.refactor, line)
    check.assertRaisesRegex(ValueError, "closed", factor.solve, B)
    factor = pstdd.splu(A, rtol=1e-19)
    factor.solve(B)
    assert not factor.info.reached_rtol and factor.info.residual < 1e-10
    assert pstdd.splu(A, options=dict(pc_pstdd_layers=2, Equil=False)).info.layers == 2
    check.assertWarnsRegex(UserWarning, "pc_pstdd_lairs", pstdd.splu, A, options=dict(pc_pstdd_lairs=2))
    check.assertRaisesRegex(ValueError, "precision", pstdd.splu, A, precision="quad")
    assert np.linalg.norm(A @ pstdd.factorized(A)(B) - B) < 1e-10 * np.linalg.norm(B)
    found = eigs(A, 3, sigma=0, OPinv=factor.aslinearoperator(), return_eigenvectors=False)
    roots = 1.8 - 0.02j - 2 * 1.1**0.5 * np.cos(np.arange(1, 71) * np.pi / 71)
    np.testing.assert_allclose(np.sort(abs(found))[0], abs(roots + roots[:, None]).min(), rtol=1e-7)
        """)
        self.assertRegex(output, r"(?s)factorisation 1: .*pstdd: \d+ iterations")

    def test_the_wheel_has_the_program_and_the_flags(self):
        self.assertIn("true residual", run(f"'{self.prefix}/bin/pstdd-solve' -velocity lens -shape 40,40 -frequency 10"))
        pkg_config = f"pkg-config '{self.prefix}/lib/pkgconfig/pstdd.pc'"
        examples, flags = (run(f"{pkg_config} {what}").strip() for what in ("--variable=examples", "--cflags --libs"))
        run(f"mpicc '{examples}/linked.c' {flags} -lm -o program", cwd=self.folder)
        self.assertIn("iterations", run("./program", cwd=self.folder))

    def test_an_editable_install(self):
        """With a copy of the objects that are already made."""
        source = self.folder / f"pstdd-{make_variable('VERSION')}"
        run(f"tar -xzf '{self.prefix.parent / source.name}.tar.gz'", cwd=self.folder)
        (source / "build/python/plugin").mkdir(parents=True)
        run(f"cp -a obj petsc.stamp io.stamp '{source}/build/python/plugin'", cwd=BUILD)
        install(f"-e '{source}'", self.folder)
        self.assertIn(f"{source}/python/pstdd/libpstdd.so", run("venv/bin/python -c 'import pstdd; print(pstdd.PATH)'", cwd=self.folder,
                                                                env={**os.environ, "PETSC_DIR": make_variable("PETSC_PREFIX")}))

    def test_scipy(self):
        self.python(WAVES + """
    factor, exact = pstdd.splu(A), splu(A.tocsc())
    for trans in "NTH":
        for b in (B, B[:, 0]):
            np.testing.assert_allclose(factor.solve(b, trans), exact.solve(b, trans), rtol=0, atol=1e-6)
    real = A.real + sparse.identity(4900)
    x = pstdd.spsolve(real.tocoo(), sparse.csc_matrix(B[:, :1].real))
    assert x.dtype == float and x.shape == (4900,) and np.linalg.norm(real @ x - B[:, 0].real) < 1e-8
    assert 1e-8 < np.linalg.norm(A @ pstdd.spsolve(A, B[:, 0], rtol=1e-2) - B[:, 0]) / np.linalg.norm(B[:, 0]) < 1e-2
    assert pstdd.spsolve(sparse.identity(1, dtype=int) * 4, [2]) == 0.5
    assert pstdd.spsolve(np.diag([2, 4]), [1, 1], permc_spec="COLAMD", use_umfpack=False).tolist() == [0.5, 0.25]
    np.testing.assert_allclose(pstdd.splu(A, diag_pivot_thresh=0.1, options={}).solve(1e155 * B) / 1e155, exact.solve(B), rtol=0, atol=1e-9)
        """)

    def test_constant_memory(self):
        self.python(WAVES + """
    def resident():
        return int(open("/proc/self/statm").read().split()[1]) * 4096
    factor = pstdd.splu(A)
    for work, count in ((lambda: pstdd.spsolve(A, B), 30), (lambda: (factor.solve(B), factor.solve(B, "T")), 60)):
        sizes = []
        for _ in range(2):
            for _ in range(count):
                work()
            sizes.append(resident())
        assert sizes[1] - sizes[0] < 5e6, sizes
        """)

    def test_bad_input(self):
        self.python(WAVES + """
    check.assertRaisesRegex(ValueError, "square", pstdd.splu, A.tocsr()[1:])
    check.assertRaisesRegex(ValueError, "not finite", pstdd.splu, A * np.nan)
    check.assertRaisesRegex(ValueError, "shape", pstdd.spsolve, A, B[1:])
    check.assertRaisesRegex(TypeError, "sparse", pstdd.splu, "matrix.mtx")
    line = sparse.diags([-0.3, 0.6, -0.3], [-1, 0, 1], (70, 70)).tolil()
    line[0, 0] = line[-1, -1] = 0.3
    check.assertRaisesRegex(np.linalg.LinAlgError, "singular", pstdd.spsolve, sparse.kronsum(line, line), np.ones(4900))
    check.assertRaisesRegex(np.linalg.LinAlgError, "singular", pstdd.splu, sparse.diags(np.arange(4900.0)) @ A)
        """)

    def test_petsc4py(self):
        self.python(WAVES + """
    from petsc4py import PETSc
    rows = A.tocsr()
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(rows.indptr, rows.indices, rows.data))
    pc = PETSc.PC().create()
    check.assertRaises(TypeError, pstdd.get_layers, pc)
    pc.setType("pstdd")
    pc.setOperators(matrix)
    pstdd.set_layers(pc, 3)
    pstdd.set_coordinates(pc, np.indices((70, 70)).reshape(2, -1).T)
    pstdd.set_mass_matrix(pc, matrix)
    pc.setUp()
    assert pstdd.get_layers(pc) == 3 and pstdd.get_factor_memory(pc) > 16 * 4900
    check.assertRaises(PETSc.Error, pstdd.set_layers, pc, 0)
    lu = PETSc.PC().create()
    lu.setType("lu")
    check.assertRaises(TypeError, pstdd.get_layers, lu)
    lu.setFactorSolverType("pstdd")
    lu.setOperators(matrix)
    pstdd.set_layers(lu, 2)
    lu.setUp()
    assert pstdd.get_layers(lu) == 2 and pstdd.get_factor_memory(lu) > 4 * 4900
        """)

    def test_other_builds(self):
        for flavour in (("petsc", "real"), ("petsc64-", "complex")):
            if (debian_petsc(flavour) / "lib/python3/dist-packages/petsc4py").exists():
                output = self.python("import pstdd", ok=False, PETSC_DIR=str(debian_petsc(flavour)))
                self.assertRegex(output, "ImportError: pstdd .*another PETSc")
