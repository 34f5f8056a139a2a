/* The graph of a matrix, and what is done on it with the neighbours alone. */
#include "graphimpl.h"

PetscErrorCode PSTDDGraphCreate(const PSTDDRows *rows, PSTDDGraph *graph)
{
  const PetscInt m    = rows->m;
  size_t         room = 0;

  PetscFunctionBegin;
  *graph = (PSTDDGraph){.rows = rows, .comm = PetscObjectComm((PetscObject)rows->A), .m = m, .n = m + rows->nghost};
  for (PetscInt p = 0; p < rows->nparts; p++) room += (size_t)rows->i[p][m];
  PetscCall(PetscMalloc1(room, &graph->j));
  PetscCall(PetscCalloc3(m + 1, &graph->i, graph->n + 1, &graph->pinned, m, &graph->diagonal));
  for (PetscInt r = 0; r < m; r++) {
    PetscReal others = 0;

    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      if (c == r) graph->diagonal[r] = a;
      else others += PSTDDMagnitude(a);
    }
    graph->pinned[r] = PSTDDIsPinned(PSTDDMagnitude(graph->diagonal[r]), others) ? 1 : 0;
  }
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, graph->pinned));
  for (PetscInt r = 0, count = 0; r < m; graph->i[++r] = count) {
    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      if (c != r && a != 0 && !graph->pinned[r] && !graph->pinned[c]) graph->j[count++] = c;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDGraphDestroy(PSTDDGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->j));
  PetscCall(PetscFree3(graph->i, graph->pinned, graph->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each value by the mean over its node and the neighbours, `steps` times, and fills in the ghosts. */
PetscErrorCode PSTDDSmooth(const PSTDDGraph *graph, PetscInt steps, PetscReal values[])
{
  PetscReal *means;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->m, &means));
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, values));
  while (steps--) {
    for (PetscInt r = 0; r < graph->m; r++) {
      PetscReal sum[4] = {values[r]};

      PSTDD_SUM_EDGES(graph, r, k, sum, values[graph->j[k]]);
      means[r] = sum[0] / (PetscReal)(graph->i[r + 1] - graph->i[r] + 1);
    }
    PetscCall(PetscArraycpy(values, means, graph->m));
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, values));
  }
  PetscCall(PetscFree(means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the graph distance of every node from one, or PETSC_MAX_INT if there is no path. Ranks search on their own and then exchange ghosts, until nothing changes. */
PetscErrorCode PSTDDDistances(const PSTDDGraph *graph, PetscInt seed, PetscInt distance[])
{
  const PetscInt m = graph->m;
  PetscInt      *queue, *waiting;
  int            news = 1;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(m + 1, &queue, m, &waiting));
  for (PetscInt r = 0; r < graph->n; r++) distance[r] = PETSC_MAX_INT;
  while (news) {
    PetscInt head = 0, tail = 0;

    for (PetscInt r = 0; r < m; r++) {
      PetscInt best = r + graph->rows->start == seed ? 0 : distance[r];

      for (PetscInt k = graph->i[r]; k < graph->i[r + 1]; k++)
        if (graph->j[k] >= m && distance[graph->j[k]] < best) best = distance[graph->j[k]] + 1;
      if (best == distance[r]) continue;
      distance[r]   = best;
      waiting[r]    = 1;
      queue[tail++] = r;
    }
    for (news = tail > 0; head != tail; head = (head + 1) % (m + 1)) {
      const PetscInt r = queue[head];

      waiting[r] = 0;
      for (PetscInt k = graph->i[r]; k < graph->i[r + 1]; k++) {
        const PetscInt c = graph->j[k];

        if (c >= m || distance[c] <= distance[r] + 1) continue;
        distance[c] = distance[r] + 1;
        if (waiting[c]) continue;
        waiting[c]  = 1;
        queue[tail] = c;
        tail        = (tail + 1) % (m + 1);
      }
    }
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_INT, distance));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &news, 1, MPI_INT, MPI_LOR, graph->comm));
  }
  PetscCall(PetscFree2(queue, waiting));
  PetscFunctionReturn(PETSC_SUCCESS);
}
