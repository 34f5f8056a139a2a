"""SciPy's matrices as PETSc's, on any number of ranks, and solvers from a line of options. With real scalars, complex systems go as their real forms."""
import contextlib
import ctypes
import os
import pickle
import sys
import tempfile
import traceback

import numpy as np
import petsc4py
from scipy import sparse

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

WORLD, REAL = PETSc.COMM_WORLD, np.dtype(PETSc.ScalarType).kind == "f"
PACKAGE = "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type pstdd"
CHOLESKY = PACKAGE.replace(" lu ", " cholesky ")
MUMPS = "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 2000"
TUNED = "-ksp_type pstdd -pc_type pstdd -pc_pstdd_precision half"


def second_difference(n, rigid=False):
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)).tolil()
    line[0, 0] = line[-1, -1] = 2 - rigid
    return line


def poisson(*shape, rigid=False):
    A = second_difference(shape[0], rigid)
    for n in shape[1:]:
        A = sparse.kronsum(A, second_difference(n, rigid))
    return sparse.csr_matrix(A)


def damped(*shape):
    return poisson(*shape) - (0.15 + 0.004j) * sparse.identity(np.prod(shape))


def without_pivots(K):
    """A tenth of the unknowns occur only in constraints, whose multipliers have zeros on the diagonal too. So no order gives either a pivot."""
    one, free = sparse.identity(K.shape[0], format="csr"), np.arange(K.shape[0]) % 10 > 0
    held, keep = one[~free] - one[np.roll(~free, 1)], sparse.diags(1.0 * free)
    return sparse.bmat([[keep @ K @ keep, held.T], [held, None]], "csr")


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def error(x, exact):
    return np.linalg.norm(x - exact) / np.linalg.norm(exact) if np.isfinite(x).all() else np.inf


def own_range(n, block=1):
    vector = PETSc.Vec().createMPI(n, block)
    lo, hi = vector.getOwnershipRange()
    vector.destroy()
    return lo, hi


def as_scalars(A, sign=1):
    A = sparse.csr_matrix(A)
    if not (REAL and np.iscomplexobj(A)):
        return A.astype(PETSc.ScalarType)
    return sparse.bsr_matrix((A.data.real[:, None, None] * np.diag([1, sign]) + A.data.imag[:, None, None] * [[0, -1], [sign, 0]], A.indices, A.indptr),
                             (2 * A.shape[0], 2 * A.shape[1])).tocsr()


def aij(A, block=1):
    A, block = as_scalars(A), block * (1 + (REAL and np.iscomplexobj(A)))
    (lo, hi), (left, right) = own_range(A.shape[0], block), own_range(A.shape[1], block)
    rows = A[lo:hi]
    rows.sum_duplicates()
    return PETSc.Mat().createAIJ(((hi - lo, A.shape[0]), (right - left, A.shape[1])), block, csr=(rows.indptr, rows.indices, rows.data))


def update(M, A):
    rows = as_scalars(A.astype(complex) if M.size[0] > A.shape[0] else A)[slice(*M.getOwnershipRange())]
    M.setValuesCSR(rows.indptr, rows.indices, rows.data)
    M.assemble()


def sbaij(A, block):
    """Only the upper triangle is set, in the diagonal blocks too."""
    (lo, hi), upper = own_range(A.shape[0], block), sparse.triu(as_scalars(A)).tobsr((block, block))
    M = PETSc.Mat().createSBAIJ(((hi - lo, A.shape[0]),) * 2, block, nnz=(40, 40))
    for row in range(lo // block, hi // block):
        for k in range(upper.indptr[row], upper.indptr[row + 1]):
            M.setValuesBlocked([row], [upper.indices[k]], upper.data[k])
    M.assemble()
    return M


def sell(A):
    """PETSc 3.18 overruns a buffer on reading a row that outgrew its preallocation, and 3.24 garbles a parallel matrix that it converts."""
    if PETSc.Sys.getVersion() < (3, 19) or WORLD.size == 1:
        return aij(A).convert("sell")
    M, rows = PETSc.Mat().create(), sparse.csr_matrix(A)
    M.setSizes(A.shape)
    M.setType("sell")
    M.setUp()
    M.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    for row in range(*M.getOwnershipRange()):
        entries = slice(*rows.indptr[row:row + 2])
        M.setValues([row], rows.indices[entries], rows.data[entries])
    M.assemble()
    return M


def nest(A):
    """Each rank's rows are halved, so the nest has the numbering of A."""
    ends = [0, *np.cumsum([A.shape[0] // WORLD.size + (rank < A.shape[0] % WORLD.size) for rank in range(WORLD.size)])]
    halves = [[np.array_split(np.arange(lo, hi), 2)[k] for lo, hi in zip(ends, ends[1:])] for k in range(2)]
    whole, sets = aij(A), [PETSc.IS().createGeneral(half[WORLD.rank].astype(PETSc.IntType)) for half in halves]
    return PETSc.Mat().createNest([[whole.createSubMatrix(i, j) for j in sets] for i in sets], sets, sets)


STORAGES = {"aij": aij, "baij": lambda A: aij(A, 2).convert("baij"), "sell": sell, "nest": nest,
            "dense": lambda A: aij(A).convert("dense"), "sbaij": lambda A: sbaij(A, 1), "sbaij of pairs": lambda A: sbaij(A, 2),
            "upper aij": lambda A: aij(sparse.triu(A))}


def solver(M, options=PACKAGE, prefix=""):
    database = PETSc.Options()
    for name in database.getAll():
        database.delValue(name)
    database.insertString(options.replace(" -", f" -{prefix}").replace("-", f"-{prefix}", 1))
    ksp = PETSc.KSP().create()
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(M)
    ksp.setFromOptions()
    return ksp


def gathered(part):
    """All ranks' numbers, in a row."""
    x = PETSc.Vec().createMPI((np.size(part), None))
    x.array[:] = np.ravel(part)
    scatter, whole = PETSc.Scatter.toAll(x)
    scatter.scatter(x, whole)
    return whole.array.copy()


def from_first(value):
    return pickle.loads(gathered([] if WORLD.rank else list(pickle.dumps(value))).real.astype(np.uint8).tobytes())


def in_parts(method):
    """Lets a method for PETSc's scalars take the complex system of a real form, whose transpose stands for the adjoint."""
    def wrapped(ksp, b, transpose=False):
        if ksp.getOperators()[0].size[0] == len(b):
            assert not (REAL and b.imag.any())
            return method(ksp, b.real if REAL else b, transpose)
        sign = -1 if transpose else 1
        x = method(ksp, np.stack([b.real, sign * b.imag], 1).reshape(2 * len(b), *b.shape[1:]), transpose)
        return x[::2] + sign * 1j * x[1::2]
    return wrapped


@in_parts
def solve(ksp, b, transpose):
    """The whole solution on every rank. It is NaN unless the reason is positive."""
    x, v = (PETSc.Vec().createMPI(ksp.getOperators()[0].getSizes()[0]) for _ in range(2))
    v.array[:] = b[slice(*v.getOwnershipRange())]
    (ksp.solveTranspose if transpose else ksp.solve)(v, x)
    return gathered(x.array) if ksp.getConvergedReason() > 0 else np.full(len(b), np.nan)


@in_parts
def block_solve(ksp, B, transpose):
    """By the factor of the solver package or, if `transpose` is None, by the KSP."""
    M = ksp.getOperators()[0]
    given = PETSc.Mat().createDense((M.getSizes()[0], (None, B.shape[1])), array=np.asfortranarray(B[slice(*M.getOwnershipRange())], PETSc.ScalarType))
    given.assemble()
    X, petsc = given.duplicate(), ctypes.CDLL(PETSc.__file__)
    ksp.pc.setUp()
    function, by = (petsc.KSPMatSolve, ksp) if transpose is None else ((petsc.MatMatSolve, petsc.MatMatSolveTranspose)[transpose], ksp.pc.getFactorMatrix())
    assert not function(*(ctypes.c_void_p(o.handle) for o in (by, given, X)))
    return gathered(X.getDenseArray()).reshape(B.shape)


@contextlib.contextmanager
def listening(descriptor=2):
    """Yields a list, to which the end adds what the first rank's library has printed."""
    heard, before = [], os.dup(descriptor)
    with tempfile.TemporaryFile("w+") as file:
        os.dup2(file.fileno(), descriptor)
        try:
            yield heard
        finally:
            os.dup2(before, descriptor)
            os.close(before)
            file.seek(0)
            heard.append(file.read())


def says(heard, *phrases):
    assert WORLD.rank or all(phrase in heard[0] for phrase in phrases), heard[0]


def expect_in_view(ksp, *phrases):
    with listening(1) as heard:
        ksp.view()
    says(heard, *phrases)


def run_named(cases):
    """A rank that fails ends at once, since the others may be waiting for it."""
    for name in sys.argv[1].split(","):
        try:
            cases[name]()
        except Exception:
            traceback.print_exc()
            os._exit(1)
        PETSc.Sys.Print(f"ok {name}")
