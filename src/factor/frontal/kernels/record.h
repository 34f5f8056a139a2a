/* Writes fronts to the factors as steps. */
#ifndef PSTDD_RECORD_H
#define PSTDD_RECORD_H

#include "blocks.h"

/* Entries of a Cholesky factor beyond this, in a scaled matrix, come from small pivots and cancel later. Rounded to 16 bits they would not. */
#define GROWN 3

/* Where a block lies in its front, in strips. */
typedef struct {
  PetscInt row, column;
} Corner;

void VARIANT(PSTDDRecordFront)(PSTDDFactors *, const PSTDDFront *);
void VARIANT(PSTDDRecordFactor)(PSTDDFactors *, int triangle, const PSTDDFront *, Corner, const Block *);
void VARIANT(PSTDDRecordInverse)(PSTDDFactors *, int triangle, const PSTDDFront *, Corner, const Block *, Real largest);

#endif
