/* The direct solver against LAPACK's dense LU, in every precision and with every instruction set. Links without the PC. */
#include "../src/sys/shortage.h"
#include "patterns.h"
#include <petscblaslapack.h>

#define NRHS PSTDD_MAX_BLOCK

static const double tolerances[] = {[PSTDD_DOUBLE] = 1e-12, [PSTDD_SINGLE] = 1e-5, [PSTDD_HALF] = 1e-3};

/* A sample with its right-hand sides and their solutions, for the matrix and for its transpose. All but the solutions are this rank's rows. */
typedef struct {
  Sample        sample;
  PSTDDSparse   A;
  PSTDDComplex *b, *exact[2], *x;
  PetscInt      nlisted[2], *listed[2];
} Problem;

static PetscErrorCode Distribute(uint64_t *state, Problem *problem)
{
  const PetscInt n = problem->sample.n;
  PSTDDSparse   *A = &problem->A;

  PetscFunctionBegin;
  PetscCall(SampleSpread(state, &problem->sample, A));
  for (PetscInt k = 0; k < A->m * NRHS; k++) problem->b[k] = problem->b[k / A->m * n + A->first + k % A->m];
  for (int list = 0; list < 2; list++) {
    PetscInt *listed = problem->listed[list], count = 0;

    for (PetscInt k = 0; k < problem->nlisted[list]; k++)
      if (listed[k] >= A->first && listed[k] < A->first + A->m) listed[count++] = listed[k] - A->first;
    problem->nlisted[list] = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column 0 is nonzero only on list 0, and column 1 only on list 1. */
static PetscErrorCode ProblemCreate(uint64_t seed, Problem *problem)
{
  uint64_t      state = seed;
  PetscBLASInt  n, nrhs = NRHS, info, *pivots;
  PSTDDComplex *lu;

  PetscFunctionBegin;
  PetscCall((seed % 2 ? SampleOnGraph : SampleOnGrid)(seed / 2, &problem->sample));
  n = (PetscBLASInt)problem->sample.n;
  PetscCall(PetscCalloc6(n * NRHS, &problem->b, n * NRHS, &problem->exact[0], n * NRHS, &problem->exact[1], n * NRHS, &problem->x, n, &problem->listed[0], n,
                         &problem->listed[1]));
  for (PetscInt k = 2 * n; k < n * NRHS; k++) problem->b[k] = PickNumber(&state) * pow(1e10, (double)(k / n % 9 - 4));
  for (int list = 0; list < 2; list++) {
    problem->nlisted[list] = 0;
    for (PetscInt r = Pick(&state, 0, n - 1); r < n; r += Pick(&state, 1, 1 + n / 4)) {
      problem->listed[list][problem->nlisted[list]++] = r;
      problem->b[list * n + r]                        = PickNumber(&state);
    }
  }
  PetscCall(PetscMalloc2(n * n, &lu, n, &pivots));
  PetscCall(PetscArraycpy(lu, problem->sample.dense, n * n));
  LAPACKgetrf_(&n, &n, lu, &n, pivots, &info);
  Check(!info, "the sample is singular");
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall(PetscArraycpy(problem->exact[transpose], problem->b, n * NRHS));
    LAPACKgetrs_(transpose ? "T" : "N", &n, &nrhs, lu, &n, pivots, problem->exact[transpose], &n, &info);
  }
  PetscCall(PetscFree2(lu, pivots));
  PetscCall(Distribute(&state, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(problem->b, problem->exact[0], problem->exact[1], problem->x, problem->listed[0], problem->listed[1]));

  PetscCall(SampleDestroy(&problem->sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares some of this rank's rows of x with a whole exact solution. */
static PetscErrorCode Compare(const PSTDDFactor *factor, const PSTDDSparse *A, PSTDDUnknowns rows, const PSTDDComplex x[], const PSTDDComplex exact[])
{
  const PSTDDPrecision precision = PSTDDFactorGetReport(factor)->precision;
  double               size      = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < A->N; r++) size = PetscMax(size, cabs(exact[r]));
  for (PetscInt k = 0; k < rows.n; k++) {
    const double error = cabs(x[PSTDDUnknownAt(rows, k)] - exact[A->first + PSTDDUnknownAt(rows, k)]) / size;

    Check(error <= tolerances[precision], "the error in %s precision is %g", PSTDDPrecisionNames[precision], error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlocks(PSTDDFactor *factor, const Problem *problem)
{
  const PetscInt n = problem->A.N, m = problem->A.m, widths[] = {1, 3, 9, NRHS - 2};

  PetscFunctionBegin;
  for (size_t k = 0; k < 2 * COUNT(widths); k++) {
    PetscCall(PSTDDFactorSolve(factor, &(PSTDDSolve){.transpose = (PetscBool)(k % 2), .nrhs = widths[k / 2], .b = problem->b + 2 * m, .x = problem->x}));
    for (PetscInt c = 0; c < widths[k / 2]; c++)
      PetscCall(Compare(factor, &problem->A, (PSTDDUnknowns){m, NULL}, problem->x + c * m, problem->exact[k % 2] + (2 + c) * n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sparse right-hand sides, parts of the solution, and two solves that share a backward substitution. */
static PetscErrorCode CheckLists(PSTDDFactor *factor, const Problem *problem)
{
  const PetscInt      n = problem->A.N, m = problem->A.m;
  const PSTDDUnknowns second = {problem->nlisted[1], problem->listed[1]};
  PSTDDMemo           memo   = {0};
  PSTDDComplex       *x = problem->x, *sum = x + 2 * n;
  PSTDDSolve          solve = {
             .b = problem->b, .x = x, .to = 2, .nlisted = {problem->nlisted[0], problem->nlisted[1]}, .listed = {problem->listed[0], problem->listed[1]}};

  PetscFunctionBegin;
  PetscCall(PetscMalloc(PSTDDFactorMemoBytes(factor), &memo.forward));
  for (solve.nrhs = 2; solve.nrhs > 0; solve.nrhs--) {
    solve.from = solve.nrhs == 2 ? 3 : 1;
    solve.memo = solve.nrhs == 2 ? NULL : &memo;
    PetscCall(PetscArrayzero(x, 2 * n));
    PetscCall(PSTDDFactorSolve(factor, &solve));
    for (PetscInt c = 0; c < solve.nrhs; c++) PetscCall(Compare(factor, &problem->A, second, x + c * m, problem->exact[0] + c * n));
  }
  solve.nrhs = 1;
  solve.b    = problem->b + m;
  solve.from = 2;
  solve.to   = 0;
  PetscCall(PSTDDFactorSolve(factor, &solve));
  for (PetscInt r = 0; r < n; r++) sum[r] = problem->exact[0][r] + problem->exact[0][n + r];
  PetscCall(Compare(factor, &problem->A, (PSTDDUnknowns){m, NULL}, x, sum));
  PetscCall(PetscFree(memo.forward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each solver is offered the analysis of the one before, which is mostly of the same matrix, and outlives it. Several ranks try a third of the variants on each sample. */
static PetscErrorCode Fronts(void)
{
  PSTDDFactor *previous = NULL, *factor;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (uint64_t seed = 2; seed < (size == 1 ? 120 : 16 + 100 / (uint64_t)size); seed++) {
    Problem problem;

    PetscCall(ProblemCreate(seed, &problem));
    for (int variant = 0; variant < (size == 1 ? 9 : 3); variant++) {
      PSTDDFactorConfig config = problem.sample.config;

      config.method    = PSTDD_BY_FRONTAL;
      config.precision = (PSTDDPrecision)(variant % 3);
      config.unchecked = PETSC_TRUE; /* or MUMPS would cover up for a wrong factor */
      config.tolerance = seed % 3 == 1 ? tolerances[config.precision] / 100 : 0;
      PetscCall(PSTDDFactorCreate(&factor));
      if (previous) PetscCall(PSTDDFactorShareAnalysis(factor, previous));
      PetscCall(PSTDDFactorDestroy(&previous));
      PetscCall(
        PSTDDFactorCompute(factor, &problem.A, &config, &(PSTDDFactorControls){.bits = 128 << (variant / 3 + variant + seed / 2) % 3, .compressed = 16}));
      Check(PSTDDFactorGetReport(factor)->method == PSTDD_BY_FRONTAL && PSTDDFactorGetReport(factor)->precision == config.precision, "another solver stood in");
      PetscCall(CheckBlocks(factor, &problem));
      PetscCall(CheckLists(factor, &problem));
      previous = factor;
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(PSTDDFactorDestroy(&previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mumps(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 2; seed < 24; seed++) {
    PSTDDFactor *factor;
    Problem      problem;

    PetscCall(ProblemCreate(seed, &problem));
    problem.sample.config.precision = seed % 3 ? PSTDD_DOUBLE : PSTDD_SINGLE;
    PetscCall(PSTDDFactorCreate(&factor));
    for (int again = 0; again < 2; again++) {
      PetscCall(PSTDDFactorCompute(factor, &problem.A, &problem.sample.config, &(PSTDDFactorControls){.bits = 512}));
      Check(!PSTDDFactorGetReport(factor)->status && !PSTDDFactorGetReport(factor)->pivoted, "MUMPS failed, or pivoted: %s",
            PSTDDFactorGetReport(factor)->cause);
      PetscCall(CheckBlocks(factor, &problem));
    }
    PetscCall(PSTDDFactorDestroy(&factor));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty row leaves a zero pivot to one rank, or to one team. All ranks must come through, and report it. */
static PetscErrorCode ZeroPivots(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 2; seed < 12; seed++) {
    PSTDDFactor *factor;
    Problem      problem;
    PetscInt     middle;

    PetscCall(ProblemCreate(seed, &problem));
    middle = problem.A.N / 2;
    for (PetscInt r = 0; r < problem.A.N; r++)
      for (PetscInt k = problem.sample.i[r]; k < problem.sample.i[r + 1]; k++)
        if (r == middle || problem.sample.j[k] == middle) problem.sample.a[k] = 0;
    problem.sample.config.method    = PSTDD_BY_FRONTAL;
    problem.sample.config.precision = PSTDD_HALF;
    PetscCall(PSTDDFactorCreate(&factor));
    PetscCall(PSTDDFactorCompute(factor, &problem.A, &problem.sample.config, &(PSTDDFactorControls){.bits = 512}));
    Check(PSTDDFactorGetReport(factor)->status == PSTDD_FACTOR_SINGULAR, "a singular matrix passed");
    PetscCall(PSTDDFactorDestroy(&factor));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* [0 1; 1 0] has no pivot on its diagonal, and [1 1; 1 1] is singular. */
static PetscErrorCode Pivots(void)
{
  const PetscInt           i[] = {0, 2, 4}, j[] = {0, 1, 0, 1};
  const PSTDDComplex       b[]    = {2, 3};
  const PSTDDFactorConfig  config = {.unstructured = PETSC_TRUE, .method = PSTDD_BY_FRONTAL, .precision = PSTDD_HALF};
  PSTDDComplex             a[]    = {0, 1, 1, 0}, x[2];
  const PSTDDSparse        A      = {.comm = PETSC_COMM_SELF, .N = 2, .m = 2, .diagonal = {i, j, a}};
  const PSTDDFactorReport *report;
  PSTDDFactor             *factor;

  PetscFunctionBegin;
  PetscCall(PSTDDFactorCreate(&factor));
  report = PSTDDFactorGetReport(factor);
  PetscCall(PSTDDFactorCompute(factor, &A, &config, &(PSTDDFactorControls){.bits = 512}));
  Check(!report->status && report->pivoted && report->method == PSTDD_BY_MUMPS, "MUMPS did not take over");
  PetscCall(PSTDDFactorSolve(factor, &(PSTDDSolve){.nrhs = 1, .b = b, .x = x}));
  PetscCall(Compare(factor, &A, (PSTDDUnknowns){2, NULL}, x, (PSTDDComplex[]){3, 2}));
  a[0] = a[3] = 1;
  PetscCall(PSTDDFactorCompute(factor, &A, &config, &(PSTDDFactorControls){.bits = 512}));
  Check(report->status == PSTDD_FACTOR_SINGULAR, "a singular matrix passed");
  PetscCall(PSTDDFactorDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layout's communicator may be the program's own, and not the duplicate that PETSc's objects have. */
static PetscErrorCode SharedShortage(void)
{
  PetscMPIInt    rank;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = PSTDDShareError(PETSC_COMM_WORLD, rank ? PETSC_ERR_MEM : PETSC_SUCCESS);
  PetscCall(PetscPopErrorHandler());
  Check(error == PETSC_ERR_MEM, "another rank's shortage arrives as the error %d", (int)error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"fronts", "1237d", Fronts}, {"mumps", "13", Mumps}, {"zero_pivots", "3", ZeroPivots}, {"pivots", "1", Pivots}, {"shared_shortage", "2", SharedShortage}};

  return RunCasesAfter(argc, argv, COUNT(cases), cases, NULL);
}
