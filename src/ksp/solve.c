/* KSPSolve() and KSPMatSolve(): from PETSc's vectors and matrices to blocks of columns. */
#include "kspimpl.h"

#define BLOCK   32 /* right-hand sides that are solved together, unless the preconditioner wants more */
#define VECTORS 10 /* that PETSc allocates for a solve, at most: for the exchanges, and for another preconditioner */

/* Sets the preconditioner up, and says whether that failed on any rank. A failed application of the plugin is forgotten. */
static PetscErrorCode Prepare(KSP ksp, PetscBool *failed)
{
  PSTDDSweeper sweeper;
  int          failure;

  PetscFunctionBegin;
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(PSTDDFindSweeper(ksp, &sweeper));
  if (sweeper.ops && sweeper.pc != ksp->pc) PetscCall(PCSetUp(sweeper.pc)); /* inside a shell, after a setter */
  if (sweeper.ops && sweeper.ops->describe(sweeper.pc).factored) sweeper.pc->failedreason = ksp->pc->failedreason = PC_NOERROR;
  failure = ksp->pc->failedreason != PC_NOERROR && (sweeper.ops || ksp->pc->failedreason != PC_SUBPC_ERROR);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failure, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
  *failed = (PetscBool)failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors and tests of a block look for vectors, and find its first columns. */
static PetscErrorCode SolveAsVectors(KSP ksp, const PSTDDGiven *given)
{
  const Vec      users[2] = {ksp->vec_rhs, ksp->vec_sol};
  PetscInt       m, bs;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(ksp->pc->mat, &m, NULL));
  PetscCall(MatGetBlockSize(ksp->pc->mat, &bs));
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), bs, m, PETSC_DETERMINE, given->B, &ksp->vec_rhs));
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)ksp), bs, m, PETSC_DETERMINE, given->X, &ksp->vec_sol));
  error = PSTDDSolveBlock(ksp, given);
  PetscCall(VecDestroy(&ksp->vec_rhs));
  PetscCall(VecDestroy(&ksp->vec_sol));
  ksp->vec_rhs = users[0];
  ksp->vec_sol = users[1];
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merges the outcome of earlier columns into the KSP, which then has the largest iteration count and the first failure. */
static void Merge(KSP ksp, PetscInt its, KSPConvergedReason reason)
{
  ksp->its = PetscMax(its, ksp->its);
  if (reason) ksp->reason = reason < 0 ? reason : PetscMin(reason, ksp->reason);
}

/* Splits the columns into blocks of the size that suits the preconditioner. */
static PetscErrorCode SolveInBlocks(KSP ksp, const PSTDDGiven *given)
{
  const PetscInt size = PetscMax(((KSP_PSTDD *)ksp->data)->system.facts.blocksize, BLOCK);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < given->n && ksp->reason != KSP_DIVERGED_NANORINF; k += size) {
    const PetscInt           its    = ksp->its;
    const KSPConvergedReason reason = ksp->reason;
    const PSTDDGiven         some   = PSTDDSomeOf(given, k, size);

    PetscCall(SolveAsVectors(ksp, &some));
    ksp->totalits += ksp->its;
    Merge(ksp, its, reason);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode (*Solver)(KSP, const PSTDDGiven *);

/* Another preconditioner keeps its threads: PETSc's MUMPS refuses to solve with fewer than it has factored with. */
static PetscErrorCode UpdateAndSolve(KSP ksp, Solver solver, const PSTDDGiven *given)
{
  PSTDDSweeper sweeper;
  PetscBool    failed = PETSC_FALSE;
  PetscInt     m;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(ksp->pc->mat, &m, NULL));
  PetscCall(Prepare(ksp, &failed));
  if (!failed) {
    PetscCall(PSTDDDemandRoom(PetscObjectComm((PetscObject)ksp), VECTORS * sizeof(PetscScalar) * (size_t)m));
    PetscCall(PSTDDSystemUpdate(ksp));
    PetscCall(PSTDDFindSweeper(ksp, &sweeper));
    if (sweeper.ops) PSTDDCallOnFewThreads(PetscObjectComm((PetscObject)ksp), 3, solver(ksp, given));
    else PetscCall(solver(ksp, given));
  } else {
    ksp->its    = 0;
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    for (size_t k = 0; k < (size_t)given->n; k++)
      for (PetscInt r = 0; r < m; r++) given->X[k * given->ldx + r] = INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error may leave the kept space half made, so it is then discarded. */
static PetscErrorCode Solve(KSP ksp, Solver solver, const PSTDDGiven *given)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  error = UpdateAndSolve(ksp, solver, given);
  if (error) PetscCall(PSTDDSystemDestroy(ksp));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSolve_PSTDD(KSP ksp)
{
  const PetscScalar *b;
  PetscScalar       *x;
  PetscErrorCode     error;

  PetscFunctionBegin;
  if (ksp->guess_zero) PetscCall(VecZeroEntries(ksp->vec_sol));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  error = Solve(ksp, PSTDDSolveBlock, &(PSTDDGiven){ksp->transpose_solve, 1, b, x, 0, 0});
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the solution that another method has, with its PC, for at most so many iterations. The tolerance is absolute. */
PetscErrorCode PSTDDResume(KSP other, PetscReal tolerance, PetscInt most, PSTDDEnding *ending)
{
  MatNullSpace   nullspace;
  PetscErrorCode error;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)other), &ksp));
  PetscCall(KSPSetType(ksp, KSPPSTDD));
  ((KSP_PSTDD *)ksp->data)->partial = PETSC_TRUE;
  PetscCall(KSPSetPC(ksp, other->pc));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 0, isfinite(tolerance) ? tolerance : 0, PETSC_MAX_REAL, most));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(VecDuplicate(other->vec_rhs, &ksp->vec_rhs));
  PetscCall(VecCopy(other->vec_rhs, ksp->vec_rhs));
  PetscCall((other->transpose_solve ? MatGetNullSpace : MatGetTransposeNullSpace)(other->pc->mat, &nullspace));
  if (nullspace) PetscCall(MatNullSpaceRemove(nullspace, ksp->vec_rhs));
  PetscCall(PetscObjectReference((PetscObject)other->vec_sol));
  ksp->vec_sol         = other->vec_sol;
  ksp->transpose_solve = other->transpose_solve;
  error                = KSPSolve_PSTDD(ksp);
  *ending              = (PSTDDEnding){ksp->reason, ksp->its, ksp->reason == KSP_DIVERGED_PC_FAILED ? INFINITY : ksp->rnorm};
  PetscCall(KSPDestroy(&ksp));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc serves these features in KSPSolve(), but not for a method that takes a block. If one is in use, the columns must be solved as vectors. */
static PetscErrorCode NeedsVectors(KSP ksp, PetscBool *needs)
{
  MatNullSpace nullspace;
  PSTDDSweeper sweeper;

  PetscFunctionBegin;
  PetscCall((ksp->transpose_solve ? MatGetNullSpace : MatGetTransposeNullSpace)(ksp->pc->pmat, &nullspace));
  PetscCall(PSTDDFindSweeper(ksp, &sweeper));
  *needs = (PetscBool)(PSTDDScalesDiagonal(ksp) || ksp->guess || ksp->guess_knoll || ksp->presolve || ksp->postsolve || nullspace ||
                       (ksp->pc->ops->presolve && !sweeper.ops) || ksp->converged != KSPConvergedDefault || ksp->normtype == KSP_NORM_NONE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyIn(const PetscScalar from[], PetscInt m, Vec to)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(to, &values));
  PetscCall(PetscArraycpy(values, from, m));
  PetscCall(VecRestoreArray(to, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each column is copied, because diagonal scaling overwrites the right-hand side. The kept space still serves them all. */
static PetscErrorCode SolveEachColumn(KSP ksp, PetscInt N, const PetscScalar B[], size_t ldb, PetscScalar X[], size_t ldx)
{
  const PetscScalar *values;
  PetscInt           m;
  Vec                b, x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(ksp->pc->mat, &x, &b));
  PetscCall(VecGetLocalSize(b, &m));
  for (size_t k = 0; k < (size_t)N && ksp->reason != KSP_DIVERGED_NANORINF; k++) {
    const PetscInt           its    = ksp->its;
    const KSPConvergedReason reason = ksp->reason;

    PetscCall(CopyIn(B + k * ldb, m, b));
    PetscCall(CopyIn(X + k * ldx, m, x));
    PetscCall((ksp->transpose_solve ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
    PetscCall(VecGetArrayRead(x, &values));
    PetscCall(PetscArraycpy(X + k * ldx, values, m));
    PetscCall(VecRestoreArrayRead(x, &values));
    Merge(ksp, its, reason);
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -ksp_matsolve_batch_size this is called for each batch, and finds the reason of the earlier ones in the KSP. */
static PetscErrorCode MatSolveEitherWay(KSP ksp, Mat B, Mat X)
{
  PSTDDGiven     given;
  PetscBool      needsvectors = PETSC_FALSE;
  PetscErrorCode error;
  PSTDDSweeper   sweeper;

  PetscFunctionBegin;
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING; /* it may be of an earlier matrix */
  if (!ksp->reason) ksp->its = 0;
  PetscCall(NeedsVectors(ksp, &needsvectors));
  PetscCall(PSTDDGivenOpen(ksp->transpose_solve, B, X, &given));
  error = needsvectors ? SolveEachColumn(ksp, given.n, given.B, given.ldb, given.X, given.ldx) : Solve(ksp, SolveInBlocks, &given);
  PetscCall(PSTDDGivenClose(B, X, &given));
  PetscCall(error);
  if (!given.n) ksp->reason = KSP_CONVERGED_ATOL;
  PetscCall(PSTDDFindSweeper(ksp, &sweeper));
  if (sweeper.ops && !needsvectors) PetscCall(sweeper.ops->advise(sweeper.pc, ksp));
  PetscCheck(ksp->reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED,
             "KSPMatSolve() has not converged, reason %s", KSPConvergedReasons[ksp->reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPMatSolve_PSTDD(KSP ksp, Mat B, Mat X)
{
  PSTDDForgetStaleTranspose(ksp);
  return MatSolveEitherWay(ksp, B, X);
}

/* Stands for KSPMatSolveTranspose(), which PETSc 3.18 lacks. X holds the guesses, or zeros. */
PetscErrorCode PSTDDMatSolveTranspose(KSP ksp, Mat B, Mat X)
{
  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp));
  ksp->transpose_solve = PETSC_TRUE;
  ksp->reason          = KSP_CONVERGED_ITERATING;
  PetscCall(MatSolveEitherWay(ksp, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
