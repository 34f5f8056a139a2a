/* A logically rectangular grid. It always has three axes: those that a problem lacks have one node. */
#ifndef PSTDD_GRIDTYPES_H
#define PSTDD_GRIDTYPES_H

#include <pstdd.h>
#include "../compat/compat.h"

typedef struct {
  PetscInt  n[3];
  PetscBool periodic[3];
} PSTDDGrid;

typedef struct {
  int x[3];
} PSTDDNode;

static inline PSTDDNode PSTDDNodeOf(const PSTDDGrid *grid, PetscInt natural)
{
  const PetscInt line = natural / grid->n[0];

  return (PSTDDNode){{(int)(natural % grid->n[0]), (int)(line % grid->n[1]), (int)(line / grid->n[1])}};
}

static inline PetscInt PSTDDGridDimension(const PSTDDGrid *grid)
{
  return (grid->n[0] > 1) + (grid->n[1] > 1) + (grid->n[2] > 1);
}

/* Within a factor sqrt(2) of the modulus, and much cheaper. */
static inline PetscReal PSTDDMagnitude(PetscScalar z)
{
  return PetscAbsReal(PetscRealPart(z)) + PetscAbsReal(PetscImaginaryPart(z));
}

/* Scrambles an index. Unlike a PetscRandom, it gives the same values on any number of ranks. */
static inline uint64_t PSTDDHash(uint64_t x)
{
  x = (x + 1) * UINT64_C(0x9E3779B97F4A7C15);
  x = (x ^ (x >> 31)) * UINT64_C(0xD6E8FEB86659FD93);
  return x ^ (x >> 32);
}

/* A reproducible pseudo-random number in [-1, 1). */
static inline PetscReal PSTDDNoise(PetscInt index)
{
  return (PetscReal)(PSTDDHash((uint64_t)index) >> 40) / 8388608.0 - 1;
}

#endif
