/*
  A small graph that has the shape of the matrix's: its nodes are clusters around unknowns that lie three edges apart.
  Those are chosen by a hash, so that the clusters favour no direction and are the same on any number of ranks.
*/
#include <petsc/private/hashmapi.h>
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

/* The clusters that this rank's nodes are in. */
typedef struct {
  PetscInt  n, *number;        /* their global ones */
  PetscInt *of;                /* each node */
  PetscInt *first, *next;      /* lists of their owned nodes, which end with -1 */
  PetscInt *edges, *neighbour; /* from the present one to each; those to which it has any */
} Clusters;

static PetscErrorCode ListClusters(const PSTDDGraph *graph, const PetscInt cluster[], Clusters *all)
{
  const PetscInt n = graph->n + 1;
  PetscHMapI     places;

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(n, &all->number, n, &all->of, n, &all->first, n, &all->next, n, &all->edges, n, &all->neighbour));
  PetscCall(PetscHMapICreate(&places));
  for (PetscInt r = all->n = 0; r < graph->n; r++) {
    PetscCall(PetscHMapIGet(places, cluster[r], &all->of[r]));
    if (all->of[r] < 0) {
      all->of[r] = all->n++;
      PetscCall(PetscHMapISet(places, cluster[r], all->of[r]));
      all->number[all->of[r]] = cluster[r];
      all->first[all->of[r]]  = -1;
      all->edges[all->of[r]]  = 0;
    }
    if (r >= graph->m) continue;
    all->next[r]           = all->first[all->of[r]];
    all->first[all->of[r]] = r;
  }
  PetscCall(PetscHMapIDestroy(&places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the edges between each pair of clusters, and writes the pair's four entries of the Laplacian unless i is NULL. Returns the number of those. */
static PetscCount ListPairs(const PSTDDGraph *graph, Clusters all, PetscInt i[], PetscInt j[], PetscScalar a[])
{
  PetscCount n = 0;

  for (PetscInt own = 0; own < all.n; own++) {
    PetscInt length = 0;

    for (PetscInt r = all.first[own]; r >= 0; r = all.next[r])
      for (PetscInt k = graph->i[r], end = graph->i[r + 1]; k < end; k++)
        if (!all.edges[all.of[graph->j[k]]]++) all.neighbour[length++] = all.of[graph->j[k]];
    for (const PetscInt *other = all.neighbour; other < all.neighbour + length; all.edges[*other++] = 0) {
      for (int e = 0; e < 4 && *other != own; e++, n++) {
        if (!i) continue;
        i[n] = all.number[e / 2 ? *other : own];
        j[n] = all.number[e % 2 ? *other : own];
        a[n] = (PetscReal)all.edges[*other] * (e / 2 == e % 2 ? 1 + 1e-10 : -1);
      }
    }
  }
  return n;
}

/* The cluster of each node, and the clusters' Laplacian, which is symmetric whatever the matrix is, and just positive definite. */
PetscErrorCode PSTDDCoarsen(const PSTDDGraph *graph, PetscInt cluster[], Mat *L)
{
  PetscInt     count = 0, start, *i, *j;
  Clusters     all;
  PetscCount   n;
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(Cluster(graph, cluster, &count));
  PetscCall(ListClusters(graph, cluster, &all));
  n = ListPairs(graph, all, NULL, NULL, NULL);
  PetscCall(PetscMalloc3(n + count + 1, &i, n + count + 1, &j, n + count + 1, &a));
  (void)ListPairs(graph, all, i, j, a);
  PetscCall(PetscFree6(all.number, all.of, all.first, all.next, all.edges, all.neighbour));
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
