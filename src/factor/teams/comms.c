/* The teams' communicators are kept with that of all their ranks, since MPI has only so many and all matrices on it can share them. */
#include "comms.h"

static int key = MPI_KEYVAL_INVALID;

static int FreeComms(MPI_Comm comm, int keyval, void *value, void *state)
{
  MPI_Comm *comms = (MPI_Comm *)value;

  for (int level = 1; comms[level + 1] != MPI_COMM_NULL; level++) (void)MPI_Comm_free(&comms[level]);
  free(comms);
  return MPI_SUCCESS;
}

static PetscErrorCode FreeKey(void)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_free_keyval(&key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a communicator for each team in the list of PSTDDTeamsOf(). They last as long as `comm`, which has several ranks. Collective. */
PetscErrorCode PSTDDTeamComms(MPI_Comm comm, const MPI_Comm *result[])
{
  PSTDDTeam   team[PSTDD_MAX_LEVELS];
  MPI_Comm   *comms;
  PetscMPIInt size, rank, found;
  int         nlevels;

  PetscFunctionBegin;
  if (key == MPI_KEYVAL_INVALID) {
    PetscCallMPI(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, FreeComms, &key, NULL));
    PetscCall(PetscRegisterFinalize(FreeKey));
  }
  PetscCallMPI(MPI_Comm_get_attr(comm, key, (void *)result, &found));
  if (found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  nlevels = PSTDDTeamsOf(size, rank, team);
  comms   = (MPI_Comm *)malloc((size_t)(nlevels + 2) * sizeof(MPI_Comm)); /* MPI may free them after PETSc has ended */
  PetscCheck(comms, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for a list of communicators");
  for (int level = 0; level <= nlevels + 1; level++) comms[level] = level == nlevels ? comm : MPI_COMM_NULL;
  *result = comms;
  PetscCallMPI(MPI_Comm_set_attr(comm, key, comms));
  for (int level = nlevels - 1; level >= 0; level--)
    PetscCallMPI(MPI_Comm_split(comms[level + 1], level ? team[level].lo : MPI_UNDEFINED, rank, &comms[level]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
