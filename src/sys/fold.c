/* Moves vectors across the border. */
#include "fold.h"
#include "shortage.h"

#define REALS  (2 / PSTDD_PARTS) /* in one of PETSc's scalars */
#define LINEAR 1e-6              /* the error of an entry of a product beyond which it is no rounding, even where the terms nearly cancel */

/* For a matrix whose rows are taken one by one. */
PSTDDFold PSTDDUnpairedFold(Mat A)
{
  return (PSTDDFold){
    .kind = PSTDD_PARTS == 1 || PSTDDRowsOfShell(A) ? PSTDD_AS_IS : PSTDD_WIDENED, .comm = PetscObjectComm((PetscObject)A), .m = PSTDDLayoutOf(A)->n};
}

PetscErrorCode PSTDDFoldDestroy(PSTDDFold *fold)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(fold->pair, fold->factor));
  *fold = (PSTDDFold){.kind = PSTDD_AS_IS};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The imaginary part over the second number of a pair. The transpose of a real form is that of the adjoint, which the signs turn into the transpose. */
static inline PetscReal Weight(const PSTDDFold *fold, PSTDDRole role, PetscInt k)
{
  if (role.transpose) return role.source ? -1 : -fold->factor[k];
  return role.source ? 1 / fold->factor[k] : 1;
}

/*
  A real matrix acts on the real and the imaginary part of a complex vector separately. That is z if the fold widens, and x if it pairs on a complex
  PETSc. These two functions move one `part` of that vector. If `nparts` is 1, the other part is zero.
*/
void PSTDDFoldVector(const PSTDDFold *fold, PSTDDRole role, int part, int nparts, const PetscScalar x[], PetscComplex z[])
{
  const PetscReal *from = (const PetscReal *)x;

  if (fold->kind == PSTDD_AS_IS && fold->m) memcpy(z, x, (size_t)fold->m * sizeof(PetscComplex));
  if (fold->kind == PSTDD_WIDENED && nparts == 1 && fold->m) memset(z, 0, (size_t)fold->m * sizeof(PetscComplex));
  for (size_t k = 0; k < (size_t)fold->m && fold->kind == PSTDD_WIDENED; k++) ((PetscReal *)z)[2 * k + part] = from[k];
  for (PetscInt k = 0; k < fold->m && fold->kind == PSTDD_PAIRED; k++)
    z[k] = PetscCMPLX(from[(size_t)fold->pair[k][0] * REALS + part], Weight(fold, role, k) * from[(size_t)fold->pair[k][1] * REALS + part]);
}

void PSTDDUnfoldVector(const PSTDDFold *fold, PSTDDRole role, int part, int nparts, const PetscComplex z[], PetscScalar x[])
{
  PetscReal *to = (PetscReal *)x;

  if (fold->kind == PSTDD_AS_IS && fold->m) memcpy(x, z, (size_t)fold->m * sizeof(PetscComplex));
  if (fold->kind == PSTDD_PAIRED && nparts < REALS && fold->m) memset(x, 0, 2 * (size_t)fold->m * sizeof(PetscScalar));
  for (size_t k = 0; k < (size_t)fold->m && fold->kind == PSTDD_WIDENED; k++) to[k] = ((const PetscReal *)z)[2 * k + part];
  for (PetscInt k = 0; k < fold->m && fold->kind == PSTDD_PAIRED; k++) {
    to[(size_t)fold->pair[k][0] * REALS + part] = creal(z[k]);
    to[(size_t)fold->pair[k][1] * REALS + part] = cimag(z[k]) / Weight(fold, role, k);
  }
}

static int HasImaginaryPart(const PSTDDFold *fold, PetscInt n, const PetscScalar X[], size_t ldx)
{
  for (size_t c = 0; c < (size_t)n && PSTDD_PARTS == 1; c++)
    if (!PSTDDAreReal(2 * (size_t)fold->m, (const PetscComplex *)(X + c * ldx))) return 1;
  return 0;
}

/* Takes the columns of two dense matrices. */
PetscErrorCode PSTDDGivenOpen(PetscBool transpose, Mat B, Mat X, PSTDDGiven *given)
{
  PetscInt n, ldb, ldx;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &n));
  PetscCall(MatDenseGetLDA(B, &ldb));
  PetscCall(MatDenseGetLDA(X, &ldx));
  *given = (PSTDDGiven){.transpose = transpose, .n = n, .ldb = (size_t)ldb, .ldx = (size_t)ldx};
  PetscCall(MatDenseGetArrayRead(B, &given->B));
  PetscCall(MatDenseGetArray(X, &given->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDGivenClose(Mat B, Mat X, PSTDDGiven *given)
{
  PetscFunctionBegin;
  PetscCall(MatDenseRestoreArray(X, &given->X));
  PetscCall(MatDenseRestoreArrayRead(B, &given->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex right-hand side of a real form becomes two systems, one after the other. The solutions are the guesses if `guessed`, and else zero or as they were. */
PetscErrorCode PSTDDFoldSystems(const PSTDDFold *fold, const PSTDDGiven *given, PetscBool guessed, PSTDDSystems *systems)
{
  const size_t  m = (size_t)fold->m;
  PetscComplex *B = NULL;
  int           nparts;

  PetscFunctionBegin;
  *systems =
    (PSTDDSystems){given->transpose, given->n, (const PetscComplex *)given->B, (PetscComplex *)given->X, given->ldb / PSTDD_PARTS, given->ldx / PSTDD_PARTS};
  if (fold->kind == PSTDD_AS_IS) PetscFunctionReturn(PETSC_SUCCESS);
  nparts = 1 + (HasImaginaryPart(fold, given->n, given->B, given->ldb) || (guessed && HasImaginaryPart(fold, given->n, given->X, given->ldx)));
  if (PSTDD_PARTS == 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nparts, 1, MPI_INT, MPI_MAX, fold->comm));
  PetscCall(PSTDDShareError(fold->comm, PetscCalloc1(2 * m * nparts * given->n + 1, &B)));
  *systems = (PSTDDSystems){given->transpose, nparts * given->n, B, B + m * nparts * given->n, m, m};
  for (size_t c = 0; c < (size_t)systems->n; c++) {
    PSTDDFoldVector(fold, (PSTDDRole){PETSC_TRUE, given->transpose}, (int)(c % nparts), nparts, given->B + c / nparts * given->ldb, B + c * m);
    if (guessed)
      PSTDDFoldVector(fold, (PSTDDRole){PETSC_FALSE, given->transpose}, (int)(c % nparts), nparts, given->X + c / nparts * given->ldx, systems->X + c * m);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the solutions to the program, and frees the systems. */
PetscErrorCode PSTDDUnfoldSystems(const PSTDDFold *fold, PSTDDSystems *systems, const PSTDDGiven *given)
{
  const int     nparts = systems->n > given->n ? 2 : 1;
  PetscComplex *B      = (PetscComplex *)systems->B;

  PetscFunctionBegin;
  if (fold->kind == PSTDD_AS_IS) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t c = 0; c < (size_t)systems->n; c++)
    PSTDDUnfoldVector(fold, (PSTDDRole){PETSC_FALSE, given->transpose}, (int)(c % nparts), nparts, systems->X + c * systems->ldx,
                      given->X + c / nparts * given->ldx);
  PetscCall(PetscFree(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the pairs of one matrix make a complex operator of another too, which may be matrix-free: that must commute with the multiplication by i. */
PetscErrorCode PSTDDFoldSuits(const PSTDDFold *fold, Mat A, PetscBool *suits)
{
  const size_t  m      = (size_t)fold->m;
  int           linear = 1;
  PetscComplex *z;
  PetscScalar  *values;
  Vec           x, y;

  PetscFunctionBegin;
  *suits = PETSC_TRUE;
  if (fold->kind != PSTDD_PAIRED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(PetscMalloc1(2 * m + 1, &z));
  for (size_t turn = 0; turn < 2; turn++) {
    for (PetscInt k = 0; k < fold->m; k++) z[turn * m + k] = PSTDDNoise(k) * (turn ? I : 1);
    PetscCall(VecGetArrayWrite(x, &values));
    PSTDDUnfoldVector(fold, (PSTDDRole){.source = PETSC_FALSE}, 0, 1, z + turn * m, values);
    PetscCall(VecRestoreArrayWrite(x, &values));
    PetscCall(MatMult(A, x, y));
    PetscCall(VecGetArray(y, &values));
    PSTDDFoldVector(fold, (PSTDDRole){.source = PETSC_TRUE}, 0, 1, values, z + turn * m);
    if (HasImaginaryPart(fold, 1, values, 0)) linear = 0;
    PetscCall(VecRestoreArray(y, &values));
  }
  for (size_t k = 0; k < m; k++) linear &= PSTDDMagnitude(z[m + k] - I * z[k]) <= LINEAR * PSTDDMagnitude(z[k]);
  PetscCall(PetscFree(z));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &linear, 1, MPI_INT, MPI_LAND, fold->comm));
  *suits = (PetscBool)linear;
  PetscFunctionReturn(PETSC_SUCCESS);
}
