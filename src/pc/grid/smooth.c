/*
  The PML of a wide stencil: the application's own rows beyond the subproblem, with the sweep axis stretched smoothly by s.
  What a row sums to along that axis is multiplied by s, a second derivative is divided by the mean of s between its two planes,
  and a first derivative stays.
*/
#include "gridimpl.h"

#define DECAY 0.5 /* of the slowest wave, over each plane of the PML: the exponent on average, for the way there alone */

/* Gives the stretching s at plane p, and how far it has moved that plane into the complex plane: the integral of s up to p, less p. */
static PetscComplex Displacement(const PSTDDGridPlan *plan, const PSTDDPlanes *sub, PetscInt p, PetscComplex *s)
{
  const PetscReal    P = (PetscReal)plan->pmlwidth, kh = plan->traits.kh[plan->axes[0]];
  const PetscReal    decay = plan->options->pmltype == PC_PSTDD_PML_QUADRATIC ? -2 * PetscLogReal(plan->options->pmldecay) / P : DECAY;
  const PetscReal    x     = (PetscReal)((sub->open[PSTDD_HIGH] ? PetscMax(p + 1 - sub->hi, 0) : 0) - (sub->open[PSTDD_LOW] ? PetscMax(sub->lo - p, 0) : 0));
  const PetscComplex sigma = PSTDDInConvention(plan, PETSC_i) * (3 * decay / kh * PetscSqr(x / P));

  if (s) *s = 1 + sigma;
  return sigma * x / 3;
}

/* The stencil of plane p in one of this rank's columns. Beyond the ends of the grid it pins a zero. */
void PSTDDStretchRow(const PSTDDGridPlan *plan, const PSTDDPlanes *sub, const PSTDDSlab *slab, PetscInt c, PetscInt p, PetscComplex stencil[])
{
  const PetscInt     radius = plan->stencil.radius, diagonal = PSTDDDiagonalSlot(plan, plan->firstcolumn + c);
  const PetscBool    exists = (PetscBool)(p >= 0 && p < plan->grid.n[plan->axes[0]]);
  PetscComplex       s, inverse[PSTDD_NSTEPS];
  const PetscComplex here = Displacement(plan, sub, p, &s);

  for (PetscInt k = 0; k < slab->nslots; k++) stencil[k] = exists ? PSTDDSlabRow(slab, c, p)[k] : k == diagonal;
  if (!exists || (p - radius >= sub->lo && p + radius < sub->hi)) return;
  for (PetscInt step = -radius; step <= radius; step++)
    inverse[radius + step] = step ? 1 / (1 + (Displacement(plan, sub, p + step, NULL) - here) / (PetscReal)step) : 1;
  for (PetscInt link = 0; link < plan->stencil.nlinks; link++) {
    PetscComplex *a = stencil + PSTDDSlot(plan, link), moment[3] = {0, 0, 0};
    PetscBool     first;

    for (PetscInt step = -radius; step <= radius; step++)
      for (PetscInt k = 0, power = 1; k < 3; k++, power *= step) moment[k] += a[step] * (PetscReal)power;
    first = (PetscBool)(PSTDDSlot(plan, link) != diagonal && 2 * PSTDDMagnitude(moment[1]) > PSTDDMagnitude(moment[2]));
    a[0] += (s - 1) * moment[0];
    for (PetscInt step = -radius; step <= radius && !first; step++) {
      if (!step) continue;
      a[0] += a[step] * (1 - inverse[radius + step]);
      a[step] *= inverse[radius + step];
    }
  }
}
