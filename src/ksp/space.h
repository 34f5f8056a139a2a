/*
  A Krylov space that serves many right-hand sides: directions Z, and their images Q R under an operator, with Q orthonormal.
  It holds the least residuals of one block of right-hand sides at a time. Columns have m entries on this rank, and are contiguous.
*/
#ifndef PSTDD_SPACE_H
#define PSTDD_SPACE_H

#include "../sys/machine.h"
#include "../sys/numbers.h"
#include "../sys/shortage.h"

typedef struct {
  MPI_Comm      comm;
  PetscInt      m, count, room, most; /* the caller sets most, to 2 or more */
  PetscComplex *Z, *Q, *R;            /* R is upper triangular, and packed by columns */
  PetscBool     oblique;              /* whether Z is no longer orthonormal */

  PetscInt      nrhs, nused; /* between PSTDDSpaceBegin() and PSTDDSpaceEnd(); the directions that have coefficients */
  PetscComplex *residual;    /* the caller's */
  PetscComplex *Y, *flushed; /* the coefficients in Q, by rows; the solution from directions that were dropped, if any were */
} PSTDDSpace;

PetscErrorCode PSTDDSpaceClear(PSTDDSpace *);
PetscErrorCode PSTDDSpaceBegin(PSTDDSpace *, PetscInt, PetscComplex[]);
PetscErrorCode PSTDDSpaceNorms(const PSTDDSpace *, PetscInt, const PetscComplex[], PetscReal[]);
PetscErrorCode PSTDDSpaceReserve(PSTDDSpace *, PetscInt *);
PetscErrorCode PSTDDSpacePropose(PSTDDSpace *, PetscReal, PetscBool, PetscInt *);
PetscErrorCode PSTDDSpaceExtend(PSTDDSpace *, PetscInt *);
PetscErrorCode PSTDDSpaceSolution(const PSTDDSpace *, PetscInt, PetscComplex[]);
PetscErrorCode PSTDDSpaceEnd(PSTDDSpace *);

#endif
