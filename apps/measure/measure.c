#include <sys/resource.h>
#include "measure.h"

#if defined(__APPLE__)
#define RSS_UNIT 1.0 /* bytes */
#else
#define RSS_UNIT 1024.0
#endif

/* |b - A x| / |b| */
PetscErrorCode TrueResidual(Mat A, Vec b, Vec x, PetscReal *residual)
{
  PetscReal norm;
  Vec       r;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  *residual /= norm;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank's largest resident size in bytes, combined over the ranks. */
PetscErrorCode PeakMemory(MPI_Op op, PetscLogDouble *bytes)
{
  struct rusage usage;

  PetscFunctionBegin;
  *bytes = getrusage(RUSAGE_SELF, &usage) ? 0 : RSS_UNIT * (PetscLogDouble)usage.ru_maxrss;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, op, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seconds from *clock until the last rank gets here. Restarts the clock. */
PetscErrorCode Lap(PetscLogDouble *clock, PetscLogDouble *seconds)
{
  const PetscLogDouble start = *clock;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  *clock = MPI_Wtime();
  if (seconds) *seconds = *clock - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}
