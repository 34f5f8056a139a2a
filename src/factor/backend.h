/* What the direct solver asks of a method of factorisation, and what it tells it. */
#ifndef PSTDD_BACKEND_H
#define PSTDD_BACKEND_H

#include "../sys/machine.h"
#include "factor.h"
#include "ordering/ordering.h"

/* A method factors diag(scale) A diag(scale), which suits single precision whatever the units, and solves with A itself. */
typedef struct {
  MPI_Comm            comm;
  PetscMPIInt         size, rank;
  PetscInt            m; /* this rank's rows */
  PSTDDFactorConfig   config;
  PSTDDFactorControls controls;
  double             *scale;     /* of this rank's rows, and then of its ghosts */
  char               *hollow;    /* whether each of its rows has a zero on the diagonal, in a matrix without a grid */
  PetscBool           anyhollow; /* on any rank */
  uint64_t            pattern;   /* a hash of everything that an analysis depends on */
  PSTDDSeparators     separators;
  PSTDDFactorReport   report; /* the method reads `precision` and `pivoted`, and writes `status`, `cause` and the bytes */
} PSTDDJob;

PetscErrorCode PSTDDMeasure(PSTDDJob *, const PSTDDSparse *);

/* Writes the scaled entries of a row to an array of complex numbers in the job's arithmetic, from the k-th on. */
static inline void PSTDDScaleRow(const PSTDDJob *job, const PSTDDSparse *A, PetscInt r, void *values, size_t k)
{
  const double *scale = job->scale, own = scale[r];

  if (job->report.precision == PSTDD_DOUBLE) {
    PSTDD_FOR_ROW(A, r, c, a, ((PSTDDComplex *)values)[k++] = a * (own * scale[c]))
  } else {
    PSTDD_FOR_ROW(A, r, c, a, ((PSTDDSingleComplex *)values)[k++] = (PSTDDSingleComplex)(a * (own * scale[c])))
  }
}

/* A method keeps its data behind one pointer, which is NULL at first. */
typedef struct {
  PetscErrorCode (*factor)(PSTDDJob *, const PSTDDSparse *, void **data);
  PetscErrorCode (*solve)(PSTDDJob *, void *data, const PSTDDSolve *);
  PetscErrorCode (*destroy)(void **data);
} PSTDDBackend;

#endif
