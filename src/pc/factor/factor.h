/* The direct solver of a subproblem: a PC that is told whether its matrix is on a grid, in lexicographic order. */
#ifndef PSTDD_FACTOR_H
#define PSTDD_FACTOR_H

#include "../base/base.h"

#define PCPSTDDFACTOR        "pstddfactor"
#define PSTDD_MESSAGE_LENGTH 320
#define PSTDD_MAX_BLOCK      32 /* right-hand sides solved together; a sweep needs two vectors for each */

typedef struct {
  PSTDDGrid        grid;
  PetscBool        unstructured, symmetric;
  PetscBool        unchecked; /* whether to do without the trial solve */
  PCPSTDDSolver    solver;
  PCPSTDDPrecision precision;
} PSTDDFactorConfig;

/* Contiguous columns of right-hand sides b, and of their solutions x. */
typedef struct {
  PetscBool          transpose;
  PetscInt           nrhs;
  const PetscScalar *b;
  PetscScalar       *x;
  PetscBool          sparse, partial; /* whether b is zero but on the listed unknowns, and whether x is wanted only there */
  PetscInt           nlisted;
  const PetscInt    *listed;
  PetscReal          gain[PSTDD_MAX_BLOCK]; /* the solver's: multiplies b on the way in and divides x, to keep them within the range of a float */
} PSTDDSolve;

PetscErrorCode PSTDDFactorSolve(PC, PSTDDSolve *);

/* On a PC of another type these do nothing, and report no failure and no memory. */
PetscErrorCode PCCreate_PSTDDFactor(PC);
PetscErrorCode PSTDDFactorConfigure(PC, const PSTDDFactorConfig *, PC);
PetscErrorCode PSTDDFactorGetFailure(PC, const char *[]);
PetscErrorCode PSTDDFactorGetMemory(PC, PetscLogDouble *);

#endif
