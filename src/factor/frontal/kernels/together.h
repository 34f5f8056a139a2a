/* The factorisation of a shared front. */
#ifndef PSTDD_TOGETHER_H
#define PSTDD_TOGETHER_H

#include "blocks.h"
#include "stack.h"

/* The entries of work space that all shared fronts need: for this rank's strips, and for all else. */
typedef struct {
  size_t strips, other;
} TeamRoom;

TeamRoom       VARIANT(PSTDDRoomTogether)(const PSTDDFactors *);
PetscErrorCode VARIANT(PSTDDEliminateTogether)(PSTDDFactors *, const PSTDDFront *, const Number[], Stack, Scratch *, void *, PetscBool *);

#endif
