/* What the frontal solver's kernels share. They are compiled once for each precision, and for vectors of 16, 32 and 64 bytes. */
#ifndef PSTDD_VECTOR_H
#define PSTDD_VECTOR_H

#include "../factors.h"
#include "../shared.h"

#if !defined(PSTDD_VECTOR)
#define PSTDD_VECTOR 16
#endif
#if PSTDD_VECTOR > 16
#include <immintrin.h>
#endif

#define JOIN_(a, b, c) a##b##c
#define JOIN(a, b, c)  JOIN_(a, b, c)

/* The kernels for single precision also serve half precision; in those for double, the branches on `half` vanish. LANES complex numbers fill a vector. */
#if defined(PSTDD_COMPILE_SINGLE)
#define VARIANT(name) JOIN(name, Single, PSTDD_VECTOR)
#define LANES         (PSTDD_VECTOR / 8)
#define HAS_HALF      1
#define PRECISION     PSTDD_SINGLE
#define ROOT          sqrtf
#define MPI_PART      MPI_FLOAT
#define MPI_NUMBER    MPI_C_FLOAT_COMPLEX
typedef float              Real;
typedef int32_t            Integer;
typedef PSTDDSingleComplex Number;
#else
#define VARIANT(name) JOIN(name, Double, PSTDD_VECTOR)
#define LANES         (PSTDD_VECTOR / 16)
#define HAS_HALF      0
#define PRECISION     PSTDD_DOUBLE
#define ROOT          sqrt
#define MPI_PART      MPI_DOUBLE
#define MPI_NUMBER    MPI_C_DOUBLE_COMPLEX
typedef double       Real;
typedef int64_t      Integer;
typedef PSTDDComplex Number;
#endif

#define TILE     PSTDD_TILE
#define AREA     PSTDD_AREA
#define COLUMN   (TILE / LANES) /* the vectors in a column of a tile */
#define KERNEL   static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

typedef Real    Vector __attribute__((vector_size(PSTDD_VECTOR), aligned(sizeof(Real)), may_alias));
typedef Integer Mask __attribute__((vector_size(PSTDD_VECTOR)));
typedef int16_t Shorts __attribute__((vector_size(4 * LANES), aligned(2), may_alias));
typedef int8_t  Bytes __attribute__((vector_size(2 * LANES), aligned(1), may_alias));

/* EACH(f) lists f(k) for each complex lane k. The macros after it are the patterns of shuffles and constants that are made so. */
#if LANES == 1
#define EACH(f) f(0)
#elif LANES == 2
#define EACH(f) f(0), f(1)
#elif LANES == 4
#define EACH(f) f(0), f(1), f(2), f(3)
#else
#define EACH(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#endif
#define SWAPPED(k)   2 * (k) + 1, 2 * (k)
#define REAL(k)      2 * (k), 2 * (k)
#define IMAGINARY(k) 2 * (k) + 1, 2 * (k) + 1
#define EVEN(k)      4 * (k), 4 * (k) + 1
#define ODD(k)       4 * (k) + 2, 4 * (k) + 3
#define TURN(k)      -(Real)0, 0
#define LANE(k)      (k), (k)

#if defined(__clang__)
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, EACH(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (Mask){EACH(f)})
#endif

/* Negates the first part in each lane: by its sign bit, which leaves the processor's multipliers to the products. */
KERNEL Vector Turned(Vector v)
{
  return (Vector)((Mask)v ^ (Mask)(Vector){EACH(TURN)});
}

KERNEL Vector TimesI(Vector v)
{
  return Turned(SHUFFLE(v, v, SWAPPED));
}

/* The larger of two non-negative reals in each lane. They are ordered as their bits are when read as integers. */
KERNEL Mask Larger(Mask a, Mask b)
{
  const Mask first = a > b;

  return (a & first) | (b & ~first);
}

KERNEL void Transpose(const Number *restrict from, Number *restrict to)
{
  for (int j = 0; j < TILE; j++) {
    UNROLLED
    for (int i = 0; i < TILE; i++) to[j + i * TILE] = from[i + j * TILE];
  }
}

/* Where a function takes a PSTDDFormat, `half` will do: it is 1 or 0. */
KERNEL size_t EntryBytes(int format)
{
  return format == PSTDD_BYTES ? 2 : PSTDDEntryBytes(format ? PSTDD_HALF : PRECISION);
}

/* The bytes of a tile below the diagonal. They include the scale of its integers. */
KERNEL size_t TileBytes(int format, PetscInt rows, PetscInt columns)
{
  return (size_t)(rows * columns) * EntryBytes(format) + (format ? sizeof(float) : 0);
}

KERNEL size_t DiagonalBytes(int half, PetscInt columns)
{
  return (size_t)(columns + half) * columns * EntryBytes(half);
}

/* The bytes of a panel that has this many rows below its diagonal tile. */
KERNEL size_t PanelBytes(int half, PetscInt below, PetscInt columns)
{
  return DiagonalBytes(half, columns) + ((size_t)below * columns + (half ? PSTDDTiles(below) : 0)) * EntryBytes(half);
}

KERNEL size_t FrontOffset(int half, const PSTDDFront *front)
{
  return PSTDDFrontOffset(front, half ? PSTDD_HALF : PRECISION);
}

/* The columns of a front's first panel. */
KERNEL PetscInt FirstWidth(const PSTDDFront *front)
{
  return (front->size - 1) % TILE + 1;
}

KERNEL Mask Widen(const char *shorts)
{
#if HAS_HALF && PSTDD_VECTOR == 64
  return (Mask)_mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *)shorts));
#elif HAS_HALF && PSTDD_VECTOR == 32
  return (Mask)_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)shorts));
#else
  return __builtin_convertvector(*(const Shorts *)shorts, Mask);
#endif
}

KERNEL Mask WidenBytes(const char *bytes)
{
#if HAS_HALF && PSTDD_VECTOR == 64
  return (Mask)_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)bytes));
#elif HAS_HALF && PSTDD_VECTOR == 32
  return (Mask)_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)bytes));
#else
  return __builtin_convertvector(*(const Bytes *)bytes, Mask);
#endif
}

/* Loads a vector of a tile's entries, from the k-th on. Integers follow `nscales` scales, and are not yet multiplied by them. */
KERNEL Vector Load(int format, const char *tile, PetscInt nscales, PetscInt k)
{
  const char *at = tile + (format ? nscales * sizeof(float) : 0) + k * EntryBytes(format);

  if (format) return __builtin_convertvector(format == PSTDD_BYTES ? WidenBytes(at) : Widen(at), Vector);
  return *(const Vector *)at;
}

KERNEL Vector Scaled(int format, const char *tile, Vector v)
{
  if (format) v *= *(const float *)tile;
  return v;
}

/* Multiplies v by the scales of a diagonal tile's rows, from the i-th on. */
KERNEL Vector RowScaled(int half, const char *tile, PetscInt i, Vector v)
{
  if (half) v *= (Vector)(Widen(tile + i * EntryBytes(half)) << 16);
  return v;
}

/* Sums some real numbers over the team of a shared front. Returns whether MPI could. */
KERNEL PetscBool SumOverTeam(const PSTDDShared *shared, void *reals, size_t n)
{
  return (PetscBool)(!n || MPI_Allreduce(MPI_IN_PLACE, reals, (int)n, MPI_PART, MPI_SUM, shared->comm) == MPI_SUCCESS);
}

KERNEL PetscBool IsZero(const Real x[], size_t n)
{
  for (size_t k = 0; k < n; k++)
    if (x[k] != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

#endif
