/* Recovers a grid from the coordinates of unknowns that are numbered in any order. */
#include "gridimpl.h"

#define UNSTRUCTURED "the coordinates are unstructured: they do not fill a rectangular grid with lines along the axes"
#define SAME_LINE    1e-7 /* coordinates closer than this share of the domain lie on one grid line */

static int CompareReals(const void *a, const void *b)
{
  return (*(const PetscReal *)a > *(const PetscReal *)b) - (*(const PetscReal *)a < *(const PetscReal *)b);
}

/* Sorts, and keeps the least of each cluster. */
static PetscInt KeepDistinct(PetscInt n, PetscReal x[], PetscReal tolerance)
{
  PetscInt kept = 0;

  if (n) qsort(x, (size_t)n, sizeof(*x), CompareReals);
  for (PetscInt k = 0; k < n; k++)
    if (!kept || x[k] > x[kept - 1] + tolerance) x[kept++] = x[k];
  return kept;
}

/* Counts the grid lines along axis d, and adds stride times the line of each row to its natural index.
   A rank with more than `most` has an unstructured mesh, whose coordinates are not gathered. */
static PetscErrorCode NumberLines(PSTDDGridPlan *plan, PetscInt d, PetscReal tolerance, PetscInt stride, PetscReal most, PetscInt *nlines)
{
  MPI_Comm    comm = PSTDDPlanComm(plan);
  PetscMPIInt size, nmine, *counts, *starts;
  PetscReal  *mine, *lines;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc3(plan->host->npoints, &mine, size, &counts, size + 1, &starts));
  for (PetscInt r = 0; r < plan->host->npoints; r++) mine[r] = plan->host->coordinates[r * plan->host->dim + d];
  PetscCall(PetscMPIIntCast(KeepDistinct(plan->host->npoints, mine, tolerance), &nmine));
  if ((double)nmine > most) nmine = -1;
  PetscCallMPI(MPI_Allgather(&nmine, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt k = 0; k < size; k++) {
    if (counts[k] >= 0) continue;
    *nlines = PETSC_MAX_INT;
    PetscCall(PetscFree3(mine, counts, starts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  starts[0] = 0;
  for (PetscMPIInt k = 0; k < size; k++) starts[k + 1] = starts[k] + counts[k];
  PetscCall(PetscMalloc1(starts[size], &lines));
  PetscCallMPI(MPI_Allgatherv(mine, nmine, MPIU_REAL, lines, counts, starts, MPIU_REAL, comm));
  *nlines = KeepDistinct(starts[size], lines, tolerance);
  for (PetscInt r = 0; r < plan->host->npoints; r++) {
    PetscInt lo = 0, hi = *nlines;

    while (hi - lo > 1) {
      const PetscInt mid = (lo + hi) / 2;

      if (lines[mid] <= plan->host->coordinates[r * plan->host->dim + d]) lo = mid;
      else hi = mid;
    }
    plan->natural[r] = (PetscInt)(plan->natural[r] + (PetscInt64)stride * lo);
  }
  PetscCall(PetscFree(lines));
  PetscCall(PetscFree3(mine, counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the nodes in plan->natural into natural indices, if the components are interleaved or follow each other. */
static PetscErrorCode NumberComponents(PSTDDGridPlan *plan, PetscInt m, PetscInt nodes, PetscBool *found)
{
  PetscInt N, start, *natural;

  PetscFunctionBegin;
  PetscCall(MatGetSize(plan->host->pc->pmat, &N, NULL));
  PetscCall(MatGetOwnershipRange(plan->host->pc->pmat, &start, NULL));
  PetscCall(PetscMalloc1(m, &natural));
  plan->grid.dof = N / nodes;
  for (int interleaved = 1; interleaved >= 0 && !*found; interleaved--) {
    uint64_t checksum = 0; /* it vanishes if the natural indices are a permutation of the rows */

    for (PetscInt r = 0; r < m; r++) {
      natural[r] = PSTDDNatural(&plan->grid, plan->natural[r], interleaved ? (start + r) % plan->grid.dof : (start + r) / nodes);
      checksum += PSTDDHash((uint64_t)natural[r]) - PSTDDHash((uint64_t)start + (uint64_t)r);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UNSIGNED_LONG_LONG, MPI_SUM, PSTDDPlanComm(plan)));
    *found = (PetscBool)!checksum;
  }
  PetscCall(PetscArraycpy(plan->natural, natural, m));
  PetscCall(PetscFree(natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDGridFromCoordinates(PSTDDGridPlan *plan, PetscInt m)
{
  MPI_Comm       comm     = PSTDDPlanComm(plan);
  const PetscInt dim      = plan->host->dim;
  PetscReal      bound[7] = {-PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL, -PETSC_MAX_REAL, 0};
  PetscReal      extent = 0, nodes = 1;
  PetscInt       N, bs;
  PetscBool      found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(plan->host->pc->pmat, &bs));
  bound[6] = m != plan->host->npoints && m != bs * plan->host->npoints;
  for (PetscInt k = 0; k < dim * plan->host->npoints; k++) {
    bound[k % dim]     = PetscMax(bound[k % dim], plan->host->coordinates[k]);
    bound[3 + k % dim] = PetscMax(bound[3 + k % dim], -plan->host->coordinates[k]);
    if (PetscIsInfOrNanReal(plan->host->coordinates[k])) bound[6] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bound, 7, MPIU_REAL, MPI_MAX, comm));
  PSTDDExpectGrid(plan, bound[6] == 0, "Give them to PCSetCoordinates()",
                  "the coordinates are not one finite point for each row, or block of rows, that a rank owns");
  for (PetscInt d = 0; d < dim; d++) extent = PetscMax(extent, bound[d] + bound[3 + d]);

  PetscCall(MatGetSize(plan->host->pc->pmat, &N, NULL));
  PetscCall(PetscArrayzero(plan->natural, m));
  plan->grid = (PSTDDGrid){.n = {1, 1, 1}};
  for (PetscInt d = 0; d < dim && nodes <= (PetscReal)N; d++) {
    PetscCall(NumberLines(plan, d, SAME_LINE * extent, (PetscInt)nodes, dim > 1 ? (PetscReal)m / 2 + 64 * PetscSqrtReal((PetscReal)N) : (PetscReal)N,
                          &plan->grid.n[d]));
    nodes *= (PetscReal)plan->grid.n[d];
  }
  for (PetscInt r = m - 1; r > 0 && m != plan->host->npoints; r--) plan->natural[r] = plan->natural[r / bs];
  if (nodes <= (PetscReal)N && N % (PetscInt)nodes == 0 && N / (PetscInt)nodes <= PSTDD_MAX_DOF) PetscCall(NumberComponents(plan, m, (PetscInt)nodes, &found));
  PSTDDExpectGrid(plan, found, "For a curved or rotated grid, give PCSetCoordinates() the indices of the nodes", "%s", UNSTRUCTURED);
  PetscFunctionReturn(PETSC_SUCCESS);
}
