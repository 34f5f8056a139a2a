/*
  Makes all ranks stop together when one of them runs out of memory.

  A rank that returned from a failed allocation by itself would leave the others waiting in the next collective call. So work that needs no
  other rank is followed by a meeting, in PSTDDShareError(). Collective work allocates deep in PETSc, where no meeting can be held. So each
  meeting also finds out whether all ranks have the room that such work may need until the next.
*/
#ifndef PSTDD_SHORTAGE_H
#define PSTDD_SHORTAGE_H

#include <petscsys.h>

#define PSTDD_MESSAGE_LENGTH 400
#define PSTDD_MORE_MEMORY    "Use more ranks or machines"

PetscErrorCode PSTDDDemandRoom(MPI_Comm, size_t);
PetscErrorCode PSTDDShareError(MPI_Comm, PetscErrorCode);

#endif
