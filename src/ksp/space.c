/* Block GCR that drops directions as they converge, and keeps its space. */
#include "../sys/blas.h"
#include "space.h"

#define MINOR     0.03  /* a direction with less than this share of the largest waits, and may never be needed */
#define DEPENDENT 1e-11 /* what is left of a vector that the space holds already */
#define WIDE      16    /* so many residuals do not all stand still, as one may, and need no orthogonal directions */
#define CANCELLED 0.02  /* a vector that shrinks to this is orthogonalised again */

/* C = alpha op(A) op(B) + beta C, of m x n. */
static PetscErrorCode Product(const char how[2], PetscInt m, PetscInt n, PetscInt k, PetscComplex alpha, const PetscComplex A[], PetscInt lda,
                              const PetscComplex B[], PetscInt ldb, PetscComplex beta, PetscComplex C[])
{
  const PetscBLASInt M = (PetscBLASInt)m, N = (PetscBLASInt)n, K = (PetscBLASInt)k, one = 1;
  const PetscBLASInt LDA = (PetscBLASInt)PetscMax(lda, 1), LDB = (PetscBLASInt)PetscMax(ldb, 1);

  PetscFunctionBegin;
  if (!m || !n) PetscFunctionReturn(PETSC_SUCCESS);
  if (n == 1 && k && how[1] == 'N')
    PetscCallBLAS("gemv", PSTDDgemv(how, how[0] == 'N' ? &M : &K, how[0] == 'N' ? &K : &M, &alpha, A, &LDA, B, &one, &beta, C, &one));
  else PetscCallBLAS("gemm", PSTDDgemm(how, how + 1, &M, &N, &K, &alpha, A, &LDA, B, &LDB, &beta, C, &M));
  PetscCall(PSTDDLogFlops(2.0 * M * N * K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = A^H B, over all ranks. */
static PetscErrorCode Inner(const PSTDDSpace *space, PetscInt na, const PetscComplex A[], PetscInt nb, const PetscComplex B[], PetscComplex G[])
{
  PetscFunctionBegin;
  PetscCall(Product("CN", na, nb, space->m, 1, A, space->m, B, space->m, 0, G));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, G, (PetscMPIInt)(na * nb), MPIU_COMPLEX, MPIU_SUM, space->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes out of V what lies along orthonormal columns; G gets how much. */
static PetscErrorCode Project(const PSTDDSpace *space, PetscInt count, const PetscComplex basis[], PetscInt n, PetscComplex V[], PetscComplex G[])
{
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Inner(space, count, basis, n, V, G));
  PetscCall(Product("NN", space->m, n, count, -1, basis, space->m, G, count, 1, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSpaceNorms(const PSTDDSpace *space, PetscInt n, const PetscComplex V[], PetscReal norm[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++, V += space->m) {
    PetscReal sum = 0;

    for (PetscInt r = 0; r < space->m; r++) sum += PSTDDSquare(V[r]);
    norm[k] = sum;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, (PetscMPIInt)n, MPIU_REAL, MPI_SUM, space->comm));
  for (PetscInt k = 0; k < n; k++) norm[k] = PetscSqrtReal(norm[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the *n columns that follow the space's in `basis` orthonormal to those and to each other, as far as the first that is dependent,
  by Gram-Schmidt and Cholesky, twice if need be. Their coefficients go to the packed columns of R, unless it is NULL.
*/
static PetscErrorCode Orthonormalise(const PSTDDSpace *space, PetscComplex basis[], PetscComplex R[], PetscInt *n)
{
  const PetscInt     count = space->count;
  const PetscComplex one   = 1;
  PetscComplex      *V     = basis + (size_t)count * space->m, *G, *T;
  PetscReal         *before, shrunk = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count * *n + 1, &G, *n * *n + 1, &T, *n + 1, &before));
  for (int pass = 0; pass < 2 && *n && shrunk < CANCELLED; pass++) {
    const PetscBLASInt ld = (PetscBLASInt)*n, m = (PetscBLASInt)space->m;
    PetscBLASInt       info, good;

    PetscCall(PSTDDSpaceNorms(space, *n, V, before));
    PetscCall(Project(space, count, basis, *n, V, G));
    PetscCall(Inner(space, *n, V, *n, V, T));
    PetscCallBLAS("potrf", PSTDDpotrf("U", &ld, T, &ld, &info));
    shrunk = 1;
    for (good = 0; good < (info ? info - 1 : ld) && creal(T[good * (ld + 1)]) > DEPENDENT * before[good]; good++)
      shrunk = PetscMin(shrunk, creal(T[good * (ld + 1)]) / before[good]);
    *n = good;
    if (m && good) PetscCallBLAS("trsm", PSTDDtrsm("R", "U", "N", "N", &m, &good, &one, T, &ld, V, &m));
    for (PetscInt j = 0; j < good && R; j++) { /* the column so far, which at first is a unit vector, times [1 G; 0 T] */
      PetscComplex *column = R + (size_t)(count + j) * (count + j + 1) / 2;

      for (PetscInt i = 0; i <= count + j && !pass; i++) column[i] = i == count + j;
      for (PetscInt k = 0; k <= j; k++) {
        const PetscComplex t = column[count + k];

        column[count + k] = 0;
        for (PetscInt i = 0; i < count && t != 0; i++) column[i] += G[i + k * count] * t;
        for (PetscInt i = 0; i <= k; i++) column[count + i] += T[i + k * ld] * t;
      }
    }
  }
  PetscCall(PetscFree3(G, T, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the residuals gain from the directions that they have not met. */
static PetscErrorCode Minimise(PSTDDSpace *space)
{
  const PetscInt first = space->nused, n = space->count - first;
  PetscComplex  *G;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * space->nrhs + 1, &G));
  PetscCall(Project(space, n, space->Q + (size_t)first * space->m, space->nrhs, space->residual, G));
  PetscCall(PetscRealloc(((size_t)space->count * space->nrhs + 1) * sizeof(PetscComplex), &space->Y));
  for (PetscInt k = 0; k < n * space->nrhs; k++) space->Y[(first + k % n) * space->nrhs + k / n] = G[k];
  space->nused = space->count;
  PetscCall(PetscFree(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes nrhs right-hand sides, which it turns into their residuals from now on. */
PetscErrorCode PSTDDSpaceBegin(PSTDDSpace *space, PetscInt nrhs, PetscComplex residual[])
{
  PetscFunctionBegin;
  PetscCall(PSTDDSpaceEnd(space));
  space->nrhs     = nrhs;
  space->residual = residual;
  PetscCall(Minimise(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the first n solutions from the kept directions. */
PetscErrorCode PSTDDSpaceSolution(const PSTDDSpace *space, PetscInt n, PetscComplex X[])
{
  PetscComplex *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(space->nused * n + 1, &y));
  for (PetscInt k = 0; k < n; k++) {
    PetscComplex *yk = y + k * space->nused;

    for (PetscInt j = 0; j < space->nused; j++) yk[j] = space->Y[j * space->nrhs + k];
    for (PetscInt j = space->nused - 1; j >= 0; j--) {
      const PetscComplex *column = space->R + (size_t)j * (j + 1) / 2, known = yk[j] /= column[j];

      for (PetscInt i = 0; i < j; i++) yk[i] -= column[i] * known;
    }
  }
  if (space->flushed && X != space->flushed) PetscCall(PetscArraycpy(X, space->flushed, (size_t)n * space->m));
  PetscCall(Product("NN", space->m, n, space->nused, 1, space->Z, space->m, y, space->nused, space->flushed ? 1 : 0, X));
  PetscCall(PetscFree(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for up to *n more directions. A full space forgets its newer half; the older has the waves that every source excites. */
static PetscErrorCode MakeRoom(PSTDDSpace *space, PetscInt *n)
{
  PetscFunctionBegin;
  *n = PetscMin(*n, space->most - space->most / 2);
  if (space->count + *n > space->most) {
    if (!space->flushed) PetscCall(PetscCalloc1((size_t)space->nrhs * space->m + 1, &space->flushed));
    PetscCall(PSTDDSpaceSolution(space, space->nrhs, space->flushed));
    space->count = space->nused = space->most / 2;
    PetscCall(PetscArrayzero(space->Y, space->count * space->nrhs));
  }
  if (space->count + *n <= space->room) PetscFunctionReturn(PETSC_SUCCESS);
  space->room = PetscMin(PetscMax(2 * (space->count + *n), 8 * space->nrhs), space->most); /* what is not reached is never touched */
  PetscCall(PetscRealloc(((size_t)space->room * space->m + 1) * sizeof(PetscComplex), &space->Z));
  PetscCall(PetscRealloc(((size_t)space->room * space->m + 1) * sizeof(PetscComplex), &space->Q));
  for (int k = 0; k < 2; k++) PSTDDAdviseHugePages(k ? space->Q : space->Z, (size_t)space->room * space->m * sizeof(PetscComplex));
  PetscCall(PetscRealloc((size_t)space->room * (space->room + 1) / 2 * sizeof(PetscComplex), &space->R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room behind the others for up to *n directions of the caller's. */
PetscErrorCode PSTDDSpaceReserve(PSTDDSpace *space, PetscInt *n)
{
  return PSTDDShareError(space->comm, MakeRoom(space, n));
}

/*
  Writes *n new directions behind the others in Z: the singular vectors of the residuals that matter, if these are to fall below `goal`.
  The caller may change them unless they are to be orthogonal to the old ones, writes their images behind Q, and calls PSTDDSpaceExtend().
*/
PetscErrorCode PSTDDSpacePropose(PSTDDSpace *space, PetscReal goal, PetscBool orthogonal, PetscInt *n)
{
  const PetscBLASInt p = (PetscBLASInt)space->nrhs, lwork = 64 * p;
  PetscBLASInt       info;
  PetscComplex      *G, *work;
  PetscReal         *value, *realwork;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(p * p, &G, lwork, &work, p, &value, 3 * p, &realwork));
  PetscCall(Inner(space, p, space->residual, p, space->residual, G));
  for (PetscInt k = 0; k < p; k++) { /* leaves out those that are there; the sign puts the largest first */
    const PetscBool there = (PetscBool)(cabs(G[k * (p + 1)]) <= goal * goal);

    for (PetscInt i = 0; i < p && there; i++) G[i + k * p] = G[k + i * p] = 0;
  }
  for (PetscInt k = 0; k < (PetscInt)p * p; k++) G[k] = -G[k];
  PetscCallBLAS("heev", PSTDDheev("V", "U", &p, G, &p, value, work, (PetscBLASInt *)&lwork, realwork, &info));
  for (*n = 0; *n < p && !info && -value[*n] > PetscMax(goal * goal, -MINOR * MINOR * value[0]); ++*n)
    for (PetscInt i = 0; i < p; i++) G[i + *n * p] /= PetscSqrtReal(-value[*n]);
  PetscCall(PSTDDSpaceReserve(space, n));
  PetscCall(Product("NN", space->m, *n, p, 1, space->residual, space->m, G, p, 0, space->Z + (size_t)space->count * space->m));
  PetscCall(PetscFree4(G, work, value, realwork));
  if (!orthogonal || p >= WIDE) space->oblique = PETSC_TRUE;
  if (!space->oblique) PetscCall(Orthonormalise(space, space->Z, NULL, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *n becomes the number that were new. */
PetscErrorCode PSTDDSpaceExtend(PSTDDSpace *space, PetscInt *n)
{
  PetscFunctionBegin;
  PetscCall(Orthonormalise(space, space->Q, space->R, n));
  space->count += *n;
  if (space->nrhs) PetscCall(Minimise(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSpaceEnd(PSTDDSpace *space)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(space->Y));
  PetscCall(PetscFree(space->flushed));
  space->nrhs = space->nused = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSpaceClear(PSTDDSpace *space)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSpaceEnd(space));
  PetscCall(PetscFree(space->Z));
  PetscCall(PetscFree(space->Q));
  PetscCall(PetscFree(space->R));
  space->count = space->room = 0;
  space->oblique             = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
