/* The package's own copy of the matrix. */
#include <petscdm.h>
#include "../base/convert.h"
#include "packageimpl.h"

/* Says whether a program's matrix is symmetric, and whether it has a nonzero entry below and above its diagonal. */
PetscErrorCode PSTDDInspectTriangles(Mat A, PetscBool *symmetric, int filled[2])
{
  PSTDDRows rows;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpenWidened(A, &rows));
  PetscCall(PSTDDIsSymmetric(&rows, NULL, symmetric));
  filled[0] = filled[1] = 0;
  for (PetscInt r = 0; r < rows.m && !*symmetric; r++) {
    PSTDD_FOR_ENTRIES (&rows, r, c, a) {
      if (a != 0 && c != r) filled[PSTDDGlobalColumn(&rows, c) > rows.start + r] = 1;
    }
  }
  PetscCall(PSTDDRowsClose(&rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, filled, 2, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under Cholesky one triangle stands for the whole, if it is the only one or the matrix is marked symmetric. Any other matrix is taken as it is. */
static PetscErrorCode CompleteTriangle(Mat given, Mat *A, PetscBool *symmetric)
{
  const PetscBool marked = (PetscBool)(given->symmetric == PETSC_BOOL3_TRUE), hermitian = (PetscBool)(!marked && given->hermitian == PETSC_BOOL3_TRUE);
  int             filled[2];
  Mat             half = *A;

  PetscFunctionBegin;
  PetscCall(PSTDDInspectTriangles(*A, symmetric, filled));
  if (*symmetric || (filled[0] && filled[1] && !marked)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDMirror(half, filled[1] ? PSTDD_UPPER : PSTDD_LOWER, hermitian, A));
  PetscCall(MatDestroy(&half));
  *symmetric = (PetscBool)!hermitian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells MUMPS what it needs to know of a copy of the program's matrix. */
PetscErrorCode PSTDDMarkCopy(Mat F, Mat copy)
{
  PetscFunctionBegin;
  if (PSTDD_PARTS == 1) PetscCall(MatSetOption(copy, MAT_HERMITIAN, PETSC_FALSE)); /* which it would refuse */
  PetscCall(MatSetOption(copy, MAT_SYMMETRIC, ((Mat_PSTDD *)F->data)->symmetric));
  PetscCall(MatSetErrorIfFailure(copy, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces an AIJ matrix by the complex one that it stands for. */
static PetscErrorCode Fold(Mat_PSTDD *package, Mat *A, PetscBool *refolded)
{
  PSTDDRows      rows;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(*A, &rows));
  PetscCall(MatDestroy(A));
  error = PSTDDRowsFold(&rows, PETSC_TRUE, &package->fold, refolded);
  if (error) PetscCall(PSTDDFoldDestroy(&package->fold));
  else PetscCall(PetscObjectReference((PetscObject)(*A = rows.A)));
  PetscCall(PSTDDRowsClose(&rows));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the copy up to date, with what the solvers read beside the entries. *same tells whether the pattern has stayed, and with it the object. */
PetscErrorCode PSTDDCopyMatrix(Mat F, Mat A, PetscBool *same)
{
  Mat_PSTDD      *package   = (Mat_PSTDD *)F->data;
  const PetscBool symmetric = package->symmetric;
  PetscBool       refolded  = PETSC_FALSE;
  PetscObject     mass;
  Mat             fresh;
  DM              dm;

  PetscFunctionBegin;
  *same = PETSC_FALSE;
  PetscCall(PSTDDToAIJ(A, &fresh));
  if (F->factortype == MAT_FACTOR_CHOLESKY) PetscCall(CompleteTriangle(A, &fresh, &package->symmetric));
  PetscCall(Fold(package, &fresh, &refolded));
  if (package->A && package->symmetric == symmetric && !refolded) PetscCall(PSTDDCopyValues(fresh, package->A, same));
  if (!*same) {
    PetscCall(MatDestroy(&package->A));
    PetscCall(PetscSFDestroy(&package->halo));
    PetscCall(package->fold.kind == PSTDD_AS_IS ? MatDuplicate(fresh, MAT_COPY_VALUES, &package->A) : PetscObjectReference((PetscObject)(package->A = fresh)));
  }
  PetscCall(MatDestroy(&fresh));
  if (package->fold.kind == PSTDD_AS_IS) PetscCall(PSTDDMarkCopy(F, package->A));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(MatSetDM(package->A, dm));
  PetscCall(PetscObjectQuery((PetscObject)A, PSTDD_MASS_KEY, &mass));
  PetscCall(PSTDDFoldMass(&package->fold, mass, package->A));
  package->nullspace = (PetscBool)(A->nullsp || A->transnullsp);
  PetscFunctionReturn(PETSC_SUCCESS);
}
