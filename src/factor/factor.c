/* Chooses a method for a matrix, and checks the factors. */
#include <petscpkg_version.h>
#include "frontal/frontal.h"
#include "mumps/mumps.h"

/* Each instance of MUMPS holds two communicators, and from release 5.8 on four. Beyond the first count, the frontal solver takes over where it can. */
#define MANY_INSTANCES 256
#if defined(OPEN_MPI)
#define MOST_INSTANCES 16000 /* for 65536 communicators */
#else
#define MOST_INSTANCES (PETSC_PKG_MUMPS_VERSION_GE(5, 8, 0) ? 480 : 768) /* for MPICH's 2048 */
#endif

/* What a trial solve may leave, of factors that an iteration corrects. */
#define USABLE_IN_SWEEP 1e-6 /* a sweep's own errors are far larger */
#define USABLE_EXACT    1e-2 /* for a whole matrix */
#define USABLE_ROUNDED  1e4  /* such factors err in few directions, which an iteration removes one by one, whatever their size */

const char *const PSTDDPrecisionNames[] = {"double", "single", "half"};

struct PSTDDFactor {
  PSTDDJob            job;
  const PSTDDBackend *backend;
  void               *data; /* the backend's */
};

static PetscBool IsFrontal(const PSTDDFactor *factor)
{
  return (PetscBool)(factor->backend == &PSTDDFrontal);
}

PetscErrorCode PSTDDFactorCreate(PSTDDFactor **factor)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Offers a new solver the analysis of another, which saves its own if the patterns are equal. Only the frontal solver can take it. */
PetscErrorCode PSTDDFactorShareAnalysis(PSTDDFactor *factor, const PSTDDFactor *other)
{
  PetscFunctionBegin;
  if (factor->backend || !IsFrontal(other)) PetscFunctionReturn(PETSC_SUCCESS);
  factor->backend = &PSTDDFrontal;
  PetscCall(PSTDDFrontalShareAnalysis(&factor->data, other->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDFactorReport *PSTDDFactorGetReport(const PSTDDFactor *factor)
{
  return &factor->job.report;
}

/* Returns 0 if the method in use cannot save a forward substitution. */
size_t PSTDDFactorMemoBytes(const PSTDDFactor *factor)
{
  return IsFrontal(factor) ? PSTDDFrontalMemoBytes(factor->data) : 0;
}

/* The size of this rank's part of a scaled right-hand side. Double precision needs to know only whether it is zero. */
static double SizeOf(const PSTDDJob *job, const PSTDDSolve *solve, PetscInt column)
{
  const PSTDDComplex *b       = solve->b + (size_t)column * job->m;
  const PetscBool     exact   = (PetscBool)(job->report.precision == PSTDD_DOUBLE);
  double              largest = 0;

  for (int run = 0; run < 2; run++) {
    const PSTDDUnknowns from = PSTDDUnknownsOf(solve, solve->from, run, job->m);

    for (PetscInt i = 0; i < from.n; i++) {
      const PetscInt r    = PSTDDUnknownAt(from, i);
      const double   size = PSTDDMagnitude(b[r]) * job->scale[r];

      if (isnan(size) || (exact && size > 0)) return 1;
      largest = PetscMax(largest, size);
    }
  }
  return largest;
}

/* A whole number that is small enough for the sum over the ranks to be exact. */
static double SignLists(const PSTDDSolve *solve, PetscMPIInt rank, PetscMPIInt size)
{
  uint64_t hash = (uint64_t)rank;

  for (int list = 0; list < 2; list++) {
    hash = PSTDDHash(hash);
    for (PetscInt k = 0; k < solve->nlisted[list]; k++) hash = PSTDDAppend(hash, (uint64_t)solve->listed[list][k]);
  }
  hash = (PSTDDHash(hash) >> 12) / (uint64_t)size;
  return (double)(hash + 1);
}

/*
  Must follow a factorisation that succeeded. A solve that fails is noted in the report. All that the ranks must agree on goes into one sum.
  Right-hand sides that are zero cost next to nothing.
*/
PetscErrorCode PSTDDFactorSolve(PSTDDFactor *factor, PSTDDSolve *solve)
{
  PSTDDJob      *job  = &factor->job;
  const PetscInt nrhs = solve->nrhs;
  double         sums[PSTDD_MAX_BLOCK + 1], total = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < nrhs; k++) sums[k] = SizeOf(job, solve, k);
  sums[nrhs] = job->size > 1 && (solve->from || solve->to) ? SignLists(solve, job->rank, job->size) : 0;
  if (job->size > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)nrhs + 1, MPI_DOUBLE, MPI_SUM, job->comm));
  if (solve->memo && solve->memo->held) sums[0] = PetscMax(sums[0], 1 / solve->memo->gain);
  solve->signature = sums[nrhs];
  for (PetscInt k = 0; k < nrhs; k++) {
    total += sums[k];
    solve->gain[k] = job->report.precision != PSTDD_DOUBLE && sums[k] > 1e-290 ? 1 / sums[k] : 1;
  }
  if (job->config.symmetric) solve->transpose = PETSC_FALSE;
  if (total == 0) PetscCall(PetscArrayzero(solve->x, (size_t)nrhs * job->m));
  else PSTDDCallWithoutSubnormals(factor->backend->solve(job, factor->data, solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Solves for a pseudo-random right-hand side, and finds the relative residual of the scaled system. The backward error is the mean share
  that a row's residual has of its terms, which depends neither on the units nor on the condition.
*/
static PetscErrorCode TrialResidual(PSTDDFactor *factor, const PSTDDSparse *A, double *residual, double *backward)
{
  const double *scale   = factor->job.scale;
  double        sums[3] = {0, 0, 0};
  PSTDDComplex *b = NULL, *x = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(A->comm, PetscMalloc2(A->m + 1, &b, A->m + A->nghost + 1, &x)));
  for (PetscInt r = 0; r < A->m; r++) b[r] = PSTDDNoise(A->first + r) / scale[r];
  PetscCall(PSTDDFactorSolve(factor, &(PSTDDSolve){.nrhs = 1, .b = b, .x = x}));
  PetscCall(PSTDDFillGhosts(A, MPI_C_DOUBLE_COMPLEX, x));
  for (PetscInt r = 0, row = A->first; r < A->m; r++, row++) {
    PSTDDComplex left  = b[r];
    double       terms = PSTDDMagnitude(b[r]);

    PSTDD_FOR_ROW(A, r, c, a, {
      left -= a * x[c];
      terms += PSTDDMagnitude(a * x[c]);
    })
    sums[0] += PetscSqr(PSTDDMagnitude(left * scale[r]));
    sums[1] += PetscSqr(PSTDDNoise(row));
    sums[2] += terms == 0 ? 0 : PetscSqr(PSTDDMagnitude(left) / terms);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE, MPI_SUM, A->comm));
  *residual = sqrt(sums[0] / sums[1]);
  *backward = sqrt(sums[2] / (double)A->N);
  PetscCall(PetscFree2(b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the precision in the report to one that the method has. Leaves *backend NULL if MUMPS is needed, and can have no more communicators. */
static PetscErrorCode ChooseBackend(PSTDDFactor *factor, const PSTDDBackend **backend)
{
  PSTDDJob          *job       = &factor->job;
  PSTDDFactorReport *report    = &job->report;
  int                instances = IsFrontal(factor) || !factor->backend ? PSTDDMumpsInstances : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &instances, 1, MPI_INT, MPI_MAX, job->comm));
  if (!report->pivoted && (job->config.method == PSTDD_BY_FRONTAL || instances >= MANY_INSTANCES)) {
    report->method = PSTDD_BY_FRONTAL;
    *backend       = &PSTDDFrontal;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  report->method    = PSTDD_BY_MUMPS;
  report->tolerance = 0;
#if defined(PSTDD_HAVE_CMUMPS)
  if (report->precision == PSTDD_HALF) report->precision = PSTDD_SINGLE;
  *backend = report->precision == PSTDD_SINGLE ? &PSTDDMumpsSingle : &PSTDDMumpsDouble;
#else
  *backend          = &PSTDDMumpsDouble;
  report->precision = PSTDD_DOUBLE;
#endif
#if defined(PSTDD_HAVE_DMUMPS)
  report->real = (PetscBool)(job->config.real && report->precision == PSTDD_DOUBLE);
  if (report->real) *backend = &PSTDDMumpsReal;
#endif
  /* A real matrix has no losses to keep its pivots from zero. And MUMPS does not keep to our order within a front, as hollow rows need. */
  report->delays = (PetscBool)(report->real || job->anyhollow);
  if (instances >= MOST_INSTANCES) *backend = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual that a trial solve may leave. MUMPS's low-rank factors are inaccurate on purpose. */
static double Tolerance(const PSTDDJob *job)
{
  if (job->report.method == PSTDD_BY_MUMPS && job->controls.icntl[PSTDD_ICNTL_LOW_RANK - 1]) return 0.5;
  if (job->config.precision == PSTDD_HALF || job->config.tolerance > 0) return 1e-1;
  return job->config.precision == PSTDD_DOUBLE ? 1e-10 : 1e-2;
}

/* Factors with the precision and the pivoting that `wanted` has, and checks the result. With pivoting, nothing better is left to try. */
static PetscErrorCode Attempt(PSTDDFactor *factor, const PSTDDSparse *A, PSTDDFactorReport wanted)
{
  PSTDDJob           *job      = &factor->job;
  PSTDDFactorReport  *report   = &job->report;
  const PSTDDBackend *backend  = NULL;
  double              residual = 0, backward = 0;

  PetscFunctionBegin;
  *report = wanted;
  PetscCall(ChooseBackend(factor, &backend));
  if (factor->backend && factor->backend != backend) PetscCall(factor->backend->destroy(&factor->data));
  factor->backend = backend;
  if (!backend) {
    report->status = PSTDD_FACTOR_NO_COMMUNICATORS;
    PetscCall(PetscStrncpy(report->cause, "MUMPS would run out of MPI communicators", sizeof(report->cause)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt r = 0; r < A->m + A->nghost && report->pivoted; r++) job->scale[r] = 1; /* MUMPS has a better scaling */
  PSTDDCallWithoutSubnormals(backend->factor(job, A, &factor->data));
  if (report->status || report->pivoted || job->config.unchecked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialResidual(factor, A, &residual, &backward));
  PetscCall(PetscInfo(job->controls.log, "A trial solve in %s precision left the residual %g, and the backward error %g\n",
                      PSTDDPrecisionNames[report->precision], residual, backward));
  report->doubtful = (PetscBool) !(residual <= Tolerance(job) || backward <= PSTDD_ROUNDING);
  if (report->status || !report->doubtful) PetscFunctionReturn(PETSC_SUCCESS);
  if (residual <= (!job->config.whole ? USABLE_IN_SWEEP : (report->precision == PSTDD_DOUBLE ? USABLE_EXACT : USABLE_ROUNDED)))
    PetscFunctionReturn(PETSC_SUCCESS);
  report->status = PSTDD_FACTOR_INACCURATE;
  PetscCall(PetscStrncpy(report->cause, "it needs pivoting", sizeof(report->cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What to try after factors that were too inaccurate. Where a loose tolerance has compressed something, that is the likeliest cause. */
static PSTDDFactorReport MoreCareful(const PSTDDFactorReport *report)
{
  if (report->status == PSTDD_FACTOR_SINGULAR) return (PSTDDFactorReport){.precision = PSTDD_DOUBLE, .pivoted = PETSC_TRUE};
  if (report->saved > 0 && report->tolerance > PSTDD_USUAL_TOLERANCE)
    return (PSTDDFactorReport){.precision = report->precision, .tolerance = report->tolerance / 10};
  if (report->precision == PSTDD_HALF)
    return (PSTDDFactorReport){.precision = PSTDD_SINGLE, .tolerance = PetscMin(report->tolerance, PSTDD_USUAL_TOLERANCE) / 100};
  return (PSTDDFactorReport){.precision = PSTDD_DOUBLE, .pivoted = (PetscBool)(report->precision == PSTDD_DOUBLE && report->saved == 0)};
}

static PetscErrorCode Compute(PSTDDFactor *factor, const PSTDDSparse *A)
{
  const PSTDDFactorReport *report = &factor->job.report;
  const PSTDDFactorConfig *config = &factor->job.config;
  PSTDDFactorReport        wanted = {.precision = config->precision, .tolerance = config->tolerance};

  PetscFunctionBegin;
  if (config->empty && !config->singular && !factor->job.controls.icntl[PSTDD_ICNTL_NULL_PIVOTS - 1]) {
    factor->job.report = (PSTDDFactorReport){.status = PSTDD_FACTOR_SINGULAR, .cause = "it has an empty row or column"};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (config->empty || config->pivoted) wanted = (PSTDDFactorReport){.precision = PSTDD_DOUBLE, .pivoted = PETSC_TRUE};
  PetscCall(PSTDDMeasure(&factor->job, A));
  do {
    PetscCall(Attempt(factor, A, wanted));
    wanted = MoreCareful(report);
  } while ((report->status == PSTDD_FACTOR_INACCURATE || (report->status == PSTDD_FACTOR_SINGULAR && !config->mostlost)) && !report->pivoted && !config->whole);
  if (report->status != PSTDD_FACTOR_SINGULAR || !report->pivoted || !config->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  factor->job.config.symmetric = PETSC_FALSE; /* MUMPS's LU scales and pivots more surely than its LDL^T */
  PetscCall(PSTDDMeasure(&factor->job, A));
  PetscCall(Attempt(factor, A, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors A, whose arrays are not needed afterwards. An earlier analysis is kept if the pattern is the same. A failure is noted in the report, and is no error. */
PetscErrorCode PSTDDFactorCompute(PSTDDFactor *factor, const PSTDDSparse *A, const PSTDDFactorConfig *config, const PSTDDFactorControls *controls)
{
  PSTDDProcessState state;
  PetscErrorCode    error;

  PetscFunctionBegin;
  PetscCheck(config->unstructured || A->N == PSTDDGridSize(&config->grid), A->comm, PETSC_ERR_ARG_SIZ,
             "The matrix has %" PetscInt_FMT " rows, but its grid has %" PetscInt_FMT " unknowns", A->N, PSTDDGridSize(&config->grid));
  factor->job.comm     = A->comm;
  factor->job.config   = *config;
  factor->job.controls = *controls;
  factor->job.m        = A->m;
  if (!controls->compressed) factor->job.controls.compressed = PSTDD_COMPRESSED;
  PetscCallMPI(MPI_Comm_size(A->comm, &factor->job.size));
  PetscCallMPI(MPI_Comm_rank(A->comm, &factor->job.rank));
  PSTDDSaveProcessState(&state);
  error = Compute(factor, A);
  PSTDDRestoreProcessState(&state);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFactorDestroy(PSTDDFactor **factor)
{
  PetscFunctionBegin;
  if (!*factor) PetscFunctionReturn(PETSC_SUCCESS);
  if ((*factor)->backend) PetscCall((*factor)->backend->destroy(&(*factor)->data));
  PetscCall(PetscFree2((*factor)->job.scale, (*factor)->job.hollow));
  PetscCall(PetscFree(*factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
