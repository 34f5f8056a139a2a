/* Seeded random matrices for the tests of the direct solver. They are small, and every rank has all of each. */
#ifndef PSTDD_TESTS_PATTERNS_H
#define PSTDD_TESTS_PATTERNS_H

#include "../src/factor/factor.h"
#include "cases.h"

typedef struct {
  PetscInt          n, *i, *j;
  PSTDDComplex     *a, *dense; /* the second is column-major, or NULL */
  PSTDDFactorConfig config;
  PetscBool         star;         /* whether the grid's stencil has no corners */
  PetscInt         *none, *ghost; /* for its share on this rank */
  PetscSF           halo;
} Sample;

PetscInt       Pick(uint64_t *, PetscInt, PetscInt);
PSTDDComplex   PickNumber(uint64_t *);
PetscErrorCode SampleOnGraph(uint64_t, Sample *);
PetscErrorCode SampleOnGrid(uint64_t, Sample *);
PetscErrorCode SampleFull(uint64_t, Sample *);
PetscErrorCode SampleOfWaves(uint64_t, const PetscInt[3], double, Sample *);
PetscErrorCode SampleSpread(uint64_t *, Sample *, PSTDDSparse *);
PetscErrorCode SampleDestroy(Sample *);

#endif
