/* Vector waves, anisotropy and wide stencils on grids of unit spacing. */
#ifndef PSTDD_TESTS_SYSTEMS_H
#define PSTDD_TESTS_SYSTEMS_H

#include "check.h"

/* Elasticity has lambda = mu = 1. TILTED is scalar; WIDE has a sponge, and ONE_SIDED impedance rows that reach two nodes. */
typedef enum { YEE, ELASTIC_Q1, ELASTIC_DIFFERENCES, TILTED, WIDE, ONE_SIDED } Physics;
typedef enum { INTERLEAVED, IN_BLOCKS, BY_FIELD, WITH_DMDA, WITH_DMSTAG } Layout;

typedef struct {
  PetscInt  n[3]; /* n[2] = 0 in 2D */
  Physics   physics;
  Layout    layout;
  PetscReal ppw;   /* of the slowest wave; 0 is 10 */
  PetscReal ratio; /* of the principal coefficients of TILTED */
  PetscInt  order; /* of WIDE: 4, 6 or 8 */
  PetscBool lens, conjugate, unsymmetric, freesurface;
  PetscBool mirrored, conductor, bloch; /* of YEE: components lie before their nodes; a pinned block; y wraps, with a phase */
} SystemSpec;

typedef struct {
  SystemSpec spec;
  Mat        A;
  Vec        b;                   /* a unit source in the last component */
  PetscInt   dim, dof, source[3]; /* its node */
  PetscInt  *row;                 /* of each component of each node in lexicographic order, or -1 */
} System;

PetscErrorCode SystemCreate(MPI_Comm, SystemSpec, System *);
PetscErrorCode SystemDestroy(System *);

#endif
