/* Reads a matrix in place. Nothing here communicates. */
#include "matrix.h"

/* Has an object free a block of memory at its end. */
PetscErrorCode PSTDDEntrust(PetscObject object, const char name[], void *memory)
{
  PetscContainer storage;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &storage));
  PetscCall(PetscContainerSetPointer(storage, memory));
  PetscCall(PSTDDContainerFreeOnDestroy(storage));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)storage));
  PetscCall(PetscContainerDestroy(&storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds that again, or NULL. */
void *PSTDDEntrusted(PetscObject object, const char name[])
{
  PetscContainer storage = NULL;
  void          *memory  = NULL;

  return PetscObjectQuery(object, name, (PetscObject *)&storage) || !storage || PetscContainerGetPointer(storage, &memory) ? NULL : memory;
}

/* Returns NULL for any other matrix. */
PSTDDRows *PSTDDRowsOfShell(Mat A)
{
  return PSTDD_PARTS == 1 ? NULL : (PSTDDRows *)PSTDDEntrusted((PetscObject)A, PSTDD_ROWS_KEY);
}

PetscBool PSTDDIsComplexMatrix(Mat A)
{
  PetscBool aij = PETSC_FALSE;

  if (PSTDD_PARTS > 1) return (PetscBool)(PSTDDRowsOfShell(A) != NULL);
  return (PetscBool)(!PetscObjectTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, "") && aij);
}

/* Of the rows of any matrix, where those of a shell count as complex. */
PetscLayout PSTDDLayoutOf(Mat A)
{
  PetscLayout layout = NULL;

  if (PSTDDRowsOfShell(A)) return PSTDDRowsOfShell(A)->layout;
  return MatGetLayouts(A, &layout, NULL) ? NULL : layout;
}

/* For a shell, a MATSEQAIJ or a MATMPIAIJ. The rows get no halo. */
PetscErrorCode PSTDDMatrixRead(Mat A, PSTDDRows *rows)
{
  const PSTDDRows *held = PSTDDRowsOfShell(A);
  PetscBool        mpi, done;

  PetscFunctionBegin;
  *rows      = held ? *held : (PSTDDRows){.A = A, .part = {A}, .nparts = 1};
  rows->halo = NULL;
  if (held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, &rows->layout, &rows->columns));
  rows->start = rows->layout->rstart;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &mpi));
  if (mpi) {
    rows->nparts = 2;
    PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->part[0], &rows->part[1], &rows->ghost));
    PetscCall(MatGetSize(rows->part[1], NULL, &rows->nghost));
  }
  for (PetscInt p = 0; p < rows->nparts; p++) {
    PetscCall(MatGetRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &rows->m, &rows->i[p], &rows->j[p], &done));
    PetscCall(MatSeqAIJGetArrayRead(rows->part[p], &rows->scalars[p]));
    if (PSTDD_PARTS == 1) rows->a[p] = (const PetscComplex *)rows->scalars[p];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDMatrixRestore(PSTDDRows *rows)
{
  PetscBool done;
  PetscInt  m = rows->m;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < rows->nparts && rows->part[p]; p++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->part[p], &rows->scalars[p]));
    PetscCall(MatRestoreRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &m, &rows->i[p], &rows->j[p], &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the owned columns to the ghosts. */
PetscErrorCode PSTDDCreateHalo(const PSTDDRows *rows, PetscSF *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)rows->A), halo));
  PetscCall(PetscSFSetGraphLayout(*halo, rows->columns, rows->nghost, NULL, PETSC_COPY_VALUES, rows->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
