/* The median of distributed numbers, and the scaling of rows that follows from it. */
#ifndef PSTDD_MEDIAN_H
#define PSTDD_MEDIAN_H

#include "compat.h"

#define PSTDD_HEAVY 2e3 /* a row this many times the median one is taken for a penalty row */

PetscErrorCode PSTDDMedian(MPI_Comm, PetscInt, const PetscReal[], PetscReal *);
PetscErrorCode PSTDDQuantile(MPI_Comm, PetscInt, const float[], PetscReal, PetscReal *);
PetscErrorCode PSTDDSizesToScale(MPI_Comm, PetscInt, PetscReal[]);

#endif
