/* The product of a sparse matrix, or of its transpose, and a block of columns, in plain arrays. */
#include "exchange.h"
#include "product.h"

typedef struct {
  PetscInt           m;
  const PetscInt    *i, *j;
  const PetscScalar *a;
} Rows;

static inline PetscScalar TimesI(PetscScalar z)
{
  return PetscCMPLX(-PetscImaginaryPart(z), PetscRealPart(z));
}

/* Y += A X, or Y = A X, for a constant number of columns. Real times complex numbers vectorise, and complex products do not. */
static inline __attribute__((always_inline)) void Gather(Rows A, int width, const PetscScalar X[], size_t ldx, PetscBool add, PetscScalar Y[], size_t ldy)
{
  for (PetscInt r = 0; r < A.m; r++) {
    PetscScalar straight[PSTDD_FEW] = {0}, crossed[PSTDD_FEW] = {0};

    if (add && A.i[r] == A.i[r + 1]) continue;
    for (PetscInt e = A.i[r]; e < A.i[r + 1]; e++) {
      for (int k = 0; k < width; k++) {
        straight[k] += PetscRealPart(A.a[e]) * X[k * ldx + A.j[e]];
        crossed[k] += PetscImaginaryPart(A.a[e]) * X[k * ldx + A.j[e]];
      }
    }
    for (int k = 0; k < width; k++) Y[k * ldy + r] = (add ? Y[k * ldy + r] : 0) + straight[k] + TimesI(crossed[k]);
  }
}

/* Y += A^T X, likewise. */
static inline __attribute__((always_inline)) void Scatter(Rows A, int width, const PetscScalar X[], size_t ldx, PetscScalar Y[], size_t ldy)
{
  for (PetscInt r = 0; r < A.m; r++) {
    PetscScalar straight[PSTDD_FEW], crossed[PSTDD_FEW];

    for (int k = 0; k < width; k++) {
      straight[k] = X[k * ldx + r];
      crossed[k]  = TimesI(straight[k]);
    }
    for (PetscInt e = A.i[r]; e < A.i[r + 1]; e++) {
      const PetscScalar a = A.a[e];

      for (int k = 0; k < width; k++) Y[k * ldy + A.j[e]] += PetscRealPart(a) * straight[k] + PetscImaginaryPart(a) * crossed[k];
    }
  }
}

/* For a sequential AIJ matrix, which is read once for every few columns. Those of X are ldx apart, and those of Y contiguous. */
static PetscErrorCode MultiplyLocalBlock(Mat A, PetscBool transpose, PetscInt n, const PetscScalar X[], size_t ldx, PetscBool add, PetscScalar Y[])
{
  PetscInt  columns;
  PetscBool done;
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &rows.m, &rows.i, &rows.j, &done));
  PetscCall(MatSeqAIJGetArrayRead(A, &rows.a));
  for (size_t k = 0, width, ldy = (size_t)(transpose ? columns : rows.m); k < (size_t)n; k += width) {
    width = k + PSTDD_FEW <= (size_t)n ? PSTDD_FEW : 1;
    if (transpose) PetscCall(PetscArrayzero(Y + k * ldy, width * ldy));
    if (transpose && width > 1) Scatter(rows, PSTDD_FEW, X + k * ldx, ldx, Y + k * ldy, ldy);
    else if (transpose) Scatter(rows, 1, X + k * ldx, ldx, Y + k * ldy, ldy);
    else if (width > 1) Gather(rows, PSTDD_FEW, X + k * ldx, ldx, add, Y + k * ldy, ldy);
    else Gather(rows, 1, X + k * ldx, ldx, add, Y + k * ldy, ldy);
  }
  PetscCall(PetscLogFlops(2.0 * (PetscReal)n * (PetscReal)rows.i[rows.m]));
  PetscCall(MatSeqAIJRestoreArrayRead(A, &rows.a));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &rows.m, &rows.i, &rows.j, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A X or A^T X for a square MATSEQAIJ or MATMPIAIJ, laid out as above. *halo is NULL at first, and the caller keeps it for as long as the pattern lasts. Collective. */
PetscErrorCode PSTDDMultiplyBlock(Mat A, PetscSF *halo, PetscBool transpose, PetscInt n, const PetscScalar X[], size_t ldx, PetscScalar Y[])
{
  Mat             owned = A, others = NULL;
  const PetscInt *ghost;
  PetscScalar    *ghosts;
  PetscLayout     layout;
  PetscBool       distributed;
  PetscInt        m, nghost;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &distributed));
  if (distributed) PetscCall(MatMPIAIJGetSeqAIJ(A, &owned, &others, &ghost));
  PetscCall(MultiplyLocalBlock(owned, transpose, n, X, ldx, PETSC_FALSE, Y));
  if (!distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(others, &m, &nghost));
  if (!*halo) {
    PetscCall(MatGetLayouts(A, NULL, &layout));
    PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), halo));
    PetscCall(PetscSFSetGraphLayout(*halo, layout, nghost, NULL, PETSC_COPY_VALUES, ghost));
  }
  PetscCall(PetscMalloc1((size_t)n * nghost + 1, &ghosts));
  if (transpose) {
    PetscCall(MultiplyLocalBlock(others, PETSC_TRUE, n, X, ldx, PETSC_FALSE, ghosts));
    PetscCall(PSTDDColumnsToRoots(*halo, n, (PSTDDColumns){ghosts, (size_t)nghost}, Y, (size_t)m, MPI_SUM));
  } else {
    PetscCall(PSTDDColumnsToLeaves(*halo, n, (PSTDDColumns){X, ldx}, ghosts, (size_t)nghost, MPI_REPLACE));
    PetscCall(MultiplyLocalBlock(others, PETSC_FALSE, n, ghosts, (size_t)nghost, PETSC_TRUE, Y));
  }
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
