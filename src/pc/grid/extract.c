/* Brings the rows of some planes to each group, whatever the application's numbering and distribution. */
#include "gridimpl.h"

#define AHEAD  12 /* rows */
#define PASSES 4  /* in which many planes are fetched, so that the buffers are small beside them */
#define STRIPE 8  /* planes that go in one pass; stripes take turns, so that all senders work in each */
#define BUNDLE 64 /* planes whose rows stay in the application's order, which is that of its memory */

/* The owned rows of bundle b are order[start[b]] up to order[start[b + 1]]. Free with PetscFree2(start, order). */
PetscErrorCode PSTDDSortRows(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt *start[], PetscInt *order[])
{
  const PetscInt axis = plan->axes[0], n = plan->grid.n[axis] / BUNDLE + 1;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n + 2, start, rows->m, order));
  for (PetscInt r = 0; r < rows->m; r++) (*start)[plan->node[r].x[axis] / BUNDLE + 2]++;
  for (PetscInt p = 0; p < n; p++) (*start)[p + 2] += (*start)[p + 1];
  for (PetscInt r = 0; r < rows->m; r++) (*order)[(*start)[plan->node[r].x[axis] / BUNDLE + 1]++] = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What one exchange moves: of the planes that each group wants, the stripes of one pass. */
typedef struct {
  const PSTDDGridPlan *plan;
  const PSTDDRows     *rows;
  const PetscInt      *start, *order;
  const PSTDDRange    *wanted;
  PetscInt             pass, npasses;
  PetscMPIInt          self;
  size_t              *next;    /* for each rank: its number of records so far or, once there is room for them, the place of its next */
  PetscComplex        *records; /* each is a row's plane and its column at the receiver, as one complex number, and then its stencil */
} Parcel;

/* The rows of a bundle lie in short runs, which the hardware does not prefetch. This prefetches one row's entries, and the offset of a later row. */
static inline __attribute__((always_inline)) void FetchAhead(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt near, PetscInt far)
{
  for (PetscInt k = rows->i[0][near]; k < rows->i[0][near + 1]; k += 4) __builtin_prefetch(rows->a[0] + k);
  __builtin_prefetch(rows->j[0] + rows->i[0][near]);
  __builtin_prefetch(plan->node + far);
  for (PetscInt part = 0; part < rows->nparts; part++) __builtin_prefetch(rows->i[part] + far);
}

/* Counts the records for a group's ranks or, given the slab, writes them. Rows that stay go straight to the slab. */
static void Pack(const Parcel *out, PetscInt group, const PSTDDSlab *slab)
{
  const PSTDDGridPlan *plan     = out->plan;
  const PSTDDRange     wanted   = out->wanted[group];
  const PetscInt       ncolumns = PSTDDColumnCount(plan), nslots = plan->stencil.nslots, *order = out->order;
  PetscInt             firstrank, nranks, owner = 0, owned[2] = {0, 0}; /* the rank of the last row, and its columns */

  PSTDDGroupRanks(plan->groups, group, &firstrank, &nranks);
  if (wanted.lo >= wanted.hi || (!slab && nranks == 1 && firstrank == out->self)) return;
  for (PetscInt k = out->start[wanted.lo / BUNDLE]; k < out->start[(wanted.hi + BUNDLE - 1) / BUNDLE]; k++) {
    const PetscInt p = plan->node[order[k]].x[plan->axes[0]];
    PetscInt       column, rank;

    if (p < wanted.lo || p >= wanted.hi || (out->npasses > 1 && p / STRIPE % PASSES != out->pass)) continue;
    if (slab && k + 2 * AHEAD < out->rows->m) FetchAhead(plan, out->rows, order[k + AHEAD], order[k + 2 * AHEAD]);
    column = PSTDDColumnOf(plan, plan->node[order[k]]);
    if (column < owned[0] || column >= owned[1]) {
      owner = PSTDDShareOwner(ncolumns, nranks, column);
      for (int end = 0; end < 2; end++) owned[end] = PSTDDShareStart(ncolumns, nranks, owner + end);
    }
    rank = firstrank + owner;
    if (slab && rank == out->self) PSTDDGetStencil(plan, out->rows, order[k], PSTDDSlabRow(slab, column - owned[0], p));
    else if (slab) {
      PetscComplex *record = out->records + out->next[rank] * (nslots + 1);

      record[0] = PetscCMPLX((PetscReal)p, (PetscReal)(column - owned[0]));
      PSTDDGetStencil(plan, out->rows, order[k], record + 1);
    }
    out->next[rank] += rank != out->self;
  }
}

/* On a grid with holes every place starts as an identity row, so that a node which has no row in the matrix is held at zero. */
static PetscErrorCode AddPlanes(const PSTDDGridPlan *plan, PSTDDRange planes, PSTDDSlab *slab)
{
  const size_t count = (size_t)slab->ncolumns * slab->nslots;

  PetscFunctionBegin;
  for (PetscInt p = planes.lo; p < planes.hi; p++) {
    PetscCall(PetscMalloc1(count + 1, &slab->plane[p]));
    if (plan->holes) PetscCall(PetscArrayzero(slab->plane[p], count));
    for (PetscInt c = 0; c < slab->ncolumns && plan->holes; c++) PSTDDSlabRow(slab, c, p)[PSTDDDiagonalSlot(plan, plan->firstcolumn + c)] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDropPlanes(PSTDDSlab *slab, PSTDDRange planes)
{
  PetscFunctionBegin;
  for (PetscInt p = planes.lo; p < planes.hi; p++) PetscCall(PetscFree(slab->plane[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Send(Parcel *out, const PSTDDSlab *slab)
{
  const PSTDDGroups *groups = out->plan->groups;
  MPI_Comm           comm   = PSTDDPlanComm(out->plan);
  const size_t       length = (size_t)slab->nslots + 1;
  PSTDDExchange      exchange;
  PetscComplex      *in = NULL;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(out->next, groups->size));
  for (PetscInt g = 0; g < groups->ngroups; g++) Pack(out, g, NULL);
  PetscCall(PSTDDExchangeCreate(comm, out->next, &exchange));
  PetscCall(PSTDDShareError(comm, PetscMalloc2((exchange.outroom + 1) * length, &out->records, (exchange.inroom + 1) * length, &in)));
  PetscCall(PetscArraycpy(out->next, exchange.start, groups->size));
  for (PetscInt g = 0; g < groups->ngroups; g++) Pack(out, g, slab);
  PetscCall(PSTDDExchangeRun(&exchange, length * sizeof(PetscComplex), out->records, in));
  for (const PetscComplex *record = in; record < in + exchange.nreceived * length; record += length)
    PetscCall(PetscArraycpy(PSTDDSlabRow(slab, (PetscInt)cimag(record[0]), (PetscInt)creal(record[0])), record + 1, length - 1));
  PetscCall(PSTDDExchangeDestroy(&exchange));
  PetscCall(PetscFree2(out->records, in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to each group's slab the planes that it wants, if any. Collective on the PC. */
PetscErrorCode PSTDDFetchPlanes(const PSTDDGridPlan *plan, const PSTDDRows *rows, const PetscInt start[], const PetscInt order[], const PSTDDRange wanted[],
                                PSTDDSlab *slab)
{
  Parcel out = {.plan    = plan,
                .rows    = rows,
                .start   = start,
                .order   = order,
                .wanted  = wanted,
                .npasses = plan->groups->size > plan->groups->ngroups || PSTDDGridDimension(&plan->grid) == 3 ? PASSES : 1};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PSTDDPlanComm(plan), &out.self));
  PetscCall(PSTDDShareError(PSTDDPlanComm(plan), AddPlanes(plan, wanted[plan->groups->group], slab)));
  PetscCall(PetscMalloc1(plan->groups->size, &out.next));
  for (; out.pass < out.npasses; out.pass++) PetscCall(Send(&out, slab));
  PetscCall(PetscFree(out.next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
