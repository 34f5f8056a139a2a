"""Sequences of matrices, and many right-hand sides. Usage: whole_jobs.py CASE,... -dll_append PLUGIN [-seed N]"""
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparse_support import (PACKAGE, TUNED, PETSc, aij, block_solve, error, expect_in_view, from_first, listening, noise, poisson, run_named, says, solve,
                            solver, update)

SEED = PETSc.Options().getInt("seed", 0)
OWN = "-ksp_type pstdd -pc_type pstdd -ksp_rtol 1e-10"
HALF = TUNED + " -ksp_rtol 1e-10"
LAYERS = " -pc_pstdd_layers 2 -pc_pstdd_partition graph"
SHAPE = (19, 18, 17)


class Waves:
    """Matrices of one pattern, whose frequency and medium vary. With `stretch` the rows are weighted, and with `drift` nothing makes them symmetric."""

    def __init__(self, shape=SHAPE, stretch=0.0, drift=0.0):
        self.K = poisson(*shape)
        self.n = self.K.shape[0]
        self.K = self.K + drift * sparse.diags(noise(self.n, 5)) @ sparse.triu(self.K, 1)
        self.rows = sparse.diags(1 + stretch * np.sin(np.arange(self.n) / 200))

    def __call__(self, k=1.0, contrast=0.0):
        return sparse.csr_matrix(self.rows @ (self.K - (0.3 + 0.03j) * k * k * sparse.diags(1 + contrast * (np.arange(self.n) % 700 < 200))))


def monitored(M, options):
    return solver(M, f"{options} -pc_pstdd_monitor -mat_pstdd_pc_pstdd_monitor")


def play(options, matrices, ports=((0, False),)):
    """The factorisations that the first rank has heard of, and all solutions. The last ones are checked."""
    M, solutions = aij(matrices[0]), []
    ksp = monitored(M, options)
    with listening(1) as heard:
        for A in matrices:
            update(M, A)
            solutions += [solve(ksp, noise(A.shape[0], seed), transpose) for seed, transpose in ports]
    for (seed, transpose), x in zip(ports, solutions[-len(ports):]):
        assert error((A.T if transpose else A) @ x, noise(A.shape[0], seed)) < (1e-12 if options.startswith(PACKAGE) else 1e-9)
    return from_first(heard[0].count("PCPSTDD factorisation")), solutions


def a_band_needs_few_factorisations():
    band = [Waves((26, 25, 24), stretch=0.3)(k) for k in np.linspace(1, 1.02, 7)]
    both = ((0, False), (1, True))
    for options, ports in ((PACKAGE, both), (OWN + " -pc_pstdd_layers 1", both[1:]), (HALF + LAYERS, both[:1])):
        assert play(options, band, ports)[0] <= 3, options


def runs_repeat_bit_for_bit():
    band = [Waves()(k) for k in np.linspace(1, 1.05, 8)]
    assert np.array_equal(play(PACKAGE, band)[1], play(PACKAGE, band)[1])


def others_factor_each_matrix():
    band = [Waves()(k) for k in (1, 1.001, 1.002)]
    for options in (PACKAGE + " -mat_pstdd_pc_pstdd_reuse false", OWN + " -pc_pstdd_reuse false", OWN.replace("ksp_type pstdd", "ksp_type fgmres")):
        assert play(options + " -pc_pstdd_layers 1", band)[0] == 3, options
    assert play(PACKAGE, [Waves((40, 40))(k) for k in (1, 1.001, 1.002)])[0] == 3


def earlier_solutions_give_the_start():
    waves, counts = Waves(), {}
    for options in (HALF, HALF + " -pc_pstdd_memory_limit 1e-3"):
        M = aij(waves())
        ksp = solver(M, f"{options} -pc_pstdd_layers 1")
        for k in np.linspace(1, 1.008, 9):
            update(M, waves(k))
            assert error(waves(k) @ solve(ksp, noise(waves.n)), noise(waves.n)) < 1e-10
        counts[options] = ksp.getIterationNumber()
    assert 2 * counts[HALF] < counts[options], counts


def an_application_gets_the_present_factors():
    waves = Waves()
    M = aij(waves())
    ksp = solver(M, OWN + " -pc_pstdd_layers 1")
    for k in (1, 1.001):
        update(M, waves(k))
        solve(ksp, noise(waves.n))
    expect_in_view(ksp, "those of an earlier matrix")
    x, b = M.createVecs()
    b.set(1)
    ksp.pc.apply(b, x)
    assert (M * x - b).norm() < 1e-12 * b.norm()


def few_iterations_still_suffice():
    assert play(OWN + " -pc_pstdd_layers 1 -ksp_max_it 2", [Waves()(k) for k in (1, 1.02, 1.04)])[0] == 3


def resonances_end_the_tries():
    """No factors suit another of these frequencies, so the tries become rarer."""
    K = poisson(*SHAPE)
    M = aij(K.astype(complex))
    ksp = monitored(M, PACKAGE)
    with listening(1) as heard:
        for k in np.random.default_rng(0).uniform(1, 4, 20):
            update(M, K - (k + 1e-5j) * sparse.identity(K.shape[0]))
            assert np.isfinite(solve(ksp, noise(K.shape[0]))).all()
    assert heard[0].count("keeps the factors") <= 5, heard[0]


def many_sources_buy_exact_factors():
    waves = Waves((130, 120), stretch=0.3)
    M, B = aij(waves()), noise((waves.n, 21))
    ksp = monitored(M, PACKAGE)
    with listening(1) as heard:
        for k in (1, 1.2):
            update(M, waves(k))
            for transpose in (False, True):
                assert error((waves(k).T if transpose else waves(k)) @ block_solve(ksp, B, transpose), B) < 1e-12
    says(heard, "double precision (there are many right-hand sides)", "factorisation 1: one piece in double precision (as for the last matrix)")
    for options, precision in ((PACKAGE, "double"), (PACKAGE + " -mat_pstdd_pc_pstdd_precision half", "half")):
        ksp = solver(M, options)
        for seed in range(12):
            solve(ksp, noise(waves.n, seed))
        expect_in_view(ksp, f"by the frontal solver in {precision} precision")


def many_sources_buy_one_piece_if_it_fits():
    A = Waves((200, 190))()
    for limit, layers in ((1000, "layers: 1\n"), (1, "cuts before planes")):
        ksp = solver(aij(A), f"{OWN} -pc_pstdd_memory_limit {limit}")
        for seed in range(16):
            solve(ksp, noise(A.shape[0], seed))
        expect_in_view(ksp, layers)


def transposed_blocks_go_together():
    A, B = Waves(drift=0.2)(), noise((np.prod(SHAPE), 7))
    ksp = solver(aij(A), PACKAGE + " -mat_pstdd_pc_pstdd_precision half -mat_pstdd_ksp_monitor")
    with listening(1) as heard:
        assert error(A.T @ block_solve(ksp, B, True), B) < 1e-12
    assert heard[0].count(" 0 KSP Residual") <= 3, heard[0]


def singular(waves, random):
    """An empty row, or two equal ones in a pattern that stays."""
    A, row = waves().tolil(), random.integers(waves.n - 1) // 2 * 2
    if random.integers(2) or A[row, row + 1] == 0:
        return sparse.csr_matrix(sparse.diags((np.arange(waves.n) != row) + 0.0) @ A)
    A[row:row + 2] = 0
    A[row:row + 2, row:row + 2] = 4
    return sparse.csr_matrix(A)


def any_sequence():
    for draw in range(SEED, SEED + 5):
        random = np.random.default_rng(draw)
        waves = Waves(random.choice(np.array([(15, 14, 13), (70, 60)], object), p=(0.8, 0.2)), *random.choice((0, 0.3), 2))
        options = (PACKAGE, PACKAGE, OWN, HALF, HALF + LAYERS)[draw % 5]
        M, k, contrast = aij(waves()), 1, 0
        ksp = solver(M, options)
        for step in range(9):
            kind = random.choice(("step", "design", "jump", "rescale", "singular"), p=(0.4, 0.25, 0.15, 0.1, 0.1))
            k = random.uniform(0.5, 2) if kind == "jump" else k + (kind == "step") * random.normal() / 200
            contrast += (kind == "design") * random.uniform(0, 0.03)
            A = singular(waves, random) if kind == "singular" else waves(k, contrast) * (1e9 if kind == "rescale" else 1)
            M.zeroEntries()
            update(M, A)
            exact = None if kind == "singular" else splu(sparse.csc_matrix(A), "MMD_AT_PLUS_A", 0.01)
            for port in range(random.integers(1, 4) if exact else 1):
                b, transpose = noise(waves.n, port), bool(random.integers(2))
                try:
                    with listening():
                        x = solve(ksp, b, transpose)
                except PETSc.Error:
                    assert not exact
                    ksp = solver(M, options)  # PETSc refuses a KSP after two errors
                    continue
                if exact:
                    assert error(x, exact.solve(b + 0j, "NT"[transpose])) < (1e-11 if options == PACKAGE else 1e-8), (draw, step, kind)
                else:
                    assert np.isnan(x).all(), (draw, step)


if __name__ == "__main__":
    run_named(globals())
