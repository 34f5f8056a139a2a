/* The complex routines of the BLAS and of LAPACK. A PETSc with real scalars links them, but does not declare them. */
#ifndef PSTDD_BLAS_H
#define PSTDD_BLAS_H

#include "compat.h"
#include <petscblaslapack.h>

#define PSTDDgemv  PETSCBLASCOMPLEX(gemv, GEMV)
#define PSTDDgemm  PETSCBLASCOMPLEX(gemm, GEMM)
#define PSTDDtrsm  PETSCBLASCOMPLEX(trsm, TRSM)
#define PSTDDpotrf PETSCBLASCOMPLEX(potrf, POTRF)
#define PSTDDgeqrf PETSCBLASCOMPLEX(geqrf, GEQRF)
#define PSTDDungqr PETSCBLASCOMPLEX(ungqr, UNGQR)
#define PSTDDheev  PETSCBLASCOMPLEX(heev, HEEV)
#define PSTDDhegv  PETSCBLASCOMPLEX(hegv, HEGV)

#if !defined(PETSC_USE_COMPLEX)
typedef const char         *PSTDDHow;
typedef const PetscBLASInt *PSTDDCount;
typedef const PetscComplex *PSTDDInput;

void PSTDDgemv(PSTDDHow, PSTDDCount, PSTDDCount, PSTDDInput, PSTDDInput, PSTDDCount, PSTDDInput, PSTDDCount, PSTDDInput, PetscComplex *, PSTDDCount);
void PSTDDgemm(PSTDDHow, PSTDDHow, PSTDDCount, PSTDDCount, PSTDDCount, PSTDDInput, PSTDDInput, PSTDDCount, PSTDDInput, PSTDDCount, PSTDDInput, PetscComplex *,
               PSTDDCount);
void PSTDDtrsm(PSTDDHow, PSTDDHow, PSTDDHow, PSTDDHow, PSTDDCount, PSTDDCount, PSTDDInput, PSTDDInput, PSTDDCount, PetscComplex *, PSTDDCount);
void PSTDDpotrf(PSTDDHow, PSTDDCount, PetscComplex *, PSTDDCount, PetscBLASInt *);
void PSTDDgeqrf(PSTDDCount, PSTDDCount, PetscComplex *, PSTDDCount, PetscComplex *, PetscComplex *, PSTDDCount, PetscBLASInt *);
void PSTDDungqr(PSTDDCount, PSTDDCount, PSTDDCount, PetscComplex *, PSTDDCount, PSTDDInput, PetscComplex *, PSTDDCount, PetscBLASInt *);
void PSTDDheev(PSTDDHow, PSTDDHow, PSTDDCount, PetscComplex *, PSTDDCount, PetscReal *, PetscComplex *, PSTDDCount, PetscReal *, PetscBLASInt *);
void PSTDDhegv(PSTDDCount, PSTDDHow, PSTDDHow, PSTDDCount, PetscComplex *, PSTDDCount, PetscComplex *, PSTDDCount, PetscReal *, PetscComplex *, PSTDDCount,
               PetscReal *, PetscBLASInt *);
#endif

#endif
