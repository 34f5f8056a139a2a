/* How much memory a rank may take. The plugin and pstdd-solve each link their own copy. */
#ifndef PSTDD_ROOM_H
#define PSTDD_ROOM_H

#include <petscsys.h>

double         PSTDDHeadroom(int);
PetscErrorCode PSTDDRoomOfRank(MPI_Comm, double *, const char **);

#endif
