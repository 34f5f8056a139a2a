"""Complex systems that are written as real ones, and other real matrices, on either kind of PETSc. Usage: real_forms.py CASE,... -dll_append PLUGIN"""
import itertools
import re
import unittest

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparse_support import (CHOLESKY, MUMPS, PACKAGE, REAL, TUNED, WORLD, PETSc, aij, block_solve, error, expect_in_view, from_first, listening, noise, poisson,
                            run_named, solve, solver, update, without_pivots)

LAYERS = " -pc_pstdd_layers 4 -ksp_rtol 1e-9"
check, diag = unittest.TestCase(), sparse.diags


def sponge(*shape):
    """Waves that only a rim absorbs, so that most imaginary parts are zero."""
    places = np.indices(shape[::-1]).reshape(len(shape), -1).T
    depth = np.maximum(1 - np.minimum(places, np.array(shape[::-1]) - 1 - places).min(axis=1) / 6, 0)
    return sparse.csr_matrix(poisson(*shape) - 0.4 * diag(1 + 0.9j * depth ** 2))


def with_rows(K, sizes, block=1):
    first = sum(sizes[:WORLD.rank])
    rows = sparse.csr_matrix(K)[first:first + sizes[WORLD.rank]]
    rows.sort_indices()
    return PETSc.Mat().createAIJ(((sizes[WORLD.rank], K.shape[0]),) * 2, block, csr=(rows.indptr, rows.indices, rows.data.astype(PETSc.ScalarType)))


class Form:
    """Runs of real parts, each followed by their imaginary ones. `run` is their length, 0 for a whole rank, or None for lengths that vary."""

    def __init__(self, A, run=1, sign=1, zeros=False, block=1):
        A, n = sparse.csr_matrix(A, dtype=complex), A.shape[0]
        real, imaginary = (sparse.csr_matrix((part, A.indices, A.indptr), A.shape) for part in (A.data.real, A.data.imag))
        parts = [(block * nodes[:, None] + np.arange(block)).ravel() for nodes in np.array_split(np.arange(n // block), WORLD.size)]
        ends = np.cumsum(np.random.default_rng(1).integers(1, 6, n) if run is None else np.full(n, run or n))
        self.order = np.concatenate([np.r_[cell, n + cell] for part in parts for cell in np.split(part, ends[ends < len(part)])])
        self.K = sparse.bmat([[real, -imaginary], [sign * imaginary, sign * real]], "csr")[self.order][:, self.order]
        self.sizes, self.n = [2 * len(part) for part in parts], n
        if not zeros:
            self.K.eliminate_zeros()

    def pin(self, how):
        """As a program does, after it has written the form: with one sign for both parts."""
        held = (self.order % self.n % 97 < 3) | (self.order % self.n < 40)
        free, ones = diag(1.0 * ~held), diag(held * (1.0 + (self.order >= self.n)))
        self.K = {"rows": free @ self.K + ones, "both": free @ self.K @ free + ones, "penalty": self.K + 1e30 * diag(1.0 * held), None: self.K}[how]
        return self

    def matrix(self, block=1):
        return with_rows(self.K, self.sizes, block)

    def check(self, ksp, bound=1e-11, transposes=(False, True)):
        """On a complex PETSc, the second right-hand side is complex."""
        exact = splu(sparse.csc_matrix(self.K))
        for transpose in transposes:
            parts = [noise(2 * self.n, seed) for seed in range(1 + (transpose and not REAL))]
            x = solve(ksp, sum(1j ** k * part for k, part in enumerate(parts)), transpose)
            assert error(x, sum(1j ** k * exact.solve(part, "NT"[transpose]) for k, part in enumerate(parts))) < bound, transpose


def viewed(ksp, pattern):
    with listening(1) as heard:
        ksp.view()
    return from_first(re.findall(pattern, heard[0]))


def every_layout_is_folded():
    scalar = sponge(30, 26)
    vector = sparse.kron(sponge(20, 16), sparse.identity(2)) + sparse.kron(poisson(20, 16), [[0.2, 0.1], [0.1, 0]])
    drifting = scalar + diag(0.1 * noise(779), 1)
    kinds = itertools.product((scalar, vector, drifting), (1, 2, 0, None), (1, -1), (None, "rows", "both", "penalty"))
    for count, (A, run, sign, pinned) in enumerate(kinds):
        form = Form(A, run, sign, zeros=count % 3 == 0, block=2).pin(pinned)
        ksp = solver(form.matrix())
        form.check(ksp)
        said = ("[R -I; I R]" if sign > 0 else "[R -I; -I -R]", {1: "node by node", 0: "in halves"}.get(run, "in runs"), str(form.n))
        assert viewed(ksp, r"real form: (.*), (.*), folded into (\d+)") == [said], (count, said)


def separate_bodies_and_any_order():
    A = sparse.block_diag([(1 + k / 10) * sponge(14 + k, 13) for k in range(6)], "csr")
    order = np.random.default_rng(0).permutation(A.shape[0])
    for form in (Form((diag(1 + noise(A.shape[0]) / 10) @ A)[order][:, order], None, -1), Form(sponge(30, 30), 150)):
        ksp = solver(form.matrix())
        form.check(ksp)
        expect_in_view(ksp, "in runs")


def units_and_rounding_do_not_mislead():
    unit = np.where(np.arange(780) % 3, 1, 1e-10)
    scaled = Form(sponge(30, 26) @ diag(unit), None, -1).pin("rows")
    rounded = Form(sponge(30, 26) + diag(1e-17 * noise(749), 31), None, -1)
    rounded.K.data += 2e-16 * noise(rounded.K.nnz)
    for form in (scaled, rounded):
        ksp = solver(form.matrix())
        b = form.K @ noise(1560)
        assert error(form.K @ solve(ksp, b), b) < 1e-13
        expect_in_view(ksp, "in runs")


def a_sweep_takes_the_iterations_of_the_complex_system():
    A, b, counts = sponge(90, 60), noise(5400) + 1j * noise(5400, 1), {}
    for method, run, sign in itertools.product(("pstdd", "gmres"), (1, 0, None), (1, -1)):
        form = Form(A, run, sign)
        ksp, f = solver(form.matrix(), f"-pc_type pstdd -ksp_type {method} -ksp_pc_side right" + LAYERS), np.r_[b.real, sign * b.imag][form.order]
        assert error(form.K @ solve(ksp, f), f) < 1e-9
        expect_in_view(ksp, "folded into 5400", "partition: grid", "layers: 4")
        counts.setdefault(method, []).append(ksp.getIterationNumber())
    if not REAL:
        for method, factor in (("pstdd", 1), ("gmres", 2)):
            ksp = solver(aij(A), f"-pc_type pstdd -ksp_type {method} -ksp_pc_side right" + LAYERS)
            solve(ksp, b)
            assert max(counts[method]) <= factor * ksp.getIterationNumber(), (counts, ksp.getIterationNumber())
    assert len(set(counts["pstdd"])) == 1 and max(counts["gmres"]) <= 2 * counts["pstdd"][0] <= 30, counts


def every_kind_of_sweep():
    form = Form(diag(1 + 0.5j * np.sin(np.arange(3000) / 300)) @ sponge(60, 50), None, -1)
    for options in ("-pc_type pstdd", TUNED, TUNED + " -pc_pstdd_groups 1", TUNED + " -pc_pstdd_partition graph", TUNED + " -pc_pstdd_blocks 2",
                    "-pc_type pstdd -pc_pstdd_transfer layer", "-ksp_type fgmres -pc_type pstdd -pc_pstdd_precision single",
                    "-ksp_type pstdd -pc_type pstdd -pstdd_sub_ksp_type gmres", "-ksp_type pstdd -pc_type pstdd -ksp_monitor_true_residual"):
        with listening(1) as heard:
            form.check(solver(form.matrix(), options + LAYERS), 1e-7, (False,) if "fgmres" in options else (False, True))
        for estimate, true in re.findall(r"resid norm (\S+) true resid norm (\S+)", heard[0].split("  0 KSP")[1] if "monitor" in options and heard[0] else ""):
            assert 0.1 < float(true) / float(estimate) < 10, heard[0]


def blocks_of_right_hand_sides():
    form, B = Form(sponge(60, 50) + diag(0.1 * noise(2999), 1), 0, -1), noise((6000, 37))
    ksp = solver(form.matrix())
    for transpose in (False, True):
        assert error((form.K.T if transpose else form.K) @ block_solve(ksp, B, transpose), B) < 1e-12
    for options in (TUNED, "-ksp_type pstdd -pc_type pstdd"):
        assert error(form.K @ block_solve(solver(form.matrix(), options + LAYERS), B, None), B) < 1e-9
    assert error(form.K @ block_solve(solver(form.matrix(), "-ksp_type preonly -pc_type pstdd -pc_pstdd_layers 1"), B, None), B) < 1e-11


def other_real_matrices_are_solved_as_they_are():
    nearly = Form(sponge(40, 36))
    nearly.K = nearly.K + sparse.csr_matrix(([1e-9], ([1500], [1502])), nearly.K.shape)
    for K in (poisson(60, 50), poisson(15, 15, 13) - 0.21 * sparse.identity(2925), nearly.K):
        b = noise(K.shape[0])
        exact = splu(sparse.csc_matrix(K)).solve(b)
        for options in (PACKAGE, "-pc_type pstdd -ksp_rtol 1e-11", TUNED + " -ksp_rtol 1e-11", "-ksp_type pstdd -pc_type lu -ksp_rtol 1e-11"):
            ksp = solver(with_rows(K, nearly.sizes) if K is nearly.K else aij(K), options)
            assert error(solve(ksp, b), exact) < (1e-11 if options == PACKAGE else 1e-8), options
            assert not viewed(ksp, "real form")


def new_values_may_end_the_form():
    for options in (PACKAGE, TUNED + " -ksp_rtol 1e-12"):
        form = Form(sponge(60, 50), None, zeros=True)
        M = form.matrix()
        ksp = solver(M, options)
        for step, folded in enumerate((True, True, False, True)):
            form.K = Form(sponge(60, 50) - step / 500 * sparse.identity(3000), None, zeros=True).K
            form.K.data[100] += 0.1 * (not folded)
            update(M, form.K)
            form.check(ksp, 1e-9)
            assert bool(viewed(ksp, "real form")) == folded


def the_operator_need_not_be_a_form():
    form = Form(sponge(60, 50))
    P = form.matrix()
    for change, folded in ((Form(0.01j * sparse.identity(3000)).K, True), (diag(0.01 * (np.arange(6000) % 2)), False)):
        form.K = Form(sponge(60, 50)).K + change
        for method in ("pstdd", "gmres"):
            ksp = solver(P, f"-ksp_type {method} -pc_type pstdd" + LAYERS)
            ksp.setOperators(form.matrix(), P)
            form.check(ksp, 1e-7)
            assert method == "gmres" or viewed(ksp, r"iterates on all (\d+)") == ["3000" if folded else "6000"]


def pivoting_stays_with_the_complex_system():
    form = Form(without_pivots(sponge(60, 50)), None, -1)
    ksp = solver(form.matrix())
    form.check(ksp, 1e-10)
    assert viewed(ksp, "folded into 3300") and viewed(ksp, "with pivoting") and not viewed(ksp, "factored by MUMPS")


def the_last_resort_has_the_programs_matrix():
    form, factors = Form(sponge(14, 13), None, -1), []
    for options in (PACKAGE, MUMPS):
        ksp = solver(form.matrix(), options + " -mat_mumps_icntl_33 1")
        form.check(ksp)
        factors.append(ksp.pc.getFactorMatrix())
    ours, theirs = (factor.getMumpsRinfog(12) * 2.0 ** factor.getMumpsInfog(34) for factor in factors)
    assert abs(ours / theirs - 1) < 1e-9
    if REAL:
        K = poisson(14, 13) - 1.1 * sparse.identity(182)
        ksp = solver(aij(K), CHOLESKY + " -mat_mumps_icntl_13 1 -mat_mumps_icntl_24 1")
        ksp.setUp()
        assert ksp.pc.getFactorMatrix().getInertia()[0] == (np.linalg.eigvalsh(K.toarray()) < 0).sum()


def grids_coordinates_and_masses_are_folded_too():
    A = sponge(60, 50)
    grid = PETSc.DMDA().create((60, 50), dof=2, proc_sizes=(1, WORLD.size), stencil_width=1)
    form = Form(A, block=60)
    ksp = solver(form.matrix(2), "-pc_type pstdd" + LAYERS)
    ksp.pc.setDM(grid)
    form.check(ksp, 1e-7)
    expect_in_view(ksp, "the DMDA", "60 x 50")
    order = np.random.default_rng(0).permutation(3000)
    for run, each in ((1, 1), (1, 2), (0, 1), (0, 2), (None, 1)):
        form = Form(A[order][:, order], run)
        mine = form.order[sum(form.sizes[:WORLD.rank]):][:form.sizes[WORLD.rank]]
        nodes = order[mine % 3000 if each == 1 else mine[mine < 3000]]
        ksp = solver(form.matrix(), "-pc_type pstdd" + LAYERS)
        ksp.pc.setCoordinates(np.c_[nodes % 60, nodes // 60].astype(float))
        form.check(ksp, 1e-7, (False,))
        expect_in_view(ksp, "the coordinates", "60 x 50")
    form, mass = Form(A, None, -1), 0.4 * sparse.identity(3000)
    for given in (Form(mass, None, -1).matrix(), with_rows(mass, [size // 2 for size in form.sizes])):
        for options in ("-pc_type pstdd -pc_pstdd_partition graph" + LAYERS, PACKAGE + " -mat_pstdd_pc_pstdd_partition graph -mat_pstdd_pc_pstdd_layers 4"):
            M = form.matrix()
            M.compose("PCPSTDD_mass", given)
            ksp = solver(M, options)
            form.check(ksp, 1e-7, (False,))
            assert viewed(ksp, "the mass matrix") and not viewed(ksp, "multiplied by")


def a_staggered_grid_and_a_plex_are_folded_too():
    stag = PETSc.DMStag().create(2, (2, 0, 0), (59, 49), (0, 0), "box", 1, (1, 1), setUp=True)
    plex, section = PETSc.DMPlex().createBoxMesh((59, 49), upper=(59, 49), simplex=False), PETSc.Section().create()
    section.setChart(*plex.getChart())
    for vertex in range(*plex.getDepthStratum(0)):
        section.setDof(vertex, 2)
    section.setUp()
    (plex.setLocalSection if hasattr(plex, "setLocalSection") else plex.setSection)(section)
    nodes = np.rint(plex.getCoordinatesLocal().array.real.reshape(-1, 2) @ [1, 60]).astype(int)
    for dm, A, partition, phrase in ((stag, sponge(60, 50), "grid", "the DMStag"), (plex, sponge(60, 50)[nodes][:, nodes], "graph", "the coordinate x")):
        form = Form(A)
        ksp = solver(form.matrix(), f"-pc_type pstdd -pc_pstdd_partition {partition}" + LAYERS)
        ksp.pc.setDM(dm)
        form.check(ksp, 1e-7, (False,))
        expect_in_view(ksp, phrase)


def another_solver_of_a_subproblem_needs_complex_scalars():
    form = Form(sponge(60, 50))
    for option in ("pc_type lu", "pc_factor_mat_solver_type mumps"):
        ksp = solver(form.matrix(), f"-pc_type pstdd -pstdd_sub_{option} -pc_pstdd_groups {WORLD.size}" + LAYERS)
        if REAL:
            with check.assertRaises(PETSc.Error) as caught:
                ksp.setUp()
            assert WORLD.rank or f"has real scalars, so none of its solvers can take them. Leave -pstdd_sub_{option.split()[0]} out" in str(caught.exception)
        else:
            form.check(ksp, 1e-7)


if __name__ == "__main__":
    run_named(globals())
