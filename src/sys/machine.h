/* Settings of the process that the solvers change for a while, and put back. */
#ifndef PSTDD_MACHINE_H
#define PSTDD_MACHINE_H

#include <signal.h>
#include "compat.h"

#define PSTDD_NPOOLS 4 /* of threads: three BLAS libraries, and OpenMP */

/* The state of the process that ordering libraries overwrite. */
typedef struct {
  char            *generator; /* of rand() */
  int32_t          substitute[32];
  struct sigaction handlers[2];
} PSTDDProcessState;

/* Each of these runs a call under a changed setting, and restores the setting even if the call fails. */
#define PSTDDCallOnFewThreads(comm, dim, call)                                                                                                                 \
  do {                                                                                                                                                         \
    int            threads_[PSTDD_NPOOLS];                                                                                                                     \
    PetscErrorCode error_;                                                                                                                                     \
    PetscCall(PSTDDLimitThreads(comm, dim, threads_));                                                                                                         \
    error_ = (call);                                                                                                                                           \
    PSTDDRestoreThreads(threads_);                                                                                                                             \
    PetscCall(error_);                                                                                                                                         \
  } while (0)

#define PSTDDCallWithoutSubnormals(call)                                                                                                                       \
  do {                                                                                                                                                         \
    const unsigned       mode_  = PSTDDFlushSubnormals();                                                                                                      \
    const PetscErrorCode error_ = (call);                                                                                                                      \
    PSTDDRestoreSubnormals(mode_);                                                                                                                             \
    PetscCall(error_);                                                                                                                                         \
  } while (0)

PetscErrorCode PSTDDLimitThreads(MPI_Comm, PetscInt, int[PSTDD_NPOOLS]);
void           PSTDDRestoreThreads(const int[PSTDD_NPOOLS]);
void           PSTDDSaveProcessState(PSTDDProcessState *);
void           PSTDDRestoreProcessState(const PSTDDProcessState *);
unsigned       PSTDDFlushSubnormals(void);
void           PSTDDRestoreSubnormals(unsigned);
void           PSTDDAdviseHugePages(void *, size_t);
void           PSTDDReturnFreePages(void);

#endif
