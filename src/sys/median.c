/* The typical size of some numbers, whatever their outliers. */
#include <float.h>
#include "median.h"

#define NBINS (DBL_MAX_EXP - DBL_MIN_EXP + 1)

/* The power of two at or below the median of the positive, finite values of all ranks; zero if there are none. */
PetscErrorCode PSTDDMedian(MPI_Comm comm, PetscInt n, const PetscReal values[], PetscReal *median)
{
  PetscInt counts[NBINS + 1] = {0}, bin = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    if (!(values[k] >= DBL_MIN && values[k] <= DBL_MAX)) continue;
    counts[ilogb(values[k]) + 1 - DBL_MIN_EXP]++;
    counts[NBINS]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, NBINS + 1, MPIU_INT, MPI_SUM, comm));
  for (PetscInt seen = counts[0]; seen < counts[NBINS] - counts[NBINS] / 2; seen += counts[bin]) bin++;
  *median = counts[NBINS] ? ldexp(1, (int)bin + DBL_MIN_EXP - 1) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns the sizes of a matrix's rows into the factors that equilibrate them; the sizes of pinned rows are negative, and do not count for
  the median. Rows that are only somewhat large, as in a PML, keep a factor of 1.
*/
PetscErrorCode PSTDDSizesToScale(MPI_Comm comm, PetscInt n, PetscReal sizes[])
{
  PetscReal median = 0;

  PetscFunctionBegin;
  PetscCall(PSTDDMedian(comm, n, sizes, &median));
  for (PetscInt r = 0; r < n; r++) {
    const PetscReal own = PetscAbsReal(sizes[r]);

    sizes[r] = own * median > 0 && (own < median || own > PSTDD_HEAVY * median) ? median / own : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
