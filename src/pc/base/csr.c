/* Turns compressed rows into a complex matrix, of the kind that this PETSc allows. */
#include "../../sys/product.h"
#include "csr.h"

PetscErrorCode PSTDDCSRCreate(PetscInt nrows, size_t nentries, PSTDDCSR *csr)
{
  PetscFunctionBegin;
  PetscCheck(nentries < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A subproblem has too many entries for PetscInt. Use more of -pc_pstdd_layers");
  PetscCall(PetscMalloc(nentries * (sizeof(PetscComplex) + sizeof(PetscInt)) + (nrows + 1) * sizeof(PetscInt), &csr->a));
  PSTDDAdviseHugePages(csr->a, nentries * (sizeof(PetscComplex) + sizeof(PetscInt)));
  csr->j    = (PetscInt *)(csr->a + nentries);
  csr->i    = csr->j + nentries;
  csr->i[0] = 0;
  csr->m    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the entries in the n columns from `first` on in `csr`, counted from there, and moves the rest to `others`. */
static PetscErrorCode SplitColumns(PSTDDCSR *csr, PetscInt first, PetscInt n, PSTDDCSR *others)
{
  size_t count = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < csr->i[csr->m]; k++) count += csr->j[k] < first || csr->j[k] >= first + n;
  PetscCall(PSTDDCSRCreate(csr->m, count, others));
  for (PetscInt r = 0, k = 0, kept = 0, moved = 0; r < csr->m; csr->i[r] = kept, others->i[r] = moved) {
    for (r++; k < csr->i[r]; k++) {
      if (csr->j[k] >= first && csr->j[k] < first + n) {
        csr->j[kept]   = csr->j[k] - first;
        csr->a[kept++] = csr->a[k];
      } else {
        others->j[moved]   = csr->j[k];
        others->a[moved++] = csr->a[k];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyShell(Mat A, PetscBool transpose, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(PSTDDMultiplyBlock(A, &PSTDDRowsOfShell(A)->halo, transpose, 1, (const PetscComplex *)in, 0, (PetscComplex *)out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Rows(Mat A, Vec x, Vec y)
{
  return MultiplyShell(A, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Rows(Mat A, Vec x, Vec y)
{
  return MultiplyShell(A, PETSC_TRUE, x, y);
}

static PetscErrorCode MatGetDiagonal_Rows(Mat A, Vec diagonal)
{
  const PSTDDRows *rows = PSTDDRowsOfShell(A);
  PetscScalar     *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(diagonal, &values));
  for (PetscInt r = 0; r < rows->m; r++) ((PetscComplex *)values)[r] = PSTDDEntry(rows, r, rows->start + r);
  PetscCall(VecRestoreArrayWrite(diagonal, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Rows(Mat A)
{
  PSTDDRows *rows = PSTDDRowsOfShell(A);

  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&rows->layout));
  PetscCall(PetscLayoutDestroy(&rows->columns));
  PetscCall(PetscSFDestroy(&rows->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the columns of the second part, and counts them in that list from then on. */
static PetscErrorCode ListGhosts(const PSTDDCSR *others, PSTDDRows *rows)
{
  const PetscInt count = others->i[rows->m];
  PetscInt      *ghost;

  PetscFunctionBegin;
  rows->nghost = count;
  PetscCall(PetscMalloc1(count + 1, &ghost));
  PetscCall(PetscArraycpy(ghost, others->j, count));
  PetscCall(PetscSortRemoveDupsInt(&rows->nghost, ghost));
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscFindInt(others->j[k], rows->nghost, ghost, &others->j[k]));
  rows->ghost = ghost;
  PetscCall(PSTDDEntrust((PetscObject)rows->A, "pstdd_ghosts", ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(MPI_Comm comm, const PSTDDCSR *csr, const PSTDDCSR *others, PetscInt ncolumns, Mat *A)
{
  typedef void (*Function)(void);
  PSTDDRows *rows;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(comm, 2 * csr->m, 2 * ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, NULL, A));
  PetscCall(PetscNew(&rows));
  *rows = (PSTDDRows){.A = *A, .m = csr->m, .nparts = others->a ? 2 : 1, .i = {csr->i, others->i}, .j = {csr->j, others->j}, .a = {csr->a, others->a}};
  PetscCall(PSTDDEntrust((PetscObject)*A, PSTDD_ROWS_KEY, rows));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, (Function)MatDestroy_Rows));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (Function)MatMult_Rows));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (Function)MatMultTranspose_Rows));
  PetscCall(MatShellSetOperation(*A, MATOP_GET_DIAGONAL, (Function)MatGetDiagonal_Rows));
  PetscCall(PetscLayoutCreateFromSizes(comm, csr->m, PETSC_DETERMINE, 1, &rows->layout));
  PetscCall(PetscLayoutCreateFromSizes(comm, ncolumns, PETSC_DETERMINE, 1, &rows->columns));
  rows->start = rows->layout->rstart;
  if (others->a) PetscCall(ListGhosts(others, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the arrays away. This rank has `ncolumns` of the columns. */
PetscErrorCode PSTDDCSRToMat(MPI_Comm comm, PSTDDCSR *csr, PetscInt ncolumns, Mat *A)
{
  PetscMPIInt size;
  PetscInt    end;
  PSTDDCSR    others = {.a = NULL};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size > 1) {
    PetscCallMPI(MPI_Scan(&ncolumns, &end, 1, MPIU_INT, MPI_SUM, comm));
    PetscCall(SplitColumns(csr, end - ncolumns, ncolumns, &others));
  }
  if (PSTDD_PARTS > 1) PetscCall(CreateShell(comm, csr, &others, ncolumns, A));
  else if (size == 1) PetscCall(MatCreateSeqAIJWithArrays(comm, csr->m, ncolumns, csr->i, csr->j, (PetscScalar *)csr->a, A));
  else
    PetscCall(MatCreateMPIAIJWithSplitArrays(comm, csr->m, ncolumns, PETSC_DETERMINE, PETSC_DETERMINE, csr->i, csr->j, (PetscScalar *)csr->a, others.i,
                                             others.j, (PetscScalar *)others.a, A));
  PetscCall(PSTDDEntrust((PetscObject)*A, "pstdd_storage", csr->a));
  if (size > 1) PetscCall(PSTDDEntrust((PetscObject)*A, "pstdd_other_storage", others.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
