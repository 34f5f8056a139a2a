/* Reads the application's matrix in place, and writes new ones. */
#include "rows.h"

PetscErrorCode PSTDDRowsOpen(Mat P, PSTDDRows *rows)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)P);
  PetscBool   seq, mpi, hasrows, congruent, done;
  MatType     type;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscCall(MatGetType(P, &type));
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &hasrows));
  PetscCheck(
    hasrows, comm, PETSC_ERR_SUP,
    "PCPSTDD reads the entries of the matrix, and one of type %s is matrix-free. Pass an assembled matrix, which may be of lower order, as Pmat in KSPSetOperators()",
    type);
  PetscCall(MatHasCongruentLayouts(P, &congruent));
  PetscCheck(congruent, comm, PETSC_ERR_ARG_SIZ,
             "PCPSTDD needs a square matrix whose rows and columns are distributed alike. Give MatSetSizes() equal sizes for both");
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSEQAIJ, &seq));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMPIAIJ, &mpi));
  if (seq || mpi) {
    PetscCall(PetscObjectReference((PetscObject)P));
    rows->A = P;
  } else {
    PetscCall(MatConvert(P, MATAIJ, MAT_INITIAL_MATRIX, &rows->A));
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)rows->A, MATMPIAIJ, &mpi));
  }
  PetscCall(MatGetOwnershipRange(rows->A, &rows->start, NULL));
  rows->nparts  = mpi ? 2 : 1;
  rows->part[0] = rows->A;
  if (mpi) {
    PetscCall(MatMPIAIJGetSeqAIJ(rows->A, &rows->part[0], &rows->part[1], &rows->ghost));
    PetscCall(MatGetSize(rows->part[1], NULL, &rows->nghost));
  }
  for (PetscInt p = 0; p < rows->nparts; p++) {
    PetscCall(MatGetRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &rows->m, &rows->i[p], &rows->j[p], &done));
    PetscCall(MatSeqAIJGetArrayRead(rows->part[p], &rows->a[p]));
  }
  PetscCall(MatGetLayouts(rows->A, &layout, NULL));
  PetscCall(PetscSFCreate(comm, &rows->halo));
  PetscCall(PetscSFSetGraphLayout(rows->halo, layout, rows->nghost, NULL, PETSC_COPY_VALUES, rows->ghost));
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

/* Merges what the ranks have for their ghosts into the owners' values, and hands the result back. */
PetscErrorCode PSTDDRowsCombine(const PSTDDRows *rows, MPI_Op op, PetscInt values[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(rows->halo, MPIU_INT, values + rows->m, values, op));
  PetscCall(PetscSFReduceEnd(rows->halo, MPIU_INT, values + rows->m, values, op));
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDRowsClose(PSTDDRows *rows)
{
  PetscBool done;
  PetscInt  m = rows->m;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < rows->nparts; p++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->part[p], &rows->a[p]));
    PetscCall(MatRestoreRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &m, &rows->i[p], &rows->j[p], &done));
  }
  PetscCall(PetscSFDestroy(&rows->halo));
  PetscCall(MatDestroy(&rows->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDCheckEntries(const PSTDDRows *rows)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)rows->A);
  PetscInt N, bad;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->A, &N, NULL));
  PetscCheck(N > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix has no rows");
  bad = N;
  for (PetscInt r = 0; r < rows->m && bad == N; r++) {
    PetscReal sum = 0;

    for (PetscInt p = 0; p < rows->nparts; p++)
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) sum += PSTDDMagnitude(rows->a[p][k]);
    if (!isfinite(sum)) bad = rows->start + r;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_INT, MPI_MIN, comm));
  PetscCheck(bad == N, comm, PETSC_ERR_FP,
             "Row %" PetscInt_FMT " of the matrix has a NaN or infinite entry. Check the assembly, for instance for a zero velocity", bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares A x with A^T x row by row, which needs no transposed copy. The natural indices, if any, seed x. */
PetscErrorCode PSTDDIsSymmetric(const PSTDDRows *rows, const PetscInt natural[], PetscBool *symmetric)
{
  Vec                x, y, z;
  PetscScalar       *values;
  const PetscScalar *difference;
  int                equal = 1;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(rows->A, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt r = 0; r < rows->m; r++) values[r] = PSTDDNoise(natural ? natural[r] : rows->start + r);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(MatMult(rows->A, x, y));
  PetscCall(MatMultTranspose(rows->A, x, z));
  PetscCall(VecAXPY(y, -1, z));
  PetscCall(VecGetArrayRead(y, &difference));
  for (PetscInt r = 0; r < rows->m && equal; r++) {
    PetscReal scale = 0;

    for (PetscInt p = 0; p < rows->nparts; p++)
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) scale += PSTDDMagnitude(rows->a[p][k]);
    equal = PSTDDMagnitude(difference[r]) <= 1e-12 * scale;
  }
  PetscCall(VecRestoreArrayRead(y, &difference));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)rows->A)));
  *symmetric = (PetscBool)equal;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDCSRCreate(PetscInt nrows, size_t nentries, PSTDDCSR *csr)
{
  PetscFunctionBegin;
  PetscCheck(nentries < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A subproblem has too many entries for PetscInt. Use more of -pc_pstdd_layers");
  PetscCall(PetscMalloc(nentries * (sizeof(PetscScalar) + sizeof(PetscInt)) + (nrows + 1) * sizeof(PetscInt), &csr->a));
  PSTDDAdviseHugePages(csr->a, nentries * (sizeof(PetscScalar) + sizeof(PetscInt)));
  csr->j    = (PetscInt *)(csr->a + nentries);
  csr->i    = csr->j + nentries;
  csr->i[0] = 0;
  csr->m    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the arrays away. */
PetscErrorCode PSTDDCSRToMat(MPI_Comm comm, PSTDDCSR *csr, PetscInt ncolumns, Mat *A)
{
  PetscMPIInt    size;
  PetscContainer storage;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    PetscCall(MatCreateMPIAIJWithArrays(comm, csr->m, ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, csr->i, csr->j, csr->a, A));
    PetscCall(PetscFree(csr->a));
  } else {
    PetscCall(MatCreateSeqAIJWithArrays(comm, csr->m, ncolumns, csr->i, csr->j, csr->a, A));
    PetscCall(PetscContainerCreate(comm, &storage));
    PetscCall(PetscContainerSetPointer(storage, csr->a));
    PetscCall(PSTDDContainerFreeOnDestroy(storage));
    PetscCall(PetscObjectCompose((PetscObject)*A, "pstdd_storage", (PetscObject)storage));
    PetscCall(PetscContainerDestroy(&storage));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
