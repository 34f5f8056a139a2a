/* What the zeros on a matrix's diagonal tell before anything is factored. */
#include "csr.h"

/* Whether a row has an entry whose mirror image is not zero either. Eliminating that neighbour first gives the row a pivot. */
static PetscBool HasPartner(const PSTDDRows *rows, const PSTDDRows *transposed, PetscInt r)
{
  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (a != 0 && PSTDDEntry(transposed, r, PSTDDGlobalColumn(rows, c)) != 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/*
  A few rows without a partner, as many as a separator has, cannot add much fill. More mean that the equations are in another order than the
  unknowns. A saddle point has no more constraints than unknowns. And in real arithmetic any zero calls for pivoting.
*/
PetscErrorCode PSTDDSurveyDiagonal(const PSTDDRows *rows, PSTDDFoldKind form, PSTDDDiagonal *diagonal)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)rows->A);
  PetscInt  zeros = 0, single = 0, empty[2] = {PETSC_MAX_INT, PETSC_MAX_INT}, N = rows->layout->N;
  PSTDDRows columns;

  PetscFunctionBegin;
  *diagonal = (PSTDDDiagonal){.deficient = PETSC_FALSE};
  for (PetscInt r = 0; r < rows->m; r++) zeros += PSTDDEntry(rows, r, rows->start + r) == 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &zeros, 1, MPIU_INT, MPI_SUM, comm));
  if (!zeros) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDRowsOpenTransposed(rows, &columns));
  for (PetscInt r = rows->m - 1; r >= 0; r--) {
    if (PSTDDEntry(rows, r, rows->start + r) != 0) continue;
    if (PSTDDSumRow(rows, r).size == 0) empty[0] = rows->start + r;
    if (PSTDDSumRow(&columns, r).size == 0) empty[1] = rows->start + r;
    single += !HasPartner(rows, &columns, r);
  }
  PetscCall(PSTDDRowsClose(&columns));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &single, 1, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, empty, 2, MPIU_INT, MPI_MIN, comm));
  diagonal->zeros     = PETSC_TRUE;
  diagonal->deficient = (PetscBool)(form == PSTDD_WIDENED || zeros > N / 2 || (PetscReal)single > PetscSqrtReal((PetscReal)N));
  for (int k = 1; k >= 0; k--)
    if (empty[k] < PETSC_MAX_INT)
      PetscCall(PetscSNPrintf(diagonal->empty, sizeof(diagonal->empty), "%s %" PetscInt_FMT " of the %s is empty", k ? "column" : "row", empty[k],
                              form == PSTDD_PAIRED ? "complex system" : "matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
