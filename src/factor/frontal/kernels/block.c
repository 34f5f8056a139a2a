/*
  The solve for a block of right-hand sides, as products of each tile with the block. Here each real lane of a vector is a right-hand side,
  and an unknown has nv pairs of vectors: the real parts and the imaginary.
*/
#include "traverse.h"

#define PER_PAIR (2 * LANES) /* right-hand sides in a pair */
#define HEIGHT   4           /* the rows of a product that stay in registers */
#define BUNDLE   32          /* unknowns that are turned from columns into lanes at a time */

typedef struct {
  Vector re, im;
} Pair;

/* The work space has, for each v in turn, a front's rows: those of its first panel, and from row TILE on the others. */
typedef struct {
  const PSTDDAnalysis *analysis;
  const char          *triangle; /* the factor that is being read */
  int                  half;
  PetscInt             nv;
  Pair                *x, *w;
  Number               widened[AREA];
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
KERNEL void Diagonal(Block *block, const char *tile, PetscInt n, int transpose, const Pair in[], PetscInt stride, Pair out[], PetscInt rowstep,
                     PetscInt pairstep)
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
    for (PetscInt c = 0; c < n; c++) out[c * rowstep + v * pairstep] = (Pair){-minus[c].re, -minus[c].im};
  }
}

/* Where a front's rows are, in x and in the work space. It is passed by value, because a store of a vector could alias anything behind a pointer. */
typedef struct {
  Pair           *x, *w;
  const PetscInt *border;
  PetscInt        first, size, width, nv;
  PetscInt        stride; /* between the pairs of one row in the work space; in x they are neighbours */
} Rows;

KERNEL Rows RowsOf(const Block *block, const PSTDDFront *front, PetscInt stride)
{
  return (Rows){block->x, block->w, block->analysis->position + front->border, front->first, front->size, FirstWidth(front), block->nv, stride};
}

KERNEL Pair *InSolution(Rows rows, PetscInt i)
{
  return rows.x + (size_t)(i < rows.size ? rows.first + i : rows.border[i - rows.size]) * rows.nv;
}

KERNEL Pair *InWork(Rows rows, PetscInt i)
{
  return rows.w + (i < rows.width ? i : i + TILE - rows.width);
}

/* Copies the first n rows of a front from x to the work space. */
KERNEL void Gather(Rows rows, PetscInt n)
{
  for (PetscInt i = 0; i < n; i++) {
    const Pair *x = InSolution(rows, i);
    Pair       *w = InWork(rows, i);

    for (PetscInt v = 0; v < rows.nv; v++) w[v * rows.stride] = x[v];
  }
}

/* Copies the rows from lo up to hi back to x. */
KERNEL void Scatter(Rows rows, PetscInt lo, PetscInt hi)
{
  for (PetscInt i = lo; i < hi; i++) {
    const Pair *w = InWork(rows, i);
    Pair       *x = InSolution(rows, i);

    for (PetscInt v = 0; v < rows.nv; v++) x[v] = w[v * rows.stride];
  }
}

static PetscBool ForwardDense(void *context, const PSTDDFront *front)
{
  Block         *block = (Block *)context;
  const char    *tile  = block->triangle + FrontOffset(block->half, front);
  const PetscInt nv = block->nv, own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;
  Pair          *x = block->x + (size_t)front->first * nv;

  if (IsZero((const Real *)x, (size_t)front->size * nv * 2 * PER_PAIR)) return PETSC_TRUE;
  Gather(RowsOf(block, front, stride), front->size + front->nborder);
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
  Scatter(RowsOf(block, front, stride), front->size, front->size + front->nborder);
  return PETSC_TRUE;
}

/* Reads the front's panels backwards, from where the next front starts. */
static PetscBool BackwardDense(void *context, const PSTDDFront *front)
{
  Block         *block = (Block *)context;
  const char    *tile  = block->triangle + FrontOffset(block->half, front + 1);
  const PetscInt own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;

  Gather(RowsOf(block, front, stride), front->size + front->nborder);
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
  Scatter(RowsOf(block, front, stride), 0, front->size);
  return PETSC_TRUE;
}

/* As for one right-hand side: x holds a rank's own terms until they are summed, and then the negated results of its panels. The work space has all rows of the tiles, and then a panel's unknowns. */
static PetscBool ForwardShared(void *context, const PSTDDFront *front)
{
  Block             *block  = (Block *)context;
  const PSTDDShared *shared = PSTDDSharedOf(block->analysis, front);
  const char        *tile   = block->triangle + FrontOffset(block->half, front);
  const PetscInt     nv = block->nv, own = TILE * PSTDDTiles(front->size), empty = own - front->size, end = own + TILE * PSTDDTiles(front->nborder),
                 stride  = end + TILE;
  const PetscInt *border = block->analysis->position + front->border;
  Pair           *x = block->x + (size_t)front->first * nv, *w = block->w;

  if (!SumOverTeam(shared, x, (size_t)front->size * nv * 2 * PER_PAIR)) return PETSC_FALSE;
  memset(w, 0, (size_t)nv * stride * sizeof(Pair));
  for (PetscInt k = 0; k < front->size * nv; k++) w[k % nv * stride + empty + k / nv] = x[k];
  for (PetscInt panel = TILE * shared->panel; panel < own; panel += TILE * shared->step) {
    for (PetscInt v = 0; v < nv; v++) memset(w + v * stride + end, 0, TILE * sizeof(Pair));
    for (PetscInt first = 0; first < end; first = first == panel ? own : first + TILE, tile += TileBytes(block->half, TILE, TILE)) {
      const Number *a = Entries(block, tile, AREA, 2048);

      for (Pair *rows = w; rows < w + nv * stride; rows += stride) {
        if (first < own) Subtract(TILE, TILE, a, TILE, 1, rows + first, rows + end);
        else Subtract(TILE, TILE, a, 1, TILE, rows + end, rows + first);
      }
    }
    for (PetscInt k = panel ? 0 : empty * nv; k < TILE * nv; k++) x[(panel - empty) * nv + k] = w[k % nv * stride + end + k / nv];
  }
  for (PetscInt k = 0; k < front->nborder * nv && PSTDDHandsUp(shared); k++) {
    Pair       *to   = block->x + (size_t)border[k / nv] * nv + k % nv;
    const Pair *from = w + k % nv * stride + own + k / nv;

    *to = (Pair){to->re - from->re, to->im - from->im};
  }
  return PETSC_TRUE;
}

static PetscBool BackwardShared(void *context, const PSTDDFront *front)
{
  Block             *block  = (Block *)context;
  const PSTDDShared *shared = PSTDDSharedOf(block->analysis, front);
  const char        *tile   = block->triangle + FrontOffset(block->half, front + 1);
  const PetscInt     nv = block->nv, own = TILE * PSTDDTiles(front->size), empty = own - front->size, end = own + TILE * PSTDDTiles(front->nborder),
                 stride  = end + TILE;
  const PetscInt *border = block->analysis->position + front->border;
  Pair           *x = block->x + (size_t)front->first * nv, *w = block->w;

  memset(w, 0, (size_t)nv * stride * sizeof(Pair));
  for (PetscInt k = 0; k < front->nborder * nv; k++) {
    const Pair *from = block->x + (size_t)border[k / nv] * nv + k % nv;

    w[k % nv * stride + own + k / nv] = (Pair){-from->re, -from->im};
  }
  for (PetscInt panel = TILE * PSTDDLastPanel(shared, front); panel >= 0; panel -= TILE * shared->step) {
    for (PetscInt k = 0; k < TILE * nv; k++) w[k % nv * stride + end + k / nv] = panel + k / nv < empty ? (Pair){{0}, {0}} : x[(panel - empty) * nv + k];
    for (PetscInt first = end > own ? end - TILE : panel; first >= 0; first = first == own ? panel : first - TILE) {
      const Number *a = Entries(block, tile -= TileBytes(block->half, TILE, TILE), AREA, -2048);

      for (Pair *rows = w; rows < w + nv * stride; rows += stride) {
        if (first < own) Subtract(TILE, TILE, a, 1, TILE, rows + end, rows + first);
        else Subtract(TILE, TILE, a, TILE, 1, rows + first, rows + end);
      }
    }
  }
  for (PetscInt k = 0; k < front->size * nv; k++) x[k] = w[k % nv * stride + empty + k / nv];
  return (PetscBool)(shared->step == 1 || SumOverTeam(shared, x, (size_t)front->size * nv * 2 * PER_PAIR));
}

/* The real part of an unknown of right-hand side k in x. The imaginary part is PER_PAIR further on. */
KERNEL Real *Lane(const Block *block, PetscInt unknown, PetscInt k)
{
  return (Real *)(block->x + k / PER_PAIR) + k % PER_PAIR + (size_t)block->analysis->place[unknown] * (2 * PER_PAIR * (size_t)block->nv);
}

/* Copies some unknowns from the columns of the right-hand sides into the lanes of x. */
static void ColumnsToLanes(const Block *block, const double scale[], const PSTDDSolve *solve, PSTDDUnknowns some)
{
  for (PetscInt first = 0; first < some.n; first += BUNDLE) {
    for (PetscInt k = 0; k < solve->nrhs; k++) {
      const double        gain = solve->gain[k];
      const PSTDDComplex *b    = solve->b + (size_t)k * block->analysis->n;

      for (PetscInt i = first; i < PetscMin(first + BUNDLE, some.n); i++) {
        const PetscInt     r     = PSTDDUnknownAt(some, i);
        const PSTDDComplex value = b[r] * (scale[r] * gain);
        Real              *lane  = Lane(block, r, k);

        lane[0]        = (Real)creal(value);
        lane[PER_PAIR] = (Real)cimag(value);
      }
    }
  }
}

/* Copies some unknowns from the lanes of x into the columns of the solutions. */
static void LanesToColumns(const Block *block, const double scale[], const PSTDDSolve *solve, PSTDDUnknowns some)
{
  for (PetscInt first = 0; first < some.n; first += BUNDLE) {
    for (PetscInt k = 0; k < solve->nrhs; k++) {
      const double  loss = 1 / solve->gain[k];
      PSTDDComplex *x    = solve->x + (size_t)k * block->analysis->n;

      for (PetscInt i = first; i < PetscMin(first + BUNDLE, some.n); i++) {
        const PetscInt r    = PSTDDUnknownAt(some, i);
        const Real    *lane = Lane(block, r, k);

        x[r] = __builtin_complex((double)lane[0], (double)lane[PER_PAIR]) * (scale[r] * loss);
      }
    }
  }
}

PetscErrorCode VARIANT(PSTDDSubstituteBlock)(const PSTDDFactors *factors, PSTDDWork *work, const PSTDDSolve *solve)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  Block                block    = {.analysis = analysis, .half = HAS_HALF && factors->precision == PSTDD_HALF, .nv = (solve->nrhs + PER_PAIR - 1) / PER_PAIR};
  PetscBool            done;

  PetscFunctionBegin;
  PetscCall(PSTDDWorkReserve(work, factors->comm, block.nv * sizeof(Pair), &block.x));
  block.w = block.x + (size_t)block.nv * analysis->n;
  if (solve->from || solve->nrhs % PER_PAIR) ClearUnknowns(analysis, work, solve, block.nv * sizeof(Pair), block.x);
  for (int run = 0; run < 2; run++) ColumnsToLanes(&block, factors->scale, solve, PSTDDUnknownsOf(solve, solve->from, run, analysis->n));
  block.triangle = factors->triangle[solve->transpose];
  done           = Traverse((Selection){analysis, work->marks, solve->from}, LEAVES_FIRST, (FrontKernels){ForwardDense, ForwardShared}, &block);
  block.triangle = factors->triangle[!solve->transpose];
  if (done) done = Traverse((Selection){analysis, work->marks, solve->to}, ROOTS_FIRST, (FrontKernels){BackwardDense, BackwardShared}, &block);
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_MPI, "A sum over a team of ranks failed");
  for (int run = 0; run < 2; run++) LanesToColumns(&block, factors->scale, solve, PSTDDUnknownsOf(solve, solve->to, run, analysis->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
