/* Products of strips, each column-major with eight rows. */
#ifndef PSTDD_PRODUCT_KERNELS_H
#define PSTDD_PRODUCT_KERNELS_H

#include "vector.h"

#define WIDTH (PSTDD_VECTOR == 64 ? 8 : 4) /* the columns of a product that stay in registers */

/* out = C - A B^T or, without C, A B^T: for one or two vectors of rows, each matrix with its step between the two. A and B have `depth` columns. */
KERNEL void Product(int count, PetscInt depth, const Number *A, size_t astep, const Number *B, const Number *C, size_t cstep, Number *out, size_t outstep,
                    int subtract)
{
  for (int first = 0; first < TILE; first += WIDTH) {
    Vector sum[2][WIDTH];

    UNROLLED
    for (int c = 0; c < WIDTH; c++)
      for (int v = 0; v < count; v++) sum[v][c] = subtract ? *(const Vector *)(C + v * cstep + (first + c) * TILE) : (Vector){0};
    for (PetscInt k = 0; k < depth; k++) {
      const Real *b = (const Real *)(B + k * TILE + first);
      Vector      a[2][2];

      for (int v = 0; v < count; v++) {
        a[v][0] = *(const Vector *)(A + v * astep + k * TILE);
        a[v][1] = TimesI(a[v][0]);
      }
      for (int part = 0; part < 2; part++) {
        UNROLLED
        for (int c = 0; c < WIDTH; c++)
          for (int v = 0; v < count; v++) sum[v][c] += subtract ? -a[v][part] * b[2 * c + part] : a[v][part] * b[2 * c + part];
      }
    }
    UNROLLED
    for (int c = 0; c < WIDTH; c++)
      for (int v = 0; v < count; v++) *(Vector *)(out + v * outstep + (first + c) * TILE) = sum[v][c];
  }
}

/* Product() for a whole strip, or for two if one vector holds all rows of a strip and two are `left`. Returns the number of strips done. */
KERNEL PetscInt StripProduct(PetscInt left, PetscInt depth, const Number *A, size_t astep, const Number *B, const Number *C, size_t cstep, Number *out,
                             size_t outstep, int subtract)
{
  if (COLUMN > 1)
    for (int i = 0; i < TILE; i += 2 * LANES) Product(2, depth, A + i, LANES, B, subtract ? C + i : NULL, LANES, out + i, LANES, subtract);
  else if (left > 1) Product(2, depth, A, astep, B, C, cstep, out, outstep, subtract);
  else Product(1, depth, A, 0, B, C, 0, out, 0, subtract);
  return COLUMN == 1 && left > 1 ? 2 : 1;
}

#endif
