/* The one loop over the fronts. The factorisation and all solves run through it. */
#ifndef PSTDD_TRAVERSE_H
#define PSTDD_TRAVERSE_H

#include "vector.h"

/* Works on one front. Returns whether the loop should go on. */
typedef PetscBool FrontKernel(void *context, const PSTDDFront *);

/* A kernel for each kind of front. They are passed by value, so that the compiler can inline them into the loop. */
typedef struct {
  FrontKernel *dense, *lowrank, *shared;
} FrontKernels;

typedef enum { LEAVES_FIRST, ROOTS_FIRST } Direction;

/* The fronts that a loop visits: those that have one of the marks in `lists`, or all if that is 0. */
typedef struct {
  const PSTDDAnalysis *analysis;
  const uint8_t       *marks;
  int                  lists;
} Selection;

/* Returns whether the loop reached its end. */
KERNEL PetscBool Traverse(Selection some, Direction direction, FrontKernels kernels, void *context)
{
  const PSTDDFront *front = some.analysis->front;
  PetscBool         more  = PETSC_TRUE;

  for (PetscInt k = 0, n = some.analysis->nfronts; k < n && more; k++) {
    const PetscInt f = direction == LEAVES_FIRST ? k : n - 1 - k;

    if (some.lists && !(some.marks[f] & some.lists)) continue;
    switch (front[f].kind) {
    case PSTDD_FRONT_DENSE:
      more = kernels.dense(context, &front[f]);
      break;
    case PSTDD_FRONT_LOW_RANK:
      more = kernels.lowrank(context, &front[f]);
      break;
    case PSTDD_FRONT_SHARED:
      more = kernels.shared(context, &front[f]);
      break;
    }
  }
  return more;
}

/* A sparse right-hand side needs zeros in x at all fronts that the solve will visit, and at all if x is saved in a memo. Each unknown takes `bytes` there. */
KERNEL void ClearUnknowns(const PSTDDAnalysis *analysis, const PSTDDWork *work, const PSTDDSolve *solve, size_t bytes, void *x)
{
  if (!solve->from || !solve->to || solve->memo) memset(x, 0, bytes * analysis->n);
  else
    for (PetscInt f = 0; f < analysis->nfronts; f++)
      if (work->marks[f] & (solve->from | solve->to)) memset((char *)x + bytes * analysis->front[f].first, 0, bytes * analysis->front[f].size);
}

#endif
