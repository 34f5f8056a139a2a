/* Runs the preconditioner inside an application's PCSHELL. */
#include "pstddimpl.h"

static PetscErrorCode GetInner(PC shell, PC *inner)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, PSTDD_INNER_KEY, (PetscObject *)inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC shell)
{
  PC       inner;
  PetscInt before = -1, now;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  if (inner->pmat) PetscCall(MatGetSize(inner->pmat, &before, NULL));
  PetscCall(MatGetSize(shell->pmat, &now, NULL));
  if (before >= 0 && before != now) PetscCall(PCReset(inner)); /* a shell is not told of its own reset */
  if (shell->dm) PetscCall(PCSetDM(inner, shell->dm));
  PetscCall(PCSetOperators(inner, shell->mat, shell->pmat));
  PetscCall(PCSetErrorIfFailure(inner, shell->erroriffailure));
  PetscCall(PCSetUp(inner));
  shell->failedreason = inner->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreSolve(PC shell, KSP ksp, Vec b, Vec x)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  if (inner->ops->presolve) PetscCall(inner->ops->presolve(inner, ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostSolve(PC shell, KSP ksp, Vec b, Vec x)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscTryTypeMethod(inner, postsolve, ksp, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC shell, Vec x, Vec y)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscCall(PCApply(inner, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTranspose(PC shell, Vec x, Vec y)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscCall(PCApplyTranspose(inner, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatApply(PC shell, Mat X, Mat Y)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscCall(PCMatApply(inner, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatApplyTranspose(PC shell, Mat X, Mat Y)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscCall(PCMatApplyTranspose(inner, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC shell, PetscViewer viewer)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(GetInner(shell, &inner));
  PetscUseTypeMethod(inner, view, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDAttachToShell - Makes a `PC` a `PCSHELL` that applies `PCPSTDD`.

  Collective

  Input Parameter:
. shell - the preconditioner; its context remains the application's

  Output Parameter:
. inner - the `PCPSTDD`, for the setters and `PCSetCoordinates()`, or `NULL`; it belongs to `shell`

  Note:
  The `-pc_pstdd_` options are read now, under the prefix that `shell` has. No call to `PCPSTDDRegister()` is needed.

  Level: intermediate

.seealso: `PCPSTDD`, `PCSHELL`
@*/
PetscErrorCode PCPSTDDAttachToShell(PC shell, PC *inner)
{
  const char *prefix;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(PCPSTDDRegister());
  PetscValidHeaderSpecific(shell, PC_CLASSID, 1);
  PetscCall(PCCreate(PetscObjectComm((PetscObject)shell), &pc));
  PetscCall(PCGetOptionsPrefix(shell, &prefix));
  PetscCall(PCSetOptionsPrefix(pc, prefix));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, ((PetscObject)shell)->options));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscObjectOptionsBegin((PetscObject)pc); /* not PCSetFromOptions(), which would obey -pc_type shell */
  PetscCall(PCSetFromOptions_PSTDD(pc, PetscOptionsObject));
  PetscOptionsEnd();
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PetscObjectCompose((PetscObject)shell, PSTDD_INNER_KEY, (PetscObject)pc));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, PSTDD_GET_SWEEPER, PSTDDGetSweeper));
  if (inner) *inner = pc;
  PetscCall(PCDestroy(&pc));
  PetscCall(PCShellSetName(shell, PCPSTDD));
  PetscCall(PCShellSetSetUp(shell, SetUp));
  PetscCall(PCShellSetPreSolve(shell, PreSolve));
  PetscCall(PCShellSetPostSolve(shell, PostSolve));
  PetscCall(PCShellSetApply(shell, Apply));
  PetscCall(PCShellSetApplyTranspose(shell, ApplyTranspose));
  PetscCall(PCShellSetMatApply(shell, MatApply));
  PetscCall(PCShellSetMatApplyTranspose(shell, MatApplyTranspose));
  PetscCall(PCShellSetView(shell, View));
  PetscFunctionReturn(PETSC_SUCCESS);
}
