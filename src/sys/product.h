/* The product of an AIJ matrix and a block of columns, in plain arrays. */
#ifndef PSTDD_PRODUCT_H
#define PSTDD_PRODUCT_H

#include <petscmat.h>
#include <petscsf.h>
#include "compat.h"

#define PSTDD_FEW 4 /* columns from which this is worth more than MatMult() */

PetscErrorCode PSTDDMultiplyBlock(Mat, PetscSF *, PetscBool, PetscInt, const PetscScalar[], size_t, PetscScalar[]);

#endif
