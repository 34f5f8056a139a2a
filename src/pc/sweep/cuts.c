/* The unknowns at the cuts. With the interface transfer and exact solves, an application leaves a residual only there. */
#include "sweepimpl.h"

static PetscErrorCode ListOwned(PSTDDSubproblem *sub)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sub->cut));
  PetscCall(PetscMalloc1(sub->port[0].n + sub->port[1].n + 1, &sub->cut));
  sub->ncut = 0;
  for (const PSTDDPort *port = sub->port; port < sub->port + 2; port++)
    for (PetscInt p = 0; p < port->n; p++)
      if (port->kept[p] == 0) sub->cut[sub->ncut++] = port->index[p];
  PetscCall(PetscSortRemoveDupsInt(&sub->ncut, sub->cut));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDListCuts(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  sweep->ncut = 0;
  for (PSTDDSubproblem *sub = sweep->sub; sub < sweep->sub + sweep->groups.nlocal && PSTDDSweepHasCuts(sweep); sub++) {
    PetscCall(ListOwned(sub));
    sub->firstcut = sweep->ncut;
    sweep->ncut += sub->ncut;
    for (PetscInt side = 0; side < 2; side++) {
      PetscCall(PetscFree(sub->slot[side]));
      PetscCall(PetscMalloc1(sub->port[side].n, &sub->slot[side]));
      for (PetscInt p = 0; p < sub->port[side].n; p++) PetscCall(PetscFindInt(sub->port[side].index[p], sub->ncut, sub->cut, &sub->slot[side][p]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PSTDDSweepHasCuts(const PSTDDSweep *sweep)
{
  return (PetscBool)(sweep->groups.nlayers == sweep->groups.nsubs && !sweep->nested);
}

/*
  This rank has n unknowns at the cuts. They are the leaves of a new forest whose roots are the application's rows; a place without a
  row is no leaf. PSTDDSweepReflect() takes residuals times the host's weights, if there are any.
*/
PetscErrorCode PSTDDSweepCreateCutForest(const PSTDDSweep *sweep, PetscInt *n, PetscSF *forest)
{
  PetscInt *slots, *stored, *leaves, *roots, nleaves = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(sweep->widest + 1, &slots, sweep->ncut + 1, &leaves, sweep->ncut + 1, &roots));
  PetscCall(PSTDDStoredRows(sweep, &stored));
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) {
    const PSTDDSubproblem *sub = &sweep->sub[k];

    for (PetscInt r = 0; r < sub->n; r++) slots[r] = -1;
    for (PetscInt slot = 0; slot < sub->ncut; slot++) slots[sub->cut[slot]] = slot;
    for (PetscInt p = sweep->stored[k]; p < sweep->stored[k + 1]; p++) {
      const PetscInt slot = slots[sub->owned[p - sweep->stored[k]]];

      if (slot < 0 || stored[p] < 0) continue;
      leaves[nleaves]  = sub->firstcut + slot;
      roots[nleaves++] = stored[p];
    }
  }
  *n = sweep->ncut;
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)sweep->host->pc), forest));
  PetscCall(PetscSFSetGraphLayout(*forest, sweep->host->layout, nleaves, leaves, PETSC_COPY_VALUES, roots));
  PetscCall(PetscFree3(slots, leaves, roots));
  PetscCall(PetscFree(stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}
