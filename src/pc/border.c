/* Brings the program's matrix, coordinates and vectors to the complex system on which the preconditioner works. */
#include "pstddimpl.h"

static PetscErrorCode ForgetCoordinates(PC_PSTDD *pst)
{
  PetscFunctionBegin;
  if (pst->host.coordinates != pst->points) PetscCall(PetscFree(pst->host.coordinates));
  pst->host.coordinates = NULL;
  pst->host.npoints     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDForgetMatrix(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(ForgetCoordinates(pst));
  PetscCall(MatDestroy(&pst->twin));
  PetscCall(PetscLayoutDestroy(&pst->host.layout));
  PetscCall(PSTDDFoldDestroy(&pst->fold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of a real form are those of its rows or blocks if both parts of each unknown then lie together, and else those of the complex system. */
static PetscErrorCode PlaceCoordinates(PC_PSTDD *pst)
{
  const PSTDDFold *fold = &pst->fold;
  const PetscInt   dim = pst->host.dim, each = fold->kind == PSTDD_PAIRED && pst->npoints && 2 * fold->m % pst->npoints == 0 ? 2 * fold->m / pst->npoints : 0;
  PetscBool        together = (PetscBool)(each > 0);

  PetscFunctionBegin;
  PetscCall(ForgetCoordinates(pst));
  for (PetscInt k = 0; k < dim * fold->m && together && each % 2 == 0; k++)
    together = (PetscBool)(pst->points[fold->pair[k / dim][0] / each * dim + k % dim] == pst->points[fold->pair[k / dim][1] / each * dim + k % dim]);
  pst->host.coordinates = pst->points;
  pst->host.npoints     = together ? fold->m : pst->npoints;
  if (together) PetscCall(PetscMalloc1(dim * fold->m, &pst->host.coordinates));
  for (PetscInt k = 0; k < dim * fold->m && together; k++) pst->host.coordinates[k] = pst->points[fold->pair[k / dim][0] / each * dim + k % dim];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer's matrix and the package's are complex already, and a grid that the user gave may leave no room for two parts. */
static PetscErrorCode Fold(PC pc, PSTDDRows *rows, PetscBool *refolded)
{
  PC_PSTDD       *pst  = (PC_PSTDD *)pc->data;
  const PetscInt *grid = pst->options.grid;
  const PetscBool fits = (PetscBool)(grid[0] == PETSC_DECIDE || fmod((double)rows->layout->N, 2.0 * (double)grid[0] * (double)grid[1] * (double)grid[2]) == 0);
  PetscObject     mass = (PetscObject)pst->host.mass;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsFold(rows, (PetscBool)(fits && !pst->host.recursion && !pst->evidence.packaged), &pst->fold, refolded));
  if (!pst->evidence.packaged) pst->host.form = pst->fold.kind;
  if (pst->fold.kind != PSTDD_AS_IS) {
    PetscCall(PetscObjectReference((PetscObject)rows->A));
    pst->twin = rows->A;
    if (!mass) PetscCall(PetscObjectQuery((PetscObject)pc->pmat, PSTDD_MASS_KEY, &mass));
    PetscCall(PSTDDFoldMass(&pst->fold, mass, pst->twin));
  }
  PetscCall(PetscLayoutReference(PSTDDLayoutOf(pst->twin ? pst->twin : pc->pmat), &pst->host.layout));
  PetscCall(PlaceCoordinates(pst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens the complex rows for a set-up. *refolded tells whether new values have other pairs than the last. After an error nothing is open. */
PetscErrorCode PSTDDOpenMatrix(PC pc, PetscBool newvalues, PSTDDRows *rows, PetscBool *refolded)
{
  PC_PSTDD      *pst = (PC_PSTDD *)pc->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (newvalues) PetscCall(MatDestroy(&pst->twin));
  PetscCall(PSTDDRowsOpen(pst->twin ? pst->twin : pc->pmat, rows));
  error = newvalues ? Fold(pc, rows, refolded) : PETSC_SUCCESS;
  if (error) PetscCall(PSTDDRowsClose(rows));
  if (error) PetscCall(PSTDDForgetMatrix(pc));
  PetscCall(error);
  pst->host.matrix = pst->twin ? pst->twin : pc->pmat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block may become twice as many systems. */
static PetscErrorCode Apply(PC pc, const PSTDDGiven *given)
{
  const PC_PSTDD *pst   = (PC_PSTDD *)pc->data;
  const PetscInt  size  = PSTDDSweepBlockSize(pst->sweep);
  PetscErrorCode  error = PETSC_SUCCESS;
  PSTDDSystems    s;

  PetscFunctionBegin;
  PetscCall(PSTDDFoldSystems(&pst->fold, given, PETSC_FALSE, &s));
  for (PetscInt k = 0; k < s.n && !error; k += size)
    error = PSTDDSweepSolve(pst->sweep, s.transpose, PetscMin(s.n - k, size), s.B + k * s.ldb, s.ldb, s.X + k * s.ldx, s.ldx);
  PetscCall(PSTDDUnfoldSystems(&pst->fold, &s, given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDApplyToVec(PC pc, PetscBool transpose, Vec x, Vec y)
{
  PSTDDGiven given = {.transpose = transpose, .n = 1};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &given.B));
  PetscCall(VecGetArrayWrite(y, &given.X));
  PetscCall(Apply(pc, &given));
  PetscCall(VecRestoreArrayWrite(y, &given.X));
  PetscCall(VecRestoreArrayRead(x, &given.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDApplyToMat(PC pc, PetscBool transpose, Mat X, Mat Y)
{
  const PetscInt size = PSTDDSweepBlockSize(((PC_PSTDD *)pc->data)->sweep);
  PSTDDGiven     given;

  PetscFunctionBegin;
  PetscCall(PSTDDGivenOpen(transpose, X, Y, &given));
  for (PetscInt k = 0; k < given.n; k += size) {
    const PSTDDGiven some = PSTDDSomeOf(&given, k, size);

    PetscCall(Apply(pc, &some));
  }
  PetscCall(PSTDDGivenClose(X, Y, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}
