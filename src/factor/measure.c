/* What is found of a matrix before any method sees it: its scaling, the hash of its pattern, the zeros on its diagonal, and the planes that separate its grid. */
#include "backend.h"

#define WEAK       1e-2 /* of a row's largest entry: a smaller diagonal may leave the whole row small after scaling */
#define BALANCED   0.25 /* the least that a scaled row's largest entry should be */
#define MOST_STEPS 8    /* each of which takes the root of an imbalance */

/*
  Dividing by the roots of the rows' largest entries does for one physics. Where volts meet metres, or a multiplier a stiff body, the
  largest entry couples the two, and that row is left tiny. So the step is repeated for the rows with a weak diagonal, after Ruiz.
  `largest` is work space for them.
*/
static PetscErrorCode Balance(PSTDDJob *job, const PSTDDSparse *A, PetscInt nweak, const PetscInt weak[], double largest[])
{
  PetscFunctionBegin;
  for (int step = 0; step < MOST_STEPS; step++) {
    double least = 1;

    for (PetscInt k = 0; k < nweak; k++) {
      largest[k] = 0;
      PSTDD_FOR_ROW(A, weak[k], c, a, largest[k] = PetscMax(largest[k], PSTDDMagnitude(a) * job->scale[weak[k]] * job->scale[c]))
      if (largest[k] > 0) least = PetscMin(least, largest[k]);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, A->comm));
    if (least >= BALANCED) break;
    for (PetscInt k = 0; k < nweak; k++)
      if (largest[k] > 0) job->scale[weak[k]] /= sqrt(largest[k]);
    PetscCall(PSTDDFillGhosts(A, MPI_DOUBLE, job->scale));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes one pass over most matrices. Collective. */
PetscErrorCode PSTDDMeasure(PSTDDJob *job, const PSTDDSparse *A)
{
  enum { STAR, SOLID, NTRAITS }; /* that all rows have: no entry across a corner of the grid, and none hollow */
  const PetscInt *n = job->config.grid.n, plane = n[0] * n[1];
  uint64_t        pattern = PSTDDHash(~(uint64_t)A->first);
  int             star    = n[1] > 2 && n[2] > 1 && job->config.grid.dof == 1;
  int             all[NTRAITS];
  PetscInt       *weak, nweak = 0;
  double         *work;

  PetscFunctionBegin;
  PetscCall(PetscFree2(job->scale, job->hollow));
  PetscCall(PSTDDShareError(A->comm, PetscMalloc2(A->m + A->nghost + 1, &job->scale, A->m + 1, &job->hollow)));
  PetscCall(PSTDDShareError(A->comm, PetscMalloc2(A->m + 1, &weak, A->m + 1, &work)));
  for (PetscInt r = 0, row = A->first; r < A->m; r++, row++) {
    const PetscInt line    = star ? row - row % n[0] : 0; /* its first node */
    double         largest = 0, diagonal = 0;
    uint64_t       hash = (uint64_t)row;

    PSTDD_FOR_ROW(A, r, c, a, {
      const PetscInt column = PSTDDColumnOfNode(A, c), ahead = column - line;

      largest = PetscMax(largest, PSTDDMagnitude(a));
      hash    = PSTDDAppend(hash, (uint64_t)column);
      if (column == row) diagonal = PSTDDMagnitude(a);
      if (star) star = (ahead >= -n[0] && ahead < 2 * n[0]) || (size_t)(ahead - plane) < (size_t)n[0] || (size_t)(ahead + plane) < (size_t)n[0];
    })
    job->scale[r]  = largest > 0 ? 1 / sqrt(largest) : 1;
    job->hollow[r] = (char)(diagonal == 0 && job->config.unstructured);
    if (diagonal < WEAK * largest) weak[nweak++] = r;
    pattern += PSTDDHash(hash + (uint64_t)job->hollow[r]);
  }
  PetscCall(PSTDDFillGhosts(A, MPI_DOUBLE, job->scale));
  PetscCall(Balance(job, A, nweak, weak, work));
  PetscCall(PetscFree2(weak, work));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pattern, 1, MPI_UNSIGNED_LONG_LONG, MPI_SUM, A->comm));
  for (PetscInt d = 0; d < 3; d++) pattern = PSTDDHash(pattern + 2 * (uint64_t)n[d] + job->config.grid.periodic[d]);
  all[STAR]  = star;
  all[SOLID] = !memchr(job->hollow, 1, (size_t)A->m);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, NTRAITS, MPI_INT, MPI_LAND, A->comm));
  job->anyhollow  = (PetscBool)!all[SOLID];
  job->separators = all[STAR] ? PSTDD_DIAGONAL_PLANES_TOO : PSTDD_AXIS_PLANES;
  job->pattern    = PSTDDHash(pattern + job->config.symmetric) | 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
