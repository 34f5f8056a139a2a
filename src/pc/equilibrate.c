/* Takes the units out of the matrix: out of the subproblems, and out of the norm in which residuals are judged. */
#include "pstddimpl.h"

/* The largest entry of each row, negative if the row is pinned. Where the sizes of the other rows mislead, those get their median. */
static PetscErrorCode MeasureRows(PC pc, const PSTDDRows *rows, PetscBool balanced)
{
  PC_PSTDD  *pst = (PC_PSTDD *)pc->data;
  PetscReal *sizes, median = 0;

  PetscFunctionBegin;
  PetscCall(PetscFree(pst->rowsizes));
  PetscCall(PetscMalloc1(rows->m + 1, &pst->rowsizes));
  sizes = pst->rowsizes;
  for (PetscInt r = 0; r < rows->m; r++) {
    PetscReal largest = 0, diagonal = 0, others = 0;

    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      largest = PetscMax(largest, PSTDDMagnitude(a));
      if (c == r) diagonal = PSTDDMagnitude(a);
      else others += PSTDDMagnitude(a);
    }
    sizes[r] = PSTDDIsPinned(diagonal, others) ? -largest : largest;
  }
  if (!balanced) PetscCall(PSTDDMedian(PetscObjectComm((PetscObject)pc), rows->m, sizes, &median));
  for (PetscInt r = 0; r < rows->m && !balanced; r++)
    if (sizes[r] > 0) sizes[r] = median;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the symmetry and the weights, and replaces the rows by weighted ones if there are any. The weights of the last matrix serve the next if only
  the medium has changed, and not the PML.
*/
PetscErrorCode PSTDDEquilibrate(PC pc, PSTDDRows *rows)
{
  PSTDDHost *host  = &((PC_PSTDD *)pc->data)->host;
  PetscBool  exact = PETSC_FALSE, balanced = PETSC_TRUE;

  PetscFunctionBegin;
  if (host->rowweights && host->symmetric && !host->columnweights) PetscCall(PSTDDIsSymmetric(rows, host->rowweights, &exact));
  if (!exact) {
    PetscCall(PSTDDForgetWeights(pc));
    PetscCall(PSTDDIsSymmetric(rows, NULL, &host->symmetric));
    if (!host->symmetric) PetscCall(PSTDDFindRowWeights(rows, &host->rowweights, &exact));
  }
  PetscCall(PSTDDFindColumnWeights(rows, host->rowweights, &host->columnweights, &balanced));
  if (!exact && !host->columnweights) PetscCall(PetscFree(host->rowweights));
  for (PetscInt r = 0; r < rows->m && host->columnweights && host->rowweights; r++) host->rowweights[r] *= host->columnweights[r];
  if (!host->rowweights) host->rowweights = host->columnweights;
  if (host->rowweights) PetscCall(PSTDDRowsWeigh(rows, host->rowweights, host->columnweights));
  if (exact) PetscCall(PSTDDIsSymmetric(rows, NULL, &host->symmetric));
  PetscCall(MeasureRows(pc, rows, balanced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of each of this rank's equations, in the system or in its transpose, with the unknowns in their own units. It is negative for a pinned row. */
void PSTDDRowSizes(PC pc, PetscBool transpose, PetscReal sizes[])
{
  const PC_PSTDD     *pst    = (PC_PSTDD *)pc->data;
  const PetscComplex *weight = transpose ? pst->host.columnweights : pst->host.rowweights;

  for (PetscInt r = 0; r < pst->host.layout->n; r++) sizes[r] = weight ? pst->rowsizes[r] / PSTDDMagnitude(weight[r]) : pst->rowsizes[r];
}

/* The factors that make the residuals of those equations comparable. Most are 1. */
PetscErrorCode PSTDDResidualScale(PC pc, PetscBool transpose, PetscReal scale[])
{
  PetscFunctionBegin;
  PSTDDRowSizes(pc, transpose, scale);
  PetscCall(PSTDDSizesToScale(PetscObjectComm((PetscObject)pc), ((PC_PSTDD *)pc->data)->host.layout->n, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
