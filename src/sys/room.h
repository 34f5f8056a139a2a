/* How much memory a rank may take. The plugin and pstdd-solve each link their own copy. */
#ifndef PSTDD_ROOM_H
#define PSTDD_ROOM_H

#include <petscsys.h>

typedef struct {
  double      bytes;
  const char *cause; /* of the limit, to end a sentence */
} PSTDDRoom;

double         PSTDDHeadroom(int);
PetscErrorCode PSTDDShareOfMachine(MPI_Comm, PSTDDRoom *);
PetscErrorCode PSTDDRoomOfRank(MPI_Comm, double *, const char **);
PetscErrorCode PSTDDForecast(MPI_Comm, PSTDDRoom, double, char[], size_t);

#endif
