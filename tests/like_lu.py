"""What people expect of LU, asked of the solver package and of the preconditioner. Usage: like_lu.py CASE,... -dll_append PLUGIN"""
import resource
import unittest

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparse_support import (CHOLESKY, MUMPS, PACKAGE, REAL, STORAGES, TUNED, WORLD, PETSc, aij, as_scalars, damped, error, expect_in_view, listening,
                            noise, poisson, run_named, says, sbaij, solve, solver)

PRECONDITIONED = [f"{options} -ksp_rtol 1e-8" for options in ("-pc_type pstdd", "-pc_type pstdd -ksp_pc_side right", TUNED)]
FIRST_SEED, DRAWS = PETSc.Options().getInt("seed", 0), PETSc.Options().getInt("draws", 80)
check, diag = unittest.TestCase(), sparse.diags


def reference(A, b, transpose=False):
    return splu(sparse.csc_matrix(A, dtype=complex)).solve(b + 0j, "T" if transpose else "N")


def balanced(n):
    return noise(n) - noise(n).mean()


def fails(ksp, b, *phrases):
    with check.assertRaises(PETSc.Error) as caught:
        solve(ksp, b)
    assert caught.exception.ierr == 91 and (WORLD.rank or all(phrase in str(caught.exception) for phrase in phrases)), str(caught.exception)


def units_of_the_unknowns():
    exact = 2 + np.sin(np.arange(3000))
    for ratio in (1e4, 1e9):
        A = damped(60, 50) @ diag(np.repeat([1, ratio], 1500))
        ours, theirs = (error(solve(solver(aij(A), options), A @ exact), exact) for options in (PACKAGE, MUMPS))
        assert ours < 20 * theirs, (ratio, ours, theirs)


def range_of_the_right_hand_side():
    for shape, options in (((9, 8), PACKAGE), ((60, 50), PACKAGE), ((60, 50), f"{TUNED} -ksp_rtol 1e-12 -ksp_atol 0")):
        A = damped(*shape)
        b, ksp = noise(A.shape[0]), solver(aij(A), options)
        for size in (1e-170, 1e155):
            assert error(solve(ksp, size * b) / size, reference(A, b)) < 1e-10, (options, size)


def cantilever(cells):
    """A potential that a charge drives, coupled to a stiff and slender solid, in SI units."""
    stiff, coupling = poisson(cells, 4), sparse.kron(sparse.identity(4), diag([-1.0, 1], [0, 1], (cells, cells)))
    A = sparse.bmat([[1e11 * (1 + 0.002j) * stiff, 12 * coupling.T], [12 * coupling, -8e-9 * stiff]])
    return A, np.r_[np.zeros(4 * cells), np.full(4 * cells, 1e-9)], np.repeat([10 ** -5.5, 1e4], 4 * cells)


def si_units():
    held = 1.0 * (np.arange(3000) < 60)
    steel = diag(1 - held) @ (2e11 * damped(60, 50)) + diag(held)
    for A, b, unit in ((steel, held, np.ones(3000)), cantilever(700)):
        rows = 1 / abs(A @ diag(unit)).max(axis=1).toarray().ravel()
        exact = reference(diag(rows) @ A @ diag(unit), rows * b)
        for options in (PACKAGE, "-ksp_type preonly -pc_type pstdd -pc_pstdd_layers 1", *PRECONDITIONED):
            assert error(solve(solver(aij(A), options), b) / unit, exact) < (1e-11 if options == PACKAGE else 1e-6), options


def scaled_without_a_diagonal():
    central = diag([-1.0, 1], [-1, 1], (16, 16))
    A = sparse.kronsum(central, 0.7 * central)
    for seed in range(6):
        scale = 10 ** np.random.default_rng(seed).uniform(-10, 10, 256) if seed else np.full(256, 1e-100)
        theirs = error(scale * solve(solver(aij(A @ diag(scale)), MUMPS), A @ noise(256)), noise(256))
        for options in (PACKAGE, PRECONDITIONED[0] + " -ksp_atol 0"):
            ours = error(scale * solve(solver(aij(A @ diag(scale)), options), A @ noise(256)), noise(256))
            assert ours < max(100 * theirs, 1e-9 if options == PACKAGE else 1e-6), (seed, options, ours, theirs)


def stokes(n, viscosity):
    step = diag([-1.0, 1], [0, -1], (n, n - 1))
    divergence = sparse.hstack([sparse.kron(step, sparse.identity(n)), sparse.kron(sparse.identity(n), step)]).tocsr()[1:]
    return sparse.bmat([[viscosity * sparse.block_diag([poisson(n, n - 1), poisson(n - 1, n)]), divergence.T], [divergence, None]])


def pivoting_costs_what_it_costs_mumps():
    """Flops stand in for the time: without a matching, and with a scaling that misleads the pivoting, they were tens of times as many."""
    for A in (poisson(40, 40)[np.random.default_rng(0).permutation(1600)], stokes(60, 1e9)):
        b, flops = A @ noise(A.shape[0]), {}
        for options in (MUMPS, PACKAGE, PRECONDITIONED[0] + " -pc_pstdd_layers 1" * (A.shape[0] > 1600)):
            before, ksp = PETSc.Log.getFlops(), solver(aij(A), options)
            ksp.setUp()
            flops[options] = (PETSc.Log.getFlops() - before) / 4 if "-pc_type lu" not in options else ksp.pc.getFactorMatrix().getMumpsRinfog(3)
            assert error(A @ solve(ksp, b), b) < 1e-8, options
        assert max(flops.values()) < 3 * flops[MUMPS] + 100 * A.nnz, flops


def empty_rows():
    for empty, phrase in ((lambda A, keep: diag(keep) @ A, "row 1500"), (lambda A, keep: A @ diag(keep), "column 1500")):
        A = empty(damped(60, 50), 1.0 * (np.arange(3000) != 1500))
        for options in (PACKAGE, *PRECONDITIONED):
            before, ksp = PETSc.Log.getFlops(), solver(aij(A), options)
            with listening() as heard:
                solve(ksp, noise(3000))
            assert ksp.getConvergedReason() == -11 and PETSc.Log.getFlops() - before < 2000 * A.nnz, options
            says(heard, f"{phrase} of the {'complex system' if REAL else 'matrix'} is empty")
            assert "cuts" not in heard[0]


def many_pivoted_factors():
    with open("/proc/self/maps") as libraries:
        count = 800 if "libopen-pal" in libraries.read() else 400  # MPICH has communicators for no more, with MUMPS alone too
    A = diag([1.0, 1], [-1, 1], (12, 12))
    for options in (PACKAGE, PRECONDITIONED[0]):
        alive = [solver(aij(A), options) for _ in range(count)]
        assert max(error(A @ solve(ksp, noise(12)), noise(12)) for ksp in alive) < 1e-12
        for ksp in alive:
            ksp.destroy()


def recovers_from_a_nan():
    M, b = aij(damped(60, 50)), noise(3000)
    ksp = solver(M)
    for value in (np.nan, 4, np.inf, 5):
        M.setValue(7, 7, value)
        M.assemble()
        with listening() as heard:
            x = solve(ksp, b)
        if np.isfinite(value):
            assert error(x, reference(damped(60, 50) + diag((np.arange(3000) == 7) * (value - damped(60, 50)[7, 7])), b)) < 1e-11
        else:
            says(heard, "row 7", "NaN")
            assert ksp.getConvergedReason() == -11 and ksp.pc.getFactorMatrix().getMumpsInfog(1) < 0


def recovers_from_a_shortage():
    solve(solver(aij(damped(60, 50))), noise(3000))  # after which the BLAS has its buffer
    A, limits = damped(38, 38, 38), resource.getrlimit(resource.RLIMIT_AS)
    M = aij(A)
    ksp = solver(M, PACKAGE + " -mat_pstdd_pc_pstdd_precision double")
    with open("/proc/self/statm") as file, listening() as heard:
        resource.setrlimit(resource.RLIMIT_AS, (int(file.read().split()[0]) * resource.getpagesize() + 70_000_000, limits[1]))
        ksp.setUp()
        resource.setrlimit(resource.RLIMIT_AS, limits)
    says(heard, "out of memory")
    assert "singular" not in heard[0] and ksp.pc.getFactorMatrix().getMumpsInfog(1) == -13
    M.setValue(0, 0, A[0, 0])
    M.assemble()
    assert error(A @ solve(ksp, noise(38 ** 3)), noise(38 ** 3)) < 1e-12


def a_failed_solve_leaves_no_trace():
    A = poisson(70, 60, rigid=True)
    ksp, b = solver(aij(A)), balanced(4200)
    assert error(A @ solve(ksp, b), b) < 1e-10
    fails(ksp, b + 1, "singular")
    assert error(A @ solve(ksp, b), b) < 1e-10


def singular_with_a_solution():
    for n in (2, 8, 20, 45, 64):
        A, b = poisson(n, n, rigid=True), balanced(n * n)
        ksp = solver(aij(A), PACKAGE + " -mat_mumps_icntl_24 1 -mat_mumps_cntl_3 1e-9")
        assert error(A @ solve(ksp, b), b) < 1e-10 and ksp.pc.getFactorMatrix().getMumpsInfog(28) == 1
        assert error(A @ solve(solver(aij(A), PACKAGE + " -mat_mumps_icntl_24 1"), b), b) < 1e-10
        for options in (PACKAGE, *(f"{options} -pc_pstdd_layers 1" for options in PRECONDITIONED)):
            M = aij(A)
            M.setNullSpace(PETSc.NullSpace().create(constant=True))
            x = solve(solver(M, options), b)
            assert error(A @ x, b) < 1e-7, (n, options)
            assert abs(x.mean()) < 1e-10 * abs(x).max() or "right" in options, (n, options)  # from the right, PETSc's GMRES leaves the null space in
    regular = solver(aij(damped(60, 50)), PACKAGE + " -mat_mumps_icntl_24 1")
    assert error(solve(regular, noise(3000)), reference(damped(60, 50), noise(3000))) < 1e-11 and regular.pc.getFactorMatrix().getMumpsInfog(28) == 0
    expect_in_view(regular, "half precision")


def coarse_level_of_a_multigrid():
    A, b, counts = poisson(60, 60, rigid=True), balanced(3600), []
    for package in ("mumps -mg_coarse_mat_mumps_icntl_24 1", "pstdd"):  # on threads, MUMPS may otherwise meet an exact zero
        M = aij(A)
        M.setNullSpace(PETSc.NullSpace().create(constant=True))
        ksp = solver(M, f"-ksp_rtol 1e-9 -pc_type gamg -pc_gamg_coarse_eq_limit 600 -mg_coarse_pc_type lu -mg_coarse_pc_factor_mat_solver_type {package}")
        assert error(A @ solve(ksp, b), b) < 1e-7
        counts.append(ksp.getIterationNumber())
    assert counts[1] <= counts[0] + 1, counts


def one_linear_operator():
    """Lanczos on the inverse, at a shift that is an eigenvalue or nearly one. The next eigenvalue is 1e9 or more times as far off."""
    K, wanted = 0.3 * poisson(70, 60, rigid=True), 1.2 * np.sin(np.pi / 140) ** 2
    for shift, options, prefix in ((1e-12, PACKAGE, ""), (0, PACKAGE, "st_"), (0, PACKAGE + " -mat_pstdd_allow_singular", "")):
        ksp, basis, images = solver(aij(K + shift * sparse.identity(4200)), options, prefix), np.empty((4200, 0)), []
        v = noise(4200) + 1
        for _ in range(12):
            for _ in range(3):
                v = v - basis @ (basis.conj().T @ v)
            basis = np.c_[basis, v / np.linalg.norm(v)]
            v = solve(ksp, basis[:, -1])
            images.append(v)
        projected = np.triu(basis.conj().T @ np.array(images).T)
        found = np.sort(abs(np.linalg.eigvalsh(projected, "U")))[-2]
        assert abs(1 / found / wanted - 1) < 1e-3, (shift, 1 / found, wanted)


def one_triangle():
    A, b = sparse.csr_matrix(damped(60, 50)), noise(3000)
    hermitian = A.real + 0.3j * (sparse.triu(A.real, 1) - sparse.tril(A.real, -1)) + sparse.identity(3000)
    for whole, given, mark in ((A, sparse.triu(A), "SYMMETRIC"), (A, sparse.triu(A), None), (A, sparse.tril(A), None),
                               (A, sparse.triu(A, -1), "SYMMETRIC"), (hermitian, sparse.triu(hermitian), "HERMITIAN"), (hermitian, hermitian, None)):
        M = aij(given)
        if mark:
            M.setOption(getattr(PETSc.Mat.Option, mark), True)
        assert error(solve(solver(M, CHOLESKY), b), reference(whole, b)) < 1e-11, mark
    for block in (2, 3, 10):
        for options in (CHOLESKY, "-ksp_type preonly -pc_type pstdd -pc_pstdd_layers 1")[:1 if block > 7 else 2]:
            assert error(solve(solver(sbaij(A, block), options), b), reference(A, b)) < 1e-11, (block, options)


def formats():
    A, b = sparse.csr_matrix(damped(20, 15) + diag([0.3], [2], (300, 300))), noise(300)
    for name in ("baij", "sell", "nest", "dense"):
        ksp = solver(STORAGES[name](A))
        for transpose in (False, True):
            assert error(solve(ksp, b, transpose), reference(A, b, transpose)) < 1e-11, name
    M = PETSc.Mat().create()
    M.setSizes((300, 300))
    M.setType("constantdiagonal")
    M.setUp()
    M.shift(4)
    M.assemble()
    assert error(solve(solver(M), b), b / 4) < 1e-15
    M = STORAGES["dense"](diag([1.0, 2], [0, 1], (6, 6)))  # new values give a dense matrix another pattern, with as many entries
    ksp = solver(M)
    solve(ksp, b[:6])
    STORAGES["dense"](diag([1.0, 2], [0, -1], (6, 6))).copy(M)
    assert error(solve(ksp, b[:6]), reference(diag([1.0, 2], [0, -1], (6, 6)), b[:6])) < 1e-14


def mumps_getters():
    A, b = damped(60, 50), noise(3000)
    factors = []
    for options in (PACKAGE + " -mat_mumps_icntl_14 2000", MUMPS):
        ksp = solver(aij(A), options)
        ksp.pc.setFactorSetUpSolverType()
        ksp.pc.getFactorMatrix().setMumpsCntl(1, 0.05)
        solve(ksp, b)
        factors.append(ksp.pc.getFactorMatrix())
    ours, theirs = factors
    for getter, k in (("Infog", 1), ("Info", 1), ("Infog", 28), ("Icntl", 14), ("Icntl", 8), ("Icntl", 24), ("Cntl", 1), ("Cntl", 4)):
        assert getattr(ours, f"getMumps{getter}")(k) == getattr(theirs, f"getMumps{getter}")(k), (getter, k)
    assert 0 < ours.getMumpsInfog(29) < theirs.getMumpsInfog(29) and 1 <= ours.getMumpsInfog(22) <= theirs.getMumpsInfog(22)
    assert 0.2 < ours.getMumpsRinfog(3) / theirs.getMumpsRinfog(3) < 10
    ksp = solver(aij(diag([1.0, 3, 2], [-1, 0, 1], (5, 5))), PACKAGE + " -mat_mumps_icntl_33 1")
    solve(ksp, b[:5])
    factor = ksp.pc.getFactorMatrix()
    assert abs(factor.getMumpsRinfog(12) * 2 ** factor.getMumpsInfog(34) - 63) < 1e-12
    expect_in_view(ksp, "factored by MUMPS", "determinant")


def gathered_right_hand_sides():
    A, b = damped(60, 50), noise(3000)
    for precision in ("double", "single"):
        options = f"-ksp_type pstdd -ksp_rtol 1e-10 -pc_type pstdd -pc_pstdd_layers 1 -pc_pstdd_precision {precision} -pstdd_sub_mat_mumps_icntl_20 0"
        assert error(solve(solver(aij(A), options), b), reference(A, b)) < 1e-8


def penalty_that_holds_the_source():
    A = sparse.lil_matrix(damped(60, 50))
    A[1234, 1234] = 1e20
    b = 1e20 * (np.arange(3000) == 1234)
    exact = reference(diag(1 / np.maximum(b, 1)) @ A, b / 1e20)
    for method in ("minres", "symmlq", "cr", "cg", "gmres", "bcgs"):
        for layers in (1, 4):
            with listening():
                x = solve(solver(aij(A), f"-ksp_type {method} -ksp_max_it 100 -ksp_rtol 1e-8 -pc_type pstdd -pc_pstdd_layers {layers}"), b)
            assert error(x, exact) < 1e-4 or (np.isnan(x).all() and method not in ("gmres", "bcgs")), (method, layers, error(x, exact))


def one_piece_has_no_cuts_to_blame():
    for A, phrase in ((poisson(2, rigid=True), "MatSetNullSpace"), (poisson(40, 40, rigid=True), "singular to rounding")):
        for options in PRECONDITIONED[:2]:
            with listening() as heard:
                assert np.isnan(solve(solver(aij(A), options + " -pc_pstdd_layers 1 -ksp_max_it 40"), noise(A.shape[0]) + 1)).all()
            says(heard, phrase)
            assert not any(word in heard[0] for word in ("cuts", "subproblem", "layers")), heard[0]


def draw(random):
    """A system, the units of its unknowns, and its storage. A singular one has the constants of its own units as its null space."""
    shape = [(6, 4), (20, 14), (64, 40), (14, 14, 12)][random.integers(4)]
    n, kind = int(np.prod(shape)), random.choice(["waves", "saddle", "convection", "singular"])
    edges = sparse.triu(poisson(*shape), 1).tocoo()
    edges.data = random.uniform(0.3, 1, edges.nnz)
    A = diag(np.ravel((edges + edges.T).sum(1))) - edges - edges.T
    if kind != "singular":
        A = A - random.uniform(0.01, 0.5) * (1 + 1j * 10 ** random.uniform(-5, -1)) * sparse.identity(n)
    if kind == "convection":
        A = A + random.uniform(0, 3) * (edges - edges.T)
    if kind == "saddle":
        m = 2 * random.integers(1, n // 8)
        tied = sparse.csr_matrix((np.tile([1, -0.5], m), (np.repeat(np.arange(m), 2), np.arange(2 * m) + random.integers(n - 2 * m))), (m, n))
        A, n = sparse.bmat([[A, tied.T], [tied, None]]), n + m
    storage = random.choice([name for name in STORAGES if (name != "dense" or n < 500) and (kind != "convection" or not is_triangle(name))])

    def scale():
        spread = random.choice([0, 2, 8])
        return 10 ** (random.uniform(-spread, spread, n) if random.integers(2) else random.uniform(-spread, spread, 3)[3 * np.arange(n) // n])

    unit, order = scale(), random.permutation(n) if random.integers(2) else np.arange(n)
    rows = unit if is_triangle(storage) else scale()
    equations = random.permutation(n) if not is_triangle(storage) and n < 500 and random.integers(2) else order
    return sparse.csr_matrix(diag(rows) @ A @ diag(unit))[equations][:, order], unit[order], storage, kind


def is_triangle(storage):
    return "sbaij" in storage or "upper" in storage


def any_matrix():
    """The forward error is near MUMPS's, in the given units and in the natural ones."""
    for seed in range(FIRST_SEED, FIRST_SEED + DRAWS):
        A, unit, storage, kind = draw(np.random.default_rng(seed))
        exact, transpose = (noise(len(unit), seed) + 1j) / unit, seed % 5 == 4 and kind != "singular"
        if REAL:
            A, exact, unit = (as_scalars(A, -1), exact.view(float), unit.repeat(2)) if np.iscomplexobj(A) else (A, exact.real, unit)
        b, errors = A @ exact, []
        A = sparse.csr_matrix(A.T) if transpose else A
        for M, options in ((STORAGES[storage](A), CHOLESKY if is_triangle(storage) else PACKAGE), (aij(A), MUMPS)):
            ksp = solver(M, options + " -mat_mumps_icntl_24 1" * (kind == "singular"))
            off = solve(ksp, b, transpose) - exact
            off -= (off * unit).mean() / unit if kind == "singular" else 0
            errors.append(np.array([error(exact + off, exact), error((exact + off) * unit, exact * unit)]))
            ksp.destroy()
        least = 1e-7 if kind == "singular" else 1e-10  # MUMPS's choice of a null pivot varies from run to run, and its error by some hundred times
        assert (errors[0] <= np.maximum(100 * errors[1], least)).all(), f"seed {seed}, {kind} in {storage}, {len(unit)} rows: {errors}"


if __name__ == "__main__":
    run_named(globals())
