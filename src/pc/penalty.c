/*
  Keeps penalty rows from swamping the norm. If they hold most of the right-hand side, a method that watches the residual stops as soon as
  they are satisfied. So for the length of the solve it is given W A and W b, as PCEISENSTAT gives it another operator, where W scales them down.
*/
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define SWAMPED 0.05 /* the share of the right-hand side's norm below which the other rows go unseen */

typedef struct {
  Mat             A;
  const PC_PSTDD *pst;
} Weighted;

/* The operator is W A or, for a transposed solve, A W. */
static PetscErrorCode Multiply(Mat shell, PetscBool transpose, Vec x, Vec y)
{
  const Weighted *weighted;
  const PC_PSTDD *pst;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &weighted));
  pst = weighted->pst;
  if (transpose != pst->weightstransposed) PetscCall(VecPointwiseMult(pst->work, pst->weights, x));
  PetscCall((transpose ? MatMultTranspose : MatMult)(weighted->A, transpose != pst->weightstransposed ? pst->work : x, y));
  if (transpose == pst->weightstransposed) PetscCall(VecPointwiseMult(y, pst->weights, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat shell, Vec x, Vec y)
{
  return Multiply(shell, PETSC_FALSE, x, y);
}

static PetscErrorCode MultTranspose(Mat shell, Vec x, Vec y)
{
  return Multiply(shell, PETSC_TRUE, x, y);
}

/* The preconditioner of the operator that the Krylov method has. */
PetscErrorCode PSTDDApplyWeighted(PC pc, PetscBool transpose, Vec x, Vec y)
{
  PC_PSTDD       *pst    = (PC_PSTDD *)pc->data;
  const PetscBool before = (PetscBool)(pst->weights && transpose == pst->weightstransposed);

  PetscFunctionBegin;
  if (before) PetscCall(VecPointwiseDivide(pst->work, x, pst->weights));
  PetscCall(PSTDDSweepApply(pst->sweep, transpose, before ? pst->work : x, y));
  if (pst->weights && !before) PetscCall(VecPointwiseDivide(y, y, pst->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clip(Vec from, PetscReal least, Vec to)
{
  PetscScalar *values;
  PetscInt     m;

  PetscFunctionBegin;
  PetscCall(VecCopy(from, to));
  PetscCall(VecGetLocalSize(to, &m));
  PetscCall(VecGetArray(to, &values));
  for (PetscInt r = 0; r < m; r++) values[r] = PetscClipInterval(PetscRealPart(values[r]), least, 1);
  PetscCall(VecRestoreArray(to, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights that suit a right-hand side, or NULL. None is so small that the unweighted residual could miss the tolerance. */
static PetscErrorCode WeightsFor(Vec scale, Vec b, Vec *weights)
{
  PetscReal whole, relieved;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, weights));
  PetscCall(Clip(scale, 0, *weights));
  PetscCall(VecPointwiseMult(*weights, *weights, b));
  PetscCall(VecNorm(*weights, NORM_2, &relieved));
  PetscCall(VecNorm(b, NORM_2, &whole));
  if (relieved < SWAMPED * whole) PetscCall(Clip(scale, 2 * relieved / whole, *weights));
  else PetscCall(VecDestroy(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the Krylov method, on the weighted system if it needs that. The KSP has its own operator and vector again afterwards, even after an error. */
PetscErrorCode PSTDDSolveWeighted(PC pc, KSP ksp, Vec scale, PSTDDSolveFunction solve)
{
  PC_PSTDD      *pst      = (PC_PSTDD *)pc->data;
  Weighted       weighted = {ksp->pc->mat, pst};
  const Vec      b        = ksp->vec_rhs;
  PetscErrorCode error;
  PetscInt       m, M;

  PetscFunctionBegin;
  if (ksp->normtype == KSP_NORM_UNPRECONDITIONED) PetscCall(WeightsFor(scale, b, &pst->weights));
  if (!pst->weights) PetscFunctionReturn(solve(ksp));
  PetscCall(PetscInfo(pc, "Penalty rows swamp the right-hand side, and are scaled down for this solve\n"));
  pst->weightstransposed = ksp->transpose_solve;
  PetscCall(VecGetLocalSize(b, &m));
  PetscCall(VecGetSize(b, &M));
  PetscCall(VecDuplicate(b, &pst->work));
  PetscCall(VecDuplicate(b, &ksp->vec_rhs));
  PetscCall(VecPointwiseMult(ksp->vec_rhs, pst->weights, b));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)pc), m, m, M, M, &weighted, &ksp->pc->mat));
  PetscCall(MatShellSetOperation(ksp->pc->mat, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(ksp->pc->mat, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  error = solve(ksp);
  PetscCall(MatDestroy(&ksp->pc->mat));
  PetscCall(VecDestroy(&ksp->vec_rhs));
  ksp->pc->mat = weighted.A;
  ksp->vec_rhs = b;
  PetscCall(VecDestroy(&pst->weights));
  PetscCall(VecDestroy(&pst->work));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
