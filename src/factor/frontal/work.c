/* Keeps the buffer of the triangular solves, and finds the fronts that a sparse solve must visit. */
#include "../../sys/machine.h"
#include "../../sys/shortage.h"
#include "work.h"

PetscErrorCode PSTDDWorkCreate(const PSTDDAnalysis *analysis, PSTDDWork **result)
{
  PSTDDWork *work;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  work             = *result;
  work->references = 1;
  PetscCall(PetscMalloc3(analysis->n, &work->listed[0], analysis->n, &work->listed[1], analysis->nfronts, &work->marks));
  PetscCall(PetscArrayzero(work->marks, analysis->nfronts));
  work->nlisted[0] = work->nlisted[1] = -1;
  work->nrows                         = (size_t)analysis->n + PSTDD_TILE * (size_t)(2 * analysis->largest + 2);
  work->nmarked[0]                    = analysis->front[analysis->nfronts].factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the buffer room for all unknowns, a front, its results and two tiles, with this many bytes for each row. `pointer` is the address of a pointer
  of any type, which is set to the buffer's first cache line. Collective.
*/
PetscErrorCode PSTDDWorkReserve(PSTDDWork *work, MPI_Comm comm, size_t width, void *pointer)
{
  void *aligned;

  PetscFunctionBegin;
  if (width > work->width) {
    PetscCall(PetscFree(work->buffer));
    work->width = 0;
    PetscCall(PSTDDShareError(comm, PetscMalloc1(work->nrows * width + PSTDD_SLACK, &work->buffer)));
    PSTDDAdviseHugePages(work->buffer, work->nrows * width);
    work->width = width;
  }
  aligned = PSTDDAligned(work->buffer);
  memcpy(pointer, &aligned, sizeof(aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The front that eliminates a position, by bisection. */
static PetscInt FrontOf(const PSTDDAnalysis *analysis, PetscInt position)
{
  PetscInt lo = 0, hi = analysis->nfronts;

  while (hi - lo > 1) {
    const PetscInt middle = (lo + hi) / 2;

    if (analysis->front[middle].first <= position) lo = middle;
    else hi = middle;
  }
  return lo;
}

/* Marks the fronts of some unknowns, and their ancestors. These are all that a right-hand side on the list reaches, and all that the solution on it needs. Shared fronts are always marked, for the sake of the other ranks. */
PetscErrorCode PSTDDWorkMark(PSTDDWork *work, const PSTDDAnalysis *analysis, int list, PetscInt n, const PetscInt unknowns[])
{
  const PSTDDFront *front = analysis->front;
  const uint8_t     mark  = (uint8_t)(1 << list);
  uint8_t          *marks = work->marks;

  PetscFunctionBegin;
  if (n == work->nlisted[list] && (!n || !memcmp(unknowns, work->listed[list], n * sizeof(PetscInt)))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(work->listed[list], unknowns, n));
  work->nlisted[list] = n;
  for (PetscInt f = 0; f < analysis->nfronts; f++) marks[f] = (uint8_t)(front[f].kind == PSTDD_FRONT_SHARED ? marks[f] | mark : marks[f] & ~mark);
  for (PetscInt k = 0, f = 0; k < n; k++) {
    const PetscInt p = analysis->place[unknowns[k]];

    if (p < front[f].first || p >= front[f].first + front[f].size) f = FrontOf(analysis, p);
    for (PetscInt up = f; !(marks[up] & mark); up = PetscMax(front[up].parent, up)) marks[up] |= mark;
  }
  for (int lists = 1; lists < 4; lists++) {
    work->nmarked[lists] = 0;
    for (PetscInt f = 0; f < analysis->nfronts; f++) work->nmarked[lists] += marks[f] & lists ? front[f + 1].factor - front[f].factor : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up one reference. */
PetscErrorCode PSTDDWorkDestroy(PSTDDWork **handle)
{
  PSTDDWork *work = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!work || --work->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3(work->listed[0], work->listed[1], work->marks));
  PetscCall(PetscFree(work->buffer));
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
