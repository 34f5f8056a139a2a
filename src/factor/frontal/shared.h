/*
  How a team lays out a shared front.

  While the front is factored, its strips are dealt to the ranks in pairs, in turn. What is kept is dealt by panels: with L11 the triangle of
  the own unknowns and L21 the rows of the border, a rank has some panels of the transposed inverse of L11, down to the diagonal, each
  followed by the same panel of L21. A substitution then needs one sum over the team, and no triangular solve. If blocks may be of
  low rank, a rank keeps whole blocks of panels.
  Of a small front every rank keeps all panels, which saves the sum of the backward substitution.
*/
#ifndef PSTDD_SHARED_H
#define PSTDD_SHARED_H

#include "../teams/domain.h"
#include "analysis.h"

#define PSTDD_MAX_SHARED_FRONT 45000 /* rows, so that MPI can count the entries of an update */

static inline PetscMPIInt PSTDDStripOwner(PetscInt strip, PetscMPIInt size)
{
  return (PetscMPIInt)(strip / 2 % size);
}

static inline PetscInt PSTDDCountPairs(const PSTDDFront *front)
{
  return (PSTDDTiles(front->size) + PSTDDTiles(front->nborder) + 1) / 2;
}

/* Both strips of a pair reach to the diagonal, and at least across the own columns. */
static inline PetscInt PSTDDPairWidth(const PSTDDFront *front, PetscInt pair)
{
  return PetscMax(PSTDDTiles(front->size), 2 * pair + 2);
}

/* Later panels are longer, so blocks are dealt from the last, to and fro. */
static inline PetscBool PSTDDKeepsPanel(const PSTDDShared *shared, const PSTDDFront *front, PetscInt panel)
{
  const PetscInt turn = (PSTDDBlocks(front->size) - 1 - panel / PSTDD_BLOCK) % (2 * shared->size);

  if (shared->compressed) return (PetscBool)(PetscMin(turn, 2 * shared->size - 1 - turn) == shared->rank);
  return (PetscBool)(shared->copied || panel % shared->size == shared->rank);
}

/* Whether this rank's terms for the border count. If all ranks have the same, only the first rank's do. */
static inline PetscBool PSTDDHandsUp(const PSTDDShared *shared)
{
  return (PetscBool)(!shared->copied || !shared->rank);
}

/* Rows of a child's update that are neighbours in a strip of the child and in one of the parent. They travel together, with all columns up to `end`. */
typedef struct {
  PetscInt    first, end;
  PetscMPIInt sender, receiver;
} PSTDDBundle;

/* Moves on to the next bundle, from one that is all zero at first. Returns whether there is one. */
static inline PetscBool PSTDDNextBundle(const PSTDDShared *shared, const PSTDDChild *child, PSTDDBundle *bundle)
{
  const PetscInt *row = child->row, first = bundle->end;
  PetscInt        end = first + 1;

  if (first == child->nborder) return PETSC_FALSE;
  while (end < child->nborder && row[end] == row[end - 1] + 1 && end % PSTDD_TILE && row[end] % PSTDD_TILE) end++;
  *bundle = (PSTDDBundle){first, end, child->first + PSTDDStripOwner(child->nown + first / PSTDD_TILE, child->nranks),
                          PSTDDStripOwner(row[first] / PSTDD_TILE, shared->size)};
  return PETSC_TRUE;
}

PetscErrorCode PSTDDPlaceSeparators(const PSTDDDomain *, PetscInt, PetscInt[]);
PetscErrorCode PSTDDAnalyseShared(PSTDDAnalysis *, const PSTDDDomain *, PSTDDAnalysisConfig);

#endif
