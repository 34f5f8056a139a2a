/* The order in which MUMPS is to eliminate a matrix. */
#ifndef PSTDD_MUMPS_ORDER_H
#define PSTDD_MUMPS_ORDER_H

#include "../backend.h"

typedef struct {
  PetscInt *order; /* the unknown at each position; only the first rank has it */
  PetscInt  nzeros;
  PetscInt (*zero)[2]; /* the rows and columns of entries that this rank should add */
} PSTDDMumpsOrder;

PetscErrorCode PSTDDMumpsOrderCreate(const PSTDDJob *, const PSTDDSparse *, PSTDDMumpsOrder *);
PetscErrorCode PSTDDMumpsOrderDestroy(PSTDDMumpsOrder *);

#endif
