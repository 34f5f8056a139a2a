/* The solve for one right-hand side, which does nothing but stream the factor: forwards, and then backwards. */
#include "steps.h"
#include "traverse.h"

#define LOOK_AHEAD 4096 /* bytes */

/* Runs a statement with n as a constant from 1 to 8, so that the loops over a narrow panel's columns vanish. */
#define WITH_CONSTANT(n, value, statement)                                                                                                                     \
  case value: {                                                                                                                                                \
    enum { n = (value) }; /* NOLINT(bugprone-macro-parentheses) */                                                                                             \
    statement;                                                                                                                                                 \
  } break
#define WITH_WIDTH(n, width, statement)                                                                                                                        \
  switch (width) {                                                                                                                                             \
    WITH_CONSTANT(n, 1, statement);                                                                                                                            \
    WITH_CONSTANT(n, 2, statement);                                                                                                                            \
    WITH_CONSTANT(n, 3, statement);                                                                                                                            \
    WITH_CONSTANT(n, 4, statement);                                                                                                                            \
    WITH_CONSTANT(n, 5, statement);                                                                                                                            \
    WITH_CONSTANT(n, 6, statement);                                                                                                                            \
    WITH_CONSTANT(n, 7, statement);                                                                                                                            \
    WITH_CONSTANT(n, 8, statement);                                                                                                                            \
  }

KERNEL void Fetch(int format, const char *address, int columns)
{
  UNROLLED
  for (size_t k = 0; k < TILE * columns * EntryBytes(format); k += 64) __builtin_prefetch(address + k);
}

/* Streaming the factor pushes the analysis out of the cache, so the coming fronts and borders are prefetched too. */
KERNEL void FetchFronts(const PSTDDFront *front, const PetscInt border[], ptrdiff_t step)
{
  __builtin_prefetch(front + 8 * step);
  for (PetscInt i = 0; i < front->nborder; i += 16) __builtin_prefetch(border + i + 256 * step);
}

/* The vector of tile * y that starts at row i, without the scales. */
KERNEL Vector TileTimes(int format, const char *tile, int nscales, PetscInt rows, int columns, int i, const Real y[])
{
  Vector straight = Load(format, tile, nscales, i) * y[0], crossed = Load(format, tile, nscales, i) * y[1];

  UNROLLED
  for (int c = 1; c < columns; c++) {
    const Vector a = Load(format, tile, nscales, c * rows + i);

    straight += a * y[2 * c];
    crossed += a * y[2 * c + 1];
  }
  return straight + TimesI(crossed);
}

KERNEL const char *ForwardTile(int half, const char *tile, PetscInt rows, int columns, const Real y[], Number w[])
{
  Fetch(half, tile + LOOK_AHEAD, columns);
  UNROLLED
  for (int i = 0; i < TILE; i += LANES)
    if (!i || i < rows) *(Vector *)(w + i) -= Scaled(half, tile, TileTimes(half, tile, 1, rows, columns, i, y));
  return tile + TileBytes(half, rows, columns);
}

/* Multiplies a panel by its unknowns `in`. The diagonal tile's share goes to `out`, and the rest is taken off w. Returns the next panel. */
KERNEL const char *ForwardPanel(int half, const char *tile, int columns, PetscInt below, const Number in[], Number out[], Number w[])
{
  Real   y[2 * TILE];
  Vector own[COLUMN];

  UNROLLED
  for (int c = 0; c < columns; c++) {
    y[2 * c]     = __real__ in[c];
    y[2 * c + 1] = __imag__ in[c];
  }
  Fetch(half, tile + LOOK_AHEAD, columns);
  UNROLLED
  for (int i = 0; i < columns; i += LANES) own[i / LANES] = RowScaled(half, tile, i, TileTimes(half, tile, columns, columns, columns, i, y));
  memcpy(out, own, columns * sizeof(Number));
  tile += DiagonalBytes(half, columns);
  for (; below >= TILE; below -= TILE, w += TILE) tile = ForwardTile(half, tile, TILE, columns, y, w);
  return below ? ForwardTile(half, tile, below, columns, y, w) : tile;
}

/* The forward substitution in one front. x holds the unknowns in the order of elimination; w is space for the front's rows after its first panel. */
KERNEL PetscBool Forward(int half, const PSTDDAnalysis *analysis, const PSTDDFront *front, const char *panel, Number *restrict x, Number *restrict w)
{
  const PetscInt *border = analysis->position + front->border, width = FirstWidth(front), later = front->size - width, below = later + front->nborder;
  Number         *own = x + front->first;

  FetchFronts(front, border, 1);
  if (IsZero((const Real *)own, 2 * (size_t)front->size)) return PETSC_TRUE;
  for (PetscInt i = 0; i < below; i += LANES) *(Vector *)(w + i) = i < later ? *(const Vector *)(own + width + i) : (Vector){0};
  WITH_WIDTH(n, width, panel = ForwardPanel(half, panel, n, below, own, own, w));
  for (PetscInt k = 0; k < later; k += TILE) panel = ForwardPanel(half, panel, TILE, below - k - TILE, w + k, own + width + k, w + k + TILE);
  for (PetscInt i = 0; i < front->nborder; i++) x[border[i]] += w[later + i];
  return PETSC_TRUE;
}

/* Adds each column's vector from row i on, times `known`, to that column's sum. */
KERNEL void Accumulate(int format, const char *tile, int nscales, PetscInt rows, int columns, int i, Vector known, Vector sum[])
{
  const Vector re = SHUFFLE(known, known, REAL), im = Turned(SHUFFLE(known, known, IMAGINARY));

  UNROLLED
  for (int c = 0; c < columns; c++) {
    const Vector a = Load(format, tile, nscales, c * rows + i);

    sum[c] += a * re;
    sum[c] += SHUFFLE(a, a, SWAPPED) * im;
  }
}

KERNEL const char *BackwardTile(int half, const char *end, PetscInt rows, int columns, const Number w[], Vector sum[])
{
  const char *tile = end - TileBytes(half, rows, columns);

  Fetch(half, tile - LOOK_AHEAD, columns);
  UNROLLED
  for (int i = 0; i < TILE; i += LANES)
    if (!i || i < rows) Accumulate(half, tile, 1, rows, columns, i, -Scaled(half, tile, *(const Vector *)(w + i)), sum);
  return tile;
}

/* Adds up the lanes, until each column has one. */
KERNEL void AddLanes(Vector sum[TILE])
{
  UNROLLED
  for (int count = TILE / 2; count >= COLUMN; count /= 2) {
    UNROLLED
    for (int k = 0; k < count; k++) sum[k] = SHUFFLE(sum[2 * k], sum[2 * k + 1], EVEN) + SHUFFLE(sum[2 * k], sum[2 * k + 1], ODD);
  }
}

/* The transposed step, for the panel that ends at `tile`, its unknowns x, and the rows below in w. A copy of x goes before w if that is wanted. */
KERNEL const char *BackwardPanel(int half, const char *tile, int columns, PetscInt below, Number x[], Number w[], int copy)
{
  const Mask lane      = {EACH(LANE)};
  Vector     sum[TILE] = {{0}};
  PetscInt   first     = below - below % TILE;

  if (first < below) tile = BackwardTile(half, tile, below - first, columns, w + first, sum);
  for (; first > 0; first -= TILE) tile = BackwardTile(half, tile, TILE, columns, w + first - TILE, sum);
  tile -= DiagonalBytes(half, columns);
  Fetch(half, tile - LOOK_AHEAD, columns);
  UNROLLED
  for (int i = 0; i < columns; i += LANES)
    Accumulate(half, tile, columns, columns, columns, i, (Vector)((Mask)RowScaled(half, tile, i, *(const Vector *)(x + i)) & (lane < columns - i)), sum);
  AddLanes(sum);
  UNROLLED
  for (int i = 0; i < COLUMN; i++)
    if (copy) ((Vector *)(w - TILE))[i] = sum[i];
  memcpy(x, sum, columns * sizeof(Number));
  return tile;
}

/* The transpose of Forward(). It reads the front's panels backwards, so `panel` points just past them. */
KERNEL PetscBool Backward(int half, const PSTDDAnalysis *analysis, const PSTDDFront *front, const char *panel, Number *restrict x, Number *restrict w)
{
  const PetscInt *border = analysis->position + front->border, width = FirstWidth(front), later = front->size - width, below = later + front->nborder;
  Number         *own = x + front->first;

  FetchFronts(front, border, -1);
  *(Vector *)(w + below / LANES * LANES) = (Vector){0};
  for (PetscInt i = 0; i < front->nborder; i++) w[later + i] = x[border[i]];
  for (PetscInt k = later; k > 0; k -= TILE) panel = BackwardPanel(half, panel, TILE, below - k, own + width + k - TILE, w + k, 1);
  WITH_WIDTH(n, width, (void)BackwardPanel(half, panel, n, below, own, w, 0));
  return PETSC_TRUE;
}

/* y = -tiles^T w, over n whole tiles that follow each other at this step. Returns the next. */
KERNEL const char *GatherTiles(int format, const char *tile, ptrdiff_t step, PetscInt n, const Number w[], Number y[TILE])
{
  Vector sum[TILE] = {{0}};

  for (; n > 0; n--, tile += step * (ptrdiff_t)TileBytes(format, TILE, TILE), w += step * TILE) {
    Fetch(format, tile + step * LOOK_AHEAD, TILE);
    UNROLLED
    for (int i = 0; i < TILE; i += LANES) Accumulate(format, tile, 1, TILE, TILE, i, -Scaled(format, tile, *(const Vector *)(w + i)), sum);
  }
  AddLanes(sum);
  memcpy(y, sum, TILE * sizeof(Number));
  return tile;
}

/* w += tiles y, likewise. */
KERNEL const char *SpreadTiles(int format, const char *tile, ptrdiff_t step, PetscInt n, const Number y[TILE], Number w[])
{
  Real parts[2 * TILE];

  memcpy(parts, y, sizeof(parts));
  for (; n > 0; n--, tile += step * (ptrdiff_t)TileBytes(format, TILE, TILE), w += step * TILE) {
    Fetch(format, tile + step * LOOK_AHEAD, TILE);
    UNROLLED
    for (int i = 0; i < TILE; i += LANES) *(Vector *)(w + i) += Scaled(format, tile, TileTimes(format, tile, 1, TILE, TILE, i, parts));
  }
  return tile;
}

/* What the kernels of one pass over a triangular factor share. */
typedef struct {
  const PSTDDFactors    *factors;
  const PSTDDAnalysis   *analysis;
  const PSTDDTriangular *triangle;
  Number                *x, *w;
  size_t                *ntiles; /* that the steps have read */
} Pass;

/* Takes a step whose tiles start at `edge`, or backwards, end there. Returns their other edge. */
KERNEL const char *TakeStep(int format, ptrdiff_t way, PSTDDStep step, const char *edge, Number w[])
{
  const ptrdiff_t back = way < 0 ? (ptrdiff_t)TileBytes(format, TILE, TILE) : 0;
  const char     *tile = edge - back;
  Number          y[TILE];

  if (step.nfrom) tile = GatherTiles(format, tile, way, step.nfrom, w + TILE * (step.from + (way < 0 ? step.nfrom - 1 : 0)), y);
  else
    for (int k = 0; k < TILE; k++) y[k] = -w[TILE * step.from + k];
  if (step.nto) tile = SpreadTiles(format, tile, way, step.nto, y, w + TILE * (step.to + (way < 0 ? step.nto - 1 : 0)));
  else
    for (int k = 0; k < TILE; k++) w[TILE * step.to + k] += y[k];
  return tile + back;
}

KERNEL void TakeSteps(const Pass *pass, const PSTDDFront *front, ptrdiff_t way)
{
  for (Steps steps = StepsOf(pass->factors, pass->triangle, front, way); steps.left;) {
    const PSTDDStep step = NextStep(&steps, way);

    if (HAS_HALF && step.format == PSTDD_BYTES) steps.edge = TakeStep(PSTDD_BYTES, way, step, steps.edge, pass->w);
    else if (HAS_HALF && step.format) steps.edge = TakeStep(PSTDD_SHORTS, way, step, steps.edge, pass->w);
    else steps.edge = TakeStep(PSTDD_PLAIN, way, step, steps.edge, pass->w);
    *pass->ntiles += step.nfrom + step.nto;
  }
}

/* Leaves the results in x, and the terms for the border in the work space. */
static void ForwardSteps(const Pass *pass, const PSTDDFront *front)
{
  const SteppedRows rows = SteppedRowsOf(front);
  Number           *own  = pass->x + front->first;

  memset(pass->w, 0, rows.end * sizeof(Number));
  memcpy(pass->w + rows.own, own, front->size * sizeof(Number));
  TakeSteps(pass, front, 1);
  memcpy(own, pass->w + rows.results, front->size * sizeof(Number));
}

static void HandUp(const Pass *pass, const PSTDDFront *front)
{
  const PetscInt *border = pass->analysis->position + front->border;
  const Number   *w      = pass->w + SteppedRowsOf(front).border;

  for (PetscInt i = 0; i < front->nborder; i++) pass->x[border[i]] += w[i];
}

static PetscBool ForwardLowRank(void *context, const PSTDDFront *front)
{
  const Pass *pass = (const Pass *)context;

  if (IsZero((const Real *)(pass->x + front->first), 2 * (size_t)front->size)) return PETSC_TRUE;
  ForwardSteps(pass, front);
  HandUp(pass, front);
  return PETSC_TRUE;
}

static PetscBool BackwardLowRank(void *context, const PSTDDFront *front)
{
  const Pass       *pass   = (const Pass *)context;
  const PetscInt   *border = pass->analysis->position + front->border;
  const SteppedRows rows   = SteppedRowsOf(front);
  Number           *own    = pass->x + front->first;

  memset(pass->w, 0, rows.end * sizeof(Number));
  memcpy(pass->w + rows.results, own, front->size * sizeof(Number));
  for (PetscInt i = 0; i < front->nborder; i++) pass->w[rows.border + i] = pass->x[border[i]];
  TakeSteps(pass, front, -1);
  memcpy(own, pass->w + rows.own, front->size * sizeof(Number));
  return PETSC_TRUE;
}

/* Each rank has its own terms of x on the separators, until they are summed here. It keeps the results of its panels only. */
static PetscBool ForwardShared(void *context, const PSTDDFront *front)
{
  const Pass        *pass   = (const Pass *)context;
  const PSTDDShared *shared = PSTDDSharedOf(pass->analysis, front);

  if (!SumOverTeam(shared, pass->x + front->first, 2 * (size_t)front->size)) return PETSC_FALSE;
  ForwardSteps(pass, front);
  if (PSTDDHandsUp(shared)) HandUp(pass, front);
  return PETSC_TRUE;
}

/* Its transpose, which gives all ranks the solution. */
static PetscBool BackwardShared(void *context, const PSTDDFront *front)
{
  const Pass        *pass   = (const Pass *)context;
  const PSTDDShared *shared = PSTDDSharedOf(pass->analysis, front);

  (void)BackwardLowRank(context, front);
  return (PetscBool)(shared->copied || SumOverTeam(shared, pass->x + front->first, 2 * (size_t)front->size));
}

/* Between the two substitutions: the first solve with a memo leaves x in it, and the second adds that to its own. */
static void Consult(PSTDDMemo *memo, double gain, PetscInt n, Number x[])
{
  if (memo->held) {
    const Real share = (Real)(gain / memo->gain);

    for (PetscInt i = 0; i < n; i += LANES) *(Vector *)(x + i) += share * ((const Vector *)memo->forward)[i / LANES];
  } else memcpy(memo->forward, x, TILE * sizeof(Number) * PSTDDTiles(n));
  memo->held = (PetscBool)!memo->held;
  memo->gain = gain;
}

/* Half precision has kernels of its own, in which `half` is a constant. There a dense front may have been stored in steps. */
#define FRONT_KERNEL(name, way, half, next)                                                                                                                    \
  static inline PetscBool name(void *context, const PSTDDFront *front)                                                                                         \
  {                                                                                                                                                            \
    const Pass *pass = (const Pass *)context;                                                                                                                  \
    if ((half) && IsStepped(pass->factors, front)) return way##LowRank(context, front);                                                                        \
    return way(half, pass->analysis, front, pass->triangle->tiles + FrontOffset(half, front + (next)), pass->x, pass->w);                                      \
  }

FRONT_KERNEL(ForwardDense, Forward, 0, 0)
FRONT_KERNEL(BackwardDense, Backward, 0, 1)
FRONT_KERNEL(ForwardDenseHalf, Forward, HAS_HALF, 0)
FRONT_KERNEL(BackwardDenseHalf, Backward, HAS_HALF, 1)

KERNEL PetscBool Substitute(FrontKernel *forward, FrontKernel *backward, Pass pass, const PSTDDWork *work, const PSTDDSolve *solve)
{
  pass.triangle = PSTDDTriangleOf(pass.factors, solve->transpose);
  if (!Traverse((Selection){pass.analysis, work->marks, solve->from}, LEAVES_FIRST, (FrontKernels){forward, ForwardLowRank, ForwardShared}, &pass))
    return PETSC_FALSE;
  if (solve->memo) Consult(solve->memo, solve->gain[0], pass.analysis->n, pass.x);
  pass.triangle = PSTDDTriangleOf(pass.factors, !solve->transpose);
  return Traverse((Selection){pass.analysis, work->marks, solve->to}, ROOTS_FIRST, (FrontKernels){backward, BackwardLowRank, BackwardShared}, &pass);
}

PetscErrorCode VARIANT(PSTDDSubstituteOne)(const PSTDDFactors *factors, PSTDDWork *work, const PSTDDSolve *solve)
{
  const PetscInt *place = factors->analysis->place, n = factors->analysis->n;
  const size_t    nwork = (size_t)(2 * factors->analysis->largest + 1) * TILE;
  const double   *scale = factors->scale, gain = solve->gain[0], loss = 1 / gain;
  Number         *w, *x;
  size_t          ntiles = 0;
  PetscBool       done;

  PetscFunctionBegin;
  PetscCall(PSTDDWorkReserve(work, factors->comm, sizeof(Number), &w));
  x = w + nwork;
  if (solve->from) ClearUnknowns(factors->analysis, work, solve, sizeof(Number), x);
  memset(x + n, 0, TILE * sizeof(Number));
  for (int run = 0; run < 2; run++) {
    const PSTDDUnknowns from = PSTDDUnknownsOf(solve, solve->from, run, n);

    for (PetscInt k = 0; k < from.n; k++) {
      const PetscInt r = PSTDDUnknownAt(from, k);

      x[place[r]] = (Number)(solve->b[r] * (scale[r] * gain));
    }
  }
  if (HAS_HALF && factors->precision == PSTDD_HALF)
    done = Substitute(ForwardDenseHalf, BackwardDenseHalf, (Pass){factors, factors->analysis, NULL, x, w, &ntiles}, work, solve);
  else done = Substitute(ForwardDense, BackwardDense, (Pass){factors, factors->analysis, NULL, x, w, &ntiles}, work, solve);
  PetscCall(PSTDDLogFlops(2.0 * (double)(AREA * ntiles)));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_MPI, "A sum over a team of ranks failed");
  for (int run = 0; run < 2; run++) {
    const PSTDDUnknowns to = PSTDDUnknownsOf(solve, solve->to, run, n);

    for (PetscInt k = 0; k < to.n; k++) {
      const PetscInt r = PSTDDUnknownAt(to, k);

      solve->x[r] = (PSTDDComplex)x[place[r]] * (scale[r] * loss);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
