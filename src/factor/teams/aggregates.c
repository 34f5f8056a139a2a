/* Deals the unknowns of a distributed matrix to the ranks roughly. Each rank joins its rows into aggregates, whose graph is small enough for one rank to cut. */
#include "split.h"

#define AGGREGATES      4000 /* in all, and */
#define MORE_FOR_A_RANK 100

/* Grows an aggregate from each row that is still free, breadth first, up to this size. One that stays small joins a neighbour. Returns their number. */
static PetscInt Aggregate(const PSTDDSparse *A, PetscInt size, PetscInt aggregate[], PetscInt queue[])
{
  PetscInt count = 0;

  for (PetscInt r = 0; r < A->m; r++) aggregate[r] = -1;
  for (PetscInt seed = 0, loose = -1, nloose = 0; seed < A->m; seed++) {
    PetscInt n = 0, neighbour = -1;

    if (aggregate[seed] >= 0) continue;
    aggregate[queue[n++] = seed] = count;
    for (PetscInt head = 0; head < n && n < size; head++) {
      PSTDD_FOR_ROW(A, queue[head], c, a, {
        if (c < A->m && aggregate[c] < 0 && n < size) aggregate[queue[n++] = c] = count;
        if (c < A->m && aggregate[c] >= 0 && aggregate[c] != count && neighbour < 0) neighbour = aggregate[c];
      })
    }
    if (PSTDDRowLength(A, seed) < 2) { /* pinned unknowns may go anywhere, and are bundled */
      if (nloose++ % size == 0) loose = count++;
      aggregate[seed] = loose;
    } else if (3 * n >= size || neighbour < 0) count++;
    else
      while (n) aggregate[queue[--n]] = neighbour;
  }
  return count;
}

/* The aggregates of this rank start at `first`. Each is labelled with its size. */
static PetscErrorCode ListAggregates(const PSTDDSparse *A, const PetscInt aggregate[], PetscInt first, PetscInt count, PetscInt total, PSTDDVertices *coarse)
{
  PetscInt *member, *next, *seen;
  size_t    room = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < A->m; r++) room += (size_t)PSTDDRowLength(A, r);
  PetscCall(PSTDDVerticesCreate(count, room, coarse));
  PetscCall(PetscCalloc3(count + 1, &member, A->m + 1, &next, total, &seen)); /* lists of rows, counted from 1 */
  for (PetscInt r = 0; r < A->m; r++) {
    next[r + 1]                  = member[aggregate[r] - first];
    member[aggregate[r] - first] = r + 1;
  }
  for (PetscInt v = 0, used = 0; v < count; coarse->i[++v] = used) {
    coarse->receiver[v] = coarse->label[v] = 0;
    for (PetscInt r = member[v]; r; r = next[r], coarse->label[v]++) {
      PSTDD_FOR_ROW(A, r - 1, c, a, {
        if (seen[aggregate[c]] != v + 1) coarse->j[used++] = aggregate[c];
        seen[aggregate[c]] = v + 1;
      })
    }
  }
  coarse->n = count;
  PetscCall(PetscFree3(member, next, seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deal(const PSTDDAdjacency *graph, PetscMPIInt size, PetscInt label[])
{
  PetscInt *weight;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->n + 1, &weight));
  PetscCall(PetscArraycpy(weight, label, graph->n));
  PetscCall(PSTDDDealGraph(graph, weight, (PSTDDTeam){0, size}, label));
  PetscCall(PetscFree(weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds a rank for each node. Collective. */
PetscErrorCode PSTDDDealRows(const PSTDDSparse *A, PetscInt rank[])
{
  PSTDDVertices coarse;
  PetscInt     *aggregate, count, end, total;
  PetscMPIInt   size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(A->comm, &size));
  PetscCall(PetscMalloc1(A->m + A->nghost + 1, &aggregate));
  count = Aggregate(A, 1 + A->N / (AGGREGATES + MORE_FOR_A_RANK * size), aggregate, rank);
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, A->comm));
  PetscCallMPI(MPI_Allreduce(&count, &total, 1, MPIU_INT, MPI_SUM, A->comm));
  for (PetscInt r = 0; r < A->m; r++) aggregate[r] += end - count;
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, aggregate));
  PetscCall(PSTDDShareError(A->comm, ListAggregates(A, aggregate, end - count, count, total, &coarse)));
  PetscCall(PSTDDVerticesConsult(A->comm, &coarse, Deal));
  for (PetscInt r = 0; r < A->m; r++) rank[r] = coarse.label[aggregate[r] - (end - count)];
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, rank));
  PetscCall(PSTDDVerticesDestroy(&coarse));
  PetscCall(PetscFree(aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
