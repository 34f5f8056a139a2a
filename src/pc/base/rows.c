/* Reads the application's matrix in place, and writes new ones. */
#include "convert.h"
#include "rows.h"

PetscErrorCode PSTDDRowsOpen(Mat P, PSTDDRows *rows)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)P);
  PetscBool   mpi, congruent, done;
  PetscLayout layout;
  int         assembled;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(rows, sizeof(*rows)));
  PetscCall(MatAssembled(P, &done));
  assembled = (int)done;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &assembled, 1, MPI_INT, MPI_LAND, comm));
  PetscCheck(assembled, comm, PETSC_ERR_ARG_WRONGSTATE, "The matrix is not assembled. Call MatAssemblyBegin() and MatAssemblyEnd() on all ranks first");
  PetscCall(MatHasCongruentLayouts(P, &congruent));
  PetscCheck(congruent, comm, PETSC_ERR_ARG_SIZ,
             "PCPSTDD needs a square matrix whose rows and columns are distributed alike. Give MatSetSizes() equal sizes for both");
  PetscCall(PSTDDToAIJ(P, &rows->A));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)rows->A, MATMPIAIJ, &mpi));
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
  PetscInt N, bad = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->A, &N, NULL));
  PetscCheck(N > 0, comm, PETSC_ERR_ARG_SIZ, "The matrix has no rows");
  PetscCall(PSTDDFindNonFinite(rows, &bad));
  PetscCheck(bad == PETSC_MAX_INT, comm, PETSC_ERR_FP,
             "Row %" PetscInt_FMT " of the matrix has a NaN or infinite entry. Check the assembly, for instance for a zero velocity", bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares W A x with (W A)^T x row by row, which needs no transposed copy. Rows of weight zero are left out, with their columns; NULL is W = 1. */
PetscErrorCode PSTDDIsSymmetric(const PSTDDRows *rows, const PetscScalar weight[], PetscBool *symmetric)
{
  Vec                x, y, z;
  PetscScalar       *values;
  const PetscScalar *product, *transposed;
  int                equal = 1;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(rows->A, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt r = 0; r < rows->m; r++) values[r] = weight && weight[r] == 0 ? 0 : PSTDDNoise(rows->start + r);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(MatMult(rows->A, x, y));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt r = 0; r < rows->m && weight; r++) values[r] *= weight[r];
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(MatMultTranspose(rows->A, x, z));
  PetscCall(VecGetArrayRead(y, &product));
  PetscCall(VecGetArrayRead(z, &transposed));
  for (PetscInt r = 0; r < rows->m && equal; r++) {
    const PetscScalar w = weight ? weight[r] : 1;

    equal = w == 0 || PSTDDMagnitude(w * product[r] - transposed[r]) <= (weight ? 1e-9 : 1e-12) * PSTDDMagnitude(w) * PSTDDSumRow(rows, r).size;
  }
  PetscCall(VecRestoreArrayRead(z, &transposed));
  PetscCall(VecRestoreArrayRead(y, &product));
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

/* Has the matrix free a block of memory at its end. */
static PetscErrorCode Entrust(Mat A, const char name[], void *memory)
{
  PetscContainer storage;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &storage));
  PetscCall(PetscContainerSetPointer(storage, memory));
  PetscCall(PSTDDContainerFreeOnDestroy(storage));
  PetscCall(PetscObjectCompose((PetscObject)A, name, (PetscObject)storage));
  PetscCall(PetscContainerDestroy(&storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the entries in the n columns from `first` on in `csr`, counted from there, and moves the rest to `others`. */
static PetscErrorCode SplitColumns(PSTDDCSR *csr, PetscInt first, PetscInt n, PSTDDCSR *others)
{
  size_t count = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < csr->i[csr->m]; k++) count += csr->j[k] < first || csr->j[k] >= first + n;
  PetscCall(PSTDDCSRCreate(csr->m, count, others));
  for (PetscInt r = 0, k = 0, kept = 0, moved = 0; r < csr->m; csr->i[r] = kept, others->i[r] = moved) {
    for (r++; k < csr->i[r]; k++) {
      if (csr->j[k] >= first && csr->j[k] < first + n) {
        csr->j[kept]   = csr->j[k] - first;
        csr->a[kept++] = csr->a[k];
      } else {
        others->j[moved]   = csr->j[k];
        others->a[moved++] = csr->a[k];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the arrays away. This rank has `ncolumns` of the columns. */
PetscErrorCode PSTDDCSRToMat(MPI_Comm comm, PSTDDCSR *csr, PetscInt ncolumns, Mat *A)
{
  PetscMPIInt size;
  PetscInt    end;
  PSTDDCSR    others;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    PetscCallMPI(MPI_Scan(&ncolumns, &end, 1, MPIU_INT, MPI_SUM, comm));
    PetscCall(SplitColumns(csr, end - ncolumns, ncolumns, &others));
    PetscCall(
      MatCreateMPIAIJWithSplitArrays(comm, csr->m, ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, csr->i, csr->j, csr->a, others.i, others.j, others.a, A));
    PetscCall(Entrust(*A, "pstdd_other_storage", others.a));
  } else PetscCall(MatCreateSeqAIJWithArrays(comm, csr->m, ncolumns, csr->i, csr->j, csr->a, A));
  PetscCall(Entrust(*A, "pstdd_storage", csr->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
