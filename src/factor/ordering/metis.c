/* Orders and bisects graphs by METIS. Without it, PETSc's own orderings stand in, which make larger cuts. */
#include <petscmat.h>
#include "adjacency.h"
#if defined(PSTDD_HAVE_METIS)
#include <metis.h>
#endif

/* PETSc orders only a Mat, so the graph is copied into one whose values are never read. */
static PetscErrorCode OrderByPETSc(const PSTDDAdjacency *graph, MatOrderingType type, PetscInt order[])
{
  const PetscInt n = graph->n, *found;
  PetscInt      *i, *j;
  void          *zeros;
  IS             rows, columns;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n + 1, &i, graph->i[n] + n, &j));
  PetscCall(PetscCalloc((graph->i[n] + n) * sizeof(double _Complex), &zeros));
  for (PetscInt r = 0; r < n; r++) {
    i[r + 1] = graph->i[r + 1] + r + 1;
    j[i[r]]  = r;
    PetscCall(PetscArraycpy(j + i[r] + 1, graph->j + graph->i[r], graph->i[r + 1] - graph->i[r]));
    PetscCall(PetscSortInt(i[r + 1] - i[r], j + i[r]));
  }
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, n, n, i, j, zeros, &A));
  PetscCall(MatGetOrdering(A, type, &rows, &columns));
  PetscCall(ISGetIndices(rows, &found));
  PetscCall(PetscArraycpy(order, found, n));
  PetscCall(ISRestoreIndices(rows, &found));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(zeros));
  PetscCall(PetscFree2(i, j));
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

/* Without weights the result is an order of the vertices. With them, it is the side of each in a bisection into equal weights. */
static PetscErrorCode RunMETIS(const PSTDDAdjacency *graph, const PetscInt weight[], PetscInt result[])
{
  const size_t   width = IndexWidth();
  const PetscInt n = graph->n, nedges = graph->i[n];
  char          *numbers, *i, *j, *found, *other;
  int            status;

  PetscFunctionBegin;
  PetscCheck(width == 8 || (int32_t)nedges == nedges, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A matrix has too many entries for the 32-bit indices of METIS. Use smaller subproblems");
  PetscCall(PetscMalloc5(4 * width, &numbers, width * (n + 1), &i, width * nedges, &j, width * n, &found, width * n, &other));
  PutIndices(width, 3, (PetscInt[]){n, 1, 2}, numbers); /* of vertices, of weights for each, and of sides */
  PutIndices(width, n + 1, graph->i, i);
  PutIndices(width, nedges, graph->j, j);
  if (weight) {
    PutIndices(width, n, weight, other);
    status = METIS_PartGraphRecursive((idx_t *)numbers, (idx_t *)(numbers + width), (idx_t *)i, (idx_t *)j, (idx_t *)other, NULL, NULL,
                                      (idx_t *)(numbers + 2 * width), NULL, NULL, NULL, (idx_t *)(numbers + 3 * width), (idx_t *)found);
  } else status = METIS_NodeND((idx_t *)numbers, (idx_t *)i, (idx_t *)j, NULL, NULL, (idx_t *)found, (idx_t *)other);
  for (PetscInt r = 0; r < n && status == METIS_OK; r++) result[r] = width == 4 ? ((int32_t *)found)[r] : (PetscInt)((int64_t *)found)[r];
  PetscCall(PetscFree5(numbers, i, j, found, other));
  PetscCheck(status == METIS_OK, PETSC_COMM_SELF, status == METIS_ERROR_MEMORY ? PETSC_ERR_MEM : PETSC_ERR_LIB, "METIS could not order a matrix (%d)", status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
#define IndexWidth()  0
#define RunMETIS(...) PETSC_ERR_SUP
#endif

/* Finds the vertex at each position of the elimination. */
PetscErrorCode PSTDDNestedDissection(const PSTDDAdjacency *graph, PetscInt order[])
{
  PetscFunctionBegin;
  for (PetscInt v = 0; v < graph->n; v++) order[v] = v;
  if (graph->i[graph->n]) PetscCall(IndexWidth() ? RunMETIS(graph, NULL, order) : OrderByPETSc(graph, MATORDERINGND, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the first side the share `low` of the weight, which is at most a half. METIS is told that by one more vertex, without edges, that
  makes up the difference: its argument for unequal sides is of a real type whose width cannot be found out. The arrays have room for that vertex.
*/
static PetscErrorCode Bisect(const PSTDDAdjacency *graph, PetscInt weight[], double low, PetscInt side[])
{
  const PetscInt n = graph->n;
  PetscInt      *list;
  double         total = 0, below = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < n; v++) total += (double)weight[v];
  PetscCall(PetscMalloc1(n + 2, &list));
  if (graph->i[n] && IndexWidth()) {
    PetscCall(PetscArraycpy(list, graph->i, n + 1));
    list[n + 1] = list[n];
    weight[n]   = (PetscInt)((1 - 2 * low) * total);
    PetscCall(RunMETIS(&(PSTDDAdjacency){n + 1, list, graph->j}, weight, side));
    for (PetscInt v = 0; v < n; v++) side[v] = side[v] != side[n];
  } else {
    for (PetscInt v = 0; v < n; v++) list[v] = v;
    if (graph->i[n]) PetscCall(OrderByPETSc(graph, MATORDERINGRCM, list));
    for (PetscInt p = 0; p < n; below += (double)weight[list[p++]]) side[list[p]] = below >= low * total;
  }
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each vertex to a rank, so that few edges run between the halves of any team, and the ranks get equal weights. */
PetscErrorCode PSTDDDealGraph(const PSTDDAdjacency *graph, const PetscInt weight[], PSTDDTeam team, PetscInt rank[]) /* NOLINT(misc-no-recursion) */
{
  const PetscMPIInt middle = PSTDDTeamMiddle(team);
  const PetscInt    n      = graph->n;
  PetscInt         *side, *number, *weights, *ranks;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < n; v++) rank[v] = team.lo;
  if (PSTDDTeamSize(team) == 1 || n < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(n + 1, &side, n, &number, n + 1, &weights, n, &ranks));
  PetscCall(PetscArraycpy(weights, weight, n));
  PetscCall(Bisect(graph, weights, (double)(middle - team.lo) / PSTDDTeamSize(team), side));
  for (int half = 0; half < 2; half++) {
    PSTDDAdjacency sub;

    for (PetscInt v = 0, count = 0; v < n; v++) {
      number[v] = side[v] == half ? count++ : -1;
      if (side[v] == half) weights[number[v]] = weight[v];
    }
    PetscCall(PSTDDSubgraph(graph, number, &sub));
    PetscCall(PSTDDDealGraph(&sub, weights, PSTDDHalfWith(team, half ? middle : team.lo), ranks));
    PetscCall(PSTDDAdjacencyDestroy(&sub));
    for (PetscInt v = 0; v < n; v++)
      if (side[v] == half) rank[v] = ranks[number[v]];
  }
  PetscCall(PetscFree4(side, number, weights, ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
