/*
  The factorisation of a low-rank front, a row of blocks at a time. A block first gets its updates, from blocks that are already compressed.
  It is then compressed itself, so that the tolerance bounds the change to the matrix, and only then divided by the diagonal block.
*/
#include "elimination.h"

typedef struct {
  Elimination *e;
  PetscInt     nown;    /* blocks */
  Number      *next[2]; /* the free part of `kept` */
} LowRank;

static Block *BlockAt(const LowRank *front, int triangle, PetscInt row, PetscInt column)
{
  return front->e->blocks + (row * front->nown + column) * front->e->factors->ntriangles + triangle;
}

static Strips InHand(const Elimination *e, int triangle, PetscInt panel)
{
  return Packed(InGroup(e, triangle, e->lo, panel), e->nstrips);
}

static Diagonal DiagonalAt(const LowRank *front, PetscInt k)
{
  const int ntriangles = front->e->factors->ntriangles;

  return (Diagonal){
    ntriangles, BlockAt(front, 0, k, k)->n, front->e->pivot + BLOCK * k, {BlockAt(front, 0, k, k)->X, BlockAt(front, ntriangles - 1, k, k)->X}, 1};
}

static void Update(const LowRank *front, int triangle, PetscInt row, PetscInt column)
{
  const Elimination *e = front->e;

  for (PetscInt k = 0; k < PetscMin(column, front->nown); k++) VARIANT(PSTDDSubtractBlocks)
  (e->scratch, BlockAt(front, triangle, row, k), BlockAt(front, e->factors->ntriangles - 1 - triangle, column, k), (PetscBool)(row == column),
   (Real)e->factors->tolerance, InHand(e, triangle, PSTDDBlockStart(e->front, column)));
}

static void FinishBelow(LowRank *front, int triangle, PetscInt row, PetscInt column)
{
  const Elimination *e        = front->e;
  const Diagonal     diagonal = DiagonalAt(front, column);
  const PetscInt     m = e->hi - e->lo, n = diagonal.n;
  const Strips       C     = InHand(e, triangle, BLOCK * column);
  Block             *block = BlockAt(front, triangle, row, column);

  *block = VARIANT(PSTDDCompress)(e->scratch, m, n, C, e->front->kind == PSTDD_FRONT_LOW_RANK ? (Real)e->factors->tolerance : 0, front->next[triangle]);
  if (block->rank == FULL_RANK) {
    *block = PackedBlock(m, n, FULL_RANK, front->next[triangle]);
    VARIANT(PSTDDSolveStrips)(e->scratch, &diagonal, triangle, m, C, block->X);
  } else {
    VARIANT(PSTDDCopyStrips)(block->rank, n, block->Z, C);
    VARIANT(PSTDDSolveStrips)(e->scratch, &diagonal, triangle, block->rank, C, block->Z);
    VARIANT(PSTDDMeasureBlock)(block);
  }
  front->next[triangle] += BlockTiles(block) * AREA;
  VARIANT(PSTDDRecordFactor)(e->factors, triangle, e->front, (Corner){e->lo, BLOCK * column}, block);
}

/* What is stored is the inverse: the negated identity, treated as a block below. In each triangle's factor it comes from the other triangle. */
static PetscBool FinishDiagonal(LowRank *front, PetscInt k)
{
  const Elimination *e    = front->e;
  const int          last = e->factors->ntriangles - 1;
  const PetscInt     n    = e->hi - e->lo;
  const Strips       C[2] = {InHand(e, 0, e->lo), InHand(e, last, e->lo)}, identity = Packed(e->scratch->matrix[0], n);
  const Block        inverse = PackedBlock(n, n, FULL_RANK, e->scratch->matrix[1]);
  Diagonal           diagonal;

  for (int triangle = 0; triangle <= PetscMin(last, 1); triangle++) {
    *BlockAt(front, triangle, k, k) = PackedBlock(n, n, FULL_RANK, front->next[triangle]);
    front->next[triangle] += (size_t)(n * n) * AREA;
  }
  diagonal = DiagonalAt(front, k);
  if (!VARIANT(PSTDDFactorDiagonal)(e->scratch, &diagonal, C)) return PETSC_FALSE;
  for (int triangle = 0; triangle <= last; triangle++) {
    memset(identity.a, 0, (size_t)(n * n) * AREA * sizeof(Number));
    for (PetscInt r = 0; r < TILE * n; r++) TileOf(identity, r / TILE, r / TILE)[r % TILE * (TILE + 1)] = -1;
    VARIANT(PSTDDSolveStrips)(e->scratch, &diagonal, triangle, n, identity, inverse.X);
    VARIANT(PSTDDRecordInverse)(e->factors, last - triangle, e->front, (Corner){e->lo, e->lo}, &inverse, diagonal.largest);
  }
  return PETSC_TRUE;
}

static void LeaveOnStack(const Elimination *e, int triangle, PetscInt first, PetscInt end)
{
  for (PetscInt strip = e->lo; strip < e->hi; strip++)
    for (PetscInt panel = first; panel < PetscMin(end, strip + 1); panel++)
      WriteUpdate(e->factors, e->stack, e->front, triangle, strip - e->nown, panel - e->nown, InGroup(e, triangle, strip, panel));
}

/* The empty rows get ones on the diagonal. */
static PetscBool EliminateRow(LowRank *front, PetscInt row)
{
  Elimination *e = front->e;

  e->lo = PSTDDBlockStart(e->front, row);
  e->hi = PSTDDBlockStart(e->front, row + 1);
  Assemble(e);
  for (PetscInt r = 0; r < e->empty && !row; r++) InGroup(e, 0, 0, 0)[r * (TILE + 1)] = 1;
  for (PetscInt column = 0; column <= row; column++) {
    for (int triangle = 0; triangle < e->factors->ntriangles; triangle++) {
      Update(front, triangle, row, column);
      if (column >= front->nown) LeaveOnStack(e, triangle, PSTDDBlockStart(e->front, column), PSTDDBlockStart(e->front, column + 1));
      else if (column < row) FinishBelow(front, triangle, row, column);
    }
  }
  return row < front->nown ? FinishDiagonal(front, row) : PETSC_TRUE;
}

PetscBool VARIANT(PSTDDEliminateLowRank)(void *context, const PSTDDFront *which)
{
  Elimination *e     = (Elimination *)context;
  LowRank      front = {e, PSTDDBlocks(which->size), {e->kept[0], e->kept[1]}};

  TakeFront(e, which);
  VARIANT(PSTDDRecordFront)(e->factors, which);
  for (PetscInt row = 0; row < PSTDDCountBlocks(which) && e->regular; row++) e->regular = EliminateRow(&front, row);
  return PETSC_TRUE;
}
