/* The Krylov method on the cuts. */
#ifndef PSTDD_KSP_H
#define PSTDD_KSP_H

#include <pstdd.h>

PetscErrorCode KSPCreate_PSTDD(KSP);

#endif
