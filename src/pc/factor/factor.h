/* The direct solver of a subproblem: a PC that is told whether its matrix is on a grid, in lexicographic order. */
#ifndef PSTDD_FACTOR_H
#define PSTDD_FACTOR_H

#include "../base/base.h"

#define PCPSTDDFACTOR   "pstddfactor"
#define PSTDD_MAX_BLOCK 32 /* right-hand sides solved together; a sweep needs two vectors for each */

typedef struct {
  PSTDDGrid        grid;
  PetscBool        unstructured, symmetric;
  PetscBool        unchecked; /* whether to do without the trial solve, which would be unfair to the benchmark's peer */
  PCPSTDDSolver    solver;
  PCPSTDDPrecision precision;
} PSTDDFactorConfig;

/*
  Two solves of one right-hand side each can share a backward substitution. The first gives its x only on a list, and leaves its forward
  substitution here. The x of the second is then the sum of both.
*/
typedef struct {
  void     *forward; /* of PSTDDFactorMemoBytes() */
  PetscBool held;
  PetscReal gain;
} PSTDDMemo;

/* Contiguous columns of right-hand sides b, and of their solutions x. */
typedef struct {
  PetscBool          transpose;
  PetscInt           nrhs;
  const PetscScalar *b;
  PetscScalar       *x;
  int                from, to; /* the lists off which b is zero, and on which x is wanted: a bit for each, or 0 for all unknowns */
  PetscInt           nlisted[2];
  const PetscInt    *listed[2];
  PSTDDMemo         *memo;
  PetscReal          gain[PSTDD_MAX_BLOCK]; /* the solver's: multiplies b on the way in and divides x, to keep them within the range of a float */
} PSTDDSolve;

/* The unknowns of a solve's `from` or `to` come in two runs, which may overlap. */
typedef struct {
  PetscInt        n;
  const PetscInt *index; /* or NULL for the first n */
} PSTDDUnknowns;

static inline PSTDDUnknowns PSTDDUnknownsOf(const PSTDDSolve *solve, int lists, int run, PetscInt all)
{
  if (!lists) return (PSTDDUnknowns){run ? 0 : all, NULL};
  return (PSTDDUnknowns){lists >> run & 1 ? solve->nlisted[run] : 0, solve->listed[run]};
}

static inline PetscInt PSTDDUnknownAt(PSTDDUnknowns unknowns, PetscInt k)
{
  return unknowns.index ? unknowns.index[k] : k;
}

PetscErrorCode PSTDDFactorSolve(PC, PSTDDSolve *);

/* On a PC of another type these do nothing, and report no failure and no memory. */
PetscErrorCode PCCreate_PSTDDFactor(PC);
PetscErrorCode PSTDDFactorConfigure(PC, const PSTDDFactorConfig *, PC);
PetscErrorCode PSTDDFactorGetFailure(PC, const char *[]);
PetscErrorCode PSTDDFactorGetMemory(PC, PetscLogDouble *);
size_t         PSTDDFactorMemoBytes(PC);

#endif
