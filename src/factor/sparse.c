/* What the ranks of a distributed matrix tell each other of their nodes. Both functions are collective. */
#include "sparse.h"

/* Copies the owners' values to the ghosts, in an array over the nodes. */
PetscErrorCode PSTDDFillGhosts(const PSTDDSparse *A, MPI_Datatype type, void *values)
{
  int bytes;

  PetscFunctionBegin;
  if (!A->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_size(type, &bytes));
  PetscCall(PetscSFBcastBegin(A->halo, type, values, (char *)values + (size_t)bytes * A->m, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(A->halo, type, values, (char *)values + (size_t)bytes * A->m, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each node the largest value that any rank has for it. */
PetscErrorCode PSTDDLargestOfGhosts(const PSTDDSparse *A, PetscInt values[])
{
  PetscFunctionBegin;
  if (!A->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(A->halo, MPIU_INT, values + A->m, values, MPI_MAX));
  PetscCall(PetscSFReduceEnd(A->halo, MPIU_INT, values + A->m, values, MPI_MAX));
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
