/* Recognises the matrices that subproblems in a uniform medium have in common. */
#include "sweepimpl.h"

#define EQUAL 1e-12 /* rows that differ by less, relative to their size, differ by the rounding of their assembly */

PetscErrorCode PSTDDAreEqual(Mat A, Mat B, int *equal)
{
  PetscInt lo, hi, local[2][2];

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &local[0][0], &local[0][1]));
  PetscCall(MatGetLocalSize(B, &local[1][0], &local[1][1]));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  *equal = local[0][0] == local[1][0] && local[0][1] == local[1][1];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
  for (PetscInt r = lo; r < hi && *equal; r++) {
    const PetscInt    *i, *j;
    const PetscScalar *a, *b;
    PetscInt           m, n;
    PetscReal          difference = 0, size = 0;

    PetscCall(MatGetRow(A, r, &m, &i, &a));
    PetscCall(MatGetRow(B, r, &n, &j, &b));
    for (PetscInt k = 0; k < m && m == n; k++) {
      difference += i[k] == j[k] ? PSTDDMagnitude(a[k] - b[k]) : INFINITY;
      size += PSTDDMagnitude(a[k]);
    }
    *equal = m == n && difference <= EQUAL * size;
    PetscCall(MatRestoreRow(A, r, &m, &i, &a));
    PetscCall(MatRestoreRow(B, r, &n, &j, &b));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
