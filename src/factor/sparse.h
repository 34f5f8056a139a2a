/* The matrices and numbers that the direct solvers take. They do not depend on the type of PETSc's scalars. */
#ifndef PSTDD_SPARSE_H
#define PSTDD_SPARSE_H

#include <petscsf.h>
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

/* The bytes of a complex number in the arithmetic of a precision. */
static inline size_t PSTDDNumberBytes(PSTDDPrecision precision)
{
  return precision == PSTDD_DOUBLE ? sizeof(PSTDDComplex) : sizeof(PSTDDSingleComplex);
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
  PetscInt            nghost;
  const PetscInt     *ghost;
  PetscSF             halo; /* from the ranks' rows to the ghosts; may be NULL on one rank */
} PSTDDSparse;

/* Rows are counted from this rank's first, here and below. */
static inline PetscInt PSTDDRowLength(const PSTDDSparse *A, PetscInt r)
{
  return A->diagonal.i[r + 1] - A->diagonal.i[r] + (A->offdiagonal.i ? A->offdiagonal.i[r + 1] - A->offdiagonal.i[r] : 0);
}

/* Runs a statement for each entry of a row, with its value and its node: the place of its column in an array over this rank's rows, followed by its ghosts. */
#define PSTDD_FOR_ROW(A, r, node, value, ...)                                                                                                                  \
  for (int part_ = 0; part_ < ((A)->offdiagonal.i ? 2 : 1); part_++) {                                                                                         \
    const PSTDDCompressedRows rows_  = part_ ? (A)->offdiagonal : (A)->diagonal;                                                                               \
    const PetscInt            shift_ = part_ * (A)->m;                                                                                                         \
    for (PetscInt k_ = rows_.i[r], end_ = rows_.i[(r) + 1]; k_ < end_; k_++) {                                                                                 \
      const PetscInt     node __attribute__((unused))  = shift_ + rows_.j[k_];                                                                                 \
      const PSTDDComplex value __attribute__((unused)) = rows_.a[k_];                                                                                          \
      __VA_ARGS__;                                                                                                                                             \
    }                                                                                                                                                          \
  }

static inline PetscInt PSTDDColumnOfNode(const PSTDDSparse *A, PetscInt node)
{
  return node < A->m ? A->first + node : A->ghost[node - A->m];
}

PetscErrorCode PSTDDFillGhosts(const PSTDDSparse *, MPI_Datatype, void *);
PetscErrorCode PSTDDLargestOfGhosts(const PSTDDSparse *, PetscInt[]);

#endif
