/* Turns stencils into matrices: a subproblem with its PML, and the commutators that transfer its source. The sweep axis is fastest in both. */
#include "gridimpl.h"

/* A row of a subproblem: its column and that one's neighbours, and its plane among `width`. */
typedef struct {
  PetscInt column, *neighbour, plane, width;
} Place;

/* Appends the diagonal and the nonzeros of a stencil, with the entries for each plane multiplied by its weight, if there are weights. */
static void CSRAppend(const PSTDDGridPlan *plan, const Place *at, const PetscComplex stencil[], const PetscReal weight[], PSTDDCSR *csr)
{
  const PetscInt begin = csr->i[csr->m], radius = plan->stencil.radius, diagonal = PSTDDDiagonalSlot(plan, at->column);
  const PetscInt lo = PetscMax(-radius, -at->plane), hi = PetscMin(radius, at->width - 1 - at->plane);
  PetscInt       end = begin;

  for (PetscInt s = 0; s < plan->stencil.nlinks; s++) {
    for (PetscInt step = lo; step <= hi; step++) {
      const PetscInt column = at->neighbour[s] * at->width + at->plane + step, slot = PSTDDSlot(plan, s) + step;
      PetscInt       k = end;

      if ((stencil[slot] == 0 && slot != diagonal) || (weight && weight[radius + step] == 0)) continue;
      for (; k > begin && csr->j[k - 1] > column; k--) { /* only a periodic wrap is out of order */
        csr->j[k] = csr->j[k - 1];
        csr->a[k] = csr->a[k - 1];
      }
      csr->j[k] = column;
      csr->a[k] = weight ? weight[radius + step] * stencil[slot] : stencil[slot];
      end++;
    }
  }
  csr->i[++csr->m] = end;
}

PetscErrorCode PSTDDAssembleSubproblem(const PSTDDGridPlan *plan, const PSTDDPlanes *sub, const PSTDDSlab *slab, Mat *A)
{
  const PetscInt last[2] = {sub->lo, sub->hi - 1}, m = sub->width * slab->ncolumns;
  PSTDDSlab      pml[2] = {{0}, {0}};
  Place          at     = {.width = sub->width};
  PetscComplex  *stretched;
  PSTDDCSR       csr;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    if (sub->open[side] && !PSTDDIsWide(plan)) PetscCall(PSTDDBuildPML(plan, sub, slab, side, &pml[side]));
  PetscCall(PetscMalloc2(plan->stencil.nlinks, &at.neighbour, slab->nslots, &stretched));
  PetscCall(PSTDDCSRCreate(m, (size_t)m * slab->nslots, &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    at.column = plan->firstcolumn + c;
    PSTDDNeighbours(plan, at.column, at.neighbour);
    for (at.plane = 0; at.plane < sub->width; at.plane++) {
      const PetscInt      p       = sub->first + at.plane;
      const PetscComplex *stencil = stretched;

      if (PSTDDIsWide(plan)) PSTDDStretchRow(plan, sub, slab, c, p, stretched);
      else if (pml[PSTDD_LOW].plane && p <= last[PSTDD_LOW]) stencil = PSTDDSlabRow(&pml[PSTDD_LOW], c, last[PSTDD_LOW] - p);
      else if (pml[PSTDD_HIGH].plane && p >= last[PSTDD_HIGH]) stencil = PSTDDSlabRow(&pml[PSTDD_HIGH], c, p - last[PSTDD_HIGH]);
      else stencil = PSTDDSlabRow(slab, c, p);
      CSRAppend(plan, &at, stencil, NULL, &csr);
    }
  }
  PetscCall(PetscFree2(at.neighbour, stretched));
  for (PetscInt side = 0; side < 2; side++) {
    if (pml[side].plane) PetscCall(PetscFree(pml[side].plane[0]));
    PetscCall(PetscFree(pml[side].plane));
  }
  PetscCall(PSTDDCSRToMat(plan->groups->comm, &csr, m, A));
  if (plan->traits.symmetric && PSTDDIsWide(plan) && !plan->stencil.star) PetscCall(PSTDDSymmetrise(A));
  if (plan->traits.symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's beta on plane k of n: 1 on the first quarter, 0 on the last, and C^1. For the interface transfer, a step. */
static PetscReal Cutoff(const PSTDDGridPlan *plan, PetscInt k, PetscInt n)
{
  const PetscReal x = PetscClipInterval(2 * ((PetscReal)k + 0.5) / (PetscReal)n - 0.5, 0, 1);

  return plan->options->transfer == PC_PSTDD_TRANSFER_LAYER ? PetscSqr(1 - x * x) : 2 * k < n;
}

/* The port on one side of subproblem s. Row p of the commutator is the sum over q of A(p, q) (chi(p) - chi(q)) u(q). */
PetscErrorCode PSTDDAssemblePort(const PSTDDGridPlan *plan, PetscInt s, PetscInt side, const PSTDDSlab *slab, PSTDDPort *port)
{
  const PetscInt radius = plan->stencil.radius;
  PetscInt       lo, hi, n, nactive = 0;
  Place          at;
  PetscReal     *chi;
  PSTDDPlanes    sub;
  PSTDDCSR       csr;

  PetscFunctionBegin;
  PSTDDDescribeSubproblem(plan, s, &sub);
  PSTDDPortPlanes(plan, s, side, &lo, &hi);
  n        = hi - lo;
  port->n  = n * slab->ncolumns;
  at.width = sub.width;
  PetscCall(PetscMalloc2(n, &chi, plan->stencil.nlinks, &at.neighbour));
  PetscCall(PetscMalloc1(port->n, &port->index));
  PetscCall(PetscMalloc1(port->n, &port->kept));
  for (PetscInt p = 0; p < n; p++) chi[p] = side == PSTDD_HIGH ? Cutoff(plan, p, n) : 1 - Cutoff(plan, p, n);
  for (PetscInt p = 1; p < n; p++) nactive += chi[p] != chi[p - 1];
  PetscCall(PSTDDCSRCreate(port->n, (size_t)radius * (radius + 1) * nactive * slab->ncolumns * plan->stencil.nlinks, &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    at.column = plan->firstcolumn + c;
    PSTDDNeighbours(plan, at.column, at.neighbour);
    for (PetscInt p = 0; p < n; p++) {
      PetscReal weight[PSTDD_NSTEPS];

      for (PetscInt step = -radius; step <= radius; step++) weight[radius + step] = chi[p] - chi[PetscClipInterval(p + step, 0, n - 1)];
      at.plane               = lo + p - sub.first;
      port->index[c * n + p] = c * sub.width + at.plane;
      port->kept[c * n + p]  = 1 - chi[p];
      CSRAppend(plan, &at, PSTDDSlabRow(slab, c, lo + p), weight, &csr);
    }
  }
  PetscCall(PetscFree2(chi, at.neighbour));
  PetscCall(PSTDDCSRToMat(plan->groups->comm, &csr, sub.width * slab->ncolumns, &port->commutator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
