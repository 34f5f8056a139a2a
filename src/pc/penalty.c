/*
  Keeps penalty rows from swamping the norm. If they hold most of the right-hand side, a method that watches the residual stops as soon as
  they are satisfied. So for the length of the solve it is given W A and W b, as PCEISENSTAT gives it another operator, where W scales them down.
*/
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define SWAMPED 0.05

/* Sets penalty.relief, if some rows are far larger than most: what brings each down to the others' size. */
PetscErrorCode PSTDDFindPenalties(PC pc, const PSTDDRows *rows)
{
  PSTDDPenalty *penalty = &((PC_PSTDD *)pc->data)->penalty;
  PetscReal    *sizes, median, largest = 0;
  PetscScalar  *relief;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&penalty->relief));
  PetscCall(PetscMalloc1(rows->m, &sizes));
  for (PetscInt r = 0; r < rows->m; r++) {
    const PSTDDRowSums row = PSTDDSumRow(rows, r);

    sizes[r] = row.pinned ? 0 : row.size;
    largest  = PetscMax(largest, row.size);
  }
  PetscCall(PSTDDMedian(PetscObjectComm((PetscObject)pc), rows->m, sizes, &median));
  PetscCall(PetscFree(sizes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (median == 0 || largest <= PSTDD_HEAVY * median) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(pc->pmat, NULL, &penalty->relief));
  PetscCall(VecGetArrayWrite(penalty->relief, &relief));
  for (PetscInt r = 0; r < rows->m; r++) {
    const PetscReal excess = PSTDDSumRow(rows, r).size / median;

    relief[r] = excess > PSTDD_HEAVY ? 1 / excess : 1;
  }
  PetscCall(VecRestoreArrayWrite(penalty->relief, &relief));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is W A or, for a transposed solve, A W. */
static PetscErrorCode Multiply(Mat shell, PetscBool transpose, Vec x, Vec y)
{
  PSTDDPenalty *penalty;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &penalty));
  if (transpose != penalty->transposed) PetscCall(VecPointwiseMult(penalty->work, penalty->weights, x));
  PetscCall((transpose ? MatMultTranspose : MatMult)(penalty->A, transpose != penalty->transposed ? penalty->work : x, y));
  if (transpose == penalty->transposed) PetscCall(VecPointwiseMult(y, penalty->weights, y));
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
  PC_PSTDD           *pst     = (PC_PSTDD *)pc->data;
  const PSTDDPenalty *penalty = &pst->penalty;
  const PetscBool     before  = (PetscBool)(penalty->A && transpose == penalty->transposed);

  PetscFunctionBegin;
  if (before) PetscCall(VecPointwiseDivide(penalty->work, x, penalty->weights));
  PetscCall(PSTDDSweepApply(pst->sweep, transpose, before ? penalty->work : x, y));
  if (penalty->A && !before) PetscCall(VecPointwiseDivide(y, y, penalty->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights that suit a right-hand side, or NULL. None is so small that the unweighted residual could miss the tolerance. */
static PetscErrorCode WeightsFor(PC pc, Vec b, Vec *weights)
{
  const PSTDDPenalty *penalty = &((PC_PSTDD *)pc->data)->penalty;
  PetscReal           whole, relieved;
  PetscScalar        *values;
  PetscInt            m;

  PetscFunctionBegin;
  *weights = NULL;
  if (!penalty->relief) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(b, weights));
  PetscCall(VecPointwiseMult(*weights, penalty->relief, b));
  PetscCall(VecNorm(*weights, NORM_2, &relieved));
  PetscCall(VecNorm(b, NORM_2, &whole));
  if (!(relieved < SWAMPED * whole)) {
    PetscCall(VecDestroy(weights));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecCopy(penalty->relief, *weights));
  PetscCall(VecGetLocalSize(b, &m));
  PetscCall(VecGetArray(*weights, &values));
  for (PetscInt r = 0; r < m; r++) values[r] = PetscMax(PetscRealPart(values[r]), 2 * relieved / whole);
  PetscCall(VecRestoreArray(*weights, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP's own PC, which is a shell round pc or pc itself, holds the operator. */
PetscErrorCode PSTDDBeginWeighting(PC pc, KSP ksp)
{
  PSTDDPenalty *penalty = &((PC_PSTDD *)pc->data)->penalty;
  PetscInt      m, M;
  Vec           b;

  PetscFunctionBegin;
  PetscCall(PSTDDEndWeighting(pc, ksp));
  if (ksp->normtype != KSP_NORM_UNPRECONDITIONED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightsFor(pc, ksp->vec_rhs, &penalty->weights));
  if (!penalty->weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pc, "Penalty rows swamp the right-hand side, and are scaled down for this solve\n"));
  PetscCall(VecDuplicate(ksp->vec_rhs, &penalty->work));
  PetscCall(VecDuplicate(ksp->vec_rhs, &b));
  PetscCall(VecPointwiseMult(b, penalty->weights, ksp->vec_rhs));
  PetscCall(VecGetLocalSize(b, &m));
  PetscCall(VecGetSize(b, &M));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)pc), m, m, M, M, penalty, &penalty->shell));
  PetscCall(MatShellSetOperation(penalty->shell, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(penalty->shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(PetscObjectReference((PetscObject)penalty->shell));
  penalty->transposed = ksp->transpose_solve;
  penalty->A          = ksp->pc->mat;
  penalty->b          = ksp->vec_rhs;
  ksp->pc->mat        = penalty->shell;
  ksp->vec_rhs        = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP back what is its own. After a solve that ended in an error, this comes later, and there may be no KSP. */
PetscErrorCode PSTDDEndWeighting(PC pc, KSP ksp)
{
  PSTDDPenalty *penalty = &((PC_PSTDD *)pc->data)->penalty;
  PC            holder  = ksp ? ksp->pc : pc;

  PetscFunctionBegin;
  if (penalty->shell && holder->mat == penalty->shell) {
    PetscCall(MatDestroy(&holder->mat));
    holder->mat = penalty->A;
    penalty->A  = NULL;
  }
  PetscCall(MatDestroy(&penalty->A));
  PetscCall(MatDestroy(&penalty->shell));
  PetscCall(VecDestroy(&penalty->b));
  PetscCall(VecDestroy(&penalty->weights));
  PetscCall(VecDestroy(&penalty->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the end of a solve. */
PetscErrorCode PSTDDRestoreRightHandSide(PC pc, KSP ksp)
{
  PSTDDPenalty *penalty = &((PC_PSTDD *)pc->data)->penalty;

  PetscFunctionBegin;
  if (!penalty->b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&ksp->vec_rhs));
  ksp->vec_rhs = penalty->b;
  penalty->b   = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
