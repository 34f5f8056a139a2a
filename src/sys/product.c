/* The product of a sparse matrix, or of its transpose, and a block of columns, in plain arrays. */
#include "exchange.h"
#include "product.h"

#define INLINE     static inline __attribute__((always_inline))
#define GHOSTS_KEY "pstdd_ghosts"
#define WIDEST     8 /* columns in one pass over the matrix */

typedef double Complex __attribute__((vector_size(16), aligned(8), may_alias));
typedef double Pair __attribute__((vector_size(32)));

typedef struct {
  PetscInt        m;
  const PetscInt *i, *j;
  const Complex  *a, *X;
  Complex        *Y;
  size_t          ldx, ldy;
  PetscBool       transpose, add;
} Product;

INLINE Complex TimesI(Complex z)
{
  return (Complex){-z[1], z[0]};
}

/* Y = A X, or Y += A X, for an even number of columns. Real times complex numbers vectorise, and complex products do not. */
INLINE void GatherPairs(Product p, int width)
{
  for (PetscInt r = 0; r < p.m; r++) {
    Pair straight[WIDEST / 2] = {{0}}, crossed[WIDEST / 2] = {{0}};

    if (p.add && p.i[r] == p.i[r + 1]) continue;
    for (PetscInt e = p.i[r]; e < p.i[r + 1]; e++) {
      for (int k = 0; k < width; k += 2) {
        const Complex first = p.X[k * p.ldx + p.j[e]], second = p.X[(k + 1) * p.ldx + p.j[e]];
        const Pair    x = {first[0], first[1], second[0], second[1]};

        straight[k / 2] += ((const double *)(p.a + e))[0] * x;
        crossed[k / 2] += ((const double *)(p.a + e))[1] * x;
      }
    }
    for (int k = 0; k < width; k++) {
      const Complex sum = {straight[k / 2][k % 2 * 2] - crossed[k / 2][k % 2 * 2 + 1], straight[k / 2][k % 2 * 2 + 1] + crossed[k / 2][k % 2 * 2]};

      if (p.add) p.Y[k * p.ldy + r] += sum;
      else p.Y[k * p.ldy + r] = sum;
    }
  }
}

INLINE void GatherOne(Product p)
{
  for (PetscInt r = 0; r < p.m; r++) {
    Complex straight = {0}, crossed = {0};

    if (p.add && p.i[r] == p.i[r + 1]) continue;
    if (p.add) straight = p.Y[r];
    __builtin_prefetch(p.a + p.i[r] + 128);
    for (PetscInt e = p.i[r]; e < p.i[r + 1]; e++) {
      straight += ((const double *)(p.a + e))[0] * p.X[p.j[e]];
      crossed += ((const double *)(p.a + e))[1] * p.X[p.j[e]];
    }
    p.Y[r] = straight + TimesI(crossed);
  }
}

/* Y += A^T X. */
INLINE void Scatter(Product p, int width)
{
  for (PetscInt r = 0; r < p.m; r++) {
    Complex straight[WIDEST], crossed[WIDEST];

    for (int k = 0; k < width; k++) {
      straight[k] = p.X[k * p.ldx + r];
      crossed[k]  = TimesI(straight[k]);
    }
    for (PetscInt e = p.i[r]; e < p.i[r + 1]; e++) {
      const Complex a = p.a[e];
      Complex      *y = p.Y + p.j[e];

      for (int k = 0; k < width; k++) y[k * p.ldy] += a[0] * straight[k] + a[1] * crossed[k];
    }
  }
}

INLINE void MultiplyColumns(Product p, PetscInt n)
{
  for (PetscInt width; n > 0; n -= width, p.X += width * p.ldx, p.Y += width * p.ldy) {
    width = n >= WIDEST && !p.transpose ? WIDEST : (n >= 4 ? 4 : (n >= 2 && !p.transpose ? 2 : 1));
    if (p.transpose && !p.add) memset(p.Y, 0, width * p.ldy * sizeof(Complex));
    if (p.transpose && width == 4) Scatter(p, 4);
    else if (p.transpose) Scatter(p, 1);
    else if (width == WIDEST) GatherPairs(p, WIDEST);
    else if (width == 4) GatherPairs(p, 4);
    else if (width == 2) GatherPairs(p, 2);
    else GatherOne(p);
  }
}

#if defined(PSTDD_HAVE_AVX)
__attribute__((target("avx2,fma"))) static void MultiplyColumnsWithAVX(Product p, PetscInt n)
{
  MultiplyColumns(p, n);
}
#endif

/* With one part of the rows. The columns of X are ldx apart, and those of Y contiguous. */
static PetscErrorCode MultiplyPart(const PSTDDRows *rows, int part, PetscBool transpose, PetscInt n, const PetscComplex X[], size_t ldx, PetscBool add,
                                   PetscComplex Y[])
{
  const size_t  ldy = (size_t)(!transpose ? rows->m : (part ? rows->nghost : rows->columns->n));
  const Product p   = {rows->m, rows->i[part], rows->j[part], (const Complex *)rows->a[part], (const Complex *)X, (Complex *)Y, ldx, ldy, transpose, add};

  PetscFunctionBegin;
#if defined(PSTDD_HAVE_AVX)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) MultiplyColumnsWithAVX(p, n);
  else
#endif
    MultiplyColumns(p, n);
  PetscCall(PSTDDLogFlops(2.0 * (PetscReal)n * (PetscReal)p.i[p.m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The halo keeps room for the ghosts of one column, so that such a product allocates nothing after the first. */
static PetscErrorCode RoomForGhosts(const PSTDDRows *rows, PetscSF halo, PetscComplex *ghosts[])
{
  PetscFunctionBegin;
  *ghosts = (PetscComplex *)PSTDDEntrusted((PetscObject)halo, GHOSTS_KEY);
  if (*ghosts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows->nghost + 1, ghosts));
  PetscCall(PSTDDEntrust((PetscObject)halo, GHOSTS_KEY, *ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, PetscSF *halo, PetscBool transpose, PetscInt n, const PetscComplex X[], size_t ldx, PetscBool add, PetscComplex Y[])
{
  PetscComplex *ghosts;
  PSTDDRows     rows;

  PetscFunctionBegin;
  PetscCall(PSTDDMatrixRead(A, &rows));
  PetscCall(MultiplyPart(&rows, 0, transpose, n, X, ldx, add, Y));
  if (rows.nparts == 1) PetscFunctionReturn(PSTDDMatrixRestore(&rows));
  if (!*halo) PetscCall(PSTDDCreateHalo(&rows, halo));
  PetscCall(n == 1 ? RoomForGhosts(&rows, *halo, &ghosts) : PetscMalloc1((size_t)n * rows.nghost + 1, &ghosts));
  if (transpose) {
    PetscCall(MultiplyPart(&rows, 1, PETSC_TRUE, n, X, ldx, PETSC_FALSE, ghosts));
    PetscCall(PSTDDColumnsToRoots(*halo, n, (PSTDDColumns){ghosts, (size_t)rows.nghost}, Y, (size_t)rows.columns->n, MPI_SUM));
  } else {
    PetscCall(PSTDDColumnsToLeaves(*halo, n, (PSTDDColumns){X, ldx}, ghosts, (size_t)rows.nghost, MPI_REPLACE));
    PetscCall(MultiplyPart(&rows, 1, PETSC_FALSE, n, ghosts, (size_t)rows.nghost, PETSC_TRUE, Y));
  }
  if (n != 1) PetscCall(PetscFree(ghosts));
  PetscCall(PSTDDMatrixRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = A X or A^T X, laid out as above. *halo is NULL at first, and the caller keeps it for as long as the pattern lasts. Collective. */
PetscErrorCode PSTDDMultiplyBlock(Mat A, PetscSF *halo, PetscBool transpose, PetscInt n, const PetscComplex X[], size_t ldx, PetscComplex Y[])
{
  return Multiply(A, halo, transpose, n, X, ldx, PETSC_FALSE, Y);
}

/* Y += A^T X, likewise. */
PetscErrorCode PSTDDAddTransposed(Mat A, PetscSF *halo, PetscInt n, const PetscComplex X[], size_t ldx, PetscComplex Y[])
{
  return Multiply(A, halo, PETSC_TRUE, n, X, ldx, PETSC_TRUE, Y);
}
