/* Moves vectors between the application's rows and the layers, which a group stores one after another. */
#include "sweepimpl.h"

/* Most rows stay on their rank. A PetscSF would keep five indices for each, so they are taken out of it and listed in `local`. */
static PetscErrorCode SplitOffLocal(PSTDDSweep *sweep, PetscSF whole)
{
  const PetscInt    *leaves;
  const PetscSFNode *roots;
  PetscSFNode       *remote;
  PetscInt          *rows, nleaves, count = 0;
  PetscMPIInt        rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)whole), &rank));
  sweep->nrows = sweep->host->layout->n;
  PetscCall(PetscSFGetGraph(whole, NULL, &nleaves, &leaves, &roots));
  for (PetscInt k = 0; k < nleaves; k++) count += roots[k].rank != rank;
  PetscCall(PetscMalloc1(sweep->nrows, &sweep->local));
  PetscCall(PetscMalloc1(count, &rows));
  PetscCall(PetscMalloc1(count, &remote));
  for (PetscInt r = 0; r < sweep->nrows; r++) sweep->local[r] = -1;
  for (PetscInt k = 0, next = 0; k < nleaves; k++) {
    if (roots[k].rank == rank) sweep->local[leaves ? leaves[k] : k] = roots[k].index;
    else {
      rows[next]     = leaves ? leaves[k] : k;
      remote[next++] = roots[k];
    }
  }
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)whole), &sweep->scatter[0]));
  PetscCall(PetscSFSetGraph(sweep->scatter[0], sweep->nstored, count, rows, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDForgetStorage(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sweep->local));
  for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSFDestroy(&sweep->scatter[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  This rank stores sizes[l] unknowns of its group's layer l. Takes the scatters over, whose roots those are and whose leaves are the
  application's rows. The second, if any, is for the layer that a group shares with the next.
*/
PetscErrorCode PSTDDSweepSetStorage(PSTDDSweep *sweep, const PetscInt sizes[], PetscSF scatter, PetscSF shared)
{
  const PetscInt n       = sweep->groups.nlocal + sweep->groups.nlayers - sweep->groups.nsubs;
  PetscInt       nshared = 0;
  PetscInt64     unfilled;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < n; l++) sweep->stored[l + 1] = sweep->stored[l] + sizes[l];
  sweep->nstored = sweep->stored[n];
  PetscCall(PSTDDForgetStorage(sweep));
  PetscCall(SplitOffLocal(sweep, scatter));
  PetscCall(PetscSFDestroy(&scatter));
  sweep->scatter[1] = shared;
  if (shared) PetscCall(PetscSFGetGraph(shared, NULL, &nshared, NULL, NULL));
  unfilled = sweep->nstored - sweep->nrows - nshared;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &unfilled, 1, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)sweep->host->pc)));
  sweep->holes = (PetscBool)(unfilled != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves n columns, which are ldx apart. */
PetscErrorCode PSTDDToStorage(const PSTDDSweep *sweep, PetscInt n, const PetscComplex x[], size_t ldx, PetscComplex stored[])
{
  const size_t nstored = (size_t)sweep->nstored;

  PetscFunctionBegin;
  if (sweep->holes) PetscCall(PetscArrayzero(stored, n * nstored));
  for (size_t k = 0; k < (size_t)n; k++)
    for (PetscInt r = 0; r < sweep->nrows; r++)
      if (sweep->local[r] >= 0) stored[k * nstored + sweep->local[r]] = x[k * ldx + r];
  for (PetscInt s = 0; s < 2 && sweep->scatter[s]; s++)
    PetscCall(PSTDDColumnsToRoots(sweep->scatter[s], n, (PSTDDColumns){x, ldx}, stored, nstored, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global row of each stored place, or -1 for a hole. The caller frees them. */
PetscErrorCode PSTDDStoredRows(const PSTDDSweep *sweep, PetscInt *stored[])
{
  PetscInt *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sweep->nrows + 1, &rows));
  PetscCall(PetscMalloc1(sweep->nstored + 1, stored));
  for (PetscInt p = 0; p < sweep->nstored; p++) (*stored)[p] = -1;
  for (PetscInt r = 0; r < sweep->nrows; r++) {
    rows[r] = sweep->host->layout->rstart + r;
    if (sweep->local[r] >= 0) (*stored)[sweep->local[r]] = rows[r];
  }
  PetscCall(PetscSFReduceBegin(sweep->scatter[0], MPIU_INT, rows, *stored, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sweep->scatter[0], MPIU_INT, rows, *stored, MPI_REPLACE));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that two groups store gets the sum. */
PetscErrorCode PSTDDFromStorage(const PSTDDSweep *sweep, PetscInt n, const PetscComplex stored[], PetscComplex y[], size_t ldy)
{
  const size_t nstored = (size_t)sweep->nstored;

  PetscFunctionBegin;
  for (size_t k = 0; k < (size_t)n; k++)
    for (PetscInt r = 0; r < sweep->nrows; r++)
      if (sweep->local[r] >= 0) y[k * ldy + r] = stored[k * nstored + sweep->local[r]];
  for (PetscInt s = 0; s < 2 && sweep->scatter[s]; s++)
    PetscCall(PSTDDColumnsToLeaves(sweep->scatter[s], n, (PSTDDColumns){stored, nstored}, y, ldy, s ? MPIU_SUM : MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
