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

/* The unknowns that a region has in one of its columns: those from *first up to *end. */
static void RunOf(const PSTDDGrid *grid, const Region *region, const Column *c, PetscInt *first, PetscInt *end)
{
  const PetscInt *n = grid->n, stagger = grid->stagger[0][c->c], origin = n[0] * (c->c + grid->dof * (c->y + n[1] * c->z));

  *first = origin + (region->lo - stagger + 1) / 2 * (region->lo >= 0);
  *end   = origin + PetscMin((region->hi - stagger + 1) / 2, n[0]);
}

/* A supernode keeps the grid's order, so that its children's borders fall into few runs. */
static void Emit(Dissector *dissector, Region region, PetscInt nchildren)
{
  PSTDDDissection *result = dissector->result;
  const PetscInt   first  = dissector->placed;

  qsort(region.column, (size_t)region.ncolumns, sizeof(Column), CompareColumns);
  for (const Column *c = region.column; c < region.column + region.ncolumns; c++) {
    PetscInt unknown, end;

    for (RunOf(dissector->grid, &region, c, &unknown, &end); unknown < end; unknown++) result->order[dissector->placed++] = unknown;
  }
  result->supernode[result->nsupernodes++] = (PSTDDSupernode){first, dissector->placed - first, nchildren};
}

/* Finds the plane at which a separator starts that has the share `low` of the columns below it. Returns its number of columns, or 0 if it would leave a side empty. */
static PetscInt Quantile(const Dissector *dissector, Region region, PetscInt direction, double low, PetscInt *plane)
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
  for (*plane = lo; (double)(below + histogram[*plane]) <= low * (double)total; ++*plane) below += histogram[*plane];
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

/* Leaves the smallest separator in the region, and returns the number of sides that it has: none if there is no separator, and one if it only opens a ring. */
static int Cut(const Dissector *dissector, Region *region, double low, Region sides[2])
{
  const PetscInt first = (region->lo + 1) / 2, depth = (region->hi + 1) / 2 - first, reach = dissector->grid->reach[0];
  const PetscInt plane = first + (PetscInt)(low * (double)(depth + 1 - reach));
  PetscInt       best = ALONG_X, cut = 0, least, middle = 0;

  if (region->ncolumns * depth <= dissector->leaf) return 0;
  least = Across(dissector, *region, plane);
  for (PetscInt direction = 0; direction < dissector->ndirections; direction++) {
    const PetscInt size = Quantile(dissector, *region, direction, low, &middle) * depth * (direction <= ALONG_Z && region->ring[direction] ? 2 : 1);

    if (!size || size > least) continue;
    best  = direction;
    cut   = middle;
    least = size;
  }
  if (least == PETSC_MAX_INT) return 0;
  if (best <= ALONG_Z && region->ring[best]) {
    region->ring[best] = PETSC_FALSE;
    sides[0]           = SplitOff(dissector, region, best, Opening(dissector, best), 0);
    return 1;
  }
  for (int side = 0; side < 2; side++) sides[side] = best == ALONG_X ? *region : SplitOff(dissector, region, best, cut, 2 * side - 1);
  if (best == ALONG_X) {
    region->lo = sides[0].hi = 2 * plane;
    region->hi = sides[1].lo = 2 * (plane + reach) - 1;
  }
  return 2;
}

static void Dissect(Dissector *dissector, Region region)
{
  Region    sides[2];
  const int nsides = Cut(dissector, &region, 0.5, sides);

  for (int side = 0; side < nsides; side++) Dissect(dissector, sides[side]);
  Emit(dissector, region, nsides);
}

/* Gives a region to a team: to its separator, or to the interior of its one rank. */
static void Assign(const PSTDDGrid *grid, Region region, PSTDDTeam team, const PSTDDGridShare *share)
{
  for (const Column *c = region.column; c < region.column + region.ncolumns; c++) {
    PetscInt first, end;

    RunOf(grid, &region, c, &first, &end);
    for (PetscInt r = PetscMax(first - share->first, 0); r < PetscMin(end - share->first, share->m); r++) share->part[r] = PSTDDPartOf(team);
  }
}

/* Splits a region among a team, in proportion to its halves. A region that cannot be cut goes to the first rank. */
static void Split(const Dissector *dissector, Region region, PSTDDTeam team, const PSTDDGridShare *share, Region *interior)
{
  const PetscMPIInt middle = PSTDDTeamMiddle(team);
  Region            sides[2];
  const int         nsides = PSTDDTeamSize(team) > 1 ? Cut(dissector, &region, (double)(middle - team.lo) / PSTDDTeamSize(team), sides) : 0;

  if (!nsides) team.hi = team.lo + 1;
  if (!nsides && team.lo == share->rank) { /* the sides of a cut across the first axis have the same columns, and the other may yet shuffle them */
    region.column = (Column *)memcpy(interior->column, region.column, (size_t)region.ncolumns * sizeof(Column));
    *interior     = region;
  }
  Assign(dissector->grid, region, team, share);
  for (int side = 0; side < nsides; side++) Split(dissector, sides[side], nsides == 1 ? team : PSTDDHalfWith(team, side ? middle : team.lo), share, interior);
}

/* Finds the parts of a rank's unknowns, and dissects the rank's interior. Regions of up to `leaf` nodes are not cut. The first axis, along which a subproblem is cut out, is never periodic. */
PetscErrorCode PSTDDSplitGrid(const PSTDDGrid *grid, PSTDDSeparators separators, PetscInt leaf, PSTDDGridShare share, PSTDDDissection *result)
{
  const PetscInt *n         = grid->n;
  Region          whole     = {.ncolumns = grid->dof * n[1] * n[2], .lo = -1, .hi = 2 * n[0], .ring = {grid->periodic[1], grid->periodic[2]}};
  Region          interior  = {0};
  Dissector       dissector = {.grid        = grid,
                               .leaf        = leaf,
                               .ndirections = n[2] == 1 ? 1 : (separators == PSTDD_DIAGONAL_PLANES_TOO && !whole.ring[0] && !whole.ring[1] ? 4 : 2),
                               .result      = result};

  PetscFunctionBegin;
  result->nsupernodes = 0;
  PetscCall(PetscMalloc3(whole.ncolumns, &whole.column, whole.ncolumns, &interior.column, n[1] + n[2], &dissector.histogram));
  PetscCall(PetscArrayzero(dissector.histogram, n[1] + n[2]));
  for (PetscInt k = 0; k < whole.ncolumns; k++) whole.column[k] = (Column){k / grid->dof % n[1], k / grid->dof / n[1], k % grid->dof};
  Split(&dissector, whole, (PSTDDTeam){0, share.size}, &share, &interior);
  PetscCall(PetscMalloc1(n[0] * interior.ncolumns + PSTDD_MAX_LEVELS, &result->supernode)); /* at worst one for each node; the rest is never touched */
  PetscCall(PetscMalloc1(n[0] * interior.ncolumns + 1, &result->order));
  if (interior.ncolumns) Dissect(&dissector, interior);
  PetscCall(PetscFree3(whole.column, interior.column, dissector.histogram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dissects a whole grid. */
PetscErrorCode PSTDDDissectGrid(const PSTDDGrid *grid, PSTDDSeparators separators, PetscInt leaf, PSTDDDissection *result)
{
  return PSTDDSplitGrid(grid, separators, leaf, (PSTDDGridShare){.size = 1}, result);
}
