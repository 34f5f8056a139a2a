/* Applies the preconditioner, or its transpose: moves the vectors to the groups, has the subproblems visited, and moves the results back. */
#include "sweepimpl.h"

static void Weigh(const PSTDDSweep *sweep, const PetscComplex weights[], PetscInt nrhs, PetscComplex stored[])
{
  for (PetscInt k = 0; k < nrhs && weights; k++, stored += sweep->nstored)
    for (PetscInt r = 0; r < sweep->nstored; r++) stored[r] *= weights[r];
}

/* If any solve fails, or a factorisation did, all ranks know, and all `count` values of the output are infinite. */
static PetscErrorCode Run(PSTDDSweep *sweep, PetscBool transpose, PetscBool oncuts, PetscInt nrhs, size_t count)
{
  PC  pc     = sweep->host->pc;
  int failed = sweep->outcome.failure[0] != 0;

  PetscFunctionBegin;
  if (!failed) {
    PSTDDCallOnFewThreads(PetscObjectComm((PetscObject)pc), sweep->dim, PSTDDVisitAll(sweep, transpose, oncuts, nrhs, &failed));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)pc)));
    pc->failedreason = failed ? PC_SUBPC_ERROR : PC_NOERROR;
  }
  for (size_t r = 0; r < count && failed; r++) sweep->output[r] = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces sources on the cuts by the residuals that an application to them would leave there. */
PetscErrorCode PSTDDSweepReflect(PSTDDSweep *sweep, PetscInt nrhs, PetscComplex sources[])
{
  const size_t count = (size_t)nrhs * sweep->ncut;

  PetscFunctionBegin;
  PetscCall(PSTDDReserve(sweep, nrhs));
  PetscCall(PetscArraycpy(sweep->output, sources, count));
  PetscCall(Run(sweep, PETSC_FALSE, PETSC_TRUE, nrhs, count));
  PetscCall(PetscArraycpy(sources, sweep->output, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column k of the right-hand sides starts at x + k ldx, and of the results at y + k ldy, which may be the same place. */
PetscErrorCode PSTDDSweepSolve(PSTDDSweep *sweep, PetscBool transpose, PetscInt nrhs, const PetscComplex x[], size_t ldx, PetscComplex y[], size_t ldy)
{
  const size_t nstored = (size_t)sweep->nstored;

  PetscFunctionBegin;
  PetscCall(PSTDDReserve(sweep, nrhs));
  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  PetscCall(PSTDDToStorage(sweep, nrhs, x, ldx, sweep->input));
  Weigh(sweep, transpose ? sweep->columnweights : sweep->rowweights, nrhs, sweep->input);
  if (sweep->output != sweep->input) PetscCall(PetscArrayzero(sweep->output, nstored * nrhs));
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));

  PetscCall(Run(sweep, transpose, PETSC_FALSE, nrhs, nstored * nrhs));
  Weigh(sweep, transpose ? sweep->rowweights : sweep->columnweights, nrhs, sweep->output);

  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  PetscCall(PSTDDFromStorage(sweep, nrhs, sweep->output, y, ldy));
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
