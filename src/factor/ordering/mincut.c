/*
  The fewest vertices that separate two sets in a graph. By Menger's theorem they are as many as the most paths between the sets that share
  no vertex, and Dinic's method finds those. A vertex v stands for two nodes: its entrance 2 v, and its exit 2 v + 1.
*/
#include "adjacency.h"

#define FREE   (-1) /* no path runs through the vertex */
#define SOURCE (-2) /* a path starts at it */

typedef struct {
  const PSTDDAdjacency *graph;
  const PetscBool      *fixed;
  const PetscInt       *side;
  PetscInt             *before;       /* the vertex from which a path comes to each */
  PetscInt             *level, *next; /* for each node: its distance from the sources, or -1, and the first of its arcs that may still lead on */
  PetscInt             *list;         /* a queue, or a stack */
} Flow;

static PetscBool IsAnchor(const Flow *flow, PetscInt v, PetscInt side)
{
  return (PetscBool)(flow->fixed[v] && flow->side[v] == side);
}

/* An entrance has one arc with room for more flow: to its exit, or back along the path that has taken the vertex. An exit has one to each neighbour, and one back. */
static PetscInt CountArcs(const Flow *flow, PetscInt node)
{
  const PetscInt v = node / 2;

  return node % 2 ? flow->graph->i[v + 1] - flow->graph->i[v] + (flow->before[v] != FREE) : flow->before[v] != SOURCE;
}

static PetscInt Arc(const Flow *flow, PetscInt node, PetscInt k)
{
  const PetscInt v = node / 2;

  if (node % 2 == 0) return 2 * (flow->before[v] == FREE ? v : flow->before[v]) + 1;
  k += flow->graph->i[v];
  return 2 * (k < flow->graph->i[v + 1] ? flow->graph->j[k] : v);
}

/* Gives levels to all that the queue's nodes from `head` up to *count reach, and queues them. Returns whether that includes the second side. */
static PetscBool Spread(const Flow *flow, PetscInt head, PetscInt *count)
{
  PetscBool reached = PETSC_FALSE;

  for (; head < *count; head++) {
    const PetscInt node = flow->list[head];

    if (node % 2 && IsAnchor(flow, node / 2, PSTDD_SECOND_SIDE)) {
      reached = PETSC_TRUE;
      continue;
    }
    for (PetscInt k = 0, narcs = CountArcs(flow, node); k < narcs; k++) {
      const PetscInt to = Arc(flow, node, k);

      if (flow->level[to] >= 0) continue;
      flow->level[to]        = flow->level[node] + 1;
      flow->list[(*count)++] = to;
    }
  }
  return reached;
}

/* Finds the levels from the first side, and the number of nodes that have one. Returns whether the second side can be reached. */
static PetscBool Search(const Flow *flow, PetscInt *count)
{
  *count = 0;
  for (PetscInt node = 0; node < 2 * flow->graph->n; node++) {
    flow->next[node]  = 0;
    flow->level[node] = node % 2 == 0 && IsAnchor(flow, node / 2, PSTDD_FIRST_SIDE) ? 0 : -1;
    if (!flow->level[node]) flow->list[(*count)++] = node;
  }
  return Spread(flow, 0, count);
}

/* Adds a path from a vertex, along rising levels, if there is one. No node can carry two, so every node that is tried is used up. */
static void Augment(const Flow *flow, PetscInt start)
{
  PetscInt *path = flow->list, top = 0;

  path[0] = 2 * start;
  while (top >= 0 && !(path[top] % 2 && IsAnchor(flow, path[top] / 2, PSTDD_SECOND_SIDE))) {
    const PetscInt node = path[top], narcs = CountArcs(flow, node);
    PetscInt      *k = &flow->next[node];

    while (*k < narcs && flow->level[Arc(flow, node, *k)] != top + 1) ++*k;
    if (*k < narcs) path[++top] = Arc(flow, node, *k);
    else flow->level[path[top--]] = -1;
  }
  for (PetscInt k = 0; k <= top; k++) {
    const PetscInt v = path[k] / 2;

    flow->level[path[k]] = -1;
    if (path[k] % 2 == 0) flow->before[v] = !k ? SOURCE : (path[k - 1] / 2 == v ? FREE : path[k - 1] / 2);
  }
}

/* Sets `next` to 1 for the nodes from which the second side can be reached, and to 0 for the others. The first `count` places of the queue are kept. */
static void SearchBack(const Flow *flow, PetscInt count)
{
  const PSTDDAdjacency *graph = flow->graph;
  PetscInt              head  = count;

  for (PetscInt node = 0; node < 2 * graph->n; node++) {
    flow->next[node] = node % 2 && IsAnchor(flow, node / 2, PSTDD_SECOND_SIDE);
    if (flow->next[node]) flow->list[count++] = node;
  }
  for (; head < count; head++) {
    const PetscInt node = flow->list[head], v = node / 2, leaving = node % 2;

    for (PetscInt k = graph->i[v]; k <= graph->i[v + 1]; k++) { /* the neighbours, and then the vertex itself */
      const PetscInt u = k < graph->i[v + 1] ? graph->j[k] : v, from = 2 * u + !leaving;

      if (flow->next[from] || (leaving ? flow->before[u] != (u == v ? FREE : v) : u == v && flow->before[v] == FREE)) continue;
      flow->next[from]    = 1;
      flow->list[count++] = from;
    }
  }
}

/*
  The nodes with a level give the least separator that is nearest to the first side. On a regular mesh many are as small, so it is pushed
  on through them, until as many nodes lie before it as are `wanted`.
*/
static void Balance(const Flow *flow, PetscInt count, PetscInt wanted)
{
  SearchBack(flow, count);
  for (PetscInt head = 0; head < count && count < wanted; head++) {
    const PetscInt leaving = flow->list[head] | 1, before = count;

    if (flow->level[leaving] >= 0 || flow->next[leaving]) continue;
    flow->level[leaving] = 0;
    flow->list[count++]  = leaving;
    (void)Spread(flow, before, &count);
    for (PetscInt k = before; k < count && count - wanted > wanted - before; k++) flow->level[flow->list[k]] = -1;
  }
}

/* Each vertex has one of the two sides. It may be moved to the separator and, unless it is `fixed`, to the other side. */
PetscErrorCode PSTDDLeastSeparator(const PSTDDAdjacency *graph, const PetscBool fixed[], PetscInt side[])
{
  const PetscInt n    = graph->n;
  Flow           flow = {.graph = graph, .fixed = fixed, .side = side};
  PetscInt       count, wanted = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &flow.before, 2 * n, &flow.level, 2 * n, &flow.next, 2 * n, &flow.list));
  for (PetscInt v = 0; v < n; v++) {
    flow.before[v] = FREE;
    wanted += side[v] == PSTDD_FIRST_SIDE ? 2 : 0;
  }
  while (Search(&flow, &count))
    for (PetscInt v = 0; v < n; v++)
      if (!flow.level[2 * v]) Augment(&flow, v);
  Balance(&flow, count, wanted);
  for (PetscInt v = 0; v < n; v++) side[v] = flow.level[2 * v + 1] >= 0 ? PSTDD_FIRST_SIDE : (flow.level[2 * v] >= 0 ? PSTDD_SEPARATOR : PSTDD_SECOND_SIDE);
  PetscCall(PetscFree4(flow.before, flow.level, flow.next, flow.list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
