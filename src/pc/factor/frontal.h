/*
  The frontal solver: a multifrontal A = P D Q^T, where D has blocks of up to 8 x 8, and pivots are chosen only within those. If A is
  symmetric, P and Q are one.

  A factor is a sequence of fronts, a front of panels, and a panel of tiles, from the diagonal down. Tiles are column-major and 8 x 8, but a
  front's first panel may be narrower, and its last rows fewer. The tiles on the diagonals of P and Q are M and N, with N^T M the inverse of
  that block of D. Rounding the inverse itself would square the growth that a resonant piece of the domain leaves to its parent.

  In half precision an entry is two 16-bit integers. A tile starts with the float that multiplies them or, on the diagonal, with the upper
  half of one for each row, twice. That has a tenth of the error of IEEE's half, and no limit to its range but within a tile.
*/
#ifndef PSTDD_FRONTAL_H
#define PSTDD_FRONTAL_H

#include "factorimpl.h"

#define PSTDD_TILE  8
#define PSTDD_AREA  ((size_t)PSTDD_TILE * PSTDD_TILE)
#define PSTDD_SLACK 1024 /* bytes by which a kernel may run past a factor */

/* The dense matrix in which one piece is eliminated. Its rows are as many empty ones as fill the first tile, the piece's nodes, and their border. */
typedef struct {
  PetscInt first, size;
  PetscInt nborder, border;    /* border: where the front starts in the lists `position` and `inparent` */
  PetscInt nentries, entry;    /* likewise in `entry` */
  PetscInt parent;             /* or 0 for a root */
  PetscInt nchildren, sibling; /* the last child comes just before its parent, and each names the one before it */
  int      marks;              /* a bit for each list that PSTDDFrontsMark() has traced to it */
  size_t   factor, scales;     /* the entries before it in the factor, and the scales in half precision; one more front has only these */
  size_t   update;             /* the tile of the stack at which its update waits for the parent */
} PSTDDFront;

/* An entry of the matrix: its place among the CSR values, and in its front. */
typedef struct {
  PetscInt source;
  uint16_t row, column;
} PSTDDEntry;

struct PSTDDFronts {
  PetscInt    references, n, nfronts;
  PetscInt    largest; /* the most tiles along a front */
  uint64_t    pattern;
  PSTDDFront *front;
  PetscInt   *place;               /* of each node in the elimination */
  PetscInt   *position, *inparent; /* of each border node: in the elimination, and among the parent's rows */
  PSTDDEntry *entry;
  size_t      nstack, npanels;        /* in tiles: the stack, and the most that one front's own columns take */
  PetscInt    nlisted[2], *listed[2]; /* the nodes for which the fronts are marked */
  size_t      nmarked[4];             /* the entries of the fronts that have any of these marks; of all for none */
  size_t      nwork;
  char       *work; /* of a solve */
};

static inline PetscInt PSTDDTiles(PetscInt rows)
{
  return (rows + PSTDD_TILE - 1) / PSTDD_TILE;
}

static inline PetscBool PSTDDIsReached(const PSTDDFront *front, int lists)
{
  return (PetscBool)(!lists || front->marks & lists);
}

/* Where a front starts in a factor. */
static inline size_t PSTDDFrontOffset(const PSTDDFront *front, PCPSTDDPrecision precision)
{
  return (front->factor + (precision == PC_PSTDD_PRECISION_HALF ? front->scales : 0)) * PSTDDEntryBytes(precision);
}

static inline size_t PSTDDTriangle(PetscInt n)
{
  return (size_t)n * (n + 1) / 2;
}

/* The next address that starts a cache line. */
static inline void *PSTDDAligned(void *address)
{
  return (char *)address + -(uintptr_t)address % 64;
}

/* The factors P and Q of one matrix. */
typedef struct {
  PSTDDFronts     *fronts;
  const PetscReal *scale;
  PetscBool        half;
  int              nsides;
  char            *side[2];
} PSTDDFactors;

/* The numerical work, in one precision and with vectors of one width. All widths make and read the same factors. */
typedef PetscErrorCode PSTDDEliminate(const PSTDDFactors *, Mat, PetscBool *regular);
typedef PetscErrorCode PSTDDSubstitute(const PSTDDFactors *, const PSTDDSolve *);

#define PSTDD_DECLARE_KERNELS(variant)                                                                                                                         \
  PSTDDEliminate  PSTDDEliminate##variant;                                                                                                                     \
  PSTDDSubstitute PSTDDSubstituteOne##variant, PSTDDSubstituteBlock##variant

PSTDD_DECLARE_KERNELS(Double16);
PSTDD_DECLARE_KERNELS(Double32);
PSTDD_DECLARE_KERNELS(Double64);
PSTDD_DECLARE_KERNELS(Single16);
PSTDD_DECLARE_KERNELS(Single32);
PSTDD_DECLARE_KERNELS(Single64);

PetscErrorCode PSTDDFrontsCreate(Mat, const PC_PSTDDFactor *, PSTDDFronts **);
PetscErrorCode PSTDDFrontsReserve(PSTDDFronts *, size_t, void *);
PetscErrorCode PSTDDFrontsMark(PSTDDFronts *, int, PetscInt, const PetscInt[]);
PetscErrorCode PSTDDFrontsDestroy(PSTDDFronts **);

#endif
