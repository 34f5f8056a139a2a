/* What the parts of the planner share: ways to change a plan, and its price. */
#ifndef PSTDD_PLANS_H
#define PSTDD_PLANS_H

#include "planner.h"

static const PSTDDDecision keep = {.reason = PSTDD_KEEP};

static inline PSTDDOptions Whole(const PSTDDOptions *given, PSTDDOptions plan)
{
  plan.pieces[0] = plan.pieces[1] = plan.pieces[2] = 1;
  plan.axis                                        = given->axis;
  return plan;
}

static inline PSTDDOptions Exact(PSTDDOptions plan)
{
  plan.precision = PC_PSTDD_PRECISION_DOUBLE;
  plan.tolerance = 0;
  return plan;
}

static inline PSTDDCost CostOf(const PSTDDAttempt *attempt)
{
  return PSTDDEstimateCost(&attempt->plan, attempt->body, attempt->used.pieces[0]);
}

/* What one piece would cost. If the attempt was one, its own counts tell that better than any box. */
static inline PSTDDCost CostOfWhole(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt, const PSTDDOptions *plan)
{
  if (!PSTDDIsWhole(attempt->used) || !attempt->factored.own) return PSTDDEstimateCost(plan, attempt->body, 1);
  return PSTDDCostOfRefactoring(plan, attempt->factored, attempt->body.symmetric, evidence->size);
}

/* Whether these values have had a plan with so many layers, and no less precision, that failed. */
static inline PetscBool HasFailed(const PSTDDEvidence *evidence, const PSTDDOptions *plan)
{
  for (const PSTDDAttempt *other = evidence->attempt; other < evidence->attempt + evidence->nattempts; other++)
    if (other->failure && other->used.pieces[0] == plan->pieces[0] && other->plan.precision == plan->precision && other->plan.pivoted == plan->pivoted)
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* job.c */
PSTDDDecision PSTDDAfterChange(const PSTDDOptions *given, const PSTDDEvidence *);
PSTDDDecision PSTDDBeforeSolve(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *);
PSTDDDecision PSTDDWhileOutdated(const PSTDDOptions *plan, const PSTDDEvidence *);

#endif
