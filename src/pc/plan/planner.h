/*
  The planner: one function without side effects, which says from the evidence what is to be factored next. A plan is the user's options
  with some of what they left open filled in. docs/architecture.md has the rules as a table.
*/
#ifndef PSTDD_PLANNER_H
#define PSTDD_PLANNER_H

#include "../base/base.h"

#define PSTDD_MOST_ATTEMPTS 32 /* for one set of values; the rules need far fewer */

/* Why the planner is asked. */
typedef enum {
  PSTDD_VALUES_CHANGED, /* and the factors in force might be kept */
  PSTDD_NEW_VALUES,     /* and they are to be factored */
  PSTDD_MESH_MEASURED,  /* the matrix has no grid, and layers have yet to be sought */
  PSTDD_ATTEMPTED,      /* the last decision has been carried out */
  PSTDD_SOLVE_BEGINS,
  PSTDD_SOLVE_SLOW,
  PSTDD_APPLIED_UNWATCHED,  /* no iteration that the plugin can see will make up for the factors' errors */
  PSTDD_SOLUTION_SENSITIVE, /* the solver package finds that rounding shows in a solution */
  PSTDD_SOLUTION_INACCURATE /* or that it falls short of LU's */
} PSTDDEvent;

/* Why a plan is set up. */
typedef enum {
  PSTDD_KEEP, /* none is */
  PSTDD_FIRST_GUESS,
  PSTDD_AS_BEFORE,
  PSTDD_SMALL,
  PSTDD_ZERO_DIAGONAL,
  PSTDD_BAD_PIVOTS,
  PSTDD_NOISY_FACTORS,
  PSTDD_RESONANCES,
  PSTDD_SLOW,
  PSTDD_UNWATCHED,
  PSTDD_BEHIND_LU,
  PSTDD_OUTDATED,
  PSTDD_MANY_SOLVES,
  PSTDD_FEW_SOLVES,
  PSTDD_POOR_SWEEP, /* from here on they vary a search's first plan */
  PSTDD_OTHER_CONVENTION,
  PSTDD_OTHER_AXIS,
  PSTDD_OTHER_LAYERS,
  PSTDD_BEST_AGAIN
} PSTDDReason;

typedef struct {
  PSTDDReason  reason;
  PSTDDOptions plan;
} PSTDDDecision;

/* What a sweep did to a pseudo-random source. All are 0 if it was not tried, and the first two infinite if it failed. */
typedef struct {
  PetscReal growth;     /* the residual after one application, over that before */
  PetscReal iterations; /* that a solve is expected to take; 0 if the growth gave no cause to ask, and infinite if it is hopeless */
  PetscReal noise;      /* the part of the growth that lies off the cuts, where exact factors would leave nothing */
} PSTDDTrial;

/* One factorisation of all subproblems, and what came of it. */
typedef struct {
  PSTDDReason    reason;
  PSTDDOptions   plan, used; /* as asked of the partition, and with what that chose */
  PSTDDBody      body;
  int            otheraxes; /* a bit for each along which the layers would fit */
  PCFailedReason failure;
  PSTDDTrial     trial;
  PSTDDFactored  factored;
} PSTDDAttempt;

/* The account of the solves, which is kept while the pattern is. */
typedef struct {
  /* Of the present matrix. */
  PetscReal solves, width;       /* its right-hand sides so far, and those of the latest solve */
  PetscReal earlier;             /* those that were done before the factors in force were made */
  PetscReal iterations, seconds; /* since then, over all right-hand sides */
  PetscBool tried, outdated;     /* whether it began with the factors of an earlier matrix, and whether it still has those */

  /* Of the factors in force. */
  PetscReal pace;        /* the iterations for a right-hand side while they were fresh; 0 if that is not known */
  PetscInt  served;      /* earlier matrices */
  PetscReal total, last; /* the seconds of all those with the set-up, and of the last without it */

  PetscReal    before;       /* the right-hand sides of the last matrix */
  PetscInt     losses, rest; /* tries of outdated factors that have failed in a row, and the matrices until the next */
  PSTDDAttempt lean;         /* what was in force before a purchase for many solves */
  PetscReal    leanpace;     /* 0 if there was none */
} PSTDDJobSoFar;

typedef struct {
  PSTDDEvent event;
  PetscReal  budget; /* the bytes that factors may take */

  /* Of the matrix. */
  PSTDDSize     size;
  PSTDDDiagonal diagonal;
  PetscBool     doubtful; /* whether its losses leave both time conventions likely */
  PetscBool     real;     /* whether it is real and no form of a complex system, on a PETSc with real scalars */
  PSTDDBody     bound;    /* of a mesh that has been measured: a box that is at least as dear to factor */

  /* Of its use. */
  PetscBool     packaged;     /* whether the solver package asks */
  PetscBool     learnt;       /* whether the plan in force has served an earlier matrix of this pattern */
  PetscBool     anyprecision; /* whether the precision is only its default, so that many solves may buy more */
  PetscBool     patient;      /* whether the last solve would have made up for outdated factors */
  PSTDDJobSoFar job;
  PSTDDDecision due;         /* what the planner has asked for, and has yet to be set up */
  PetscReal     spent, left; /* the iterations of a slow solve, counted for one right-hand side */

  PetscInt     nattempts; /* for the present values */
  PSTDDAttempt attempt[PSTDD_MOST_ATTEMPTS];
} PSTDDEvidence;

/* Whether a sweep itself, and not the waves, keeps a solve from converging. */
static inline PetscBool PSTDDIsWrong(PSTDDTrial trial)
{
  return (PetscBool)(trial.iterations >= PSTDD_ITERATIONS_STALLED && trial.growth > PSTDD_GROWTH_WRONG);
}

/* planner.c */
PSTDDDecision       PSTDDDecide(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *);
PetscReal           PSTDDTrustedGrowth(const PSTDDEvidence *, const PSTDDAttempt *);
PetscBool           PSTDDYieldsToWhole(const PSTDDOptions *given, const PSTDDEvidence *, const PSTDDAttempt *);
const PSTDDAttempt *PSTDDBestAttempt(const PSTDDOptions *given, const PSTDDEvidence *);
const PSTDDAttempt *PSTDDBetterThanGiven(const PSTDDOptions *given, const PSTDDEvidence *);

/* job.c */
PSTDDJobSoFar PSTDDNextMatrix(const PSTDDEvidence *);
PetscReal     PSTDDIterationInForce(const PSTDDEvidence *, PetscReal);
PetscInt      PSTDDSolutionsToKeep(const PSTDDEvidence *);

/* explain.c */
void           PSTDDDescribePlan(const PSTDDAttempt *, char[], size_t);
void           PSTDDDescribeOutcome(const PSTDDAttempt *, char[], size_t);
PetscErrorCode PSTDDViewAttempts(const PSTDDEvidence *, PetscViewer);
void           PSTDDBlame(const PSTDDOptions *given, const PSTDDEvidence *, const char prefix[], char[], size_t);

#endif
