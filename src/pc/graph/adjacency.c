/* The graph of a matrix, and what is done on it with the neighbours alone. */
#include "graphimpl.h"

#define CHEBYSHEV_ERROR 3e-3 /* of the values, in a high power. Its square, which an energy sees, is far below any k^2 h^2 of a mesh for waves */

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

/*
  Applies an operator so many times, to within CHEBYSHEV_ERROR, and fills in the ghosts. Its spectrum must be real, and about within -1 and 1.
  The power is a sum of Chebyshev polynomials with binomial weights, of which only those count whose degree is a few times the root of its own.
*/
PetscErrorCode PSTDDApplyPower(const PSTDDGraph *graph, PSTDDGraphOperator apply, const void *context, PetscInt steps, PetscReal values[])
{
  const PetscInt degree = (PetscInt)PetscSqrtReal(2 * (PetscReal)steps * PetscLogReal(1 / CHEBYSHEV_ERROR));
  PetscReal     *before, *now, *image, *space, weight = 1, total = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * (size_t)graph->n + graph->m + 1, &space));
  before = space;
  now    = before + graph->n;
  image  = now + graph->n;
  PetscCall(PetscArraycpy(now, values, graph->m));
  PetscCall(PetscArrayzero(values, graph->m));
  for (PetscInt k = 0;; k++) {
    PetscReal *const next = before, share = (steps - k) % 2 ? 0 : (k ? 2 : 1) * weight;

    for (PetscInt r = 0; r < graph->m && share > 0; r++) values[r] += share * now[r];
    total += share;
    if (share > 0) weight *= (PetscReal)(steps - k) / (PetscReal)(steps + k + 2);
    if (share > 0 && k + 2 > PetscMin(degree, steps)) break;
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, now));
    apply(graph, context, now, image);
    for (PetscInt r = 0; r < graph->m; r++) next[r] = k ? 2 * image[r] - next[r] : image[r];
    before = now;
    now    = next;
  }
  for (PetscInt r = 0; r < graph->m; r++) values[r] /= total;
  PetscCall(PetscFree(space));
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean over each node and its neighbours. */
void PSTDDAverage(const PSTDDGraph *graph, const void *context, const PetscReal values[], PetscReal means[])
{
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscReal sum[4] = {values[r]};

    PSTDD_SUM_EDGES(graph, r, k, sum, values[graph->j[k]]);
    means[r] = sum[0] / (PetscReal)(graph->i[r + 1] - graph->i[r] + 1);
  }
}

/* Averages a few times, which keeps every sign and every zero that is far from other values, and fills in the ghosts. */
PetscErrorCode PSTDDSmooth(const PSTDDGraph *graph, PetscInt steps, PetscReal values[])
{
  PetscReal *means;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->m, &means));
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, values));
  while (steps--) {
    PSTDDAverage(graph, NULL, values, means);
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
