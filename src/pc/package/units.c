/*
  Finds weights under which a backward error does not depend on the units of the equations and of the unknowns.

  Ruiz's iteration equilibrates the entries off the diagonal, which gives each unknown its natural size. The diagonal is left out because
  a penalty on it says nothing of that size. Each equation is then divided by its largest term, the diagonal's included.
*/
#include "packageimpl.h"

#define MOST_PASSES 12   /* each halves the logarithm of the imbalance, so these do for any range of doubles */
#define BALANCED    16.0 /* the ratio between the largest entries of rows and columns that is not worth another pass */

enum { ROWS, COLUMNS };

typedef struct {
  PSTDDRows  rows;
  PetscReal *scale[2], *size[2]; /* over the owned rows and the ghosts */
} Balance;

/* Finds the largest scaled entry of each row and column, with the diagonal or without. */
static PetscErrorCode FindLargest(const Balance *balance, PetscBool diagonal)
{
  const PSTDDRows *rows    = &balance->rows;
  const PetscReal *right   = balance->scale[COLUMNS];
  PetscReal       *columns = balance->size[COLUMNS];

  PetscFunctionBegin;
  PetscCall(PSTDDRowsShare(rows, MPIU_REAL, balance->scale[COLUMNS]));
  PetscCall(PetscArrayzero(columns, rows->m + rows->nghost));
  for (PetscInt r = 0; r < rows->m; r++) {
    const PetscReal left    = balance->scale[ROWS][r];
    PetscReal       largest = 0;

    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      const PetscReal size = diagonal || c != r ? left * PSTDDMagnitude(a) * right[c] : 0;

      largest    = PetscMax(largest, size);
      columns[c] = PetscMax(columns[c], size);
    }
    balance->size[ROWS][r] = largest;
  }
  PetscCall(PSTDDRowsCollect(rows, MPIU_REAL, MPI_MAX, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row or a column without couplings has no size of its own, and gets the typical one. */
static PetscErrorCode Equilibrate(const Balance *balance)
{
  MPI_Comm       comm     = PetscObjectComm((PetscObject)balance->rows.A);
  const PetscInt m        = balance->rows.m;
  PetscReal      range[2] = {INFINITY, 0}, median = 0; /* the largest size, and minus the smallest */

  PetscFunctionBegin;
  for (int pass = 0; pass < MOST_PASSES && range[0] > -BALANCED * range[1]; pass++) {
    PetscCall(FindLargest(balance, PETSC_FALSE));
    range[0] = 0;
    range[1] = -PETSC_MAX_REAL;
    for (int side = ROWS; side <= COLUMNS; side++) {
      for (PetscInt r = 0; r < m; r++) {
        const PetscReal size = balance->size[side][r];

        if (size == 0) continue;
        balance->scale[side][r] /= PetscSqrtReal(size);
        range[0] = PetscMax(range[0], size);
        range[1] = PetscMax(range[1], -size);
      }
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPIU_REAL, MPI_MAX, comm));
  }
  for (int side = ROWS; side <= COLUMNS; side++) {
    for (PetscInt r = 0; r < m; r++)
      if (balance->size[side][r] == 0) balance->scale[side][r] = 0;
    PetscCall(PSTDDMedian(comm, m, balance->scale[side], &median));
    for (PetscInt r = 0; r < m; r++)
      if (balance->scale[side][r] == 0) balance->scale[side][r] = median > 0 ? median : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equations are the rows or, of the transpose, the columns. */
static PetscErrorCode Weigh(const Balance *balance, int equations, PSTDDUnits *units)
{
  const PSTDDRows *rows     = &balance->rows;
  const int        unknowns = !equations;
  PetscReal       *squares  = balance->size[unknowns];

  PetscFunctionBegin;
  PetscCall(FindLargest(balance, PETSC_TRUE));
  for (PetscInt r = 0; r < rows->m; r++)
    if (balance->size[equations][r] > 0) balance->scale[equations][r] /= balance->size[equations][r];
  PetscCall(PSTDDRowsShare(rows, MPIU_REAL, balance->scale[COLUMNS]));
  PetscCall(PetscArrayzero(squares, rows->m + rows->nghost));
  for (PetscInt r = 0; r < rows->m; r++) {
    PSTDD_FOR_ENTRIES (rows, r, c, a) squares[unknowns == ROWS ? r : c] += PSTDDSquare(a * balance->scale[ROWS][r] * balance->scale[COLUMNS][c]);
  }
  PetscCall(PSTDDRowsCollect(rows, MPIU_REAL, MPI_SUM, squares));
  for (PetscInt r = 0; r < rows->m; r++) {
    units->equations[r] = balance->scale[equations][r];
    units->unknowns[r]  = PetscSqrtReal(squares[r]) / balance->scale[unknowns][r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Balance *balance, PSTDDUnits *units)
{
  const PetscInt m = balance->rows.m + 1, n = m + balance->rows.nghost;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &balance->scale[ROWS], n, &balance->scale[COLUMNS], n, &balance->size[ROWS], n, &balance->size[COLUMNS]));
  PetscCall(PetscMalloc2(m, &units->equations, m, &units->unknowns));
  for (PetscInt r = 0; r < n; r++) balance->scale[ROWS][r] = balance->scale[COLUMNS][r] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDUnitsCreate(Mat A, PetscBool transpose, PSTDDUnits *units)
{
  Balance        balance = {.scale = {NULL}};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(A, &balance.rows));
  error = PSTDDShareError(PetscObjectComm((PetscObject)A), Allocate(&balance, units));
  if (!error) error = Equilibrate(&balance);
  if (!error) error = Weigh(&balance, transpose ? COLUMNS : ROWS, units);
  if (error) PetscCall(PetscFree2(units->equations, units->unknowns));
  PetscCall(PetscFree4(balance.scale[ROWS], balance.scale[COLUMNS], balance.size[ROWS], balance.size[COLUMNS]));
  PetscCall(PSTDDRowsClose(&balance.rows));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDForgetUnits(Mat F)
{
  PSTDDUnits *units = ((Mat_PSTDD *)F->data)->units;

  PetscFunctionBegin;
  for (int transpose = 0; transpose < 2; transpose++) PetscCall(PetscFree2(units[transpose].equations, units[transpose].unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
