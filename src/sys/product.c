/* The product of a sparse matrix and a block of columns, in plain arrays. */
#include "exchange.h"
#include "product.h"

/* Y = A X, or Y += A X, for a sequential AIJ matrix, which is read once for every few columns. Those of X are ldx apart, and those of Y contiguous. */
static PetscErrorCode MultiplyLocalBlock(Mat A, PetscInt n, const PetscScalar X[], size_t ldx, InsertMode mode, PetscScalar Y[])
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

/* Y = A X for a MATSEQAIJ or MATMPIAIJ, with X and Y laid out as above. *halo is NULL at first, and the caller keeps it for as long as the pattern lasts. Collective. */
PetscErrorCode PSTDDMultiplyBlock(Mat A, PetscSF *halo, PetscInt n, const PetscScalar X[], size_t ldx, PetscScalar Y[])
{
  Mat             owned = A, others = NULL;
  const PetscInt *ghost;
  PetscScalar    *ghosts;
  PetscLayout     layout;
  PetscBool       distributed;
  PetscInt        nghost;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &distributed));
  if (distributed) PetscCall(MatMPIAIJGetSeqAIJ(A, &owned, &others, &ghost));
  PetscCall(MultiplyLocalBlock(owned, n, X, ldx, INSERT_VALUES, Y));
  if (!distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(others, NULL, &nghost));
  if (!*halo) {
    PetscCall(MatGetLayouts(A, NULL, &layout));
    PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), halo));
    PetscCall(PetscSFSetGraphLayout(*halo, layout, nghost, NULL, PETSC_COPY_VALUES, ghost));
  }
  PetscCall(PetscMalloc1((size_t)n * nghost + 1, &ghosts));
  PetscCall(PSTDDColumnsToLeaves(*halo, n, (PSTDDColumns){X, ldx}, ghosts, (size_t)nghost, MPI_REPLACE));
  PetscCall(MultiplyLocalBlock(others, n, ghosts, (size_t)nghost, ADD_VALUES, Y));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
