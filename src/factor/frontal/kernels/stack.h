/* The stack on which updates wait for their parents: for each triangle, strip after strip, each up to the diagonal. */
#ifndef PSTDD_STACK_H
#define PSTDD_STACK_H

#include "vector.h"

typedef struct {
  Number *tiles;
  Number *widened; /* has room for one strip */
} Stack;

KERNEL PSTDDFormat UpdateFormat(const PSTDDFactors *factors, const PSTDDFront *front)
{
  return HAS_HALF && PSTDDHasShortUpdate(front, factors->shortstack) ? PSTDD_SHORTS : PSTDD_PLAIN;
}

/* A tile of a front's update. Strips and panels are counted from its border. */
KERNEL char *UpdateTile(const PSTDDFactors *factors, Stack stack, int format, const PSTDDFront *front, int triangle, PetscInt strip, PetscInt panel)
{
  const size_t before = triangle * PSTDDTriangle(PSTDDTiles(front->nborder)) + PSTDDTriangle(strip) + panel;

  return (char *)(stack.tiles + factors->ntriangles * front->update[factors->shortstack] * AREA) + before * TileBytes(format, TILE, TILE);
}

/* The numbers of a strip of an update, which last until the next is read. */
KERNEL const Number *ReadUpdate(const PSTDDFactors *factors, Stack stack, const PSTDDFront *front, int triangle, PetscInt strip)
{
  if (!UpdateFormat(factors, front)) return (const Number *)UpdateTile(factors, stack, PSTDD_PLAIN, front, triangle, strip, 0);
  for (PetscInt panel = 0; panel <= strip; panel++) {
    const char *tile = UpdateTile(factors, stack, PSTDD_SHORTS, front, triangle, strip, panel);

    for (PetscInt k = 0; k < TILE * TILE; k += LANES)
      *(Vector *)(stack.widened + panel * AREA + k) = Scaled(PSTDD_SHORTS, tile, Load(PSTDD_SHORTS, tile, 1, k));
  }
  return stack.widened;
}

#endif
