/*
  All that the Krylov method knows of a sweeping preconditioner.

  A PC offers this interface by composing a PSTDDGetSweeperFunction under the name PSTDD_GET_SWEEPER. The method works with any other PC too,
  on all unknowns. Blocks are arrays of contiguous columns of this rank's rows. All operations but `describe` are collective.
*/
#ifndef PSTDD_SWEEPER_H
#define PSTDD_SWEEPER_H

#include <petscksp.h>
#include "../sys/fold.h"

#define PSTDD_GET_SWEEPER "PSTDDGetSweeper_C"

typedef struct {
  PetscInt64       setup;     /* identifies the set-up: no other in this process has the same number */
  const PSTDDFold *fold;      /* of the matrix for which that was made. All arrays here are of the complex system */
  PetscBool        factored;  /* whether the set-up succeeded. If not, the members below are zero */
  Mat              twin;      /* the complex matrix, unless that is the program's own */
  PetscBool        symmetric; /* whether the matrix and the preconditioner equal their transposes */
  PetscBool        hascuts;   /* whether an application leaves a residual only on the cuts */
  PetscBool        outdated;  /* whether the factors are those of an earlier matrix */
  PetscInt         kept;      /* the solutions that are worth keeping for later matrices */
  PetscInt         blocksize; /* the right-hand sides that are best applied together */
  PetscLogDouble   bytes;     /* of the factors, over all ranks */
  PetscBool        exact;     /* whether one application is a direct solve */
  PetscBool        packaged;  /* whether the caller is the solver package, which has its own matrix and applies exact factors itself */
} PSTDDSweeperFacts;

typedef struct {
  PSTDDSweeperFacts (*describe)(PC);
  /* Gives the factors that equilibrate the rows of the matrix, or of its transpose. */
  PetscErrorCode (*rowscale)(PC, PetscBool transpose, PetscReal scale[]);
  /* Applies the preconditioner, or its transpose, to n columns of m rows, in place. */
  PetscErrorCode (*apply)(PC, PetscBool transpose, PetscInt m, PetscInt n, PetscComplex V[]);
  /* Creates the star forest from the rows to this rank's ncut unknowns on the cuts. `reflect` works on residuals that are multiplied by
     `weights`, an array over the rows that the PC keeps, or by 1 if that is NULL. */
  PetscErrorCode (*cuts)(PC, PetscInt *ncut, PetscSF *forest, const PetscComplex *weights[]);
  /* Replaces n sources on the cuts by the residuals that an application to them would leave there. */
  PetscErrorCode (*reflect)(PC, PetscInt n, PetscComplex V[]);
  /* Takes note of a solve that begins, and that will iterate until the true residual is small. Says whether another set-up would pay first. */
  PetscErrorCode (*announce)(PC, PetscInt nrhs, PetscBool *due);

  /* Takes note of each iteration, from 0 on, after which the worst residual is `distance` times its tolerance. Says whether another set-up would pay. */
  PetscErrorCode (*watch)(PC, PetscInt iteration, PetscInt nrhs, PetscReal distance, PetscBool *due);
  /* Says whether another set-up might help a solve that makes no progress at all. */
  PetscErrorCode (*rescue)(PC, PetscBool *due);
  /* Makes the set-up that is due. All that the other operations gave before is then out of date. */
  PetscErrorCode (*replan)(PC);
  /* Tells the user why the solve that the KSP has just ended failed, if it did. */
  PetscErrorCode (*advise)(PC, KSP);
} PSTDDSweeperOps;

typedef struct {
  const PSTDDSweeperOps *ops; /* NULL if there is no sweeping preconditioner */
  PC                     pc;  /* the first argument of the operations: the PC that was asked, or one that it wraps */
} PSTDDSweeper;

typedef PetscErrorCode (*PSTDDGetSweeperFunction)(PC, PSTDDSweeper *);

#endif
