/* Keeps the account of a job's solves, and the factors of an earlier matrix for as long as the planner wants them. */
#include "pstddimpl.h"

/* Notes the exponent of each row's size or, with `alike`, says whether all are within one of those. None of an empty or infinite row is. */
PetscErrorCode PSTDDCompareRows(PC pc, const PSTDDRows *rows, PetscBool *alike)
{
  PC_PSTDD *pst  = (PC_PSTDD *)pc->data;
  int       near = 1;

  PetscFunctionBegin;
  if (!pst->exponents) PetscCall(PetscCalloc1(rows->m + 1, &pst->exponents));
  for (PetscInt r = 0; r < rows->m && near; r++) {
    const PetscReal size = PSTDDSumRow(rows, r).size;
    int             exponent;

    (void)frexp(size, &exponent);
    if (alike) near = size > 0 && isfinite(size) && abs(exponent - pst->exponents[r]) <= 1;
    else pst->exponents[r] = (int16_t)exponent;
  }
  if (!alike) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &near, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)pc)));
  *alike = (PetscBool)near;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values: says whether the planner would keep the factors in force. If not, its plan is due. */
PetscErrorCode PSTDDWouldKeepFactors(PC pc, PetscBool *would)
{
  PC_PSTDD      *pst      = (PC_PSTDD *)pc->data;
  PSTDDEvidence *evidence = &pst->evidence;

  PetscFunctionBegin;
  *would               = PETSC_FALSE;
  evidence->due.reason = PSTDD_KEEP;
  if (!pst->sweep || !evidence->nattempts || pst->host.keepmatrices || PSTDDHasFailed(pc)) {
    evidence->job = (PSTDDJobSoFar){.width = 1};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  evidence->job   = PSTDDNextMatrix(evidence);
  evidence->event = PSTDD_VALUES_CHANGED;
  evidence->due   = PSTDDDecide(&pst->options, &pst->plan, evidence);
  *would          = (PetscBool)!evidence->due.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes note that so many right-hand sides are about to be solved by an iteration that could make up for outdated factors. Says whether a set-up is due first. */
PetscErrorCode PSTDDAnnounceSolve(PC pc, PetscInt nrhs, PetscBool *due)
{
  PC_PSTDD      *pst = (PC_PSTDD *)pc->data;
  PSTDDJobSoFar *job = &pst->evidence.job;

  PetscFunctionBegin;
  pst->evidence.patient = pst->reuse;
  job->width            = (PetscReal)nrhs;
  PetscCall(PSTDDConsider(pc, PSTDD_SOLVE_BEGINS, due));
  job->solves += job->width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts an application to so many right-hand sides. */
void PSTDDCountApplication(PC pc, PetscInt nrhs)
{
  PSTDDEvidence *evidence = &((PC_PSTDD *)pc->data)->evidence;
  PSTDDJobSoFar *job      = &evidence->job;

  if (!evidence->nattempts || job->solves == 0) return;
  job->seconds += (PetscReal)nrhs * PSTDDIterationInForce(evidence, (PetscReal)nrhs);
  job->iterations += (PetscReal)nrhs;
  if (!job->outdated) job->pace = job->iterations / (job->solves - job->earlier);
}

/* Opens the account of the factors that are due. Those for new values start the list of attempts again. */
void PSTDDCountFactorisation(PC pc, PetscBool newvalues)
{
  const PSTDDDecision decision = ((PC_PSTDD *)pc->data)->evidence.due;
  const PetscBool     changed  = (PetscBool)(decision.reason && decision.reason != PSTDD_AS_BEFORE && decision.reason != PSTDD_OUTDATED);
  PSTDDEvidence      *evidence = &((PC_PSTDD *)pc->data)->evidence;
  PSTDDJobSoFar      *job      = &evidence->job;

  if (decision.reason == PSTDD_MANY_SOLVES && job->leanpace == 0) {
    job->lean     = evidence->attempt[evidence->nattempts - 1];
    job->leanpace = job->pace > 0 ? job->pace : PSTDD_ITERATIONS_SWEPT;
  } else if (decision.reason != PSTDD_MANY_SOLVES && changed) job->leanpace = 0;
  if (changed) job->pace = 0;
  job->earlier = job->solves > 0 ? job->solves - job->width : 0;
  job->seconds = job->iterations = 0;
  if (newvalues || job->outdated) evidence->nattempts = 0;
  job->outdated = PETSC_FALSE;
}
