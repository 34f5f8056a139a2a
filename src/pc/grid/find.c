/* Finds the grid behind a matrix, and checks that the matrix couples nearest neighbours only. */
#include <petscdmda.h>
#include "gridimpl.h"

#define MAX_DIAGONALS 64 /* a periodic 27-point stencil has 62 above the main one */

/* Places rows and columns on the grid. Without natural indices, the matrix is taken to be in lexicographic order. */
static PetscErrorCode Locate(PSTDDGridPlan *plan, const PSTDDRows *rows, const PetscInt natural[])
{
  PetscInt *index;

  PetscFunctionBegin;
  if (!plan->node) PetscCall(PetscMalloc1(rows->m + rows->nghost, &plan->node));
  PetscCall(PetscMalloc1(rows->m + rows->nghost + 1, &index));
  for (PetscInt r = 0; r < rows->m; r++) index[r] = natural ? natural[r] : rows->start + r;
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, index));
  for (PetscInt r = 0; r < rows->m + rows->nghost; r++) plan->node[r] = PSTDDNodeOf(&plan->grid, index[r]);
  PetscCall(PetscFree(index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the nonzeros reach on a grid. On entry grid->periodic says which axes may wrap; on exit, which do. */
static PetscErrorCode MeasureReach(PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt *reach)
{
  PSTDDGrid *grid     = &plan->grid;
  PetscInt   found[4] = {0, 0, 0, 0};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->m && found[3] < 2; r++) {
    for (PetscInt p = 0; p < rows->nparts; p++) {
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) {
        const int *from = plan->node[r].x, *to = plan->node[p * rows->m + rows->j[p][k]].x;

        for (PetscInt d = 0; d < 3; d++) {
          const int distance = abs(to[d] - from[d]);

          if (distance < 2 || rows->a[p][k] == 0) continue;
          if (grid->periodic[d] && distance == grid->n[d] - 1) found[d] = 1;
          else found[3] = PetscMax(found[3], distance);
        }
      }
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 4, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)rows->A)));
  for (PetscInt d = 0; d < 3; d++) grid->periodic[d] = (PetscBool)found[d];
  *reach = PetscMax(found[3], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a shorter axis a wrap could as well be a wide stencil, or several unknowns of one node. */
static void AllowWraps(PSTDDGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++) grid->periodic[d] = (PetscBool)(grid->periodic[d] || grid->n[d] >= 5);
}

static void AddDiagonal(PetscInt offset, PetscInt *count, PetscInt list[])
{
  for (PetscInt k = 0; k < *count; k++)
    if (list[k] == offset) return;
  if (offset && *count < MAX_DIAGONALS) list[(*count)++] = offset;
}

/* The distances from the main diagonal at which there are nonzeros, up to MAX_DIAGONALS of them. */
static PetscErrorCode ListDiagonals(const PSTDDRows *rows, PetscInt *count, PetscInt list[])
{
  MPI_Comm    comm                = PetscObjectComm((PetscObject)rows->A);
  PetscInt    mine[MAX_DIAGONALS] = {0}, n = 0, *all;
  PetscMPIInt size;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->m && n < MAX_DIAGONALS; r++)
    for (PetscInt p = 0; p < rows->nparts; p++)
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++)
        if (rows->a[p][k] != 0) AddDiagonal(PetscAbsInt(p ? rows->ghost[rows->j[p][k]] - rows->start - r : rows->j[p][k] - r), &n, mine);
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(size * MAX_DIAGONALS, &all));
  PetscCallMPI(MPI_Allgather(mine, MAX_DIAGONALS, MPIU_INT, all, MAX_DIAGONALS, MPIU_INT, comm));
  *count = 0;
  for (PetscInt k = 0; k < (PetscInt)size * MAX_DIAGONALS; k++) AddDiagonal(all[k], count, list);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In lexicographic order nx and nx ny are diagonals that divide the size. Tries them until one grid explains every nonzero. */
static PetscErrorCode GridFromSparsity(PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt N, PetscBool *found)
{
  PSTDDGrid *grid = &plan->grid;
  PetscInt   count, list[MAX_DIAGONALS + 1], nstrides = 0, reach;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(ListDiagonals(rows, &count, list));
  if (count == MAX_DIAGONALS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSortInt(count, list));
  for (PetscInt k = 0; k < count; k++)
    if (list[k] > 2 && N % list[k] == 0) list[nstrides++] = list[k]; /* nx = 2 would let two unknowns per node pass for an axis */
  list[nstrides++] = N;
  for (PetscInt wraps = 0; wraps < 2; wraps++) {
    for (PetscInt b = nstrides - 1; b >= 0; b--) {
      for (PetscInt a = b; a >= 0; a--) {
        if (list[b] % list[a] || (a == b && b < nstrides - 1)) continue;
        *grid = (PSTDDGrid){.n = {list[a], list[b] / list[a], N / list[b]}};
        if (wraps) AllowWraps(grid);
        PetscCall(Locate(plan, rows, NULL));
        PetscCall(MeasureReach(plan, rows, &reach));
        *found = (PetscBool)(reach == 1);
        if (*found) PetscFunctionReturn(PETSC_SUCCESS);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the grid from a DMDA, if this is one and it describes the matrix. */
static PetscErrorCode GridFromDM(PSTDDGridPlan *plan, DM dm, const PSTDDRows *rows, PetscBool *found)
{
  MPI_Comm       comm = PSTDDPlanComm(plan);
  PetscInt      *n = plan->grid.n, N, dof, lo[3], len[3], r = 0;
  DMBoundaryType boundary[3];
  int            fits;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetInfo(dm, NULL, &n[0], &n[1], &n[2], NULL, NULL, NULL, &dof, NULL, &boundary[0], &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetCorners(dm, &lo[0], &lo[1], &lo[2], &len[0], &len[1], &len[2]));
  PetscCall(MatGetSize(rows->A, &N, NULL));
  PSTDDExpectGrid(plan, dof == 1 || N != n[0] * n[1] * n[2] * dof, PSTDD_SPLIT_FIELDS,
                  "the DMDA has %" PetscInt_FMT " unknowns per node, and the grid path handles one", dof);
  fits = rows->m == len[0] * len[1] * len[2];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, comm));
  *found = (PetscBool)fits;
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++) plan->grid.periodic[d] = (PetscBool)(boundary[d] == DM_BOUNDARY_PERIODIC);
  for (PetscInt k = lo[2]; k < lo[2] + len[2]; k++)
    for (PetscInt j = lo[1]; j < lo[1] + len[1]; j++)
      for (PetscInt i = lo[0]; i < lo[0] + len[0]; i++) plan->natural[r++] = i + n[0] * (j + n[1] * k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the grid's size and the natural index of each row, from the best source there is. */
static PetscErrorCode NumberRows(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  MPI_Comm        comm  = PSTDDPlanComm(plan);
  const PetscInt *given = plan->options->grid, *n = plan->grid.n;
  PetscInt        N, bs;
  PetscBool       found;
  DM              dm;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->A, &N, NULL));
  PetscCheck(given[0] == PETSC_DECIDE || (double)given[0] * (double)given[1] * (double)given[2] == (double)N, comm, PETSC_ERR_ARG_SIZ,
             "The grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " does not match the %" PetscInt_FMT
             " rows of the matrix. Give -pc_pstdd_grid the number of unknowns along each axis, or leave it out",
             given[0], given[1], given[2], N);
  PetscCall(PetscFree(plan->natural));
  PetscCall(PetscMalloc1(rows->m, &plan->natural));
  PetscCall(MatGetDM(plan->host->pc->pmat, &dm));
  PetscCall(GridFromDM(plan, dm, rows, &found));
  if (!found) PetscCall(GridFromDM(plan, plan->host->pc->dm, rows, &found));
  if (found) plan->gridsource = "the DMDA";
  else if (plan->host->dim) {
    PetscCall(PSTDDGridFromCoordinates(plan, rows->m));
    plan->gridsource = "the coordinates";
  } else {
    for (PetscInt r = 0; r < rows->m; r++) plan->natural[r] = rows->start + r;
    if (given[0] != PETSC_DECIDE) {
      plan->grid       = (PSTDDGrid){.n = {given[0], given[1], given[2]}};
      plan->gridsource = "-pc_pstdd_grid";
    } else {
      PetscCall(GridFromSparsity(plan, rows, N, &found));
      PetscCall(MatGetBlockSize(plan->host->pc->pmat, &bs));
      PSTDDExpectGrid(plan, found || bs == 1, PSTDD_SPLIT_FIELDS, "the matrix has %" PetscInt_FMT " unknowns per node, and the grid path handles one", bs);
      PSTDDExpectGrid(
        plan, found, "If only the order differs, call PCSetCoordinates() or KSPSetDM() with the DMDA; for a wider stencil, pass a low-order Pmat",
        "the matrix is not that of a rectangular grid in lexicographic order, with one unknown per node and a stencil no wider than one neighbour");
      plan->gridsource = "the sparsity";
    }
  }
  PetscCheck(plan->mismatch->remedy || given[0] == PETSC_DECIDE || (given[0] == n[0] && given[1] == n[1] && given[2] == n[2]), comm, PETSC_ERR_ARG_INCOMP,
             "-pc_pstdd_grid does not match the grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " of %s. Leave the option out", n[0], n[1], n[2],
             plan->gridsource);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Locates the rows on the grid, which is kept from the last set-up if the cuts are. */
PetscErrorCode PSTDDFindGrid(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PetscInt reach;

  PetscFunctionBegin;
  if (plan->host->level) {
    PetscCall(Locate(plan, rows, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!plan->cut) PetscCall(NumberRows(plan, rows));
  if (plan->mismatch->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Locate(plan, rows, plan->natural));
  AllowWraps(&plan->grid);
  PetscCall(MeasureReach(plan, rows, &reach));
  PSTDDExpectGrid(plan, reach == 1, "Check the grid (x is fastest), or pass a low-order Pmat in KSPSetOperators()",
                  "the stencil is wider than one neighbour: on the grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                  " from %s, a row couples nodes %" PetscInt_FMT " apart",
                  plan->grid.n[0], plan->grid.n[1], plan->grid.n[2], plan->gridsource, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}
