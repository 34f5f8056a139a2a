/*
  Nested dissection of a grid, which needs no graph: halve the region by the smallest of a few planes.
  A region is a range along the first axis, times a set of columns. If no entry couples columns across a corner, as with the 7-point
  stencil, diagonal planes separate too, and enclose twice the volume with as many nodes.
*/
#include "factorimpl.h"

enum { ALONG_Y, ALONG_Z, ALONG_SUM, ALONG_DIFFERENCE, ALONG_X };

typedef struct {
  PetscInt y, z;
} Column;

typedef struct {
  Column   *column;
  PetscInt  ncolumns, lo, hi;
  PetscBool ring[2]; /* still closed along y, or z */
} Region;

typedef struct {
  const PSTDDGrid *grid;
  PetscInt         leaf, ndirections, placed, *histogram;
  PSTDDDissection *result;
} Dissector;

static PetscInt Level(const Dissector *dissector, PetscInt direction, Column c)
{
  if (direction <= ALONG_Z) return direction == ALONG_Y ? c.y : c.z;
  return c.y + (direction == ALONG_SUM ? c.z : dissector->grid->n[2] - 1 - c.z);
}

static int CompareColumns(const void *a, const void *b)
{
  const Column *p = (const Column *)a, *q = (const Column *)b;

  return p->z != q->z ? (p->z > q->z) - (p->z < q->z) : (p->y > q->y) - (p->y < q->y);
}

/* A piece keeps the grid's order, so that its children's borders fall into few runs. */
static void Emit(Dissector *dissector, Region region, PetscInt nchildren)
{
  PSTDDDissection *result = dissector->result;
  const PetscInt  *n      = dissector->grid->n;

  qsort(region.column, (size_t)region.ncolumns, sizeof(Column), CompareColumns);
  result->piece[result->npieces++] = (PSTDDPiece){dissector->placed, region.ncolumns * (region.hi - region.lo), nchildren};
  for (const Column *c = region.column; c < region.column + region.ncolumns; c++)
    for (PetscInt x = region.lo; x < region.hi; x++) result->order[dissector->placed++] = x + n[0] * (c->y + n[1] * c->z);
}

/* The level of the middle column in one direction, and how many columns share it; 0 if it would leave a side empty. */
static PetscInt Median(const Dissector *dissector, Region region, PetscInt direction, PetscInt *level)
{
  PetscInt *histogram = dissector->histogram, lo = PETSC_MAX_INT, hi = 0, below = 0, count;

  for (PetscInt k = 0; k < region.ncolumns; k++) {
    const PetscInt l = Level(dissector, direction, region.column[k]);

    histogram[l]++;
    lo = PetscMin(lo, l);
    hi = PetscMax(hi, l);
  }
  for (*level = lo; 2 * (below + histogram[*level]) <= region.ncolumns; ++*level) below += histogram[*level];
  count = *level > lo && *level < hi ? histogram[*level] : 0;
  for (PetscInt l = lo; l <= hi; l++) histogram[l] = 0;
  return count;
}

/* Moves the columns on one side of a level (-1 below, 1 above) out of the region, to a region of their own. */
static Region SplitOff(const Dissector *dissector, Region *region, PetscInt direction, PetscInt level, PetscInt side)
{
  Region part = *region;

  part.ncolumns = 0;
  for (PetscInt k = 0; k < region->ncolumns; k++) {
    const Column c = region->column[k];

    if ((Level(dissector, direction, c) - level) * side <= 0) continue;
    region->column[k]            = part.column[part.ncolumns];
    part.column[part.ncolumns++] = c;
  }
  region->column += part.ncolumns;
  region->ncolumns -= part.ncolumns;
  return part;
}

static void Dissect(Dissector *dissector, Region region)
{
  const PetscInt depth = region.hi - region.lo;
  PetscInt       best = ALONG_X, cut = 0, least = depth > 2 ? region.ncolumns : PETSC_MAX_INT, level;
  Region         low = region, high = region;

  for (PetscInt direction = 0; direction < dissector->ndirections && region.ncolumns * depth > dissector->leaf; direction++) {
    const PetscInt size = Median(dissector, region, direction, &level) * depth * (direction <= ALONG_Z && region.ring[direction] ? 2 : 1);

    if (!size || size > least) continue;
    best  = direction;
    cut   = level;
    least = size;
  }
  if (region.ncolumns * depth <= dissector->leaf || least == PETSC_MAX_INT) {
    Emit(dissector, region, 0);
    return;
  }
  if (best <= ALONG_Z && region.ring[best]) { /* the first cut through a ring only opens it */
    region.ring[best] = PETSC_FALSE;
    Dissect(dissector, SplitOff(dissector, &region, best, 0, 1));
    Emit(dissector, region, 1);
    return;
  }
  if (best == ALONG_X) {
    region.lo = low.hi = (region.lo + region.hi) / 2;
    region.hi = high.lo = region.lo + 1;
  } else {
    low  = SplitOff(dissector, &region, best, cut, -1);
    high = SplitOff(dissector, &region, best, cut, 1);
  }
  Dissect(dissector, low);
  Dissect(dissector, high);
  Emit(dissector, region, 2);
}

/* Regions of up to `leaf` nodes are not cut. The first axis, along which a subproblem is cut out, is never periodic. */
PetscErrorCode PSTDDDissect(const PSTDDGrid *grid, PetscBool diagonal, PetscInt leaf, PSTDDDissection *result)
{
  const PetscInt *n     = grid->n;
  Region          whole = {.ncolumns = n[1] * n[2], .hi = n[0], .ring = {grid->periodic[1], grid->periodic[2]}};
  Dissector dissector   = {.grid = grid, .leaf = leaf, .ndirections = n[2] == 1 ? 1 : (diagonal && !whole.ring[0] && !whole.ring[1] ? 4 : 2), .result = result};

  PetscFunctionBegin;
  result->npieces = 0;
  PetscCall(PetscMalloc1(n[0] * whole.ncolumns, &result->piece)); /* at worst one for each node; the rest is never touched */
  PetscCall(PetscMalloc1(n[0] * whole.ncolumns, &result->order));
  PetscCall(PetscCalloc2(whole.ncolumns, &whole.column, n[1] + n[2], &dissector.histogram));
  for (PetscInt k = 0; k < whole.ncolumns; k++) whole.column[k] = (Column){k % n[1], k / n[1]};
  Dissect(&dissector, whole);
  PetscCall(PetscFree2(whole.column, dissector.histogram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDissectionDestroy(PSTDDDissection *dissection)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(dissection->piece));
  PetscCall(PetscFree(dissection->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
