"""What is factored for a matrix, and what is said of it. Usage: planning.py CASE,... -dll_append PLUGIN"""
import re
import resource

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparse_support import (PACKAGE, REAL, TUNED, WORLD, aij, damped, error, expect_in_view, listening, noise, poisson, run_named, says, solve, solver,
                            without_pivots)

DEFAULTS = "-pc_type pstdd -ksp_rtol 1e-10"
ALWAYS = " -pc_pstdd_reuse false -mat_pstdd_pc_pstdd_reuse false"


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sparse.csr_matrix(A)[order][:, order]


def factorisations(ksp, *phrases):
    """The view must list one for each phrase, and is returned."""
    with listening(1) as heard:
        ksp.view()
    listed = re.findall(r"factorisation \d+: (.*)", heard[0])
    assert WORLD.rank or (len(listed) == len(phrases) and all(phrase in line for phrase, line in zip(phrases, listed))), heard[0]
    return heard[0]


def solves(ksp, A):
    b = noise(A.shape[0])
    assert error(solve(ksp, b), spsolve(sparse.csc_matrix(A), b)) < 1e-7


def a_flat_mesh_is_factored_once():
    A = shuffled(damped(150, 120))
    for options, precision in ((DEFAULTS, "double"), (TUNED + " -ksp_rtol 1e-10", "half"), (PACKAGE, "half")):
        M = aij(A)
        ksp = solver(M, options + ALWAYS)
        solves(ksp, A)
        view = factorisations(ksp, f"one piece in {precision} precision (a sweep would not pay)")
        assert not any(word in view for word in ("wavelengths", "transfer", "zone")), view
        M.shift(0.01)
        solves(ksp, A + 0.01 * sparse.identity(A.shape[0]))
        factorisations(ksp, f"one piece in {precision} precision (as for the last matrix)")


def a_new_matrix_with_the_same_pattern_keeps_the_plan():
    for A, options in ((damped(90, 80), DEFAULTS), (shuffled(damped(90, 80)), DEFAULTS), (shuffled(damped(90, 80)), TUNED + " -pc_pstdd_layers 3")):
        ksp = solver(aij(A), options + ALWAYS + " -ksp_rtol 1e-10")
        solves(ksp, A)
        for B, reason in ((A + 0.002j * sparse.identity(7200), "as for the last matrix"), (damped(80, 90), "the first guess")):
            ksp.setOperators(aij(B))
            solves(ksp, B)
            expect_in_view(ksp, f"({reason})")


def the_monitor_has_a_line_for_each():
    A = damped(150, 120)
    with listening(1) as heard:
        solves(solver(aij(A), DEFAULTS + " -pc_pstdd_layers 4 -pc_pstdd_monitor"), A)
    assert WORLD.rank or re.fullmatch(r"PCPSTDD factorisation 1: 4 layers along x in double precision \(the first guess\)\n"
                                      r"  after [\d.]+ s: [\d.]+ MB; one sweep left \S+ of a random residual\n", heard[0]), heard[0]


def factors_once(A, units):
    """The unknowns are judged in their own units."""
    order = np.random.default_rng(0).permutation(A.shape[0])
    A, units = sparse.csr_matrix(A)[order][:, order], units[order]
    ksp, x = solver(aij(A), PACKAGE), noise(A.shape[0])
    assert error(solve(ksp, A @ (units * x)) / units, x) < 1e-7
    assert "factored by MUMPS" not in factorisations(ksp, "one piece in half precision")
    ksp = solver(aij(A), DEFAULTS + " -pc_pstdd_layers 1")
    assert error(solve(ksp, A @ (units * x)) / units, x) < 1e-7
    factorisations(ksp, "one piece in double precision (")


def multipliers_need_no_pivoting():
    """Some share their unknowns, some tie two, and others hold one, which may lie between two ranks' parts."""
    one = sparse.identity(8000, format="csr")
    tied = sparse.vstack([one[0:4000:8] - one[4000::8], one[1::2]])
    flux = sparse.kron(sparse.identity(40), sparse.diags([-1.0, 1], [0, 1], (59, 60)))
    factors_once(sparse.bmat([[damped(60, 40), flux.T], [flux, None]]), np.ones(4760))
    for stiffness in (1, 1e11):
        factors_once(sparse.bmat([[stiffness * damped(20, 20, 20), tied.T], [tied, None]]), np.repeat([1, stiffness], [8000, 4500]))


def two_physics_need_no_double_precision():
    """The sizes of piezoelectricity; and then two fields whose coupling is a few times their diagonals."""
    K, one = damped(60, 50), sparse.identity(3000)
    slope = sparse.kron(sparse.identity(50), sparse.diags([-1.0, 1], [0, 1], (59, 60)))
    flux = 10 * slope.T @ slope
    factors_once(sparse.bmat([[1e11 * K, flux], [flux, -1e-8 * poisson(60, 50)]]), np.repeat([1, 1e9], 3000))
    units = np.repeat([1, 1e8], 3000)
    factors_once(sparse.diags(1 / units) @ sparse.bmat([[K, 40 * one], [40j * one, K]]) @ sparse.diags(1 / units), units)


def a_zero_pivot_goes_straight_to_pivoting():
    A = without_pivots(damped(60, 50))
    ksp = solver(aij(A), PACKAGE + " -mat_pstdd_pc_pstdd_monitor")
    with listening(1) as heard:
        solves(ksp, A)
    says(heard, "stopped at its pivots", "factorisation by MUMPS, since the matrix needs pivoting")
    says([factorisations(ksp, "stopped at its pivots")], "factored by MUMPS")


def iterating_ends_once_the_factors_are_exact():
    """A beam of 3000 cells, whose condition leaves 16 bits no chance and double precision a residual."""
    second = sparse.diags([1.0, -2, 1], [-1, 0, 1], (3000, 3000))
    for options in ("", " -mat_pstdd_ksp_rtol 1e-8"):
        ksp, b = solver(aij(second @ second), PACKAGE + " -mat_pstdd_ksp_monitor" + options), np.ones(3000)
        with listening(1) as heard:
            assert error(solve(ksp, b), spsolve(second.tocsc(), spsolve(second.tocsc(), b))) < 1e-2
        assert heard[0].count("KSP Residual norm") < 40, heard[0]
        factorisations(ksp, *(["double precision"] if REAL else ["half precision", "double precision (a solve was slow)"]))


def gmres_solves_a_singular_system():
    """The curl of a curl, on the edges of a square grid: every gradient is a null vector.

    The last bits of the entries decide whether MUMPS meets a pivot that is exactly zero. It must then say so, and the test takes other units.
    """
    difference, same = sparse.diags([-1.0, 1], [0, 1], (40, 41)), sparse.identity(40)
    curl = sparse.hstack([sparse.kron(difference, same), -sparse.kron(same, difference)])
    K = sparse.csr_matrix(curl.T @ sparse.diags(2 + np.cos(np.arange(1600))) @ curl + 1e-17 * sparse.diags(np.sin(np.arange(3280))))
    for phase in range(8):
        A = sparse.diags(1.5 + np.sin(phase + np.arange(3280))) @ K @ sparse.diags(1.5 + np.cos(np.arange(3280)))
        b = A @ noise(3280)
        ksp = solver(aij(A), "-pc_type pstdd -ksp_rtol 1e-8")
        with listening(2) as heard:
            x = solve(ksp, b)
        if ksp.getConvergedReason() != -11:
            break
        assert WORLD.rank or "It is singular" in heard[0], heard[0]
    assert error(A @ x, b) < 1e-6
    if not REAL:  # where MUMPS pivots from the start
        factorisations(ksp, "stopped at its pivots", "with pivoting", "without its null pivots (a solve was slow)")


def factors_too_large_are_refused_beforehand():
    solve(solver(aij(damped(60, 50))), noise(3000))  # after which the BLAS has its buffer
    M, limits = aij(damped(56, 56, 56)), resource.getrlimit(resource.RLIMIT_AS)
    for options in (DEFAULTS + " -pc_pstdd_layers 1", DEFAULTS + " -pc_pstdd_layers 1 -pc_pstdd_solver frontal"):
        ksp = solver(M, options)
        with open("/proc/self/statm") as file, listening() as heard:
            resource.setrlimit(resource.RLIMIT_AS, (int(file.read().split()[0]) * resource.getpagesize() + 300_000_000, limits[1]))
            ksp.setUp()
            resource.setrlimit(resource.RLIMIT_AS, limits)
        assert np.isnan(solve(ksp, noise(56 ** 3))).all() and ksp.getConvergedReason() == -11
        says(heard, "out of memory", "under ulimit -v", "Use more ranks or machines", "-pc_pstdd_precision half")
        if not WORLD.rank:
            needed, left = map(int, re.search(r"at least (\d+) MB, and (\d+) MB are left", heard[0]).groups())
            assert 700 < needed < 1500 and 150 < left / WORLD.size < 350, heard[0]  # the set-up has taken and freed some


if __name__ == "__main__":
    run_named(globals())
