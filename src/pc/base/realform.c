/*
  Recognises a complex system that is written as a real one of twice the size. It holds the waves of both time conventions, so no PML suits it.
  Such a matrix commutes with the multiplication by i, J = [0 -1; 1 0], or anticommutes if its second equation is negated.
*/
#include "rows.h"

enum { PLAIN, TURNED, CONJUGATED, NFORMS };

/* Entry k of a pseudo-random vector x, of J x, or of [1 0; 0 -1] x. The halves are `stride` apart. */
static PetscReal Noise(PetscInt k, PetscInt stride, int form, PetscInt seed)
{
  const PetscBool second = (PetscBool)(k / stride % 2);
  const PetscInt  other  = second ? k - stride : k + stride;
  const PetscReal value  = PSTDDNoise((form == TURNED ? other : k) ^ seed);

  return form == PLAIN || second == (form == TURNED) ? value : -value;
}

PetscErrorCode PSTDDIsRealForm(const PSTDDRows *rows, PetscBool *is)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)rows->A);
  const PetscInt seed = 0x2AAAAAAA;
  PetscInt       N;
  int            real;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->A, &N, NULL));
  real = N % 2 == 0;
  for (PetscInt p = 0; p < rows->nparts; p++)
    for (PetscInt k = 0; k < rows->i[p][rows->m] && real; k++) real = PetscImaginaryPart(rows->a[p][k]) == 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &real, 1, MPI_INT, MPI_LAND, comm));
  *is = PETSC_FALSE;
  for (int interleaved = 0; interleaved < 2 && real && !*is; interleaved++) {
    const PetscInt stride          = interleaved ? 1 : N / 2;
    PetscReal      sums[NFORMS][2] = {{0}}, tiny; /* y . A F x and F y . A x; for PLAIN, the size of the terms */

    for (PetscInt r = 0; r < rows->m; r++) {
      PSTDD_FOR_ENTRIES (rows, r, c, a) {
        const PetscInt i = rows->start + r, j = PSTDDGlobalColumn(rows, c);

        sums[PLAIN][0] += PetscSqr(PetscRealPart(a));
        for (int form = TURNED; form < NFORMS; form++) {
          sums[form][0] += Noise(i, stride, PLAIN, seed) * PetscRealPart(a) * Noise(j, stride, form, 0);
          sums[form][1] += Noise(i, stride, form, seed) * PetscRealPart(a) * Noise(j, stride, PLAIN, 0);
        }
      }
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * NFORMS, MPIU_REAL, MPI_SUM, comm));
    tiny = 1e-11 * PetscSqrtReal(sums[PLAIN][0]);
    /* Without an imaginary part it is just two real problems. */
    *is = (PetscBool)(PetscAbsReal(PetscAbsReal(sums[TURNED][0]) - PetscAbsReal(sums[TURNED][1])) <= tiny &&
                      PetscAbsReal(sums[CONJUGATED][0] - sums[CONJUGATED][1]) > tiny);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
