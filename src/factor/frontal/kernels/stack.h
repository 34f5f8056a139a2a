/*
  The stack on which updates wait for their parents: for each triangle, strip after strip, each up to the diagonal.
  A tile of integers may be too coarse for the tolerance, as where a part of the domain resonates. What it leaves out is then a second such tile.
*/
#ifndef PSTDD_STACK_H
#define PSTDD_STACK_H

#include "store.h"

typedef struct {
  Number *tiles;
  size_t  finer;   /* the bytes from a tile of integers to the second. Few of those pages are ever touched */
  Number *widened; /* has room for one strip */
} Stack;

/* With a tile more, since reads overshoot. */
KERNEL size_t StackBytes(const PSTDDFactors *factors)
{
  return (factors->ntriangles * factors->analysis->nstack[factors->shortstack] + 1) * AREA * sizeof(Number);
}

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

KERNEL Vector FromShorts(const char *tile, PetscInt k)
{
  return Scaled(PSTDD_SHORTS, tile, Load(PSTDD_SHORTS, tile, 1, k));
}

KERNEL PetscBool IsCoarse(const PSTDDFactors *factors, const char *tile)
{
  return (PetscBool)(ROW_ERROR * *(const float *)tile > factors->tolerance);
}

/* Spoils the tile's numbers. */
KERNEL void WriteUpdate(const PSTDDFactors *factors, Stack stack, const PSTDDFront *front, int triangle, PetscInt strip, PetscInt panel, Number from[])
{
  char *tile = UpdateTile(factors, stack, UpdateFormat(factors, front), front, triangle, strip, panel);

  if (!UpdateFormat(factors, front)) {
    StoreTile(PSTDD_PLAIN, from, TILE, TILE, tile);
    return;
  }
  StoreTile(PSTDD_SHORTS, from, TILE, TILE, tile);
  if (!IsCoarse(factors, tile)) return;
  for (PetscInt k = 0; k < TILE * TILE; k += LANES) *(Vector *)(from + k) -= FromShorts(tile, k);
  StoreTile(PSTDD_SHORTS, from, TILE, TILE, tile + stack.finer);
}

/* The numbers of a strip of an update, which last until the next is read. */
KERNEL const Number *ReadUpdate(const PSTDDFactors *factors, Stack stack, const PSTDDFront *front, int triangle, PetscInt strip)
{
  if (!UpdateFormat(factors, front)) return (const Number *)UpdateTile(factors, stack, PSTDD_PLAIN, front, triangle, strip, 0);
  for (PetscInt panel = 0; panel <= strip; panel++) {
    const char *tile = UpdateTile(factors, stack, PSTDD_SHORTS, front, triangle, strip, panel);
    Number     *to   = stack.widened + panel * AREA;

    for (PetscInt k = 0; k < TILE * TILE; k += LANES) *(Vector *)(to + k) = FromShorts(tile, k);
    if (IsCoarse(factors, tile))
      for (PetscInt k = 0; k < TILE * TILE; k += LANES) *(Vector *)(to + k) += FromShorts(tile + stack.finer, k);
  }
  return stack.widened;
}

#endif
