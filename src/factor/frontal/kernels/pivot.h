/* Inverts a block of D, as a product of two roots. */
#ifndef PSTDD_PIVOT_H
#define PSTDD_PIVOT_H

#include "vector.h"

/* The inverse is root[0] root[1]^T; a symmetric block has only the first. A root is triangular in the order of the pivots. */
typedef struct {
  Number root[2][AREA], transposed[2][AREA];
} Pivot;

/*
  A small pivot makes later entries as large as its inverse, and their rounding errors with them. Rounded factors are better off with a
  change to those few entries of the diagonal, of about the root of the arithmetic's precision.
*/
typedef struct {
  Real     least;
  PetscInt lost, mostlost; /* the pivots so far that were under LOST, and the most that there may be; 0 if they are not counted */
} PivotRule;

#define LOST 1e-5 /* a pivot below this has at most two correct digits in single precision */

KERNEL PivotRule PivotRuleFor(const PSTDDFactors *factors)
{
  if (factors->precision == PSTDD_DOUBLE) return (PivotRule){0, 0, 0};
  return (PivotRule){(Real)(factors->precision == PSTDD_HALF ? 1e-3 : 3e-4), 0, factors->mostlost};
}

KERNEL Real Square(Number z)
{
  return __real__ z * __real__ z + __imag__ z * __imag__ z;
}

/* The largest squared magnitude on a tile's diagonal, from a row on. */
KERNEL Real LargestOnDiagonal(const Number tile[], PetscInt first)
{
  Real largest = 0;

  for (PetscInt r = first; r < TILE; r++) largest = PetscMax(largest, Square(tile[r * (TILE + 1)]));
  return largest;
}

KERNEL Vector Times(Vector v, Number z)
{
  return v * __real__ z + TimesI(v) * __imag__ z;
}

/* Replaces numbers by square roots, on whichever branch is cheaper. All at once they take as long as one. */
KERNEL void TakeRoots(Real re[TILE], Real im[TILE])
{
  for (int k = 0; k < TILE; k++) {
    const Real larger = ROOT((ROOT(re[k] * re[k] + im[k] * im[k]) + PetscMax(re[k], -re[k])) / 2), smaller = im[k] / (2 * larger);

    im[k] = re[k] >= 0 ? smaller : larger;
    re[k] = re[k] >= 0 ? larger : smaller;
  }
}

/* A step of Gauss-Jordan elimination in place: the rows that have been eliminated hold the inverse of the triangular factor so far. */
KERNEL void EliminateColumn(Number tile[], int p, Number inverse, int nleft, const int left[])
{
  static const Number unit[2 * TILE] = {[TILE] = 1};
  const Mask          lane           = {EACH(LANE)};
  Vector             *pivot          = (Vector *)(tile + p * TILE), step[COLUMN];
  Mask                others[COLUMN];

  UNROLLED
  for (int v = 0; v < COLUMN; v++) {
    others[v] = lane != p - v * LANES;
    pivot[v]  = (Vector)((Mask)pivot[v] & others[v]) + *(const Vector *)(unit + TILE - p + v * LANES);
    step[v]   = Times(pivot[v], inverse);
  }
  for (int k = 0; k < nleft; k++) {
    const Number t      = tile[p + left[k] * TILE];
    Vector      *column = (Vector *)(tile + left[k] * TILE);

    UNROLLED
    for (int v = 0; v < COLUMN; v++) column[v] = (Vector)((Mask)column[v] & others[v]) - Times(step[v], t);
  }
}

/* The block has the rows and columns from `first` on, and is given by the lower triangles of itself and of its transpose. Small pivots are raised. Returns whether none is zero, and not too many are lost. */
static inline PetscBool Invert(int ntriangles, PetscInt first, PivotRule *rule, const Number lower[], const Number upper[], Pivot *pivot)
{
  const Mask lane               = {EACH(LANE)};
  Mask       eliminated[COLUMN] = {{0}}, before[TILE][COLUMN]; /* the rows so far, and those up to each pivot */
  Real       re[TILE], im[TILE];                               /* of the pivots' inverses */
  Number    *tile = pivot->root[0];
  int        left[TILE], nleft = 0;

  memcpy(tile, lower, sizeof(pivot->root[0]));
  for (int j = 0; j < TILE; j++) re[j] = im[j] = 1;
  for (int j = (int)first; j < TILE; j++) {
    for (int i = (int)first; i < j; i++) tile[i + j * TILE] = upper[j + i * TILE];
    left[nleft++] = j;
  }
  for (size_t k = 0; k < AREA && ntriangles > 1; k++) pivot->root[1][k] = tile[k / TILE + k % TILE * TILE];
  while (nleft) {
    Real largest = 0;
    int  best    = 0, p;

    for (int k = 0; k < nleft; k++) {
      const Real square = Square(tile[left[k] * (TILE + 1)]);

      best    = square > largest ? k : best;
      largest = PetscMax(square, largest);
    }
    p = left[best];
    if (largest < rule->least * rule->least) {
      rule->lost += rule->mostlost && largest < LOST * LOST;
      if (largest == 0 && rule->mostlost) largest = Square(tile[p * (TILE + 1)] = rule->least);
      largest = rule->least * (Real)sqrt((double)largest);
    }
    if (largest == 0) return PETSC_FALSE;
    left[best] = left[--nleft];
    re[p]      = __real__ tile[p * (TILE + 1)] / largest;
    im[p]      = -__imag__ tile[p * (TILE + 1)] / largest;
    UNROLLED
    for (int v = 0; v < COLUMN; v++) before[p][v] = eliminated[v] |= lane == p - v * LANES;
    for (int triangle = 0; triangle < ntriangles; triangle++) EliminateColumn(pivot->root[triangle], p, __builtin_complex(re[p], im[p]), nleft, left);
  }
  TakeRoots(re, im);
  for (int triangle = 0; triangle < ntriangles; triangle++) {
    for (int p = (int)first; p < TILE; p++) {
      Vector *column = (Vector *)(pivot->root[triangle] + p * TILE);

      UNROLLED
      for (int v = 0; v < COLUMN; v++) column[v] = Times((Vector)((Mask)column[v] & before[p][v]), __builtin_complex(re[p], im[p]));
    }
    Transpose(pivot->root[triangle], pivot->transposed[triangle]);
  }
  return (PetscBool)(rule->lost <= rule->mostlost);
}

#endif
