/* What the ranks of a distributed matrix tell each other of it. */
#include "../sys/shortage.h"
#include "sparse.h"

/* The number of rows of each rank, and its first row; `starts` ends with the order. The caller frees both with PetscFree2(). Collective. */
PetscErrorCode PSTDDRowRanges(const PSTDDSparse *A, PetscMPIInt *counts[], PetscMPIInt *starts[])
{
  PetscMPIInt size, N, m = (PetscMPIInt)A->m;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(A->N, &N));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  PetscCall(PetscCalloc2(size, counts, size + 1, starts));
  PetscCallMPI(MPI_Allgather(&m, 1, MPI_INT, *counts, 1, MPI_INT, A->comm));
  for (PetscMPIInt k = 0; k < size; k++) (*starts)[k + 1] = (*starts)[k] + (*counts)[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the length of each of this rank's rows, and then their sorted columns. */
static PetscErrorCode ListPattern(const PSTDDSparse *A, PetscInt lengths[], PetscInt columns[])
{
  PetscFunctionBegin;
  for (PetscInt r = 0; r < A->m; columns += lengths[r++]) {
    lengths[r] = PSTDDRowLength(A, r);
    for (PetscInt k = 0; k < lengths[r]; k++) columns[k] = PSTDDRowEntry(A, r, k).column;
    PetscCall(PetscSortInt(lengths[r], columns));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the first rank the whole pattern, as compressed rows. On every rank the caller frees both arrays with PetscFree2(). Collective. */
PetscErrorCode PSTDDGatherPattern(const PSTDDSparse *A, PetscInt *i[], PetscInt *j[])
{
  PetscMPIInt rank, size, *counts, *starts, own;
  PetscInt64  entries = 0, total;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(A->comm, &rank));
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  for (PetscInt r = 0; r < A->m; r++) entries += PSTDDRowLength(A, r);
  PetscCallMPI(MPI_Allreduce(&entries, &total, 1, MPIU_INT64, MPI_SUM, A->comm));
  PetscCheck(total <= PETSC_MPI_INT_MAX, A->comm, PETSC_ERR_INT_OVERFLOW, "A matrix has too many entries to be ordered on one rank. Use smaller subproblems");
  own = (PetscMPIInt)entries;
  PetscCall(PSTDDShareError(A->comm, PetscMalloc2((rank ? A->m : A->N) + 1, i, (rank ? entries : total) + 1, j)));
  PetscCall(ListPattern(A, *i + 1, *j));
  PetscCall(PSTDDRowRanges(A, &counts, &starts));
  PetscCallMPI(MPI_Gatherv(rank ? *i + 1 : MPI_IN_PLACE, counts[rank], MPIU_INT, *i + 1, counts, starts, MPIU_INT, 0, A->comm));
  PetscCallMPI(MPI_Allgather(&own, 1, MPI_INT, counts, 1, MPI_INT, A->comm));
  for (PetscMPIInt k = 0; k < size; k++) starts[k + 1] = starts[k] + counts[k];
  PetscCallMPI(MPI_Gatherv(rank ? *j : MPI_IN_PLACE, own, MPIU_INT, *j, counts, starts, MPIU_INT, 0, A->comm));
  PetscCall(PetscFree2(counts, starts));
  (*i)[0] = 0;
  for (PetscInt r = 0; r < A->N && !rank; r++) (*i)[r + 1] += (*i)[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}
