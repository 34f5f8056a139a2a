/*
  The numerical factors: a multifrontal A = P D Q^T, where D has blocks of up to 8 x 8, and pivots are chosen only within those. If A is
  symmetric, P and Q are one.

  A factor has its dense fronts first. Such a front is a sequence of panels, and a panel of tiles, from the diagonal down. Tiles are column-major
  and 8 x 8, but a front's first panel may be narrower, and its last rows fewer. The tiles on the diagonals of P and Q are M and N, with N^T M the inverse of
  that block of D. Rounding the inverse itself would square the growth that a resonant part of the domain leaves to its parent.

  The other fronts follow, each as a sequence of steps. Their sizes are known only once they are factored.

  In half precision an entry is two 16-bit integers. A tile starts with the float that multiplies them or, on the diagonal, with the upper
  half of one for each row, twice. That has a tenth of the error of IEEE's half, and no limit to its range but within a tile.
  A step that is not much larger than the tolerance has 8-bit integers instead.
*/
#ifndef PSTDD_FACTORS_H
#define PSTDD_FACTORS_H

#include "../../sys/progress.h"
#include "../../sys/machine.h"
#include "../solve.h"
#include "work.h"

/* How a tile is stored: in the precision of the arithmetic, or as integers of 16 or 8 bits. */
typedef enum { PSTDD_PLAIN, PSTDD_SHORTS, PSTDD_BYTES } PSTDDFormat;

/*
  A step of a forward substitution is w[to] -= T2 T1^T w[from], where T1 and T2 are columns of whole tiles, stored in this order. A count of 0
  stands for the identity on one strip. w has the front's strips, and then one for the result of each own strip. So a step can be a panel of the
  factor, one of a diagonal block's inverse, or eight of the ranks of a low-rank block. A backward substitution takes the transposed steps in reverse.
*/
typedef struct {
  uint16_t from, nfrom, to, nto;
  uint16_t format;
} PSTDDStep;

/* A point in a triangular factor. */
typedef struct {
  size_t byte, step;
} PSTDDMark;

typedef struct {
  char      *tiles;
  PSTDDStep *step;
  PSTDDMark *mark; /* the k-th stepped front lies between marks k - 1 and k */
} PSTDDTriangular;

typedef struct {
  MPI_Comm             comm;
  const PSTDDAnalysis *analysis;
  const double        *scale; /* the factors are those of diag(scale) A diag(scale) */
  PSTDDPrecision       precision;
  double               tolerance; /* the largest norm of a row that compressing a block may leave out */
  PetscBool            shortstack;
  PetscInt             mostlost; /* as in PSTDDFactorConfig */
  PSTDDProgress       *progress;
  double               flops;              /* complex ones, on this rank */
  int                  ntriangles;         /* 1 for a symmetric matrix, and else 2 */
  PSTDDTriangular      triangle[2];        /* P, and Q if it differs */
  PetscInt             nstepped, *stepped; /* the number of each front among the stepped ones, or 0; NULL if there are none */
  size_t               spare;              /* the tiles of half precision that there is room for, beyond what the analysis says */
  double               saved;              /* the tiles that compression has saved */
  double               widened, narrowed;  /* those that have 32 or 8 bits although half precision was asked for */
} PSTDDFactors;

static inline const PSTDDTriangular *PSTDDTriangleOf(const PSTDDFactors *factors, int which)
{
  return &factors->triangle[which && factors->ntriangles > 1];
}

double         PSTDDLeastFactorBytes(const PSTDDAnalysis *, PSTDDPrecision, PetscBool compressed);
void           PSTDDFactorsReach(const PSTDDFactors *, const PSTDDFront *);
PetscErrorCode PSTDDFactorsReserve(PSTDDFactors *);
PetscErrorCode PSTDDFactorsTrim(PSTDDFactors *, double *);
PetscErrorCode PSTDDFactorsFree(PSTDDFactors *);

/* The numerical work, in one precision and with vectors of one width. All widths make and read the same factors. The values are scaled, and in the precision of the arithmetic. */
typedef PetscErrorCode PSTDDEliminate(PSTDDFactors *, const void *values, PetscBool *regular);
typedef PetscErrorCode PSTDDSubstitute(const PSTDDFactors *, PSTDDWork *, const PSTDDSolve *);
typedef void           PSTDDGramian(PetscInt n, const void *A, void *C); /* C = A A^T, both in strips; n is a multiple of the tile */

#define PSTDD_DECLARE_KERNELS(variant)                                                                                                                         \
  PSTDDEliminate  PSTDDEliminate##variant;                                                                                                                     \
  PSTDDGramian    PSTDDGramian##variant;                                                                                                                       \
  PSTDDSubstitute PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant

PSTDD_DECLARE_KERNELS(Double16);
PSTDD_DECLARE_KERNELS(Double32);
PSTDD_DECLARE_KERNELS(Double64);
PSTDD_DECLARE_KERNELS(Single16);
PSTDD_DECLARE_KERNELS(Single32);
PSTDD_DECLARE_KERNELS(Single64);

#endif
