/* The orderings and the symbolic factorisation, against a dense symbolic elimination. Links without the PC. */
#include "../src/factor/frontal/analysis.h"
#include "../src/factor/ordering/adjacency.h"
#include "patterns.h"

static const char hollow[1000]; /* no row of a sample is, and none has more rows */

/* filled[p + n q], for p > q, tells whether the factor has an entry there. Without an order, the natural one is taken. */
static PetscErrorCode Fill(const Sample *sample, const PetscInt order[], char *result[], PetscInt *count)
{
  const PetscInt n = sample->n;
  char          *filled;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n * n, &filled));
  *result = filled;
  *count  = 0;
  for (PetscInt k = 0; k < n * n; k++) {
    const PetscInt r = order ? order[k % n] : k % n, c = order ? order[k / n] : k / n;

    filled[k] = (char)(sample->dense[r + n * c] != 0 || sample->dense[c + n * r] != 0);
  }
  for (PetscInt q = 0; q < n; q++) {
    for (PetscInt c = q + 1; c < n; c++) {
      *count += filled[c + n * q];
      for (PetscInt p = c + 1; p < n && filled[c + n * q]; p++) filled[p + n * c] = (char)(filled[p + n * c] | filled[p + n * q]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPermutation(PetscInt n, const PetscInt order[])
{
  char *seen;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &seen));
  for (PetscInt p = 0; p < n; p++) Check(order[p] >= 0 && order[p] < n && !seen[order[p]]++, "the order is no permutation");
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A front must have a row for every entry of the factor in its columns, and its parent one for every row of its border. */
static PetscErrorCode CheckFront(const PSTDDAnalysis *analysis, PetscInt f, const char filled[])
{
  const PSTDDFront *front = &analysis->front[f], *parent = &analysis->front[front->parent];
  const PetscInt   *border = analysis->position + front->border, end = front->first + front->size, n = analysis->n;
  PetscInt          at;

  PetscFunctionBegin;
  Check(front->size > 0 && front->first == (f ? front[-1].first + front[-1].size : 0), "the fronts do not follow each other");
  Check(front->parent ? front->parent > f : !front->nborder, "a parent comes before its child, or a root has a border");
  for (PetscInt k = front->first * n; k < end * n; k++) {
    if (k % n < end || !filled[k]) continue;
    PetscCall(PetscFindInt(k % n, front->nborder, border, &at));
    Check(at >= 0, "a front lacks a row of the factor");
  }
  for (PetscInt k = 0; k < front->nborder; k++) {
    const PetscInt row = analysis->inparent[front->border + k] - (PSTDD_TILE * PSTDDTiles(parent->size) - parent->size);

    Check(row >= 0 && row < parent->size + parent->nborder, "a row of a border is not in the parent");
    Check(border[k] == (row < parent->size ? parent->first + row : analysis->position[parent->border + row - parent->size]), "a border goes to the wrong row");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entries of the factor to total[0], those in the natural order to total[1], and those that the fronts store to total[2]. */
static PetscErrorCode CheckDissection(Sample *sample, PSTDDDissection *dissection, double total[3])
{
  const PSTDDSupernode last = dissection->supernode[dissection->nsupernodes - 1];
  PSTDDAnalysis       *analysis;
  const PSTDDPattern   pattern = {sample->n, sample->i, sample->j, hollow};
  PetscInt             count, *place;
  char                *filled;

  PetscFunctionBegin;
  Check(last.first + last.size == sample->n, "the supernodes do not cover the matrix");
  PetscCall(CheckPermutation(sample->n, dissection->order));
  PetscCall(Fill(sample, NULL, &filled, &count));
  total[1] += (double)count;
  PetscCall(PetscFree(filled));
  PetscCall(Fill(sample, dissection->order, &filled, &count));
  total[0] += (double)count;
  PetscCall(PetscMalloc1(sample->n, &place));
  PetscCall(PSTDDPlaceUnknowns(pattern, dissection, PETSC_MAX_INT, place));
  PetscCall(PSTDDAnalysisCreate(pattern, dissection, place, (PSTDDAnalysisConfig){.symmetric = sample->config.symmetric}, &analysis));
  PetscCall(PSTDDPlaceUnknowns(pattern, dissection, 2, place));
  PetscCall(CheckPermutation(sample->n, place));
  PetscCall(PetscFree(place));
  for (PetscInt f = 0; f < analysis->nfronts; f++) PetscCall(CheckFront(analysis, f, filled));
  total[2] += (double)analysis->front[analysis->nfronts].factor;
  PetscCall(PSTDDAnalysisDestroy(&analysis));
  PetscCall(PetscFree(filled));
  PetscCall(PSTDDDissectionDestroy(dissection));
  PetscCall(SampleDestroy(sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTotals(const double total[3])
{
  PetscFunctionBegin;
  Check(total[0] < 0.8 * total[1], "the order leaves %g entries, and the natural one %g", total[0], total[1]);
  Check(total[2] < 2 * total[0], "the fronts store %g entries for %g", total[2], total[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Graphs(void)
{
  double total[3] = {0};

  PetscFunctionBegin;
  for (uint64_t seed = 1; seed <= 200; seed++) {
    PSTDDDissection dissection;
    Sample          sample;

    PetscCall(SampleOnGraph(seed, &sample));
    PetscCall(PSTDDOrderGraph((PSTDDPattern){sample.n, sample.i, sample.j, hollow}, sample.n, &dissection));
    PetscCall(CheckPermutation(sample.n, dissection.order));
    PetscCall(PSTDDDissectionDestroy(&dissection));
    PetscCall(PSTDDDissectGraph((PSTDDPattern){sample.n, sample.i, sample.j, hollow}, sample.n, 1 + (PetscInt)seed % 20, &dissection));
    PetscCall(CheckDissection(&sample, &dissection, total));
  }
  PetscCall(CheckTotals(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row with a zero on its diagonal must follow all the others that it has entries for, also once the separators are sorted. */
static PetscErrorCode Multipliers(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 1; seed <= 200; seed++) {
    char            some[COUNT(hollow)];
    PetscInt        place[COUNT(hollow)];
    PSTDDDissection dissection;
    PSTDDPattern    pattern;
    Sample          sample;

    PetscCall(SampleOnGraph(seed, &sample));
    pattern = (PSTDDPattern){sample.n, sample.i, sample.j, some};
    for (PetscInt r = 0; r < sample.n; r++) some[r] = (char)(r % (2 + (PetscInt)seed % 5) == 0);
    PetscCall(PSTDDDissectGraph(pattern, sample.n, 1 + (PetscInt)seed % 20, &dissection));
    PetscCall(PSTDDPlaceUnknowns(pattern, &dissection, 2, place));
    PetscCall(CheckPermutation(sample.n, place));
    for (PetscInt r = 0; r < sample.n; r++)
      for (PetscInt k = sample.i[r]; k < sample.i[r + 1]; k++)
        Check(!some[r] || some[sample.j[k]] || place[sample.j[k]] < place[r], "row %d precedes %d, with the seed %d", (int)r, (int)sample.j[k], (int)seed);
    PetscCall(PSTDDDissectionDestroy(&dissection));
    PetscCall(SampleDestroy(&sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grids(void)
{
  double total[3] = {0};

  PetscFunctionBegin;
  for (uint64_t seed = 1; seed <= 200; seed++) {
    PSTDDDissection dissection;
    Sample          sample;

    PetscCall(SampleOnGrid(seed, &sample));
    PetscCall(PSTDDDissectGrid(&sample.config.grid, sample.star && sample.config.grid.dof == 1 ? PSTDD_DIAGONAL_PLANES_TOO : PSTDD_AXIS_PLANES,
                               1 + (PetscInt)seed % 11, &dissection));
    PetscCall(CheckDissection(&sample, &dissection, total));
  }
  PetscCall(CheckTotals(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether any path leads from a fixed vertex of the first side to one of the second, without the vertices in the set `without`. */
static PetscBool Connected(const PSTDDAdjacency *graph, const PetscBool fixed[], const PetscInt side[], unsigned without)
{
  unsigned reached = 0, goal = 0;

  for (PetscInt v = 0; v < graph->n; v++) *(side[v] == PSTDD_FIRST_SIDE ? &reached : &goal) |= fixed[v] ? 1U << v & ~without : 0;
  for (PetscInt step = 0; step < graph->n; step++)
    for (PetscInt v = 0; v < graph->n; v++)
      for (PetscInt k = graph->i[v]; k < graph->i[v + 1] && reached >> v & 1; k++) reached |= 1U << graph->j[k] & ~without;
  return (PetscBool)((reached & goal) != 0);
}

/* Against a search through all sets of vertices. */
static PetscErrorCode Separators(void)
{
  enum { N = 12 };

  PetscFunctionBegin;
  for (uint64_t seed = 1; seed <= 300; seed++) {
    uint64_t       state    = seed << 24;
    PetscInt       i[N + 1] = {0}, j[3 * N], given[N], side[N];
    PetscBool      fixed[N];
    PSTDDAdjacency graph;
    int            size = 0;

    for (PetscInt v = 0; v < N; v++) {
      i[v + 1] = i[v] + Pick(&state, 1, 3);
      for (PetscInt k = i[v]; k < i[v + 1]; k++) j[k] = (v + Pick(&state, 1, seed % 2 ? 3 : N)) % N;
      given[v] = side[v] = 2 * v >= N;
      fixed[v]           = (PetscBool)!Pick(&state, 0, 1);
    }
    PetscCall(PSTDDAdjacencyCreate((PSTDDPattern){N, i, j, NULL}, &graph));
    PetscCall(PSTDDLeastSeparator(&graph, fixed, side));
    for (PetscInt v = 0; v < N; v++) {
      size += side[v] == PSTDD_SEPARATOR;
      Check(!fixed[v] || side[v] != !given[v], "a fixed vertex has crossed");
      for (PetscInt k = i[v]; k < i[v + 1]; k++) Check(side[v] + side[j[k]] != 1, "an edge joins the two sides");
    }
    for (unsigned set = 0; set < 1U << N; set++)
      Check(__builtin_popcount(set) != size - 1 || Connected(&graph, fixed, given, set), "the separator has %d vertices, and fewer would do", size);
    PetscCall(PSTDDAdjacencyDestroy(&graph));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Quadratic elements on a grid of cubes: the points of a finer grid, of which two are coupled if they share a cube. */
static PetscErrorCode QuadraticElements(PetscInt side, PSTDDAdjacency *graph)
{
  const PetscInt n = side * side * side;

  PetscFunctionBegin;
  graph->n = n;
  PetscCall(PetscCalloc1(n + 1, &graph->i));
  PetscCall(PetscMalloc1(125 * n, &graph->j));
  for (PetscInt v = 0, used = 0; v < n; graph->i[++v] = used) {
    for (PetscInt k = 0; k < 125; k++) {
      PetscInt u = 0, near = k != 62;

      for (PetscInt step = 1, digit = 1; step < n; step *= side, digit *= 5) {
        const PetscInt x = v / step % side, apart = k / digit % 5 - 2;

        near = near && x + apart >= 0 && x + apart < side && PetscAbsInt(apart) <= 2 - x % 2;
        u += (x + apart) * step;
      }
      if (near) graph->j[used++] = u;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountFill(const PSTDDAdjacency *graph, const PetscInt order[], double *fill)
{
  PetscInt *position, *parent, *below;

  PetscFunctionBegin;
  PetscCall(CheckPermutation(graph->n, order));
  PetscCall(PetscMalloc3(graph->n, &position, graph->n, &parent, graph->n + 1, &below));
  for (PetscInt p = 0; p < graph->n; p++) position[order[p]] = p;
  PSTDDFindTree(graph, order, position, parent, below);
  PetscCall(PSTDDCountColumns(graph, order, position, parent, below));
  *fill = 0;
  for (PetscInt p = 0; p < graph->n; p++) *fill += (double)below[p];
  PetscCall(PetscFree3(position, parent, below));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a vertex that is next to all the others, as the multiplier of a mean value is. */
static PetscErrorCode AddHub(PSTDDAdjacency *graph)
{
  const PetscInt n   = graph->n;
  PSTDDAdjacency old = *graph;

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(n + 2) * sizeof(PetscInt), &old.i));
  PetscCall(PetscRealloc((size_t)(old.i[n] + n) * sizeof(PetscInt), &old.j));
  old.i[n + 1] = old.i[n] + n;
  for (PetscInt v = 0; v < n; v++) old.j[old.i[n] + v] = v;
  PetscCall(PSTDDAdjacencyCreate((PSTDDPattern){n + 1, old.i, old.j, NULL}, graph));
  PetscCall(PSTDDAdjacencyDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The counts of the columns are those of a dense elimination, and dissecting only the corners of elements costs little fill, also beside a dense row. */
static PetscErrorCode Skeleton(void)
{
  PSTDDAdjacency graph;
  PetscInt      *order, count;
  double         fill[2];
  char          *filled;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(23 * 23 * 23 + 1, &order));
  for (uint64_t seed = 7; seed < 60; seed++) {
    Sample sample;

    PetscCall(SampleOnGraph(seed, &sample));
    PetscCall(PSTDDAdjacencyCreate((PSTDDPattern){sample.n, sample.i, sample.j, NULL}, &graph));
    PetscCall(PSTDDOrderBySkeleton(&graph, order));
    PetscCall(CountFill(&graph, order, fill));
    PetscCall(Fill(&sample, order, &filled, &count));
    Check(fill[0] == (double)count, "%g entries were counted, and there are %d", fill[0], (int)count);
    PetscCall(PetscFree(filled));
    PetscCall(PSTDDAdjacencyDestroy(&graph));
    PetscCall(SampleDestroy(&sample));
  }
  PetscCall(QuadraticElements(17, &graph));
  for (int k = 0; k < 2; k++) {
    PetscCall((k ? PSTDDNestedDissection : PSTDDOrderBySkeleton)(&graph, order));
    PetscCall(CountFill(&graph, order, &fill[k]));
  }
  Check(fill[0] < 1.1 * fill[1], "the skeleton leaves %g entries, and the whole graph %g", fill[0], fill[1]);
  PetscCall(PSTDDAdjacencyDestroy(&graph));
  PetscCall(QuadraticElements(23, &graph));
  for (int k = 0; k < 2; k++) {
    if (k) PetscCall(AddHub(&graph));
    PetscCall(PSTDDOrderBySkeleton(&graph, order));
    PetscCall(CountFill(&graph, order, &fill[k]));
  }
  Check(fill[1] < 1.1 * fill[0], "a dense row raises the entries from %g to %g", fill[0], fill[1]);
  PetscCall(PSTDDAdjacencyDestroy(&graph));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"graphs", "1", Graphs}, {"multipliers", "1", Multipliers}, {"grids", "1", Grids}, {"separators", "1", Separators}, {"skeleton", "1", Skeleton}};

  return RunCasesAfter(argc, argv, COUNT(cases), cases, NULL);
}
