/* The life cycle of the Krylov method. */
#include "kspimpl.h"

static PetscErrorCode Solve(KSP ksp, PetscInt nrhs, const PetscScalar B[], size_t ldb, PetscScalar X[], size_t ldx)
{
  PetscFunctionBegin;
  PSTDDCallOnFewThreads(PetscObjectComm((PetscObject)ksp), 3, PSTDDSolveBlock(ksp, nrhs, B, ldb, X, ldx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_PSTDD(KSP ksp)
{
  const PetscScalar *b;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(PSTDDSystemUpdate(ksp));
  if (ksp->guess_zero) PetscCall(VecZeroEntries(ksp->vec_sol));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  PetscCall(Solve(ksp, 1, b, 0, x, 0));
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors and tests look for vectors, and find the block's first columns. */
static PetscErrorCode SolveColumns(KSP ksp, PetscInt nrhs, const PetscScalar B[], size_t ldb, PetscScalar X[], size_t ldx)
{
  const PetscInt m        = ((KSP_PSTDD *)ksp->data)->system.m;
  const Vec      users[2] = {ksp->vec_rhs, ksp->vec_sol};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, m, PETSC_DETERMINE, B, &ksp->vec_rhs));
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, m, PETSC_DETERMINE, X, &ksp->vec_sol));
  error = Solve(ksp, nrhs, B, ldb, X, ldx);
  PetscCall(VecDestroy(&ksp->vec_rhs));
  PetscCall(VecDestroy(&ksp->vec_sol));
  ksp->vec_rhs = users[0];
  ksp->vec_sol = users[1];
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In blocks of the size that suits the sweep. The iterations are the most, and the reason the worst, of any. */
static PetscErrorCode KSPMatSolve_PSTDD(KSP ksp, Mat B, Mat X)
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;
  KSPConvergedReason reason = KSP_CONVERGED_ATOL;
  const PetscScalar *b;
  PetscScalar       *x;
  PetscInt           N, ldb, ldx, size, its = 0;

  PetscFunctionBegin;
  PetscCall(PSTDDSystemUpdate(ksp));
  size = system->sweep ? PSTDDSweepBlockSize(system->sweep) : PSTDD_MAX_BLOCK;
  PetscCall(MatGetSize(B, NULL, &N));
  PetscCall(MatDenseGetLDA(B, &ldb));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetArrayRead(B, &b));
  PetscCall(MatDenseGetArray(X, &x));
  for (PetscInt k = 0; k < N; k += size) {
    PetscCall(SolveColumns(ksp, PetscMin(size, N - k), b + (size_t)k * ldb, (size_t)ldb, x + (size_t)k * ldx, (size_t)ldx));
    its    = PetscMax(its, ksp->its);
    reason = reason < 0 ? reason : PetscMin(reason, ksp->reason);
  }
  PetscCall(MatDenseRestoreArray(X, &x));
  PetscCall(MatDenseRestoreArrayRead(B, &b));
  ksp->its    = its;
  ksp->reason = reason;
  ksp->totalits += its;
  if (PSTDDContextOf(ksp->pc)) PetscCall(PCPostSolve_PSTDD(ksp->pc, ksp, NULL, NULL));
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPMatSolve() has not converged, reason %s",
             KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_PSTDD(KSP ksp, Vec v, Vec *solution)
{
  PetscScalar *x;

  PetscFunctionBegin;
  if (!v && !ksp->nwork) PetscCall(KSPSetWorkVecs(ksp, 1));
  if (!v) v = ksp->work[0];
  PetscCall(VecCopy(ksp->vec_sol, v));
  PetscCall(VecGetArray(v, &x));
  PetscCall(PSTDDAddCorrection(ksp, x));
  PetscCall(VecRestoreArray(v, &x));
  if (solution) *solution = v;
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
                                   2e-6 * sizeof(PetscScalar) * (double)length * (double)method->space.count));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  applications of the preconditioner: %" PetscInt_FMT " for %" PetscInt_FMT " right-hand side%s\n",
                                   method->napplications, method->nrhs, method->nrhs == 1 ? "" : "s"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_PSTDD(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSystemDestroy(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMethod(KSP ksp, PetscBool needed, KSP_PSTDD **method)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &match));
  PetscCheck(match || !needed, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG, "The KSP is not of type %s. Call KSPSetType() first", KSPPSTDD);
  *method = match ? (KSP_PSTDD *)ksp->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDSetMemory - Caps the space that `KSPPSTDD` keeps, in megabytes over all ranks. With `PETSC_DECIDE`, the default, it may grow as
  large as the factors, or to 200 directions on the cuts and 16 for each right-hand side of a block, if that is more.

  Logically Collective. Options Database Key: -ksp_pstdd_memory MB
@*/
PetscErrorCode KSPPSTDDSetMemory(KSP ksp, PetscReal megabytes)
{
  KSP_PSTDD *method = NULL;

  PetscFunctionBegin;
  PetscCall(GetMethod(ksp, PETSC_FALSE, &method));
  PetscValidLogicalCollectiveReal(ksp, megabytes, 2);
  PetscCheck(megabytes > 0 || megabytes == PETSC_DECIDE, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "-ksp_pstdd_memory must be a positive number of megabytes, not %g", (double)megabytes);
  if (method) method->memory = megabytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDGetMemory - Gets the cap that was given, or `PETSC_DECIDE`.
@*/
PetscErrorCode KSPPSTDDGetMemory(KSP ksp, PetscReal *megabytes)
{
  KSP_PSTDD *method = NULL;

  PetscFunctionBegin;
  PetscCall(GetMethod(ksp, PETSC_TRUE, &method));
  *megabytes = method ? method->memory : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPPSTDDGetApplications - Gets how many vectors the preconditioner has been applied to, on the cuts or in full, in all solves so far.

  Not Collective
@*/
PetscErrorCode KSPPSTDDGetApplications(KSP ksp, PetscInt *count)
{
  KSP_PSTDD *method = NULL;

  PetscFunctionBegin;
  PetscCall(GetMethod(ksp, PETSC_TRUE, &method));
  *count = method ? method->napplications : 0;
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
  ksp->ops->reset          = PSTDDSystemDestroy;
  ksp->ops->destroy        = KSPDestroy_PSTDD;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}
