/* Writes the last columns of a tile to a factor. Whole vectors go there, so up to a column beyond is spoilt. */
#ifndef PSTDD_STORE_H
#define PSTDD_STORE_H

#include "vector.h"

#define ROUNDER 12582912.0F /* 1.5 * 2^23: a float that has it added holds the nearest integer in its last bits */
#define TINY    0x10000000  /* the bits of 2.5e-29, whose reciprocal may still be multiplied by INT16_MAX */

#define ROW_ERROR 5.1 /* the norm of what rounding to integers does to a row of a block, in their units: 0.41 times the root of 128, and a tenth to spare */

/* The bits of the largest part in each of a vector of rows. */
KERNEL Mask LargestInRows(const Number rows[], PetscInt columns)
{
  Mask largest = (Mask){0} + TINY;

  for (PetscInt c = 0; c < columns; c++) largest = Larger(largest, (Mask) * (const Vector *)(rows + c * TILE) & INT32_MAX);
  return Larger(largest, SHUFFLE(largest, largest, SWAPPED));
}

KERNEL void StoreColumns(int format, const Number from[], PetscInt rows, PetscInt columns, const Vector gain[COLUMN], char *to)
{
  for (PetscInt c = 0; c < columns; c++) {
    UNROLLED
    for (int i = 0; i < TILE; i += LANES) {
      const Vector v  = *(const Vector *)(from + c * TILE + i);
      char        *at = to + (c * rows + i) * EntryBytes(format);

      if (format == PSTDD_BYTES) *(Bytes *)at = __builtin_convertvector(__builtin_convertvector((Mask)(v * gain[i / LANES] + ROUNDER), Shorts), Bytes);
      else if (format) *(Shorts *)at = __builtin_convertvector((Mask)(v * gain[i / LANES] + ROUNDER), Shorts);
      else *(Vector *)at = v;
    }
  }
}

/* Stores the first rows of a tile below the diagonal. As integers they share one scale. */
KERNEL void StoreTile(int format, const Number tile[], PetscInt rows, PetscInt columns, char *to)
{
  const Number *from = tile + (TILE - columns) * TILE;
  const float   most = format == PSTDD_BYTES ? INT8_MAX : INT16_MAX;
  Vector        gain[COLUMN];

  if (format) {
    Mask largest = LargestInRows(from, columns);

    for (int i = LANES; i < TILE; i += LANES) largest = Larger(largest, LargestInRows(from + i, columns));
    UNROLLED
    for (int k = 1; k < LANES; k *= 2) largest = Larger(SHUFFLE(largest, largest, EVEN), SHUFFLE(largest, largest, ODD));
    *(float *)to = (float)((Vector)largest)[0] * (1 / most);
    for (int v = 0; v < COLUMN; v++) gain[v] = most / (Vector)largest;
  }
  StoreColumns(format, from, rows, columns, gain, to + TileBytes(format, 0, 0));
}

/* Stores the last n rows of a diagonal tile. They differ in size as the pivots do, so in half precision each has its own scale. */
KERNEL void StoreDiagonal(int half, const Number tile[], PetscInt n, char *to)
{
  const Number *from = tile + (TILE - n) * (TILE + 1);
  Vector        gain[COLUMN];

  for (int i = 0; i < TILE && half; i += LANES) {
    const Mask upper = ((Mask)((Vector)LargestInRows(from + i, n) * (1.0F / INT16_MAX)) >> 16) + 1;

    *(Shorts *)(to + i * EntryBytes(half)) = __builtin_convertvector(upper, Shorts);
    gain[i / LANES]                        = 1 / (Vector)(upper << 16);
  }
  StoreColumns(half, from, n, n, gain, to + half * n * EntryBytes(half));
}

#endif
