/* Every difference between the PETSc releases from 3.18 on, and between their builds. */
#ifndef PSTDD_COMPAT_H
#define PSTDD_COMPAT_H

#include <complex.h>
#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "pstdd needs PETSc 3.18 or later"
#endif
#if !defined(PETSC_HAVE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "pstdd needs a PETSc in double precision, whose compiler has complex numbers"
#endif

/* The plugin works in PetscComplex. So many of PETSc's scalars hold one, and PETSc counts an operation as four only if its own are complex. */
#define PSTDD_PARTS          (PetscDefined(USE_COMPLEX) ? 1 : 2)
#define PSTDDLogFlops(count) PetscLogFlops((PetscDefined(USE_COMPLEX) ? 1 : 4) * (count))

#if defined(PETSC_HAVE_MPIUNI) /* which lacks this one */
#undef MPI_Alltoallv
#define MPI_Alltoallv(out, counts, starts, type, in, ...) MPI_Allgather(out, (counts)[0], type, in, (counts)[0], type, PETSC_COMM_SELF)
#endif

#define PSTDD_TRANSPOSES_BLOCKS PETSC_VERSION_GE(3, 19, 0)
#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS                   0
#define KSPMatSolveTranspose(ksp, B, X) PETSC_ERR_SUP
#define PSTDDForgetStaleTranspose(ksp)  ((ksp)->transpose_solve = PETSC_FALSE) /* KSPMatSolve() leaves the flag of the last KSPSolveTranspose() */
#else
#define PSTDDForgetStaleTranspose(ksp) (void)(ksp)
#endif

#if PETSC_VERSION_LT(3, 22, 0)
#define PETSC_CURRENT    PETSC_DEFAULT
#define VecFlag(x, flag) ((flag) ? VecSetInf(x) : PETSC_SUCCESS)
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *PSTDDOptionItems;
#define PSTDDContainerFreeOnDestroy(container) PetscContainerSetUserDestroy(container, PetscContainerUserDestroyDefault)
#else
typedef PetscOptionItems PSTDDOptionItems;
#define PSTDDContainerFreeOnDestroy(container) PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault)
#endif

#if PETSC_VERSION_LT(3, 24, 0)
#define PSTDDSetMatApplyTranspose(pc, function)   (void)(function)
#define PCShellSetMatApplyTranspose(pc, function) ((void)(function), PETSC_SUCCESS)
#define PCMatApplyTranspose(pc, X, Y)             PETSC_ERR_SUP
#else
#define PSTDDSetMatApplyTranspose(pc, function) (pc)->ops->matapplytranspose = (function)
#endif

#if PETSC_VERSION_LT(3, 26, 0)
#define PSTDDScalesDiagonal(ksp)   ((ksp)->dscale)
#define PSTDDKnownState(pc)        ((pc)->matstate)
#define PSTDDKnownPatternState(pc) ((pc)->matnonzerostate)
#else
#define PSTDDScalesDiagonal(ksp)   PETSC_FALSE
#define PSTDDKnownState(pc)        ((pc)->matstate.state)
#define PSTDDKnownPatternState(pc) ((pc)->matstate.nonzerostate)
#endif

/* The allocator of PETSc 3.18 raises the caller's line in place of PETSC_ERR_MEM, with the caller's name for a message. */
static inline PetscBool PSTDDIsShortage(PetscErrorCode error, const char message[])
{
  return (PetscBool)(error == PETSC_ERR_MEM || (PETSC_VERSION_LT(3, 19, 0) && error && message[0] && !strchr(message, ' ')));
}

/* Copies the text of the error that was raised last. The constness of that text depends on the release. */
static inline void PSTDDLastErrorMessage(PetscErrorCode error, char message[], size_t size)
{
  const char *specific = "";

  (void)PetscErrorMessage(error, NULL, (void *)&specific);
  (void)snprintf(message, size, "%s", specific);
}

#endif
