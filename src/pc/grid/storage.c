/* Maps the application's vectors onto the groups. Each rank of a group has a run of columns of all its layers and subproblems. */
#include "gridimpl.h"

/* With the layer transfer a group also stores the first layer of the next group: that second copy is scatter 1. */
static PetscErrorCode CreateScatter(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt copy, PetscInt nstored, PetscSF *sf)
{
  const PetscInt N = plan->pieces[0], ncolumns = PSTDDColumnCount(plan), axis = plan->axes[0];
  PetscInt      *leaves = NULL, nleaves = 0;
  PetscSFNode   *roots;
  struct {
    PetscInt firstrank, nranks, before, width, offset;
  } * plane;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->cut[N], &plane));
  for (PetscInt l = 0; l < N; l++) {
    PetscInt group = PSTDDShareOwner(plan->groups->nsubs, plan->groups->ngroups, PetscMin(l, plan->groups->nsubs - 1));

    if (copy && (!group || l != PSTDDShareStart(plan->groups->nsubs, plan->groups->ngroups, group))) continue;
    group -= copy;
    for (PetscInt p = plan->cut[l]; p < plan->cut[l + 1]; p++) {
      PSTDDGroupRanks(plan->groups, group, &plane[p].firstrank, &plane[p].nranks);
      plane[p].before = plan->cut[l] - plan->cut[PSTDDShareStart(plan->groups->nsubs, plan->groups->ngroups, group)];
      plane[p].width  = plan->cut[l + 1] - plan->cut[l];
      plane[p].offset = p - plan->cut[l];
    }
  }
  for (PetscInt r = 0; r < rows->m; r++) nleaves += plane[plan->node[r].x[axis]].nranks > 0;
  PetscCall(PetscMalloc1(nleaves, &roots));
  if (copy) PetscCall(PetscMalloc1(nleaves, &leaves));
  for (PetscInt r = 0, k = 0; r < rows->m; r++) {
    const PetscInt p = plan->node[r].x[axis], column = PSTDDColumnOf(plan, plan->node[r]), nranks = plane[p].nranks;
    PetscInt       owner = 0, lo = 0, hi = ncolumns;

    if (!nranks) continue;
    if (nranks > 1) {
      owner = PSTDDShareOwner(ncolumns, nranks, column);
      lo    = PSTDDShareStart(ncolumns, nranks, owner);
      hi    = PSTDDShareStart(ncolumns, nranks, owner + 1);
    }
    if (copy) leaves[k] = r;
    roots[k].rank    = plane[p].firstrank + owner;
    roots[k++].index = plane[p].before * (hi - lo) + (column - lo) * plane[p].width + plane[p].offset;
  }
  PetscCall(PetscFree(plane));
  PetscCall(PetscSFCreate(PSTDDPlanComm(plan), sf));
  PetscCall(PetscSFSetGraph(*sf, nstored, nleaves, leaves, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));

  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the stored layers of subproblem s lie in it. */
static PetscErrorCode PlaceLayers(const PSTDDGridPlan *plan, PetscInt s)
{
  const PetscInt end = s + 1 + plan->groups->nlayers - plan->groups->nsubs;
  PSTDDPlanes    sub;
  PetscInt      *owned, count = 0;

  PetscFunctionBegin;
  PSTDDDescribeSubproblem(plan, s, &sub);
  PetscCall(PetscMalloc1((plan->cut[end] - plan->cut[s]) * plan->ncolumns, &owned));
  for (PetscInt l = s; l < end; l++)
    for (PetscInt c = 0; c < plan->ncolumns; c++)
      for (PetscInt p = plan->cut[l]; p < plan->cut[l + 1]; p++) owned[count++] = c * sub.width + p - sub.first;
  PetscCall(PSTDDSweepSetUnknowns(plan->sweep, s, sub.width * plan->ncolumns, count, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDStoreLayers(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  const PSTDDGroups *groups  = plan->groups;
  const PetscInt     overlap = groups->nlayers - groups->nsubs, *cut = plan->cut + groups->firstsub, n = groups->nlocal + overlap;
  PetscSF            scatter[2] = {NULL, NULL};
  PetscInt          *sizes;

  PetscFunctionBegin;
  plan->firstcolumn = PSTDDShareStart(PSTDDColumnCount(plan), groups->nranks, groups->rank);
  plan->ncolumns    = PSTDDShareStart(PSTDDColumnCount(plan), groups->nranks, groups->rank + 1) - plan->firstcolumn;
  for (PetscInt copy = 0; copy < (overlap && groups->ngroups > 1 ? 2 : 1); copy++)
    PetscCall(CreateScatter(plan, rows, copy, (cut[n] - cut[0]) * plan->ncolumns, &scatter[copy]));
  PetscCall(PetscMalloc1(n, &sizes));
  for (PetscInt l = 0; l < n; l++) sizes[l] = (cut[l + 1] - cut[l]) * plan->ncolumns;
  PetscCall(PSTDDSweepSetStorage(plan->sweep, sizes, scatter[0], scatter[1]));
  PetscCall(PetscFree(sizes));
  for (PetscInt k = 0; k < groups->nlocal; k++) PetscCall(PlaceLayers(plan, groups->firstsub + k));
  PetscFunctionReturn(PETSC_SUCCESS);
}
