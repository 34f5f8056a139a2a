/*
  Nested dissection of a matrix without a grid. Its elimination tree is then cut into supernodes: chains and small subtrees whose columns
  have nearly the same rows. Only the first unknowns of the matrix are ordered; any others are left for later, and count as their border.
*/
#include "adjacency.h"

#define PADDING 0.08 /* the share of zeros that joining a child may add to a supernode */

/* Finds the elimination tree of the first n unknowns, in which a root has the parent n, and counts the entries below the diagonal in each column of the factor. */
static PetscErrorCode FindTree(const PSTDDAdjacency *graph, PetscInt n, const PetscInt order[], PetscInt parent[], PetscInt below[])
{
  PetscInt *position, *seen;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(graph->n, &position, n, &seen));
  for (PetscInt p = 0; p < graph->n; p++) position[p < n ? order[p] : p] = p;
  for (PetscInt p = 0; p < graph->n; p++) { /* row p of the factor is the paths from its entries up to p */
    const PetscInt row = p < n ? order[p] : p, end = PetscMin(p, n);

    if (p < n) {
      parent[p] = n;
      below[p]  = 0;
      seen[p]   = p;
    }
    for (PetscInt k = graph->i[row]; k < graph->i[row + 1]; k++) {
      for (PetscInt q = position[graph->j[k]]; q < end && seen[q] != p; q = parent[q]) {
        if (parent[q] == n) parent[q] = end;
        seen[q] = p;
        below[q]++;
      }
    }
  }
  PetscCall(PetscFree2(position, seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the place of each position in a postorder, and the size of its subtree. The child with the longest column comes last, next to its parent. */
static PetscErrorCode Postorder(PetscInt n, const PetscInt parent[], const PetscInt below[], PetscInt place[], PetscInt size[])
{
  PetscInt *heir, *next;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n + 1, &heir, n + 1, &next));
  for (PetscInt p = 0; p <= n; p++) {
    heir[p] = -1;
    size[p] = 1;
  }
  for (PetscInt p = 0; p < n; p++) {
    size[parent[p]] += size[p];
    if (heir[parent[p]] < 0 || below[p] >= below[heir[parent[p]]]) heir[parent[p]] = p;
  }
  place[n] = n;
  next[n]  = 0;
  for (PetscInt p = n - 1; p >= 0; p--) {
    if (heir[parent[p]] == p) place[p] = place[parent[p]] - 1;
    else place[p] = (next[parent[p]] += size[p]) - 1;
    next[p] = place[p] + 1 - size[p];
  }
  PetscCall(PetscFree2(heir, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxed amalgamation: a supernode absorbs its last child for as long as that adds few zeros, or leaves it with at most `leaf` unknowns. */
static PetscErrorCode FormSupernodes(PetscInt n, const PetscInt nchildren[], const PetscInt below[], PetscInt leaf, PSTDDDissection *result)
{
  PSTDDSupernode *supernode = result->supernode;
  double         *entries; /* of each supernode, without the zeros */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &entries));
  result->nsupernodes = 0;
  for (PetscInt p = 0; p < n; p++) {
    PetscInt k = result->nsupernodes;

    supernode[k] = (PSTDDSupernode){p, 1, nchildren[p]};
    entries[k]   = (double)below[p] + 1;
    for (; k && supernode[k].nchildren; k--) {
      const PetscInt size   = supernode[k - 1].size + supernode[k].size;
      const double   joined = (double)size * ((double)below[p] + ((double)size + 1) / 2), exact = entries[k - 1] + entries[k];

      if (joined > (1 + PADDING) * exact && (size > leaf || joined > 3 * exact)) break;
      supernode[k - 1] = (PSTDDSupernode){supernode[k - 1].first, size, supernode[k - 1].nchildren + supernode[k].nchildren - 1};
      entries[k - 1]   = exact;
    }
    result->nsupernodes = k + 1;
  }
  PetscCall(PetscFree(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Order(const PSTDDAdjacency *graph, PetscInt n, PSTDDDissection *result)
{
  PSTDDAdjacency first = *graph;

  PetscFunctionBegin;
  *result = (PSTDDDissection){0};
  PetscCall(PetscMalloc1(graph->n + 1, &result->order));
  for (PetscInt v = 0; v < graph->n; v++) result->order[v] = v < n ? v : -1;
  if (n < graph->n) PetscCall(PSTDDSubgraph(graph, result->order, &first));
  PetscCall(PSTDDNestedDissection(&first, result->order));
  if (n < graph->n) PetscCall(PSTDDAdjacencyDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds only the order of the first n unknowns, for a solver that makes its own supernodes. */
PetscErrorCode PSTDDOrderGraph(PSTDDPattern A, PetscInt n, PSTDDDissection *result)
{
  PSTDDAdjacency graph;

  PetscFunctionBegin;
  PetscCall(PSTDDAdjacencyCreate(A, &graph));
  PetscCall(Order(&graph, n, result));
  PetscCall(PSTDDAdjacencyDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the order of the first n unknowns, and their supernodes. Subtrees of up to `leaf` unknowns may become one supernode. */
PetscErrorCode PSTDDDissectGraph(PSTDDPattern A, PetscInt n, PetscInt leaf, PSTDDDissection *result)
{
  PSTDDAdjacency graph;
  PetscInt      *order, *parent, *below, *place, *size;

  PetscFunctionBegin;
  PetscCall(PSTDDAdjacencyCreate(A, &graph));
  PetscCall(Order(&graph, n, result));
  PetscCall(PetscMalloc5(n, &order, n, &parent, n, &below, n + 1, &place, n + 1, &size));
  PetscCall(PetscMalloc1(n + PSTDD_MAX_LEVELS, &result->supernode));
  PetscCall(PetscArraycpy(order, result->order, n));
  PetscCall(FindTree(&graph, n, order, parent, below));
  PetscCall(Postorder(n, parent, below, place, size));
  for (PetscInt p = 0; p < n; p++) result->order[place[p]] = order[p];
  PetscCall(PetscArrayzero(size, n + 1)); /* `size` now counts the children of each place, and `order` takes its column count */
  for (PetscInt p = 0; p < n; p++) {
    size[place[parent[p]]]++;
    order[place[p]] = below[p];
  }
  PetscCall(FormSupernodes(n, size, order, leaf, result));
  PetscCall(PetscFree5(order, parent, below, place, size));
  PetscCall(PSTDDAdjacencyDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
