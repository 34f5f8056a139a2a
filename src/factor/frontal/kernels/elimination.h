/* The state of a factorisation on one rank, and the assembly of a group of a front's strips. */
#ifndef PSTDD_ELIMINATION_H
#define PSTDD_ELIMINATION_H

#include "record.h"
#include "together.h"

typedef struct {
  PSTDDFactors  *factors;
  const Number  *values;
  Number        *group[2]; /* the strips in hand */
  Number        *kept[2];  /* the own columns of all strips so far, as in a Cholesky factor: the update is kept[0] kept[1]^T */
  Pivot         *pivot;    /* of each own panel */
  Stack          stack;
  Scratch       *scratch;
  Block         *blocks; /* of a low-rank front */
  double         flops;
  PetscBool      regular; /* whether all pivots so far were nonzero */
  void          *teamspace;
  PetscErrorCode error;

  const PSTDDFront *front;
  PetscInt          empty, nown, nstrips; /* its rows before the first node, its own strips, and all */
  PetscInt          lo, hi;               /* the group */
  Real              largest;              /* the squared magnitude on its diagonal */
} Elimination;

KERNEL Number *InGroup(const Elimination *e, int triangle, PetscInt strip, PetscInt panel)
{
  return e->group[triangle] + ((size_t)(strip - e->lo) * e->nstrips + panel) * AREA;
}

/* Where a tile of the present front, a dense one, goes on the stack. */
KERNEL Number *OnStack(const Elimination *e, int triangle, PetscInt strip, PetscInt panel)
{
  return (Number *)UpdateTile(e->factors, e->stack, PSTDD_PLAIN, e->front, triangle, strip - e->nown, panel - e->nown);
}

/* Adds a child's update, in runs of rows that are neighbours in a strip of the child and in a vector of the parent. */
static inline void AddUpdate(const Elimination *e, const PSTDDFront *child, int triangle)
{
  const PetscInt *row   = e->factors->analysis->inparent + child->border;
  const Mask      lane  = {EACH(LANE)};
  const Number   *strip = NULL;
  PetscInt        i     = 0;

  while (i < child->nborder && row[i] < e->lo * TILE) i++;
  for (PetscInt end; i < child->nborder && row[i] < e->hi * TILE; i = end) {
    const PetscInt first = row[i] % LANES;
    const Number  *from;
    Number        *to = InGroup(e, triangle, row[i] / TILE, 0) + row[i] % TILE - first;
    Mask           run;

    if (!strip || i % TILE == 0) strip = ReadUpdate(e->factors, e->stack, child, triangle, i / TILE);
    from = strip + i % TILE - first;
    for (end = i + 1; end < child->nborder && row[end] == row[end - 1] + 1 && end % TILE && row[end] % LANES;) end++;
    run = (lane >= (Integer)first) & (lane < (Integer)(first + end - i));
    for (PetscInt j = 0; j < end; j++) *(Vector *)(to + TILE * row[j]) += (Vector)((Mask) * (const Vector *)(from + TILE * j) & run);
  }
}

static inline void Assemble(const Elimination *e)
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

KERNEL void TakeFront(Elimination *e, const PSTDDFront *front)
{
  PSTDDFactorsReach(e->factors, front);
  e->front   = front;
  e->empty   = TILE - FirstWidth(front);
  e->nown    = PSTDDTiles(front->size);
  e->nstrips = e->nown + PSTDDTiles(front->nborder);
}

PetscBool VARIANT(PSTDDEliminateLowRank)(void *, const PSTDDFront *);

#endif
