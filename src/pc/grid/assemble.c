/* Turns stencils into matrices: a subproblem with its PML, and the commutators that transfer its source. The sweep axis is fastest in both. */
#include "gridimpl.h"

/* Appends the diagonal and the nonzeros of a stencil, with its entries for the previous, own and next plane multiplied by weight[0..2]. */
static void CSRAppend(PSTDDCSR *csr, const PetscScalar stencil[], const PetscReal weight[3], PetscInt nneighbours, const PetscInt neighbour[], PetscInt width,
                      PetscInt plane)
{
  const PetscInt begin = csr->i[csr->m];
  PetscInt       end   = begin;

  for (PetscInt s = 0; s < nneighbours; s++) {
    for (PetscInt step = 0; step < 3; step++) {
      const PetscInt column = neighbour[s] * width + plane + step - 1;
      PetscInt       k      = end;

      if (weight[step] == 0 || (stencil[3 * s + step] == 0 && 3 * s + step != 3 * nneighbours / 2)) continue;
      for (; k > begin && csr->j[k - 1] > column; k--) { /* only a periodic wrap is out of order */
        csr->j[k] = csr->j[k - 1];
        csr->a[k] = csr->a[k - 1];
      }
      csr->j[k] = column;
      csr->a[k] = weight[step] * stencil[3 * s + step];
      end++;
    }
  }
  csr->i[++csr->m] = end;
}

PetscErrorCode PSTDDAssembleSubproblem(const PSTDDGridPlan *plan, const PSTDDPlanes *sub, const PSTDDSlab *slab, Mat *A)
{
  const PetscInt  last[2] = {sub->lo, sub->hi - 1}, m = sub->width * slab->ncolumns;
  const PetscReal ones[3] = {1, 1, 1};
  PSTDDSlab       pml[2]  = {{0}, {0}};
  PetscInt        neighbour[9];
  PSTDDCSR        csr;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    if (sub->open[side]) PetscCall(PSTDDBuildPML(plan, slab, last[side], side, &pml[side]));
  PetscCall(PSTDDCSRCreate(m, (size_t)m * slab->nslots, &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PSTDDNeighbours(plan, plan->firstcolumn + c, neighbour);
    for (PetscInt p = sub->first; p < sub->first + sub->width; p++) {
      const PetscScalar *stencil;

      if (sub->open[PSTDD_LOW] && p <= last[PSTDD_LOW]) stencil = PSTDDSlabRow(&pml[PSTDD_LOW], c, last[PSTDD_LOW] - p);
      else if (sub->open[PSTDD_HIGH] && p >= last[PSTDD_HIGH]) stencil = PSTDDSlabRow(&pml[PSTDD_HIGH], c, p - last[PSTDD_HIGH]);
      else stencil = PSTDDSlabRow(slab, c, p);
      CSRAppend(&csr, stencil, ones, slab->nslots / 3, neighbour, sub->width, p - sub->first);
    }
  }
  for (PetscInt side = 0; side < 2; side++) PetscCall(PetscFree(pml[side].a));
  PetscCall(PSTDDCSRToMat(plan->groups->comm, &csr, m, A));
  if (plan->traits.symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's beta on plane k of n: 1 on the first quarter, 0 on the last, and C^1. On two planes it is a step. */
static PetscReal Cutoff(PetscInt k, PetscInt n)
{
  const PetscReal x = PetscClipInterval(2 * ((PetscReal)k + 0.5) / (PetscReal)n - 0.5, 0, 1);

  return PetscSqr(1 - x * x);
}

/* The port on one side of subproblem s. Row p of the commutator is the sum over q of A(p, q) (chi(p) - chi(q)) u(q). */
PetscErrorCode PSTDDAssemblePort(const PSTDDGridPlan *plan, PetscInt s, PetscInt side, const PSTDDSlab *slab, PSTDDPort *port)
{
  PetscInt    lo, hi, n, neighbour[9], nactive = 0;
  PetscReal  *chi;
  PSTDDPlanes sub;
  PSTDDCSR    csr;

  PetscFunctionBegin;
  PSTDDDescribeSubproblem(plan, s, &sub);
  PSTDDPortPlanes(plan, s, side, &lo, &hi);
  n       = hi - lo;
  port->n = n * slab->ncolumns;
  PetscCall(PetscMalloc1(n, &chi));
  PetscCall(PetscMalloc1(port->n, &port->index));
  PetscCall(PetscMalloc1(port->n, &port->kept));
  for (PetscInt p = 0; p < n; p++) chi[p] = side == PSTDD_HIGH ? Cutoff(p, n) : 1 - Cutoff(p, n);
  for (PetscInt p = 1; p < n; p++) nactive += chi[p] != chi[p - 1];
  PetscCall(PSTDDCSRCreate(port->n, (size_t)2 * nactive * slab->ncolumns * (slab->nslots / 3), &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PSTDDNeighbours(plan, plan->firstcolumn + c, neighbour);
    for (PetscInt p = 0; p < n; p++) {
      const PetscReal weight[3] = {chi[p] - chi[PetscMax(p - 1, 0)], 0, chi[p] - chi[PetscMin(p + 1, n - 1)]};

      port->index[c * n + p] = c * sub.width + lo + p - sub.first;
      port->kept[c * n + p]  = 1 - chi[p];
      CSRAppend(&csr, PSTDDSlabRow(slab, c, lo + p), weight, slab->nslots / 3, neighbour, sub.width, lo + p - sub.first);
    }
  }
  PetscCall(PetscFree(chi));
  PetscCall(PSTDDCSRToMat(plan->groups->comm, &csr, sub.width * slab->ncolumns, &port->commutator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
