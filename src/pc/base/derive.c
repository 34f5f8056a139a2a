/* Complex matrices that are made of others. A PETSc with real scalars has no such operations. */
#include <petsc/private/petscimpl.h>
#include "csr.h"

typedef struct {
  PetscInt     row, column;
  PetscComplex value;
} Entry;

/* Takes a matrix over, and opens its rows in the place of these. */
PetscErrorCode PSTDDRowsReplace(PSTDDRows *rows, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(PSTDDRowsClose(rows));
  PetscCall(PSTDDRowsOpen(*A, rows));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a complex copy with weighted rows and columns in the matrix's place. Either array may be NULL. */
PetscErrorCode PSTDDRowsWeigh(PSTDDRows *rows, const PetscComplex rowweights[], const PetscComplex columnweights[])
{
  PetscComplex *right = NULL;
  PetscInt      bs;
  PSTDDCSR      csr;
  Mat           copy;

  PetscFunctionBegin;
  if (columnweights) {
    PetscCall(PetscMalloc1(rows->m + rows->nghost + 1, &right));
    PetscCall(PetscArraycpy(right, columnweights, rows->m));
    PetscCall(PSTDDRowsShare(rows, MPIU_COMPLEX, right));
  }
  PetscCall(PSTDDShareError(rows->layout->comm, PSTDDCSRCreate(rows->m, PSTDDCountEntries(rows), &csr)));
  for (PetscInt r = 0, used = 0; r < rows->m; csr.i[csr.m = ++r] = used) {
    for (PetscInt p = 0; p < rows->nparts; p++) {
      for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++, used++) {
        const PetscInt c = p * rows->m + rows->j[p][k];

        csr.j[used] = PSTDDGlobalColumn(rows, c);
        csr.a[used] = rows->scalars[p] ? rows->scalars[p][k] : rows->a[p][k];
        if (rowweights) csr.a[used] *= rowweights[r];
        if (right) csr.a[used] *= right[c];
      }
    }
  }
  PetscCall(PetscFree(right));
  PetscCall(PSTDDCSRToMat(rows->layout->comm, &csr, rows->m, &copy));
  PetscCall(PetscLayoutGetBlockSize(rows->layout, &bs));
  PetscCall(PetscLayoutSetBlockSize(PSTDDLayoutOf(copy), bs));
  PetscCall(PSTDDRowsReplace(rows, &copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens a matrix of PETSc's scalars whose entries are to be read as complex ones. */
PetscErrorCode PSTDDRowsOpenWidened(Mat A, PSTDDRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(A, rows));
  if (!PSTDDIsComplexMatrix(rows->A)) PetscCall(PSTDDRowsWeigh(rows, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the entries in other ranks' columns to those, transposed. They arrive by ascending column. */
static PetscErrorCode SendMirrorImages(const PSTDDRows *rows, Entry *in[], size_t *nreceived)
{
  PSTDDExchange exchange;
  PetscMPIInt  *owner;
  size_t       *count;
  Entry        *out;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows->layout->size, &count, rows->nghost + 1, &owner));
  for (PetscInt g = 0; g < rows->nghost; g++) PetscCall(PetscLayoutFindOwner(rows->layout, rows->ghost[g], &owner[g]));
  for (PetscInt k = 0; k < rows->i[1][rows->m]; k++) count[owner[rows->j[1][k]]]++;
  PetscCall(PSTDDExchangeCreate(rows->layout->comm, count, &exchange));
  PetscCall(PetscCalloc1(exchange.outroom + 1, &out));
  PetscCall(PetscMalloc1(exchange.inroom + 1, in));
  PetscCall(PetscArraycpy(count, exchange.start, rows->layout->size));
  for (PetscInt r = 0; r < rows->m; r++)
    for (PetscInt k = rows->i[1][r]; k < rows->i[1][r + 1]; k++)
      out[count[owner[rows->j[1][k]]]++] = (Entry){rows->ghost[rows->j[1][k]], rows->start + r, rows->a[1][k]};
  PetscCall(PSTDDExchangeRun(&exchange, sizeof(Entry), out, *in));
  *nreceived = exchange.nreceived;
  PetscCall(PSTDDExchangeDestroy(&exchange));
  PetscCall(PetscFree(out));
  PetscCall(PetscFree2(count, owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDRowsOpenTransposed(const PSTDDRows *rows, PSTDDRows *transposed)
{
  const PetscInt m = rows->m, nowned = rows->i[0][m];
  Entry         *in  = NULL;
  size_t         nin = 0;
  PetscInt      *next;
  PSTDDCSR       csr;
  Mat            T;

  PetscFunctionBegin;
  if (rows->nparts > 1) PetscCall(SendMirrorImages(rows, &in, &nin));
  PetscCall(PSTDDCSRCreate(m, (size_t)nowned + nin, &csr));
  PetscCall(PetscCalloc1(m + 1, &next));
  for (PetscInt k = 0; k < nowned; k++) next[rows->j[0][k]]++;
  for (size_t k = 0; k < nin; k++) next[in[k].row - rows->start]++;
  for (csr.m = 0; csr.m < m; csr.m++) csr.i[csr.m + 1] = csr.i[csr.m] + next[csr.m];
  for (PetscInt r = 0; r < m; r++) next[r] = csr.i[r];
  for (PetscInt r = 0; r < m; r++) {
    for (PetscInt k = rows->i[0][r]; k < rows->i[0][r + 1]; k++) {
      csr.j[next[rows->j[0][k]]]   = rows->start + r;
      csr.a[next[rows->j[0][k]]++] = rows->a[0][k];
    }
  }
  for (size_t k = 0; k < nin; k++) {
    csr.j[next[in[k].row - rows->start]]   = in[k].column;
    csr.a[next[in[k].row - rows->start]++] = in[k].value;
  }
  PetscCall(PetscFree(next));
  PetscCall(PetscFree(in));
  PetscCall(PSTDDCSRToMat(rows->layout->comm, &csr, m, &T));
  PetscCall(PSTDDRowsOpen(T, transposed));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The column of the matrix for entry k of a part, which may be the end of row r. */
static PetscInt ColumnAt(const PSTDDRows *rows, PetscInt p, PetscInt r, PetscInt k)
{
  return k < rows->i[p][r + 1] ? PSTDDGlobalColumn(rows, p * rows->m + rows->j[p][k]) : PETSC_MAX_INT;
}

/* Replaces a matrix by its mean with its transpose. */
PetscErrorCode PSTDDSymmetrise(Mat *A)
{
  PSTDDRows a, t;
  PSTDDCSR  csr;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpen(*A, &a));
  PetscCall(PSTDDRowsOpenTransposed(&a, &t));
  PetscCall(PSTDDCSRCreate(a.m, PSTDDCountEntries(&a) + PSTDDCountEntries(&t), &csr));
  for (PetscInt r = 0, used = 0; r < a.m; csr.i[csr.m = ++r] = used) {
    for (PetscInt p = 0; p < a.nparts; p++) {
      for (PetscInt k = a.i[p][r], l = t.i[p][r]; k < a.i[p][r + 1] || l < t.i[p][r + 1]; used++) {
        csr.j[used] = PetscMin(ColumnAt(&a, p, r, k), ColumnAt(&t, p, r, l));
        csr.a[used] = ColumnAt(&a, p, r, k) == csr.j[used] ? a.a[p][k++] / 2 : 0;
        if (ColumnAt(&t, p, r, l) == csr.j[used]) csr.a[used] += t.a[p][l++] / 2;
      }
    }
  }
  PetscCall(PSTDDRowsClose(&t));
  PetscCall(MatDestroy(A));
  PetscCall(PSTDDCSRToMat(a.layout->comm, &csr, a.m, A));
  PetscCall(PSTDDRowsClose(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the values of one AIJ matrix or shell into another, if they have the same pattern. */
PetscErrorCode PSTDDCopyValues(Mat from, Mat to, PetscBool *same)
{
  PSTDDRows a, b;
  int       equal;

  PetscFunctionBegin;
  PetscCall(PSTDDMatrixRead(from, &a));
  PetscCall(PSTDDMatrixRead(to, &b));
  equal = a.nparts == b.nparts && a.m == b.m && a.nghost == b.nghost && (!a.nghost || !memcmp(a.ghost, b.ghost, (size_t)a.nghost * sizeof(PetscInt)));
  for (PetscInt p = 0; p < a.nparts && equal; p++)
    equal = !memcmp(a.i[p], b.i[p], ((size_t)a.m + 1) * sizeof(PetscInt)) && (!a.i[p][a.m] || !memcmp(a.j[p], b.j[p], (size_t)a.i[p][a.m] * sizeof(PetscInt)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)from)));
  *same = (PetscBool)equal;
  for (PetscInt p = 0; p < a.nparts && equal && PSTDDRowsOfShell(to); p++) PetscCall(PetscArraycpy((PetscComplex *)b.a[p], a.a[p], a.i[p][a.m]));
  PetscCall(PSTDDMatrixRestore(&a));
  PetscCall(PSTDDMatrixRestore(&b));
  if (equal) PetscCall(PSTDDRowsOfShell(to) ? PetscObjectStateIncrease((PetscObject)to) : MatCopy(from, to, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
