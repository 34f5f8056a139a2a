/* The description of a grid, from which a matrix on it is ordered without looking at its graph. */
#ifndef PSTDD_LATTICE_H
#define PSTDD_LATTICE_H

#include "../../sys/compat.h"

#define PSTDD_MAX_DOF 8

/*
  A logically rectangular grid with dof unknowns, its components, at each node. It always has three axes: those that a problem lacks have one node.
  Its natural order is x, then the component, then y and z.
*/
typedef struct {
  PetscInt  n[3], dof;
  PetscBool periodic[3];
  int       reach[3];                  /* how far apart coupled nodes are */
  int       rim[3];                    /* longer couplings stay between either end and the plane this far from it */
  int       stagger[3][PSTDD_MAX_DOF]; /* 1 or -1 if a component lies half a cell beside its node, and couples only the planes around it */
} PSTDDGrid;

typedef struct {
  int x[3], c;
} PSTDDNode;

static inline PSTDDNode PSTDDNodeOf(const PSTDDGrid *grid, PetscInt natural)
{
  const PetscInt column = natural / grid->n[0], line = grid->dof > 1 ? column / grid->dof : column;

  return (PSTDDNode){{(int)(natural % grid->n[0]), (int)(line % grid->n[1]), (int)(line / grid->n[1])}, (int)(column - line * grid->dof)};
}

/* The natural index of a component of the node that has this place in lexicographic order. */
static inline PetscInt PSTDDNatural(const PSTDDGrid *grid, PetscInt node, PetscInt c)
{
  return grid->dof == 1 ? node : node % grid->n[0] + grid->n[0] * (c + grid->dof * (node / grid->n[0]));
}

static inline PetscInt PSTDDGridSize(const PSTDDGrid *grid)
{
  return grid->n[0] * grid->n[1] * grid->n[2] * grid->dof;
}

static inline PetscInt PSTDDGridDimension(const PSTDDGrid *grid)
{
  return (grid->n[0] > 1) + (grid->n[1] > 1) + (grid->n[2] > 1);
}

#endif
