/*
  The solve for a block of right-hand sides, as products of each tile with the block. Here each real lane of a vector is a right-hand side,
  and an unknown has nv pairs of vectors: the real parts and the imaginary.
*/
#include "steps.h"
#include "traverse.h"

#define PER_PAIR (2 * LANES) /* right-hand sides in a pair */
#define HEIGHT   4           /* the rows of a product that stay in registers */
#define BUNDLE   32          /* unknowns that are turned from columns into lanes at a time */

typedef struct {
  Vector re, im;
} Pair;

/* The work space has, for each v in turn, a front's rows: those of its first panel, and from row TILE on the others. */
typedef struct {
  const PSTDDFactors    *factors;
  const PSTDDAnalysis   *analysis;
  const PSTDDTriangular *triangle; /* the factor that is being read */
  int                    half;
  PetscInt               nv;
  Pair                  *x, *w;
  size_t                 ntiles; /* that the steps have read */
  Number                 widened[AREA];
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
KERNEL const Number *Entries(Block *block, int format, const char *tile, PetscInt count, ptrdiff_t ahead)
{
  for (size_t k = 0; k < count * EntryBytes(format); k += 64) __builtin_prefetch(tile + ahead + k);
  if (!HAS_HALF || !format) return (const Number *)tile;
  for (PetscInt k = 0; k < count; k += LANES) *(Vector *)(block->widened + k) = Scaled(format, tile, Load(format, tile, 1, k));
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

/* The work space of a stepped front has one more strip, for what passes between the two sides of a step. */
KERNEL PetscInt StrideOf(const PSTDDFront *front)
{
  return SteppedRowsOf(front).end + TILE;
}

/* The numbers of the next tile. */
KERNEL const Number *NextTile(Block *block, Steps *steps, int format, ptrdiff_t way)
{
  const char *before = steps->edge;

  steps->edge += way * (ptrdiff_t)TileBytes(format, TILE, TILE);
  block->ntiles++;
  return Entries(block, format, way > 0 ? before : steps->edge, AREA, way * 2048);
}

KERNEL void TakeSteps(Block *block, const PSTDDFront *front, ptrdiff_t way)
{
  const PetscInt stride = StrideOf(front);
  Pair          *end    = block->w + block->nv * stride;

  for (Steps steps = StepsOf(block->factors, block->triangle, front, way); steps.left;) {
    const PSTDDStep step   = NextStep(&steps, way);
    const PetscInt  middle = !step.nfrom ? TILE * step.from : (!step.nto ? TILE * step.to : stride - TILE);
    const int       both   = step.nfrom && step.nto;

    for (Pair *w = block->w; w < end && both; w += stride) memset(w + middle, 0, TILE * sizeof(Pair));
    for (PetscInt k = 0; k < step.nfrom; k++) {
      const Number *a = NextTile(block, &steps, step.format, way);

      for (Pair *w = block->w; w < end; w += stride) Subtract(TILE, TILE, a, TILE, 1, w + TILE * (step.from + (way > 0 ? k : step.nfrom - 1 - k)), w + middle);
    }
    for (Pair *w = block->w; w < end && both; w += stride)
      for (PetscInt i = middle; i < middle + TILE; i++) w[i] = (Pair){-w[i].re, -w[i].im};
    for (PetscInt k = 0; k < step.nto; k++) {
      const Number *a = NextTile(block, &steps, step.format, way);

      for (Pair *w = block->w; w < end; w += stride) Subtract(TILE, TILE, a, 1, TILE, w + middle, w + TILE * (step.to + (way > 0 ? k : step.nto - 1 - k)));
    }
  }
}

/* Clears the work space of a stepped front, and copies its own unknowns there from the row `in` on, and its border. */
static void StartSteps(const Block *block, const PSTDDFront *front, PetscInt in, PetscInt nborder)
{
  const Rows     rows   = RowsOf(block, front, StrideOf(front));
  const PetscInt border = SteppedRowsOf(front).border - front->size;

  memset(rows.w, 0, (size_t)rows.nv * rows.stride * sizeof(Pair));
  for (PetscInt i = 0; i < front->size + nborder; i++)
    for (PetscInt v = 0; v < rows.nv; v++) rows.w[v * rows.stride + i + (i < front->size ? in : border)] = InSolution(rows, i)[v];
}

/* Copies the own unknowns back from the row `out` on, and the border. */
static void EndSteps(const Block *block, const PSTDDFront *front, PetscInt out, PetscInt nborder)
{
  const Rows     rows   = RowsOf(block, front, StrideOf(front));
  const PetscInt border = SteppedRowsOf(front).border - front->size;

  for (PetscInt i = 0; i < front->size + nborder; i++)
    for (PetscInt v = 0; v < rows.nv; v++) InSolution(rows, i)[v] = rows.w[v * rows.stride + i + (i < front->size ? out : border)];
}

/* `nborder` is 0 if the terms for the border do not count. */
static void ForwardSteps(Block *block, const PSTDDFront *front, PetscInt nborder)
{
  StartSteps(block, front, SteppedRowsOf(front).own, nborder);
  TakeSteps(block, front, 1);
  EndSteps(block, front, SteppedRowsOf(front).results, nborder);
}

KERNEL Real *OwnOf(const Block *block, const PSTDDFront *front)
{
  return (Real *)(block->x + (size_t)front->first * block->nv);
}

KERNEL size_t CountOwn(const Block *block, const PSTDDFront *front)
{
  return (size_t)front->size * block->nv * 2 * PER_PAIR;
}

static PetscBool ForwardLowRank(void *context, const PSTDDFront *front)
{
  Block *block = (Block *)context;

  if (!IsZero(OwnOf(block, front), CountOwn(block, front))) ForwardSteps(block, front, front->nborder);
  return PETSC_TRUE;
}

static PetscBool BackwardLowRank(void *context, const PSTDDFront *front)
{
  Block *block = (Block *)context;

  StartSteps(block, front, SteppedRowsOf(front).results, front->nborder);
  TakeSteps(block, front, -1);
  EndSteps(block, front, SteppedRowsOf(front).own, 0);
  return PETSC_TRUE;
}

/* As for one right-hand side: x holds a rank's own terms until they are summed, and then the results of its panels. */
static PetscBool ForwardShared(void *context, const PSTDDFront *front)
{
  Block             *block  = (Block *)context;
  const PSTDDShared *shared = PSTDDSharedOf(block->analysis, front);

  if (!SumOverTeam(shared, OwnOf(block, front), CountOwn(block, front))) return PETSC_FALSE;
  ForwardSteps(block, front, PSTDDHandsUp(shared) ? front->nborder : 0);
  return PETSC_TRUE;
}

static PetscBool BackwardShared(void *context, const PSTDDFront *front)
{
  Block             *block  = (Block *)context;
  const PSTDDShared *shared = PSTDDSharedOf(block->analysis, front);

  (void)BackwardLowRank(context, front);
  return (PetscBool)(shared->copied || SumOverTeam(shared, OwnOf(block, front), CountOwn(block, front)));
}

static PetscBool ForwardDense(void *context, const PSTDDFront *front)
{
  Block         *block = (Block *)context;
  const char    *tile  = block->triangle->tiles + FrontOffset(block->half, front);
  const PetscInt nv = block->nv, own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;
  Pair          *x = block->x + (size_t)front->first * nv;

  if (IsStepped(block->factors, front)) return ForwardLowRank(context, front);
  if (IsZero(OwnOf(block, front), CountOwn(block, front))) return PETSC_TRUE;
  Gather(RowsOf(block, front, stride), front->size + front->nborder);
  for (PetscInt panel = 0, columns = FirstWidth(front); panel < own; panel += TILE, x += columns * nv, columns = TILE) {
    Diagonal(block, tile, columns, 0, block->w + panel, stride, x, nv, 1);
    tile += DiagonalBytes(block->half, columns);
    for (PetscInt first = panel + TILE; first < end; first += TILE) {
      const PetscInt rows = PetscMin(end - first, TILE);
      const Number  *a    = Entries(block, block->half, tile, rows * columns, 2048);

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
  const char    *tile  = block->triangle->tiles + FrontOffset(block->half, front + 1);
  const PetscInt own = TILE * PSTDDTiles(front->size), end = own + front->nborder, stride = end + HEIGHT;

  if (IsStepped(block->factors, front)) return BackwardLowRank(context, front);
  Gather(RowsOf(block, front, stride), front->size + front->nborder);
  for (PetscInt panel = own - TILE; panel >= 0; panel -= TILE) {
    const PetscInt columns = panel ? TILE : FirstWidth(front);

    Diagonal(block, tile - PanelBytes(block->half, end - panel - TILE, columns), columns, 1, block->w + panel, stride, block->w + panel, 1, stride);
    for (PetscInt first = (PSTDDTiles(end) - 1) * TILE; first > panel; first -= TILE) {
      const PetscInt rows = PetscMin(end - first, TILE);
      const Number  *a;

      tile -= TileBytes(block->half, rows, columns);
      a = Entries(block, block->half, tile, rows * columns, -2048);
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
  Block block = {.factors = factors, .analysis = analysis, .half = HAS_HALF && factors->precision == PSTDD_HALF, .nv = (solve->nrhs + PER_PAIR - 1) / PER_PAIR};
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(PSTDDWorkReserve(work, factors->comm, block.nv * sizeof(Pair), &block.x));
  block.w = block.x + (size_t)block.nv * analysis->n;
  if (solve->from || solve->nrhs % PER_PAIR) ClearUnknowns(analysis, work, solve, block.nv * sizeof(Pair), block.x);
  for (int run = 0; run < 2; run++) ColumnsToLanes(&block, factors->scale, solve, PSTDDUnknownsOf(solve, solve->from, run, analysis->n));
  block.triangle = PSTDDTriangleOf(factors, solve->transpose);
  done           = Traverse((Selection){analysis, work->marks, solve->from}, LEAVES_FIRST, (FrontKernels){ForwardDense, ForwardLowRank, ForwardShared}, &block);
  block.triangle = PSTDDTriangleOf(factors, !solve->transpose);
  if (done) done = Traverse((Selection){analysis, work->marks, solve->to}, ROOTS_FIRST, (FrontKernels){BackwardDense, BackwardLowRank, BackwardShared}, &block);
  PetscCall(PSTDDLogFlops(2.0 * (double)solve->nrhs * (double)(AREA * block.ntiles)));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_MPI, "A sum over a team of ranks failed");
  for (int run = 0; run < 2; run++) LanesToColumns(&block, factors->scale, solve, PSTDDUnknownsOf(solve, solve->to, run, analysis->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
