/* The package's own copy of the matrix. */
#include <petscdm.h>
#include "../base/convert.h"
#include "packageimpl.h"

/* Says whether the matrix is symmetric, and whether it has a nonzero entry below and above its diagonal. */
static PetscErrorCode InspectTriangles(Mat A, PetscBool *symmetric, int filled[2])
{
  PSTDDRows rows;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(A, &rows));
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
  PetscCall(InspectTriangles(*A, symmetric, filled));
  if (*symmetric || (filled[0] && filled[1] && !marked)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDMirror(half, filled[1] ? PSTDD_UPPER : PSTDD_LOWER, hermitian, A));
  PetscCall(MatDestroy(&half));
  *symmetric = (PetscBool)!hermitian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HaveOnePattern(Mat A, Mat B, PetscBool *same)
{
  PSTDDRows a, b;
  int       equal;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(A, &a));
  PetscCall(PSTDDRowsOpen(B, &b));
  equal = a.nparts == b.nparts && a.m == b.m && a.nghost == b.nghost && (!a.nghost || !memcmp(a.ghost, b.ghost, (size_t)a.nghost * sizeof(PetscInt)));
  for (PetscInt p = 0; p < a.nparts && equal; p++)
    equal = !memcmp(a.i[p], b.i[p], ((size_t)a.m + 1) * sizeof(PetscInt)) && (!a.i[p][a.m] || !memcmp(a.j[p], b.j[p], (size_t)a.i[p][a.m] * sizeof(PetscInt)));
  PetscCall(PSTDDRowsClose(&a));
  PetscCall(PSTDDRowsClose(&b));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
  *same = (PetscBool)equal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the copy up to date, with what the solvers read beside the entries. *same tells whether the pattern has stayed, and with it the object. */
PetscErrorCode PSTDDCopyMatrix(Mat F, Mat A, PetscBool *same)
{
  Mat_PSTDD      *package   = (Mat_PSTDD *)F->data;
  const PetscBool symmetric = package->symmetric;
  PetscObject     mass;
  Mat             fresh;
  DM              dm;

  PetscFunctionBegin;
  *same = PETSC_FALSE;
  PetscCall(PSTDDToAIJ(A, &fresh));
  if (F->factortype == MAT_FACTOR_CHOLESKY) PetscCall(CompleteTriangle(A, &fresh, &package->symmetric));
  if (package->A && package->symmetric == symmetric) PetscCall(HaveOnePattern(fresh, package->A, same));
  if (*same) PetscCall(MatCopy(fresh, package->A, SAME_NONZERO_PATTERN));
  else {
    PetscCall(MatDestroy(&package->A));
    PetscCall(PetscSFDestroy(&package->halo));
    PetscCall(MatDuplicate(fresh, MAT_COPY_VALUES, &package->A));
  }
  PetscCall(MatDestroy(&fresh));
  PetscCall(MatSetOption(package->A, MAT_HERMITIAN, PETSC_FALSE)); /* which MUMPS would refuse */
  PetscCall(MatSetOption(package->A, MAT_SYMMETRIC, package->symmetric));
  PetscCall(MatSetErrorIfFailure(package->A, PETSC_FALSE));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(MatSetDM(package->A, dm));
  PetscCall(PetscObjectQuery((PetscObject)A, PSTDD_MASS_KEY, &mass));
  PetscCall(PetscObjectCompose((PetscObject)package->A, PSTDD_MASS_KEY, mass));
  package->nullspace = (PetscBool)(A->nullsp || A->transnullsp);
  PetscFunctionReturn(PETSC_SUCCESS);
}
