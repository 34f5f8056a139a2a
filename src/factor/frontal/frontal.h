/* The multifrontal solver as a method of the direct solver. */
#ifndef PSTDD_FRONTAL_H
#define PSTDD_FRONTAL_H

#include "../backend.h"

extern const PSTDDBackend PSTDDFrontal;

PetscErrorCode PSTDDFrontalShareAnalysis(void **, const void *);
size_t         PSTDDFrontalMemoBytes(const void *);
void           PSTDDFrontalGramian(PetscInt, const PSTDDComplex[], PSTDDComplex[]);

#endif
