/*
  Makes all ranks stop together when one of them runs out of memory.

  A rank that returned from a failed allocation by itself would leave the others waiting in the next collective call. So the plugin works under
  a watch, and its ranks meet now and then in PSTDDShareError(). Work that needs no other rank is followed by such a meeting. Collective
  work, whose allocations lie deep in PETSc, draws on a reserve of address space to reach the next meeting.
*/
#ifndef PSTDD_SHORTAGE_H
#define PSTDD_SHORTAGE_H

#include <petscsys.h>

#define PSTDD_MESSAGE_LENGTH 400
#define PSTDD_MORE_MEMORY    "Use more ranks or machines"

/* Runs a collective call under a watch, unless there is one already. `bytes` bounds what collective work allocates on this rank between two meetings. */
#define PSTDDCallWatched(comm, bytes, call)                                                                                                                    \
  do {                                                                                                                                                         \
    PetscBool      outermost_ = PETSC_FALSE;                                                                                                                   \
    PetscErrorCode result_    = PSTDDWatchBegin(comm, bytes, &outermost_);                                                                                     \
    if (!result_) result_ = (call);                                                                                                                            \
    PetscCall(outermost_ ? PSTDDWatchEnd(result_) : result_);                                                                                                  \
  } while (0)

PetscErrorCode PSTDDWatchBegin(MPI_Comm, size_t, PetscBool *);
PetscErrorCode PSTDDWatchEnd(PetscErrorCode);
PetscErrorCode PSTDDResizeReserve(MPI_Comm, size_t);
PetscErrorCode PSTDDShareError(MPI_Comm, PetscErrorCode);
PetscErrorCode PSTDDRecover(MPI_Comm, char[PSTDD_MESSAGE_LENGTH]);

#endif
