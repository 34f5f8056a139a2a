/* Finds the state of a PCPSTDD, reads it and clears it. */
#include "pstddimpl.h"

/* PETSc keeps no other record than this of whether a solver serves inside another. */
PetscBool PSTDDIsOutermost(KSP ksp)
{
  return (PetscBool) !((PetscObject)ksp)->tablevel;
}

/* Returns NULL for a PC of another type. */
PC_PSTDD *PSTDDContextOf(PC pc)
{
  PetscBool match = PETSC_FALSE;

  return !PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &match) && match ? (PC_PSTDD *)pc->data : NULL;
}

/* Finds the PCPSTDD that pc is, or that it is a shell round. Gives NULL if there is none. */
PetscErrorCode PSTDDUnwrap(PC pc, PC *inner)
{
  PetscBool shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  *inner = pc;
  if (shell) PetscCall(PetscObjectQuery((PetscObject)pc, PSTDD_INNER_KEY, (PetscObject *)inner));
  if (*inner && !PSTDDContextOf(*inner)) *inner = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC of another type is an error. */
PetscErrorCode PSTDDGetContext(PC pc, PC_PSTDD **pst)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &match));
  PetscCheck(match, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The PC is not of type %s. Call PCSetType() first", PCPSTDD);
  *pst = (PC_PSTDD *)pc->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options, with what the set-up chose in place of what they left open. */
PSTDDOptions PSTDDOptionsInUse(const PC_PSTDD *pst)
{
  PSTDDOptions options = pst->options;

  if (!pst->sweep) return options;
  options.groups    = PSTDDSweepGroups(pst->sweep)->ngroups;
  options.tolerance = PSTDDFactorTolerance(pst->host.options);
  pst->partition->report(pst->state, &options);
  return options;
}

/* Whether one application is a direct solve in double precision. */
PetscBool PSTDDIsExact(const PC_PSTDD *pst)
{
  PC subpc = NULL;

  if (!pst->sweep || pst->evidence.job.outdated || !PSTDDIsWhole(PSTDDOptionsInUse(pst)) || KSPGetPC(PSTDDSweepSolvers(pst->sweep)[0], &subpc))
    return PETSC_FALSE;
  return PSTDDFactorPCIsExact(subpc);
}

PetscErrorCode PSTDDForgetLayers(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDSweepDestroy(&pst->sweep));
  if (pst->state) PetscCall(pst->partition->destroy(&pst->state));
  if (!pst->host.recursion) pst->host.dof = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDForgetWeights(PC pc)
{
  PSTDDHost *host = &((PC_PSTDD *)pc->data)->host;

  PetscFunctionBegin;
  if (host->columnweights == host->rowweights) host->columnweights = NULL;
  PetscCall(PetscFree(host->rowweights));
  PetscCall(PetscFree(host->columnweights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that the set-up derived, and keeps what the user gave. */
PetscErrorCode PSTDDClear(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDForgetLayers(pc));
  PetscCall(PSTDDForgetWeights(pc));
  PetscCall(PetscFree(pst->rowsizes));
  PetscCall(PetscFree(pst->exponents));
  pst->evidence.job       = (PSTDDJobSoFar){.width = 1};
  pst->evidence.nattempts = 0;
  pst->evidence.budget    = 0;
  pst->host.share.cause   = NULL;
  pc->setupcalled         = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
