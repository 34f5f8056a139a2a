/*
  The MUMPS backend, compiled once for each precision. It calls MUMPS itself because PETSc 3.18's interface has no single precision
  beside double, takes no ordering for LDL^T or in parallel, and keeps a copy of the matrix.
*/
#include "mumps.h"

#if defined(PSTDD_COMPILE_SINGLE)
#include <cmumps_c.h>
typedef CMUMPS_STRUC_C     Instance;
typedef float              Real;
typedef PSTDDSingleComplex Number;
#define Run        cmumps_c
#define MPI_NUMBER MPI_C_FLOAT_COMPLEX
#define BACKEND    PSTDDMumpsSingle
#else
#include <zmumps_c.h>
typedef ZMUMPS_STRUC_C Instance;
typedef double         Real;
typedef PSTDDComplex   Number;
int                    PSTDDMumpsInstances;
#define Run        zmumps_c
#define MPI_NUMBER MPI_C_DOUBLE_COMPLEX
#define BACKEND    PSTDDMumpsDouble
#endif

/* The numbering of the MUMPS manual. */
#define ICNTL(k) icntl[(k)-1]
#define CNTL(k)  cntl[(k)-1]
#define INFO(k)  info[(k)-1]
#define RINFO(k) rinfo[(k)-1]
#define INFOG(k) infog[(k)-1]

enum { JOB_END = -2, JOB_START = -1, JOB_ANALYSE = 1, JOB_FACTOR = 2, JOB_SOLVE = 3 };

/* MUMPS spends about as long on each front as on a thousand entries, so leaves are made dense and not too small. */
#define LEAF        16
#define MAX_RETRIES 12
#define SPARSE      4 /* a right-hand side is sparse if fewer than one in this many entries are nonzero */

typedef struct {
  Instance    id;
  uint64_t    pattern; /* the hash of the pattern that was analysed */
  PetscMPIInt rank, size, *counts, *starts;
  PetscInt    capacity;
  Number     *space;    /* holds the factors, unless MUMPS allocates that space itself */
  Number     *rhs;      /* all rows on the first rank, the owned ones elsewhere */
  Number     *nonzeros; /* a sparse right-hand side, in a group of one rank */
  MUMPS_INT  *nonzerorows, pointers[2], nspace;
} Mumps;

typedef struct {
  MUMPS_INT8 count;
  MUMPS_INT *i, *j, *permutation;
  Number    *a;
} Triplets;

static void Append(Triplets *triplets, PetscInt i, PetscInt j, PSTDDComplex a)
{
  if (triplets->a) {
    triplets->i[triplets->count] = (MUMPS_INT)i + 1;
    triplets->j[triplets->count] = (MUMPS_INT)j + 1;
    triplets->a[triplets->count] = (Number)a;
  }
  triplets->count++;
}

/*
  MUMPS makes its own supernodes. Explicit zeros between the first unknown of a leaf and all neighbours of the leaf lead it to make the leaf
  one front. `seen` is work space for the leaf that last met each unknown.
*/
static void AppendLeaves(const PSTDDSparse *A, const PSTDDDissection *dissection, MUMPS_INT seen[], Triplets *triplets)
{
  for (PetscInt node = 0; node < A->N; node++) seen[node] = -1;
  for (PetscInt p = 0; p < dissection->nsupernodes; p++) {
    const PetscInt *nodes = dissection->order + dissection->supernode[p].first;

    for (PetscInt k = 0; k < dissection->supernode[p].size && !dissection->supernode[p].nchildren; k++) {
      const PetscInt r = nodes[k] - A->first;

      for (PetscInt s = 0; r >= 0 && r < A->m && s < PSTDDRowLength(A, r); s++) {
        const PetscInt column = PSTDDRowEntry(A, r, s).column;

        if (k && seen[column] != p) Append(triplets, nodes[0], column, 0);
        seen[column] = (MUMPS_INT)p;
      }
    }
  }
}

/* MUMPS wants the order on its first rank, which therefore sees the whole pattern of an unstructured matrix for a moment. */
static PetscErrorCode Order(const PSTDDJob *job, const PSTDDSparse *A, PetscMPIInt rank, PetscMPIInt size, PSTDDDissection *dissection)
{
  PetscInt *i, *j;

  PetscFunctionBegin;
  if (!job->config.unstructured) PetscFunctionReturn(PSTDDDissectGrid(&job->config.grid, job->separators, LEAF, dissection));
  if (size == 1) PetscFunctionReturn(PSTDDOrderGraph((PSTDDPattern){A->N, A->diagonal.i, A->diagonal.j}, dissection));
  PetscCall(PSTDDGatherPattern(A, &i, &j));
  PetscCall(PSTDDShareError(A->comm, rank ? PETSC_SUCCESS : PSTDDOrderGraph((PSTDDPattern){A->N, i, j}, dissection)));
  PetscCall(PetscFree2(i, j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists this rank's scaled entries for MUMPS. They come with an order, unless ICNTL(7) has MUMPS find its own. */
static PetscErrorCode TripletsCreate(const PSTDDJob *job, const PSTDDSparse *A, const Mumps *mumps, Triplets *triplets)
{
  PSTDDDissection dissection = {0};
  size_t          room       = 1;

  PetscFunctionBegin;
  if (mumps->id.ICNTL(7) == 1) PetscCall(Order(job, A, mumps->rank, mumps->size, &dissection));
  PetscCall(PetscMemzero(triplets, sizeof(*triplets)));
  PetscCall(PetscMalloc1(A->N, &triplets->permutation));
  AppendLeaves(A, &dissection, triplets->permutation, triplets); /* only counts, for there are no arrays yet */
  for (PetscInt r = 0; r < A->m; r++) room += (size_t)PSTDDRowLength(A, r);
  room += (size_t)triplets->count;
  triplets->count = 0;
  PetscCall(PetscMalloc3(room, &triplets->i, room, &triplets->j, room, &triplets->a));
  AppendLeaves(A, &dissection, triplets->permutation, triplets);
  for (PetscInt p = 0; p < A->N && dissection.order; p++) triplets->permutation[dissection.order[p]] = (MUMPS_INT)p + 1;
  PetscCall(PSTDDDissectionDestroy(&dissection));
  for (PetscInt r = 0, row = A->first; r < A->m; r++, row++) {
    for (PetscInt k = 0, length = PSTDDRowLength(A, r); k < length; k++) {
      const PSTDDSparseEntry entry = PSTDDRowEntry(A, r, k);

      if (entry.column >= row || !job->config.symmetric) Append(triplets, row, entry.column, entry.value * (job->scale[row] * job->scale[entry.column]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(MPI_Comm comm, Mumps *mumps, PetscInt nrhs)
{
  PetscFunctionBegin;
  if (nrhs <= mumps->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(mumps->rhs));
  mumps->capacity = 0;
  PetscCall(PSTDDShareError(comm, PetscMalloc1((size_t)nrhs * (mumps->rank ? mumps->counts[mumps->rank] : mumps->id.n), &mumps->rhs)));
  mumps->capacity = nrhs;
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
  PetscCall(PetscFree2(mumps->counts, mumps->starts));
  PetscCall(PetscFree(mumps->space));
  PetscCall(PetscFree(mumps->rhs));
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
  PetscCallMPI(MPI_Comm_rank(comm, &mumps->rank));
  PetscCallMPI(MPI_Comm_size(comm, &mumps->size));
  PetscCall(PSTDDRowRanges(A, &mumps->counts, &mumps->starts));

  PSTDDMumpsInstances++;
  id->job          = JOB_START;
  id->par          = 1;
  id->sym          = job->config.symmetric ? 2 : 0;
  id->comm_fortran = (MUMPS_INT)MPI_Comm_c2f(mumps->size > 1 ? comm : MPI_COMM_SELF);
  Run(id);
  id->n        = mumps->starts[mumps->size];
  id->ICNTL(1) = id->ICNTL(2) = id->ICNTL(3) = job->controls.icntl[4 - 1] > 0 ? 6 : 0; /* silent, unless a print level is set */
  id->ICNTL(4)                               = 0;
  id->ICNTL(6)                               = 0;                        /* no matching */
  id->ICNTL(7)                               = 1;                        /* our ordering */
  id->ICNTL(8)                               = 0;                        /* scaled already */
  id->ICNTL(12)                              = 1;                        /* no compressed graph */
  id->ICNTL(14)                              = mumps->size > 1 ? 30 : 5; /* per cent of spare work space: without pivoting the sequential estimate is exact */
  /* Threads on subtrees, which newer releases use by default, keep factors outside our space, and fail if their number changes before a solve. */
  id->ICNTL(48) = 0;
  for (int k = 0; k < PSTDD_NICNTL; k++)
    if (job->controls.icntlset[k]) id->icntl[k] = (MUMPS_INT)job->controls.icntl[k];
  /* Where the matrix and the vectors are is not the user's to choose, and the matrix is gone when refinement would need it. */
  id->ICNTL(18) = mumps->size > 1 ? 3 : 0;
  id->ICNTL(5) = id->ICNTL(10) = id->ICNTL(11) = id->ICNTL(19) = id->ICNTL(20) = id->ICNTL(21) = 0;
  id->ICNTL(25) = id->ICNTL(26) = id->ICNTL(30) = id->ICNTL(31) = id->ICNTL(32) = 0; /* these ask for something other than solves */
  if (mumps->size == 1) PetscCall(PetscMalloc2(id->n / SPARSE, &mumps->nonzeros, id->n / SPARSE, &mumps->nonzerorows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool LacksWorkSpace(const Instance *id)
{
  const int error = (int)id->INFOG(1);

  return (PetscBool)(error == -8 || error == -9 || error == -17 || error == -20);
}

/* INFOG is the same on all ranks, so all of them fail together. */
static void NoteFailure(const Instance *id, PSTDDFactorReport *report)
{
  const int   error   = (int)id->INFOG(1);
  const char *meaning = "See the MUMPS manual for the meaning";

  if (error >= 0) return;
  report->status = PSTDD_FACTOR_FAILED;
  if (error == -6 || error == -10) {
    report->status = PSTDD_FACTOR_SINGULAR;
    meaning        = "It is singular";
  } else if (error == -5 || error == -7 || error == -13 || error == -19 || LacksWorkSpace(id)) {
    report->status = PSTDD_FACTOR_NO_MEMORY;
    meaning        = "It is out of memory";
  }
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

static PetscErrorCode Factor(PSTDDJob *job, const PSTDDSparse *A, void **data)
{
  Mumps          *mumps = (Mumps *)*data;
  const PetscBool fresh = (PetscBool)(!mumps || mumps->pattern != job->pattern);
  MPI_Comm        comm  = job->comm;
  Instance       *id;
  Triplets        triplets;

  PetscFunctionBegin;
  if (fresh) {
    PetscCall(Destroy(data));
    PetscCall(Create(job, A, data));
    mumps = (Mumps *)*data;
  }
  PetscCheck(mumps, PETSC_COMM_SELF, PETSC_ERR_PLIB, "MUMPS was not started");
  id          = &mumps->id;
  id->CNTL(1) = job->report.pivoted ? (Real)0.01 : 0;
  for (int k = 0; k < PSTDD_NCNTL; k++)
    if (job->controls.cntlset[k]) id->cntl[k] = (Real)job->controls.cntl[k];
  PetscCall(PSTDDShareError(comm, TripletsCreate(job, A, mumps, &triplets)));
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
  for (int retry = 0; retry ? retry < MAX_RETRIES && LacksWorkSpace(id) : id->INFOG(1) >= 0; retry++) {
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
  NoteFailure(id, &job->report);
  job->report.bytes = (id->INFOG(9) < 0 ? -1e6 : 1.0) * id->INFOG(9) * sizeof(Number); /* a negative count is in millions */
  if (id->INFOG(1) >= 0) PetscCall(PetscLogFlops(id->RINFO(3)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If MUMPS is told that a right-hand side is sparse, it skips most of the forward substitution. */
static void OfferSparse(Mumps *mumps, PetscInt nrhs, const Number rhs[])
{
  Instance *id    = &mumps->id;
  MUMPS_INT count = 0;

  id->ICNTL(20) = 0;
  if (mumps->size > 1 || nrhs > 1) return;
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

static PetscErrorCode Solve(PSTDDJob *job, void *data, const PSTDDSolve *solve)
{
  const PetscInt    nrhs    = solve->nrhs;
  Mumps            *mumps   = (Mumps *)data;
  MPI_Comm          comm    = job->comm;
  const PetscMPIInt m       = mumps->counts[mumps->rank];
  const size_t      ld      = (size_t)(mumps->rank ? m : mumps->id.n);
  const double     *scale   = job->scale + mumps->starts[mumps->rank];
  Number           *columns = (Number *)solve->x; /* on one rank in double precision, MUMPS solves in place there */

  PetscFunctionBegin;
  if (mumps->size > 1 || sizeof(Number) < sizeof(PSTDDComplex)) {
    PetscCall(Reserve(comm, mumps, nrhs));
    columns = mumps->rhs;
  }
  for (PetscInt k = 0; k < nrhs; k++) {
    Number *rhs = columns + k * ld;

    for (PetscInt r = 0; r < m; r++) rhs[r] = (Number)(solve->b[(size_t)k * m + r] * (scale[r] * solve->gain[k]));
    PetscCallMPI(MPI_Gatherv(mumps->rank ? rhs : MPI_IN_PLACE, m, MPI_NUMBER, rhs, mumps->counts, mumps->starts, MPI_NUMBER, 0, comm));
  }
  mumps->id.job      = JOB_SOLVE;
  mumps->id.ICNTL(9) = !solve->transpose;
  mumps->id.rhs      = (void *)columns;
  mumps->id.nrhs     = (MUMPS_INT)nrhs;
  mumps->id.lrhs     = mumps->id.n;
  OfferSparse(mumps, nrhs, columns);
  Run(&mumps->id);
  NoteFailure(&mumps->id, &job->report);
  PetscCall(PetscLogFlops((job->config.symmetric ? 4.0 : 2.0) * (double)nrhs * job->report.bytes / sizeof(Number) / mumps->size));
  for (PetscInt k = 0; k < nrhs; k++) {
    Number      *rhs  = columns + k * ld;
    const double loss = 1 / solve->gain[k];

    PetscCallMPI(MPI_Scatterv(rhs, mumps->counts, mumps->starts, MPI_NUMBER, mumps->rank ? rhs : MPI_IN_PLACE, m, MPI_NUMBER, 0, comm));
    for (PetscInt r = 0; r < m; r++) solve->x[(size_t)k * m + r] = (PSTDDComplex)rhs[r] * (scale[r] * loss);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend BACKEND = {Factor, Solve, Destroy};
