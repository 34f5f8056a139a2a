/* A request for triangular solves, which may say that its right-hand sides are sparse, or that only part of the solution is wanted. */
#ifndef PSTDD_SOLVE_H
#define PSTDD_SOLVE_H

#include "sparse.h"

#define PSTDD_MAX_BLOCK 32 /* right-hand sides that are solved together */

/*
  A saved forward substitution. With it, two solves of one right-hand side each share a backward substitution. The first gives its x only on
  a list, and saves its forward substitution here. The x of the second is then the sum of both solutions.
*/
typedef struct {
  void     *forward; /* has PSTDDFactorMemoBytes() bytes */
  PetscBool held;    /* whether the first solve has been done */
  double    gain;    /* that the first solve used */
} PSTDDMemo;

/* The right-hand sides b and the solutions x are contiguous columns of this rank's rows. The caller names up to two lists of unknowns. */
typedef struct {
  PetscBool           transpose;
  PetscInt            nrhs;
  const PSTDDComplex *b;
  PSTDDComplex       *x;
  int                 from; /* has bit k set if b may be nonzero on list k, and is 0 if b may be nonzero anywhere */
  int                 to;   /* says in the same way where x is wanted; elsewhere x is undefined */
  PetscInt            nlisted[2];
  const PetscInt     *listed[2];
  PSTDDMemo          *memo; /* may be NULL */

  /* Set by the solver. */
  double gain[PSTDD_MAX_BLOCK]; /* multiplies b and divides x, to keep them within the range of a float */
  double signature;             /* of all ranks' lists, on several ranks: equal lists have equal signatures, which are positive */
} PSTDDSolve;

typedef struct {
  PetscInt        n;
  const PetscInt *index; /* NULL stands for the first n unknowns */
} PSTDDUnknowns;

/* The unknowns that `lists`, a solve's `from` or `to`, selects are the union of two runs, which may overlap. Returns run 0 or run 1. */
static inline PSTDDUnknowns PSTDDUnknownsOf(const PSTDDSolve *solve, int lists, int run, PetscInt all)
{
  if (!lists) return (PSTDDUnknowns){run ? 0 : all, NULL};
  return (PSTDDUnknowns){lists >> run & 1 ? solve->nlisted[run] : 0, solve->listed[run]};
}

static inline PetscInt PSTDDUnknownAt(PSTDDUnknowns unknowns, PetscInt k)
{
  return unknowns.index ? unknowns.index[k] : k;
}

#endif
