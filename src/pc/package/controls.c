/* What MatMumpsSetIcntl() and its kin mean to the package. Once the last resort is in force, they are its own. docs/package.md has the table. */
#include "packageimpl.h"

static Mat LastResort(Mat F)
{
  return ((Mat_PSTDD *)F->data)->lu;
}

static PetscErrorCode SetIcntl(Mat F, PetscInt k, PetscInt value)
{
  PSTDDFactorControls *program = &((Mat_PSTDD *)F->data)->program;

  PetscFunctionBegin;
  program->icntlset[k - 1] = PETSC_TRUE;
  program->icntl[k - 1]    = value;
  if (LastResort(F)) PetscCall(MatMumpsSetIcntl(LastResort(F), k, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCntl(Mat F, PetscInt k, PetscReal value)
{
  PSTDDFactorControls *program = &((Mat_PSTDD *)F->data)->program;

  PetscFunctionBegin;
  program->cntlset[k - 1] = PETSC_TRUE;
  program->cntl[k - 1]    = value;
  if (LastResort(F)) PetscCall(MatMumpsSetCntl(LastResort(F), k, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS knows its defaults only once it has started. So it is started on a matrix of one entry, on this rank alone. */
static PetscErrorCode StartMumps(Mat *lu)
{
  Mat one;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 1, 1, 1, NULL, &one));
  PetscCall(MatSetValue(one, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(one, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(one, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetFactor(one, MATSOLVERMUMPS, MAT_FACTOR_LU, lu));
  PetscCall(MatSetOptionsPrefix(*lu, "pstdd_defaults_"));
  PetscCall(MatLUFactorSymbolic(*lu, one, NULL, NULL, NULL));
  PetscCall(MatDestroy(&one));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetIcntl(Mat F, PetscInt k, PetscInt *value)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  Mat              fresh;

  PetscFunctionBegin;
  if (package->lu) PetscFunctionReturn(MatMumpsGetIcntl(package->lu, k, value));
  *value = PSTDDIcntl(package, (int)k);
  if (package->options.icntlset[k - 1] || package->program.icntlset[k - 1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StartMumps(&fresh));
  PetscCall(MatMumpsGetIcntl(fresh, k, value));
  PetscCall(MatDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetCntl(Mat F, PetscInt k, PetscReal *value)
{
  const Mat_PSTDD           *package = (Mat_PSTDD *)F->data;
  const PSTDDFactorControls *given   = package->options.cntlset[k - 1] ? &package->options : &package->program;
  Mat                        fresh;

  PetscFunctionBegin;
  if (package->lu) PetscFunctionReturn(MatMumpsGetCntl(package->lu, k, value));
  *value = given->cntl[k - 1];
  if (given->cntlset[k - 1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StartMumps(&fresh));
  PetscCall(MatMumpsGetCntl(fresh, k, value));
  PetscCall(MatDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As MUMPS counts them: a negative count is in millions. */
static PetscInt Entries(PetscLogDouble bytes)
{
  const PetscLogDouble count = bytes / sizeof(PetscScalar);

  return (PetscInt)ceil(count < INT_MAX ? count : -count / 1e6);
}

static PetscInt Megabytes(PetscLogDouble bytes)
{
  return (PetscInt)ceil(bytes / 1e6);
}

static PetscErrorCode GetInfo(Mat F, PetscInt k, PetscInt *value)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  if (package->lu) PetscFunctionReturn(MatMumpsGetInfo(package->lu, k, value));
  *value = 0;
  if (k == 1) *value = package->status;
  if (k == 3 || k == 9 || k == 24 || k == 27 || k == 28) *value = Entries(package->bytes[0]);
  if (k == 15 || k == 16 || k == 22) *value = Megabytes(package->bytes[0]);
  if (k == 23) *value = F->rmap->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetInfog(Mat F, PetscInt k, PetscInt *value)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  if (package->lu) PetscFunctionReturn(MatMumpsGetInfog(package->lu, k, value));
  *value = 0;
  if (k == 1) *value = package->status;
  if (k == 3 || k == 9 || k == 20 || k == 29 || k == 35) *value = Entries(package->bytes[2]);
  if (k == 15) *value = package->refinements;
  if (k == 16 || k == 18 || k == 21) *value = Megabytes(package->bytes[1]);
  if (k == 17 || k == 19 || k == 22) *value = Megabytes(package->bytes[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetRinfo(Mat F, PetscInt k, PetscReal *value)
{
  PetscFunctionBegin;
  if (LastResort(F)) PetscFunctionReturn(MatMumpsGetRinfo(LastResort(F), k, value));
  *value = k == 1 || k == 3 ? ((Mat_PSTDD *)F->data)->flops[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetRinfog(Mat F, PetscInt k, PetscReal *value)
{
  PetscFunctionBegin;
  if (LastResort(F)) PetscFunctionReturn(MatMumpsGetRinfog(LastResort(F), k, value));
  *value = k == 1 || k == 3 || k == 14 ? ((Mat_PSTDD *)F->data)->flops[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetNullPivots(Mat F, PetscInt *count, PetscInt *rows[])
{
  PetscFunctionBegin;
  *count = 0;
  *rows  = NULL;
  if (LastResort(F)) PetscUseMethod(LastResort(F), "MatMumpsGetNullPivots_C", (Mat, PetscInt *, PetscInt **), (LastResort(F), count, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks are only a hint for MUMPS's ordering. */
static PetscErrorCode SetBlocks(Mat F, PetscInt count, const PetscInt unknowns[], const PetscInt starts[])
{
  return PETSC_SUCCESS;
}

/* Turns to the last resort, for something that only MUMPS's factors can tell. */
static PetscErrorCode Demand(Mat F, const char reason[])
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCheck(package->A, PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_WRONGSTATE, "The matrix has not been factored");
  if (!package->lu && !package->status) PetscCall(PSTDDUseLastResort(F, reason, PETSC_FALSE));
  PetscCheck(package->lu, PetscObjectComm((PetscObject)F), PETSC_ERR_MAT_LU_ZRPVT, "MATSOLVERPSTDD: %s", package->reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InvertBy(Mat F, PetscErrorCode (*invert)(Mat, Mat), Mat entries)
{
  PetscFunctionBegin;
  PetscCall(Demand(F, "entries of the inverse were asked for"));
  PetscCall(invert(LastResort(F), entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetInverse(Mat F, Mat entries)
{
  return InvertBy(F, MatMumpsGetInverse, entries);
}

static PetscErrorCode GetInverseTranspose(Mat F, Mat entries)
{
  return InvertBy(F, MatMumpsGetInverseTranspose, entries);
}

static PetscErrorCode GetInertia(Mat F, PetscInt *negative, PetscInt *zero, PetscInt *positive)
{
  PetscFunctionBegin;
  PetscCall(Demand(F, "the inertia was asked for"));
  PetscCall(MatGetInertia(LastResort(F), negative, zero, positive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches the functions to the factor, or takes them off. */
PetscErrorCode PSTDDComposeControls(Mat F, PetscBool attach)
{
  typedef void (*Function)(void);
  static const struct {
    const char *name;
    Function    function;
  } methods[] = {{"MatMumpsSetIcntl_C", (Function)SetIcntl},
                 {"MatMumpsGetIcntl_C", (Function)GetIcntl},
                 {"MatMumpsSetCntl_C", (Function)SetCntl},
                 {"MatMumpsGetCntl_C", (Function)GetCntl},
                 {"MatMumpsGetInfo_C", (Function)GetInfo},
                 {"MatMumpsGetInfog_C", (Function)GetInfog},
                 {"MatMumpsGetRinfo_C", (Function)GetRinfo},
                 {"MatMumpsGetRinfog_C", (Function)GetRinfog},
                 {"MatMumpsGetNullPivots_C", (Function)GetNullPivots},
                 {"MatMumpsSetBlk_C", (Function)SetBlocks},
                 {"MatMumpsGetInverse_C", (Function)GetInverse},
                 {"MatMumpsGetInverseTranspose_C", (Function)GetInverseTranspose}};

  PetscFunctionBegin;
  if (PSTDD_PARTS > 1) F->ops->getinertia = GetInertia; /* MUMPS has none for complex scalars */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(methods); k++) {
    const Function function = attach ? methods[k].function : NULL;

    PetscCall(PetscObjectComposeFunction((PetscObject)F, methods[k].name, function));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
