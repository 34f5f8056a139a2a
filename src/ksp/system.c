/* The operators that the Krylov method applies, and when its space is still good for them. */
#include "../sys/product.h"
#include "kspimpl.h"

static PetscBool IsSetUpForOperator(KSP ksp, const PSTDDSignature *signature)
{
  return (PetscBool)(ksp->pc->mat == ksp->pc->pmat && ksp->pc->matstate == signature->state[1]);
}

static PetscErrorCode Sign(KSP ksp, PSTDDSignature *signature)
{
  const PC_PSTDD *pst = PSTDDContextOf(ksp->pc);
  Mat             operators[2];

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &operators[0], &operators[1]));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscObjectGetId((PetscObject)operators[k], &signature->id[k]));
    PetscCall(PetscObjectStateGet((PetscObject)operators[k], &signature->state[k]));
  }
  PetscCall(PetscObjectGetId((PetscObject)ksp->pc, &signature->id[2]));
  signature->nsetups = pst ? pst->nsetups : -1;
  signature->transpose =
    ksp->transpose_solve && !(IsSetUpForOperator(ksp, signature) && pst && pst->host.symmetric && pst->host.rowweights == pst->host.columnweights);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As the plugin has found or, with another preconditioner, by the largest entries of the rows or by the diagonal, of whichever matrix shows them. */
static PetscErrorCode Equilibrate(KSP ksp, PSTDDSystem *system)
{
  const Mat          operators[2] = {ksp->pc->mat, ksp->pc->pmat};
  const PetscScalar *size;
  PetscBool          has = PETSC_FALSE;
  Vec                sizes;
  PC                 pstdd;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(system->m + 1, &system->rowscale));
  PetscCall(PSTDDUnwrap(ksp->pc, &pstdd));
  if (pstdd) {
    PetscCall(PCSetUp(pstdd));
    PetscCall(PSTDDResidualScale(pstdd, system->transpose, system->rowscale));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateVecs(system->A, NULL, &sizes));
  PetscCall(VecSet(sizes, 1));
  for (int k = 0; k < 4 && !has; k++) {
    PetscCall(MatHasOperation(operators[k % 2], k < 2 ? MATOP_GET_ROW_MAX_ABS : MATOP_GET_DIAGONAL, &has));
    if (has && k >= 2) PetscCall(PetscObjectTypeCompareAny((PetscObject)operators[k % 2], &has, MATNEST, MATIS, MATMPISELL, MATSEQSELL, ""));
    if (has) PetscCall(k < 2 ? MatGetRowMaxAbs(operators[k % 2], sizes, NULL) : MatGetDiagonal(operators[k % 2], sizes));
  }
  PetscCall(VecGetArrayRead(sizes, &size));
  for (PetscInt r = 0; r < system->m; r++) system->rowscale[r] = PSTDDMagnitude(size[r]);
  PetscCall(VecRestoreArrayRead(sizes, &size));
  PetscCall(PSTDDSizesToScale(PetscObjectComm((PetscObject)ksp), system->m, system->rowscale));
  PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCuts(PSTDDSystem *system, Vec rowweights)
{
  const PetscScalar *weights;

  PetscFunctionBegin;
  PetscCall(PSTDDSweepCreateCutForest(system->sweep, &system->ncut, &system->forest));
  PetscCall(PetscMalloc2(system->ncut + 1, &system->cutscale, system->ncut + 1, &system->tosweep));
  for (PetscInt r = 0; r < system->ncut; r++) system->tosweep[r] = system->cutscale[r] = 1;
  PetscCall(PetscSFBcastBegin(system->forest, MPIU_REAL, system->rowscale, system->cutscale, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(system->forest, MPIU_REAL, system->rowscale, system->cutscale, MPI_REPLACE));
  if (rowweights) {
    PetscCall(VecGetArrayRead(rowweights, &weights));
    PetscCall(PetscSFBcastBegin(system->forest, MPIU_SCALAR, weights, system->tosweep, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(system->forest, MPIU_SCALAR, weights, system->tosweep, MPI_REPLACE));
    PetscCall(VecRestoreArrayRead(rowweights, &weights));
  }
  for (PetscInt r = 0; r < system->ncut; r++) system->tosweep[r] /= system->cutscale[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSystemDestroy(KSP ksp)
{
  KSP_PSTDD   *method = (KSP_PSTDD *)ksp->data;
  PSTDDSystem *system = &method->system;

  PetscFunctionBegin;
  PetscCall(PSTDDSpaceClear(&method->space));
  PetscCall(PetscFree(system->rowscale));
  PetscCall(PetscFree2(system->cutscale, system->tosweep));
  PetscCall(PetscSFDestroy(&system->forest));
  PetscCall(VecDestroy(&system->in));
  PetscCall(VecDestroy(&system->out));
  *system = (PSTDDSystem){.A = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts an empty space: on the cuts, if that is wanted and there are any, or on all unknowns. */
PetscErrorCode PSTDDUseCuts(KSP ksp, PetscBool wanted)
{
  KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;

  PetscFunctionBegin;
  PetscCall(PSTDDSpaceClear(&method->space));
  method->oncuts     = (PetscBool)(wanted && method->system.forest);
  method->reflection = 0;
  method->space.comm = PetscObjectComm((PetscObject)ksp);
  method->space.m    = method->oncuts ? method->system.ncut : method->system.m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell, a nest or another preconditioner may rely on the vectors' type, block size, ghosts or DM, so those get copies of the program's. */
static PetscErrorCode CreateVectors(KSP ksp, PSTDDSystem *system)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)system->A, &system->borrowing, MATSEQAIJ, MATMPIAIJ, ""));
  if (!system->sweep) system->borrowing = PETSC_FALSE;
  if (system->borrowing) {
    PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, system->m, PETSC_DETERMINE, NULL, &system->in));
    PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), 1, system->m, PETSC_DETERMINE, NULL, &system->out));
  } else if (ksp->vec_sol) {
    PetscCall(VecDuplicate(ksp->vec_sol, &system->in));
    PetscCall(VecDuplicate(ksp->vec_sol, &system->out));
  } else PetscCall(MatCreateVecs(system->A, &system->in, &system->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a solve. Keeps all, the space too, unless a matrix or the preconditioner has changed. */
PetscErrorCode PSTDDSystemUpdate(KSP ksp)
{
  PSTDDSystem    *system = &((KSP_PSTDD *)ksp->data)->system;
  const PC_PSTDD *pst    = PSTDDContextOf(ksp->pc);
  MPI_Comm        comm   = PetscObjectComm((PetscObject)ksp);
  PSTDDSignature  signature;
  int             same;

  PetscFunctionBegin;
  PetscCall(Sign(ksp, &signature));
  same = !memcmp(&signature, &system->signature, sizeof(signature));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, comm));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDSystemDestroy(ksp));
  *system = (PSTDDSystem){.signature = signature, .A = ksp->pc->mat, .sweep = pst ? pst->sweep : NULL, .transpose = (PetscBool)signature.transpose};
  PetscCall(MatGetLocalSize(system->A, &system->m, NULL));
  PetscCall(CreateVectors(ksp, system));
  PetscCall(Equilibrate(ksp, system));
  if (pst && PSTDDCutsHoldResidual(pst) && !system->transpose && IsSetUpForOperator(ksp, &signature)) PetscCall(FindCuts(system, pst->host.rowweights));
  PetscCall(PSTDDUseCuts(ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x, or its transpose, or the preconditioner's. The true residual must not rest on a symmetry that an earlier set-up found. */
static PetscErrorCode OnArrays(KSP ksp, PetscBool precondition, const PetscScalar x[], PetscScalar y[])
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;
  const PetscScalar *result;
  PetscScalar       *values;

  PetscFunctionBegin;
  if (system->borrowing) {
    PetscCall(VecPlaceArray(system->in, x));
    PetscCall(VecPlaceArray(system->out, y));
  } else {
    PetscCall(VecGetArray(system->in, &values));
    PetscCall(PetscArraycpy(values, x, system->m));
    PetscCall(VecRestoreArray(system->in, &values));
  }
  if (precondition) PetscCall(KSP_PCApply(ksp, system->in, system->out));
  else PetscCall(KSP_MatMult(ksp, system->A, system->in, system->out));
  if (system->borrowing) {
    PetscCall(VecResetArray(system->in));
    PetscCall(VecResetArray(system->out));
  } else {
    PetscCall(VecGetArrayRead(system->out, &result));
    PetscCall(PetscArraycpy(y, result, system->m));
    PetscCall(VecRestoreArrayRead(system->out, &result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A X, with the columns of X ldx apart. AIJ is read once for several of them. */
PetscErrorCode PSTDDMultiply(KSP ksp, PetscInt n, const PetscScalar X[], size_t ldx, PetscScalar Y[])
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;
  PetscBool          aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)system->A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (aij && n >= PSTDD_FEW && !ksp->transpose_solve) PetscCall(PSTDDMultiplyBlock(system->A, n, X, ldx, Y));
  else
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(OnArrays(ksp, PETSC_FALSE, X + k * ldx, Y + k * system->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place. */
PetscErrorCode PSTDDPrecondition(KSP ksp, PetscInt n, PetscScalar V[])
{
  KSP_PSTDD         *method = (KSP_PSTDD *)ksp->data;
  const PSTDDSystem *system = &method->system;
  PetscScalar       *copy;
  PetscBool          split;

  PetscFunctionBegin;
  method->napplications += n;
  if (system->sweep) {
    PetscCall(PetscLogEventBegin(PSTDD_Sweep, ksp, 0, 0, 0));
    PetscCall(PSTDDSweepSolve(system->sweep, system->transpose, n, V, (size_t)system->m, V, (size_t)system->m));
    PetscCall(PetscLogEventEnd(PSTDD_Sweep, ksp, 0, 0, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PSTDDShareError(method->space.comm, PetscMalloc1((size_t)n * system->m + 1, &copy)));
  PetscCall(PetscArraycpy(copy, V, (size_t)n * system->m));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &split)); /* whose blocked form loses the block size */
  if (n > 1 && !system->transpose && ksp->pc->ops->matapply && !split) {
    Mat X, Y;

    PetscCall(MatCreateDense(method->space.comm, system->m, PETSC_DECIDE, PETSC_DETERMINE, n, copy, &X));
    PetscCall(MatCreateDense(method->space.comm, system->m, PETSC_DECIDE, PETSC_DETERMINE, n, V, &Y));
    PetscCall(PCMatApply(ksp->pc, X, Y));
    PetscCall(MatDestroy(&X));
    PetscCall(MatDestroy(&Y));
  } else
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(OnArrays(ksp, PETSC_TRUE, copy + k * system->m, V + k * system->m));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the cuts a direction is a source, and its image is what an application takes off it. */
static PetscErrorCode ImagesOnCuts(KSP ksp, PetscInt n, const PetscScalar Z[], PetscScalar Q[])
{
  KSP_PSTDD         *method  = (KSP_PSTDD *)ksp->data;
  const PetscScalar *tosweep = method->system.tosweep;
  const size_t       m       = (size_t)method->space.m;
  PetscReal         *left;

  PetscFunctionBegin;
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] = Z[k + r] * tosweep[r];
  PetscCall(PetscLogEventBegin(PSTDD_Reflect, ksp, 0, 0, 0));
  PetscCall(PSTDDSweepReflect(method->system.sweep, n, Q));
  PetscCall(PetscLogEventEnd(PSTDD_Reflect, ksp, 0, 0, 0));
  method->napplications += n;
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] *= PetscConj(tosweep[r]) / PSTDDSquare(tosweep[r]);
  PetscCall(PetscMalloc1(n, &left));
  PetscCall(PSTDDSpaceNorms(&method->space, n, Q, left));
  method->reflection = PETSC_MACHINE_EPSILON;
  for (PetscInt k = 0; k < n; k++) method->reflection = PetscMax(method->reflection, left[k]);
  PetscCall(PetscFree(left));
  for (size_t k = 0; k < n * m; k++) Q[k] = Z[k] - Q[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the n directions that the space has proposed. Off the cuts, they are first turned from residuals into corrections. */
PetscErrorCode PSTDDImages(KSP ksp, PetscInt n)
{
  const KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  const size_t     m      = (size_t)method->space.m;
  PetscScalar     *Z = method->space.Z + method->space.count * m, *Q = method->space.Q + method->space.count * m;

  PetscFunctionBegin;
  if (method->oncuts) {
    PetscCall(ImagesOnCuts(ksp, n, Z, Q));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Z[k + r] /= method->system.rowscale[r];
  PetscCall(PSTDDPrecondition(ksp, n, Z));
  PetscCall(PSTDDMultiply(ksp, n, Z, m, Q));
  for (size_t k = 0; k < n * m; k += m)
    for (size_t r = 0; r < m; r++) Q[k + r] *= method->system.rowscale[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}
