/* Elimination trees. Their nodes are positions in the elimination: `order` has the vertex at each, and `position` is its inverse. */
#include "adjacency.h"

/* Finds the elimination tree, in which a root has the number of vertices for its parent. `ancestor` is work space. */
void PSTDDFindTree(const PSTDDAdjacency *graph, const PetscInt order[], const PetscInt position[], PetscInt parent[], PetscInt ancestor[])
{
  for (PetscInt p = 0; p < graph->n; p++) {
    parent[p] = ancestor[p] = graph->n;
    for (PetscInt k = graph->i[order[p]]; k < graph->i[order[p] + 1]; k++) {
      for (PetscInt q = position[graph->j[k]], next; q < p; q = next) {
        next        = ancestor[q];
        ancestor[q] = p;
        if (next == graph->n) parent[q] = p;
      }
    }
  }
}

/* Finds the place of each position in a postorder, and the size of its subtree. The child with the longest column comes last, next to its parent. */
PetscErrorCode PSTDDPostorder(PetscInt n, const PetscInt parent[], const PetscInt below[], PetscInt place[], PetscInt size[])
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

/* The root of a set, whose path is then cut short. */
static PetscInt FindRoot(PetscInt link[], PetscInt p)
{
  while (link[p] != p) p = link[p] = link[link[p]];
  return p;
}

/*
  Counts the entries below the diagonal in each column of the factor, after Gilbert, Ng and Peyton. A row of the factor is a subtree. It adds
  one at each of its leaves, and takes one off where the paths from two successive leaves meet, so that the sums over subtrees are the counts.
*/
PetscErrorCode PSTDDCountColumns(const PSTDDAdjacency *graph, const PetscInt order[], const PetscInt position[], const PetscInt parent[], PetscInt below[])
{
  const PetscInt n = graph->n;
  PetscInt      *place, *size, *post, *link, *leaf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(n + 1, &place, n + 1, &size, n + 1, &post, n + 1, &link, n + 1, &leaf));
  PetscCall(PetscArrayzero(below, n + 1));
  PetscCall(PSTDDPostorder(n, parent, below, place, size));
  for (PetscInt p = 0; p <= n; p++) {
    post[place[p]] = link[p] = p;
    leaf[p]                  = -1; /* the last one of each row */
  }
  for (const PetscInt *p = post; p < post + n; p++) {
    for (PetscInt k = graph->i[order[*p]]; k < graph->i[order[*p] + 1]; k++) {
      const PetscInt row = position[graph->j[k]];

      if (row < *p || (leaf[row] >= 0 && place[leaf[row]] > place[*p] - size[*p])) continue;
      below[*p]++;
      below[leaf[row] < 0 ? row : FindRoot(link, leaf[row])]--;
      leaf[row] = *p;
    }
    link[*p] = parent[*p];
  }
  for (PetscInt p = 0; p < n; p++) below[parent[p]] += below[p];
  PetscCall(PetscFree5(place, size, post, link, leaf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
