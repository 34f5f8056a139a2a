/*
  Compresses a block by Gram-Schmidt on its rows, the largest first. Eight directions are found from the same remainder, which is then
  brought up to date by a product. So the error is that of a remainder that was really formed, whatever rounding does to the directions.
*/
#include "blocks.h"

#define RELIABLE 1e-4 /* a squared norm that subtractions have brought below this share has lost too many digits */

typedef struct {
  PetscInt m, n;
  Strips   remainder, X, Y;           /* the last has the present eight directions as columns */
  Real     squares[2 * BLOCK * TILE]; /* of each row's norm, as the sum of two parts */
} Compression;

KERNEL Vector *SquaresAt(Compression *c, PetscInt row)
{
  return (Vector *)(c->squares + 2 * row);
}

KERNEL Vector *At(Strips A, PetscInt row, PetscInt column)
{
  return (Vector *)(TileOf(A, row / TILE, 0) + row % TILE + TILE * column);
}

static void MeasureRows(Compression *c)
{
  for (PetscInt row = 0; row < TILE * c->m; row += LANES) {
    const Vector *a         = At(c->remainder, row, 0);
    Vector        sum[TILE] = {{0}};

    for (PetscInt panel = 0; panel < c->n; panel++, a += COLUMN * TILE) {
      UNROLLED
      for (int k = 0; k < TILE; k++) sum[k] += a[COLUMN * k] * a[COLUMN * k];
    }
    *SquaresAt(c, row) = ((sum[0] + sum[1]) + (sum[2] + sum[3])) + ((sum[4] + sum[5]) + (sum[6] + sum[7]));
  }
}

/* The largest squared norm, or a NaN if there is one. */
static Real LargestRow(const Compression *c, PetscInt *row)
{
  Real largest = 0, total = 0;

  for (PetscInt r = 0; r < TILE * c->m; r++) {
    const Real square = c->squares[2 * r] + c->squares[2 * r + 1];

    *row    = square > largest ? r : *row;
    largest = PetscMax(square, largest);
    total += square;
  }
  return isnan(total) ? total : largest;
}

/* Makes column k of Y the unit vector along what the earlier directions leave of a row. X is the present panel. */
static void FindDirection(const Compression *c, Strips X, PetscInt row, int k)
{
  const Number *from = (const Number *)At(c->remainder, row, 0), *parts = (const Number *)At(X, row, 0);
  Vector        squares = {0};
  Real          norm    = 0;

  for (PetscInt j = 0; j < TILE * c->n; j++) *(Number *)At(c->Y, j, k) = from[TILE * j];
  for (PetscInt j = 0; j < TILE * c->n; j += LANES) {
    Vector y = *At(c->Y, j, k);

    for (int earlier = 0; earlier < k; earlier++) y -= Times(*At(c->Y, j, earlier), parts[TILE * earlier]);
    *At(c->Y, j, k) = y;
    squares += y * y;
  }
  for (int lane = 0; lane < 2 * LANES; lane++) norm += squares[lane];
  norm = norm > 0 ? 1 / (Real)sqrt((double)norm) : 0;
  for (PetscInt j = 0; j < TILE * c->n; j += LANES) *At(c->Y, j, k) *= norm;
}

/* Makes column k of X the rows' parts along direction k, and takes them off the norms. Four vectors of rows go together, if there are as many. */
static void Project(Compression *c, Strips X, int k)
{
  for (PetscInt row = 0, end = TILE * c->m; row < end; row += 4 * LANES) {
    const Vector *a[4];
    Vector        straight[4] = {{0}}, crossed[4] = {{0}};

    for (int v = 0; v < 4; v++) a[v] = At(c->remainder, PetscMin(row + v * LANES, end - LANES), 0);
    for (PetscInt panel = 0; panel < c->n; panel++) {
      const Real *y = (const Real *)(TileOf(c->Y, panel, 0) + TILE * k);

      UNROLLED
      for (int j = 0; j < TILE; j++) {
        UNROLLED
        for (int v = 0; v < 4; v++) {
          const Vector entry = a[v][COLUMN * (TILE * panel + j)];

          straight[v] += entry * y[2 * j];
          crossed[v] += entry * y[2 * j + 1];
        }
      }
    }
    for (int v = 0; v < 4 && row + v * LANES < end; v++) {
      const Vector x = straight[v] - TimesI(crossed[v]);

      *At(X, row + v * LANES, k) = x;
      *SquaresAt(c, row + v * LANES) -= x * x;
    }
  }
}

/* Finds a panel of X and of Y. Once the norms are all but lost in rounding, or far below the goal, the rest of the panel is zero. */
static void FindPanel(Compression *c, Strips X, Real floor)
{
  for (int k = 0; k < TILE; k++) {
    PetscInt row = 0;

    if (LargestRow(c, &row) > floor) {
      FindDirection(c, X, row, k);
      Project(c, X, k);
    } else {
      for (PetscInt i = 0; i < TILE * c->m; i += LANES) *At(X, i, k) = (Vector){0};
      for (PetscInt j = 0; j < TILE * c->n; j += LANES) *At(c->Y, j, k) = (Vector){0};
    }
  }
}

/* Returns the rank, or FULL_RANK if more than `most` panels would be needed. It gives up half-way if less than a third of the way is done. */
static PetscInt FindRank(Scratch *scratch, Compression *c, Strips Z, PetscInt most, Real goal)
{
  PetscInt row   = 0;
  Real     first = 0;

  for (PetscInt rank = 0;; rank++) {
    const Strips X = From(c->X, 0, rank);
    Real         largest;

    MeasureRows(c);
    largest = LargestRow(c, &row);
    if (!rank) first = largest;
    if (largest <= goal) return rank;
    if (rank == most || !isfinite(largest) || (rank > 1 && 2 * rank >= most && 3 * log((double)(first / largest)) < log((double)first / (double)goal)))
      return FULL_RANK;
    FindPanel(c, X, PetscMax(goal / 100, (Real)1e-6 * largest));
    scratch->flops += (double)(TILE * AREA) * (double)(c->m * c->n) * 2;
    for (PetscInt panel = 0; panel < c->n; panel++) Transpose(TileOf(c->Y, panel, 0), TileOf(Z, rank, panel));
    if (goal > (Real)RELIABLE * largest && LargestRow(c, &row) <= goal) return rank + 1;
    VARIANT(PSTDDSubtractStrips)(scratch, c->m, c->n, 1, X, c->Y, c->remainder);
  }
}

/*
  Gives A as a low-rank block, packed in `room`, such that no row of the difference has a norm above the tolerance. If that would save
  nothing, or the tolerance is 0, the result is A itself. Uses the whole scratch space.
*/
Block VARIANT(PSTDDCompress)(Scratch *scratch, PetscInt m, PetscInt n, Strips A, Real tolerance, Number room[])
{
  const PetscInt most  = (m * n - 1) / (m + n);
  const Strips   Z     = Packed(scratch->matrix[2], n);
  Compression    c     = {m, n, Packed(scratch->matrix[0], n), Packed(scratch->matrix[1], BLOCK / 2), Packed(TileOf(Z, BLOCK / 2, 0), 1), {0}};
  Block          block = {.m = m, .n = n, .rank = FULL_RANK, .X = A};

  if (tolerance == 0 || !most) return block;
  VARIANT(PSTDDCopyStrips)(m, n, A, c.remainder);
  block.rank = FindRank(scratch, &c, Z, most, tolerance * tolerance);
  if (block.rank == FULL_RANK) return block;
  block = PackedBlock(m, n, block.rank, room);
  VARIANT(PSTDDCopyStrips)(m, block.rank, c.X, block.X);
  VARIANT(PSTDDCopyStrips)(block.rank, n, Z, block.Z);
  return block;
}
