/* The product of a complex matrix and a block of columns, in plain arrays. */
#ifndef PSTDD_PRODUCT_H
#define PSTDD_PRODUCT_H

#include "matrix.h"

#define PSTDD_FEW 4 /* columns from which this is worth more than MatMult() */

PetscErrorCode PSTDDMultiplyBlock(Mat, PetscSF *, PetscBool, PetscInt, const PetscComplex[], size_t, PetscComplex[]);
PetscErrorCode PSTDDAddTransposed(Mat, PetscSF *, PetscInt, const PetscComplex[], size_t, PetscComplex[]);

#endif
