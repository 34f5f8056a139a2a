/* Holds an analysis, factors and work space together, and chooses the kernels for the precision and for the processor. */
#include "../teams/routes.h"
#include "factors.h"
#include "frontal.h"
#include "shared.h"

#define LEAF   PSTDD_TILE /* a grid's leaves are one panel; larger ones take more memory, and no less time */
#define MERGED (2 * LEAF) /* a graph's subtrees of up to this many unknowns become one front */

/* The least separators that are reordered. A grid's small ones are best in its own order. */
#define SORTED_ON_GRAPH MERGED
#define SORTED_ON_GRID  (PSTDD_BLOCK * PSTDD_TILE)

typedef struct {
  uint64_t       pattern;    /* the hash of the pattern that was analysed, or 0 */
  PetscInt       compressed; /* the rows from which that gives a front low-rank blocks, or 0 */
  PSTDDAnalysis *analysis;
  PSTDDWork     *work;
  PSTDDFactors   factors;
  PetscInt       bits; /* of the widest vectors that all ranks may use */

  /* On several ranks. */
  PSTDDDomain *domain;
  PSTDDRoutes *routes;
  double      *scale; /* over the domain */
} Frontal;

typedef struct {
  PSTDDEliminate  *eliminate;
  PSTDDSubstitute *one, *block;
  PSTDDGramian    *gramian;
} Kernels;

#define KERNELS(variant) ((Kernels){PSTDDEliminate##variant, PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant, PSTDDGramian##variant})

static PetscInt WidestVectors(void)
{
#if defined(PSTDD_HAVE_AVX)
  if (__builtin_cpu_supports("avx512f")) return 512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 256;
#endif
  return 128;
}

static Kernels KernelsFor(PSTDDPrecision precision, PetscInt bits)
{
  const PetscBool single = (PetscBool)(precision != PSTDD_DOUBLE);

#if defined(PSTDD_HAVE_AVX)
  if (bits >= 512) return single ? KERNELS(Single64) : KERNELS(Double64);
  if (bits >= 256) return single ? KERNELS(Single32) : KERNELS(Double32);
#endif
  return single ? KERNELS(Single16) : KERNELS(Double16);
}

/* A product of n^3 complex terms in double precision, at the speed that this processor allows. */
void PSTDDFrontalGramian(PetscInt n, const PSTDDComplex A[], PSTDDComplex C[])
{
  KernelsFor(PSTDD_DOUBLE, WidestVectors()).gramian(n, A, C);
}

static PetscErrorCode Clear(Frontal *frontal)
{
  PetscFunctionBegin;
  frontal->pattern = 0;
  PetscCall(PSTDDFactorsFree(&frontal->factors));
  PetscCall(PetscFree(frontal->scale));
  PetscCall(PSTDDWorkDestroy(&frontal->work));
  PetscCall(PSTDDAnalysisDestroy(&frontal->analysis));
  PetscCall(PSTDDRoutesDestroy(&frontal->routes));
  PetscCall(PSTDDDomainDestroy(&frontal->domain));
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
  if (*data || !other || !other->pattern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&frontal));
  *frontal = (Frontal){.pattern    = other->pattern,
                       .compressed = other->compressed,
                       .analysis   = other->analysis,
                       .work       = other->work,
                       .domain     = other->domain,
                       .routes     = other->routes};
  frontal->analysis->references++;
  frontal->work->references++;
  if (frontal->domain) frontal->domain->references++;
  if (frontal->routes) frontal->routes->references++;
  *data = frontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t PSTDDFrontalMemoBytes(const void *data)
{
  const Frontal *frontal = (const Frontal *)data;

  if (!frontal || !frontal->analysis) return 0;
  return PSTDD_TILE * (size_t)PetscMax(PSTDDTiles(frontal->analysis->n), 1) * PSTDDNumberBytes(frontal->factors.precision);
}

static PSTDDAnalysisConfig AnalysisConfig(const PSTDDJob *job)
{
  return (PSTDDAnalysisConfig){job->config.symmetric, job->config.tolerance > 0 ? job->controls.compressed : 0};
}

/* A grid's separators need another order only for the sake of compression. */
static PetscInt LeastSorted(const PSTDDJob *job)
{
  if (job->config.unstructured) return SORTED_ON_GRAPH;
  return job->config.tolerance > 0 && job->config.grid.n[2] > 1 ? SORTED_ON_GRID : PETSC_MAX_INT;
}

static PetscErrorCode Place(const PSTDDJob *job, PSTDDPattern pattern, const PSTDDDissection *dissection, PetscInt *place[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(pattern.n + 1, place));
  PetscCall(PSTDDPlaceUnknowns(pattern, dissection, LeastSorted(job), *place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyseAlone(const PSTDDJob *job, const PSTDDSparse *A, Frontal *frontal)
{
  const PSTDDPattern pattern = {A->N, A->diagonal.i, A->diagonal.j, job->hollow};
  PSTDDDissection    dissection;
  PetscInt          *place;

  PetscFunctionBegin;
  if (job->config.unstructured) PetscCall(PSTDDDissectGraph(pattern, A->N, MERGED, &dissection));
  else PetscCall(PSTDDDissectGrid(&job->config.grid, job->separators, LEAF, &dissection));
  PetscCall(Place(job, pattern, &dissection, &place));
  PetscCall(PSTDDAnalysisCreate(pattern, &dissection, place, AnalysisConfig(job), &frontal->analysis));
  PetscCall(PSTDDDissectionDestroy(&dissection));
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnalyseTogether(const PSTDDJob *job, const PSTDDSparse *A, Frontal *frontal)
{
  PSTDDDomain *domain;
  PSTDDPattern pattern;
  PetscInt    *place = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDDomainCreate(job, A, (PSTDDLeaves){LEAF, MERGED}, &frontal->domain));
  domain  = frontal->domain;
  pattern = PSTDDPatternOf(domain);
  PetscCall(PSTDDShareError(job->comm, Place(job, pattern, &domain->interior, &place)));
  PetscCall(PSTDDPlaceSeparators(domain, LeastSorted(job), place));
  PetscCall(PSTDDShareError(job->comm, PSTDDAnalysisCreate(pattern, &domain->interior, place, AnalysisConfig(job), &frontal->analysis)));
  PetscCall(PetscFree(place));
  PetscCall(PSTDDAnalyseShared(frontal->analysis, domain, AnalysisConfig(job)));
  PetscCall(PSTDDDomainTrim(domain));
  PetscCall(PSTDDRoutesCreate(domain, &frontal->routes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(const PSTDDJob *job, const PSTDDSparse *A, Frontal *frontal)
{
  PetscFunctionBegin;
  PetscCall(PetscInfo(job->controls.log, "Analysing a subproblem\n"));
  PetscCall(Clear(frontal));
  PetscCall((job->size > 1 ? AnalyseTogether : AnalyseAlone)(job, A, frontal));
  PetscCall(PSTDDShareError(job->comm, PSTDDWorkCreate(frontal->analysis, &frontal->work)));
  if (job->config.whole) PSTDDReturnFreePages(); /* the ordering's; no other subproblem will want them */
  frontal->pattern    = job->pattern;
  frontal->compressed = job->config.tolerance > 0 ? job->controls.compressed : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scaled entries of a matrix on one rank, in the precision of the arithmetic. */
static PetscErrorCode ValuesAlone(const PSTDDJob *job, const PSTDDSparse *A, void **values)
{
  const size_t bytes = (size_t)A->diagonal.i[A->m] * PSTDDNumberBytes(job->report.precision);

  PetscFunctionBegin;
  PetscCall(PetscMalloc(bytes, values));
  PSTDDAdviseHugePages(*values, bytes);
  for (PetscInt r = 0; r < A->m; r++) PSTDDScaleRow(job, A, r, *values, (size_t)A->diagonal.i[r]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the scaled entries, and the scaling, to the domains. */
static PetscErrorCode ValuesTogether(const PSTDDJob *job, const PSTDDSparse *A, Frontal *frontal, void **values)
{
  PetscFunctionBegin;
  if (!frontal->scale) PetscCall(PetscMalloc1(frontal->domain->n + 1, &frontal->scale));
  PetscCall(PetscSFBcastBegin(frontal->domain->rows, MPI_DOUBLE, job->scale, frontal->scale, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(frontal->domain->rows, MPI_DOUBLE, job->scale, frontal->scale, MPI_REPLACE));
  PetscCall(PSTDDDomainValues(frontal->domain, job, A, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eliminate(PSTDDJob *job, const void *values, Frontal *frontal)
{
  PSTDDFactors *factors = &frontal->factors;
  PetscBool     regular = PETSC_FALSE;
  double        sums[6];

  PetscFunctionBegin;
  *factors = (PSTDDFactors){.comm       = job->comm,
                            .analysis   = frontal->analysis,
                            .scale      = frontal->domain ? frontal->scale : job->scale,
                            .precision  = job->report.precision,
                            .tolerance  = job->report.tolerance,
                            .shortstack = (PetscBool)(job->report.precision == PSTDD_HALF && job->report.tolerance >= PSTDD_USUAL_TOLERANCE),
                            .mostlost   = job->config.mostlost,
                            .progress   = job->config.progress,
                            .ntriangles = job->config.symmetric ? 1 : 2};
  PetscCall(PSTDDShareError(job->comm, PSTDDFactorsReserve(factors)));
  PetscCall(KernelsFor(factors->precision, frontal->bits).eliminate(factors, values, &regular));
  PetscCall(PSTDDShareError(job->comm, PSTDDFactorsTrim(factors, &job->report.ownbytes)));
  sums[0] = job->report.ownbytes;
  sums[1] = !regular;
  sums[2] = factors->saved;
  sums[3] = factors->widened;
  sums[4] = factors->flops;
  sums[5] = factors->narrowed;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 6, MPI_DOUBLE, MPI_SUM, job->comm));
  job->report.bytes    = sums[0];
  job->report.saved    = sums[2] * (double)(PSTDD_AREA * PSTDDEntryBytes(factors->precision));
  job->report.widened  = sums[3] * (double)(PSTDD_AREA * PSTDDEntryBytes(PSTDD_SINGLE));
  job->report.narrowed = sums[5] * (double)(PSTDD_AREA * PSTDDEntryBytes(PSTDD_HALF)) / 2;
  job->report.flops    = 4 * sums[4];
  job->report.entries  = (job->report.bytes + job->report.saved + job->report.narrowed - job->report.widened / 2) / (double)PSTDDEntryBytes(factors->precision);
  if (sums[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  job->report.status = PSTDD_FACTOR_SINGULAR;
  PetscCall(PetscStrncpy(job->report.cause, "a pivot is zero, or lost in rounding", sizeof(job->report.cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks of a team must choose the same pivots, and sum vectors of one layout. So on different processors they all use the same kernels. */
static PetscErrorCode Factor(PSTDDJob *job, const PSTDDSparse *A, void **data)
{
  Frontal       *frontal = (Frontal *)*data;
  void          *values  = NULL;
  double         needed;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!frontal) PetscCall(PetscNew(&frontal));
  *data = frontal;
  PetscCall(PSTDDFactorsFree(&frontal->factors));
  frontal->bits = PetscMin(job->controls.bits, WidestVectors());
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &frontal->bits, 1, MPIU_INT, MPI_MIN, job->comm));
  /* An analysis for low-rank blocks also serves factors without them. */
  if (frontal->pattern != job->pattern || (job->config.tolerance > 0 && frontal->compressed != job->controls.compressed)) PetscCall(Analyse(job, A, frontal));
  if (frontal->analysis->mostrows > (frontal->domain ? PSTDD_MAX_SHARED_FRONT : PSTDD_MAX_FRONT)) {
    job->report.status = PSTDD_FACTOR_LARGE_FRONT;
    PetscCall(PetscSNPrintf(job->report.cause, sizeof(job->report.cause), "A front of %" PetscInt_FMT " rows is too large for the frontal solver",
                            frontal->analysis->mostrows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  needed = (job->config.symmetric ? 1 : 2) * PSTDDLeastFactorBytes(frontal->analysis, job->report.precision, (PetscBool)(job->report.tolerance > 0));
  PetscCall(PSTDDForecast(job->comm, job->config.share, needed, job->report.cause, sizeof(job->report.cause)));
  if (job->report.cause[0]) {
    job->report.status = PSTDD_FACTOR_NO_MEMORY;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  error = frontal->domain ? ValuesTogether(job, A, frontal, &values) : ValuesAlone(job, A, &values);
  if (!error) error = Eliminate(job, values, frontal);
  PetscCall(PetscFree(values));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a block each lane of a vector is a right-hand side, so a small block gets narrower vectors. */
static PetscErrorCode Substitute(const Frontal *frontal, const PSTDDSolve *solve)
{
  const PSTDDFactors *factors = &frontal->factors;
  const PetscBool     few     = (PetscBool)(solve->nrhs <= (factors->precision == PSTDD_DOUBLE ? 4 : 8));
  PSTDDWork          *work    = frontal->work;

  PetscFunctionBegin;
  for (int list = 0; list < 2; list++)
    if ((solve->from | solve->to) >> list & 1) PetscCall(PSTDDWorkMark(work, frontal->analysis, list, solve->nlisted[list], solve->listed[list]));
  if (solve->nrhs == 1) PetscCall(KernelsFor(factors->precision, frontal->bits).one(factors, work, solve));
  else PetscCall(KernelsFor(factors->precision, few ? PetscMin(frontal->bits, 256) : frontal->bits).block(factors, work, solve));
  PetscCall(PSTDDLogFlops(2.0 * (double)solve->nrhs * (double)(work->nmarked[solve->from] + work->nmarked[solve->to])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PSTDDJob *job, void *data, const PSTDDSolve *solve)
{
  const Frontal *frontal = (const Frontal *)data;
  PSTDDSolve     local;

  PetscFunctionBegin;
  if (!frontal->domain) PetscFunctionReturn(Substitute(frontal, solve));
  PetscCall(PSTDDRoutesBegin(frontal->routes, frontal->domain, job->m, solve, &local));
  PetscCall(Substitute(frontal, &local));
  PetscCall(PSTDDRoutesEnd(frontal->routes, frontal->domain, job->m, solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend PSTDDFrontal = {Factor, Solve, Destroy};
