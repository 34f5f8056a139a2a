/* One line on standard error for a solve that did not converge. */
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define PATIENCE 30 /* iterations, before which a solve has not stalled */

/* The likeliest cause, and what to try. */
static PetscErrorCode Diagnose(PC pc, KSP ksp, char advice[], size_t size)
{
  const PC_PSTDD *pst     = (PC_PSTDD *)pc->data;
  const char     *prefix  = PSTDDPrefix(ksp);
  PetscInt        restart = PETSC_MAX_INT;
  PetscBool       gmres, own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  advice[0] = 0;
  if (pst->blame[0]) PetscCall(PetscStrncpy(advice, pst->blame, size));
  else if (ksp->reason == KSP_DIVERGED_NANORINF || ksp->reason == KSP_DIVERGED_PC_FAILED)
    PetscCall(PetscSNPrintf(advice, size, "A value is not finite, or a subproblem's solver failed. Check the right-hand side for a NaN"));
  else if (pst->refuted > 0)
    PetscCall(PetscSNPrintf(advice, size,
                            "The method was content, but the true residual is %.1e. Check that the matrix is not singular, or try -%sksp_type pstdd",
                            (double)pst->refuted, prefix));
  else if (!pst->doubtful && pst->likely != PC_PSTDD_CONVENTION_AUTO && pst->options.convention != PC_PSTDD_CONVENTION_AUTO &&
           pst->options.convention != pst->likely)
    PetscCall(
      PetscSNPrintf(advice, size, "The matrix seems to have the other time convention. Try -%spc_pstdd_convention %s", prefix, PSTDDConventions[pst->likely]));
  else PetscCall(pst->partition->advise(pst->state, prefix, advice, size));
  if (advice[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (own && ksp->reason == KSP_DIVERGED_BREAKDOWN)
    PetscCall(PetscSNPrintf(advice, size, "The true residual falls no further. Raise -%sksp_rtol, or check that the matrix is not singular", prefix));
  else if (ksp->its > restart || (!gmres && !own && (ksp->its >= PATIENCE || ksp->reason != KSP_DIVERGED_ITS)))
    PetscCall(PetscSNPrintf(advice, size, "Trapped waves need a long recurrence. Try -%sksp_type pstdd, or GMRES with -%sksp_gmres_restart %" PetscInt_FMT,
                            prefix, prefix, gmres ? PetscMax(200, 2 * restart) : 200));
  else if (ksp->its <= PATIENCE && ksp->reason == KSP_DIVERGED_ITS)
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
  if (ksp->reason >= 0 || !pst->advice || !pst->sweep || PSTDDSweepOutcome(pst->sweep)->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->advised && ((PetscObject)ksp)->tablevel) PetscFunctionReturn(PETSC_SUCCESS);
  pst->advised = PETSC_TRUE;
  PetscCall(Diagnose(pc, ksp, advice, sizeof(advice)));
  pst->refuted = 0;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "PCPSTDD: the solve did not converge in %" PetscInt_FMT " iterations. %s\n", ksp->its,
                         advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
