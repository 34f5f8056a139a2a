/*
  Nested dissection of a matrix without a grid, by METIS, or else by PETSc. Its elimination tree is then cut into supernodes: chains and small
  subtrees whose columns have nearly the same rows.
*/
#include <petscmat.h>
#include "ordering.h"
#if defined(PSTDD_HAVE_METIS)
#include <metis.h>
#endif

#define PADDING 0.08 /* the share of zeros that joining a child may add to a supernode */

/* The pattern of A + A^T without the diagonal. */
typedef struct {
  PetscInt n, *i, *j;
} Adjacency;

static PetscErrorCode AdjacencyCreate(PSTDDPattern A, Adjacency *graph)
{
  const PetscInt *i = A.i, *j = A.j, n = A.n;
  PetscInt       *next;

  PetscFunctionBegin;
  graph->n = n;
  PetscCall(PetscCalloc1(n + 2, &graph->i));
  next = graph->i + 1;
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt r = 0; r < n; r++) {
      for (PetscInt k = i[r]; k < i[r + 1]; k++) {
        PetscInt mirror = -1;

        if (j[k] < r) PetscCall(PetscFindInt(r, i[j[k] + 1] - i[j[k]], j + i[j[k]], &mirror));
        if (j[k] == r || (j[k] < r && mirror >= 0)) continue;
        for (int end = 0; end < 2; end++) {
          if (pass) graph->j[next[end ? r : j[k]]++] = end ? j[k] : r;
          else next[1 + (end ? r : j[k])]++;
        }
      }
    }
    for (PetscInt r = 0; r < n && !pass; r++) next[r + 1] += next[r];
    if (!pass) PetscCall(PetscMalloc1(next[n] + 1, &graph->j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc orders only a Mat, so the pattern is wrapped in one whose values are never read. */
static PetscErrorCode DissectByPETSc(PSTDDPattern given, const Adjacency *graph, PetscInt order[])
{
  const PetscInt *found;
  void           *zeros;
  IS              rows, columns;
  Mat             A;

  PetscFunctionBegin;
  PetscCall(PetscCalloc((given.i[given.n] + 1) * sizeof(double _Complex), &zeros));
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, given.n, given.n, (PetscInt *)given.i, (PetscInt *)given.j, zeros, &A));
  PetscCall(MatGetOrdering(A, MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &found));
  PetscCall(PetscArraycpy(order, found, graph->n));
  PetscCall(ISRestoreIndices(rows, &found));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(zeros));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PSTDD_HAVE_METIS)
/*
  The bytes of an idx_t in the METIS that is linked, or 0 if that is unclear. The header may belong to another build, and PETSc or the program
  may have loaded its own first. So the width is read off how far the library writes when it fills in its options.
*/
static size_t IndexWidth(void)
{
  int64_t        options[2 * METIS_NOPTIONS];
  unsigned char *bytes   = (unsigned char *)options;
  size_t         written = sizeof(options);

  memset(options, 0x55, sizeof(options));
  (void)METIS_SetDefaultOptions((idx_t *)options);
  while (written && bytes[written - 1] == 0x55) written--;
  return written == 4 * METIS_NOPTIONS || written == 8 * METIS_NOPTIONS ? written / METIS_NOPTIONS : 0;
}

static void PutIndices(size_t width, PetscInt n, const PetscInt from[], void *to)
{
  for (PetscInt k = 0; k < n && width == 4; k++) ((int32_t *)to)[k] = (int32_t)from[k];
  for (PetscInt k = 0; k < n && width == 8; k++) ((int64_t *)to)[k] = from[k];
}

static PetscErrorCode Dissect(PSTDDPattern A, const Adjacency *graph, PetscInt order[])
{
  const size_t   width = IndexWidth();
  const PetscInt n = graph->n, nedges = graph->i[n];
  char          *size, *i, *j, *found, *inverse;
  int            status;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < n; r++) order[r] = r;
  if (nedges && !width) PetscCall(DissectByPETSc(A, graph, order));
  if (!nedges || !width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(width == 8 || (int32_t)nedges == nedges, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A matrix has too many entries for the 32-bit indices of METIS. Use smaller subproblems");
  PetscCall(PetscMalloc5(width, &size, width * (n + 1), &i, width * nedges, &j, width * n, &found, width * n, &inverse));
  PutIndices(width, 1, &n, size);
  PutIndices(width, n + 1, graph->i, i);
  PutIndices(width, nedges, graph->j, j);
  status = METIS_NodeND((idx_t *)size, (idx_t *)i, (idx_t *)j, NULL, NULL, (idx_t *)found, (idx_t *)inverse);
  for (PetscInt r = 0; r < n && status == METIS_OK; r++) order[r] = width == 4 ? ((int32_t *)found)[r] : (PetscInt)((int64_t *)found)[r];
  PetscCall(PetscFree5(size, i, j, found, inverse));
  PetscCheck(status == METIS_OK, PETSC_COMM_SELF, status == METIS_ERROR_MEMORY ? PETSC_ERR_MEM : PETSC_ERR_LIB, "METIS could not order a matrix (%d)", status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
#define Dissect DissectByPETSc
#endif

/* Finds the elimination tree, in which a root has the parent n, and counts the entries below the diagonal in each column of the factor. */
static PetscErrorCode FindTree(const Adjacency *graph, const PetscInt order[], PetscInt parent[], PetscInt below[])
{
  const PetscInt n = graph->n;
  PetscInt      *position, *seen;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &position, n, &seen));
  for (PetscInt p = 0; p < n; p++) position[order[p]] = p;
  for (PetscInt p = 0; p < n; p++) { /* row p of the factor is the paths from its entries up to p */
    parent[p] = n;
    below[p]  = 0;
    seen[p]   = p;
    for (PetscInt k = graph->i[order[p]]; k < graph->i[order[p] + 1]; k++) {
      for (PetscInt q = position[graph->j[k]]; q < p && seen[q] != p; q = parent[q]) {
        if (parent[q] == n) parent[q] = p;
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

static PetscErrorCode Order(PSTDDPattern A, Adjacency *graph, PSTDDDissection *result)
{
  PetscFunctionBegin;
  *result = (PSTDDDissection){0};
  PetscCall(AdjacencyCreate(A, graph));
  PetscCall(PetscMalloc1(A.n, &result->order));
  PetscCall(Dissect(A, graph, result->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdjacencyDestroy(Adjacency *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->i));
  PetscCall(PetscFree(graph->j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds only the order, for a solver that makes its own supernodes. */
PetscErrorCode PSTDDOrderGraph(PSTDDPattern A, PSTDDDissection *result)
{
  Adjacency graph;

  PetscFunctionBegin;
  PetscCall(Order(A, &graph, result));
  PetscCall(AdjacencyDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the order and the supernodes. Subtrees of up to `leaf` unknowns may become one supernode. */
PetscErrorCode PSTDDDissectGraph(PSTDDPattern A, PetscInt leaf, PSTDDDissection *result)
{
  const PetscInt n = A.n;
  Adjacency      graph;
  PetscInt      *order, *parent, *below, *place, *size;

  PetscFunctionBegin;
  PetscCall(Order(A, &graph, result));
  PetscCall(PetscMalloc5(n, &order, n, &parent, n, &below, n + 1, &place, n + 1, &size));
  PetscCall(PetscMalloc1(n, &result->supernode));
  PetscCall(PetscArraycpy(order, result->order, n));
  PetscCall(FindTree(&graph, order, parent, below));
  PetscCall(Postorder(n, parent, below, place, size));
  for (PetscInt p = 0; p < n; p++) result->order[place[p]] = order[p];
  PetscCall(PetscArrayzero(size, n + 1)); /* `size` now counts the children of each place, and `order` takes its column count */
  for (PetscInt p = 0; p < n; p++) {
    size[place[parent[p]]]++;
    order[place[p]] = below[p];
  }
  PetscCall(FormSupernodes(n, size, order, leaf, result));
  PetscCall(PetscFree5(order, parent, below, place, size));
  PetscCall(AdjacencyDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
