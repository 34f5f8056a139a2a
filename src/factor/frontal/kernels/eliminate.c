/*
  The factorisation. A front is worked on in strips of eight rows, each column-major and reaching to the diagonal; an unsymmetric front
  also has its upper triangle, which is stored transposed. That is the layout a product wants, so nothing is ever packed, as the BLAS would.
  A group of strips at a time is assembled, has its part of the factor computed, and leaves its update on the stack.
*/
#include "elimination.h"
#include "product.h"
#include "store.h"
#include "traverse.h"

#define GROUP 8 /* strips; at most a block */

KERNEL Number *Kept(const Elimination *e, int triangle, PetscInt strip, PetscInt panel)
{
  return e->kept[triangle] + ((size_t)strip * e->nown + panel) * AREA;
}

/* Subtracts the contributions of all earlier own columns from a panel of the group. A panel of the border is then final, and goes to the stack. */
static void UpdatePanel(const Elimination *e, int triangle, PetscInt panel)
{
  const PetscInt own = panel < e->nown, depth = TILE * PetscMin(panel, e->nown) - e->empty, skip = TILE * e->empty;
  const Number  *B = Kept(e, e->factors->ntriangles - 1 - triangle, panel, 0) + skip;

  for (PetscInt strip = PetscMax(panel, e->lo); strip < e->hi;) {
    Number *C = InGroup(e, triangle, strip, panel), *out = own ? C : OnStack(e, triangle, strip, panel);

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

static PetscBool EliminateGroup(Elimination *e)
{
  const int half = HAS_HALF && e->factors->precision == PSTDD_HALF, ntriangles = e->factors->ntriangles;
  size_t    at = FrontOffset(half, e->front);

  Assemble(e);
  for (PetscInt panel = 0; panel < e->hi; panel++) {
    const PetscInt empty = panel ? 0 : e->empty;

    for (int triangle = 0; triangle < ntriangles && panel; triangle++) UpdatePanel(e, triangle, panel);
    if (half && panel >= e->lo) {
      const Number *diagonal = panel < e->nown ? InGroup(e, 0, panel, panel) : OnStack(e, 0, panel, panel);

      e->largest = PetscMax(e->largest, LargestOnDiagonal(diagonal, empty));
    }
    if (panel >= e->nown) continue;
    if (panel >= e->lo &&
        !Invert(ntriangles, empty, &e->scratch->rule, InGroup(e, 0, panel, panel), InGroup(e, ntriangles - 1, panel, panel), &e->pivot[panel]))
      return PETSC_FALSE;
    for (int triangle = 0; triangle < ntriangles; triangle++) {
      if (half) FinishPanel(1, e, triangle, panel, e->factors->triangle[triangle].tiles + at);
      else FinishPanel(0, e, triangle, panel, e->factors->triangle[triangle].tiles + at);
    }
    at += PanelBytes(half, TILE * (e->nown - 1 - panel) + e->front->nborder, TILE - empty);
  }
  return PETSC_TRUE;
}

/*
  After a zero pivot the loop goes on idly, to the shared fronts at which other ranks wait. A front whose entries grow too much for half
  precision is done again in steps, which have a precision each. Its children's updates are still on the stack.
*/
static PetscBool EliminateDense(void *context, const PSTDDFront *front)
{
  Elimination *e      = (Elimination *)context;
  const double border = (double)front->nborder, rows = border + (double)front->size;

  TakeFront(e, front);
  e->largest = 0;
  e->flops += e->factors->ntriangles * (rows * rows * rows - border * border * border) / 3;
  for (e->lo = 0; e->lo < e->nstrips && e->regular; e->lo = e->hi) {
    e->hi      = PetscMin(e->lo + GROUP, e->nstrips);
    e->regular = EliminateGroup(e);
  }
  if (!HAS_HALF || e->largest <= GROWN * GROWN * GROWN * GROWN || e->factors->spare < 2 * PSTDDFrontTiles(front)) return PETSC_TRUE;
  e->factors->spare -= PSTDDFrontTiles(front);
  return VARIANT(PSTDDEliminateLowRank)(e, front);
}

static PetscBool EliminateShared(void *context, const PSTDDFront *front)
{
  Elimination *e = (Elimination *)context;

  PSTDDFactorsReach(e->factors, front);
  e->error = VARIANT(PSTDDEliminateTogether)(e->factors, front, e->values, e->stack, e->scratch, e->teamspace, &e->regular);
  return (PetscBool)!e->error;
}

/* Takes so many bytes of a work space, from the start of a cache line. Without a space it only counts. */
static void *Take(char *space, size_t *used, size_t bytes)
{
  const size_t start = *used;

  *used += (bytes + 63) / 64 * 64;
  return space ? space + start : NULL;
}

/*
  Lays the work space out, and returns its size. What only the shared fronts need lies over what only the others do, except
  that the stack must outlast the first exchange. A team's strips lie over the stack.
*/
static size_t LayOut(Elimination *e, char *space)
{
  const PSTDDAnalysis *analysis   = e->factors->analysis;
  const int            ntriangles = e->factors->ntriangles;
  const TeamRoom       team       = VARIANT(PSTDDRoomTogether)(e->factors);
  const size_t         tile = AREA * sizeof(Number), side = (size_t)analysis->largest / BLOCK + 2;
  size_t               used = 0, end;

  e->scratch       = (Scratch *)Take(space, &used, sizeof(Scratch));
  e->stack.widened = (Number *)Take(space, &used, (size_t)analysis->largest * tile);
  e->stack.tiles   = (Number *)Take(space, &used, PetscMax(StackBytes(e->factors), team.strips * sizeof(Number) + tile));
  e->teamspace     = Take(space, &used, 0);
  end              = used + team.other * sizeof(Number);
  e->pivot         = (Pivot *)Take(space, &used, analysis->largest * sizeof(Pivot));
  e->blocks        = (Block *)Take(space, &used, ntriangles * side * side * sizeof(Block));
  for (int triangle = 0; triangle < ntriangles; triangle++) e->group[triangle] = (Number *)Take(space, &used, (size_t)BLOCK * analysis->largest * tile);
  for (int triangle = 0; triangle < ntriangles; triangle++) e->kept[triangle] = (Number *)Take(space, &used, analysis->npanels * tile);
  return PetscMax(used, end) + tile;
}

PetscErrorCode VARIANT(PSTDDEliminate)(PSTDDFactors *factors, const void *values, PetscBool *regular)
{
  Elimination  e     = {.factors = factors, .values = (const Number *)values, .regular = PETSC_TRUE};
  const size_t bytes = LayOut(&e, NULL), finer = factors->shortstack ? StackBytes(factors) : 0;
  char        *space = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(factors->comm, PetscMalloc1(bytes + finer + 64, &space)));
  PSTDDAdviseHugePages(space, bytes);
  (void)LayOut(&e, (char *)PSTDDAligned(space));
  e.stack.finer    = (size_t)((char *)PSTDDAligned(space) + bytes - (char *)e.stack.tiles);
  e.scratch->flops = 0;
  e.scratch->rule  = PivotRuleFor(factors);
  (void)Traverse((Selection){.analysis = factors->analysis}, LEAVES_FIRST, (FrontKernels){EliminateDense, VARIANT(PSTDDEliminateLowRank), EliminateShared}, &e);
  *regular       = e.regular;
  factors->flops = e.flops + e.scratch->flops;
  PetscCall(PSTDDLogFlops(factors->flops));
  PetscCall(PetscFree(space));
  PetscCall(e.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
