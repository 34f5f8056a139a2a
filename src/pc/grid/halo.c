/* Finds the columns of a group's other ranks that this rank's are linked to. */
#include "gridimpl.h"

/* Collective on the group. */
PetscErrorCode PSTDDHaloCreate(PSTDDGridPlan *plan)
{
  const PetscInt first = plan->firstcolumn, m = plan->ncolumns, nlinks = plan->stencil.nlinks;
  PSTDDHalo     *halo = &plan->halo;
  PetscInt      *ghost;
  PetscLayout    layout;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * nlinks + 1, &halo->neighbour));
  PetscCall(PetscMalloc1(m * nlinks + 1, &ghost));
  halo->nghost = 0;
  for (PetscInt c = 0; c < m; c++) PSTDDNeighbours(plan, first + c, halo->neighbour + c * nlinks);
  for (const PetscInt *column = halo->neighbour; column < halo->neighbour + m * nlinks; column++)
    if (*column >= 0 && (*column < first || *column >= first + m)) ghost[halo->nghost++] = *column;
  PetscCall(PetscSortRemoveDupsInt(&halo->nghost, ghost));
  for (PetscInt *column = halo->neighbour; column < halo->neighbour + m * nlinks; column++) {
    PetscInt place = *column - first - m;

    if (*column < 0) continue;
    if (*column < first || *column >= first + m) PetscCall(PetscFindInt(*column, halo->nghost, ghost, &place));
    *column = m + place;
  }
  PetscCall(PetscLayoutCreateFromSizes(plan->groups->comm, m, PSTDDColumnCount(plan), 1, &layout));
  PetscCall(PetscSFCreate(plan->groups->comm, &halo->forest));
  PetscCall(PetscSFSetGraphLayout(halo->forest, layout, halo->nghost, NULL, PETSC_COPY_VALUES, ghost));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDHaloDestroy(PSTDDGridPlan *plan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(plan->halo.neighbour));
  PetscCall(PetscSFDestroy(&plan->halo.forest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
