/*
  A complex matrix, on either kind of PETSc. With complex scalars it is an AIJ matrix. With real ones it is a shell of twice the size that holds
  compressed rows: its vectors have the two parts of each number side by side, and its transpose is that of the complex matrix.
*/
#ifndef PSTDD_MATRIX_H
#define PSTDD_MATRIX_H

#include <petscmat.h>
#include <petscsf.h>
#include "numbers.h"

#define PSTDD_ROWS_KEY "pstdd_rows" /* under which such a shell has its PSTDDRows */

/* This rank's rows: part 0 has the owned columns, part 1 the others. In an array over both, the ghosts follow the m owned. */
typedef struct {
  Mat                 A, part[2];
  PetscLayout         layout, columns; /* in complex numbers */
  PetscInt            m, nghost, nparts, start;
  const PetscInt     *i[2], *j[2], *ghost;
  const PetscComplex *a[2];       /* NULL for an AIJ matrix of real scalars */
  const PetscScalar  *scalars[2]; /* NULL for a shell */
  PetscSF             halo;       /* from the owned rows to the ghosts */
} PSTDDRows;

static inline size_t PSTDDCountEntries(const PSTDDRows *rows)
{
  return (size_t)rows->i[0][rows->m] + (size_t)(rows->nparts > 1 ? rows->i[1][rows->m] : 0);
}

PetscErrorCode PSTDDEntrust(PetscObject, const char[], void *);
void          *PSTDDEntrusted(PetscObject, const char[]);
PSTDDRows     *PSTDDRowsOfShell(Mat);
PetscBool      PSTDDIsComplexMatrix(Mat);
PetscLayout    PSTDDLayoutOf(Mat);
PetscErrorCode PSTDDMatrixRead(Mat, PSTDDRows *);
PetscErrorCode PSTDDMatrixRestore(PSTDDRows *);
PetscErrorCode PSTDDCreateHalo(const PSTDDRows *, PetscSF *);

#endif
