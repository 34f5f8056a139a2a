/*
  The numerical factors: a multifrontal A = P D Q^T, where D has blocks of up to 8 x 8, and pivots are chosen only within those. If A is
  symmetric, P and Q are one.

  A factor is a sequence of fronts, a front of panels, and a panel of tiles, from the diagonal down. Tiles are column-major and 8 x 8, but a
  front's first panel may be narrower, and its last rows fewer. The tiles on the diagonals of P and Q are M and N, with N^T M the inverse of
  that block of D. Rounding the inverse itself would square the growth that a resonant part of the domain leaves to its parent.

  In half precision an entry is two 16-bit integers. A tile starts with the float that multiplies them or, on the diagonal, with the upper
  half of one for each row, twice. That has a tenth of the error of IEEE's half, and no limit to its range but within a tile.

  shared.h has the layout of a shared front.
*/
#ifndef PSTDD_FACTORS_H
#define PSTDD_FACTORS_H

#include "../../sys/machine.h"
#include "../solve.h"
#include "work.h"

typedef struct {
  MPI_Comm             comm;
  const PSTDDAnalysis *analysis;
  const double        *scale; /* the factors are those of diag(scale) A diag(scale) */
  PSTDDPrecision       precision;
  int                  ntriangles;  /* 1 for a symmetric matrix, and else 2 */
  char                *triangle[2]; /* P and Q, in one allocation; they are the same if there is one */
} PSTDDFactors;

/* The numerical work, in one precision and with vectors of one width. All widths make and read the same factors. The values are scaled, and in the precision of the arithmetic. */
typedef PetscErrorCode PSTDDEliminate(const PSTDDFactors *, const void *values, PetscBool *regular);
typedef PetscErrorCode PSTDDSubstitute(const PSTDDFactors *, PSTDDWork *, const PSTDDSolve *);

#define PSTDD_DECLARE_KERNELS(variant)                                                                                                                         \
  PSTDDEliminate  PSTDDEliminate##variant;                                                                                                                     \
  PSTDDSubstitute PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant

PSTDD_DECLARE_KERNELS(Double16);
PSTDD_DECLARE_KERNELS(Double32);
PSTDD_DECLARE_KERNELS(Double64);
PSTDD_DECLARE_KERNELS(Single16);
PSTDD_DECLARE_KERNELS(Single32);
PSTDD_DECLARE_KERNELS(Single64);

#endif
