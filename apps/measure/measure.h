/* What the programs report about a solve. */
#ifndef PSTDD_MEASURE_H
#define PSTDD_MEASURE_H

#include <petscmat.h>
#include "../../src/sys/compat.h"

PetscErrorCode TrueResidual(Mat, Vec, Vec, PetscReal *);
PetscErrorCode PeakMemory(MPI_Op, PetscLogDouble *);
PetscErrorCode Lap(PetscLogDouble *, PetscLogDouble *);

#endif
