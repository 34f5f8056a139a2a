/* What the direct solver asks of a method of factorisation, and what it tells it. */
#ifndef PSTDD_BACKEND_H
#define PSTDD_BACKEND_H

#include "../sys/machine.h"
#include "factor.h"
#include "ordering/ordering.h"

/* A method factors diag(scale) A diag(scale), which suits single precision whatever the units, and solves with A itself. */
typedef struct {
  MPI_Comm            comm;
  PSTDDFactorConfig   config;
  PSTDDFactorControls controls;
  double             *scale;   /* has all rows, on every rank */
  uint64_t            pattern; /* a hash of everything that an analysis depends on */
  PSTDDSeparators     separators;
  PSTDDFactorReport   report; /* the method reads `precision` and `pivoted`, and writes `status`, `cause` and `bytes` */
} PSTDDJob;

/* A method keeps its data behind one pointer, which is NULL at first. */
typedef struct {
  PetscErrorCode (*factor)(PSTDDJob *, const PSTDDSparse *, void **data);
  PetscErrorCode (*solve)(PSTDDJob *, void *data, const PSTDDSolve *);
  PetscErrorCode (*destroy)(void **data);
} PSTDDBackend;

#endif
