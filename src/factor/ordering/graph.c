/*
  Nested dissection of a matrix without a grid. Its elimination tree is then cut into supernodes: chains and small subtrees whose columns
  have nearly the same rows. Only the first unknowns of the matrix are ordered; any others are left for later, and count as their border.
*/
#include "adjacency.h"

#define PADDING 0.08 /* the share of zeros that joining a child may add to a supernode */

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

/* A hollow row gets its pivot from the unknowns that it ties. It waits for all of them, since two such rows may share any one. */
static PetscErrorCode PostponeHollow(const PSTDDAdjacency *graph, const char hollow[], PetscInt n, PetscInt order[])
{
  PetscInt *place, *key;

  PetscFunctionBegin;
  if (!memchr(hollow, 1, (size_t)n)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(n, &place, n, &key));
  for (PetscInt p = 0; p < n; p++) place[order[p]] = p;
  for (PetscInt p = 0; p < n; p++) {
    const PetscInt v    = order[p];
    PetscInt       last = p;

    for (const PetscInt *u = graph->j + graph->i[v]; hollow[v] && u < graph->j + graph->i[v + 1]; u++)
      if (*u < n && !hollow[*u]) last = PetscMax(last, place[*u]);
    key[p] = 2 * last + hollow[v];
  }
  PetscCall(PetscIntSortSemiOrderedWithArray(n, key, order));
  PetscCall(PetscFree2(place, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Order(const PSTDDAdjacency *graph, const char hollow[], PetscInt n, PSTDDDissection *result)
{
  PSTDDAdjacency first = *graph;

  PetscFunctionBegin;
  *result = (PSTDDDissection){0};
  PetscCall(PetscMalloc1(graph->n + 1, &result->order));
  for (PetscInt v = 0; v < graph->n; v++) result->order[v] = v < n ? v : -1;
  if (n < graph->n) PetscCall(PSTDDSubgraph(graph, result->order, &first));
  PetscCall(PSTDDOrderBySkeleton(&first, result->order));
  if (n < graph->n) PetscCall(PSTDDAdjacencyDestroy(&first));
  PetscCall(PostponeHollow(graph, hollow, n, result->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds only the order of the first n unknowns, for a solver that makes its own supernodes. */
PetscErrorCode PSTDDOrderGraph(PSTDDPattern A, PetscInt n, PSTDDDissection *result)
{
  PSTDDAdjacency graph;

  PetscFunctionBegin;
  PetscCall(PSTDDAdjacencyCreate(A, &graph));
  PetscCall(Order(&graph, A.hollow, n, result));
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
  PetscCall(Order(&graph, A.hollow, n, result));
  PetscCall(PetscMalloc5(A.n + 1, &order, A.n + 1, &parent, A.n + 1, &below, A.n + 1, &place, n + 1, &size));
  PetscCall(PetscMalloc1(n + PSTDD_MAX_LEVELS, &result->supernode));
  for (PetscInt p = 0; p < A.n; p++) place[order[p] = p < n ? result->order[p] : p] = p;
  PSTDDFindTree(&graph, order, place, parent, below);
  PetscCall(PSTDDCountColumns(&graph, order, place, parent, below));
  for (PetscInt p = 0; p < n; p++) parent[p] = PetscMin(parent[p], n);
  PetscCall(PSTDDPostorder(n, parent, below, place, size));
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
