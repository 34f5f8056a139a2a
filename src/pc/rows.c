/* Reads the application's matrix in place, as stencils on the grid. */
#include "pstddimpl.h"

PetscErrorCode PSTDDRowsOpen(Mat P, PSTDDRows *rows)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)P);
  PetscBool seq, mpi, hasrows, congruent, done;
  MatType   type;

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
  PetscCall(PetscMalloc1(rows->m + rows->nghost, &rows->node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Places rows and columns on the grid. Without natural indices, the matrix is taken to be in lexicographic order. */
PetscErrorCode PSTDDRowsLocate(PSTDDRows *rows, const PSTDDGrid *grid, const PetscInt natural[])
{
  PetscInt *ghost;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->nghost, &ghost));
  PetscCall(PetscArraycpy(ghost, rows->ghost, rows->nghost));
  if (natural && rows->nparts == 2) {
    PetscLayout layout;
    PetscSF     sf;

    PetscCall(MatGetLayouts(rows->A, &layout, NULL));
    PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)rows->A), &sf));
    PetscCall(PetscSFSetGraphLayout(sf, layout, rows->nghost, NULL, PETSC_COPY_VALUES, rows->ghost));
    PetscCall(PetscSFBcastBegin(sf, MPIU_INT, natural, ghost, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, MPIU_INT, natural, ghost, MPI_REPLACE));
    PetscCall(PetscSFDestroy(&sf));
  }
  for (PetscInt r = 0; r < rows->m; r++) rows->node[r] = PSTDDNodeOf(grid, natural ? natural[r] : rows->start + r);
  for (PetscInt c = 0; c < rows->nghost; c++) rows->node[rows->m + c] = PSTDDNodeOf(grid, ghost[c]);
  PetscCall(PetscFree(ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads a row over nslots entries: one step along axis d is stride[d] entries from the middle. */
void PSTDDRowsGetStencil(const PSTDDRows *rows, const PSTDDGrid *grid, const PetscInt stride[3], PetscInt nslots, PetscInt r, PetscScalar stencil[])
{
  const PSTDDNode here = rows->node[r];

  for (PetscInt s = 0; s < nslots; s++) stencil[s] = 0;
  for (PetscInt p = 0; p < rows->nparts; p++) {
    const PSTDDNode *column = rows->node + p * rows->m;

    for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) {
      const PSTDDNode *there = &column[rows->j[p][k]];
      PetscInt         slot  = nslots / 2;

      if (rows->a[p][k] == 0) continue; /* explicit zeros may lie anywhere */
      for (PetscInt d = 0; d < 3; d++) slot += stride[d] * PSTDDStep(here.x[d], there->x[d], grid->n[d], grid->periodic[d]);
      stencil[slot] = rows->a[p][k];
    }
  }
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
  PetscCall(PetscFree(rows->node));
  PetscCall(MatDestroy(&rows->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
