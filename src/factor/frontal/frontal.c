/* Holds an analysis, factors and work space together, and chooses the kernels for the precision and for the processor. */
#include "factors.h"
#include "frontal.h"

#define LEAF   PSTDD_TILE /* a grid's leaves are one panel; larger ones take more memory, and no less time */
#define MERGED (2 * LEAF) /* a graph's subtrees of up to this many unknowns become one front */

typedef struct {
  uint64_t       pattern; /* the hash of the pattern that was analysed */
  PSTDDAnalysis *analysis;
  PSTDDWork     *work;
  PSTDDFactors   factors;
} Frontal;

typedef struct {
  PSTDDEliminate  *eliminate;
  PSTDDSubstitute *one, *block;
} Kernels;

#define KERNELS(variant) ((Kernels){PSTDDEliminate##variant, PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant})

/* Returns the kernels with the widest vectors that the processor has, up to this many bits. */
static Kernels KernelsFor(PSTDDPrecision precision, PetscInt bits)
{
  const PetscBool single = (PetscBool)(precision != PSTDD_DOUBLE);

#if defined(PSTDD_HAVE_AVX)
  if (bits >= 512 && __builtin_cpu_supports("avx512f")) return single ? KERNELS(Single64) : KERNELS(Double64);
  if (bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return single ? KERNELS(Single32) : KERNELS(Double32);
#endif
  return single ? KERNELS(Single16) : KERNELS(Double16);
}

static PetscErrorCode Clear(Frontal *frontal)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(frontal->factors.triangle[0]));
  PetscCall(PSTDDWorkDestroy(&frontal->work));
  PetscCall(PSTDDAnalysisDestroy(&frontal->analysis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **data)
{
  PetscFunctionBegin;
  if (*data) PetscCall(Clear((Frontal *)*data));
  PetscCall(PetscFree(*data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts a new solver with the analysis and the work space of another. It keeps them if its matrix turns out to have the same pattern. */
PetscErrorCode PSTDDFrontalShareAnalysis(void **data, const void *from)
{
  const Frontal *other = (const Frontal *)from;
  Frontal       *frontal;

  PetscFunctionBegin;
  if (*data || !other || !other->work) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&frontal));
  *frontal = (Frontal){.pattern = other->pattern, .analysis = other->analysis, .work = other->work};
  frontal->analysis->references++;
  frontal->work->references++;
  *data = frontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t PSTDDFrontalMemoBytes(const void *data)
{
  const Frontal *frontal = (const Frontal *)data;

  if (!frontal || !frontal->analysis) return 0;
  return PSTDD_TILE * (size_t)PSTDDTiles(frontal->analysis->n) *
         (frontal->factors.precision == PSTDD_DOUBLE ? sizeof(PSTDDComplex) : sizeof(PSTDDSingleComplex));
}

static PetscErrorCode Analyse(const PSTDDJob *job, const PSTDDSparse *A, Frontal *frontal)
{
  const PSTDDPattern pattern = {A->N, A->diagonal.i, A->diagonal.j};
  PSTDDDissection    dissection;

  PetscFunctionBegin;
  PetscCall(PetscInfo(job->controls.log, "Analysing a subproblem\n"));
  PetscCall(Clear(frontal));
  if (job->config.unstructured) PetscCall(PSTDDDissectGraph(pattern, MERGED, &dissection));
  else PetscCall(PSTDDDissectGrid(&job->config.grid, job->separators, LEAF, &dissection));
  PetscCall(PSTDDAnalysisCreate(pattern, &dissection, job->config.symmetric, &frontal->analysis));
  PetscCall(PSTDDDissectionDestroy(&dissection));
  PetscCall(PSTDDWorkCreate(frontal->analysis, &frontal->work));
  frontal->pattern = job->pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eliminate(PSTDDJob *job, const PSTDDSparse *A, const PSTDDAnalysis *analysis, PSTDDFactors *factors)
{
  const int    ntriangles = job->config.symmetric ? 1 : 2;
  const size_t bytes      = PSTDDFrontOffset(&analysis->front[analysis->nfronts], job->report.precision); /* of one triangular factor */
  PetscBool    regular    = PETSC_FALSE;

  PetscFunctionBegin;
  *factors          = (PSTDDFactors){.analysis = analysis, .scale = job->scale, .precision = job->report.precision, .ntriangles = ntriangles};
  job->report.bytes = (double)(ntriangles * bytes);
  PetscCall(PetscMalloc1(ntriangles * (bytes + PSTDD_SLACK), &factors->triangle[0]));
  PSTDDAdviseHugePages(factors->triangle[0], ntriangles * bytes);
  factors->triangle[1] = factors->triangle[0] + (ntriangles - 1) * (bytes + PSTDD_SLACK);
  PetscCall(KernelsFor(factors->precision, job->controls.bits).eliminate(factors, A->diagonal, &regular));
  for (int k = 0; k < ntriangles; k++) PetscCall(PetscMemzero(factors->triangle[k] + bytes, PSTDD_SLACK));
  if (regular) PetscFunctionReturn(PETSC_SUCCESS);
  job->report.status = PSTDD_FACTOR_SINGULAR;
  PetscCall(PetscStrncpy(job->report.cause, "a pivot is zero", sizeof(job->report.cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PSTDDJob *job, const PSTDDSparse *A, void **data)
{
  Frontal *frontal = (Frontal *)*data;

  PetscFunctionBegin;
  if (!frontal) PetscCall(PetscNew(&frontal));
  *data = frontal;
  PetscCall(PetscFree(frontal->factors.triangle[0]));
  if (!frontal->work || frontal->pattern != job->pattern) PetscCall(Analyse(job, A, frontal));
  if (frontal->analysis->mostrows <= PSTDD_MAX_FRONT) PetscFunctionReturn(Eliminate(job, A, frontal->analysis, &frontal->factors));
  job->report.status = PSTDD_FACTOR_LARGE_FRONT;
  PetscCall(PetscSNPrintf(job->report.cause, sizeof(job->report.cause), "A front of %" PetscInt_FMT " rows is too large for the frontal solver",
                          frontal->analysis->mostrows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a block each lane of a vector is a right-hand side, so a small block gets narrower vectors. */
static PetscErrorCode Solve(PSTDDJob *job, void *data, const PSTDDSolve *solve)
{
  const Frontal      *frontal = (const Frontal *)data;
  const PSTDDFactors *factors = &frontal->factors;
  const PetscInt      bits    = job->controls.bits;
  const PetscBool     few     = (PetscBool)(solve->nrhs <= (factors->precision == PSTDD_DOUBLE ? 4 : 8));
  PSTDDWork          *work    = frontal->work;

  PetscFunctionBegin;
  for (int list = 0; list < 2; list++)
    if ((solve->from | solve->to) >> list & 1) PetscCall(PSTDDWorkMark(work, frontal->analysis, list, solve->nlisted[list], solve->listed[list]));
  if (solve->nrhs == 1) PetscCall(KernelsFor(factors->precision, bits).one(factors, work, solve));
  else PetscCall(KernelsFor(factors->precision, few ? PetscMin(bits, 256) : bits).block(factors, work, solve));
  PetscCall(PetscLogFlops(2.0 * (double)solve->nrhs * (double)(work->nmarked[solve->from] + work->nmarked[solve->to])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend PSTDDFrontal = {Factor, Solve, Destroy};
