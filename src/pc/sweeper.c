/* Answers the Krylov method's questions, through the interface that it defines. */
#include "pstddimpl.h"

static PC_PSTDD *Data(PC pc)
{
  return (PC_PSTDD *)pc->data;
}

static PSTDDSweeperFacts Describe(PC pc)
{
  const PC_PSTDD *pst = Data(pc);

  if (!pst->sweep || PSTDDHasFailed(pc)) return (PSTDDSweeperFacts){.setup = pst->nsetups, .fold = &pst->fold};
  return (PSTDDSweeperFacts){.setup     = pst->nsetups,
                             .fold      = &pst->fold,
                             .twin      = pst->twin,
                             .factored  = PETSC_TRUE,
                             .symmetric = (PetscBool)(!pst->evidence.job.outdated && pst->host.symmetric && pst->host.rowweights == pst->host.columnweights),
                             .hascuts   = PSTDDCutsHoldResidual(pst),
                             .exact     = PSTDDIsExact(pst),
                             .packaged  = pst->evidence.packaged,
                             .outdated  = pst->evidence.job.outdated,
                             .kept      = PSTDDSolutionsToKeep(&pst->evidence),
                             .blocksize = PSTDDSweepBlockSize(pst->sweep),
                             .bytes     = PSTDDSweepOutcome(pst->sweep)->bytes};
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, PetscInt m, PetscInt n, PetscComplex V[])
{
  PetscFunctionBegin;
  PSTDDCountApplication(pc, n);
  PetscCall(PetscLogEventBegin(PSTDD_Sweep, pc, 0, 0, 0));
  PetscCall(PSTDDSweepSolve(Data(pc)->sweep, transpose, n, V, (size_t)m, V, (size_t)m));
  PetscCall(PetscLogEventEnd(PSTDD_Sweep, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cuts(PC pc, PetscInt *ncut, PetscSF *forest, const PetscComplex *weights[])
{
  PetscFunctionBegin;
  PetscCall(PSTDDSweepCreateCutForest(Data(pc)->sweep, ncut, forest));
  *weights = Data(pc)->host.rowweights;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reflect(PC pc, PetscInt n, PetscComplex V[])
{
  PetscFunctionBegin;
  PSTDDCountApplication(pc, n);
  PetscCall(PetscLogEventBegin(PSTDD_Reflect, pc, 0, 0, 0));
  PetscCall(PSTDDSweepReflect(Data(pc)->sweep, n, V));
  PetscCall(PetscLogEventEnd(PSTDD_Reflect, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Serves a PCPSTDD, and a shell round one. */
PetscErrorCode PSTDDGetSweeper(PC pc, PSTDDSweeper *sweeper)
{
  static const PSTDDSweeperOps ops = {Describe,           PSTDDResidualScale, Apply,          Cuts,           Reflect,
                                      PSTDDAnnounceSolve, PSTDDWatchPace,     PSTDDCanRescue, PSTDDSetUpPlan, PSTDDAdvise};

  PetscFunctionBegin;
  PetscCall(PSTDDUnwrap(pc, &sweeper->pc));
  sweeper->ops = sweeper->pc ? &ops : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
