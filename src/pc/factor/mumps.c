/*
  The MUMPS backend, compiled once for each precision. It calls MUMPS itself because PETSc 3.18's interface has no single precision
  beside double, takes no ordering for LDL^T or in parallel, and keeps a copy of the matrix.
*/
#include "factorimpl.h"

#if defined(PSTDD_SINGLE)
#include <cmumps_c.h>
typedef CMUMPS_STRUC_C Instance;
typedef float          Real;
typedef float _Complex Number;
#define Run        cmumps_c
#define MPI_NUMBER MPI_C_FLOAT_COMPLEX
#define BACKEND    PSTDDMumpsSingle
#else
#include <zmumps_c.h>
typedef ZMUMPS_STRUC_C Instance;
typedef double         Real;
typedef double _Complex Number;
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
  uint64_t    pattern; /* that was analysed */
  PetscMPIInt rank, size, *counts, *starts;
  PetscInt    capacity;
  Number     *space;    /* for the factors, if it is ours */
  Number     *rhs;      /* all rows on the first rank, the owned ones elsewhere */
  Number     *nonzeros; /* a sparse right-hand side, in a group of one rank */
  MUMPS_INT  *nonzerorows, pointers[2], nspace;
} Mumps;

typedef struct {
  MUMPS_INT8 count;
  MUMPS_INT *i, *j, *permutation;
  Number    *a;
} Triplets;

static void Append(Triplets *triplets, PetscInt i, PetscInt j, PetscScalar a)
{
  if (triplets->a) {
    triplets->i[triplets->count] = (MUMPS_INT)i + 1;
    triplets->j[triplets->count] = (MUMPS_INT)j + 1;
    triplets->a[triplets->count] = (Number)a;
  }
  triplets->count++;
}

/* Zeros from the first node of each leaf to all that its nodes are coupled to make the leaf one front. `seen` holds the leaf that last met each node. */
static PetscErrorCode AppendLeaves(Mat A, const PSTDDDissection *dissection, MUMPS_INT seen[], Triplets *triplets)
{
  PetscInt N, lo, hi;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  for (PetscInt node = 0; node < N; node++) seen[node] = -1;
  for (PetscInt p = 0; p < dissection->npieces; p++) {
    const PetscInt *nodes = dissection->order + dissection->piece[p].first;

    for (PetscInt k = 0; k < dissection->piece[p].size && !dissection->piece[p].nchildren; k++) {
      const PetscInt *columns;
      PetscInt        count;

      if (nodes[k] < lo || nodes[k] >= hi) continue;
      PetscCall(MatGetRow(A, nodes[k], &count, &columns, NULL));
      for (PetscInt s = 0; s < count; s++) {
        if (k && seen[columns[s]] != p) Append(triplets, nodes[0], columns[s], 0);
        seen[columns[s]] = (MUMPS_INT)p;
      }
      PetscCall(MatRestoreRow(A, nodes[k], &count, &columns, NULL));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS wants the order on its first rank, which therefore sees the whole subproblem for a moment. */
static PetscErrorCode OrderOnHost(Mat A, PSTDDDissection *dissection)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)A);
  PetscMPIInt rank, size;
  PetscInt    N;
  Mat        *whole;
  IS          all;

  PetscFunctionBegin;
  *dissection = (PSTDDDissection){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size == 1) {
    PetscCall(PSTDDOrder(A, 0, dissection));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rank ? 0 : N, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &whole));
  PetscCall(PSTDDShareError(comm, rank ? PETSC_SUCCESS : PSTDDOrder(whole[0], 0, dissection)));
  PetscCall(MatDestroySubMatrices(1, &whole));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With an order, unless MUMPS is to find its own. */
static PetscErrorCode TripletsCreate(PC pc, PetscBool ordered, Triplets *triplets)
{
  const PC_PSTDDFactor *factor     = (PC_PSTDDFactor *)pc->data;
  PSTDDDissection       dissection = {0};
  PetscInt              N, lo, hi;
  MatInfo               info;
  size_t                room;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->pmat, &N, NULL));
  PetscCall(MatGetOwnershipRange(pc->pmat, &lo, &hi));
  PetscCall(MatGetInfo(pc->pmat, MAT_LOCAL, &info));
  if (ordered && factor->config.unstructured) PetscCall(OrderOnHost(pc->pmat, &dissection));
  else if (ordered) PetscCall(PSTDDDissect(&factor->config.grid, factor->diagonal, LEAF, &dissection));
  PetscCall(PetscMemzero(triplets, sizeof(*triplets)));
  PetscCall(PetscMalloc1(N, &triplets->permutation));
  PetscCall(AppendLeaves(pc->pmat, &dissection, triplets->permutation, triplets));
  room            = (size_t)triplets->count + (size_t)info.nz_used + 1;
  triplets->count = 0;
  PetscCall(PetscMalloc3(room, &triplets->i, room, &triplets->j, room, &triplets->a));
  PetscCall(AppendLeaves(pc->pmat, &dissection, triplets->permutation, triplets));
  for (PetscInt p = 0; p < N && dissection.order; p++) triplets->permutation[dissection.order[p]] = (MUMPS_INT)p + 1;
  PetscCall(PSTDDDissectionDestroy(&dissection));
  for (PetscInt r = lo; r < hi; r++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(pc->pmat, r, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++)
      if (columns[k] >= r || !factor->config.symmetric) Append(triplets, r, columns[k], values[k] * (factor->scale[r] * factor->scale[columns[k]]));
    PetscCall(MatRestoreRow(pc->pmat, r, &count, &columns, &values));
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

static PetscErrorCode Destroy(PC pc)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  Mumps          *mumps  = (Mumps *)factor->data;

  PetscFunctionBegin;
  if (!mumps) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDMumpsInstances--;
  mumps->id.job = JOB_END;
  Run(&mumps->id);
  PetscCall(PetscFree2(mumps->counts, mumps->starts));
  PetscCall(PetscFree(mumps->space));
  PetscCall(PetscFree(mumps->rhs));
  PetscCall(PetscFree2(mumps->nonzeros, mumps->nonzerorows));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PC pc)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  MPI_Comm        comm   = PetscObjectComm((PetscObject)pc);
  const PetscInt *ranges;
  Mumps          *mumps;
  Instance       *id;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mumps));
  factor->data = mumps;
  id           = &mumps->id;
  PetscCallMPI(MPI_Comm_rank(comm, &mumps->rank));
  PetscCallMPI(MPI_Comm_size(comm, &mumps->size));
  PetscCall(MatGetOwnershipRanges(pc->pmat, &ranges));
  PetscCall(PetscMalloc2(mumps->size, &mumps->counts, mumps->size + 1, &mumps->starts));
  for (PetscMPIInt k = 0; k <= mumps->size; k++) PetscCall(PetscMPIIntCast(ranges[k], &mumps->starts[k]));
  for (PetscMPIInt k = 0; k < mumps->size; k++) mumps->counts[k] = mumps->starts[k + 1] - mumps->starts[k];

  PSTDDMumpsInstances++;
  id->job          = JOB_START;
  id->par          = 1;
  id->sym          = factor->config.symmetric ? 2 : 0;
  id->comm_fortran = (MUMPS_INT)MPI_Comm_c2f(mumps->size > 1 ? comm : MPI_COMM_SELF);
  Run(id);
  id->n        = mumps->starts[mumps->size];
  id->ICNTL(1) = id->ICNTL(2) = id->ICNTL(3) = factor->icntl[4 - 1] > 0 ? 6 : 0; /* silent, unless a print level is set */
  id->ICNTL(4)                               = 0;
  id->ICNTL(6)                               = 0;                        /* no matching */
  id->ICNTL(7)                               = 1;                        /* our ordering */
  id->ICNTL(8)                               = 0;                        /* scaled already */
  id->ICNTL(12)                              = 1;                        /* no compressed graph */
  id->ICNTL(14)                              = mumps->size > 1 ? 30 : 5; /* per cent of spare work space: without pivoting the sequential estimate is exact */
  /* Threads on subtrees, which newer releases use by default, keep factors outside our space, and fail if their number changes before a solve. */
  id->ICNTL(48) = 0;
  for (int k = 0; k < PSTDD_NICNTL; k++)
    if (factor->icntlset[k]) id->icntl[k] = (MUMPS_INT)factor->icntl[k];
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
static PetscErrorCode NoteFailure(PC pc, const Instance *id)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  const int       error  = (int)id->INFOG(1);
  const char     *advice = "See the MUMPS manual for the meaning";

  PetscFunctionBegin;
  if (error >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_FACTOR_OTHER;
  if (error == -6 || error == -10) {
    pc->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
    advice           = "It is singular: check the matrix for empty rows, or move the cuts with -pc_pstdd_layers";
  } else if (error == -5 || error == -7 || error == -13 || error == -19 || LacksWorkSpace(id)) {
    pc->failedreason = PC_FACTOR_OUTMEMORY;
    advice           = "It is out of memory: use more of -pc_pstdd_layers, or -pc_pstdd_precision single";
  }
  PetscCall(PetscSNPrintf(factor->failure, sizeof(factor->failure), "MUMPS reported INFOG(1) = %d, INFOG(2) = %d. %s", error, (int)id->INFOG(2), advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The space that MUMPS would allocate has small pages, whose faults cost as much as the factorisation of a strip. So it is given one of the
  size that the analysis found, unless that has proved too small or it is to manage its memory in another way.
*/
static PetscErrorCode ProvideSpace(Mumps *mumps, PetscBool retry)
{
  Instance    *id    = &mumps->id;
  const size_t count = (size_t)mumps->nspace;

  PetscFunctionBegin;
  PetscCall(PetscFree(mumps->space));
  if (retry || id->ICNTL(22) || id->ICNTL(23) || id->ICNTL(35)) mumps->nspace = 0;
  if (mumps->nspace > 0) {
    PetscCall(PetscMalloc1(count, &mumps->space));
    PSTDDAdviseHugePages(mumps->space, count * sizeof(Number));
  }
  id->wk_user  = (void *)mumps->space;
  id->lwk_user = mumps->space ? mumps->nspace : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc)
{
  PC_PSTDDFactor *factor = (PC_PSTDDFactor *)pc->data;
  Mumps          *mumps  = (Mumps *)factor->data;
  const PetscBool fresh  = (PetscBool)(!mumps || mumps->pattern != factor->pattern);
  MPI_Comm        comm   = PetscObjectComm((PetscObject)pc);
  Instance       *id;
  Triplets        triplets;

  PetscFunctionBegin;
  if (fresh) {
    PetscCall(Destroy(pc));
    PetscCall(Create(pc));
    mumps = (Mumps *)factor->data;
  }
  PetscCheck(mumps, PETSC_COMM_SELF, PETSC_ERR_PLIB, "MUMPS was not started");
  id          = &mumps->id;
  id->CNTL(1) = factor->pivot ? (Real)0.01 : 0;
  for (int k = 0; k < PSTDD_NCNTL; k++)
    if (factor->cntlset[k]) id->cntl[k] = (Real)factor->cntl[k];
  PetscCall(PSTDDShareError(comm, TripletsCreate(pc, (PetscBool)(id->ICNTL(7) == 1), &triplets)));
  id->perm_in = triplets.permutation;
  id->nnz = id->nnz_loc = triplets.count;
  id->irn = id->irn_loc = triplets.i;
  id->jcn = id->jcn_loc = triplets.j;
  id->a = id->a_loc = (void *)triplets.a;
  id->INFOG(1)      = 0;
  if (fresh) {
    PetscCall(PetscInfo(pc, "Analysing a subproblem with %d unknowns\n", (int)id->n));
    id->job = JOB_ANALYSE;
    Run(id);
    if (id->INFOG(1) >= 0) mumps->pattern = factor->pattern;
    mumps->nspace = id->INFO(8);
  }
  for (int retry = 0; retry ? retry < MAX_RETRIES && LacksWorkSpace(id) : id->INFOG(1) >= 0; retry++) {
    if (retry) {
      id->ICNTL(14) = 2 * PetscMax(id->ICNTL(14), 10);
      PetscCall(PetscInfo(pc, "MUMPS ran out of work space (%d); retrying with ICNTL(14) = %d\n", (int)id->INFOG(1), (int)id->ICNTL(14)));
    }
    PetscCall(PSTDDShareError(comm, ProvideSpace(mumps, (PetscBool)(retry > 0))));
    id->job = JOB_FACTOR;
    Run(id);
  }
  PetscCall(PetscFree3(triplets.i, triplets.j, triplets.a));
  PetscCall(PetscFree(triplets.permutation));
  id->perm_in = id->irn = id->irn_loc = id->jcn = id->jcn_loc = NULL;
  id->a = id->a_loc = NULL;
  PetscCall(NoteFailure(pc, id));
  factor->bytes = (id->INFOG(9) < 0 ? -1e6 : 1.0) * id->INFOG(9) * sizeof(Number); /* a negative count is in millions */
  if (id->INFOG(1) >= 0) PetscCall(PetscLogFlops(id->RINFO(3)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second visit has its source on two planes. Told so, MUMPS skips most of the forward elimination. */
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

static PetscErrorCode Solve(PC pc, const PSTDDSolve *solve)
{
  const PetscInt        nrhs    = solve->nrhs;
  const PC_PSTDDFactor *factor  = (PC_PSTDDFactor *)pc->data;
  Mumps                *mumps   = (Mumps *)factor->data;
  MPI_Comm              comm    = PetscObjectComm((PetscObject)pc);
  const PetscMPIInt     m       = mumps->counts[mumps->rank];
  const size_t          ld      = (size_t)(mumps->rank ? m : mumps->id.n);
  const PetscReal      *scale   = factor->scale + mumps->starts[mumps->rank];
  Number               *columns = (Number *)solve->x; /* which can hold them on one rank in double precision */

  PetscFunctionBegin;
  if (mumps->size > 1 || sizeof(Number) < sizeof(PetscScalar)) {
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
  PetscCall(NoteFailure(pc, &mumps->id));
  PetscCall(PetscLogFlops((factor->config.symmetric ? 4.0 : 2.0) * (PetscReal)nrhs * factor->bytes / sizeof(Number) / mumps->size));
  for (PetscInt k = 0; k < nrhs; k++) {
    Number         *rhs  = columns + k * ld;
    const PetscReal loss = 1 / solve->gain[k];

    PetscCallMPI(MPI_Scatterv(rhs, mumps->counts, mumps->starts, MPI_NUMBER, mumps->rank ? rhs : MPI_IN_PLACE, m, MPI_NUMBER, 0, comm));
    for (PetscInt r = 0; r < m; r++) solve->x[(size_t)k * m + r] = (PetscScalar)rhs[r] * (scale[r] * loss);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend BACKEND = {Factor, Solve, Destroy};
