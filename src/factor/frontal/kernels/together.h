/* The factorisation of a shared front. */
#ifndef PSTDD_TOGETHER_H
#define PSTDD_TOGETHER_H

#include "blocks.h"

/* The tile of the stack at which a strip of a dense front's update starts. */
KERNEL size_t UpdateStrip(const PSTDDFactors *factors, const PSTDDFront *front, int triangle, PetscInt strip)
{
  return factors->ntriangles * front->update + triangle * PSTDDTriangle(PSTDDTiles(front->nborder)) + PSTDDTriangle(strip);
}

/* The entries of work space that all shared fronts need: for this rank's strips, and for all else. */
typedef struct {
  size_t strips, other;
} TeamRoom;

TeamRoom       VARIANT(PSTDDRoomTogether)(const PSTDDFactors *);
PetscErrorCode VARIANT(PSTDDEliminateTogether)(PSTDDFactors *, const PSTDDFront *, const Number[], Number[], Scratch *, void *, PetscBool *);

#endif
