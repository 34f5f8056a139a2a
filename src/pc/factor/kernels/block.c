/*
  The solve for a block of right-hand sides, as products of each tile with the block. Here each real lane of a vector is a right-hand side,
  and an unknown has nv pairs of vectors: the real parts and the imaginary.
*/
#include "vector.h"

#define SIDES  (2 * LANES) /* right-hand sides in a pair */
#define HEIGHT 4           /* the rows of a product that stay in registers */
#define BUNDLE 32          /* unknowns that are turned from columns into lanes at a time */

typedef struct {
  Vector re, im;
} Pair;

/* The work space has, for each v in turn, a front's rows: those of its first panel, and from row TILE on the others. */
typedef struct {
  const PSTDDFronts *fronts;
  int                half;
  PetscInt           nv;
  Pair              *x, *w;
  Number             widened[AREA];
} Block;

/* y -= a x, where entry (i, k) is a[i * down + k * across]. The rows are rounded up, and the extra ones get rubbish. */
KERNEL void Subtract(PetscInt rows, PetscInt depth, const Number a[], PetscInt down, PetscInt across, const Pair *restrict x, Pair *restrict y)
{
  for (PetscInt first = 0; first < rows; first += HEIGHT) {
    Vector re[HEIGHT], im[HEIGHT];

    UNROLLED
    for (int i = 0; i < HEIGHT; i++) {
      re[i] = y[first + i].re;
      im[i] = y[first + i].im;
    }
    UNROLLED
    for (PetscInt k = 0; k < depth; k++) {
      UNROLLED
      for (int i = 0; i < HEIGHT; i++) {
        const Real *entry = (const Real *)(a + (first + i) * down + k * across);

        re[i] -= entry[0] * x[k].re;
        im[i] -= entry[0] * x[k].im;
        re[i] += entry[1] * x[k].im;
        im[i] -= entry[1] * x[k].re;
      }
    }
    UNROLLED
    for (int i = 0; i < HEIGHT; i++) {
      y[first + i].re = re[i];
      y[first + i].im = im[i];
    }
  }
}

/* Returns the numbers of the tile, and fetches those that are `ahead` bytes from it. */
KERNEL const Number *Entries(Block *block, const char *tile, PetscInt count, ptrdiff_t ahead)
{
  for (size_t k = 0; k < count * EntryBytes(block->half); k += 64) __builtin_prefetch(tile + ahead + k);
  if (!HAS_HALF || !block->half) return (const Number *)tile;
  for (PetscInt k = 0; k < count; k += LANES) *(Vector *)(block->widened + k) = Scaled(1, tile, Load(1, tile, 1, k));
  return block->widened;
}

/* Multiplies a panel's rows of the work space by its diagonal tile, or by the transpose. The results go to `out`, laid out with these strides. */
KERNEL void Diagonal(Block *block, const char *tile, PetscInt n, int transpose, const Pair in[], PetscInt stride, Pair out[], PetscInt row, PetscInt side)
{
  const int     half = HAS_HALF && block->half;
  const Number *a    = half ? block->widened : (const Number *)tile;

  for (PetscInt c = 0; c < n && half; c++)
    for (PetscInt i = 0; i < n; i += LANES) *(Vector *)(block->widened + c * n + i) = RowScaled(1, tile, i, Load(1, tile, n, c * n + i));
  for (PetscInt v = 0; v < block->nv; v++) {
    Pair minus[TILE];

    UNROLLED
    for (int c = 0; c < TILE; c++) minus[c] = (Pair){{0}, {0}};
    Subtract(n, n, a, transpose ? n : 1, transpose ? 1 : n, in + v * stride, minus);
    for (PetscInt c = 0; c < n; c++) out[c * row + v * side] = (Pair){-minus[c].re, -minus[c].im};
  }
}

/* Copies the front's own unknowns and its border from x to the work space, or back. */
KERNEL void Exchange(const Block *block, const PSTDDFront *front, PetscInt lo, PetscInt hi, PetscInt stride, int back)
{
  const PetscInt *border = block->fronts->position + front->border, width = FirstWidth(front);

  for (PetscInt i = lo; i < hi; i++) {
    Pair *x = block->x + (size_t)(i < front->size ? front->first + i : border[i - front->size]) * block->nv, *w = block->w + (i < width ? i : i + TILE - width);

    for (PetscInt v = 0; v < block->nv; v++) *(back ? &x[v] : &w[v * stride]) = back ? w[v * stride] : x[v];
  }
}

static void Forward(Block *block, const PSTDDFront *front, const char *tile)
{
  const PetscInt nv = block->nv, own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;
  Pair          *x = block->x + (size_t)front->first * nv;

  if (IsZero((const Real *)x, (size_t)front->size * nv * 2 * SIDES)) return;
  Exchange(block, front, 0, front->size + front->nborder, stride, 0);
  for (PetscInt panel = 0, columns = FirstWidth(front); panel < own; panel += TILE, x += columns * nv, columns = TILE) {
    Diagonal(block, tile, columns, 0, block->w + panel, stride, x, nv, 1);
    tile += DiagonalBytes(block->half, columns);
    for (PetscInt first = panel + TILE; first < end; first += TILE) {
      const PetscInt rows = PetscMin(end - first, TILE);
      const Number  *a    = Entries(block, tile, rows * columns, 2048);

      for (Pair *w = block->w; w < block->w + nv * stride; w += stride) {
        if (rows == TILE && columns == TILE) Subtract(TILE, TILE, a, 1, TILE, w + panel, w + first);
        else Subtract(rows, columns, a, 1, rows, w + panel, w + first);
      }
      tile += TileBytes(block->half, rows, columns);
    }
  }
  Exchange(block, front, front->size, front->size + front->nborder, stride, 1);
}

/* Starts from the end of the front's panels. */
static void Backward(Block *block, const PSTDDFront *front, const char *tile)
{
  const PetscInt own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;

  Exchange(block, front, 0, front->size + front->nborder, stride, 0);
  for (PetscInt panel = own - TILE; panel >= 0; panel -= TILE) {
    const PetscInt columns = panel ? TILE : FirstWidth(front);

    Diagonal(block, tile - PanelBytes(block->half, end - panel - TILE, columns), columns, 1, block->w + panel, stride, block->w + panel, 1, stride);
    for (PetscInt first = (PSTDDTiles(end) - 1) * TILE; first > panel; first -= TILE) {
      const PetscInt rows = PetscMin(end - first, TILE);
      const Number  *a;

      tile -= TileBytes(block->half, rows, columns);
      a = Entries(block, tile, rows * columns, -2048);
      for (Pair *w = block->w; w < block->w + block->nv * stride; w += stride) {
        if (rows == TILE && columns == TILE) Subtract(TILE, TILE, a, TILE, 1, w + first, w + panel);
        else Subtract(columns, rows, a, rows, 1, w + first, w + panel);
      }
    }
    tile -= DiagonalBytes(block->half, columns);
  }
  Exchange(block, front, 0, front->size, stride, 1);
}

/* Copies some unknowns from the columns b into x, or else from x into the columns of the solution. */
static void Transfer(const PSTDDFactors *factors, const Block *block, const PSTDDSolve *solve, PSTDDUnknowns some, PetscBool out)
{
  const PSTDDFronts *fronts = factors->fronts;
  const size_t       width  = 2 * (size_t)SIDES * block->nv;

  for (PetscInt first = 0; first < some.n; first += BUNDLE) {
    const PetscInt end = PetscMin(first + BUNDLE, some.n);

    for (PetscInt k = 0; k < solve->nrhs; k++) {
      Real           *lane   = (Real *)(block->x + k / SIDES) + k % SIDES;
      const size_t    column = (size_t)k * fronts->n;
      const PetscReal gain   = out ? 1 / solve->gain[k] : solve->gain[k];

      for (PetscInt i = first; i < end; i++) {
        const PetscInt  r     = PSTDDUnknownAt(some, i);
        const PetscReal scale = factors->scale[r] * gain;
        Real           *value = lane + fronts->place[r] * width;

        if (out) solve->x[column + r] = PetscCMPLX(value[0] * scale, value[SIDES] * scale);
        else {
          value[0]     = (Real)(PetscRealPart(solve->b[column + r]) * scale);
          value[SIDES] = (Real)(PetscImaginaryPart(solve->b[column + r]) * scale);
        }
      }
    }
  }
}

PetscErrorCode VARIANT(PSTDDSubstituteBlock)(const PSTDDFactors *factors, const PSTDDSolve *solve)
{
  const PSTDDFronts *fronts = factors->fronts;
  const char        *P = factors->side[solve->transpose], *Q = factors->side[!solve->transpose];
  Block              block = {.fronts = fronts, .half = HAS_HALF && factors->half, .nv = (solve->nrhs + SIDES - 1) / SIDES};

  PetscFunctionBegin;
  PetscCall(PSTDDFrontsReserve(factors->fronts, block.nv * ((size_t)fronts->n + TILE * fronts->largest + HEIGHT) * sizeof(Pair), &block.x));
  block.w = block.x + (size_t)block.nv * fronts->n;
  if (solve->from || solve->nrhs % SIDES) ClearUnknowns(fronts, solve, block.nv * sizeof(Pair), block.x);
  for (int run = 0; run < 2; run++) Transfer(factors, &block, solve, PSTDDUnknownsOf(solve, solve->from, run, fronts->n), PETSC_FALSE);
  for (const PSTDDFront *front = fronts->front; front < fronts->front + fronts->nfronts; front++)
    if (PSTDDIsReached(front, solve->from)) Forward(&block, front, P + FrontOffset(block.half, front));
  for (const PSTDDFront *next = fronts->front + fronts->nfronts; next > fronts->front; next--)
    if (PSTDDIsReached(next - 1, solve->to)) Backward(&block, next - 1, Q + FrontOffset(block.half, next));
  for (int run = 0; run < 2; run++) Transfer(factors, &block, solve, PSTDDUnknownsOf(solve, solve->to, run, fronts->n), PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
