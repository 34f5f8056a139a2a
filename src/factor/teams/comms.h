/* The communicators of a rank's teams. */
#ifndef PSTDD_COMMS_H
#define PSTDD_COMMS_H

#include "../ordering/team.h"

PetscErrorCode PSTDDTeamComms(MPI_Comm, const MPI_Comm *[]);

#endif
