/* Takes the grid, and the place of each row on it, from a DMDA or a DMStag. */
#include <petscdmda.h>
#include <petscdmstag.h>
#include "gridimpl.h"

static PetscErrorCode FromDMDA(PSTDDGridPlan *plan, DM dm, const PSTDDRows *rows, DMBoundaryType boundary[3], int *fits)
{
  PSTDDGrid *grid = &plan->grid;
  PetscInt  *n    = grid->n, lo[3], length[3], nodes;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(dm, NULL, &n[0], &n[1], &n[2], NULL, NULL, NULL, &grid->dof, NULL, &boundary[0], &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetCorners(dm, &lo[0], &lo[1], &lo[2], &length[0], &length[1], &length[2]));
  nodes = length[0] * length[1] * length[2];
  if (rows->m == nodes) grid->dof = 1; /* one field of several */
  else grid->dof /= PSTDDEntriesPerRow(plan->host, rows, nodes * grid->dof);
  *fits = rows->m == nodes * grid->dof;
  for (PetscInt r = 0; r < rows->m && *fits; r++) {
    const PetscInt k = r / grid->dof, line = k / length[0];

    plan->natural[r] = PSTDDNatural(grid, lo[0] + k % length[0] + n[0] * (lo[1] + line % length[1] + n[1] * (lo[2] + line / length[1])), r % grid->dof);
  }
  plan->gridsource = "the DMDA";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell with its lower faces, edges and corner is a node. Those beyond the upper ends have only some of the components. */
static PetscErrorCode FromDMStag(PSTDDGridPlan *plan, DM dm, const PSTDDRows *rows, DMBoundaryType boundary[3], int *fits)
{
  PSTDDGrid             *grid = &plan->grid;
  PetscInt              *n = grid->n, dim, m, each, lo[3] = {0, 0, 0}, length[3] = {1, 1, 1};
  const PetscInt        *global;
  ISLocalToGlobalMapping map;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMStagGetGlobalSizes(dm, &n[0], &n[1], &n[2]));
  PetscCall(DMStagGetBoundaryTypes(dm, &boundary[0], &boundary[1], &boundary[2]));
  PetscCall(DMStagGetEntriesPerElement(dm, &grid->dof));
  PetscCall(DMStagGetEntries(dm, &m));
  PetscCall(DMStagGetGhostCorners(dm, &lo[0], &lo[1], &lo[2], &length[0], &length[1], &length[2]));
  for (PetscInt d = 0; d < 3; d++) {
    n[d] = d < dim ? n[d] + (boundary[d] != DM_BOUNDARY_PERIODIC) : 1;
    if (d < dim) continue;
    boundary[d] = DM_BOUNDARY_NONE;
    lo[d]       = 0;
    length[d]   = 1;
  }
  each = grid->dof % 2 ? 1 : PSTDDEntriesPerRow(plan->host, rows, m);
  grid->dof /= each;
  *fits = each * rows->m == m;
  PetscCall(DMGetLocalToGlobalMapping(dm, &map));
  PetscCall(ISLocalToGlobalMappingGetIndices(map, &global));
  for (PetscInt local = 0; local < length[0] * length[1] * length[2] * grid->dof && *fits; local++) {
    const PetscInt k = local / grid->dof, line = k / length[0], r = global[each * local] < 0 ? -1 : global[each * local] / each - rows->start;
    const PetscInt x = lo[0] + k % length[0], y = lo[1] + line % length[1], z = lo[2] + line / length[1];

    if (r < 0 || r >= rows->m || x < 0 || y < 0 || z < 0 || x >= n[0] || y >= n[1] || z >= n[2]) continue;
    plan->natural[r] = PSTDDNatural(grid, x + n[0] * (y + n[1] * z), local % grid->dof);
  }
  PetscCall(ISLocalToGlobalMappingRestoreIndices(map, &global));
  plan->gridsource = "the DMStag";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds nothing unless the DM is of one of these types and describes the matrix. */
PetscErrorCode PSTDDGridFromDM(PSTDDGridPlan *plan, DM dm, const PSTDDRows *rows, PetscBool *found)
{
  DMBoundaryType boundary[3] = {DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE};
  PetscBool      da, stag;
  int            fits = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &da));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &stag));
  plan->grid = (PSTDDGrid){0};
  if (da) PetscCall(FromDMDA(plan, dm, rows, boundary, &fits));
  if (stag) PetscCall(FromDMStag(plan, dm, rows, boundary, &fits));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, PSTDDPlanComm(plan)));
  *found = (PetscBool)(fits && plan->grid.dof <= PSTDD_MAX_DOF);
  for (PetscInt d = 0; d < 3; d++) plan->grid.periodic[d] = (PetscBool)(boundary[d] == DM_BOUNDARY_PERIODIC);
  plan->holes = (PetscBool)(*found && rows->layout->N != PSTDDGridSize(&plan->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
