/*
  What happens around a solve. PETSc prints the converged reason before it calls PCPostSolve(), which is therefore too late to check it.
  So for one call the KSP's solve is replaced by one that runs it under a guard.
*/
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define SOLVE_KEY "PSTDDOwnSolve_C" /* under which the KSP keeps its own solve meanwhile */
#define VECTORS   32                /* that a Krylov method may allocate between two applications, with the guard's */

static PetscErrorCode Supervise(KSP);

/* Gives the KSP its own solve back, and returns that. */
static PetscErrorCode Release(KSP ksp, PSTDDSolveFunction *solve)
{
  PetscFunctionBegin;
  if (ksp->ops->solve == Supervise) PetscCall(PetscObjectQueryFunction((PetscObject)ksp, SOLVE_KEY, &ksp->ops->solve));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, SOLVE_KEY, NULL));
  if (solve) *solve = ksp->ops->solve;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PC pc, KSP ksp, PSTDDSolveFunction solve)
{
  const PC_PSTDD *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm        comm = PetscObjectComm((PetscObject)ksp);
  PetscBool       own, preonly;
  PetscInt        m;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &preonly, KSPPREONLY, KSPNONE, ""));
  PetscCall(VecGetLocalSize(ksp->vec_rhs, &m));
  if (PSTDDSweepOutcome(pst->sweep)->failure[0]) {
    ksp->its    = 0;
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    PetscCall(VecFlag(ksp->vec_sol, 1));
  } else if (own) PetscCall(solve(ksp)); /* which judges by the true residual itself */
  else PSTDDCallWatched(comm, sizeof(PetscScalar) * (preonly ? 6 : VECTORS) * (size_t)m, (preonly ? PSTDDApplyGuarded : PSTDDSolveGuarded)(pc, ksp, solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Supervise(KSP ksp)
{
  PSTDDSolveFunction solve = NULL;
  PetscErrorCode     error;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(Release(ksp, &solve));
  PetscCall(PSTDDUnwrap(ksp->pc, &pc));
  if (!pc) PetscFunctionReturn(solve(ksp)); /* an earlier solve ended before it got here, and the PC has been changed since */
  error = Run(pc, ksp, solve);
  if (error) ksp->pc->presolvedone--; /* no PCPostSolve() follows */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding to single precision is not linear. A method that assumes it is would report a residual that the solution does not have. */
static PetscErrorCode CheckMethod(PC pc, KSP ksp)
{
  const PCPSTDDPrecision precision = ((PC_PSTDD *)pc->data)->options.precision;
  PetscBool              flexible;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPPSTDD, KSPFGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, KSPFBCGS, KSPFBCGSR, KSPFCG,
                                      KSPPIPEFCG, KSPRICHARDSON, KSPPREONLY, KSPNONE, ""));
  PetscCheck(flexible || precision == PC_PSTDD_PRECISION_DOUBLE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "With -pc_pstdd_precision %s, %s would misjudge its residual. Use -ksp_type pstdd or -ksp_type fgmres, or -pc_pstdd_precision double",
             PSTDDPrecisions[precision], ((PetscObject)ksp)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that has changed in place would be noticed only by the first application, after the KSP has acted on the outcome of the old set-up. */
PetscErrorCode PCPreSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_PSTDD      *pst = (PC_PSTDD *)pc->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (pst->host.recursion) PetscFunctionReturn(PETSC_SUCCESS);
  error = CheckMethod(pc, ksp);
  if (!error) error = PCSetUp(ksp->pc);
  if (!error && !pst->sweep) error = PCSetUp(pc); /* inside a shell, after a setter */
  if (error) ksp->pc->presolvedone--;             /* no PCPostSolve() follows */
  PetscCall(error);
  if (!PSTDDSweepOutcome(pst->sweep)->failure[0]) { /* if anything failed, it was an earlier solve */
    pc->failedreason = ksp->pc->failedreason = PC_NOERROR;
    ksp->reason                              = KSP_CONVERGED_ITERATING;
  }
  pst->refuted = PETSC_FALSE;
  PetscCall(Release(ksp, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, SOLVE_KEY, ksp->ops->solve));
  ksp->ops->solve = Supervise;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (((PC_PSTDD *)pc->data)->host.recursion) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Release(ksp, NULL));
  PetscCall(PSTDDAdvise(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
