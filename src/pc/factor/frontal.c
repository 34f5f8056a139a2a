/*
  The factorisation of the frontal solver, compiled once for each precision: a multifrontal A = P D Q^T without pivoting.
  P and Q are unit lower triangular, stored with 1 / D on the diagonal; if A is symmetric they are one.
*/
#include "dense.h"

#define MAX_BLOCK 64 /* columns eliminated between two updates of the rest of a front */

/* A block of columns of P (side 0) or Q (side 1) being computed: as they will be stored, and times D. */
typedef struct {
  Number *unit[2], *scaled[2];
  int     nsides;
} Block;

/* Eliminates n nodes from the m x m matrix F, of which a symmetric one has only the lower triangle. The block's columns are m + LANES apart. */
DISPATCHED static PetscBool IN_PRECISION(EliminateBlock)(PetscInt m, PetscInt n, Number F[], PetscInt ldf, const Block *block)
{
  const PetscInt ld = m + LANES, last = block->nsides - 1, strip = last ? m : (m < 256 ? 32 : 192);

  for (PetscInt j = 0; j < n; j++) {
    Number inverse = 0;

    for (int side = 0; side <= last; side++) {
      Number *restrict scaled = block->scaled[side] + j * ld, *restrict unit = block->unit[side] + j * ld;

      if (side)
        for (PetscInt i = j; i < m; i++) scaled[i] = F[j + (size_t)i * ldf];
      else memcpy(scaled + j, F + j + (size_t)j * ldf, (m - j) * sizeof(Number));
      memset(scaled + m, 0, LANES * sizeof(Number));
      for (PetscInt k = 0; k < j; k += PSTDD_PANEL)
        SubtractProduct(m - j, PetscMin(PSTDD_PANEL, j - k), block->scaled[side] + j + k * ld, ld, block->unit[last - side] + j + k * ld, ld, scaled + j);
      if (scaled[j] == 0) return PETSC_FALSE;
      if (!side) inverse = 1 / scaled[j];
      for (PetscInt i = j + 1; i < m; i++) unit[i] = Times(scaled[i], inverse);
      unit[j] = inverse;
    }
  }
  for (PetscInt j = n; j < m; j += strip)
    SubtractOuter(m - j, PetscMin(strip, m - j), n, block->unit[0] + j, block->scaled[last] + j, ld, F + j + (size_t)j * ldf, ldf);
  return PETSC_TRUE;
}

/* Appends the block's columns to the factor as panels, and returns how many entries that makes. */
static size_t StorePanels(PetscInt m, PetscInt n, const Number unit[], Number factor[])
{
  Number *column = factor;

  for (PetscInt j = 0; j < n; j++) {
    const PetscInt above = j % PSTDD_PANEL;

    for (PetscInt i = 0; i < above; i++) column[i] = 0;
    memcpy(column + above, unit + j + j * (m + LANES), (m - j) * sizeof(Number));
    column += above + m - j;
  }
  return (size_t)(column - factor);
}

/* An update waits on the stack column by column; if it is symmetric, from the diagonal down. */
static size_t UpdateLength(const PSTDDFront *front, PetscBool symmetric)
{
  const size_t n = (size_t)front->nborder;

  return symmetric ? n * (n + 1) / 2 : n * n;
}

static void AddUpdate(const PSTDDFronts *fronts, const PSTDDFront *child, PetscBool symmetric, const Number *restrict update, PetscInt m, Number *restrict F)
{
  const PetscInt *row = fronts->inparent + child->border;

  for (PetscInt j = 0; j < child->nborder; j++) {
    Number *column = F + (size_t)row[j] * m;

    for (PetscInt i = symmetric ? j : 0; i < child->nborder; i++) column[row[i]] += *update++;
  }
}

static PetscErrorCode Eliminate(const PSTDDFronts *fronts, PetscBool symmetric, const Number values[], Number P[], PetscBool *regular)
{
  const size_t room = (size_t)(fronts->largest + LANES) * MAX_BLOCK;
  Number      *F, *stack, *top, *columns;
  Block        block;
  PetscInt    *waiting, nwaiting = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4((size_t)fronts->largest * fronts->largest, &F, fronts->nstack + 1, &stack, 4 * room, &columns, fronts->nfronts, &waiting));
  block = (Block){{columns, columns + 2 * room}, {columns + room, columns + 3 * room}, symmetric ? 1 : 2};
  PSTDDAdviseHugePages(F, ((size_t)fronts->largest * fronts->largest + fronts->nstack) * sizeof(Number));
  top      = stack;
  *regular = PETSC_TRUE;
  for (PetscInt f = 0; f < fronts->nfronts && *regular; f++) {
    const PSTDDFront *front = &fronts->front[f];
    const PetscInt    m     = front->size + front->nborder;
    size_t            at    = front->factor;

    memset(F, 0, (size_t)m * m * sizeof(Number));
    for (PetscInt k = front->entry; k < front->entry + front->nentries; k++) F[fronts->target[k]] = values[fronts->source[k]];
    for (PetscInt c = 0; c < front->nchildren; c++) {
      const PSTDDFront *child = &fronts->front[waiting[--nwaiting]];

      top -= UpdateLength(child, symmetric);
      AddUpdate(fronts, child, symmetric, top, m, F);
    }
    for (PetscInt k = 0; k < front->size && *regular; k += MAX_BLOCK) {
      const PetscInt n = PetscMin(MAX_BLOCK, front->size - k);

      *regular = IN_PRECISION(EliminateBlock)(m - k, n, F + k + (size_t)k * m, m, &block);
      if (!symmetric) (void)StorePanels(m - k, n, block.unit[1], P + fronts->nfactor + at);
      at += StorePanels(m - k, n, block.unit[0], P + at);
    }
    for (PetscInt j = front->size; j < m; j++) {
      const PetscInt i = symmetric ? j : front->size;

      memcpy(top, F + i + (size_t)j * m, (m - i) * sizeof(Number));
      top += m - i;
    }
    waiting[nwaiting++] = f;
    PetscCall(PetscLogFlops((symmetric ? 1 : 2) * (PetscPowRealInt((PetscReal)m, 3) - PetscPowRealInt((PetscReal)front->nborder, 3)) / 3));
  }
  PetscCall(PetscFree4(F, stack, columns, waiting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(((PC_PSTDDFactor *)pc->data)->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc)
{
  PC_PSTDDFactor    *factor = (PC_PSTDDFactor *)pc->data;
  const PetscInt    *i, *j;
  const PetscScalar *a;
  PetscInt           n;
  PetscBool          done, regular = PETSC_FALSE;
  Number            *values;
  size_t             bytes;

  PetscFunctionBegin;
  PetscCall(Destroy(pc));
  if (!factor->fronts || factor->fronts->pattern != factor->pattern) {
    PetscCall(PetscInfo(pc, "Analysing a subproblem\n"));
    PetscCall(PSTDDFrontsDestroy(&factor->fronts));
    PetscCall(PSTDDFrontsCreate(pc->pmat, factor, &factor->fronts));
  }
  bytes         = factor->fronts->nfactor * sizeof(Number) * (factor->config.symmetric ? 1 : 2);
  factor->bytes = (PetscLogDouble)bytes;
  PetscCall(PetscMalloc(bytes + sizeof(Vector), &factor->data));
  PSTDDAdviseHugePages(factor->data, bytes);
  memset((char *)factor->data + bytes, 0, sizeof(Vector));

  PetscCall(MatGetRowIJ(pc->pmat, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  PetscCall(MatSeqAIJGetArrayRead(pc->pmat, &a));
  PetscCall(PetscMalloc1(i[n], &values));
  for (PetscInt r = 0; r < n; r++)
    for (PetscInt k = i[r]; k < i[r + 1]; k++) values[k] = (Number)(a[k] * (factor->scale[r] * factor->scale[j[k]]));
  PetscCall(MatSeqAIJRestoreArrayRead(pc->pmat, &a));
  PetscCall(MatRestoreRowIJ(pc->pmat, 0, PETSC_FALSE, PETSC_FALSE, &n, &i, &j, &done));
  PetscCall(Eliminate(factor->fronts, factor->config.symmetric, values, (Number *)factor->data, &regular));
  PetscCall(PetscFree(values));
  if (!regular) {
    pc->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
    PetscCall(PetscStrncpy(factor->failure, "a pivot is zero", sizeof(factor->failure)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDBackend IN_PRECISION(PSTDDFrontal) = {Factor, IN_PRECISION(PSTDDSubstitute), Destroy};
