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

/* For a caller that makes one solve out of several, or out of another method's and ours. */
PetscBool      PSTDDMakePartial(KSP);
PetscErrorCode PSTDDRemember(KSP, PetscBool, PetscInt, const PetscComplex[], size_t);
PetscErrorCode PSTDDMatSolveTranspose(KSP, Mat, Mat);
PetscErrorCode PSTDDResume(KSP, PetscReal, PetscInt, PSTDDEnding *);

#endif
