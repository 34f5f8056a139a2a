/* The life cycle of the Krylov method. */
#include "kspimpl.h"

static PetscErrorCode KSPBuildSolution_PSTDD(KSP ksp, Vec v, Vec *solution)
{
  PetscScalar *x;

  PetscFunctionBegin;
  if (!v && !ksp->nwork) PetscCall(KSPSetWorkVecs(ksp, 1));
  if (!v) v = ksp->work[0];
  if (solution) *solution = v;
  if (!((KSP_PSTDD *)ksp->data)->block) PetscFunctionReturn(VecCopy(ksp->vec_sol, v));
  PetscCall(VecGetArray(v, &x));
  PetscCall(PSTDDCurrentSolution(ksp, x));
  PetscCall(VecRestoreArray(v, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildResidual_PSTDD(KSP ksp, Vec work, Vec v, Vec *residual)
{
  PetscFunctionBegin;
  PetscCall(KSPBuildSolution_PSTDD(ksp, work, NULL));
  PetscCall(KSP_MatMult(ksp, ksp->pc->mat, work, v));
  PetscCall(VecAYPX(v, -1, ksp->vec_rhs));
  *residual = v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_PSTDD(KSP ksp)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode KSPSetFromOptions_PSTDD(KSP ksp, PSTDDOptionItems PetscOptionsObject)
{
  PetscReal memory = ((KSP_PSTDD *)ksp->data)->memory;
  PetscBool set;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Source transfer (PSTDD) Krylov options");
  PetscCall(PetscOptionsReal("-ksp_pstdd_memory", "Megabytes for the kept space, over all ranks; -1 is about those of the factors", "KSPPSTDDSetMemory", memory,
                             &memory, &set));
  if (set) PetscCall(KSPPSTDDSetMemory(ksp, memory));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_PSTDD(KSP ksp, PetscViewer viewer)
{
  const KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  PetscInt         length;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !method->system.A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(&method->space.m, &length, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)ksp)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  iterates on %s %" PetscInt_FMT " unknowns%s, and keeps %" PetscInt_FMT " directions in %.1f MB\n",
                                   method->oncuts ? "the" : "all", length, method->oncuts ? " at the cuts" : "", method->space.count,
                                   2e-6 * sizeof(PetscComplex) * (double)length * (double)method->space.count));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  applications of the preconditioner: %" PetscInt_FMT " for %" PetscInt_FMT " right-hand side%s\n",
                                   method->napplications, method->nrhs, method->nrhs == 1 ? "" : "s"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_PSTDD(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSystemDestroy(ksp));
  for (int k = 0; k < 2; k++) PetscCall(PSTDDSpaceClear(&((KSP_PSTDD *)ksp->data)->history[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_PSTDD(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_PSTDD(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns NULL for a KSP of another type. */
static KSP_PSTDD *MethodOf(KSP ksp)
{
  return ksp->ops->setup == KSPSetUp_PSTDD ? (KSP_PSTDD *)ksp->data : NULL;
}

/* Returns false for a KSP of another type. */
PetscBool PSTDDMakePartial(KSP ksp)
{
  if (MethodOf(ksp)) MethodOf(ksp)->partial = PETSC_TRUE;
  return (PetscBool)(MethodOf(ksp) != NULL);
}

static PetscErrorCode CheckType(KSP ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCheck(MethodOf(ksp), PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG, "The KSP is not of type %s. Call KSPSetType() first", KSPPSTDD);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDSetMemory - Caps the memory for the Krylov space that `KSPPSTDD` keeps.

  Logically Collective

  Input Parameters:
+ ksp       - the Krylov method; one of another type is left alone
- megabytes - the cap, summed over the ranks, or `PETSC_DECIDE`

  Options Database Key:
. -ksp_pstdd_memory MB - the cap

  Note:
  By default the space may grow as large as the factors, or to 200 directions on the cuts and 16 for each right-hand side of a block, if that is more.

  Level: advanced

.seealso: `KSPPSTDD`, `KSPPSTDDGetMemory()`
@*/
PetscErrorCode KSPPSTDDSetMemory(KSP ksp, PetscReal megabytes)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveReal(ksp, megabytes, 2);
  PetscCheck(megabytes > 0 || megabytes == PETSC_DECIDE, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "-ksp_pstdd_memory must be a positive number of megabytes, not %g", (double)megabytes);
  if (MethodOf(ksp)) MethodOf(ksp)->memory = megabytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDGetMemory - Gets the cap on the memory for the Krylov space.

  Not Collective

  Input Parameter:
. ksp - the Krylov method, of type `KSPPSTDD`

  Output Parameter:
. megabytes - the cap that was given, or `PETSC_DECIDE`

  Level: advanced

.seealso: `KSPPSTDD`, `KSPPSTDDSetMemory()`
@*/
PetscErrorCode KSPPSTDDGetMemory(KSP ksp, PetscReal *megabytes)
{
  PetscFunctionBegin;
  PetscCall(CheckType(ksp));
  *megabytes = ((KSP_PSTDD *)ksp->data)->memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDGetApplications - Gets the number of vectors to which the preconditioner has been applied, in all solves so far.

  Not Collective

  Input Parameter:
. ksp - the Krylov method, of type `KSPPSTDD`

  Output Parameter:
. count - the applications, on the cuts or in full

  Level: advanced

.seealso: `KSPPSTDD`, `KSPGetTotalIterations()`
@*/
PetscErrorCode KSPPSTDDGetApplications(KSP ksp, PetscInt *count)
{
  PetscFunctionBegin;
  PetscCall(CheckType(ksp));
  *count = ((KSP_PSTDD *)ksp->data)->napplications;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPPSTDD - A flexible block method for `PCPSTDD` that iterates on the unknowns at its cuts, and keeps its space while the matrix is unchanged.

  Options Database Key:
. -ksp_pstdd_memory MB - the most memory for that space

  Notes:
  It preconditions from the right, and stops on the true residual, both as it is and with equilibrated rows. `KSPMatSolve()` takes many
  right-hand sides together. With blocks, the layer transfer, another preconditioner or another `Pmat`, it iterates on all unknowns.

  Level: intermediate

.seealso: `PCPSTDD`, `KSPPSTDDSetMemory()`, `KSPMatSolve()`, `KSPGCR`
M*/
PetscErrorCode KSPCreate_PSTDD(KSP ksp)
{
  KSP_PSTDD *method;

  PetscFunctionBegin;
  PetscCall(PetscNew(&method));
  method->memory           = PETSC_DECIDE;
  ksp->data                = method;
  ksp->ops->setup          = KSPSetUp_PSTDD;
  ksp->ops->solve          = KSPSolve_PSTDD;
  ksp->ops->matsolve       = KSPMatSolve_PSTDD;
  ksp->ops->buildsolution  = KSPBuildSolution_PSTDD;
  ksp->ops->buildresidual  = KSPBuildResidual_PSTDD;
  ksp->ops->setfromoptions = KSPSetFromOptions_PSTDD;
  ksp->ops->view           = KSPView_PSTDD;
  ksp->ops->reset          = KSPReset_PSTDD;
  ksp->ops->destroy        = KSPDestroy_PSTDD;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
