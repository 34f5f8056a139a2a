/* Reads the application's matrix in place. */
#include "../../sys/product.h"
#include "convert.h"
#include "rows.h"

/* Of a program's matrix of real scalars, only those can be read. */
PetscErrorCode PSTDDRowsOpen(Mat P, PSTDDRows *rows)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)P);
  PetscBool congruent, done;
  Mat       A = P;
  int       assembled;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscCall(MatAssembled(P, &done));
  assembled = (int)done;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &assembled, 1, MPI_INT, MPI_LAND, comm));
  PetscCheck(assembled, comm, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled. Call MatAssemblyBegin() and MatAssemblyEnd() on all ranks first");
  PetscCall(MatHasCongruentLayouts(P, &congruent));
  PetscCheck(congruent, comm, PETSC_ERR_ARG_SIZ,
             "PCPSTDD needs a square matrix whose rows and columns are distributed alike. Give MatSetSizes() equal sizes for both");
  PetscCall(PSTDDRowsOfShell(P) ? PetscObjectReference((PetscObject)P) : PSTDDToAIJ(P, &A));
  PetscCall(PSTDDMatrixRead(A, rows));
  PetscCall(PSTDDCreateHalo(rows, &rows->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the ghosts of an array over the owned rows and the ghosts. */
PetscErrorCode PSTDDRowsShare(const PSTDDRows *rows, MPI_Datatype type, void *values)
{
  int size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &size));
  PetscCall(PetscSFBcastBegin(rows->halo, type, values, (char *)values + (size_t)size * rows->m, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(rows->halo, type, values, (char *)values + (size_t)size * rows->m, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merges what the ranks have for their ghosts into the owners' values. */
PetscErrorCode PSTDDRowsCollect(const PSTDDRows *rows, MPI_Datatype type, MPI_Op op, void *values)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &size));
  PetscCall(PetscSFReduceBegin(rows->halo, type, (char *)values + (size_t)size * rows->m, values, op));
  PetscCall(PetscSFReduceEnd(rows->halo, type, (char *)values + (size_t)size * rows->m, values, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, and hands the result back. */
PetscErrorCode PSTDDRowsCombine(const PSTDDRows *rows, MPI_Op op, PetscInt values[])
{
  PetscFunctionBegin;
  PetscCall(PSTDDRowsCollect(rows, MPIU_INT, op, values));
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDRowsClose(PSTDDRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PSTDDMatrixRestore(rows));
  PetscCall(PetscSFDestroy(&rows->halo));
  PetscCall(MatDestroy(&rows->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row that has a NaN or an infinite entry, or PETSC_MAX_INT. */
PetscErrorCode PSTDDFindNonFinite(const PSTDDRows *rows, PetscInt *row)
{
  int finite = 1;

  PetscFunctionBegin;
  *row = PETSC_MAX_INT;
  for (PetscInt p = 0; p < rows->nparts; p++)
    for (PetscInt k = 0; k < rows->i[p][rows->m]; k++) finite &= PSTDDMagnitude(rows->a[p][k]) <= PETSC_MAX_REAL;
  for (PetscInt r = 0; r < rows->m && !finite && *row == PETSC_MAX_INT; r++)
    if (!isfinite(PSTDDSumRow(rows, r).size)) *row = rows->start + r;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)rows->A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDCheckEntries(const PSTDDRows *rows)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)rows->A);
  PetscInt bad  = 0;

  PetscFunctionBegin;
  PetscCheck(rows->layout->N > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix has no rows");
  PetscCall(PSTDDFindNonFinite(rows, &bad));
  PetscCheck(bad == PETSC_MAX_INT, comm, PETSC_ERR_FP,
             "Row %" PetscInt_FMT " of the matrix has a NaN or infinite entry. Check the assembly, for instance for a zero velocity", bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares W A x with (W A)^T x row by row, which needs no transposed copy. Rows of weight zero are left out, with their columns; NULL is W = 1. */
PetscErrorCode PSTDDIsSymmetric(const PSTDDRows *rows, const PetscComplex weight[], PetscBool *symmetric)
{
  PetscComplex *x, *product, *transposed;
  PetscSF       halo  = rows->halo;
  int           equal = 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows->m + 1, &x, rows->m + 1, &product, rows->m + 1, &transposed));
  for (PetscInt r = 0; r < rows->m; r++) x[r] = weight && weight[r] == 0 ? 0 : PSTDDNoise(rows->start + r);
  PetscCall(PSTDDMultiplyBlock(rows->A, &halo, PETSC_FALSE, 1, x, 0, product));
  for (PetscInt r = 0; r < rows->m && weight; r++) x[r] *= weight[r];
  PetscCall(PSTDDMultiplyBlock(rows->A, &halo, PETSC_TRUE, 1, x, 0, transposed));
  for (PetscInt r = 0; r < rows->m && equal; r++) {
    const PetscComplex w     = weight ? weight[r] : 1;
    const PetscReal    error = PSTDDMagnitude(w * product[r] - transposed[r]), allowed = (weight ? 1e-9 : 1e-12) * PSTDDMagnitude(w);

    /* The product is no larger than the row, which it mostly saves reading again. */
    equal = w == 0 || error <= allowed * PSTDDMagnitude(product[r]) || error <= allowed * PSTDDSumRow(rows, r).size;
  }
  PetscCall(PetscFree3(x, product, transposed));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)rows->A)));
  *symmetric = (PetscBool)equal;
  PetscFunctionReturn(PETSC_SUCCESS);
}
