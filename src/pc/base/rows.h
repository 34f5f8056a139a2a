/* A matrix, read in place, and what can be told from its rows. */
#ifndef PSTDD_ROWS_H
#define PSTDD_ROWS_H

#include "../../sys/fold.h"
#include "base.h"

/* One part of a row. A loop over this copy need not read the matrix's arrays again after each thing that it stores. */
typedef struct {
  PetscInt            part, shift, length;
  const PetscInt     *j;
  const PetscComplex *a;
} PSTDDRowPart;

/* The first part from p on that has entries, if any has. */
static inline PSTDDRowPart PSTDDPartOfRow(const PSTDDRows *rows, PetscInt r, PetscInt p)
{
  while (p < rows->nparts && rows->i[p][r] == rows->i[p][r + 1]) p++;
  if (p >= rows->nparts) return (PSTDDRowPart){.length = 0};
  return (PSTDDRowPart){p, p * rows->m, rows->i[p][r + 1] - rows->i[p][r], rows->j[p] + rows->i[p][r], rows->a[p] + rows->i[p][r]};
}

/* Runs the statement after it for each entry of an owned row: its column c among the owned rows and the ghosts, and its value a. It must not break. */
#define PSTDD_FOR_ENTRIES(rows, r, c, value)                                                                                                                   \
  for (PSTDDRowPart in_ = PSTDDPartOfRow(rows, r, 0); in_.length; in_ = PSTDDPartOfRow(rows, r, in_.part + 1))                                                 \
    for (PetscInt k_ = 0, once_ = 1; k_ < in_.length; k_++, once_ = 1)                                                                                         \
      for (const PetscInt c __attribute__((unused)) = in_.shift + in_.j[k_]; once_;)                                                                           \
        for (const PetscComplex value __attribute__((unused)) = in_.a[k_]; once_; once_ = 0)

/* The column of the matrix for a place among the owned rows and the ghosts. */
static inline PetscInt PSTDDGlobalColumn(const PSTDDRows *rows, PetscInt c)
{
  return c < rows->m ? rows->start + c : rows->ghost[c - rows->m];
}

/* The entry of an owned row in a column of the matrix. */
static inline PetscComplex PSTDDEntry(const PSTDDRows *rows, PetscInt r, PetscInt column)
{
  const PetscInt p = column < rows->start || column >= rows->start + rows->m;
  PetscInt       k = column - rows->start;

  if (p) (void)PetscFindInt(column, rows->nghost, rows->ghost, &k);
  if (k >= 0) (void)PetscFindInt(k, rows->i[p][r + 1] - rows->i[p][r], rows->j[p] + rows->i[p][r], &k);
  return k < 0 ? 0 : rows->a[p][rows->i[p][r] + k];
}

/* Whether a row with these magnitudes only pins a value. */
static inline PetscBool PSTDDIsPinned(PetscReal diagonal, PetscReal others)
{
  return (PetscBool)(others <= 1e-4 * diagonal);
}

typedef struct {
  PetscComplex sum, diagonal;
  PetscReal    size; /* the sum of the magnitudes */
  PetscBool    pinned;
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
PetscErrorCode PSTDDIsSymmetric(const PSTDDRows *, const PetscComplex[], PetscBool *);
PetscErrorCode PSTDDSurveyDiagonal(const PSTDDRows *, PSTDDFoldKind, PSTDDDiagonal *);
PetscErrorCode PSTDDFindRowWeights(const PSTDDRows *, PetscComplex *[], PetscBool *);
PetscErrorCode PSTDDFindColumnWeights(const PSTDDRows *, const PetscComplex[], PetscComplex *[], PetscBool *);

#endif
