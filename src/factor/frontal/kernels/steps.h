/* Reads the steps of a front, forwards (`way` is 1) or backwards (-1). */
#ifndef PSTDD_STEPS_H
#define PSTDD_STEPS_H

#include "vector.h"

/* Where the own unknowns, the border and the results start among the rows that the steps work on. */
typedef struct {
  PetscInt own, border, results, end;
} SteppedRows;

KERNEL SteppedRows SteppedRowsOf(const PSTDDFront *front)
{
  const PetscInt own = TILE * PSTDDTiles(front->size), all = own + TILE * PSTDDTiles(front->nborder);

  return (SteppedRows){own - front->size, own, all + own - front->size, all + own};
}

typedef struct {
  const PSTDDStep *step; /* the next, or backwards, the one after it */
  const char      *edge; /* likewise among the tiles */
  size_t           left;
} Steps;

KERNEL PetscBool IsStepped(const PSTDDFactors *factors, const PSTDDFront *front)
{
  return (PetscBool)(factors->stepped && factors->stepped[front - factors->analysis->front]);
}

KERNEL Steps StepsOf(const PSTDDFactors *factors, const PSTDDTriangular *triangle, const PSTDDFront *front, ptrdiff_t way)
{
  const PSTDDMark *end = triangle->mark + factors->stepped[front - factors->analysis->front], *start = end - (way > 0);

  return (Steps){triangle->step + start->step, triangle->tiles + start->byte, end[0].step - end[-1].step};
}

/* Backwards, the step is transposed. */
KERNEL PSTDDStep NextStep(Steps *steps, ptrdiff_t way)
{
  const PSTDDStep step = way > 0 ? *steps->step++ : *--steps->step;

  steps->left--;
  return way > 0 ? step : (PSTDDStep){step.to, step.nto, step.from, step.nfrom, step.format};
}

#endif
