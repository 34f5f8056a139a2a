/* Finite element matrices on unstructured meshes of triangles and tetrahedra, in a random numbering. Lengths are in wavelengths. */
#ifndef PSTDD_TESTS_MESHES_H
#define PSTDD_TESTS_MESHES_H

#include "check.h"

typedef enum { BRICK, ROUND, DUCT } Shape; /* a rectangle or a box; a disc or a ball; a duct with rigid walls that bends by 180 degrees */
typedef enum { LINEAR, QUADRATIC, EDGE } Elements;
typedef enum { NO_OBSTACLE, PINNED, PINNED_ROWS_ONLY, LEFT_OUT } Obstacle; /* soft; the second makes the matrix unsymmetric */

typedef struct {
  PetscReal   size[3], cells; /* size[2] = 0 in 2D; cells per wavelength */
  Shape       shape;
  Elements    elements;
  Obstacle    obstacle;
  PetscBool   graded, lens, conjugate, uneven; /* uneven leaves the first rank without rows */
  PetscScalar scale;
  PetscReal   frequency; /* relative; 0 is 1 */
} MeshSpec;

typedef struct {
  Mat        A, M; /* M is k^2 times the mass matrix */
  Vec        b;
  PetscInt   dim, m;
  PetscReal *coordinates;
} MeshProblem;

PetscErrorCode MeshProblemCreate(MPI_Comm, MeshSpec, MeshProblem *);
PetscErrorCode MeshProblemDestroy(MeshProblem *);

#endif
