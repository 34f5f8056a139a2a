/* One line on standard error for a solve that did not converge. */
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define UNSTALLED   30   /* iterations, before which a solve has not stalled */
#define REFINEMENTS 3    /* likewise, with exact factors */
#define ATTAINABLE  1e-3 /* a relative residual that exact factors reach on any system that has a solution */

/* Factors of the whole matrix have no cuts to blame. */
static PetscErrorCode DiagnoseWhole(PC pc, KSP ksp, PetscReal residual, char advice[], size_t size)
{
  const PC_PSTDD *pst    = (PC_PSTDD *)pc->data;
  const char     *prefix = PSTDDPrefix(ksp);

  PetscFunctionBegin;
  if (ksp->pc->mat != pc->pmat || ksp->pc->reusepreconditioner)
    PetscCall(PetscSNPrintf(advice, size, "The matrix that was factored is too unlike the operator. Factor a closer one"));
  else if (!PSTDDIsExact(pst)) PetscCall(PetscSNPrintf(advice, size, "The factors are too inaccurate. Try -%spc_pstdd_precision double", prefix));
  else if (ksp->reason == KSP_DIVERGED_ITS && ksp->its < REFINEMENTS)
    PetscCall(PetscSNPrintf(advice, size, "It may only need more. Raise -%sksp_max_it", prefix));
  else if (residual < ATTAINABLE) PetscCall(PetscSNPrintf(advice, size, "Rounding allows no smaller residual. Raise -%sksp_rtol", prefix));
  else PetscCall(PetscSNPrintf(advice, size, "The matrix is singular to rounding, and this right-hand side has no solution. Check the boundary conditions"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The likeliest cause, and what to try. */
static PetscErrorCode Diagnose(PC pc, KSP ksp, char advice[], size_t size)
{
  const PC_PSTDD *pst     = (PC_PSTDD *)pc->data;
  const char     *prefix  = PSTDDPrefix(ksp);
  PetscInt        restart = PETSC_MAX_INT;
  PetscReal       source  = 0, residual;
  PetscBool       gmres, own;

  PetscFunctionBegin;
  if (ksp->vec_rhs && ksp->reason == KSP_DIVERGED_PC_FAILED) PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &source));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
  residual = own ? ksp->rnorm / ksp->rnorm0 : pst->guard.residual;
  own      = (PetscBool)(own || pst->guard.resumed);
  if (gmres && !own) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  advice[0] = 0;
  if (PSTDDAmplifies(pc)) PetscCall(PetscStrncpy(advice, pst->blame, size));
  else if (ksp->reason == KSP_DIVERGED_NANORINF || !isfinite(source))
    PetscCall(PetscSNPrintf(advice, size, "A value is not finite. Check the right-hand side for a NaN"));
  else if (ksp->reason == KSP_DIVERGED_PC_FAILED)
    PetscCall(PetscSNPrintf(advice, size, "A subproblem's solver failed. Ask why with -%sksp_converged_reason", pst->host.leafprefix));
  else if (ksp->reason == KSP_DIVERGED_INDEFINITE_PC || ksp->reason == KSP_DIVERGED_INDEFINITE_MAT)
    PetscCall(PetscSNPrintf(advice, size, "The method needs a positive definite system. Try -%sksp_type pstdd or gmres", prefix));
  else if (PSTDDIsWhole(PSTDDOptionsInUse(pst))) PetscCall(DiagnoseWhole(pc, ksp, residual, advice, size));
  else if (!pst->evidence.doubtful && pst->likely != PC_PSTDD_CONVENTION_AUTO && pst->options.convention != PC_PSTDD_CONVENTION_AUTO &&
           pst->options.convention != pst->likely)
    PetscCall(
      PetscSNPrintf(advice, size, "The matrix seems to have the other time convention. Try -%spc_pstdd_convention %s", prefix, PSTDDConventions[pst->likely]));
  else PetscCall(pst->partition->advise(pst->state, prefix, advice, size));
  if (advice[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (own && ksp->reason == KSP_DIVERGED_BREAKDOWN && residual < ATTAINABLE)
    PetscCall(PetscSNPrintf(advice, size, "The true residual falls no further. Raise -%sksp_rtol", prefix));
  else if (own && ksp->reason == KSP_DIVERGED_BREAKDOWN)
    PetscCall(PetscSNPrintf(advice, size, "The true residual falls no further, as for a singular matrix. Check the boundary conditions"));
  else if (ksp->its > restart || (!gmres && !own && (ksp->its >= UNSTALLED || ksp->reason != KSP_DIVERGED_ITS)))
    PetscCall(PetscSNPrintf(advice, size, "Trapped waves need a long recurrence. Try -%sksp_type pstdd, or GMRES with -%sksp_gmres_restart %" PetscInt_FMT,
                            prefix, prefix, gmres ? PetscMax(200, 2 * restart) : 200));
  else if (ksp->its <= UNSTALLED && ksp->reason == KSP_DIVERGED_ITS)
    PetscCall(PetscSNPrintf(advice, size, "It may only need more. Raise -%sksp_max_it", prefix));
  else PetscCall(PetscSNPrintf(advice, size, "The medium sends much of the wave back across the cuts. Try fewer -%spc_pstdd_layers", prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver inside another may be meant to stop early, and is advised only once. A failed factorisation has had its own line. */
PetscErrorCode PSTDDAdvise(PC pc, KSP ksp)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  char      advice[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  if (ksp->reason >= 0 || !pst->advice || !pst->sweep || PSTDDHasFailed(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->advised && !PSTDDIsOutermost(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  pst->advised = PETSC_TRUE;
  PetscCall(Diagnose(pc, ksp, advice, sizeof(advice)));
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "PCPSTDD: the solve did not converge in %" PetscInt_FMT " iterations. %s\n", ksp->its,
                         advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
