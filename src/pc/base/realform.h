/*
  The complex system behind a real matrix. A program without complex numbers writes A = R + i I as [R -I; I R], or negates the second equation,
  and orders the unknowns as it likes. Folded back, the system has a quarter of the flops, and the waves of only one time convention.
*/
#ifndef PSTDD_REALFORM_H
#define PSTDD_REALFORM_H

#include "../../sys/fold.h"
#include "csr.h"

/* pairs.c */
PetscErrorCode PSTDDFindPairs(const PSTDDRows *, PetscInt (*)[2], PetscBool *);

/* realform.c */
PetscErrorCode PSTDDRowsFold(PSTDDRows *, PetscBool, PSTDDFold *, PetscBool *);
PetscErrorCode PSTDDFoldMass(const PSTDDFold *, PetscObject, Mat);
PetscErrorCode PSTDDUnfoldMatrix(const PSTDDFold *, Mat, Mat *);
PetscErrorCode PSTDDViewFold(const PSTDDFold *, PetscViewer);

#endif
