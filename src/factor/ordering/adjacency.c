#include "adjacency.h"

/* Transposes the pattern, and then merges each row with its mirror image. */
PetscErrorCode PSTDDAdjacencyCreate(PSTDDPattern A, PSTDDAdjacency *graph)
{
  const PetscInt *i = A.i, *j = A.j, n = A.n;
  PetscInt       *start, *mirror, *seen, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n + 2, &start, i[n] + 1, &mirror, n + 1, &seen));
  PetscCall(PetscArrayzero(start, n + 2));
  for (PetscInt k = 0; k < i[n]; k++) start[j[k] + 2]++;
  for (PetscInt r = 0; r < n; r++) {
    start[r + 2] += start[r + 1];
    seen[r] = -1;
  }
  for (PetscInt r = 0; r < n; r++)
    for (PetscInt k = i[r]; k < i[r + 1]; k++) mirror[start[j[k] + 1]++] = r;
  graph->n = n;
  PetscCall(PetscMalloc1(n + 1, &graph->i));
  PetscCall(PetscMalloc1(2 * (size_t)i[n] + 1, &graph->j)); /* of a symmetric pattern the second half is never touched */
  for (PetscInt r = 0; r < n; r++) {
    graph->i[r] = count;
    seen[r]     = r;
    for (int half = 0; half < 2; half++) {
      const PetscInt *first = half ? mirror + start[r] : j + i[r], *end = half ? mirror + start[r + 1] : j + i[r + 1];

      for (const PetscInt *c = first; c < end; c++) {
        if (seen[*c] != r) graph->j[count++] = *c;
        seen[*c] = r;
      }
    }
  }
  graph->i[n] = count;
  PetscCall(PetscFree3(start, mirror, seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The graph of the vertices that have a new number, which is not negative. These ascend from 0. */
PetscErrorCode PSTDDSubgraph(const PSTDDAdjacency *graph, const PetscInt number[], PSTDDAdjacency *sub)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  sub->n = 0;
  PetscCall(PetscMalloc1(graph->n + 1, &sub->i));
  PetscCall(PetscMalloc1(graph->i[graph->n] + 1, &sub->j));
  for (PetscInt v = 0; v < graph->n; v++) {
    if (number[v] < 0) continue;
    sub->i[sub->n++] = count;
    for (PetscInt k = graph->i[v]; k < graph->i[v + 1]; k++)
      if (number[graph->j[k]] >= 0) sub->j[count++] = number[graph->j[k]];
  }
  sub->i[sub->n] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDAdjacencyDestroy(PSTDDAdjacency *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->i));
  PetscCall(PetscFree(graph->j));
  PetscFunctionReturn(PETSC_SUCCESS);
}
