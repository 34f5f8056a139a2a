/* Helmholtz matrices as other people assemble them. Nothing here is shared with src/mesh. */
#ifndef PSTDD_TESTS_ZOO_H
#define PSTDD_TESTS_ZOO_H

#include <petscdmda.h>
#include "check.h"

typedef enum { STAR, BOX, NINETEEN_OR_P1, Q1 } Stencil; /* 5 or 7 points; 9 or 27; 19 in 3D and triangles in 2D; finite elements */
typedef enum { PML, UNSYMMETRIC_PML, IMPEDANCE, SPONGE, CAVITY } Boundary;
typedef enum { ELIMINATED, IDENTITY_ROWS, SCALED_ROWS_AND_COLUMNS, PENALTY } Dirichlet;
typedef enum { LEXICOGRAPHIC, UNEVEN, ON_DMDA, SHUFFLED } Ordering; /* UNEVEN leaves the first rank without rows */

/* Zeros give a uniform medium at ten points per wavelength, with a symmetric PML, in lexicographic order. */
typedef struct {
  PetscInt    n[3]; /* n[2] = 0 in 2D */
  PetscReal   ppw;
  Stencil     stencil;
  Boundary    boundary;
  Dirichlet   dirichlet;
  Ordering    ordering;
  PetscBool   lens, attenuation, density, graded, freesurface, obstacle, conjugate, periodic[3];
  PetscScalar scale;
  MatType     type;
} Spec;

typedef struct {
  Mat        A;
  Vec        b; /* a point source */
  PetscInt   dim, m;
  PetscReal *coordinates;
} Problem;

PetscErrorCode ProblemCreate(MPI_Comm, Spec, Problem *);
PetscErrorCode ProblemDestroy(Problem *);

#endif
