/*
  The factorisation. A front is worked on in strips of eight rows, each column-major and reaching to the diagonal; an unsymmetric front
  also has its upper triangle, which is stored transposed. That is the layout a product wants, so nothing is ever packed, as the BLAS would.
  A group of strips at a time is assembled, has its part of the factor computed, and leaves its update on the stack.
*/
#include "pivot.h"
#include "store.h"
#include "traverse.h"

#define GROUP 8                            /* strips */
#define WIDTH (PSTDD_VECTOR == 64 ? 8 : 4) /* the columns of a product that stay in registers */

typedef struct {
  const PSTDDFactors *factors;
  const Number       *values;
  Number             *group[2]; /* the strips in hand */
  Number             *kept[2];  /* the own columns of all strips so far, as in a Cholesky factor: the update is kept[0] kept[1]^T */
  Pivot              *pivot;    /* of each own panel */
  Number             *stack;
  double              flops;

  const PSTDDFront *front;
  PetscInt          empty, nown, nstrips; /* its rows before the first node, its own strips, and all */
  PetscInt          lo, hi;               /* the group */
} Elimination;

KERNEL Number *InGroup(const Elimination *e, int triangle, PetscInt strip, PetscInt panel)
{
  return e->group[triangle] + ((size_t)(strip - e->lo) * e->nstrips + panel) * AREA;
}

KERNEL Number *Kept(const Elimination *e, int triangle, PetscInt strip, PetscInt panel)
{
  return e->kept[triangle] + ((size_t)strip * e->nown + panel) * AREA;
}

/* Strips and panels are counted from the front's border. */
KERNEL Number *OnStack(const Elimination *e, const PSTDDFront *front, int triangle, PetscInt strip, PetscInt panel)
{
  return e->stack + (e->factors->ntriangles * front->update + triangle * PSTDDTriangle(PSTDDTiles(front->nborder)) + PSTDDTriangle(strip) + panel) * AREA;
}

/* Adds a child's update, in runs of rows that are neighbours in a strip of the child and in a vector of the parent. */
static void AddUpdate(const Elimination *e, const PSTDDFront *child, int triangle)
{
  const PetscInt *row  = e->factors->analysis->inparent + child->border;
  const Mask      lane = {EACH(LANE)};
  PetscInt        i    = 0;

  while (i < child->nborder && row[i] < e->lo * TILE) i++;
  for (PetscInt end; i < child->nborder && row[i] < e->hi * TILE; i = end) {
    const PetscInt first = row[i] % LANES;
    const Number  *from  = OnStack(e, child, triangle, i / TILE, 0) + i % TILE - first;
    Number        *to    = InGroup(e, triangle, row[i] / TILE, 0) + row[i] % TILE - first;
    Mask           run;

    for (end = i + 1; end < child->nborder && row[end] == row[end - 1] + 1 && end % TILE && row[end] % LANES;) end++;
    run = (lane >= (Integer)first) & (lane < (Integer)(first + end - i));
    for (PetscInt j = 0; j < end; j++) *(Vector *)(to + TILE * row[j]) += (Vector)((Mask) * (const Vector *)(from + TILE * j) & run);
  }
}

static void Assemble(const Elimination *e)
{
  const PSTDDAnalysis *analysis = e->factors->analysis;
  const PSTDDFront    *child    = e->front - 1;

  for (int triangle = 0; triangle < e->factors->ntriangles; triangle++)
    for (PetscInt strip = e->lo; strip < e->hi; strip++) memset(InGroup(e, triangle, strip, 0), 0, (strip + 1) * AREA * sizeof(Number));
  for (const PSTDDEntry *entry = analysis->entry + e->front->entry, *end = entry + e->front->nentries; entry < end; entry++) {
    const PetscInt row = PetscMax(entry->row, entry->column), column = PetscMin(entry->row, entry->column), strip = row / TILE;

    if (strip >= e->lo && strip < e->hi) InGroup(e, entry->row < entry->column, strip, 0)[row % TILE + TILE * column] = e->values[entry->source];
  }
  for (PetscInt c = 0; c < e->front->nchildren; c++, child = analysis->front + child->sibling)
    for (int triangle = 0; triangle < e->factors->ntriangles; triangle++) AddUpdate(e, child, triangle);
}

/* out = C - A B^T or, without C, A B^T: for one or two vectors of rows, each matrix with its step between the two. A and B have `depth` columns. */
KERNEL void Product(int count, PetscInt depth, const Number *A, size_t astep, const Number *B, const Number *C, size_t cstep, Number *out, size_t outstep,
                    int subtract)
{
  for (int first = 0; first < TILE; first += WIDTH) {
    Vector sum[2][WIDTH];

    UNROLLED
    for (int c = 0; c < WIDTH; c++)
      for (int v = 0; v < count; v++) sum[v][c] = subtract ? *(const Vector *)(C + v * cstep + (first + c) * TILE) : (Vector){0};
    for (PetscInt k = 0; k < depth; k++) {
      const Real *b = (const Real *)(B + k * TILE + first);
      Vector      a[2][2];

      for (int v = 0; v < count; v++) {
        a[v][0] = *(const Vector *)(A + v * astep + k * TILE);
        a[v][1] = TimesI(a[v][0]);
      }
      for (int part = 0; part < 2; part++) {
        UNROLLED
        for (int c = 0; c < WIDTH; c++)
          for (int v = 0; v < count; v++) sum[v][c] += subtract ? -a[v][part] * b[2 * c + part] : a[v][part] * b[2 * c + part];
      }
    }
    UNROLLED
    for (int c = 0; c < WIDTH; c++)
      for (int v = 0; v < count; v++) *(Vector *)(out + v * outstep + (first + c) * TILE) = sum[v][c];
  }
}

/* Product() for a whole strip, or for two if one vector holds all rows of a strip and two are `left`. Returns the number of strips done. */
KERNEL PetscInt StripProduct(PetscInt left, PetscInt depth, const Number *A, size_t astep, const Number *B, const Number *C, size_t cstep, Number *out,
                             size_t outstep, int subtract)
{
  if (COLUMN > 1)
    for (int i = 0; i < TILE; i += 2 * LANES) Product(2, depth, A + i, LANES, B, subtract ? C + i : NULL, LANES, out + i, LANES, subtract);
  else if (left > 1) Product(2, depth, A, astep, B, C, cstep, out, outstep, subtract);
  else Product(1, depth, A, 0, B, C, 0, out, 0, subtract);
  return COLUMN == 1 && left > 1 ? 2 : 1;
}

/* Subtracts the contributions of all earlier own columns from a panel of the group. A panel of the border is then final, and goes to the stack. */
static void UpdatePanel(const Elimination *e, int triangle, PetscInt panel)
{
  const PetscInt own = panel < e->nown, depth = TILE * PetscMin(panel, e->nown) - e->empty, skip = TILE * e->empty;
  const Number  *B = Kept(e, e->factors->ntriangles - 1 - triangle, panel, 0) + skip;

  for (PetscInt strip = PetscMax(panel, e->lo); strip < e->hi;) {
    Number *C = InGroup(e, triangle, strip, panel), *out = own ? C : OnStack(e, e->front, triangle, strip - e->nown, panel - e->nown);

    strip += StripProduct(e->hi - strip, depth, Kept(e, triangle, strip, 0) + skip, e->nown * AREA, B, C, e->nstrips * AREA, out,
                          (own ? e->nstrips : strip - e->nown + 1) * AREA, 1);
  }
}

/* Computes the group's tiles of a panel of the factor, which starts at `to`, and stores them. */
KERNEL void FinishPanel(int half, const Elimination *e, int triangle, PetscInt panel, char *to)
{
  const PetscInt empty = panel ? 0 : e->empty, columns = TILE - empty, first = PetscMax(panel + 1, e->lo), skip = TILE * empty;
  const PetscInt nrows = TILE * e->nown + e->front->nborder, other = e->factors->ntriangles - 1 - triangle;
  const size_t   ingroup = e->nstrips * AREA, inkept = e->nown * AREA;
  const Pivot   *pivot = &e->pivot[panel];
  char          *end   = to + PanelBytes(half, nrows - TILE * (panel + 1), columns);
  const int      guard = e->lo && e->hi == e->nstrips; /* the stores run past this panel, into one that an earlier group has begun */
  Number         next[TILE];

  if (guard) memcpy(next, end, sizeof(next));
  if (panel >= e->lo) StoreDiagonal(half, pivot->transposed[other], columns, to);
  for (PetscInt strip = first; strip < e->hi;)
    strip += StripProduct(e->hi - strip, columns, InGroup(e, triangle, strip, panel) + skip, ingroup, pivot->transposed[triangle] + skip, NULL, 0,
                          Kept(e, triangle, strip, panel), inkept, 0);
  for (PetscInt strip = first; strip < e->hi;)
    strip += StripProduct(e->hi - strip, columns, Kept(e, triangle, strip, panel) + skip, inkept, pivot->root[other] + skip, NULL, 0,
                          InGroup(e, triangle, strip, panel), ingroup, 0);
  to += PanelBytes(half, TILE * (first - panel - 1), columns);
  for (PetscInt strip = first; strip < e->hi; strip++, to += TileBytes(half, TILE, columns))
    StoreTile(half, InGroup(e, triangle, strip, panel), PetscMin(TILE, nrows - TILE * strip), columns, to);
  if (guard) memcpy(end, next, sizeof(next));
}

static PetscBool EliminateGroup(const Elimination *e)
{
  const int half = HAS_HALF && e->factors->precision == PSTDD_HALF, ntriangles = e->factors->ntriangles;
  size_t    at = FrontOffset(half, e->front);

  Assemble(e);
  for (PetscInt panel = 0; panel < e->hi; panel++) {
    const PetscInt empty = panel ? 0 : e->empty;

    for (int triangle = 0; triangle < ntriangles && panel; triangle++) UpdatePanel(e, triangle, panel);
    if (panel >= e->nown) continue;
    if (panel >= e->lo && !Invert(ntriangles, empty, InGroup(e, 0, panel, panel), InGroup(e, ntriangles - 1, panel, panel), &e->pivot[panel]))
      return PETSC_FALSE;
    for (int triangle = 0; triangle < ntriangles; triangle++) {
      if (half) FinishPanel(1, e, triangle, panel, e->factors->triangle[triangle] + at);
      else FinishPanel(0, e, triangle, panel, e->factors->triangle[triangle] + at);
    }
    at += PanelBytes(half, TILE * (e->nown - 1 - panel) + e->front->nborder, TILE - empty);
  }
  return PETSC_TRUE;
}

/* Returns whether all pivots were nonzero. */
static PetscBool EliminateDense(void *context, const PSTDDFront *front)
{
  Elimination *e      = (Elimination *)context;
  const double border = (double)front->nborder, rows = border + (double)front->size;

  e->front   = front;
  e->empty   = TILE - FirstWidth(front);
  e->nown    = PSTDDTiles(front->size);
  e->nstrips = e->nown + PSTDDTiles(front->nborder);
  e->flops += e->factors->ntriangles * (rows * rows * rows - border * border * border) / 3;
  for (e->lo = 0; e->lo < e->nstrips; e->lo = e->hi) {
    e->hi = PetscMin(e->lo + GROUP, e->nstrips);
    if (!EliminateGroup(e)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode ScaledValues(PetscInt n, PSTDDCompressedRows A, const double scale[], Number *values[])
{
  const PetscInt *i = A.i, *j = A.j;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(i[n], values));
  PSTDDAdviseHugePages(*values, i[n] * sizeof(Number));
  for (PetscInt r = 0; r < n; r++)
    for (PetscInt k = i[r]; k < i[r + 1]; k++) (*values)[k] = (Number)(A.a[k] * (scale[r] * scale[j[k]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VARIANT(PSTDDEliminate)(const PSTDDFactors *factors, PSTDDCompressedRows A, PetscBool *regular)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  const size_t         ngroup = (size_t)GROUP * analysis->largest * AREA, nkept = analysis->npanels * AREA;
  const size_t         count = factors->ntriangles * (ngroup + nkept + analysis->nstack * AREA) + analysis->largest * sizeof(Pivot) / sizeof(Number) + 2 * AREA;
  Elimination          e     = {.factors = factors};
  Number              *values, *space;

  PetscFunctionBegin;
  PetscCall(ScaledValues(analysis->n, A, factors->scale, &values));
  PetscCall(PetscMalloc1(count, &space));
  PSTDDAdviseHugePages(space, count * sizeof(Number));
  e.values = values;
  e.pivot  = (Pivot *)PSTDDAligned(space);
  e.stack  = (Number *)(e.pivot + analysis->largest);
  for (int triangle = 0; triangle < factors->ntriangles; triangle++) {
    e.group[triangle] = e.stack;
    e.kept[triangle]  = e.group[triangle] + ngroup;
    e.stack           = e.kept[triangle] + nkept;
  }
  *regular = Traverse((Selection){.analysis = analysis}, LEAVES_FIRST, (FrontKernels){.dense = EliminateDense}, &e);
  PetscCall(PetscLogFlops(e.flops));
  PetscCall(PetscFree(space));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
