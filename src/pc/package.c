/* The solver package: a factored matrix that holds a copy of the matrix and a tuned solver, and iterates to the accuracy of a direct one. */
#include <pstdd.h>
#include <petsc/private/matimpl.h>
#include <petscdm.h>
#include "package.h"

#define ACCURACY   1e-10
#define ITERATIONS 1000
#define SMALL      60000 /* rows, up to which one piece takes less time than finding a sweep might */
#define TINY       2000  /* and up to which double precision costs nothing */
#define STABLE     1e-13 /* a residual within this share of |A| |x| is all that rounding allows, */
#define USELESS    1e-3  /* but beyond this share of b the matrix counts as singular */
#define MASS_KEY   "PCPSTDD_mass"

typedef struct {
  KSP ksp;
  Mat A; /* a copy, since the program may change or destroy its own while it uses the factor */
} Mat_PSTDD;

static PetscErrorCode Clear(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&package->ksp));
  PetscCall(MatDestroy(&package->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Layers that the user has given are kept. */
static PetscErrorCode FactorWhole(PC pc)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_pstdd_layers", &given));
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCPSTDDSetPartition(pc, PC_PSTDD_PARTITION_GRAPH));
  PetscCall(PCPSTDDSetLayers(pc, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat F, KSP *ksp)
{
  PetscObject factor = (PetscObject)F;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(factor), ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, factor, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, factor->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, factor->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, "mat_pstdd_"));
  PetscCall(KSPSetType(*ksp, KSPPSTDD));
  PetscCall(KSPSetTolerances(*ksp, ACCURACY, 0, 1e30, ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(PCPSTDDSetAdvice(pc, PETSC_FALSE));
  PetscCall(PCPSTDDSetSolver(pc, PC_PSTDD_SOLVER_FRONTAL));
  if (F->rmap->N > TINY) PetscCall(PCPSTDDSetPrecision(pc, PC_PSTDD_PRECISION_HALF));
  if (F->rmap->N <= SMALL) PetscCall(FactorWhole(pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the copy up to date, with what the preconditioner reads beside the entries. While the pattern stays, so does the object, and with it the plan. */
static PetscErrorCode CopyMatrix(Mat A, Mat *copy)
{
  PetscObject mass;
  PetscBool   aij;
  MatInfo     old   = {.nz_used = -1}, now;
  Mat         fresh = A;
  DM          dm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!aij) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &fresh));
  if (*copy) PetscCall(MatGetInfo(*copy, MAT_GLOBAL_SUM, &old));
  PetscCall(MatGetInfo(fresh, MAT_GLOBAL_SUM, &now));
  if (old.nz_used == now.nz_used) PetscCall(MatCopy(fresh, *copy, SAME_NONZERO_PATTERN));
  else {
    PetscCall(MatDestroy(copy));
    PetscCall(MatDuplicate(fresh, MAT_COPY_VALUES, copy));
  }
  if (!aij) PetscCall(MatDestroy(&fresh));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(MatSetDM(*copy, dm));
  PetscCall(PetscObjectQuery((PetscObject)A, MASS_KEY, &mass));
  PetscCall(PetscObjectCompose((PetscObject)*copy, MASS_KEY, mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner refuses matrices that it cannot sweep, on all ranks together. That is no error here, so its message is kept back. */
static PetscErrorCode TrySetUp(PC pc, PetscErrorCode *refusal, PCFailedReason *reason)
{
  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  *refusal = PCSetUp(pc);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PCGetFailedReason(pc, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatFactorNumeric_PSTDD(Mat F, Mat A, const MatFactorInfo *info)
{
  Mat_PSTDD     *package      = (Mat_PSTDD *)F->data;
  MPI_Comm       comm         = PetscObjectComm((PetscObject)F);
  char           message[512] = "the matrix is singular, or its factors do not fit in memory";
  PetscErrorCode refusal      = PETSC_SUCCESS;
  PCFailedReason reason       = PC_NOERROR;
  PC             pc;

  PetscFunctionBegin;
  F->factorerrortype = MAT_FACTOR_NOERROR;
  F->assembled       = PETSC_TRUE;
  if (!F->rmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  if (!package->ksp) PetscCall(CreateSolver(F, &package->ksp));
  PetscCall(CopyMatrix(A, &package->A));
  PetscCall(KSPSetOperators(package->ksp, package->A, package->A));
  PetscCall(KSPGetPC(package->ksp, &pc));
  PetscCall(TrySetUp(pc, &refusal, &reason));
  if (refusal && refusal != PETSC_ERR_MEM) {
    PetscCall(FactorWhole(pc));
    PetscCall(TrySetUp(pc, &refusal, &reason));
  }
  if (!refusal && !reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (refusal) PSTDDLastErrorMessage(refusal, message, sizeof(message));
  if (refusal == PETSC_ERR_MEM || reason == PC_FACTOR_OUTMEMORY) F->factorerrortype = MAT_FACTOR_OUTMEMORY;
  else F->factorerrortype = reason == PC_FACTOR_NUMERIC_ZEROPIVOT ? MAT_FACTOR_NUMERIC_ZEROPIVOT : MAT_FACTOR_OTHER;
  PetscCall(Clear(F)); /* so that the next matrix gets a plan of its own */
  PetscCheck(!A->erroriffailure, comm, refusal ? refusal : PETSC_ERR_MAT_LU_ZRPVT, "MATSOLVERPSTDD: %s", message);
  if (refusal && refusal != PETSC_ERR_MEM) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "MATSOLVERPSTDD: %s\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual of a solution that has missed the tolerance, or 0 if a direct solver would have done no better. */
static PetscErrorCode Shortfall(Mat A, PetscBool transpose, Vec b, Vec x, PetscReal *residual)
{
  PetscReal norms[3];
  Vec       r;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &r));
  PetscCall((transpose ? MatMultTranspose : MatMult)(A, x, r));
  PetscCall(VecAXPY(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, &norms[0]));
  PetscCall(VecNorm(b, NORM_2, &norms[1]));
  PetscCall(MatGetRowMaxAbs(A, r, NULL));
  PetscCall(VecPointwiseMult(r, r, x));
  PetscCall(VecNorm(r, NORM_2, &norms[2]));
  PetscCall(VecDestroy(&r));
  *residual = norms[0] <= PetscMin(PetscMax(STABLE * norms[2], ACCURACY * norms[1]), USELESS * norms[1]) ? 0 : norms[0] / norms[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPPREONLY would call any solution converged. So a failure is an error, unless the right-hand side itself was not finite. */
static PetscErrorCode Solve(Mat F, PetscBool transpose, Vec b, Vec x)
{
  const Mat_PSTDD   *package  = (Mat_PSTDD *)F->data;
  PetscReal          residual = 0;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  if (!package->ksp) PetscFunctionReturn(VecFlag(x, 1));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(package->ksp, b, x));
  PetscCall(KSPGetConvergedReason(package->ksp, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(b, NORM_2, &residual));
  if (!isfinite(residual)) PetscFunctionReturn(VecFlag(x, 1));
  PetscCall(Shortfall(package->A, transpose, b, x, &residual));
  if (residual == 0) PetscFunctionReturn(PETSC_SUCCESS);
  F->factorerrortype = MAT_FACTOR_NUMERIC_ZEROPIVOT;
  PetscCall(VecFlag(x, 1));
  SETERRQ(
    PetscObjectComm((PetscObject)F), PETSC_ERR_NOT_CONVERGED,
    "MATSOLVERPSTDD: a solve ended at the relative residual %.1e (%s). The matrix is singular, or cannot be swept and does not fit in memory in one piece",
    (double)residual, KSPConvergedReasons[reason]);
}

static PetscErrorCode MatSolve_PSTDD(Mat F, Vec b, Vec x)
{
  return Solve(F, PETSC_FALSE, b, x);
}

static PetscErrorCode MatSolveTranspose_PSTDD(Mat F, Vec b, Vec x)
{
  return Solve(F, PETSC_TRUE, b, x);
}

static PetscErrorCode SolveColumns(Mat F, PetscBool transpose, Mat B, Mat X)
{
  PetscErrorCode error = PETSC_SUCCESS;
  Vec            b, x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < B->cmap->N && !error; k++) {
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, k, &x));
    error = Solve(F, transpose, b, x);
    PetscCall(MatDenseRestoreColumnVecWrite(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
  }
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand sides may be sparse, or be X itself. If the block misses the tolerance, each column is judged alone. */
static PetscErrorCode SolveBlock(Mat F, PetscBool transpose, Mat B, Mat X)
{
  const Mat_PSTDD   *package = (Mat_PSTDD *)F->data;
  KSPConvergedReason reason  = KSP_DIVERGED_NULL;
  PetscErrorCode     error   = PETSC_SUCCESS;
  PetscBool          dense;
  Mat                given = B;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)B, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense || B == X) PetscCall(dense ? MatDuplicate(B, MAT_COPY_VALUES, &given) : MatConvert(B, MATDENSE, MAT_INITIAL_MATRIX, &given));
  if (!transpose && package->ksp) {
    PetscCall(KSPMatSolve(package->ksp, given, X));
    PetscCall(KSPGetConvergedReason(package->ksp, &reason));
  }
  if (reason < 0) error = SolveColumns(F, transpose, given, X);
  if (given != B) PetscCall(MatDestroy(&given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMatSolve_PSTDD(Mat F, Mat B, Mat X)
{
  return SolveBlock(F, PETSC_FALSE, B, X);
}

static PetscErrorCode MatMatSolveTranspose_PSTDD(Mat F, Mat B, Mat X)
{
  return SolveBlock(F, PETSC_TRUE, B, X);
}

/* A new pattern needs a new plan, and that needs the values. */
static PetscErrorCode MatLUFactorSymbolic_PSTDD(Mat F, Mat A, IS rows, IS columns, const MatFactorInfo *info)
{
  return Clear(F);
}

static PetscErrorCode MatCholeskyFactorSymbolic_PSTDD(Mat F, Mat A, IS order, const MatFactorInfo *info)
{
  return Clear(F);
}

/* Entries are counted as if they were PetscScalars. */
static PetscErrorCode MatGetInfo_PSTDD(Mat F, MatInfoType type, MatInfo *info)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PC               pc;

  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1};
  if (!package->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(package->ksp, &pc));
  PetscCall(PCPSTDDGetFactorMemory(pc, &info->memory));
  if (type != MAT_GLOBAL_SUM) info->memory *= (PetscLogDouble)F->rmap->n / (PetscLogDouble)F->rmap->N;
  info->nz_used = info->nz_allocated = info->memory / sizeof(PetscScalar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_PSTDD(Mat F, PetscViewer viewer)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && package->ksp) PetscCall(KSPView(package->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_PSTDD(Mat F)
{
  PetscFunctionBegin;
  PetscCall(Clear(F));
  PetscCall(PetscFree(F->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatFactorGetSolverType_PSTDD(Mat F, MatSolverType *type)
{
  *type = MATSOLVERPSTDD;
  return PETSC_SUCCESS;
}

/*MC
  MATSOLVERPSTDD - A stand-in for a direct solver, which iterates with `KSPPSTDD` and `PCPSTDD` inside `MatSolve()`.

  Options Database Keys:
+ -pc_factor_mat_solver_type pstdd - selects it, with `PCLU` or `PCCHOLESKY`
- -mat_pstdd_ksp_rtol 1e-10        - the true relative residual at which a solve ends

  Notes:
  It takes AIJ, BAIJ and SBAIJ matrices, and keeps a copy. What cannot be swept is factored in one piece. All options of the inner solver have
  the prefix `mat_pstdd_`. A failed factorisation is a factor error, and a failed solve raises `PETSC_ERR_NOT_CONVERGED`. It gives no inertia.

  Level: beginner

.seealso: `PCPSTDD`, `KSPPSTDD`, `PCFactorSetMatSolverType()`, `MATSOLVERMUMPS`
M*/
static PetscErrorCode MatGetFactor_PSTDD(Mat A, MatFactorType type, Mat *result)
{
  Mat_PSTDD *package;
  Mat        F;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &F));
  PetscCall(PetscLayoutReference(A->rmap, &F->rmap));
  PetscCall(PetscLayoutReference(A->cmap, &F->cmap));
  PetscCall(PetscObjectSetOptions((PetscObject)F, ((PetscObject)A)->options));
  PetscCall(PetscObjectChangeTypeName((PetscObject)F, MATSOLVERPSTDD));
  PetscCall(PetscFree(F->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERPSTDD, &F->solvertype));
  PetscCall(PetscNew(&package));
  F->data                        = package;
  F->factortype                  = type;
  F->preallocated                = PETSC_TRUE;
  F->trivialsymbolic             = PETSC_TRUE;
  F->ops->lufactorsymbolic       = MatLUFactorSymbolic_PSTDD;
  F->ops->choleskyfactorsymbolic = MatCholeskyFactorSymbolic_PSTDD;
  F->ops->lufactornumeric        = MatFactorNumeric_PSTDD;
  F->ops->choleskyfactornumeric  = MatFactorNumeric_PSTDD;
  F->ops->solve                  = MatSolve_PSTDD;
  F->ops->solvetranspose         = MatSolveTranspose_PSTDD;
  F->ops->matsolve               = MatMatSolve_PSTDD;
  F->ops->matsolvetranspose      = MatMatSolveTranspose_PSTDD;
  F->ops->getinfo                = MatGetInfo_PSTDD;
  F->ops->view                   = MatView_PSTDD;
  F->ops->destroy                = MatDestroy_PSTDD;
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", MatFactorGetSolverType_PSTDD));
  *result = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own packages must be registered first, since the first that fits is the default. */
PetscErrorCode PSTDDRegisterPackage(void)
{
  const MatType types[] = {MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ};

  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  for (size_t k = 0; k < sizeof(types) / sizeof(types[0]); k++) {
    PetscCall(MatSolverTypeRegister(MATSOLVERPSTDD, types[k], MAT_FACTOR_LU, MatGetFactor_PSTDD));
    PetscCall(MatSolverTypeRegister(MATSOLVERPSTDD, types[k], MAT_FACTOR_CHOLESKY, MatGetFactor_PSTDD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
