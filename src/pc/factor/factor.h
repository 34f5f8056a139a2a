/* The direct solver of a subproblem: a PC that is told whether its matrix is on a grid, in lexicographic order. */
#ifndef PSTDD_FACTOR_H
#define PSTDD_FACTOR_H

#include "../base/base.h"

#define PCPSTDDFACTOR        "pstddfactor"
#define PSTDD_MESSAGE_LENGTH 320
#define PSTDD_MAX_BLOCK      16 /* right-hand sides solved together; a sweep needs two vectors for each */

typedef struct {
  PSTDDGrid        grid;
  PetscBool        unstructured, symmetric;
  PCPSTDDSolver    solver;
  PCPSTDDPrecision precision;
} PSTDDFactorConfig;

/* On a PC of another type these do nothing, and report no failure and no memory. */
PetscErrorCode PCCreate_PSTDDFactor(PC);
PetscErrorCode PSTDDFactorConfigure(PC, const PSTDDFactorConfig *, PC);
PetscErrorCode PSTDDFactorGetFailure(PC, const char *[]);
PetscErrorCode PSTDDFactorGetMemory(PC, PetscLogDouble *);

#endif
