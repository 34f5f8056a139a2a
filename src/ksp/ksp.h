/* The Krylov method on the cuts. */
#ifndef PSTDD_KSP_H
#define PSTDD_KSP_H

#include <pstdd.h>

typedef struct {
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscReal          norm; /* of the true residual: the larger of the plain and the equilibrated one, unless rounding explains that */
} PSTDDEnding;

PetscErrorCode KSPCreate_PSTDD(KSP);
PetscErrorCode PSTDDResume(KSP, PetscReal, PetscInt, PSTDDEnding *);

#endif
