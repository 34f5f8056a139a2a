/* The solver of one frequency, and the block of shots that it solved last. */
#ifndef PSTDD_SHOTS_H
#define PSTDD_SHOTS_H

#include "cli.h"

typedef struct {
  KSP            ksp;
  Mat            filter, B, X;
  Vec            field;
  PetscComplex   omega;
  PetscLogDouble seconds;
  PetscBool      guessed; /* whether X is only what the preconditioner gave */
} Shots;

PetscErrorCode ShotsTogether(const Settings *, KSP, PetscInt *);
PetscErrorCode ShotsSolve(Shots *, const Mesh *, const Inputs *, PetscInt, const PetscInt[]);
PetscErrorCode ShotsTake(Shots *, PetscInt, const char[], PetscBool);
PetscErrorCode ShotsDestroy(Shots *);

#endif
