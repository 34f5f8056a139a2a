/* New complex matrices, written row by row or derived from others. */
#ifndef PSTDD_CSR_H
#define PSTDD_CSR_H

#include "rows.h"

/* The columns are global. In a row, the owned ones ascend, and so do the others. */
typedef struct {
  PetscInt      m, *i, *j;
  PetscComplex *a; /* the allocation that holds i and j too */
} PSTDDCSR;

/* csr.c */
PetscErrorCode PSTDDCSRCreate(PetscInt, size_t, PSTDDCSR *);
PetscErrorCode PSTDDCSRToMat(MPI_Comm, PSTDDCSR *, PetscInt, Mat *);

/* derive.c */
PetscErrorCode PSTDDRowsReplace(PSTDDRows *, Mat *);
PetscErrorCode PSTDDRowsWeigh(PSTDDRows *, const PetscComplex[], const PetscComplex[]);
PetscErrorCode PSTDDRowsOpenWidened(Mat, PSTDDRows *);
PetscErrorCode PSTDDRowsOpenTransposed(const PSTDDRows *, PSTDDRows *);
PetscErrorCode PSTDDSymmetrise(Mat *);
PetscErrorCode PSTDDCopyValues(Mat, Mat, PetscBool *);

#endif
