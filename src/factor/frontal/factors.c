/* The memory of the factors. Room for the worst case is reserved first, so that no rank can run short while others wait for it. What stays untouched is then given back. */
#include "factors.h"

#define SPARE       2    /* one part in this many may be added for the sake of precision, */
#define LEAST_SPARE 1024 /* and these tiles */
#define LEAST_KEPT  0.1  /* of the bytes of large fronts, which low-rank blocks are taken to keep */

/* The bytes that factors of this analysis will fill at least. */
double PSTDDLeastFactorBytes(const PSTDDAnalysis *analysis, PSTDDPrecision precision, PetscBool compressed)
{
  const double stepped = (double)analysis->nstepped * (double)(PSTDD_AREA * PSTDDEntryBytes(precision));

  return (double)PSTDDFrontOffset(&analysis->front[analysis->nfronts], precision) + (compressed ? LEAST_KEPT : 1) * stepped;
}

/* Notes that the elimination has come to a front. */
void PSTDDFactorsReach(const PSTDDFactors *factors, const PSTDDFront *front)
{
  double work[2] = {0, 0}; /* before it, and from it on */

  if (front->size < PSTDD_TILE * PSTDD_TILE || !PSTDDProgressIsDue(factors->progress)) return;
  for (const PSTDDFront *other = factors->analysis->front; other < factors->analysis->front + factors->analysis->nfronts; other++)
    work[other >= front] += pow((double)other->size + (double)other->nborder, 3) - pow((double)other->nborder, 3);
  PSTDDProgressShow(factors->progress, work[0] / (work[0] + work[1]), "elimination");
}

PetscErrorCode PSTDDFactorsReserve(PSTDDFactors *factors)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  const PSTDDFront    *end      = &analysis->front[analysis->nfronts];
  const PetscBool      half     = (PetscBool)(factors->precision == PSTDD_HALF);
  const size_t         dense    = PSTDDFrontOffset(end, factors->precision);

  PetscFunctionBegin;
  factors->spare = half ? (end->factor / PSTDD_AREA + analysis->nstepped) / SPARE + LEAST_SPARE : 0;
  PetscCall(PetscCalloc1(analysis->nfronts + 1, &factors->stepped));
  for (PSTDDTriangular *triangle = factors->triangle; triangle < factors->triangle + factors->ntriangles; triangle++) {
    const size_t ntiles = analysis->nstepped + factors->spare, bytes = dense + ntiles * (PSTDD_AREA + half) * PSTDDEntryBytes(factors->precision);

    PetscCall(PetscMalloc1(bytes + 2 * PSTDD_SLACK, &triangle->tiles));
    PetscCall(PetscMalloc1(ntiles + 1, &triangle->step));
    PetscCall(PetscMalloc1(analysis->nfronts + 1, &triangle->mark));
    PSTDDAdviseHugePages(triangle->tiles, bytes);

    triangle->mark[0] = (PSTDDMark){dense + PSTDD_SLACK, 0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also counts the bytes of the entries. */
PetscErrorCode PSTDDFactorsTrim(PSTDDFactors *factors, double *bytes)
{
  PetscFunctionBegin;
  *bytes = 0;
  for (PSTDDTriangular *triangle = factors->triangle; triangle < factors->triangle + factors->ntriangles; triangle++) {
    const PSTDDMark end = triangle->mark[factors->nstepped];

    PetscCall(PetscMemzero(triangle->tiles + triangle->mark[0].byte - PSTDD_SLACK, PSTDD_SLACK));
    PetscCall(PetscMemzero(triangle->tiles + end.byte, PSTDD_SLACK));
    PetscCall(PetscRealloc(end.byte + PSTDD_SLACK, &triangle->tiles));
    PetscCall(PetscRealloc((end.step + 1) * sizeof(PSTDDStep), &triangle->step));
    PetscCall(PetscRealloc((size_t)(factors->nstepped + 1) * sizeof(PSTDDMark), &triangle->mark));
    *bytes += (double)(end.byte - PSTDD_SLACK);
  }
  if (!factors->nstepped) PetscCall(PetscFree(factors->stepped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFactorsFree(PSTDDFactors *factors)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscFree(factors->triangle[k].tiles));
    PetscCall(PetscFree(factors->triangle[k].step));
    PetscCall(PetscFree(factors->triangle[k].mark));
  }
  PetscCall(PetscFree(factors->stepped));
  PetscFunctionReturn(PETSC_SUCCESS);
}
