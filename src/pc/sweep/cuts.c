/* The unknowns at the cuts. With the interface transfer and exact solves, an application leaves a residual only there. */
#include "sweepimpl.h"

static PetscErrorCode Union(const PSTDDSubproblem *sub, PetscBool ownonly, PetscInt *n, PetscInt *list[])
{
  PetscFunctionBegin;
  PetscCall(PetscFree(*list));
  PetscCall(PetscMalloc1(sub->port[0].n + sub->port[1].n + 1, list));
  *n = 0;
  for (const PSTDDPort *port = sub->port; port < sub->port + 2; port++)
    for (PetscInt p = 0; p < port->n; p++)
      if (!ownonly || port->kept[p] == 0) (*list)[(*n)++] = port->index[p];
  PetscCall(PetscSortRemoveDupsInt(n, *list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDListCuts(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  sweep->ncut = 0;
  for (PSTDDSubproblem *sub = sweep->sub; sub < sweep->sub + sweep->groups.nlocal && PSTDDSweepHasCuts(sweep); sub++) {
    PetscCall(Union(sub, PETSC_FALSE, &sub->nrim, &sub->rim));
    PetscCall(Union(sub, PETSC_TRUE, &sub->ncut, &sub->cut));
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
  PetscInt   *slots, *rows, *stored, *leaves, *roots, nleaves = 0;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(sweep->host->pc->pmat, &layout, NULL));
  PetscCall(PetscCalloc5(sweep->widest + 1, &slots, layout->n + 1, &rows, sweep->nstored + 1, &stored, sweep->ncut + 1, &leaves, sweep->ncut + 1, &roots));
  for (PetscInt r = 0; r < layout->n; r++) rows[r] = layout->rstart + r + 1;
  for (PetscInt r = 0; r < layout->n; r++)
    if (sweep->local[r] >= 0) stored[sweep->local[r]] = rows[r];
  PetscCall(PetscSFReduceBegin(sweep->scatter[0], MPIU_INT, rows, stored, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sweep->scatter[0], MPIU_INT, rows, stored, MPI_REPLACE));
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) {
    const PSTDDSubproblem *sub = &sweep->sub[k];

    for (PetscInt r = 0; r < sub->n; r++) slots[r] = -1;
    for (PetscInt slot = 0; slot < sub->ncut; slot++) slots[sub->cut[slot]] = slot;
    for (PetscInt p = sweep->stored[k]; p < sweep->stored[k + 1]; p++) {
      const PetscInt slot = slots[sub->owned[p - sweep->stored[k]]];

      if (slot < 0 || stored[p] == 0) continue;
      leaves[nleaves]  = sub->firstcut + slot;
      roots[nleaves++] = stored[p] - 1;
    }
  }
  *n = sweep->ncut;
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)sweep->host->pc), forest));
  PetscCall(PetscSFSetGraphLayout(*forest, layout, nleaves, leaves, PETSC_COPY_VALUES, roots));
  PetscCall(PetscFree5(slots, rows, stored, leaves, roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}
