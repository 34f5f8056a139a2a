/* The product of a sparse matrix and a block of columns, in plain arrays. */
#include "rows.h"

/* Y = A X, or Y += A X, for a sequential AIJ matrix, which is read once for every few columns. Those of X are ldx apart, and those of Y contiguous. */
PetscErrorCode PSTDDMultiplyBlock(Mat A, PetscInt n, const PetscScalar X[], size_t ldx, InsertMode mode, PetscScalar Y[])
{
  const PetscInt    *i, *j;
  const PetscScalar *a;
  PetscInt           m;
  PetscBool          done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &m, &i, &j, &done));
  PetscCall(MatSeqAIJGetArrayRead(A, &a));
  for (PetscInt first = 0; first < n; first += PSTDD_FEW, Y += (size_t)PSTDD_FEW * m) {
    const PetscScalar *x[PSTDD_FEW];

    for (PetscInt k = 0; k < PSTDD_FEW; k++) x[k] = X + PetscMin(first + k, n - 1) * ldx;
    for (PetscInt r = 0; r < m; r++) {
      PetscScalar straight[PSTDD_FEW] = {0}, crossed[PSTDD_FEW] = {0};

      if (mode == ADD_VALUES && i[r] == i[r + 1]) continue;
      for (PetscInt e = i[r]; e < i[r + 1]; e++) {
        for (int k = 0; k < PSTDD_FEW; k++) {
          straight[k] += PetscRealPart(a[e]) * x[k][j[e]];
          crossed[k] += PetscImaginaryPart(a[e]) * x[k][j[e]];
        }
      }
      for (size_t k = 0; k < (size_t)PetscMin(PSTDD_FEW, n - first); k++)
        Y[k * m + r] = (mode == ADD_VALUES ? Y[k * m + r] : 0) + straight[k] + PetscCMPLX(-PetscImaginaryPart(crossed[k]), PetscRealPart(crossed[k]));
    }
  }
  PetscCall(PetscLogFlops(2.0 * (PetscReal)n * (PetscReal)i[m]));
  PetscCall(MatSeqAIJRestoreArrayRead(A, &a));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &m, &i, &j, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A X, likewise, over all ranks. */
PetscErrorCode PSTDDRowsMultiply(const PSTDDRows *rows, PetscInt n, const PetscScalar X[], size_t ldx, PetscScalar Y[])
{
  PetscScalar *ghosts;

  PetscFunctionBegin;
  PetscCall(PSTDDMultiplyBlock(rows->part[0], n, X, ldx, INSERT_VALUES, Y));
  if (rows->nparts == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1((size_t)n * rows->nghost + 1, &ghosts));
  for (size_t k = 0; k < (size_t)n; k++) {
    PetscCall(PetscSFBcastBegin(rows->halo, MPIU_SCALAR, X + k * ldx, ghosts + k * rows->nghost, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(rows->halo, MPIU_SCALAR, X + k * ldx, ghosts + k * rows->nghost, MPI_REPLACE));
  }
  PetscCall(PSTDDMultiplyBlock(rows->part[1], n, ghosts, (size_t)rows->nghost, ADD_VALUES, Y));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
