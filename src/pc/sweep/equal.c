/* Recognises the matrices that subproblems in a uniform medium have in common. */
#include "../../sys/matrix.h"
#include "sweepimpl.h"

#define EQUAL 1e-12 /* rows that differ by less, relative to their size, differ by the rounding of their assembly */

static int HaveEqualRow(const PSTDDRows *a, const PSTDDRows *b, PetscInt r)
{
  PetscReal difference = 0, size = 0;

  for (PetscInt p = 0; p < a->nparts; p++) {
    if (a->i[p][r + 1] != b->i[p][r + 1]) return 0;
    for (PetscInt k = a->i[p][r]; k < a->i[p][r + 1]; k++) {
      if (p ? a->ghost[a->j[p][k]] != b->ghost[b->j[p][k]] : a->j[p][k] != b->j[p][k]) return 0;
      difference += PSTDDMagnitude(a->a[p][k] - b->a[p][k]);
      size += PSTDDMagnitude(a->a[p][k]);
    }
  }
  return difference <= EQUAL * size;
}

PetscErrorCode PSTDDAreEqual(Mat A, Mat B, int *equal)
{
  PSTDDRows a, b;

  PetscFunctionBegin;
  PetscCall(PSTDDMatrixRead(A, &a));
  PetscCall(PSTDDMatrixRead(B, &b));
  *equal = a.m == b.m && a.columns->n == b.columns->n && a.nparts == b.nparts;
  for (PetscInt r = 0; r < a.m && *equal; r++) *equal = HaveEqualRow(&a, &b, r);
  PetscCall(PSTDDMatrixRestore(&a));
  PetscCall(PSTDDMatrixRestore(&b));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
