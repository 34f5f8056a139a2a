/* MatConvert() is not enough: it copies entries of an SBAIJ matrix that MatMult() ignores, and takes only some kinds of block in a nest. */
#include "convert.h"

#define AGREEMENT   1e-10 /* between the products of a matrix and of its copy, which differ only by the order of their sums */
#define CONVERTING  4     /* copies of the entries that a conversion may hold */
#define TYPICAL_ROW 16    /* entries */

/* Hands a triangle of a matrix to another, with half of the diagonal. */
static PetscErrorCode CopyTriangle(Mat A, PSTDDTriangle triangle, Mat half)
{
  PetscInt lo, hi;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  PetscCall(MatGetRowUpperTriangular(A));
  for (PetscInt row = lo; row < hi; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++)
      if (triangle * (columns[k] - row) >= 0) PetscCall(MatSetValue(half, row, columns[k], columns[k] == row ? values[k] / 2 : values[k], INSERT_VALUES));
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  }
  PetscCall(MatRestoreRowUpperTriangular(A));
  PetscCall(MatAssemblyBegin(half, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(half, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLike(Mat A, MatType type, Mat *B)
{
  PetscInt m, M;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, &M, NULL));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), B));
  PetscCall(MatSetSizes(*B, m, m, M, M));
  PetscCall(MatSetType(*B, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the symmetric or Hermitian AIJ matrix that has this triangle of an AIJ or SBAIJ one. */
PetscErrorCode PSTDDMirror(Mat A, PSTDDTriangle triangle, PetscBool hermitian, Mat *whole)
{
  PetscInt bs;
  Mat      pattern, half;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(CreateLike(A, MATPREALLOCATOR, &pattern));
  PetscCall(CreateLike(A, MATAIJ, &half));
  PetscCall(MatSetUp(pattern));
  PetscCall(CopyTriangle(A, triangle, pattern));
  PetscCall(MatPreallocatorPreallocate(pattern, PETSC_FALSE, half));
  PetscCall(MatDestroy(&pattern));
  PetscCall(CopyTriangle(A, triangle, half));
  PetscCall((hermitian ? MatHermitianTranspose : MatTranspose)(half, MAT_INITIAL_MATRIX, whole));
  PetscCall(MatAXPY(*whole, 1, half, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatSetBlockSize(*whole, bs));
  PetscCall(MatDestroy(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MatConvert() can read the entries, rather than multiply by every unit vector. */
static PetscErrorCode HasEntries(Mat A, PetscBool *entries)
{
  PetscFunctionBegin;
  for (PetscBool transposed = PETSC_TRUE, hermitian = PETSC_TRUE; transposed || hermitian;) {
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATTRANSPOSEVIRTUAL, &transposed));
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATHERMITIANTRANSPOSEVIRTUAL, &hermitian));
    if (transposed) PetscCall(MatTransposeGetMat(A, &A));
    if (hermitian) PetscCall(MatHermitianTransposeGetMat(A, &A));
  }
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, entries, MATIS, MATMPISELL, MATNEST, ""));
  if (!*entries) PetscCall(MatHasOperation(A, MATOP_GET_ROW, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCopy(Mat A, Mat copy)
{
  PetscReal size, difference;
  PetscInt  lo, hi;
  MatType   type;
  Vec       x, y, z;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(copy, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecGetOwnershipRange(x, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) PetscCall(VecSetValue(x, r, PSTDDNoise(r), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(MatMult(A, x, y));
  PetscCall(MatMult(copy, x, z));
  PetscCall(VecAXPY(z, -1, y));
  PetscCall(VecNorm(y, NORM_INFINITY, &size));
  PetscCall(VecNorm(z, NORM_INFINITY, &difference));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscCall(MatGetType(A, &type));
  PetscCheck(!(difference > AGREEMENT * size), PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "PETSc converts this matrix of type %s to another than MatMult() applies. Assemble it as MATAIJ", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a nest with the same layout, whose blocks are AIJ. */
static PetscErrorCode ConvertBlocks(Mat A, Mat *nest) /* NOLINT(misc-no-recursion) */
{
  PetscInt m, n;
  Mat    **given, *blocks;
  IS      *rows, *columns;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &m, &n, &given));
  PetscCall(PetscCalloc3(m * n, &blocks, m, &rows, n, &columns));
  PetscCall(MatNestGetISs(A, rows, columns));
  for (PetscInt k = 0; k < m * n; k++)
    if (given[k / n][k % n]) PetscCall(PSTDDToAIJ(given[k / n][k % n], &blocks[k]));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)A), m, rows, n, columns, blocks, nest));
  for (PetscInt k = 0; k < m * n; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscCall(PetscFree3(blocks, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not every format can count its entries. */
static PetscErrorCode DemandRoomForCopy(Mat A)
{
  PetscBool counts;
  PetscInt  m;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &counts, MATMPIBAIJ, MATMPISBAIJ, ""));
  if (counts) PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCall(PSTDDDemandRoom(PetscObjectComm((PetscObject)A), CONVERTING * sizeof(PetscScalar) * (counts ? (size_t)info.nz_used : TYPICAL_ROW * (size_t)m)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result is a MATSEQAIJ or a MATMPIAIJ, which the caller destroys. If A is one of those, it is A itself. */
PetscErrorCode PSTDDToAIJ(Mat A, Mat *result) /* NOLINT(misc-no-recursion) */
{
  PetscBool aij, nest, sbaij, entries = PETSC_FALSE;
  Mat       blocks = NULL;
  PetscInt  bs;
  MatType   type;

  PetscFunctionBegin;
  *result = A;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (aij) PetscFunctionReturn(PetscObjectReference((PetscObject)A));
  *result = NULL;
  PetscCall(MatGetType(A, &type));
  PetscCall(HasEntries(A, &entries));
  PetscCheck(
    entries, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
    "PCPSTDD reads the entries of the matrix, and one of type %s is matrix-free. Pass an assembled matrix, which may be of lower order, as Pmat in KSPSetOperators()",
    type);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &sbaij, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(MatGetBlockSize(A, &bs));
  PetscCall(DemandRoomForCopy(A));
  if (sbaij && bs > 1) PetscFunctionReturn(PSTDDMirror(A, PSTDD_UPPER, PETSC_FALSE, result));
  if (nest) PetscCall(ConvertBlocks(A, &blocks));
  PetscCall(MatConvert(nest ? blocks : A, MATAIJ, MAT_INITIAL_MATRIX, result));
  PetscCall(MatDestroy(&blocks));
  if (!nest) PetscCall(CheckCopy(A, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
