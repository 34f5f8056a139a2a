/* Finds the grid behind a matrix, from the best source there is. */
#include <petscdm.h>
#include "gridimpl.h"

/* Numbers and places the rows. Coordinates that are those of a curved or staggered grid leave the question to the sparsity. */
static PetscErrorCode Discover(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDMismatch unplaced = {.remedy = NULL};
  PetscBool     found;
  DM            dm;

  PetscFunctionBegin;
  PetscCall(PetscFree(plan->natural));
  PetscCall(PetscMalloc1(rows->m, &plan->natural));
  PetscCall(MatGetDM(plan->host->pc->pmat, &dm));
  PetscCall(PSTDDGridFromDM(plan, dm, rows, &found));
  if (!found) PetscCall(PSTDDGridFromDM(plan, plan->host->pc->dm, rows, &found));
  if (!found && plan->host->dim) {
    plan->gridsource = "the coordinates";
    PetscCall(PSTDDGridFromCoordinates(plan, rows->m));
    unplaced = *plan->mismatch;
    found    = (PetscBool)!unplaced.remedy;
  }
  if (found) PetscCall(PSTDDPlaceRows(plan, rows));
  else PetscCall(PSTDDGridFromSparsity(plan, rows));
  if (plan->mismatch->remedy && unplaced.remedy) *plan->mismatch = unplaced;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Locates the rows on the grid, which is kept from the last set-up if the cuts are. */
PetscErrorCode PSTDDFindGrid(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  const PetscInt *given = plan->options->grid, *n = plan->grid.n;
  const double    nodes = (double)given[0] * (double)given[1] * (double)given[2];
  const PetscInt  N     = rows->layout->N;

  PetscFunctionBegin;
  if (plan->host->recursion || plan->cut) {
    PetscCall(PSTDDPlaceRows(plan, rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(given[0] == PETSC_DECIDE || (nodes <= (double)N && N % (PetscInt)nodes == 0 && N / (PetscInt)nodes <= PSTDD_MAX_DOF), PSTDDPlanComm(plan),
             PETSC_ERR_ARG_SIZ,
             "The grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " does not match the %" PetscInt_FMT
             " rows of the matrix. Give -pc_pstdd_grid the number of nodes along each axis, or leave it out",
             given[0], given[1], given[2], N);
  PetscCall(Discover(plan, rows));
  PetscCheck(plan->mismatch->remedy || given[0] == PETSC_DECIDE || (given[0] == n[0] && given[1] == n[1] && given[2] == n[2]), PSTDDPlanComm(plan),
             PETSC_ERR_ARG_INCOMP,
             "-pc_pstdd_grid does not match the grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " of %s. Leave the option out", n[0], n[1], n[2],
             plan->gridsource);
  PetscFunctionReturn(PETSC_SUCCESS);
}
