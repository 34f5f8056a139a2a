/*
  The MUMPS backend, compiled once for each arithmetic. It calls MUMPS itself because PETSc 3.18's interface has no single precision
  beside double, takes no ordering for LDL^T or in parallel, and keeps a copy of the matrix.
*/
#include "../../sys/exchange.h"
#include "mumps.h"
#include "order.h"

#if defined(PSTDD_COMPILE_SINGLE)
#include <cmumps_c.h>
typedef CMUMPS_STRUC_C     Instance;
typedef float              Real;
typedef PSTDDSingleComplex Number;
#define Run     cmumps_c
#define BACKEND PSTDDMumpsSingle
#define NUMBER  MPI_C_FLOAT_COMPLEX
#elif defined(PSTDD_COMPILE_REAL)
#include <dmumps_c.h>
typedef DMUMPS_STRUC_C Instance;
typedef double         Real;
typedef double         Number;
#define Run     dmumps_c
#define BACKEND PSTDDMumpsReal
#define NUMBER  MPI_DOUBLE
#else
#include <zmumps_c.h>
typedef ZMUMPS_STRUC_C Instance;
typedef double         Real;
typedef PSTDDComplex   Number;
int                    PSTDDMumpsInstances;
#define Run     zmumps_c
#define BACKEND PSTDDMumpsDouble
#define NUMBER  MPI_C_DOUBLE_COMPLEX
#endif
#define IS_REAL (sizeof(Number) == sizeof(Real))

/* The numbering of the MUMPS manual. */
#define ICNTL(k)  icntl[(k)-1]
#define CNTL(k)   cntl[(k)-1]
#define INFO(k)   info[(k)-1]
#define RINFO(k)  rinfo[(k)-1]
#define RINFOG(k) rinfog[(k)-1]
#define INFOG(k)  infog[(k)-1]

enum { JOB_END = -2, JOB_START = -1, JOB_ANALYSE = 1, JOB_FACTOR = 2, JOB_SOLVE = 3 };

#define MAX_RETRIES 12
#define SPARSE      4 /* a right-hand side is sparse if fewer than one in this many entries are nonzero */

/* With these, MUMPS's distributed right-hand sides crash, and PETSc's own interface gathers them on the first rank too. */
#if defined(PETSC_HAVE_MSMPI) || (defined(MPICH_NUMVERSION) && MPICH_NUMVERSION < 40000101)
#define GATHERS_BY_DEFAULT PETSC_TRUE
#else
#define GATHERS_BY_DEFAULT PETSC_FALSE
#endif

typedef struct {
  Instance   id;
  uint64_t   pattern; /* the hash of the pattern that was analysed */
  PetscBool  pivoted; /* whether MUMPS has matched, scaled and ordered it */
  PetscInt   first;   /* this rank's first row */
  PetscInt   capacity;
  Number    *space;    /* holds the factors, unless MUMPS allocates that space itself */
  Number    *rhs;      /* on several ranks, followed by the solutions that MUMPS leaves here */
  Number    *nonzeros; /* a sparse right-hand side, in a group of one rank */
  MUMPS_INT *nonzerorows, pointers[2], nspace;

  /* On several ranks. */
  PetscLayout   layout;
  PetscBool     gathers;        /* whether the right-hand sides are gathered on the first rank */
  MUMPS_INT    *given, *solved; /* the rows of this rank's right-hand sides, and of its solutions, counted from 1 */
  PetscInt      nsolved;
  PSTDDComplex *widened;   /* the solutions in double precision */
  PetscSF       forest[2]; /* from the caller's rows to the solved ones, for the matrix and for its transpose */
  PetscBool     begun;     /* whether a factorisation has been, whose memory the next one takes over */
} Mumps;

typedef struct {
  MUMPS_INT8 count;
  MUMPS_INT *i, *j, *permutation;
  Number    *a;
} Triplets;

static void Append(Triplets *triplets, PetscInt i, PetscInt j, PSTDDComplex a)
{
  triplets->i[triplets->count]   = (MUMPS_INT)i + 1;
  triplets->j[triplets->count]   = (MUMPS_INT)j + 1;
  triplets->a[triplets->count++] = (Number)a;
}

/* Lists this rank's scaled entries for MUMPS. */
static PetscErrorCode TripletsCreate(const PSTDDJob *job, const PSTDDSparse *A, const PSTDDMumpsOrder *order, Triplets *triplets)
{
  size_t room = (size_t)order->nzeros + 1;

  PetscFunctionBegin;
  if (order->order) PetscCall(PetscMalloc1(A->N, &triplets->permutation));
  for (PetscInt p = 0; p < A->N && order->order; p++) triplets->permutation[order->order[p]] = (MUMPS_INT)p + 1;
  for (PetscInt r = 0; r < A->m; r++) room += (size_t)PSTDDRowLength(A, r);
  PetscCall(PetscMalloc3(room, &triplets->i, room, &triplets->j, room, &triplets->a));
  for (PetscInt k = 0; k < order->nzeros; k++) Append(triplets, order->zero[k][0], order->zero[k][1], 0);
  for (PetscInt r = 0, row = A->first; r < A->m; r++, row++) {
    PSTDD_FOR_ROW(A, r, c, a, {
      if (PSTDDColumnOfNode(A, c) >= row || !job->config.symmetric) Append(triplets, row, PSTDDColumnOfNode(A, c), a * (job->scale[r] * job->scale[c]));
    })
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(const PSTDDJob *job, Mumps *mumps, PetscInt nrhs)
{
  const size_t nsolved = (size_t)nrhs * mumps->nsolved;

  PetscFunctionBegin;
  if (nrhs <= mumps->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(mumps->rhs, mumps->widened));
  mumps->capacity = 0;
  PetscCall(PSTDDShareError(job->comm, PetscMalloc2((size_t)nrhs * (job->m + 1) + nsolved + nrhs, &mumps->rhs, nsolved + 1, &mumps->widened)));
  mumps->capacity = nrhs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where MUMPS leaves the solutions depends on the factorisation. */
static PetscErrorCode ForgetSolved(Mumps *mumps)
{
  PetscFunctionBegin;
  mumps->capacity = 0;
  PetscCall(PetscFree2(mumps->rhs, mumps->widened));
  PetscCall(PetscFree2(mumps->given, mumps->solved));
  for (int transpose = 0; transpose < 2; transpose++) PetscCall(PetscSFDestroy(&mumps->forest[transpose]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **data)
{
  Mumps *mumps = (Mumps *)*data;

  PetscFunctionBegin;
  if (!mumps) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDMumpsInstances--;
  mumps->id.job = JOB_END;
  Run(&mumps->id);
  PetscCall(ForgetSolved(mumps));
  PetscCall(PetscLayoutDestroy(&mumps->layout));
  PetscCall(PetscFree(mumps->space));
  PetscCall(PetscFree2(mumps->nonzeros, mumps->nonzerorows));
  PetscCall(PetscFree(*data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const PSTDDJob *job, const PSTDDSparse *A, void **data)
{
  MPI_Comm  comm = job->comm;
  Mumps    *mumps;
  Instance *id;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mumps));
  *data = mumps;
  id    = &mumps->id;
  PetscCheck((MUMPS_INT)A->N == A->N, comm, PETSC_ERR_INT_OVERFLOW, "A subproblem has too many unknowns for MUMPS. Use smaller ones");
  mumps->first = A->first;
  if (job->size > 1) PetscCall(PetscLayoutCreateFromSizes(comm, A->m, A->N, 1, &mumps->layout));

  PSTDDMumpsInstances++;
  id->job          = JOB_START;
  id->par          = 1;
  id->sym          = job->config.symmetric ? 2 : 0;
  id->comm_fortran = (MUMPS_INT)MPI_Comm_c2f(job->size > 1 ? comm : MPI_COMM_SELF);
  Run(id);
  id->n        = (MUMPS_INT)A->N;
  id->ICNTL(1) = id->ICNTL(2) = id->ICNTL(3) = job->controls.icntl[4 - 1] > 0 ? 6 : 0; /* silent, unless a print level is set */
  id->ICNTL(4)                               = 0;
  id->ICNTL(13)                              = 1; /* the root is split like any large front, which is faster than ScaLAPACK */
  mumps->pivoted                             = job->report.pivoted;
  if (!mumps->pivoted) {
    id->ICNTL(6)  = 0;                                            /* no matching */
    id->ICNTL(7)  = 1;                                            /* our ordering */
    id->ICNTL(8)  = 0;                                            /* scaled already */
    id->ICNTL(12) = 1;                                            /* no compressed graph */
    id->ICNTL(14) = job->size > 1 || job->report.delays ? 30 : 5; /* per cent of spare work space: without pivoting the sequential estimate is exact */
  }
  /* Threads on subtrees, which newer releases use by default, keep factors outside our space, and fail if their number changes before a solve. */
  id->ICNTL(48) = 0;
  for (int k = 0; k < PSTDD_NICNTL; k++)
    if (job->controls.icntlset[k]) id->icntl[k] = (MUMPS_INT)job->controls.icntl[k];
  mumps->gathers = job->controls.icntlset[20 - 1] ? (PetscBool)(id->ICNTL(20) < 10) : GATHERS_BY_DEFAULT;
  /* Otherwise where the matrix and the vectors are is not the user's to choose, and the matrix is gone when refinement would need it. */
  id->ICNTL(18) = job->size > 1 ? 3 : 0;
  id->ICNTL(5) = id->ICNTL(10) = id->ICNTL(11) = id->ICNTL(19) = id->ICNTL(20) = id->ICNTL(21) = 0;
  id->ICNTL(25) = id->ICNTL(26) = id->ICNTL(30) = id->ICNTL(31) = id->ICNTL(32) = 0; /* these ask for something other than solves */
  if (job->size == 1) PetscCall(PetscMalloc2(id->n / SPARSE, &mumps->nonzeros, id->n / SPARSE, &mumps->nonzerorows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* INFOG is the same on all ranks, so all of them fail together. */
static void NoteFailure(const Instance *id, PSTDDFactorReport *report)
{
  const int   error   = (int)id->INFOG(1);
  const char *meaning = "See the MUMPS manual for the meaning";

  if (error >= 0) return;
  report->status = PSTDDMumpsStatus(error);
  if (report->status == PSTDD_FACTOR_SINGULAR) meaning = "It is singular";
  if (report->status == PSTDD_FACTOR_NO_MEMORY) meaning = "It is out of memory";
  (void)snprintf(report->cause, sizeof(report->cause), "MUMPS reported INFOG(1) = %d, INFOG(2) = %d. %s", error, (int)id->INFOG(2), meaning);
}

/*
  The space that MUMPS would allocate has small pages, whose faults cost as much as the factorisation of a strip. So it is given one of the
  size that the analysis found, unless that has proved too small or it is to manage its memory in another way.
*/
static PetscErrorCode ProvideSpace(Mumps *mumps)
{
  Instance    *id    = &mumps->id;
  const size_t count = (size_t)mumps->nspace;

  PetscFunctionBegin;
  PetscCall(PetscFree(mumps->space));
  if (id->ICNTL(22) || id->ICNTL(23) || id->ICNTL(35)) mumps->nspace = 0;
  if (mumps->nspace > 0) {
    PetscCall(PetscMalloc1(count, &mumps->space));
    PSTDDAdviseHugePages(mumps->space, count * sizeof(Number));
  }
  id->wk_user  = (void *)mumps->space;
  id->lwk_user = mumps->space ? mumps->nspace : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A negative count of entries is in millions. */
static double BytesOf(MUMPS_INT count)
{
  return (count < 0 ? -1e6 : 1.0) * count * sizeof(Number);
}

static PetscErrorCode Factor(PSTDDJob *job, const PSTDDSparse *A, void **data)
{
  Mumps          *mumps = (Mumps *)*data;
  const PetscBool fresh = (PetscBool)(!mumps || mumps->pattern != job->pattern || mumps->pivoted != job->report.pivoted);
  MPI_Comm        comm  = job->comm;
  Instance       *id;
  Triplets        triplets = {0};
  PSTDDMumpsOrder order    = {0};

  PetscFunctionBegin;
  if (fresh) {
    PetscCall(Destroy(data));
    PetscCall(Create(job, A, data));
    mumps = (Mumps *)*data;
  }
  PetscCheck(mumps, PETSC_COMM_SELF, PETSC_ERR_PLIB, "MUMPS was not started");
  id          = &mumps->id;
  id->CNTL(1) = job->report.pivoted || job->report.delays ? (Real)0.01 : 0;
  if (!job->controls.icntlset[PSTDD_ICNTL_NULL_PIVOTS - 1]) id->ICNTL(24) = job->report.pivoted && job->config.singular;
  for (int k = 0; k < PSTDD_NCNTL; k++)
    if (job->controls.cntlset[k]) id->cntl[k] = (Real)job->controls.cntl[k];
  PetscCall(ForgetSolved(mumps));
  if (id->ICNTL(7) == 1 && (fresh || !job->config.unstructured)) PetscCall(PSTDDMumpsOrderCreate(job, A, &order)); /* a grid's zeros are needed every time */
  PetscCall(PSTDDShareError(comm, TripletsCreate(job, A, &order, &triplets)));
  PetscCall(PSTDDMumpsOrderDestroy(&order));
  id->perm_in = triplets.permutation;
  id->nnz = id->nnz_loc = triplets.count;
  id->irn = id->irn_loc = triplets.i;
  id->jcn = id->jcn_loc = triplets.j;
  id->a = id->a_loc = (void *)triplets.a;
  id->INFOG(1)      = 0;
  if (fresh) {
    PetscCall(PetscInfo(job->controls.log, "Analysing a subproblem with %d unknowns\n", (int)id->n));
    id->job = JOB_ANALYSE;
    Run(id);
    if (id->INFOG(1) >= 0) mumps->pattern = job->pattern;
    mumps->nspace = id->INFO(8);
  }
  if (id->INFOG(1) >= 0 && !mumps->begun && !id->ICNTL(22) && !id->ICNTL(35)) /* factors on disk, or compressed, are of another size */
    PetscCall(PSTDDForecast(comm, job->config.share, BytesOf(id->INFO(3)), job->report.cause, sizeof(job->report.cause)));
  for (int retry = 0; retry ? retry < MAX_RETRIES && PSTDDMumpsLacksSpace((int)id->INFOG(1)) : id->INFOG(1) >= 0 && !job->report.cause[0]; retry++) {
    mumps->begun = PETSC_TRUE;
    if (retry) {
      mumps->nspace = 0;
      id->ICNTL(14) = 2 * PetscMax(id->ICNTL(14), 10);
      PetscCall(PetscInfo(job->controls.log, "MUMPS ran out of work space (%d); retrying with ICNTL(14) = %d\n", (int)id->INFOG(1), (int)id->ICNTL(14)));
    }
    PetscCall(PSTDDShareError(comm, ProvideSpace(mumps)));
    id->job = JOB_FACTOR;
    Run(id);
  }
  PetscCall(PetscFree3(triplets.i, triplets.j, triplets.a));
  PetscCall(PetscFree(triplets.permutation));
  id->perm_in = id->irn = id->irn_loc = id->jcn = id->jcn_loc = NULL;
  id->a = id->a_loc = NULL;
  if (job->report.cause[0]) job->report.status = PSTDD_FACTOR_NO_MEMORY;
  else NoteFailure(id, &job->report);
  mumps->nsolved       = job->size > 1 ? id->INFO(23) : 0;
  job->report.bytes    = BytesOf(id->INFOG(9));
  job->report.entries  = job->report.bytes / sizeof(Number);
  job->report.flops    = (IS_REAL ? 1 : 4) * (double)id->RINFOG(3);
  job->report.ownbytes = BytesOf(id->INFO(9));
  if (id->INFOG(1) >= 0) PetscCall(PSTDDLogFlops(id->RINFO(3) / (IS_REAL ? 4 : 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If MUMPS is told that a right-hand side is sparse, it skips most of the forward substitution. */
static void OfferSparse(Mumps *mumps, PetscInt nrhs, const Number rhs[])
{
  Instance *id    = &mumps->id;
  MUMPS_INT count = 0;

  id->ICNTL(20) = 0;
  if (nrhs > 1) return;
  for (MUMPS_INT r = 0; r < id->n; r++) {
    if (rhs[r] == 0) continue;
    if (count == id->n / SPARSE) return;
    mumps->nonzeros[count]      = rhs[r];
    mumps->nonzerorows[count++] = r + 1;
  }
  mumps->pointers[0] = 1;
  mumps->pointers[1] = count + 1;
  id->ICNTL(20)      = count ? 3 : 0;
  id->nz_rhs         = count;
  id->rhs_sparse     = (void *)mumps->nonzeros;
  id->irhs_sparse    = mumps->nonzerorows;
  id->irhs_ptr       = mumps->pointers;
}

/* Real factors take the real parts of the right-hand sides, and then in a second pass the `imaginary` ones. */
static void ScaleColumns(const PSTDDJob *job, const PSTDDSolve *solve, PetscBool imaginary, Number columns[])
{
  for (size_t k = 0, m = (size_t)job->m; k < (size_t)solve->nrhs; k++)
    for (size_t r = 0; r < m; r++)
      columns[k * m + r] = (Number)((IS_REAL && imaginary ? cimag(solve->b[k * m + r]) : solve->b[k * m + r]) * (job->scale[r] * solve->gain[k]));
}

/* In complex double precision, MUMPS solves in the place of x. */
static PetscErrorCode SolveAlone(const PSTDDJob *job, Mumps *mumps, const PSTDDSolve *solve, PetscBool imaginary)
{
  Number *columns = (Number *)solve->x;

  PetscFunctionBegin;
  if (sizeof(Number) < sizeof(PSTDDComplex)) {
    PetscCall(Reserve(job, mumps, solve->nrhs));
    columns = mumps->rhs;
  }
  ScaleColumns(job, solve, imaginary, columns);
  mumps->id.rhs  = (void *)columns;
  mumps->id.lrhs = mumps->id.n;
  OfferSparse(mumps, solve->nrhs, columns);
  Run(&mumps->id);
  for (size_t k = 0; k < (size_t)solve->nrhs * job->m && columns != (Number *)solve->x; k++)
    solve->x[k] = imaginary ? solve->x[k] + I * columns[k] : (PSTDDComplex)columns[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of the solutions are known after the first solve. */
static PetscErrorCode FindSolved(const PSTDDJob *job, const Mumps *mumps, PetscSF *forest)
{
  PetscInt *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mumps->nsolved + 1, &rows));
  for (PetscInt k = 0; k < mumps->nsolved; k++) rows[k] = mumps->solved[k] - 1;
  PetscCall(PetscSFCreate(job->comm, forest));
  PetscCall(PetscSFSetGraphLayout(*forest, mumps->layout, mumps->nsolved, NULL, PETSC_COPY_VALUES, rows));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collects the scaled right-hand sides in *all, which is NULL on all ranks but the first. */
static PetscErrorCode Gather(const PSTDDJob *job, const Mumps *mumps, PetscInt nrhs, Number *all[])
{
  const size_t N = job->rank ? 0 : (size_t)mumps->id.n;
  PetscSF      forest;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(job->comm, PetscMalloc1(N * nrhs, all)));
  PetscCall(PetscSFCreate(job->comm, &forest));
  PetscCall(PetscSFSetGraphWithPattern(forest, mumps->layout, PETSCSF_PATTERN_GATHER));
  for (size_t k = 0; k < (size_t)nrhs; k++) {
    PetscCall(PetscSFBcastBegin(forest, NUMBER, mumps->rhs + k * job->m, N ? *all + k * N : NULL, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(forest, NUMBER, mumps->rhs + k * job->m, N ? *all + k * N : NULL, MPI_REPLACE));
  }
  PetscCall(PetscSFDestroy(&forest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank gives MUMPS its own rows, and gets those of the pivots that it has eliminated. */
static PetscErrorCode SolveTogether(const PSTDDJob *job, Mumps *mumps, const PSTDDSolve *solve, PetscBool imaginary)
{
  Instance *id     = &mumps->id;
  PetscSF  *forest = &mumps->forest[solve->transpose];
  Number   *solutions, *all = NULL;

  PetscFunctionBegin;
  if (!mumps->given) {
    PetscCall(PetscMalloc2(job->m + 1, &mumps->given, mumps->nsolved + 1, &mumps->solved));
    for (PetscInt r = 0; r < job->m; r++) mumps->given[r] = (MUMPS_INT)(mumps->first + r + 1);
  }
  PetscCall(Reserve(job, mumps, solve->nrhs));
  ScaleColumns(job, solve, imaginary, mumps->rhs);
  if (mumps->gathers) PetscCall(Gather(job, mumps, solve->nrhs, &all));
  solutions     = mumps->rhs + (size_t)solve->nrhs * (job->m + 1);
  id->ICNTL(20) = mumps->gathers ? 0 : 10;
  id->rhs       = (void *)all;
  id->lrhs      = id->n;
  id->ICNTL(21) = 1;
  id->nloc_rhs  = (MUMPS_INT)job->m;
  id->lrhs_loc  = (MUMPS_INT)PetscMax(job->m, 1);
  id->irhs_loc  = mumps->given;
  id->rhs_loc   = (void *)mumps->rhs;
  id->lsol_loc  = (MUMPS_INT)PetscMax(mumps->nsolved, 1);
  id->isol_loc  = mumps->solved;
  id->sol_loc   = (void *)solutions;
  Run(id);
  PetscCall(PetscFree(all));
  if (id->INFOG(1) < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*forest) PetscCall(FindSolved(job, mumps, forest));
  for (size_t k = 0; k < (size_t)solve->nrhs * mumps->nsolved; k++) mumps->widened[k] = imaginary ? I * solutions[k] : (PSTDDComplex)solutions[k];
  PetscCall(PSTDDColumnsToRoots(*forest, solve->nrhs, (PSTDDColumns){mumps->widened, (size_t)mumps->nsolved}, solve->x, (size_t)job->m,
                                imaginary ? MPI_SUM : MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PSTDDJob *job, void *data, const PSTDDSolve *solve)
{
  Mumps *mumps  = (Mumps *)data;
  int    passes = IS_REAL && !PSTDDAreReal((size_t)solve->nrhs * job->m, solve->b) ? 2 : 1;

  PetscFunctionBegin;
  if (IS_REAL) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &passes, 1, MPI_INT, MPI_MAX, job->comm));
  mumps->id.job      = JOB_SOLVE;
  mumps->id.ICNTL(9) = !solve->transpose;
  mumps->id.nrhs     = (MUMPS_INT)solve->nrhs;
  for (int pass = 0; pass < passes; pass++) {
    PetscCall((job->size > 1 ? SolveTogether : SolveAlone)(job, mumps, solve, (PetscBool)pass));
    NoteFailure(&mumps->id, &job->report);
  }
  PetscCall(PSTDDLogFlops((job->config.symmetric ? 4.0 : 2.0) * (double)solve->nrhs * job->report.bytes / sizeof(Number) / job->size));
  for (size_t k = 0, m = (size_t)job->m; k < (size_t)solve->nrhs; k++) {
    const double loss = 1 / solve->gain[k];

    for (size_t r = 0; r < m; r++) solve->x[k * m + r] *= job->scale[r] * loss;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend BACKEND = {Factor, Solve, Destroy};
