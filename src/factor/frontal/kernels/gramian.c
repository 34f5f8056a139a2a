/* A plain product by the solver's own kernel, against which the BLAS is timed. */
#include "product.h"

void VARIANT(PSTDDGramian)(PetscInt n, const void *in, void *out)
{
  const size_t  strip = (size_t)TILE * n;
  const Number *A     = (const Number *)in;

  for (PetscInt j = 0; j < n / TILE; j++)
    for (PetscInt i = 0; i < n / TILE;)
      i += StripProduct(n / TILE - i, n, A + i * strip, strip, A + j * strip, NULL, 0, (Number *)out + i * strip + j * AREA, strip, 0);
}
