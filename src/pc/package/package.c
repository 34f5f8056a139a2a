/* The solver package: a factored matrix that holds a copy of the matrix and a solver, and is as accurate as a direct one. */
#include "package.h"
#include "packageimpl.h"

static PetscErrorCode ForgetValues(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(package->bytes, 3));
  package->status          = 0;
  package->tried.nattempts = 0;
  F->factorerrortype       = MAT_FACTOR_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCall(ForgetValues(F));
  PetscCall(PSTDDDropSolver(F));
  PetscCall(PSTDDForgetUnits(F));
  PetscCall(MatDestroy(&package->A));
  PetscCall(PetscSFDestroy(&package->halo));
  PetscCall(PSTDDFoldDestroy(&package->fold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An eigensolver's shift may be an eigenvalue, and a multigrid's coarse level may be singular. Both want LU's answer to a right-hand side without
  a solution, and nothing but the prefixes that SLEPc and PETSc give them tells them from a program that has forgotten a boundary condition.
*/
static PetscErrorCode ReadOptions(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  char       prefix[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "_%s", PSTDDPrefix(F)));
  package->allowsingular = (PetscBool)(strstr(prefix, "_st_") || strstr(prefix, "_nep_") || strstr(prefix, "_mg_coarse_"));
  PetscOptionsBegin(PetscObjectComm((PetscObject)F), ((PetscObject)F)->prefix, "Source transfer (PSTDD) solver package options", "Mat");
  PetscOptionsObject->options = ((PetscObject)F)->options;
  PetscCall(PetscOptionsBool("-mat_pstdd_allow_singular", "Answer a right-hand side without a solution, as LU does", "MATSOLVERPSTDD", package->allowsingular,
                             &package->allowsingular, NULL));
  PetscOptionsEnd();
  PetscCall(PetscOptionsGetBool(((PetscObject)F)->options, ((PetscObject)F)->prefix, "-mat_pstdd_pc_pstdd_monitor", &package->monitor, NULL));
  PetscCall(PSTDDReadMumpsOptions((PetscObject)F, &package->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  PCLU and PCCHOLESKY forget a zero pivot when the matrix gets new values, and any other factor error only when it gets a new pattern.
  So all but a lack of memory is reported as a zero pivot, and for that the pattern is declared new.
*/
static PetscErrorCode ReportFailure(Mat F, Mat A)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  const PetscBool  memory  = (PetscBool)(PSTDDMumpsStatus(package->status) == PSTDD_FACTOR_NO_MEMORY);
  PetscBool        split;
  Mat              owned;

  PetscFunctionBegin;
  F->factorerrortype = memory ? MAT_FACTOR_OUTMEMORY : MAT_FACTOR_NUMERIC_ZEROPIVOT;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &split, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  if (memory && !split) A->nonzerostate++;
  if (memory && split) { /* whose next assembly sums the states of the ranks' parts */
    PetscMPIInt size;

    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &size));
    PetscCall(MatGetDiagonalBlock(A, &owned));
    owned->nonzerostate++;
    A->nonzerostate += size;
  }
  PetscCheck(!A->erroriffailure, PetscObjectComm((PetscObject)F), memory ? PETSC_ERR_MEM : PETSC_ERR_MAT_LU_ZRPVT, "MATSOLVERPSTDD: %s", package->reason);
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)F), PETSC_STDERR, "MATSOLVERPSTDD: %s\n", package->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One matrix that needed the last resort, as at the frequency zero, says little of the next. Two in a row settle it for the pattern. */
static PetscErrorCode MatFactorNumeric_PSTDD(Mat F, Mat A, const MatFactorInfo *info)
{
  Mat_PSTDD     *package = (Mat_PSTDD *)F->data;
  PetscBool      same    = PETSC_FALSE, keep;
  PetscLogDouble before;

  PetscFunctionBegin;
  PetscCall(ForgetValues(F));
  F->assembled = PETSC_TRUE;
  if (!F->rmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscGetFlops(&before));
  PetscCall(ReadOptions(F));
  PetscCall(PSTDDCopyMatrix(F, A, &same));
  keep              = (PetscBool)(same && (!package->lu || package->relapsed));
  package->relapsed = (PetscBool)(same && package->lu);
  if (!keep) PetscCall(PSTDDDropSolver(F));
  PetscCall(PSTDDPrepareSolver(F));
  if (package->ksp && PSTDDIcntl(package, PSTDD_ICNTL_NULL_PIVOTS)) PetscCall(PSTDDProbeRank(F));
  PetscCall(PSTDDUpdateReport(F));
  if (package->status) PetscFunctionReturn(ReportFailure(F, A));
  PetscCall(PetscGetFlops(&package->flops[0]));
  package->flops[0] = (package->flops[0] - before) / (PSTDD_PARTS == 2 ? 1 : 4); /* PETSc counts real operations, and MUMPS those of its scalars */
  PetscCallMPI(MPI_Allreduce(&package->flops[0], &package->flops[1], 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)F)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new pattern needs a new plan, and that needs the values. */
static PetscErrorCode MatLUFactorSymbolic_PSTDD(Mat F, Mat A, IS rows, IS columns, const MatFactorInfo *info)
{
  PetscFunctionBegin;
  PetscCall(Clear(F));
  PetscCall(ReadOptions(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCholeskyFactorSymbolic_PSTDD(Mat F, Mat A, IS order, const MatFactorInfo *info)
{
  return MatLUFactorSymbolic_PSTDD(F, A, order, order, info);
}

/* Entries are counted as if they were PetscScalars. */
static PetscErrorCode MatGetInfo_PSTDD(Mat F, MatInfoType type, MatInfo *info)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PC               pc;

  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1};
  if (package->lu) {
    PetscCall(MatGetInfo(package->lu, MAT_GLOBAL_SUM, info));
    info->memory = info->nz_used * sizeof(PetscScalar);
  } else if (package->ksp) {
    PetscCall(KSPGetPC(package->ksp, &pc));
    if (PSTDDContextOf(pc)) PetscCall(PCPSTDDGetFactorMemory(pc, &info->memory));
  }
  if (type != MAT_GLOBAL_SUM && F->rmap->N) info->memory *= (PetscLogDouble)F->rmap->n / (PetscLogDouble)F->rmap->N;
  info->nz_used = info->nz_allocated = info->memory / sizeof(PetscScalar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_PSTDD(Mat F, PetscViewer viewer)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDViewFold(&package->fold, viewer));
  PetscCall(PSTDDViewAttempts(&package->tried, viewer));
  if (package->status) PetscCall(PetscViewerASCIIPrintf(viewer, "failed: %s\n", package->reason));
  else if (package->lu) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "factored by MUMPS, since %s\n", package->reason));
    PetscCall(MatView(package->lu, viewer));
    PetscCall(PSTDDViewSlowBlas(viewer));
  } else if (package->ksp) PetscCall(KSPView(package->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_PSTDD(Mat F)
{
  PetscFunctionBegin;
  PetscCall(Clear(F));
  PetscCall(PetscFree(F->data));
  PetscCall(PSTDDComposeControls(F, PETSC_FALSE));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatFactorGetSolverType_PSTDD(Mat F, MatSolverType *type)
{
  *type = MATSOLVERPSTDD;
  return PETSC_SUCCESS;
}

/*MC
  MATSOLVERPSTDD - A stand-in for a direct solver, which iterates with `KSPPSTDD` and `PCPSTDD` inside `MatSolve()` to the accuracy of LU.

  Options Database Keys:
+ -pc_factor_mat_solver_type pstdd - selects it, with `PCLU` or `PCCHOLESKY`
. -mat_pstdd_ksp_rtol RTOL         - a true relative residual at which a solve may end sooner
- -mat_pstdd_allow_singular        - answers a right-hand side without a solution as LU does, for inverse iteration

  Notes:
  It takes the formats that `MATSOLVERMUMPS` takes, and keeps a copy. What cannot be swept is factored in one piece, and at last by
  `MATSOLVERMUMPS`, with its `-mat_mumps_` options. All options of the inner solver have the prefix `mat_pstdd_`.
  A failed factorisation is a factor error, and a failed solve raises `PETSC_ERR_NOT_CONVERGED`. It gives no Schur complement.

  Level: beginner

.seealso: `PCPSTDD`, `KSPPSTDD`, `PCFactorSetMatSolverType()`, `MATSOLVERMUMPS`
M*/
static PetscErrorCode MatGetFactor_PSTDD(Mat A, MatFactorType type, Mat *result)
{
  Mat_PSTDD     *package;
  PetscContainer report;
  Mat            F;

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
  F->ops->getinfo                = MatGetInfo_PSTDD;
  F->ops->view                   = MatView_PSTDD;
  F->ops->destroy                = MatDestroy_PSTDD;
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", MatFactorGetSolverType_PSTDD));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &report));
  PetscCall(PetscContainerSetPointer(report, &package->report));
  PetscCall(PetscObjectCompose((PetscObject)F, "pstdd_report", (PetscObject)report));
  PetscCall(PetscContainerDestroy(&report));
  PSTDDSetSolves(F);
  PetscCall(PSTDDComposeControls(F, PETSC_TRUE));
  *result = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own packages must be registered first, since the first that fits is the default. */
PetscErrorCode PSTDDRegisterPackage(void)
{
  const MatType types[] = {MATSEQAIJ,  MATMPIAIJ,   MATSEQBAIJ,  MATMPIBAIJ, MATSEQSBAIJ,         MATMPISBAIJ, MATSEQSELL,
                           MATMPISELL, MATSEQDENSE, MATMPIDENSE, MATNEST,    MATCONSTANTDIAGONAL, "diagonal" /* MATDIAGONAL, from PETSc 3.20 on */};

  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  for (size_t k = 0; k < sizeof(types) / sizeof(types[0]); k++) {
    PetscCall(MatSolverTypeRegister(MATSOLVERPSTDD, types[k], MAT_FACTOR_LU, MatGetFactor_PSTDD));
    PetscCall(MatSolverTypeRegister(MATSOLVERPSTDD, types[k], MAT_FACTOR_CHOLESKY, MatGetFactor_PSTDD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
