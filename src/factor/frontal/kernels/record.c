/* Turns blocks into steps, and stores each in the precision that it needs. */
#include "record.h"
#include "store.h"

/* One side of a step: a panel of a matrix, or the transpose of a strip. */
typedef struct {
  PetscInt first, count;
  Strips   tiles;
  int      transposed;
} Side;

static Real Largest(Side side)
{
  return side.count ? VARIANT(PSTDDLargestPart)(side.count, 1, side.tiles) : 1;
}

KERNEL size_t StoreSide(int format, Side side, char *to)
{
  Number turned[AREA];

  for (PetscInt k = 0; k < side.count; k++) {
    if (side.transposed) Transpose(TileOf(side.tiles, k, 0), turned);
    StoreTile(format, side.transposed ? turned : TileOf(side.tiles, k, 0), TILE, TILE, to + k * TileBytes(format, TILE, TILE));
  }
  return side.count * TileBytes(format, TILE, TILE);
}

/* The fewest bits that will do for a step of so many tiles, whose entries have about this size. */
static PSTDDFormat FormatFor(const PSTDDFactors *factors, size_t count, Real size)
{
  if (ROW_ERROR * size / INT8_MAX < factors->tolerance) return PSTDD_BYTES;
  return count <= factors->spare && size > GROWN ? PSTDD_PLAIN : PSTDD_SHORTS;
}

static size_t Store(PSTDDFormat format, Side side, char *to)
{
  if (HAS_HALF && format == PSTDD_BYTES) return StoreSide(PSTDD_BYTES, side, to);
  return HAS_HALF && format ? StoreSide(PSTDD_SHORTS, side, to) : StoreSide(PSTDD_PLAIN, side, to);
}

/* The step's rounding errors will be multiplied by about `weight`. */
static void RecordStep(PSTDDFactors *factors, int triangle, Side from, Side to, Real weight)
{
  const PSTDDTriangular *out    = &factors->triangle[triangle];
  const size_t           count  = (size_t)from.count + (size_t)to.count;
  const int              half   = HAS_HALF && factors->precision == PSTDD_HALF;
  const PSTDDFormat      format = half ? FormatFor(factors, count, Largest(from) * Largest(to) * weight) : PSTDD_PLAIN;
  PSTDDMark             *end    = &out->mark[factors->nstepped];

  factors->narrowed += (double)count * (format == PSTDD_BYTES);
  if (half && format == PSTDD_PLAIN) {
    factors->spare -= count;
    factors->widened += (double)count;
  }
  out->step[end->step++] = (PSTDDStep){(uint16_t)from.first, (uint16_t)from.count, (uint16_t)to.first, (uint16_t)to.count, (uint16_t)format};
  end->byte += Store(format, from, out->tiles + end->byte);
  end->byte += Store(format, to, out->tiles + end->byte);
}

/* Starts a front, to which the steps that follow belong. */
void VARIANT(PSTDDRecordFront)(PSTDDFactors *factors, const PSTDDFront *front)
{
  const PetscInt k = factors->stepped[front - factors->analysis->front] = ++factors->nstepped;

  for (int triangle = 0; triangle < factors->ntriangles; triangle++) factors->triangle[triangle].mark[k] = factors->triangle[triangle].mark[k - 1];
}

/* The steps of a block, which a full one has for each panel. Its rows are those of the front, and its columns those of the results. */
static PetscInt CountSteps(PSTDDFactors *factors, const Block *block)
{
  factors->saved += (double)(block->m * block->n) - (double)BlockTiles(block);
  return block->rank == FULL_RANK ? block->n : block->rank;
}

static Side Rows(Corner corner, const Block *block, PetscInt k)
{
  return (Side){corner.row, block->m, From(block->X, 0, k), 0};
}

static Side Columns(const PSTDDFront *front, Corner corner, const Block *block, PetscInt k)
{
  const PetscInt first = PSTDDTiles(front->size) + PSTDDTiles(front->nborder) + corner.column;

  return block->rank == FULL_RANK ? (Side){.first = first + k} : (Side){first, block->n, {TileOf(block->Z, k, 0), AREA}, 1};
}

/* A block of the factor under the diagonal. The inverse must have been recorded for its columns. */
void VARIANT(PSTDDRecordFactor)(PSTDDFactors *factors, int triangle, const PSTDDFront *front, Corner corner, const Block *block)
{
  for (PetscInt k = 0, n = CountSteps(factors, block); k < n && block->m; k++)
    RecordStep(factors, triangle, Columns(front, corner, block, k), Rows(corner, block, k), 1);
}

/* A block of the negated, transposed inverse of the own columns' triangle, or of a block on its diagonal. Tiles under the diagonal are left out. `largest` is that of its columns' diagonal block. */
void VARIANT(PSTDDRecordInverse)(PSTDDFactors *factors, int triangle, const PSTDDFront *front, Corner corner, const Block *block, Real largest)
{
  for (PetscInt k = 0, n = CountSteps(factors, block); k < n; k++) {
    Side rows = Rows(corner, block, k);

    if (block->rank == FULL_RANK) rows.count = PetscMin(rows.count, corner.column + k + 1 - corner.row);
    RecordStep(factors, triangle, rows, Columns(front, corner, block, k), largest);
  }
}
