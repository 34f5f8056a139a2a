/*
  Nested dissection of a graph by way of its skeleton. A vertex is covered by a neighbour that has all its other neighbours too, as the node
  on an edge of a quadratic element is by the corners at its ends. It can be eliminated just before that neighbour without more fill.
  So only the vertices that nothing covers are dissected, which for elements of a higher order are a small share.
*/
#include "adjacency.h"

#define WORTHWHILE 0.7 /* the largest share of the vertices that a useful skeleton has */
#define HUB        64 /* more elements than meet at a corner. With so many times a vertex's neighbours, a row is one like a mean value's, which would cover all */

static inline PetscInt Degree(const PSTDDAdjacency *graph, PetscInt v)
{
  return graph->i[v + 1] - graph->i[v];
}

/* Lists the open vertices that v covers, and closes them. Returns their number. No entry of `near` may be v at first. */
static PetscInt Cover(const PSTDDAdjacency *graph, PetscInt v, PetscInt near[], char open[], PetscInt list[])
{
  const PetscInt *i = graph->i, *j = graph->j;
  PetscInt        count = 0;

  near[v] = v;
  for (PetscInt k = i[v]; k < i[v + 1]; k++) near[j[k]] = v;
  for (PetscInt k = i[v]; k < i[v + 1]; k++) {
    const PetscInt u = j[k];
    PetscInt       l = i[u];

    if (!open[u] || Degree(graph, u) > Degree(graph, v) || Degree(graph, v) / HUB > Degree(graph, u)) continue;
    while (l < i[u + 1] && near[j[l]] == v) l++;
    if (l < i[u + 1]) continue;
    open[u]       = 0;
    list[count++] = u;
  }
  return count;
}

/* Lists the vertices by falling degree. `start` is work space for one more than their number. */
static void SortByDegree(const PSTDDAdjacency *graph, PetscInt start[], PetscInt list[])
{
  const PetscInt n = graph->n;

  memset(start, 0, (size_t)(n + 1) * sizeof(PetscInt));
  for (PetscInt v = 0; v < n; v++) start[n - Degree(graph, v)]++;
  for (PetscInt k = 1; k <= n; k++) start[k] += start[k - 1];
  for (PetscInt v = 0; v < n; v++) list[start[n - Degree(graph, v) - 1]++] = v;
}

/* Numbers the vertices that nothing covers, and gives the others -1. Returns their count. The other arrays are work space. */
static PetscInt FindSkeleton(const PSTDDAdjacency *graph, PetscInt number[], PetscInt near[], char open[], PetscInt list[], PetscInt covered[])
{
  PetscInt count = 0;

  SortByDegree(graph, near, list);
  for (PetscInt v = 0; v < graph->n; v++) {
    near[v] = number[v] = -1;
    open[v]             = 1;
  }
  for (const PetscInt *v = list; v < list + graph->n; v++) {
    if (!open[*v]) continue;
    open[*v]   = 0;
    number[*v] = 0;
    (void)Cover(graph, *v, near, open, covered);
  }
  for (PetscInt v = 0; v < graph->n; v++)
    if (!number[v]) number[v] = count++;
  return count;
}

/* The skeleton's elimination tree, in postorder. */
typedef struct {
  PetscInt  n;
  PetscInt *vertex; /* of the skeleton, at each node */
  PetscInt *size;   /* of each node's subtree */
  PetscInt *fork;   /* the first node at or under each that has not just one child: where its separator starts */
} Tree;

static PetscErrorCode DissectSkeleton(const PSTDDAdjacency *skeleton, const Tree *tree)
{
  const PetscInt n = skeleton->n;
  PetscInt      *order, *place, *parent, *size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n + 1, &order, n + 1, &place, n + 1, &parent, n + 1, &size));
  PetscCall(PSTDDNestedDissection(skeleton, order));
  for (PetscInt p = 0; p < n; p++) place[order[p]] = p;
  PSTDDFindTree(skeleton, order, place, parent, size);
  PetscCall(PetscArrayzero(tree->fork, n));
  PetscCall(PSTDDPostorder(n, parent, tree->fork, place, size));
  for (PetscInt p = 0; p < n; p++) {
    tree->vertex[place[p]] = order[p];
    tree->size[place[p]]   = size[p];
  }
  for (PetscInt p = 0; p < n; p++) tree->fork[p] = p && tree->size[p] == tree->size[p - 1] + 1 ? tree->fork[p - 1] : p;
  PetscCall(PetscFree4(order, place, parent, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A covered vertex that touches only one side of its separator is not needed there. Returns the node of the tree to which it sinks. */
static PetscInt Sink(const PSTDDAdjacency *graph, const Tree *tree, const PetscInt node[], PetscInt u)
{
  for (PetscInt at = node[u], side;; at = side) {
    const PetscInt fork = tree->fork[at];
    PetscInt       lo = fork, hi = -1;

    for (PetscInt k = graph->i[u]; k < graph->i[u + 1] && tree->size[fork] > 1; k++) {
      if (node[graph->j[k]] >= fork) continue;
      lo = PetscMin(lo, node[graph->j[k]]);
      hi = PetscMax(hi, node[graph->j[k]]);
    }
    if (hi < 0 || lo <= fork - tree->size[fork]) return at;
    for (side = fork - 1; side - tree->size[side] >= hi;) side -= tree->size[side];
    if (lo <= side - tree->size[side]) return at;
  }
}

/* Lists the vertices by their nodes, with the skeleton's own last in each. `end` is work space. */
static void SortByNode(PetscInt n, const Tree *tree, const PetscInt node[], const PetscInt number[], PetscInt end[], PetscInt order[])
{
  for (PetscInt p = 0; p < tree->n; p++) end[p] = 0;
  for (PetscInt v = 0; v < n; v++) end[node[v]]++;
  for (PetscInt p = 1; p < tree->n; p++) end[p] += end[p - 1];
  for (int covered = 0; covered < 2; covered++)
    for (PetscInt v = n - 1; v >= 0; v--)
      if ((number[v] < 0) == covered) order[--end[node[v]]] = v;
}

/* Finds the vertex at each position of the elimination. */
PetscErrorCode PSTDDOrderBySkeleton(const PSTDDAdjacency *graph, PetscInt order[])
{
  const PetscInt n = graph->n;
  PSTDDAdjacency skeleton;
  PetscInt      *near, *number, *node, *vertex;
  char          *open;
  Tree           tree;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(n + 1, &near, n + 1, &number, n + 1, &node, n + 1, &vertex, n + 1, &open));
  tree.n = FindSkeleton(graph, number, near, open, node, order);
  if (tree.n > WORTHWHILE * (double)n || !n) {
    PetscCall(PetscFree5(near, number, node, vertex, open));
    PetscCall(PSTDDNestedDissection(graph, order));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc3(tree.n, &tree.vertex, tree.n, &tree.size, tree.n, &tree.fork));
  PetscCall(PSTDDSubgraph(graph, number, &skeleton));
  PetscCall(DissectSkeleton(&skeleton, &tree));
  PetscCall(PSTDDAdjacencyDestroy(&skeleton));
  for (PetscInt v = 0; v < n; v++) {
    open[v] = (char)(number[v] < 0);
    near[v] = -1;
    if (!open[v]) vertex[number[v]] = v;
  }
  for (PetscInt p = 0; p < tree.n; p++) {
    node[vertex[tree.vertex[p]]] = p;
    for (PetscInt k = Cover(graph, vertex[tree.vertex[p]], near, open, order) - 1; k >= 0; k--) node[order[k]] = p;
  }
  for (PetscInt v = 0; v < n; v++)
    if (number[v] < 0) node[v] = Sink(graph, &tree, node, v);
  SortByNode(n, &tree, node, number, near, order);
  PetscCall(PetscFree3(tree.vertex, tree.size, tree.fork));
  PetscCall(PetscFree5(near, number, node, vertex, open));
  PetscFunctionReturn(PETSC_SUCCESS);
}
