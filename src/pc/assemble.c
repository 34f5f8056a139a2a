/* Turns stencils into matrices: a subproblem with its PML, and the commutators that transfer its source. The sweep axis is fastest in both. */
#include "pstddimpl.h"

typedef struct {
  PetscInt     m, *i, *j;
  PetscScalar *a; /* the allocation that holds i and j too */
} CSR;

static PetscErrorCode CSRCreate(PetscInt nrows, size_t nentries, CSR *csr)
{
  PetscFunctionBegin;
  PetscCheck(nentries < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A subproblem has too many entries for PetscInt. Use more of -pc_pstdd_layers");
  PetscCall(PetscMalloc(nentries * (sizeof(PetscScalar) + sizeof(PetscInt)) + (nrows + 1) * sizeof(PetscInt), &csr->a));
  PSTDDAdviseHugePages(csr->a, nentries * (sizeof(PetscScalar) + sizeof(PetscInt)));
  csr->j    = (PetscInt *)(csr->a + nentries);
  csr->i    = csr->j + nentries;
  csr->i[0] = 0;
  csr->m    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the diagonal and the nonzeros of a stencil, with its entries for the previous, own and next plane multiplied by weight[0..2]. */
static void CSRAppend(CSR *csr, const PetscScalar stencil[], const PetscReal weight[3], PetscInt nneighbours, const PetscInt neighbour[], PetscInt width,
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

/* Gives the arrays away. */
static PetscErrorCode CSRToMat(MPI_Comm comm, CSR *csr, PetscInt ncolumns, Mat *A)
{
  PetscMPIInt    size;
  PetscContainer storage;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    PetscCall(MatCreateMPIAIJWithArrays(comm, csr->m, ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, csr->i, csr->j, csr->a, A));
    PetscCall(PetscFree(csr->a));
  } else {
    PetscCall(MatCreateSeqAIJWithArrays(comm, csr->m, ncolumns, csr->i, csr->j, csr->a, A));
    PetscCall(PetscContainerCreate(comm, &storage));
    PetscCall(PetscContainerSetPointer(storage, csr->a));
    PetscCall(PSTDDContainerFreeOnDestroy(storage));
    PetscCall(PetscObjectCompose((PetscObject)*A, "pstdd_storage", (PetscObject)storage));
    PetscCall(PetscContainerDestroy(&storage));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDAssembleSubproblem(PC pc, const PSTDDSubproblem *sub, const PSTDDSlab *slab, Mat *A)
{
  const PC_PSTDD *pst     = (PC_PSTDD *)pc->data;
  const PetscInt  last[2] = {sub->lo, sub->hi - 1}, m = sub->width * slab->ncolumns;
  const PetscReal ones[3] = {1, 1, 1};
  PSTDDSlab       pml[2]  = {{0}, {0}};
  PetscInt        neighbour[9];
  CSR             csr;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    if (sub->open[side]) PetscCall(PSTDDBuildPML(pc, slab, last[side], side, &pml[side]));
  PetscCall(CSRCreate(m, (size_t)m * slab->nslots, &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PSTDDNeighbours(pst, pst->firstcolumn + c, neighbour);
    for (PetscInt p = sub->first; p < sub->first + sub->width; p++) {
      const PetscScalar *stencil;

      if (sub->open[PSTDD_LOW] && p <= last[PSTDD_LOW]) stencil = PSTDDSlabRow(&pml[PSTDD_LOW], c, last[PSTDD_LOW] - p);
      else if (sub->open[PSTDD_HIGH] && p >= last[PSTDD_HIGH]) stencil = PSTDDSlabRow(&pml[PSTDD_HIGH], c, p - last[PSTDD_HIGH]);
      else stencil = PSTDDSlabRow(slab, c, p);
      CSRAppend(&csr, stencil, ones, slab->nslots / 3, neighbour, sub->width, p - sub->first);
    }
  }
  for (PetscInt side = 0; side < 2; side++) PetscCall(PetscFree(pml[side].a));
  PetscCall(CSRToMat(pst->groupcomm, &csr, m, A));
  if (pst->traits.symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's beta on plane k of n: 1 on the first quarter, 0 on the last, and C^1. On two planes it is a step. */
static PetscReal Cutoff(PetscInt k, PetscInt n)
{
  const PetscReal x = PetscClipInterval(2 * ((PetscReal)k + 0.5) / (PetscReal)n - 0.5, 0, 1);

  return PetscSqr(1 - x * x);
}

/* The port on one side of this group's subproblem k. Row p of the commutator is the sum over q of A(p, q) (chi(p) - chi(q)) u(q). */
PetscErrorCode PSTDDAssemblePort(PC pc, PetscInt k, PetscInt side, const PSTDDSlab *slab)
{
  PC_PSTDD        *pst  = (PC_PSTDD *)pc->data;
  PSTDDSubproblem *sub  = &pst->sub[k];
  PSTDDPort       *port = &sub->port[side];
  PetscInt         n, neighbour[9], nactive = 0;
  CSR              csr;

  PetscFunctionBegin;
  PSTDDPortPlanes(pst, pst->firstsub + k, side, &port->lo, &port->hi);
  n = port->hi - port->lo;
  if (!port->chi) {
    PetscCall(PetscMalloc1(n, &port->chi));
    for (PetscInt p = 0; p < n; p++) port->chi[p] = side == PSTDD_HIGH ? Cutoff(p, n) : 1 - Cutoff(p, n);
    PetscCall(VecCreateMPIWithArray(pst->groupcomm, 1, n * slab->ncolumns, PETSC_DETERMINE, NULL, &port->source));
  }
  for (PetscInt p = 1; p < n; p++) nactive += port->chi[p] != port->chi[p - 1];
  PetscCall(CSRCreate(n * slab->ncolumns, (size_t)2 * nactive * slab->ncolumns * (slab->nslots / 3), &csr));
  for (PetscInt c = 0; c < slab->ncolumns; c++) {
    PSTDDNeighbours(pst, pst->firstcolumn + c, neighbour);
    for (PetscInt p = 0; p < n; p++) {
      const PetscReal weight[3] = {port->chi[p] - port->chi[PetscMax(p - 1, 0)], 0, port->chi[p] - port->chi[PetscMin(p + 1, n - 1)]};

      CSRAppend(&csr, PSTDDSlabRow(slab, c, port->lo + p), weight, slab->nslots / 3, neighbour, sub->width, port->lo + p - sub->first);
    }
  }
  PetscCall(MatDestroy(&port->commutator));
  PetscCall(CSRToMat(pst->groupcomm, &csr, sub->width * slab->ncolumns, &port->commutator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
