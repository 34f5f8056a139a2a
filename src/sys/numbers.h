/* Small arithmetic that all parts share. */
#ifndef PSTDD_NUMBERS_H
#define PSTDD_NUMBERS_H

#include "compat.h"

#define PSTDD_ROUNDING 1e-13 /* a residual within this share of its terms, |A| |x| + |b|, is what a direct solver may leave */
#define PSTDD_UNLIKE   10.0  /* the plain and the equilibrated relative residual differ by more than this only through the units */

/* When n items are split into nparts contiguous ranges of nearly equal length, this is the first item of range k. */
static inline PetscInt PSTDDShareStart(PetscInt n, PetscInt nparts, PetscInt k)
{
  return (PetscInt)((PetscInt64)n * k / nparts);
}

/* The range of PSTDDShareStart() that holds item i. */
static inline PetscInt PSTDDShareOwner(PetscInt n, PetscInt nparts, PetscInt i)
{
  return (PetscInt)((((PetscInt64)i + 1) * nparts - 1) / n);
}

/* |Re z| + |Im z|, which is within a factor sqrt(2) of the modulus and needs no root. */
static inline double PSTDDMagnitude(double _Complex z)
{
  return fabs(creal(z)) + fabs(cimag(z));
}

/* The square of the modulus. */
static inline double PSTDDSquare(double _Complex z)
{
  return creal(z) * creal(z) + cimag(z) * cimag(z);
}

static inline PetscBool PSTDDAreReal(size_t n, const double _Complex z[])
{
  for (size_t k = 0; k < n; k++)
    if (cimag(z[k]) != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Scrambles an index. Unlike a PetscRandom, it gives the same values on any number of ranks. */
static inline uint64_t PSTDDHash(uint64_t x)
{
  x = (x + 1) * UINT64_C(0x9E3779B97F4A7C15);
  x = (x ^ (x >> 31)) * UINT64_C(0xD6E8FEB86659FD93);
  return x ^ (x >> 32);
}

/* One more term of a quick hash of a sequence, which is to be scrambled at the end. */
static inline uint64_t PSTDDAppend(uint64_t hash, uint64_t term)
{
  return hash * UINT64_C(0x100000001B3) + term;
}

/* A reproducible pseudo-random number in [-1, 1). */
static inline double PSTDDNoise(PetscInt index)
{
  return (double)(PSTDDHash((uint64_t)index) >> 40) / 8388608.0 - 1;
}

/* Multiplies entries, counted from `first`, by pseudo-random factors. Nothing cancels in a matrix times the result, so that is about as large as |A| |x|. */
static inline void PSTDDScramble(PetscInt first, PetscInt m, const double _Complex x[], double _Complex y[])
{
  for (PetscInt r = 0; r < m; r++) y[r] = x[r] * (PSTDDNoise(first + r) + I * PSTDDNoise(~(first + r)));
}

/* The power of two that brings a size near 1, so that squares neither overflow nor vanish. It is 1 for zero, and for what is not finite. */
static inline double PSTDDGainFor(double size)
{
  return size > 0 && isfinite(size) ? ldexp(1, PetscClipInterval(-ilogb(size), -1000, 1000)) : 1;
}

#endif
