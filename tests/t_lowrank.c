/* The errors of low-rank and of rounded factors, by the true residual. Links without the PC. */
#define PSTDD_COMPILE_SINGLE
#include "../src/factor/frontal/kernels/stack.h"
#include "patterns.h"

#define NRHS 10

typedef struct {
  PSTDDFactorReport report;
  double            error; /* the change to the matrix that explains the solutions, over its largest entry */
} Outcome;

/* The norm of the residual over those of the largest entry and of x. Both vectors are whole, and the first is spoilt. */
static double BackwardError(const Sample *sample, PetscBool transpose, PSTDDComplex b[], const PSTDDComplex x[])
{
  double largest = 0, squares[2] = {0, 0};

  for (PetscInt r = 0; r < sample->n; r++) {
    for (PetscInt k = sample->i[r]; k < sample->i[r + 1]; k++) {
      b[transpose ? sample->j[k] : r] -= sample->a[k] * x[transpose ? r : sample->j[k]];
      largest = PetscMax(largest, PSTDDSquare(sample->a[k]));
    }
  }
  for (PetscInt r = 0; r < sample->n; r++) {
    squares[0] += PSTDDSquare(b[r]);
    squares[1] += PSTDDSquare(x[r]);
  }
  return sqrt(squares[0] / squares[1] / largest);
}

/* Solves one right-hand side and a block, with the matrix and with its transpose. */
static PetscErrorCode Factor(const Sample *sample, const PSTDDSparse *A, PSTDDFactorConfig config, PSTDDFactorControls controls, Outcome *outcome)
{
  const PetscInt n = sample->n, m = A->m;
  PSTDDComplex  *b, *x, *whole[2];
  PSTDDFactor   *factor;

  PetscFunctionBegin;
  config.method = PSTDD_BY_FRONTAL;
  PetscCall(PSTDDFactorCreate(&factor));
  PetscCall(PSTDDFactorCompute(factor, A, &config, &controls));
  *outcome = (Outcome){*PSTDDFactorGetReport(factor), 0};
  Check(!outcome->report.status, "%s", outcome->report.cause);
  PetscCall(PetscMalloc4(NRHS * m + 1, &b, NRHS * m + 1, &x, n, &whole[0], n, &whole[1]));
  for (PetscInt k = 0; k < NRHS * m; k++) b[k] = PSTDDNoise(k / m * n + A->first + k % m);
  for (int kind = 0; kind < 4; kind++) {
    const PetscInt last = kind / 2 ? NRHS - 1 : 0;
    double         error;

    PetscCall(PSTDDFactorSolve(factor, &(PSTDDSolve){.transpose = (PetscBool)(kind % 2), .nrhs = last + 1, .b = b, .x = x}));
    for (PetscInt r = 0; r < n; r++) {
      whole[0][r] = PSTDDNoise(last * n + r);
      whole[1][r] = r >= A->first && r < A->first + m ? x[last * m + r - A->first] : 0;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole[1], 2 * (int)n, MPI_DOUBLE, MPI_SUM, A->comm));
    error = BackwardError(sample, (PetscBool)(kind % 2), whole[0], whole[1]);
    Check(isfinite(error), "a solution is not finite");
    outcome->error = PetscMax(outcome->error, error);
  }
  PetscCall(PetscFree4(b, x, whole[0], whole[1]));
  PetscCall(PSTDDFactorDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each precision gets a tolerance above its own rounding. A looser one must save more, and only half precision may go down to 8 bits. */
static PetscErrorCode Tolerances(void)
{
  const double tolerances[] = {[PSTDD_DOUBLE] = 1e-7, [PSTDD_SINGLE] = 1e-5, [PSTDD_HALF] = 1e-3};

  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 4; seed++) {
    uint64_t    state = seed;
    double      share = 0;
    Sample      sample;
    PSTDDSparse A;
    Outcome     outcome;

    PetscCall(SampleOfWaves(seed, (PetscInt[]){21, 22, 23 + (PetscInt)seed}, 0.2, &sample));
    PetscCall(SampleSpread(&state, &sample, &A));
    sample.config.unchecked = PETSC_TRUE;
    for (int k = PSTDD_DOUBLE; k <= PSTDD_HALF; k++) {
      sample.config.precision = (PSTDDPrecision)k;
      sample.config.tolerance = tolerances[k];
      PetscCall(Factor(&sample, &A, sample.config, (PSTDDFactorControls){.bits = 128 << (seed + k) % 3, .compressed = 200}, &outcome));
      Check(outcome.error <= tolerances[k], "the error is %g at the tolerance %g", outcome.error, tolerances[k]);
      Check(outcome.report.saved / outcome.report.bytes > share || !k, "the tolerance %g saves no more than a tighter one", tolerances[k]);
      Check((outcome.report.narrowed > 0) == (k == PSTDD_HALF), "%g bytes hold parts of 8 bits in %s precision", outcome.report.narrowed,
            PSTDDPrecisionNames[k]);
      share = outcome.report.saved / outcome.report.bytes;
    }
    Check(share > 0.05, "low-rank blocks save only %g", share);
    PetscCall(SampleDestroy(&sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks without a low rank must stay as they are, and cost no accuracy. */
static PetscErrorCode FullRank(void)
{
  const double rounding[] = {[PSTDD_DOUBLE] = 1e-14, [PSTDD_SINGLE] = 1e-6, [PSTDD_HALF] = 1e-4};

  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 6; seed++) {
    uint64_t    state = seed;
    Sample      sample;
    PSTDDSparse A;
    Outcome     outcome;

    PetscCall(SampleFull(seed, &sample));
    PetscCall(SampleSpread(&state, &sample, &A));
    sample.config.precision = (PSTDDPrecision)(seed % 3);
    sample.config.tolerance = 1e-3;
    sample.config.unchecked = PETSC_TRUE;
    PetscCall(Factor(&sample, &A, sample.config, (PSTDDFactorControls){.bits = 512, .compressed = 100}, &outcome));
    Check(outcome.report.saved == 0 && outcome.error <= rounding[seed % 3], "%g bytes are saved, and the error is %g", outcome.report.saved, outcome.error);
    PetscCall(SampleDestroy(&sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without losses, parts of the domain resonate, and their pivots are small. Only their fronts may need more than 16 bits. The error is then about that of a raised pivot. */
static PetscErrorCode Growth(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 4; seed++) {
    uint64_t    state = seed;
    Sample      sample;
    PSTDDSparse A;
    Outcome     outcome;

    PetscCall(SampleOfWaves(seed, (PetscInt[]){200, 190, 1}, 0, &sample));
    PetscCall(SampleSpread(&state, &sample, &A));
    sample.config.precision = PSTDD_HALF;
    sample.config.unchecked = PETSC_TRUE;
    PetscCall(Factor(&sample, &A, sample.config, (PSTDDFactorControls){.bits = 128 << seed % 3}, &outcome));
    Check(outcome.report.widened > 0 && outcome.report.widened < 0.2 * outcome.report.bytes, "%g of %g bytes are in single precision", outcome.report.widened,
          outcome.report.bytes);
    Check(outcome.error < 2e-3, "the error is %g", outcome.error);
    PetscCall(SampleDestroy(&sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The update of such a part is large, and cancels in its parent. So a stack of integers must keep it within the tolerance, and not only to 16 bits. */
static PetscErrorCode GrownUpdates(void)
{
  const PSTDDFactors factors = {.precision = PSTDD_HALF, .tolerance = 1e-3, .shortstack = PETSC_TRUE, .ntriangles = 1};
  const PSTDDFront   front   = {.kind = PSTDD_FRONT_LOW_RANK, .nborder = TILE};
  Number             room[3][AREA], given[AREA], spoilt[AREA];
  const Stack        stack = {.tiles = room[0], .finer = sizeof(room[0]), .widened = room[2]};

  PetscFunctionBegin;
  for (int digits = 0; digits < 4; digits++) {
    const Number *read;

    PetscCall(PetscArrayzero(room[1], AREA));
    for (size_t k = 0; k < AREA; k++) spoilt[k] = given[k] = (Number)(pow(10, digits) * PSTDDNoise((PetscInt)k));
    WriteUpdate(&factors, stack, &front, 0, 0, 0, spoilt);
    read = ReadUpdate(&factors, stack, &front, 0, 0);
    for (size_t k = 0; k < AREA; k++)
      Check(cabsf(read[k] - given[k]) < factors.tolerance / 4, "an entry of about 1e%d is off by %g", digits, cabsf(read[k] - given[k]));
    Check(digits || IsZero((Real *)room[1], 2 * AREA), "entries of the usual size take a second tile");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance that ruins the factors is tightened, before any more precision is spent. */
static PetscErrorCode Tightening(void)
{
  uint64_t    state = 1;
  Sample      sample;
  PSTDDSparse A;
  Outcome     outcome;

  PetscFunctionBegin;
  PetscCall(SampleOfWaves(0, (PetscInt[]){22, 22, 22}, 0.01, &sample));
  PetscCall(SampleSpread(&state, &sample, &A));
  sample.config.precision = PSTDD_HALF;
  sample.config.tolerance = 0.1;
  PetscCall(Factor(&sample, &A, sample.config, (PSTDDFactorControls){.bits = 512, .compressed = 200}, &outcome));
  Check(outcome.report.precision == PSTDD_HALF && outcome.report.tolerance < 0.1 && outcome.error <= outcome.report.tolerance,
        "the tolerance is %g in %s precision, and the error %g", outcome.report.tolerance, PSTDDPrecisionNames[outcome.report.precision], outcome.error);
  PetscCall(SampleDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"tolerances", "13", Tolerances},
                        {"full_rank", "12", FullRank},
                        {"growth", "12", Growth},
                        {"grown_updates", "1", GrownUpdates},
                        {"tightening", "2", Tightening}};

  return RunCasesAfter(argc, argv, COUNT(cases), cases, NULL);
}
