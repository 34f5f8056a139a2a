/* Fill-reducing orderings by nested dissection, with their assembly trees. */
#ifndef PSTDD_ORDERING_H
#define PSTDD_ORDERING_H

#include "lattice.h"
#include "team.h"

/* Unknowns that are eliminated together: a leaf, or the separator of its children. They have the positions from `first` on. */
typedef struct {
  PetscInt first, size, nchildren;
} PSTDDSupernode;

/* The supernodes in postorder, with room for PSTDD_MAX_LEVELS more, and the unknown at each position of the elimination. */
typedef struct {
  PetscInt        nsupernodes, *order;
  PSTDDSupernode *supernode;
} PSTDDDissection;

/* The pattern of a whole matrix of order n, in compressed rows. It need not be symmetric. */
typedef struct {
  PetscInt        n;
  const PetscInt *i, *j;
  const char     *hollow; /* whether each row has a zero on the diagonal, as a Lagrange multiplier's has */
} PSTDDPattern;

/* The planes by which a grid may be cut. Diagonal ones separate only if no entry couples across a corner of the last two axes. */
typedef enum { PSTDD_AXIS_PLANES, PSTDD_DIAGONAL_PLANES_TOO } PSTDDSeparators;

/* One of `size` ranks, and its m unknowns from `first` on, whose parts it wants to know. */
typedef struct {
  PetscMPIInt rank, size;
  PetscInt    first, m, *part;
} PSTDDGridShare;

typedef struct {
  double   key;
  PetscInt unknown;
} PSTDDKeyed;

PetscErrorCode PSTDDDissectGrid(const PSTDDGrid *, PSTDDSeparators, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDSplitGrid(const PSTDDGrid *, PSTDDSeparators, PetscInt, PSTDDGridShare, PSTDDDissection *);
PetscErrorCode PSTDDDissectGraph(PSTDDPattern, PetscInt, PetscInt, PSTDDDissection *);
PetscErrorCode PSTDDOrderGraph(PSTDDPattern, PetscInt, PSTDDDissection *);

/* clusters.c */
double         PSTDDFirstNeighbour(PSTDDPattern, const PetscInt[], PetscInt, PetscInt);
void           PSTDDSortSeparator(PSTDDPattern, PSTDDSupernode, PSTDDKeyed[], PetscInt[]);
PetscErrorCode PSTDDPlaceUnknowns(PSTDDPattern, const PSTDDDissection *, PetscInt, PetscInt[]);

static inline PetscErrorCode PSTDDDissectionDestroy(PSTDDDissection *dissection)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(dissection->supernode));
  PetscCall(PetscFree(dissection->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
