/* Brings the rows of one subproblem to each group, whatever the application's numbering and distribution. */
#include "gridimpl.h"

#define AHEAD  12 /* rows */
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

/* Rows bound for other ranks: each record is the row's place in the receiver's slab, then its stencil. */
typedef struct {
  size_t      *next; /* for each rank: its number of records so far or, once there is room for them, the place of its next */
  PetscScalar *records;
} Parcel;

/* The rows of a bundle lie in short runs, which the hardware does not prefetch. This prefetches one row's entries, and the offset of a later row. */
static inline __attribute__((always_inline)) void FetchAhead(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt near, PetscInt far)
{
  for (PetscInt k = rows->i[0][near]; k < rows->i[0][near + 1]; k += 4) __builtin_prefetch(rows->a[0] + k);
  __builtin_prefetch(rows->j[0] + rows->i[0][near]);
  __builtin_prefetch(plan->node + far);
  for (PetscInt part = 0; part < rows->nparts; part++) __builtin_prefetch(rows->i[part] + far);
}

/* Counts the records for each rank or, once the parcel has room for them, writes them. Rows that stay go straight to the slab. */
static void Pack(const PSTDDGridPlan *plan, const PSTDDRows *rows, const PetscInt start[], const PetscInt order[], const PSTDDWanted wanted[], PetscMPIInt self,
                 Parcel *out, PSTDDSlab *slab)
{
  const PetscInt ncolumns = PSTDDColumnCount(plan), nslots = plan->stencil.nslots;

  for (PetscInt g = 0; g < plan->groups->ngroups; g++) {
    const PetscInt lo = wanted[g].lo, hi = wanted[g].hi, *fresh = wanted[g].fresh;
    PetscInt       firstrank, nranks, owner = 0, owned[2] = {0, 0}; /* the rank of the last row, and its columns */

    PSTDDGroupRanks(plan->groups, g, &firstrank, &nranks);
    for (PetscInt k = start[fresh[0] / BUNDLE]; k < start[(fresh[1] + BUNDLE - 1) / BUNDLE]; k++) {
      const PSTDDNode node = plan->node[order[k]];
      PetscInt        column, rank, place;

      if (slab && k + 2 * AHEAD < rows->m) FetchAhead(plan, rows, order[k + AHEAD], order[k + 2 * AHEAD]);
      if (node.x[plan->axes[0]] < fresh[0] || node.x[plan->axes[0]] >= fresh[1]) continue;
      column = PSTDDColumnOf(plan, node);
      if (column < owned[0] || column >= owned[1]) {
        owner = PSTDDShareOwner(ncolumns, nranks, column);
        for (int end = 0; end < 2; end++) owned[end] = PSTDDShareStart(ncolumns, nranks, owner + end);
      }
      rank  = firstrank + owner;
      place = (column - owned[0]) * (hi - lo) + node.x[plan->axes[0]] - lo;

      if (slab && rank == self) PSTDDGetStencil(plan, rows, order[k], slab->a + (size_t)place * nslots);
      else if (slab) {
        PetscScalar *record = out->records + out->next[rank] * (nslots + 1);

        record[0] = (PetscReal)place;
        PSTDDGetStencil(plan, rows, order[k], record + 1);
      }
      out->next[rank] += rank != self;
    }
  }
}

/* Starts every place of the slab as an identity row, so that a node which has no row in the matrix is held at zero. */
static PetscErrorCode PinAll(const PSTDDGridPlan *plan, PSTDDSlab *slab)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(slab->a, (size_t)(slab->hi - slab->lo) * slab->ncolumns * slab->nslots));
  for (PetscInt c = 0; c < slab->ncolumns; c++)
    for (PetscInt p = slab->lo; p < slab->hi; p++) PSTDDSlabRow(slab, c, p)[PSTDDDiagonalSlot(plan, plan->firstcolumn + c)] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a slab by the next, with the planes that they share. */
static PetscErrorCode Advance(const PSTDDGridPlan *plan, PSTDDWanted wanted, PSTDDSlab *slab)
{
  PSTDDSlab    next  = {.lo = wanted.lo, .hi = wanted.hi, .ncolumns = plan->ncolumns, .nslots = plan->stencil.nslots};
  const size_t count = (size_t)(next.hi - next.lo) * next.ncolumns * next.nslots;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &next.a));
  PSTDDAdviseHugePages(next.a, count * sizeof(PetscScalar));
  if (plan->holes) PetscCall(PinAll(plan, &next));
  for (int side = 0; side < 2; side++) {
    const PetscInt lo = side ? wanted.fresh[1] : wanted.lo, hi = side ? wanted.hi : wanted.fresh[0];

    for (PetscInt c = 0; c < next.ncolumns && lo < hi; c++)
      PetscCall(PetscArraycpy(PSTDDSlabRow(&next, c, lo), PSTDDSlabRow(slab, c, lo), (size_t)(hi - lo) * next.nslots));
  }
  PetscCall(PetscFree(slab->a));
  *slab = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each group's slab becomes the one that it wants, which may be empty. Collective on the PC. */
PetscErrorCode PSTDDFetchSlab(const PSTDDGridPlan *plan, const PSTDDRows *rows, const PetscInt start[], const PetscInt order[], const PSTDDWanted wanted[],
                              PSTDDSlab *slab)
{
  MPI_Comm      comm   = PSTDDPlanComm(plan);
  const size_t  nslots = (size_t)plan->stencil.nslots;
  PSTDDExchange exchange;
  PetscScalar  *in = NULL;
  PetscMPIInt   rank;
  Parcel        out = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PSTDDShareError(comm, Advance(plan, wanted[plan->groups->group], slab)));
  PetscCall(PetscCalloc1(plan->groups->size, &out.next));
  if (plan->groups->size > 1) Pack(plan, rows, start, order, wanted, rank, &out, NULL);
  PetscCall(PSTDDExchangeCreate(comm, out.next, &exchange));
  PetscCall(PSTDDShareError(comm, PetscMalloc2((exchange.outroom + 1) * (nslots + 1), &out.records, (exchange.inroom + 1) * (nslots + 1), &in)));
  PetscCall(PetscArraycpy(out.next, exchange.start, plan->groups->size));
  Pack(plan, rows, start, order, wanted, rank, &out, slab);
  PetscCall(PSTDDExchangeRun(&exchange, (nslots + 1) * sizeof(PetscScalar), out.records, in));
  for (const PetscScalar *record = in; record < in + exchange.nreceived * (nslots + 1); record += nslots + 1)
    PetscCall(PetscArraycpy(slab->a + (size_t)PetscRealPart(record[0]) * nslots, record + 1, nslots));
  PetscCall(PSTDDExchangeDestroy(&exchange));
  PetscCall(PetscFree2(out.records, in));
  PetscCall(PetscFree(out.next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
