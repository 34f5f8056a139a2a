/* What the zeros on a matrix's diagonal tell before anything is factored. */
#include "rows.h"

static PetscScalar DiagonalOf(const PSTDDRows *rows, PetscInt r)
{
  PetscInt place = -1;

  (void)PetscFindInt(r, rows->i[0][r + 1] - rows->i[0][r], rows->j[0] + rows->i[0][r], &place);
  return place < 0 ? 0 : rows->a[0][rows->i[0][r] + place];
}

/* Whether a row has an entry whose mirror image is not zero either. Eliminating that neighbour first gives the row a pivot. */
static PetscErrorCode HasPartner(const PSTDDRows *rows, Mat transposed, PetscInt r, PetscBool *has)
{
  PetscScalar mirror = 0;

  PetscFunctionBegin;
  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (a != 0 && mirror == 0) PetscCall(MatGetValue(transposed, rows->start + r, PSTDDGlobalColumn(rows, c), &mirror));
  }
  *has = (PetscBool)(mirror != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A few rows without a partner, as many as a separator has, cannot add much fill. More mean that the equations are in another order than the
  unknowns. And a saddle point has no more constraints than unknowns.
*/
PetscErrorCode PSTDDSurveyDiagonal(const PSTDDRows *rows, PSTDDDiagonal *diagonal)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)rows->A);
  PetscInt  zeros = 0, single = 0, empty[2] = {PETSC_MAX_INT, PETSC_MAX_INT}, N;
  PSTDDRows columns;
  Mat       transposed;

  PetscFunctionBegin;
  *diagonal = (PSTDDDiagonal){.deficient = PETSC_FALSE};
  for (PetscInt r = 0; r < rows->m; r++) zeros += DiagonalOf(rows, r) == 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &zeros, 1, MPIU_INT, MPI_SUM, comm));
  if (!zeros) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(rows->A, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(PSTDDRowsOpen(transposed, &columns));
  for (PetscInt r = rows->m - 1; r >= 0; r--) {
    PetscBool paired = PETSC_FALSE;

    if (DiagonalOf(rows, r) != 0) continue;
    if (PSTDDSumRow(rows, r).size == 0) empty[0] = rows->start + r;
    if (PSTDDSumRow(&columns, r).size == 0) empty[1] = rows->start + r;
    PetscCall(HasPartner(rows, transposed, r, &paired));
    single += !paired;
  }
  PetscCall(PSTDDRowsClose(&columns));
  PetscCall(MatDestroy(&transposed));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &single, 1, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, empty, 2, MPIU_INT, MPI_MIN, comm));
  PetscCall(MatGetSize(rows->A, &N, NULL));
  diagonal->zeros     = PETSC_TRUE;
  diagonal->deficient = (PetscBool)(zeros > N / 2 || (PetscReal)single > PetscSqrtReal((PetscReal)N));
  for (int k = 1; k >= 0; k--)
    if (empty[k] < PETSC_MAX_INT)
      PetscCall(PetscSNPrintf(diagonal->empty, sizeof(diagonal->empty), "%s %" PetscInt_FMT " of the matrix is empty", k ? "column" : "row", empty[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
