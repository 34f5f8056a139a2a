/*
  Nested dissection of a grid, which needs no graph: halve the region by the smallest of a few planes.
  A region is a range along the first axis, times a set of columns. If no entry couples columns across a corner, as with the 7-point
  stencil, diagonal planes separate too, and enclose twice the volume with as many nodes. A separator is as many planes thick as the stencil reaches.
  Staggered components are no part of it: they go to the side on which they lie.
*/
#include "ordering.h"

enum { ALONG_Y, ALONG_Z, ALONG_SUM, ALONG_DIFFERENCE, ALONG_X };

typedef struct {
  PetscInt y, z, c;
} Column;

typedef struct {
  Column   *column;
  PetscInt  ncolumns, lo, hi; /* the range is in half cells: it has the unknowns with lo <= 2 x + stagger < hi */
  PetscBool ring[2];          /* still closed along y, or z */
} Region;

typedef struct {
  const PSTDDGrid *grid;
  PetscInt         leaf, ndirections, placed, *histogram;
  PSTDDDissection *result;
} Dissector;

static PetscInt PlaneOf(const Dissector *dissector, PetscInt direction, Column c)
{
  if (direction <= ALONG_Z) return direction == ALONG_Y ? c.y : c.z;
  return c.y + (direction == ALONG_SUM ? c.z : dissector->grid->n[2] - 1 - c.z);
}

static PetscInt Stagger(const Dissector *dissector, PetscInt direction, Column c)
{
  return direction <= ALONG_Z ? dissector->grid->stagger[1 + direction][c.c] : 0;
}

static PetscInt Thickness(const Dissector *dissector, PetscInt direction)
{
  return direction <= ALONG_Z ? dissector->grid->reach[1 + direction] : 1;
}

/* Whether a separator that starts at this plane is clear of the long couplings at the ends of an axis. */
static PetscBool ClearOfRim(const PSTDDGrid *grid, PetscInt axis, PetscInt plane)
{
  return (PetscBool)(plane >= grid->rim[axis] && plane + grid->reach[axis] + grid->rim[axis] <= grid->n[axis]);
}

static int CompareColumns(const void *a, const void *b)
{
  const Column  *p = (const Column *)a, *q = (const Column *)b;
  const PetscInt difference = p->z != q->z ? p->z - q->z : (p->y != q->y ? p->y - q->y : p->c - q->c);

  return (difference > 0) - (difference < 0);
}

/* A supernode keeps the grid's order, so that its children's borders fall into few runs. */
static void Emit(Dissector *dissector, Region region, PetscInt nchildren)
{
  PSTDDDissection *result = dissector->result;
  const PSTDDGrid *grid   = dissector->grid;
  const PetscInt  *n = grid->n, first = dissector->placed;

  qsort(region.column, (size_t)region.ncolumns, sizeof(Column), CompareColumns);
  for (const Column *c = region.column; c < region.column + region.ncolumns; c++) {
    const PetscInt stagger = grid->stagger[0][c->c], end = PetscMin((region.hi - stagger + 1) / 2, n[0]);

    for (PetscInt x = (region.lo - stagger + 1) / 2 * (region.lo >= 0); x < end; x++)
      result->order[dissector->placed++] = x + n[0] * (c->c + grid->dof * (c->y + n[1] * c->z));
  }
  result->supernode[result->nsupernodes++] = (PSTDDSupernode){first, dissector->placed - first, nchildren};
}

/* Finds the plane at which a separator through the median column starts. Returns its number of columns, or 0 if it would leave a side empty. */
static PetscInt Median(const Dissector *dissector, Region region, PetscInt direction, PetscInt *plane)
{
  const PetscInt thickness = Thickness(dissector, direction);
  PetscInt      *histogram = dissector->histogram, lo = PETSC_MAX_INT, hi = 0, below = 0, total = 0, count = 0;

  for (PetscInt k = 0; k < region.ncolumns; k++) {
    const PetscInt l = PlaneOf(dissector, direction, region.column[k]);

    if (Stagger(dissector, direction, region.column[k])) continue;
    histogram[l]++;
    total++;
    lo = PetscMin(lo, l);
    hi = PetscMax(hi, l);
  }
  if (!total) return 0;
  for (*plane = lo; 2 * (below + histogram[*plane]) <= total; ++*plane) below += histogram[*plane];
  *plane -= thickness / 2;
  if (*plane > lo && *plane + thickness <= hi && (direction > ALONG_Z || ClearOfRim(dissector->grid, 1 + direction, *plane)))
    for (PetscInt l = *plane; l < *plane + thickness; l++) count += histogram[l];
  for (PetscInt l = lo; l <= hi; l++) histogram[l] = 0;
  return count;
}

/* Moves the columns on one side of a plane (-1 below, 1 above; 0 is either) out of the region, to a region of their own. */
static Region SplitOff(const Dissector *dissector, Region *region, PetscInt direction, PetscInt plane, PetscInt side)
{
  const PetscInt top  = plane + Thickness(dissector, direction) - 1;
  Region         part = *region;

  part.ncolumns = 0;
  for (PetscInt k = 0; k < region->ncolumns; k++) {
    const Column   c    = region->column[k];
    const PetscInt half = 2 * PlaneOf(dissector, direction, c) + Stagger(dissector, direction, c);

    if (!(side <= 0 && half < 2 * plane) && !(side >= 0 && half > 2 * top)) continue;
    region->column[k]            = part.column[part.ncolumns];
    part.column[part.ncolumns++] = c;
  }
  region->column += part.ncolumns;
  region->ncolumns -= part.ncolumns;
  return part;
}

/* Counts the unknowns of the separator that starts at a plane of the first axis. Returns PETSC_MAX_INT if none fits there. */
static PetscInt Across(const Dissector *dissector, Region region, PetscInt plane)
{
  const PSTDDGrid *grid  = dissector->grid;
  PetscInt         count = 0;

  for (PetscInt k = 0; k < region.ncolumns; k++) count += !grid->stagger[0][region.column[k].c];
  if (!count || 2 * plane - 2 < region.lo || 2 * (plane + grid->reach[0]) >= region.hi || !ClearOfRim(grid, 0, plane)) return PETSC_MAX_INT;
  return count * grid->reach[0];
}

/* The plane at which a ring is opened: the one that leaves all staggered components on one side. */
static PetscInt Opening(const Dissector *dissector, PetscInt direction)
{
  for (PetscInt c = 0; c < dissector->grid->dof; c++)
    if (dissector->grid->stagger[1 + direction][c] < 0) return dissector->grid->n[1 + direction] - 1;
  return 0;
}

static void Dissect(Dissector *dissector, Region region)
{
  const PetscInt first = (region.lo + 1) / 2, depth = (region.hi + 1) / 2 - first, plane = first + (depth + 1 - dissector->grid->reach[0]) / 2;
  PetscInt       best = ALONG_X, cut = 0, least = Across(dissector, region, plane), middle = 0;
  Region         low = region, high = region;

  for (PetscInt direction = 0; direction < dissector->ndirections && region.ncolumns * depth > dissector->leaf; direction++) {
    const PetscInt size = Median(dissector, region, direction, &middle) * depth * (direction <= ALONG_Z && region.ring[direction] ? 2 : 1);

    if (!size || size > least) continue;
    best  = direction;
    cut   = middle;
    least = size;
  }
  if (region.ncolumns * depth <= dissector->leaf || least == PETSC_MAX_INT) {
    Emit(dissector, region, 0);
    return;
  }
  if (best <= ALONG_Z && region.ring[best]) { /* the first cut through a ring only opens it */
    region.ring[best] = PETSC_FALSE;
    Dissect(dissector, SplitOff(dissector, &region, best, Opening(dissector, best), 0));
    Emit(dissector, region, 1);
    return;
  }
  if (best == ALONG_X) {
    region.lo = low.hi = 2 * plane;
    region.hi = high.lo = 2 * (plane + dissector->grid->reach[0]) - 1;
  } else {
    low  = SplitOff(dissector, &region, best, cut, -1);
    high = SplitOff(dissector, &region, best, cut, 1);
  }
  Dissect(dissector, low);
  Dissect(dissector, high);
  Emit(dissector, region, 2);
}

/* Regions of up to `leaf` nodes are not cut. The first axis, along which a subproblem is cut out, is never periodic. */
PetscErrorCode PSTDDDissectGrid(const PSTDDGrid *grid, PSTDDSeparators separators, PetscInt leaf, PSTDDDissection *result)
{
  const PetscInt *n         = grid->n;
  Region          whole     = {.ncolumns = grid->dof * n[1] * n[2], .lo = -1, .hi = 2 * n[0], .ring = {grid->periodic[1], grid->periodic[2]}};
  Dissector       dissector = {.grid        = grid,
                               .leaf        = leaf,
                               .ndirections = n[2] == 1 ? 1 : (separators == PSTDD_DIAGONAL_PLANES_TOO && !whole.ring[0] && !whole.ring[1] ? 4 : 2),
                               .result      = result};

  PetscFunctionBegin;
  result->nsupernodes = 0;
  PetscCall(PetscMalloc1(n[0] * whole.ncolumns, &result->supernode)); /* at worst one for each node; the rest is never touched */
  PetscCall(PetscMalloc1(n[0] * whole.ncolumns, &result->order));
  PetscCall(PetscCalloc2(whole.ncolumns, &whole.column, n[1] + n[2], &dissector.histogram));
  for (PetscInt k = 0; k < whole.ncolumns; k++) whole.column[k] = (Column){k / grid->dof % n[1], k / grid->dof / n[1], k % grid->dof};
  Dissect(&dissector, whole);
  PetscCall(PetscFree2(whole.column, dissector.histogram));
  PetscFunctionReturn(PETSC_SUCCESS);
}
