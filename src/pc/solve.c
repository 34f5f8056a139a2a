/* What happens around a solve: a Krylov method that does not suit is refused, and one that does not converge gets advice. */
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define PATIENCE 30 /* iterations, before which a solve has not stalled */

/* Rounding to single precision is not linear. A method that assumes it is would report a residual that the solution does not have. */
PetscErrorCode PCPreSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscBool       flexible;

  PetscFunctionBegin;
  if (pst->host.level) PetscFunctionReturn(PETSC_SUCCESS);
  if (pc->failedreason && pst->sweep && !PSTDDSweepOutcome(pst->sweep)->failure[0]) { /* what failed was an earlier solve, and not the set-up */
    pc->failedreason = PC_NOERROR;
    ksp->reason      = KSP_CONVERGED_ITERATING;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &flexible));
  if (flexible) PetscFunctionReturn(PETSC_SUCCESS); /* and it weighs the rows itself */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, KSPFBCGS, KSPFBCGSR, KSPFCG, KSPPIPEFCG,
                                      KSPRICHARDSON, KSPPREONLY, KSPNONE, ""));
  if (!flexible && pst->options.precision != PC_PSTDD_PRECISION_DOUBLE) {
    ksp->pc->presolvedone--; /* no PCPostSolve() follows */
    SETERRQ(PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
            "With -pc_pstdd_precision %s, %s would misjudge its residual. Use -ksp_type pstdd or -ksp_type fgmres, or -pc_pstdd_precision double",
            PSTDDPrecisions[pst->options.precision], ((PetscObject)ksp)->type_name);
  }
  PetscCall(PSTDDBeginWeighting(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The likeliest cause, and what to try. */
static PetscErrorCode Diagnose(PC pc, KSP ksp, char advice[], size_t size)
{
  const PC_PSTDD *pst     = (PC_PSTDD *)pc->data;
  const char     *prefix  = ((PetscObject)ksp)->prefix ? ((PetscObject)ksp)->prefix : "";
  PetscInt        restart = PETSC_MAX_INT;
  PetscBool       gmres, own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  advice[0] = 0;
  if (ksp->reason == KSP_DIVERGED_NANORINF || ksp->reason == KSP_DIVERGED_PC_FAILED)
    PetscCall(PetscSNPrintf(advice, size, "A value is not finite, or a subproblem's solver failed. Check the right-hand side for a NaN"));
  else if (!pst->doubtful && pst->likely != PC_PSTDD_CONVENTION_AUTO && pst->host.convention != pst->likely)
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
PetscErrorCode PCPostSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  char      advice[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  if (pst->host.level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDRestoreRightHandSide(pc, ksp));
  PetscCall(PSTDDEndWeighting(pc, ksp));
  if (ksp->reason >= 0 || !pst->advice || !pst->sweep || PSTDDSweepOutcome(pst->sweep)->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->advised && ((PetscObject)ksp)->tablevel) PetscFunctionReturn(PETSC_SUCCESS);
  pst->advised = PETSC_TRUE;
  PetscCall(Diagnose(pc, ksp, advice, sizeof(advice)));
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "PCPSTDD: the solve did not converge in %" PetscInt_FMT " iterations. %s\n", ksp->its,
                         advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
