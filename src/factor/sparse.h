/* The matrices and numbers that the direct solvers take. They do not depend on the type of PETSc's scalars. */
#ifndef PSTDD_SPARSE_H
#define PSTDD_SPARSE_H

#include "../sys/numbers.h"

typedef double _Complex PSTDDComplex;
typedef float _Complex PSTDDSingleComplex;

/* Half precision stores 16-bit integers, and computes in single precision. */
typedef enum { PSTDD_DOUBLE, PSTDD_SINGLE, PSTDD_HALF } PSTDDPrecision;

/* The bytes of one stored entry of a factor. */
static inline size_t PSTDDEntryBytes(PSTDDPrecision precision)
{
  return precision == PSTDD_DOUBLE ? 16 : (precision == PSTDD_SINGLE ? 8 : 4);
}

/* Compressed sparse rows, counted from zero. The columns of each row ascend. */
typedef struct {
  const PetscInt     *i, *j;
  const PSTDDComplex *a;
} PSTDDCompressedRows;

/*
  A square matrix of order N, of which this rank has the m rows from `first` on. The ranks' rows follow each other. The arrays are the
  caller's, and are split as those of MATMPIAIJ are, so that such a matrix need not be copied. On one rank, `diagonal` is the whole matrix.
*/
typedef struct {
  MPI_Comm            comm;
  PetscInt            N, first, m;
  PSTDDCompressedRows diagonal;    /* its column j is column first + j of the matrix */
  PSTDDCompressedRows offdiagonal; /* its column j is column ghost[j]; the arrays may be NULL */
  const PetscInt     *ghost;
} PSTDDSparse;

typedef struct {
  PetscInt     column;
  PSTDDComplex value;
} PSTDDSparseEntry;

/* Rows are counted from this rank's first, here and below. */
static inline PetscInt PSTDDRowLength(const PSTDDSparse *A, PetscInt r)
{
  return A->diagonal.i[r + 1] - A->diagonal.i[r] + (A->offdiagonal.i ? A->offdiagonal.i[r + 1] - A->offdiagonal.i[r] : 0);
}

static inline PSTDDSparseEntry PSTDDRowEntry(const PSTDDSparse *A, PetscInt r, PetscInt k)
{
  k += A->diagonal.i[r];
  if (k < A->diagonal.i[r + 1] || !A->offdiagonal.i) return (PSTDDSparseEntry){A->first + A->diagonal.j[k], A->diagonal.a[k]};
  k += A->offdiagonal.i[r] - A->diagonal.i[r + 1];
  return (PSTDDSparseEntry){A->ghost[A->offdiagonal.j[k]], A->offdiagonal.a[k]};
}

PetscErrorCode PSTDDRowRanges(const PSTDDSparse *, PetscMPIInt *[], PetscMPIInt *[]);
PetscErrorCode PSTDDGatherPattern(const PSTDDSparse *, PetscInt *[], PetscInt *[]);

#endif
