/* The PC type that solves a subproblem with the direct solver of src/factor. */
#ifndef PSTDD_FACTORPC_H
#define PSTDD_FACTORPC_H

#include "../base/base.h"

#define PCPSTDDFACTOR "pstddfactor"

#define PSTDD_SMALLER_FACTORS ", or -ksp_type pstdd -pc_pstdd_precision half" /* ends the remedy for a lack of memory in double precision */

PetscErrorCode PCCreate_PSTDDFactor(PC);
PetscErrorCode PSTDDReadMumpsOptions(PetscObject, PSTDDFactorControls *);
PetscErrorCode PSTDDFactorPCSolve(PC, PSTDDSolve *);

/* On a PC of another type these do nothing, and report no failure and no bytes. */
PetscErrorCode PSTDDFactorPCConfigure(PC, const PSTDDFactorConfig *, PC);
const char    *PSTDDFactorPCFailure(PC);
PetscBool      PSTDDFactorPCIsExact(PC);
PSTDDFactored  PSTDDFactorPCCounts(PC);
PetscLogDouble PSTDDFactorPCBytes(PC);
size_t         PSTDDFactorPCMemoBytes(PC);

#endif
