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

/* The distinct coordinates along one axis. */
typedef struct {
  PetscInt   n;
  PetscReal *x;
} Lines;

static PetscErrorCode FindOwnLines(const PSTDDHost *host, PetscInt d, PetscReal tolerance, Lines *lines)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(host->npoints + 1, &lines->x));
  for (PetscInt r = 0; r < host->npoints; r++) lines->x[r] = host->coordinates[r * host->dim + d];
  lines->n = KeepDistinct(host->npoints, lines->x, tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merges the ranks' lines up a tree, and gives all ranks the result. Beyond `most` they are no grid's, and the rest is dropped. */
static PetscErrorCode MergeLines(PetscObject object, PetscReal tolerance, PetscInt most, Lines *lines)
{
  MPI_Comm    comm = PetscObjectComm(object);
  PetscMPIInt size, rank, tag;
  PetscInt    count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscObjectGetNewTag(object, &tag));
  for (PetscMPIInt step = 1; step < size && rank % step == 0; step *= 2) {
    lines->n = PetscMin(lines->n, most + 1);
    if (rank & step) {
      PetscCallMPI(MPI_Send(&lines->n, 1, MPIU_INT, rank - step, tag, comm));
      PetscCallMPI(MPI_Send(lines->x, (PetscMPIInt)lines->n, MPIU_REAL, rank - step, tag, comm));
    } else if (rank + step < size) {
      PetscCallMPI(MPI_Recv(&count, 1, MPIU_INT, rank + step, tag, comm, MPI_STATUS_IGNORE));
      PetscCall(PetscRealloc((size_t)(lines->n + count + 1) * sizeof(PetscReal), &lines->x));
      PetscCallMPI(MPI_Recv(lines->x + lines->n, (PetscMPIInt)count, MPIU_REAL, rank + step, tag, comm, MPI_STATUS_IGNORE));
      lines->n = KeepDistinct(lines->n + count, lines->x, tolerance);
    }
  }
  PetscCallMPI(MPI_Bcast(&lines->n, 1, MPIU_INT, 0, comm));
  if (lines->n > most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc((size_t)(lines->n + 1) * sizeof(PetscReal), &lines->x));
  PetscCallMPI(MPI_Bcast(lines->x, (PetscMPIInt)lines->n, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds stride times the line of each row along axis d to its natural index. */
static void NumberLines(PSTDDGridPlan *plan, PetscInt d, Lines lines, PetscInt stride)
{
  for (PetscInt r = 0; r < plan->host->npoints; r++) {
    PetscInt lo = 0, hi = lines.n;

    while (hi - lo > 1) {
      const PetscInt mid = (lo + hi) / 2;

      if (lines.x[mid] <= plan->host->coordinates[r * plan->host->dim + d]) lo = mid;
      else hi = mid;
    }
    plan->natural[r] = (PetscInt)(plan->natural[r] + (PetscInt64)stride * lo);
  }
}

/*
  Finds the grid's lines, and the node of each row. Leaves *nodes above N if there are too many lines for N rows. An axis has at least as
  many as any rank sees of it, which limits those of the others. So the coordinates of an unstructured mesh stay on their ranks.
*/
static PetscErrorCode NumberNodes(PSTDDGridPlan *plan, PetscReal tolerance, PetscReal N, PetscReal *nodes)
{
  PetscInt *n        = plan->grid.n;
  Lines     lines[3] = {{0}};

  PetscFunctionBegin;
  plan->grid = (PSTDDGrid){.n = {1, 1, 1}};
  for (PetscInt d = 0; d < plan->host->dim; d++) {
    PetscCall(FindOwnLines(plan->host, d, tolerance, &lines[d]));
    n[d] = PetscMax(lines[d].n, 1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, n, 3, MPIU_INT, MPI_MAX, PSTDDPlanComm(plan)));
  *nodes = (PetscReal)n[0] * (PetscReal)n[1] * (PetscReal)n[2];
  for (PetscInt d = 0, stride = 1; d < plan->host->dim && *nodes <= N; d++) {
    const PetscReal others = *nodes / (PetscReal)n[d];

    PetscCall(MergeLines((PetscObject)plan->host->pc, tolerance, (PetscInt)(N / others), &lines[d]));
    n[d]   = lines[d].n;
    *nodes = others * (PetscReal)n[d];
    if (*nodes > N) break;
    NumberLines(plan, d, lines[d], stride);
    stride *= n[d];
  }
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(lines[d].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the nodes in plan->natural into natural indices, if the components are interleaved or follow each other. */
static PetscErrorCode NumberComponents(PSTDDGridPlan *plan, PetscInt m, PetscInt nodes, PetscBool *found)
{
  const PetscInt N = plan->host->layout->N, start = plan->host->layout->rstart;
  PetscInt      *natural;

  PetscFunctionBegin;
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
  PetscInt       N     = plan->host->layout->N, bs;
  PetscBool      found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscLayoutGetBlockSize(plan->host->layout, &bs));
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

  PetscCall(PetscArrayzero(plan->natural, m));
  PetscCall(NumberNodes(plan, SAME_LINE * extent, (PetscReal)N, &nodes));
  for (PetscInt r = m - 1; r > 0 && m != plan->host->npoints; r--) plan->natural[r] = plan->natural[r / bs];
  if (nodes <= (PetscReal)N && N % (PetscInt)nodes == 0 && N / (PetscInt)nodes <= PSTDD_MAX_DOF) PetscCall(NumberComponents(plan, m, (PetscInt)nodes, &found));
  PSTDDExpectGrid(plan, found, "For a curved or rotated grid, give PCSetCoordinates() the indices of the nodes", "%s", UNSTRUCTURED);
  PetscFunctionReturn(PETSC_SUCCESS);
}
