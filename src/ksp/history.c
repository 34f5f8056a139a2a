/*
  The solutions of earlier matrices. Along a sweep of frequencies or an optimisation, the next solution lies nearly in their span.
  They are kept as Q R in a space without directions, and become the first directions of the space for a new matrix.
*/
#include "../sys/blas.h"
#include "kspimpl.h"

#define SPARE 3    /* solutions beyond those that are to be kept, so that the oldest are dropped together */
#define ROWS  1024 /* that are turned at a time */

/* Drops all but the newest solutions: a QR factorisation of their coefficients tells how to turn the basis. */
static PetscErrorCode Shorten(PSTDDSpace *history, PetscInt kept)
{
  const PetscBLASInt count = (PetscBLASInt)history->count, n = (PetscBLASInt)kept, lwork = 64 * n, m = (PetscBLASInt)history->m;
  const PetscComplex one = 1, zero = 0;
  PetscComplex      *U, *tau, *work, *turned;
  PetscBLASInt       info;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count * n, &U, n, &tau, lwork, &work, ROWS * n, &turned));
  for (size_t k = 0, j = (size_t)(count - n); k < (size_t)n; k++, j++) PetscCall(PetscArraycpy(U + k * count, history->R + j * (j + 1) / 2, j + 1));
  PetscCallBLAS("geqrf", PSTDDgeqrf((PetscBLASInt *)&count, (PetscBLASInt *)&n, U, (PetscBLASInt *)&count, tau, work, (PetscBLASInt *)&lwork, &info));
  for (size_t k = 0; k < (size_t)n; k++) PetscCall(PetscArraycpy(history->R + k * (k + 1) / 2, U + k * count, k + 1));
  PetscCallBLAS(
    "ungqr", PSTDDungqr((PetscBLASInt *)&count, (PetscBLASInt *)&n, (PetscBLASInt *)&n, U, (PetscBLASInt *)&count, tau, work, (PetscBLASInt *)&lwork, &info));
  for (PetscBLASInt first = 0; first < m; first += ROWS) {
    const PetscBLASInt rows = PetscMin(ROWS, m - first);

    PetscCallBLAS("gemm", PSTDDgemm("N", "N", &rows, &n, &count, &one, history->Q + first, &m, U, &count, &zero, turned, &rows));
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(PetscArraycpy(history->Q + k * m + first, turned + k * rows, rows));
  }
  history->count = kept;
  PetscCall(PetscFree4(U, tau, work, turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeRoom(PSTDDSpace *history, PetscInt room)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc(((size_t)room * history->m + 1) * sizeof(PetscComplex), &history->Q));
  PetscCall(PetscRealloc((size_t)room * (room + 1) / 2 * sizeof(PetscComplex), &history->R));
  history->room = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds n solutions, of the system or of its transpose, if the preconditioner wants any kept. Otherwise all are forgotten. */
PetscErrorCode PSTDDRemember(KSP ksp, PetscBool transpose, PetscInt n, const PetscComplex X[], size_t ldx)
{
  KSP_PSTDD   *method  = (KSP_PSTDD *)ksp->data;
  PSTDDSpace  *history = &method->history[transpose];
  PetscInt     kept = 0, m = 0;
  PSTDDSweeper sweeper;

  PetscFunctionBegin;
  PetscCall(PSTDDFindSweeper(ksp, &sweeper));
  if (sweeper.ops) {
    const PSTDDSweeperFacts facts = sweeper.ops->describe(sweeper.pc);

    kept = facts.kept;
    m    = kept ? facts.fold->m : 0;
  }
  for (int k = 0; k < 2 && !kept; k++) PetscCall(PSTDDSpaceClear(&method->history[k]));
  history->comm = PetscObjectComm((PetscObject)ksp);
  history->m    = m;
  if (kept && history->room < kept + SPARE) PetscCall(PSTDDShareError(history->comm, MakeRoom(history, kept + SPARE)));
  for (PetscInt k = 0; k < n && kept && n <= kept; k++) {
    if (history->count >= kept + SPARE) PetscCall(Shorten(history, kept));
    PetscCall(PetscArraycpy(history->Q + (size_t)history->count * m, X + k * ldx, m));
    PetscCall(PSTDDSpaceExtend(history, &(PetscInt){1}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an empty space over all unknowns the span of the earlier solutions, once for each matrix. */
PetscErrorCode PSTDDRecall(KSP ksp)
{
  KSP_PSTDD        *method  = (KSP_PSTDD *)ksp->data;
  PSTDDSpace       *space   = &method->space;
  const PSTDDSpace *history = &method->history[ksp->transpose_solve];
  PetscInt          n       = history->count;

  PetscFunctionBegin;
  if (!n || space->count || method->oncuts || method->system.facts.exact || !method->recalls[ksp->transpose_solve]) PetscFunctionReturn(PETSC_SUCCESS);
  method->recalls[ksp->transpose_solve] = PETSC_FALSE;
  PetscCall(PSTDDSpaceReserve(space, &n));
  PetscCall(PetscArraycpy(space->Z, history->Q, (size_t)n * space->m));
  PetscCall(PSTDDMultiplyDirections(ksp, n));
  PetscCall(PSTDDSpaceExtend(space, &n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
