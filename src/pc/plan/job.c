/*
  Rent or buy, over a whole job. Iterating with the factors of an earlier matrix is renting, and so is iterating for each of many right-hand sides.
  All seconds are those of the cost model for the work that was counted, so that runs repeat and ranks agree.
*/
#include "plans.h"

static const PSTDDAttempt *InForce(const PSTDDEvidence *evidence)
{
  return evidence->attempt + evidence->nattempts - 1;
}

/* What the attempt's matrix would cost with a plan of so many layers. The box gives half precision the times of single, whose bytes it halves. */
static PSTDDCost PriceWith(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt, const PSTDDOptions *plan, PetscInt layers)
{
  PSTDDCost cost = layers == 1 ? CostOfWhole(evidence, attempt, plan) : PSTDDEstimateCost(plan, attempt->body, layers);

  if (plan->precision == PC_PSTDD_PRECISION_HALF && !PSTDDIsWhole(attempt->used)) cost.application /= 2;
  return cost;
}

static PSTDDCost PriceOf(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt)
{
  return PriceWith(evidence, attempt, &attempt->plan, attempt->used.pieces[0]);
}

/* The seconds of an iteration with the factors in force, for each of so many right-hand sides. */
PetscReal PSTDDIterationInForce(const PSTDDEvidence *evidence, PetscReal width)
{
  return PSTDDIterationTime(PriceOf(evidence, InForce(evidence)), evidence->size, width);
}

/* The applications that a right-hand side takes with fresh factors: as counted, or else as is usual. */
static PetscReal Pace(const PSTDDEvidence *evidence)
{
  const PSTDDAttempt *attempt = InForce(evidence);

  if (evidence->job.pace > 0) return evidence->job.pace;
  if (!PSTDDIsWhole(attempt->used)) return PSTDD_ITERATIONS_SWEPT;
  return PSTDDIsRounded(&attempt->plan) ? PSTDD_ITERATIONS_EXACT : 1;
}

/* The seconds of factoring again, and of so many solves after that. */
static PetscReal FreshStep(const PSTDDEvidence *evidence, PetscReal solves)
{
  return PriceOf(evidence, InForce(evidence)).setup + solves * Pace(evidence) * PSTDDIterationInForce(evidence, evidence->job.width);
}

/* Finds the plan, with fewer layers or more precision than the one in force, that would be soonest done with a set-up and so many solves, if that is within `seconds`. */
static PSTDDDecision Richer(const PSTDDOptions *given, const PSTDDEvidence *evidence, PetscReal solves, PetscReal seconds)
{
  const PSTDDAttempt *last   = InForce(evidence);
  const PetscInt      layers = last->used.pieces[0];
  PSTDDDecision       best   = keep;

  if (given->pieces[1] > 1 || given->pieces[2] > 1 || (layers > 1 && given->pieces[0] != PETSC_DECIDE)) return keep;
  for (PetscInt N = layers; N > 0; N = N > 2 ? 2 * ((N + 2) / 4) : N - 1) {
    for (int exact = 0; exact <= (N == 1 && evidence->anyprecision); exact++) {
      PSTDDDecision next = {PSTDD_MANY_SOLVES, N == 1 ? Whole(given, last->plan) : last->plan};
      PetscReal     pace, time;
      PSTDDCost     cost;

      if (exact) next.plan = Exact(next.plan);
      else if (evidence->event == PSTDD_VALUES_CHANGED) next.plan.tolerance = last->used.tolerance; /* outdated factors err by more than any */
      if (N == layers && next.plan.precision == last->plan.precision) continue;
      next.plan.pieces[0] = N;
      cost                = PriceWith(evidence, last, &next.plan, N);
      if (N > 1) pace = Pace(evidence) * PetscPowReal((PetscReal)(N - 1) / (PetscReal)(layers - 1), PSTDD_CUTS_POWER);
      else pace = PSTDDIsRounded(&next.plan) ? PetscMin(Pace(evidence), PSTDD_ITERATIONS_EXACT) : 1;
      time = cost.setup + solves * pace * PSTDDIterationTime(cost, evidence->size, evidence->job.width);
      if (time >= seconds || cost.bytes > evidence->budget || HasFailed(evidence, &next.plan)) continue;
      seconds = time;
      best    = next;
    }
  }
  return best;
}

/* Whether the factors in force cost so much that iterating with outdated ones might pay, for so many right-hand sides. */
static PetscBool IsDear(const PSTDDEvidence *evidence, PetscReal solves)
{
  const PetscReal rent = solves * PSTDD_ITERATIONS_OUTDATED * PSTDDIterationInForce(evidence, evidence->job.width);

  return (PetscBool)(evidence->patient && evidence->size.rows > PSTDD_ROWS_EXACT && rent < PriceOf(evidence, InForce(evidence)).setup);
}

/* The earlier solutions that are worth keeping, for the system and again for its transpose, and for which there is room beside the factors. */
PetscInt PSTDDSolutionsToKeep(const PSTDDEvidence *evidence)
{
  const PSTDDJobSoFar *job = &evidence->job;

  if (!evidence->nattempts || job->before == 0 || job->before > PSTDD_MOST_PORTS || job->rest > PSTDD_KEPT_SOLUTIONS / 2 || !IsDear(evidence, job->before))
    return 0;
  return (PetscInt)PetscClipInterval((evidence->budget - InForce(evidence)->factored.bytes) / (PSTDD_KEPT_BYTES * evidence->size.rows), 0,
                                     PSTDD_KEPT_SOLUTIONS * PetscSqrtReal(job->before));
}

/* Closes the account of a matrix. Outdated factors that have not paid are followed by a rest, which doubles with each such loss in a row. */
PSTDDJobSoFar PSTDDNextMatrix(const PSTDDEvidence *evidence)
{
  PSTDDJobSoFar job = evidence->job;

  if (job.solves == 0) return job;
  if (job.tried && job.outdated && job.seconds < FreshStep(evidence, job.solves)) job.losses = 0;
  else if (job.tried && job.served <= 1) {
    job.rest = (PetscInt)1 << PetscMin(job.losses, 20);
    job.losses++;
  } else if (job.rest) job.rest--;
  if (job.tried && !job.outdated) job.served = 0;
  job.total  = (job.outdated ? job.total : PriceOf(evidence, InForce(evidence)).setup) + job.seconds;
  job.served = job.outdated ? job.served + 1 : 1;
  job.last   = job.seconds;
  job.before = job.solves;
  job.solves = job.seconds = job.iterations = 0;
  job.tried                                 = PETSC_FALSE;
  return job;
}

/*
  The factors are renewed once a matrix has cost more than the mean of those that they have served, their set-up included. New ones are the
  best for as many right-hand sides as the last matrix had, which may also be the lean ones from before a purchase. Factors that are kept serve
  those of many matrices, for which fewer layers may pay. More precision does not, since they will be outdated.
*/
PSTDDDecision PSTDDAfterChange(const PSTDDOptions *given, const PSTDDEvidence *evidence)
{
  const PSTDDJobSoFar *job   = &evidence->job;
  const PetscReal      count = PetscMax(job->before, (PetscReal)given->solves), fresh = FreshStep(evidence, count);
  const PSTDDDecision  rich = job->before > 0 ? Richer(given, evidence, count, PSTDD_WORTH_A_CHANGE * fresh) : keep;

  if (job->leanpace > 0 && (job->rest || !IsDear(evidence, count) || job->lean.plan.precision != InForce(evidence)->plan.precision)) {
    const PSTDDCost lean = PriceOf(evidence, &job->lean);

    if (lean.setup + count * job->leanpace * PSTDDIterationTime(lean, evidence->size, job->width) < PSTDD_WORTH_A_CHANGE * fresh)
      return (PSTDDDecision){PSTDD_FEW_SOLVES, job->lean.plan};
  }
  if (job->served && !job->rest && IsDear(evidence, count)) {
    const PetscBool     keeps  = (PetscBool)(job->last <= job->total / (PetscReal)job->served);
    const PetscReal     solves = count * (1 + PSTDD_SOLVES_TO_COME * (PetscReal)job->served); /* that the next factors may serve */
    const PSTDDDecision whole  = Richer(given, evidence, solves, PSTDD_WORTH_A_CHANGE * (FreshStep(evidence, solves) - (keeps ? FreshStep(evidence, 0) : 0)));

    if (whole.reason && whole.plan.precision == InForce(evidence)->plan.precision) return whole;
    if (keeps) return keep;
  }
  return rich.reason ? rich : (PSTDDDecision){PSTDD_AS_BEFORE, InForce(evidence)->plan};
}

/* As many right-hand sides are expected as the user or the last matrix says, and else as many again as have come. */
PSTDDDecision PSTDDBeforeSolve(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *evidence)
{
  const PSTDDJobSoFar *job  = &evidence->job;
  const PetscReal      told = PetscMax(job->before, (PetscReal)given->solves), each = PSTDDIterationInForce(evidence, job->width);
  const PetscReal      left = job->width + (job->solves + job->width <= told ? told - job->solves - job->width : PSTDD_SOLVES_TO_COME * job->solves);

  if (job->outdated) {
    const PetscReal pace = job->solves > 0 ? job->iterations / job->solves : Pace(evidence) + PSTDD_ITERATIONS_OUTDATED;

    return job->solves + job->width > told && left * pace * each > FreshStep(evidence, left) ? PSTDDWhileOutdated(plan, evidence) : keep;
  }
  if (given->solves > 1 && job->solves + job->width <= (PetscReal)given->solves && !evidence->anyprecision) return keep; /* the layers were chosen for those */
  return Richer(given, evidence, left, PSTDD_WORTH_A_CHANGE * left * Pace(evidence) * each);
}

/* Whether fresh factors would pay for a slow solve. Only the iterations count that they would save; unless those are far more than their price, rent comes first. */
static PetscBool WouldPay(const PSTDDEvidence *evidence)
{
  const PSTDDJobSoFar *job   = &evidence->job;
  const PetscReal      price = PriceOf(evidence, InForce(evidence)).setup, each = PSTDDIterationInForce(evidence, job->width);
  const PetscReal      extra = job->iterations / job->solves - Pace(evidence), others = PetscMax(job->before - job->solves, 0);
  const PetscReal      left = evidence->left * PSTDDIterationInForce(evidence, 1) + (others * extra - job->width * Pace(evidence)) * each;

  return (PetscBool)(left >= PSTDD_RENT_SHARE * price || price <= PetscMin(PSTDD_RENT_SHARE * job->solves * extra * each, left));
}

/* Whatever else is amiss with outdated factors, fresh ones come first. */
PSTDDDecision PSTDDWhileOutdated(const PSTDDOptions *plan, const PSTDDEvidence *evidence)
{
  if (evidence->event == PSTDD_SOLVE_SLOW && isfinite(evidence->spent) && !WouldPay(evidence)) return keep;
  return (PSTDDDecision){PSTDD_OUTDATED, *plan};
}
