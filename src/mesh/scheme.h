/* The three discretisations as one family of elements. */
#ifndef PSTDD_SCHEME_H
#define PSTDD_SCHEME_H

#include "mesh.h"

/*
  With s_d the second difference [-1 2 -1] along axis d, a scheme is the sum over all sets D of axes (bit masks) of
  (stiffness[D] * (the sum of 1 / h_d^2 over D) - mass[D] * k^2) * (the product of s_d over D).
*/
typedef struct {
  PetscReal stiffness[8], mass[8];
} Weights;

void SchemeWeights(const Mesh *, PetscReal, Weights *);
void SchemeElement(PetscInt, const Weights *, const PetscScalar[3], const PetscScalar[3], PetscReal, PetscScalar, PetscScalar, PetscScalar[8]);

#endif
