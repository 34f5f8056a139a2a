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

/* The value that has this share of all ranks' values below it, rounded to a float; zero if there are none. The values are positive. Collective. */
PetscErrorCode PSTDDQuantile(MPI_Comm comm, PetscInt n, const float values[], PetscReal share, PetscReal *quantile)
{
  enum { BITS = 8, RADIX = 1 << BITS };
  uint32_t found = 0, bits; /* positive floats are ordered as their bits are, so the answer is found digit by digit */
  PetscInt below = -1;
  float    value;

  PetscFunctionBegin;
  for (int shift = 32 - BITS; shift >= 0; shift -= BITS) {
    PetscInt counts[RADIX] = {0}, total = 0;
    uint32_t digit = 0;

    for (PetscInt k = 0; k < n; k++) {
      memcpy(&bits, &values[k], sizeof(bits));
      if ((bits ^ found) >> shift < RADIX) counts[bits >> shift & (RADIX - 1)]++;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, RADIX, MPIU_INT, MPI_SUM, comm));
    for (int k = 0; k < RADIX; k++) total += counts[k];
    if (!total) break;
    if (below < 0) below = PetscMin((PetscInt)(share * (PetscReal)total), total - 1);
    while (below >= counts[digit]) below -= counts[digit++];
    found |= digit << shift;
  }
  memcpy(&value, &found, sizeof(value));
  *quantile = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}
