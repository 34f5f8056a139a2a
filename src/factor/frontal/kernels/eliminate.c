/*
  The factorisation. A front is worked on in strips of eight rows, each column-major and reaching to the diagonal; an unsymmetric front
  also has its upper triangle, which is stored transposed. That is the layout a product wants, so nothing is ever packed, as the BLAS would.
  A group of strips at a time is assembled, has its part of the factor computed, and leaves its update on the stack.
*/
#include "pivot.h"
#include "product.h"
#include "store.h"
#include "together.h"
#include "traverse.h"

#define GROUP 8 /* strips */

typedef struct {
  const PSTDDFactors *factors;
  const Number       *values;
  Number             *group[2]; /* the strips in hand */
  Number             *kept[2];  /* the own columns of all strips so far, as in a Cholesky factor: the update is kept[0] kept[1]^T */
  Pivot              *pivot;    /* of each own panel */
  Number             *stack;
  double              flops;
  PetscBool           regular; /* whether all pivots so far were nonzero */
  void               *teamspace;
  PetscErrorCode      error;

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
  return e->stack + (UpdateStrip(e->factors, front, triangle, strip) + panel) * AREA;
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

/* After a zero pivot the loop goes on idly, to the shared fronts at which other ranks wait. */
static PetscBool EliminateDense(void *context, const PSTDDFront *front)
{
  Elimination *e      = (Elimination *)context;
  const double border = (double)front->nborder, rows = border + (double)front->size;

  e->front   = front;
  e->empty   = TILE - FirstWidth(front);
  e->nown    = PSTDDTiles(front->size);
  e->nstrips = e->nown + PSTDDTiles(front->nborder);
  e->flops += e->factors->ntriangles * (rows * rows * rows - border * border * border) / 3;
  for (e->lo = 0; e->lo < e->nstrips && e->regular; e->lo = e->hi) {
    e->hi      = PetscMin(e->lo + GROUP, e->nstrips);
    e->regular = EliminateGroup(e);
  }
  return PETSC_TRUE;
}

/* The dense fronts are done, so the strips take their work space. */
static PetscBool EliminateShared(void *context, const PSTDDFront *front)
{
  Elimination *e = (Elimination *)context;

  e->error = VARIANT(PSTDDEliminateTogether)(e->factors, front, e->values, e->stack, (Number *)e->pivot, e->teamspace, &e->regular);
  return (PetscBool)!e->error;
}

PetscErrorCode VARIANT(PSTDDEliminate)(const PSTDDFactors *factors, const void *values, PetscBool *regular)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  const size_t         ngroup = (size_t)GROUP * analysis->largest * AREA, nkept = analysis->npanels * AREA;
  const size_t         count = factors->ntriangles * (ngroup + nkept + analysis->nstack * AREA) + analysis->largest * sizeof(Pivot) / sizeof(Number) + 2 * AREA;
  Elimination          e     = {.factors = factors, .values = (const Number *)values, .regular = PETSC_TRUE};
  const TeamRoom       team  = VARIANT(PSTDDRoomTogether)(factors);
  const size_t         first = PetscMax(count, team.strips + AREA), total = first + team.other + AREA;
  Number              *space = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(factors->comm, PetscMalloc1(total, &space)));
  PSTDDAdviseHugePages(space, total * sizeof(Number));
  e.teamspace = PSTDDAligned(space + first);
  e.pivot     = (Pivot *)PSTDDAligned(space);
  e.stack     = (Number *)(e.pivot + analysis->largest);
  for (int triangle = 0; triangle < factors->ntriangles; triangle++) {
    e.group[triangle] = e.stack;
    e.kept[triangle]  = e.group[triangle] + ngroup;
    e.stack           = e.kept[triangle] + nkept;
  }
  (void)Traverse((Selection){.analysis = analysis}, LEAVES_FIRST, (FrontKernels){EliminateDense, EliminateShared}, &e);
  *regular = e.regular;
  PetscCall(PetscLogFlops(e.flops));
  PetscCall(PetscFree(space));
  PetscCall(e.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
