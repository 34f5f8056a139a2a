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

/* A cell's share of s_d, which is stiffness * [1 -1; -1 1], and of the identity, [mass[0] coupling; coupling mass[1]]. */
typedef struct {
  PetscComplex stiffness, mass[2], coupling;
  int          outward; /* the direction, 1 or -1, in the PML; else 0 */
} Cell;

PetscReal      SchemeSharpening(Scheme);
void           SchemeWeights(const Mesh *, PetscReal, Weights *);
PetscErrorCode MeshCreateCells(const Mesh *, const Medium *, PetscReal, PetscInt, Cell *[]);

#endif
