/*
  Holds the verdict of PETSc's Krylov methods against the true residual. A method that watches the preconditioned residual, or a recurrence,
  can be content with a solution that is far off: where the sweep amplifies, penalty rows swamp the norm, or the factors are rounded.
  KSPPSTDD then goes on from that solution, as it does after a slow solve has been stopped for a better set-up.

  PETSc prints the reason before it calls PCPostSolve(). So the verdict comes from a viewer of the reason, and the pace from a monitor.
  Both stay with the KSP, and do nothing unless PCPreSolve() has announced its solve.
*/
#include <petsc/private/kspimpl.h>
#include "../ksp/ksp.h"
#include "pstddimpl.h"

#define FAR      100.0 /* times the tolerance */
#define AS_EXACT 1e-10 /* a relative residual that is as good as a direct solver's, whatever was asked for */
#define SOLUTION 1e-3  /* the residual up to which one application passes for a solution */

/* The PCPSTDD that guards the KSP's present solve, or NULL. */
static PC GuardOf(KSP ksp)
{
  PC pc = NULL;

  return !PSTDDUnwrap(ksp->pc, &pc) && pc && PSTDDContextOf(pc)->guard.ksp == ksp ? pc : NULL;
}

/* The settings of PETSc's default convergence test, or NULL if the program has its own. */
static const KSPConvergedDefaultCtx *DefaultTest(KSP ksp)
{
  return ksp->converged == KSPConvergedDefault ? (KSPConvergedDefaultCtx *)ksp->cnvP : NULL;
}

/* Ends a slow solve by its limits: some methods look only at that on the iterations, and some only at what the test says of divergence. */
static PetscErrorCode NoteIteration(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  const PC    pc    = GuardOf(ksp);
  PSTDDGuard *guard = pc ? &PSTDDContextOf(pc)->guard : NULL;

  PetscFunctionBegin;
  if (!guard || !guard->paced || guard->stopped || ksp->reason || iteration >= ksp->max_it) PetscFunctionReturn(PETSC_SUCCESS);
  if (!iteration || DefaultTest(ksp)) guard->first = iteration ? ksp->rnorm0 : norm;
  PetscCall(PSTDDWatchPace(pc, iteration, 1, norm / PetscMax(PetscMax(ksp->rtol, AS_EXACT) * guard->first, ksp->abstol), &guard->stopped));
  if (guard->stopped) PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, 0, iteration));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets KSPPSTDD take up to `most` iterations towards a relative residual, and notes the one that it leaves. With none, that only measures. */
static PetscErrorCode Resume(PSTDDGuard *guard, PetscReal goal, PetscInt most, KSPConvergedReason *reason)
{
  KSP         ksp = guard->ksp;
  PSTDDEnding ending;

  PetscFunctionBegin;
  PetscCall(PSTDDResume(ksp, goal * guard->reference, most, &ending));
  guard->residual = ending.norm == 0 ? 0 : (isfinite(ending.norm) ? ending.norm / guard->reference : INFINITY);
  ksp->its += ending.iterations;
  ksp->totalits += ending.iterations;
  if (ending.iterations) ksp->rnorm = ending.norm;
  if (reason) *reason = ending.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reduction that was asked for. An absolute tolerance, or the program's own test, asks for what it has accepted; if it has not, it may want any. */
static PetscReal Asked(const PSTDDGuard *guard, PetscBool content)
{
  KSP             ksp   = guard->ksp;
  const PetscReal first = DefaultTest(ksp) ? ksp->rnorm0 : guard->first;

  if (!content) return DefaultTest(ksp) ? PetscMax(ksp->rtol, ksp->abstol / first) : 0;
  if (DefaultTest(ksp) && ksp->rnorm > ksp->ttol) return ksp->rtol; /* the method has stopped by itself */
  return PetscMax(ksp->rtol, first > 0 ? ksp->rnorm / first : 0);
}

/* A fixed number of iterations promises only a finite solution, which is better than zero if the sweep amplifies. */
static PetscErrorCode JudgeIteration(PC pc, PSTDDGuard *guard)
{
  KSP                ksp     = guard->ksp;
  const PetscBool    content = (PetscBool)(ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS);
  const PetscReal    allowed = PetscMax(FAR * Asked(guard, content), AS_EXACT);
  KSPConvergedReason reason  = KSP_CONVERGED_ITERATING;

  PetscFunctionBegin;
  if (guard->stopped && !content) PetscCall(PSTDDSetUpPlan(pc));
  else PetscCall(Resume(guard, allowed, 0, NULL));
  if (content ? guard->residual > allowed : guard->stopped) {
    PetscCall(PetscInfo(pc, "KSPPSTDD goes on from the solution of iteration %" PetscInt_FMT "\n", ksp->its));
    PetscCall(Resume(guard, allowed / FAR, PetscMax(ksp->max_it - ksp->its, 0), &reason));
    guard->resumed = PETSC_TRUE;
    ksp->reason    = guard->residual > allowed ? reason : (content ? ksp->reason : KSP_CONVERGED_RTOL);
  } else if (ksp->reason == KSP_CONVERGED_ITS && guard->paced && DefaultTest(ksp) && !DefaultTest(ksp)->convmaxits && guard->residual > allowed)
    ksp->reason = KSP_DIVERGED_ITS; /* KSPGCR has merely run out of iterations */
  else if (ksp->reason > 0 && !(guard->residual < (PSTDDAmplifies(pc) && !content ? 1 : INFINITY)))
    ksp->reason = isfinite(guard->residual) ? KSP_DIVERGED_BREAKDOWN : KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Inside another solver, KSPPREONLY is only a preconditioner, and fails only if the sweep is known to amplify. As the outermost
  solver it fails too if an exact factor of the whole matrix gives no solution, and otherwise gets a warning, once for each set-up.
*/
static PetscErrorCode JudgeApplication(PC pc, PSTDDGuard *guard)
{
  PC_PSTDD       *pst     = (PC_PSTDD *)pc->data;
  KSP             ksp     = guard->ksp;
  const PetscReal allowed = PetscMax(SOLUTION, ksp->rtol);
  const PetscBool exact   = (PetscBool)(PSTDDIsExact(pst) && ksp->pc->mat == pc->pmat && !ksp->pc->reusepreconditioner);

  PetscFunctionBegin;
  if (ksp->reason < 0 || (!PSTDDIsOutermost(ksp) && !PSTDDAmplifies(pc))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Resume(guard, AS_EXACT, 0, NULL));
  if (!(guard->residual < (PSTDDAmplifies(pc) ? 1 : (exact ? allowed : INFINITY))))
    ksp->reason = isfinite(guard->residual) ? KSP_DIVERGED_BREAKDOWN : KSP_DIVERGED_NANORINF;
  else if (PSTDDIsOutermost(ksp) && pst->advice && !pst->warned && PetscMax(guard->residual, exact ? 0 : pst->trial.growth) > allowed) {
    pst->warned = PETSC_TRUE;
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR,
                           "PCPSTDD: warning: one sweep is not a solution (the true residual is %.1e). Use -%sksp_type pstdd or gmres in place of preonly\n",
                           (double)guard->residual, PSTDDPrefix(ksp)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(KSP ksp, void *context)
{
  const PC       pc    = GuardOf(ksp);
  PSTDDGuard    *guard = pc ? &PSTDDContextOf(pc)->guard : NULL;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (!guard) PetscFunctionReturn(PETSC_SUCCESS);
  if (guard->stopped) PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, guard->divergence, guard->most));
  if (PSTDDHasFailed(pc)) {
    ksp->its    = 0;
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    PetscCall(VecFlag(ksp->vec_sol, 1));
  } else error = (guard->once ? JudgeApplication : JudgeIteration)(pc, guard);
  guard->ksp   = NULL;
  guard->paced = PETSC_FALSE;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tolerances are relative to the right-hand side or, if that is zero or the test may say so, to the first residual. */
static PetscErrorCode FindReference(KSP ksp, Vec b, PetscReal *reference)
{
  PSTDDEnding initial;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_2, reference));
  if (ksp->guess_zero || (*reference > 0 && DefaultTest(ksp) && !DefaultTest(ksp)->initialrtol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDResume(ksp, 0, 0, &initial));
  *reference = PetscMax(*reference, initial.norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that has changed in place would be noticed only by the first application, after the KSP has acted on the outcome of the old set-up. */
PetscErrorCode PCPreSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_PSTDD   *pst   = (PC_PSTDD *)pc->data;
  PSTDDGuard *guard = &pst->guard;
  PetscBool   own;

  PetscFunctionBegin;
  if (pst->host.recursion) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->pc->presolvedone = 1; /* no PCPostSolve() has followed a solve that raised an error, and PETSc would refuse the third */
  *guard                = (PSTDDGuard){.most = ksp->max_it, .divergence = ksp->divtol};
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
  if (own) PetscFunctionReturn(PETSC_SUCCESS); /* which judges by the true residual itself */
  PetscCall(PCSetUp(ksp->pc));
  if (!pst->sweep) PetscCall(PCSetUp(pc)); /* inside a shell, after a setter */
  PetscCall(PSTDDRenewFactors(pc));
  if (!PSTDDHasFailed(pc)) pc->failedreason = ksp->pc->failedreason = PC_NOERROR; /* if anything failed, it was an earlier solve */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &guard->once, KSPPREONLY, KSPNONE, ""));
  PetscCall(FindReference(ksp, b, &guard->reference));
  guard->ksp   = ksp;
  guard->paced = (PetscBool)(!guard->once && ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
  ksp->reason  = KSP_CONVERGED_ITERATING;
  if (guard->paced) PetscCall(KSPMonitorSet(ksp, NoteIteration, NULL, NULL));
  PetscCall(KSPConvergedReasonViewSet(ksp, Judge, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (!((PC_PSTDD *)pc->data)->host.recursion) PetscCall(PSTDDAdvise(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
