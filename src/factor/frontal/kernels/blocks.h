/* Arithmetic on the blocks of a front, which may be of low rank. Sizes are in tiles, and at most PSTDD_BLOCK. */
#ifndef PSTDD_BLOCKS_H
#define PSTDD_BLOCKS_H

#include "pivot.h"

#define BLOCK     PSTDD_BLOCK
#define FULL_RANK (-1)

/* A matrix as strips of eight rows, each column-major. */
typedef struct {
  Number *a;
  size_t  step; /* from a strip to the next */
} Strips;

KERNEL Number *TileOf(Strips matrix, PetscInt strip, PetscInt panel)
{
  return matrix.a + strip * matrix.step + panel * AREA;
}

/* The part of a matrix that starts at a tile. */
KERNEL Strips From(Strips matrix, PetscInt strip, PetscInt panel)
{
  return (Strips){TileOf(matrix, strip, panel), matrix.step};
}

KERNEL Strips Packed(Number *a, PetscInt npanels)
{
  return (Strips){a, (size_t)npanels * AREA};
}

/* An m x n block: X itself, or the product of X, m x rank, and Z, rank x n. */
typedef struct {
  PetscInt m, n, rank;
  Strips   X, Z;
  Real     size[BLOCK / 2]; /* about the largest norm of a row in the terms from each panel of X on */
} Block;

KERNEL size_t BlockTiles(const Block *block)
{
  return (size_t)(block->rank == FULL_RANK ? block->m * block->n : block->rank * (block->m + block->n));
}

/* A block whose tiles follow each other from `a` on. */
KERNEL Block PackedBlock(PetscInt m, PetscInt n, PetscInt rank, Number *a)
{
  if (rank == FULL_RANK) return (Block){.m = m, .n = n, .rank = rank, .X = Packed(a, n)};
  return (Block){.m = m, .n = n, .rank = rank, .X = Packed(a, rank), .Z = Packed(a + (size_t)(m * rank) * AREA, n)};
}

/* The panels of a measured block that matter in its product with rows of this size. */
KERNEL PetscInt RankThatMatters(const Block *block, Real size, Real negligible)
{
  PetscInt rank = block->rank;

  while (rank > 0 && block->size[rank - 1] * size < negligible) rank--;
  return rank;
}

/* A factored block on the diagonal. L has its tiles below the diagonal for each triangle, as in a Cholesky factor. */
typedef struct {
  int      ntriangles;
  PetscInt n;
  Pivot   *pivot;
  Strips   L[2];
  Real     largest; /* about the largest entry of the factor, the tiles on its diagonal included; at least 1 */
} Diagonal;

typedef struct {
  Number    matrix[3][BLOCK * BLOCK * AREA];
  double    flops;
  PivotRule rule;
} Scratch;

/* blocks.c */
void      VARIANT(PSTDDCopyStrips)(PetscInt m, PetscInt n, Strips from, Strips to);
Real      VARIANT(PSTDDLargestPart)(PetscInt m, PetscInt n, Strips);
void      VARIANT(PSTDDMeasureBlock)(Block *);
void      VARIANT(PSTDDSubtractStrips)(Scratch *, PetscInt m, PetscInt n, PetscInt depth, Strips A, Strips B, Strips C);
void      VARIANT(PSTDDSubtractBlocks)(Scratch *, const Block *, const Block *, PetscBool diagonal, Real negligible, Strips C);
PetscBool VARIANT(PSTDDFactorDiagonal)(Scratch *, Diagonal *, const Strips C[2]);
void      VARIANT(PSTDDSolveStrips)(Scratch *, const Diagonal *, int triangle, PetscInt m, Strips C, Strips L);

/* compress.c */
Block VARIANT(PSTDDCompress)(Scratch *, PetscInt m, PetscInt n, Strips, Real tolerance, Number room[]);

#endif
