/* The application's matrix, read in place, and new matrices, written row by row. */
#ifndef PSTDD_ROWS_H
#define PSTDD_ROWS_H

#include <petscsf.h>
#include "base.h"

/* This rank's rows: part 0 has the owned columns, part 1 the others. In an array over both, the ghosts follow the m owned. */
typedef struct {
  Mat                A, part[2];
  PetscInt           m, nghost, nparts, start;
  const PetscInt    *i[2], *j[2], *ghost;
  const PetscScalar *a[2];
  PetscSF            halo; /* from the owned rows to the ghosts */
} PSTDDRows;

typedef struct {
  PetscInt     m, *i, *j;
  PetscScalar *a; /* the allocation that holds i and j too */
} PSTDDCSR;

/* Runs the statement after it for each entry of an owned row: its column c among the owned rows and the ghosts, and its value a. It must not break. */
#define PSTDD_FOR_ENTRIES(rows, r, c, value)                                                                                                                   \
  for (PetscInt part_ = 0; part_ < (rows)->nparts; part_++)                                                                                                    \
    for (PetscInt k_ = (rows)->i[part_][r], once_ = 1; k_ < (rows)->i[part_][(r) + 1]; k_++, once_ = 1)                                                        \
      for (const PetscInt c __attribute__((unused)) = part_ * (rows)->m + (rows)->j[part_][k_]; once_;)                                                        \
        for (const PetscScalar value __attribute__((unused)) = (rows)->a[part_][k_]; once_; once_ = 0)

/* The column of the matrix for a place among the owned rows and the ghosts. */
static inline PetscInt PSTDDGlobalColumn(const PSTDDRows *rows, PetscInt c)
{
  return c < rows->m ? rows->start + c : rows->ghost[c - rows->m];
}

/* Whether a row with these magnitudes only pins a value. */
static inline PetscBool PSTDDIsPinned(PetscReal diagonal, PetscReal others)
{
  return (PetscBool)(others <= 1e-4 * diagonal);
}

typedef struct {
  PetscScalar sum, diagonal;
  PetscReal   size; /* the sum of the magnitudes */
  PetscBool   pinned;
} PSTDDRowSums;

static inline PSTDDRowSums PSTDDSumRow(const PSTDDRows *rows, PetscInt r)
{
  PSTDDRowSums row = {0, 0, 0, PETSC_FALSE};

  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    if (c == r) row.diagonal = a;
    row.sum += a;
    row.size += PSTDDMagnitude(a);
  }
  row.pinned = PSTDDIsPinned(PSTDDMagnitude(row.diagonal), row.size - PSTDDMagnitude(row.diagonal));
  return row;
}

PetscErrorCode PSTDDRowsOpen(Mat, PSTDDRows *);
PetscErrorCode PSTDDRowsClose(PSTDDRows *);
PetscErrorCode PSTDDRowsShare(const PSTDDRows *, MPI_Datatype, void *);
PetscErrorCode PSTDDRowsCollect(const PSTDDRows *, MPI_Datatype, MPI_Op, void *);
PetscErrorCode PSTDDRowsCombine(const PSTDDRows *, MPI_Op, PetscInt[]);
PetscErrorCode PSTDDFindNonFinite(const PSTDDRows *, PetscInt *);
PetscErrorCode PSTDDCheckEntries(const PSTDDRows *);
PetscErrorCode PSTDDIsRealForm(const PSTDDRows *, PetscBool *);
PetscErrorCode PSTDDIsSymmetric(const PSTDDRows *, const PetscScalar[], PetscBool *);
PetscErrorCode PSTDDSurveyDiagonal(const PSTDDRows *, PSTDDDiagonal *);
PetscErrorCode PSTDDFindRowWeights(const PSTDDRows *, Vec *, PetscBool *);
PetscErrorCode PSTDDFindColumnWeights(const PSTDDRows *, Vec, Vec *, PetscBool *);
PetscErrorCode PSTDDRowsWeigh(PSTDDRows *, Vec, Vec);
PetscErrorCode PSTDDCSRCreate(PetscInt, size_t, PSTDDCSR *);
PetscErrorCode PSTDDCSRToMat(MPI_Comm, PSTDDCSR *, PetscInt, Mat *);

#endif
