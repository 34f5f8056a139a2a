/*
  A small graph that has the shape of the matrix's: its nodes are clusters around unknowns that lie three edges apart.
  Those are chosen by a hash, so that the clusters favour no direction and are the same on any number of ranks.
*/
#include "graphimpl.h"

#define ID_RANGE 4294967296.0 /* a key is a hash times this, plus an index, and is exact in a double */

static PetscReal Key(PetscInt index)
{
  return (PetscReal)(PSTDDHash((uint64_t)index) >> 44) * ID_RANGE + (PetscReal)index + 1;
}

/* Twice, each value becomes the largest of itself and its neighbours; with `fill`, only values that are zero do. */
static PetscErrorCode Radiate(const PSTDDGraph *graph, PetscBool fill, PetscReal values[], PetscReal work[])
{
  PetscFunctionBegin;
  for (int step = 0; step < 2; step++) {
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, values));
    for (PetscInt r = 0; r < graph->m; r++) {
      PetscReal most = values[r];

      for (PetscInt k = graph->i[r]; k < graph->i[r + 1] && !(fill && values[r] > 0); k++) most = PetscMax(most, values[graph->j[k]]);
      work[r] = most;
    }
    PetscCall(PetscArraycpy(values, work, graph->m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the clusters globally; a pinned unknown gets -1. This rank has the centres of `count` of them. */
static PetscErrorCode Cluster(const PSTDDGraph *graph, PetscInt cluster[], PetscInt *count)
{
  enum { OPEN, CENTRE, TAKEN };
  const PetscInt m = graph->m, start = graph->rows->start;
  PetscReal     *values, *work;
  PetscInt       next = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(graph->n + 1, &values, m, &work));
  for (PetscInt r = 0; r < m; r++) cluster[r] = graph->pinned[r] ? TAKEN : OPEN;
  *count = 0;
  for (int open = 1; open;) {
    for (PetscInt r = 0; r < m; r++) values[r] = cluster[r] == OPEN ? Key(start + r) : 0;
    PetscCall(Radiate(graph, PETSC_FALSE, values, work));
    for (PetscInt r = 0; r < m; r++) {
      values[r] = cluster[r] == OPEN && values[r] == Key(start + r);
      if (values[r] > 0) cluster[r] = CENTRE;
      *count += values[r] > 0;
    }
    PetscCall(Radiate(graph, PETSC_TRUE, values, work));
    open = 0;
    for (PetscInt r = 0; r < m; r++) {
      if (cluster[r] == OPEN && values[r] > 0) cluster[r] = TAKEN;
      open = open || cluster[r] == OPEN;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &open, 1, MPI_INT, MPI_LOR, graph->comm));
  }
  PetscCallMPI(MPI_Scan(count, &next, 1, MPIU_INT, MPI_SUM, graph->comm));
  next -= *count;
  for (PetscInt r = 0; r < m; r++) values[r] = cluster[r] == CENTRE ? Key(next++) : 0;
  PetscCall(Radiate(graph, PETSC_TRUE, values, work));
  for (PetscInt r = 0; r < m; r++) cluster[r] = (PetscInt)fmod(values[r], ID_RANGE) - 1;
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_INT, cluster));
  PetscCall(PetscFree2(values, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the edges between each pair of clusters, and writes the pair's four entries of the Laplacian unless i is NULL. */
static PetscErrorCode ListPairs(const PSTDDGraph *graph, const PetscInt cluster[], const PetscInt order[], PetscInt list[], PetscCount *n, PetscInt i[],
                                PetscInt j[], PetscScalar a[])
{
  PetscFunctionBegin;
  *n = 0;
  for (PetscInt next = 0; next < graph->m;) {
    const PetscInt own    = cluster[order[next]];
    PetscInt       length = 0;

    for (; next < graph->m && cluster[order[next]] == own; next++)
      for (PetscInt k = graph->i[order[next]]; k < graph->i[order[next] + 1]; k++)
        if (cluster[graph->j[k]] != own) list[length++] = cluster[graph->j[k]];
    PetscCall(PetscSortInt(length, list));
    for (PetscInt k = 0, end = 0; k < length; k = end) {
      while (end < length && list[end] == list[k]) end++;
      for (int e = 0; e < 4; e++, ++*n) {
        if (!i) continue;
        i[*n] = e / 2 ? list[k] : own;
        j[*n] = e % 2 ? list[k] : own;
        a[*n] = (PetscReal)(e / 2 == e % 2 ? end - k : k - end) * (e / 2 == e % 2 ? 1 + 1e-10 : 1);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cluster of each node, and the clusters' Laplacian, which is symmetric whatever the matrix is, and just positive definite. */
PetscErrorCode PSTDDCoarsen(const PSTDDGraph *graph, PetscInt cluster[], Mat *L)
{
  PetscInt     count = 0, start, *order, *keys, *list, *i, *j;
  PetscCount   n     = 0;
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(Cluster(graph, cluster, &count));
  PetscCall(PetscMalloc3(graph->m, &order, graph->m, &keys, graph->i[graph->m] + 1, &list));
  for (PetscInt r = 0; r < graph->m; r++) order[r] = r;
  PetscCall(PetscArraycpy(keys, cluster, graph->m));
  PetscCall(PetscSortIntWithArray(graph->m, keys, order));
  PetscCall(ListPairs(graph, cluster, order, list, &n, NULL, NULL, NULL));
  PetscCall(PetscMalloc3(n + count + 1, &i, n + count + 1, &j, n + count + 1, &a));
  PetscCall(ListPairs(graph, cluster, order, list, &n, i, j, a));
  PetscCall(PetscFree3(order, keys, list));
  PetscCallMPI(MPI_Scan(&count, &start, 1, MPIU_INT, MPI_SUM, graph->comm));
  for (PetscInt c = start - count; c < start; c++, n++) { /* a cluster may be alone */
    i[n] = j[n] = c;
    a[n]        = 1e-10;
  }
  PetscCall(MatCreate(graph->comm, L));
  PetscCall(MatSetSizes(*L, count, count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*L, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*L, n, i, j));
  PetscCall(MatSetValuesCOO(*L, a, INSERT_VALUES));
  PetscCall(PetscFree3(i, j, a));
  PetscCall(MatSetOption(*L, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
