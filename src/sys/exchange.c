#include "exchange.h"

static int CompareSenders(const void *a, const void *b)
{
  return ((const PSTDDRun *)a)->sender - ((const PSTDDRun *)b)->sender;
}

/* Tells the receivers of their runs. */
static PetscErrorCode Announce(MPI_Comm comm, const size_t count[], PSTDDExchange *exchange)
{
  PetscMPIInt size, nreceivers = 0, *receiver, *sender;
  PetscInt64(*run)[2], (*told)[2];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(size, &exchange->start));
  PetscCall(PetscMalloc2(size, &receiver, size, &run));
  for (PetscMPIInt rank = 0; rank < size; rank++) {
    exchange->start[rank] = exchange->outroom;
    if (!count[rank]) continue;
    run[nreceivers][0]     = (PetscInt64)count[rank];
    run[nreceivers][1]     = (PetscInt64)exchange->outroom;
    receiver[nreceivers++] = rank;
    exchange->outroom += PSTDDRunRoom(count[rank]);
  }
  PetscCall(PetscCommBuildTwoSided(comm, 2, MPIU_INT64, nreceivers, receiver, run, &exchange->nsenders, &sender, &told));
  PetscCall(PetscMalloc1(exchange->nsenders, &exchange->run));
  for (PetscMPIInt s = 0; s < exchange->nsenders; s++) exchange->run[s] = (PSTDDRun){sender[s], (size_t)told[s][0], (size_t)told[s][1]};
  if (exchange->nsenders) qsort(exchange->run, (size_t)exchange->nsenders, sizeof(PSTDDRun), CompareSenders);
  PetscCall(PetscFree(sender));
  PetscCall(PetscFree(told));
  PetscCall(PetscFree2(receiver, run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank will send count[rank] records to each rank. */
PetscErrorCode PSTDDExchangeCreate(MPI_Comm comm, const size_t count[], PSTDDExchange *exchange)
{
  PetscSFNode *remote;
  PetscInt     nleaves = 0;

  PetscFunctionBegin;
  *exchange = (PSTDDExchange){0};
  PetscCall(Announce(comm, count, exchange));
  for (PetscMPIInt s = 0; s < exchange->nsenders; s++) {
    exchange->nreceived += exchange->run[s].length;
    exchange->inroom += PSTDDRunRoom(exchange->run[s].length);
  }
  PetscCall(PetscMalloc1(exchange->inroom / PSTDD_CHUNK, &remote));
  for (PetscMPIInt s = 0; s < exchange->nsenders; s++)
    for (size_t k = 0; k * PSTDD_CHUNK < exchange->run[s].length; k++)
      remote[nleaves++] = (PetscSFNode){.rank = exchange->run[s].sender, .index = (PetscInt)(exchange->run[s].start / PSTDD_CHUNK + k)};
  PetscCall(PetscSFCreate(comm, &exchange->forest));
  PetscCall(PetscSFSetGraph(exchange->forest, (PetscInt)(exchange->outroom / PSTDD_CHUNK), nleaves, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends records of this many bytes, a multiple of the size of an int. */
PetscErrorCode PSTDDExchangeRun(const PSTDDExchange *exchange, size_t bytes, const void *out, void *in)
{
  MPI_Datatype chunk;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)exchange->forest), &size));
  if (size == 1) PetscFunctionReturn(PetscMemcpy(in, out, exchange->nreceived * bytes)); /* a PETSc without MPI has no long types */
  PetscCallMPI(MPI_Type_contiguous((int)(PSTDD_CHUNK * bytes / sizeof(int)), MPI_INT, &chunk));
  PetscCallMPI(MPI_Type_commit(&chunk));
  PetscCall(PetscSFBcastBegin(exchange->forest, chunk, out, in, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(exchange->forest, chunk, out, in, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&chunk));
  for (size_t s = 0, from = 0, to = 0; s < (size_t)exchange->nsenders; s++) { /* closes the gaps that whole chunks leave */
    const size_t length = exchange->run[s].length;

    if (from != to) memmove((char *)in + to * bytes, (char *)in + from * bytes, length * bytes);
    from += PSTDDRunRoom(length);
    to += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDExchangeDestroy(PSTDDExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&exchange->forest));
  PetscCall(PetscFree(exchange->start));
  PetscCall(PetscFree(exchange->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A forest keeps a buffer for each column that is under way. So a few go together, and wait for the network only once. */
#define TOGETHER 8

PetscErrorCode PSTDDColumnsToLeaves(PetscSF forest, PetscInt n, PSTDDColumns roots, double _Complex leaves[], size_t stride, MPI_Op op)
{
  PetscFunctionBegin;
  for (size_t first = 0; first < (size_t)n; first += TOGETHER) {
    const size_t end = PetscMin(first + TOGETHER, (size_t)n);

    for (size_t k = first; k < end; k++) PetscCall(PetscSFBcastBegin(forest, MPI_C_DOUBLE_COMPLEX, roots.values + k * roots.stride, leaves + k * stride, op));
    for (size_t k = first; k < end; k++) PetscCall(PetscSFBcastEnd(forest, MPI_C_DOUBLE_COMPLEX, roots.values + k * roots.stride, leaves + k * stride, op));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDColumnsToRoots(PetscSF forest, PetscInt n, PSTDDColumns leaves, double _Complex roots[], size_t stride, MPI_Op op)
{
  PetscFunctionBegin;
  for (size_t first = 0; first < (size_t)n; first += TOGETHER) {
    const size_t end = PetscMin(first + TOGETHER, (size_t)n);

    for (size_t k = first; k < end; k++) PetscCall(PetscSFReduceBegin(forest, MPI_C_DOUBLE_COMPLEX, leaves.values + k * leaves.stride, roots + k * stride, op));
    for (size_t k = first; k < end; k++) PetscCall(PetscSFReduceEnd(forest, MPI_C_DOUBLE_COMPLEX, leaves.values + k * leaves.stride, roots + k * stride, op));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
