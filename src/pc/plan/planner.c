/*
  The rule is rent or buy: iterating is renting, and a better set-up is bought once the rent has come to its price, or at once on firm evidence.

  The attempts fall into searches. A search starts from one plan, and varies its convention, its axis and its layers while its trial gives cause.
*/
#include "plans.h"

typedef struct {
  const PSTDDOptions  *given;
  const PSTDDEvidence *evidence;
  const PSTDDAttempt  *first, *last, *best; /* of the present search */
} Search;

static PetscBool IsVariation(PSTDDReason reason)
{
  return (PetscBool)(reason >= PSTDD_POOR_SWEEP || reason == PSTDD_BAD_PIVOTS);
}

/* A choice that the user made is kept. It is varied only to tell whether to blame it. */
static PetscBool DefiesUser(const PSTDDOptions *given, const PSTDDAttempt *attempt)
{
  return (PetscBool)((attempt->reason == PSTDD_OTHER_CONVENTION && given->convention != PC_PSTDD_CONVENTION_AUTO) ||
                     (attempt->reason == PSTDD_OTHER_AXIS && given->axis != PC_PSTDD_AXIS_AUTO));
}

static PetscReal SolveTime(const PSTDDAttempt *attempt)
{
  return attempt->trial.iterations * CostOf(attempt).application;
}

static PetscBool IsBetter(const PSTDDAttempt *a, const PSTDDAttempt *b)
{
  if (a->failure || b->failure) return (PetscBool)!a->failure;
  if (PSTDDIsWrong(a->trial) || PSTDDIsWrong(b->trial))
    return (PetscBool)(!PSTDDIsWrong(a->trial) || (PSTDDIsWrong(b->trial) && a->trial.growth < b->trial.growth));
  return (PetscBool)(PSTDDIsWhole(a->used) || SolveTime(a) < SolveTime(b));
}

static Search SearchOf(const PSTDDOptions *given, const PSTDDEvidence *evidence)
{
  Search search = {.given = given, .evidence = evidence, .last = evidence->attempt + evidence->nattempts - 1};

  for (search.first = search.last; search.first > evidence->attempt && IsVariation(search.first->reason);) search.first--;
  search.best = search.first;
  for (const PSTDDAttempt *other = search.first + 1; other <= search.last; other++)
    if (!DefiesUser(given, other) && IsBetter(other, search.best)) search.best = other;
  return search;
}

const PSTDDAttempt *PSTDDBestAttempt(const PSTDDOptions *given, const PSTDDEvidence *evidence)
{
  return SearchOf(given, evidence).best;
}

/* An attempt of the present search that works because it departs from an option, or NULL. */
const PSTDDAttempt *PSTDDBetterThanGiven(const PSTDDOptions *given, const PSTDDEvidence *evidence)
{
  const Search search = SearchOf(given, evidence);

  for (const PSTDDAttempt *other = search.first; other <= search.last; other++)
    if (DefiesUser(given, other) && (other->trial.growth <= PSTDD_GROWTH_TRUSTED || other->trial.iterations <= PSTDD_ITERATIONS_QUICK)) return other;
  return NULL;
}

static PetscBool IsInDoubt(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt)
{
  return (PetscBool)(evidence->doubtful && attempt->plan.convention == PC_PSTDD_CONVENTION_AUTO);
}

/* The growth up to which an attempt's trial need not measure its pace. A variation must have one, to be compared. */
PetscReal PSTDDTrustedGrowth(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt)
{
  if (IsVariation(attempt->reason)) return 0;
  return IsInDoubt(evidence, attempt) ? PSTDD_GROWTH_CERTAIN : PSTDD_GROWTH_TRUSTED;
}

static PSTDDOptions Pivoted(PSTDDOptions plan)
{
  plan.pivoted = PETSC_TRUE;
  return Exact(plan);
}

/*
  The next step for one piece whose factors are not good enough: double precision, or single if that does not fit, and then pivoting.
  If a solve stalls even with that, the matrix is singular, and the method sees only what the factors make of its null space.
*/
static PSTDDDecision Sharper(const PSTDDEvidence *evidence, const PSTDDAttempt *attempt, PSTDDReason reason)
{
  PSTDDDecision next = {reason, PSTDDIsRounded(&attempt->plan) ? Exact(attempt->plan) : Pivoted(attempt->plan)};

  next.plan.singular = attempt->plan.pivoted;
  if (!attempt->factored.own || attempt->plan.singular || (attempt->plan.pivoted && reason != PSTDD_SLOW)) return keep;
  if (attempt->failure && evidence->diagonal.zeros) next.plan = Pivoted(attempt->plan); /* no precision mends a zero that is exact */
  else if (attempt->plan.precision == PC_PSTDD_PRECISION_HALF && CostOfWhole(evidence, attempt, &next.plan).bytes > evidence->budget)
    next.plan.precision = PC_PSTDD_PRECISION_SINGLE;
  return HasFailed(evidence, &next.plan) ? keep : next;
}

static PSTDDDecision Start(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *evidence)
{
  const PetscBool open = (PetscBool)(given->pieces[0] == PETSC_DECIDE && given->pieces[1] <= 1);

  if (evidence->diagonal.deficient) return (PSTDDDecision){PSTDD_ZERO_DIAGONAL, Pivoted(open ? Whole(given, *given) : *given)};
  if (evidence->learnt) return evidence->due.reason && evidence->due.reason != PSTDD_AS_BEFORE ? evidence->due : (PSTDDDecision){PSTDD_AS_BEFORE, *plan};
  if (open && evidence->real && given->solver == PC_PSTDD_SOLVER_MUMPS && !PSTDDIsRounded(given)) return (PSTDDDecision){PSTDD_SMALL, Whole(given, *given)};
  if (open && evidence->packaged && evidence->size.rows <= PSTDD_ROWS_UNSWEPT) return (PSTDDDecision){PSTDD_SMALL, Whole(given, *given)};
  return (PSTDDDecision){PSTDD_FIRST_GUESS, *given};
}

static PetscBool LeavesLayersOpen(const PSTDDOptions *options)
{
  return (PetscBool)(options->pieces[0] == PETSC_DECIDE && options->pieces[1] <= 1 && options->axis == PC_PSTDD_AXIS_AUTO);
}

/* Finding a mesh's layers takes as long as factoring a small mesh whole. */
static PSTDDDecision BeforeSeeking(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *evidence)
{
  const PSTDDCost cost = PSTDDEstimateCost(plan, evidence->bound, 1);

  if (!LeavesLayersOpen(plan) || cost.arithmetic > PSTDD_SEEKING_TIME * evidence->size.entries || cost.bytes > evidence->budget) return keep;
  return (PSTDDDecision){PSTDD_SMALL, Whole(given, *plan)};
}

/* Tightens the tolerance of low-rank blocks, and then turns from half to single precision, if the factors' errors hold a sweep back. */
static PSTDDDecision Quieter(const PSTDDAttempt *attempt)
{
  PSTDDDecision next = {PSTDD_NOISY_FACTORS, attempt->plan};

  if (!(attempt->trial.noise > PetscMax(PSTDD_NOISE_LIMITING * attempt->trial.growth, PSTDD_NOISE_HARMLESS))) return keep;
  next.plan.tolerance = attempt->used.tolerance / 10;
  if (attempt->used.tolerance >= PSTDD_USUAL_TOLERANCE / 2 && CostOf(attempt).front >= PSTDD_COMPRESSED) return next;
  next.plan.precision = PC_PSTDD_PRECISION_SINGLE;
  return attempt->plan.precision == PC_PSTDD_PRECISION_HALF ? next : keep;
}

/* Whether the best plan is slow enough to pay for set-ups of this many seconds. */
static PetscBool IsWorth(const Search *search, PetscReal seconds)
{
  return (PetscBool)(PSTDDIsWrong(search->best->trial) || (search->best->trial.iterations > PSTDD_ITERATIONS_QUICK && seconds < SolveTime(search->best)));
}

/* The seconds that the variations so far have taken. */
static PetscReal Spent(const Search *search)
{
  PetscReal seconds = 0;

  for (const PSTDDAttempt *other = search->first + 1; other <= search->last; other++) seconds += CostOf(other).setup;
  return seconds;
}

static PSTDDDecision OtherConvention(const Search *search)
{
  const PetscBool given = (PetscBool)(search->given->convention != PC_PSTDD_CONVENTION_AUTO);
  PSTDDDecision   next  = {PSTDD_OTHER_CONVENTION, search->first->plan};

  if (search->last != search->first || search->first->failure) return keep;
  if (given ? !PSTDDIsWrong(search->first->trial) : !IsInDoubt(search->evidence, search->first) && !IsWorth(search, CostOf(search->first).setup)) return keep;
  next.plan.convention = search->first->used.convention == PC_PSTDD_CONVENTION_PLUS ? PC_PSTDD_CONVENTION_MINUS : PC_PSTDD_CONVENTION_PLUS;
  return next;
}

static PSTDDDecision OtherAxis(const Search *search)
{
  PSTDDDecision next = {PSTDD_OTHER_AXIS, search->best->plan};

  if (search->last->reason > PSTDD_OTHER_AXIS || !IsWorth(search, Spent(search) + CostOf(search->best).setup)) return keep;
  if (search->given->axis != PC_PSTDD_AXIS_AUTO && !PSTDDIsWrong(search->best->trial)) return keep;
  for (int d = search->last->reason == PSTDD_OTHER_AXIS ? (int)search->last->plan.axis + 1 : 0; d < 3; d++) {
    next.plan.axis = (PCPSTDDAxis)d;
    if (search->first->otheraxes >> d & 1) return next;
  }
  return keep;
}

static PetscInt Fewer(PetscInt layers)
{
  return PetscMax(2 * ((layers / PSTDD_FEWER_LAYERS + 1) / 2), 1);
}

/* One piece is sure to converge, so the time that the search has spent does not count against it. Where all else is wrong, it may take twice the usual memory. */
static PSTDDDecision OtherLayers(const Search *search)
{
  const PSTDDAttempt *best = search->best;
  const PetscReal     room = search->evidence->budget * (PSTDDIsWrong(best->trial) && search->given->memory == PETSC_DECIDE ? 2 : 1);

  for (PetscInt N = (search->last->reason == PSTDD_OTHER_LAYERS ? search->last : best)->used.pieces[0]; N > 1 && search->given->pieces[0] == PETSC_DECIDE;) {
    PSTDDDecision next = {PSTDD_OTHER_LAYERS, best->plan};
    PSTDDCost     cost;

    N                   = Fewer(N);
    cost                = PSTDDEstimateCost(search->given, best->body, N);
    next.plan.pieces[0] = N;
    if (N == 1) next.plan.axis = search->given->axis;
    if (cost.bytes <= room && IsWorth(search, cost.setup + (N > 1 ? Spent(search) : 0))) return next;
  }
  return keep;
}

/* Whether one piece may stand in for a sweep, and costs no more than that would with a quick solve. */
static PetscBool IsWholeAsCheap(const PSTDDOptions *given, const PSTDDEvidence *evidence, PSTDDCost whole, PSTDDCost sweep)
{
  return (PetscBool)(LeavesLayersOpen(given) && whole.bytes <= evidence->budget && whole.setup <= sweep.setup + PSTDD_ITERATIONS_QUICK * sweep.application);
}

/* A sweep that has failed its trial gives way to such a piece at once. */
static PSTDDDecision Surer(const Search *search)
{
  const PSTDDOptions *given = search->given;
  const PSTDDDecision next  = {PSTDD_POOR_SWEEP, Whole(given, search->first->plan)};
  const PSTDDCost     sweep = CostOf(search->first), whole = CostOfWhole(search->evidence, search->first, &next.plan);

  if (search->last != search->first || search->first->trial.growth <= PSTDD_GROWTH_TRUSTED || !IsWorth(search, whole.setup)) return keep;
  return given->convention == PC_PSTDD_CONVENTION_AUTO && IsWholeAsCheap(given, search->evidence, whole, sweep) ? next : keep;
}

static PSTDDDecision Vary(const Search *search)
{
  PSTDDDecision next = Surer(search);

  if (!next.reason) next = OtherConvention(search);
  if (next.reason || search->first->trial.growth <= PSTDD_GROWTH_TRUSTED || PSTDDBetterThanGiven(search->given, search->evidence)) return next;
  if (IsInDoubt(search->evidence, search->first) && search->best->trial.growth <= PSTDD_GROWTH_TRUSTED) return keep;
  next = OtherAxis(search);
  return next.reason ? next : OtherLayers(search);
}

/* Trapped waves take half precision twice the iterations of double, and single a third more. That is bought unless one piece can be. */
static PSTDDDecision ForResonances(const Search *search)
{
  const PSTDDAttempt *best   = search->best;
  const PetscReal     budget = search->evidence->budget;
  PSTDDDecision       next   = {PSTDD_RESONANCES, best->plan};

  if (best->plan.precision != PC_PSTDD_PRECISION_HALF || best->trial.growth <= PSTDD_GROWTH_TRAPPED || best->trial.growth > PSTDD_GROWTH_NOISY) return keep;
  if (2 * CostOf(best).bytes > budget || (search->given->pieces[0] == PETSC_DECIDE && PSTDDEstimateCost(&best->plan, best->body, 1).bytes <= budget))
    return keep;
  next.plan.tolerance = PSTDDFactorTolerance(&best->plan) / 100;
  next.plan.precision = PC_PSTDD_PRECISION_SINGLE;
  return next;
}

/* Ends a search with its best plan or, if all have failed, with the one from before it. A singular matrix is reported, unless a sweep works. */
static PSTDDDecision Conclude(const Search *search)
{
  const PSTDDAttempt *best = search->best->failure && search->first > search->evidence->attempt ? search->first - 1 : search->best;

  if (best == search->last || best->failure) return keep;
  if (search->last->failure == PC_FACTOR_NUMERIC_ZEROPIVOT && PSTDDIsWhole(search->last->used) && PSTDDIsWrong(best->trial)) return keep;
  return (PSTDDDecision){PSTDD_BEST_AGAIN, best->plan};
}

/*
  Whether a first sweep of rounded factors is to give up at a subproblem that loses its pivots. Its layers would all need double precision,
  and one piece then costs no more than they would with a quick solve.
*/
PetscBool PSTDDYieldsToWhole(const PSTDDOptions *given, const PSTDDEvidence *evidence, const PSTDDAttempt *attempt)
{
  const PSTDDOptions exact = Exact(attempt->plan);

  if (attempt->reason != PSTDD_FIRST_GUESS || PSTDDIsWhole(attempt->used) || !PSTDDIsRounded(&attempt->plan) || evidence->diagonal.empty[0]) return PETSC_FALSE;
  return IsWholeAsCheap(given, evidence, PSTDDEstimateCost(&exact, attempt->body, 1), PSTDDEstimateCost(&exact, attempt->body, attempt->used.pieces[0]));
}

static PSTDDDecision AfterAttempt(const Search *search)
{
  const PSTDDAttempt *last = search->last;
  PSTDDDecision       next = keep;

  if (last->reason == PSTDD_BEST_AGAIN) return keep;
  if (PSTDDIsWhole(last->used)) {
    if (last->failure == PC_FACTOR_NUMERIC_ZEROPIVOT && !search->evidence->diagonal.empty[0]) next = Sharper(search->evidence, last, PSTDD_BAD_PIVOTS);
    return next.reason || !last->failure ? next : Conclude(search);
  }
  if (last->failure == PC_FACTOR_NUMERIC_ZEROPIVOT && PSTDDYieldsToWhole(search->given, search->evidence, last))
    return (PSTDDDecision){PSTDD_BAD_PIVOTS, Exact(Whole(search->given, last->plan))};
  if (last->reason == PSTDD_RESONANCES || search->evidence->diagonal.empty[0] ||
      (search->first->failure && search->first->failure != PC_FACTOR_NUMERIC_ZEROPIVOT))
    return Conclude(search);
  if (last == search->first) next = Quieter(last);
  if (!next.reason && search->first->trial.iterations > 0) next = Vary(search);
  if (!next.reason) next = ForResonances(search);
  return next.reason ? next : Conclude(search);
}

/* Buys one piece, or fewer layers if that does not fit; or, for one piece, sharper factors. */
static PSTDDDecision AfterSlowSolve(const Search *search)
{
  const PSTDDEvidence *evidence = search->evidence;
  const PSTDDAttempt  *last     = search->last;
  const PetscBool      whole    = PSTDDIsWhole(last->used);
  const PetscReal      each     = whole ? PSTDDIterationInForce(evidence, 1) : CostOf(last).application;
  PSTDDDecision        next     = whole ? Sharper(evidence, last, PSTDD_SLOW) : (PSTDDDecision){PSTDD_SLOW, Whole(search->given, last->plan)};
  PetscReal            spent = PSTDD_RENT_SHARE * evidence->spent, left = evidence->left;
  PSTDDCost            cost;

  if (!next.reason || search->given->pieces[1] > 1 || search->given->pieces[2] > 1) return keep;
  if (!whole && (search->given->pieces[0] != PETSC_DECIDE || evidence->spent <= PSTDD_PACE_SWEEP_WARM_UP)) return keep;
  cost = CostOfWhole(evidence, last, &next.plan);
  if (cost.bytes > evidence->budget && last->used.pieces[0] > 2) {
    next.plan           = last->plan;
    next.plan.pieces[0] = PetscMax(2 * (last->used.pieces[0] / PSTDD_FEWER_LAYERS / 2), 2);
    cost                = PSTDDEstimateCost(&next.plan, last->body, next.plan.pieces[0]);
    spent               = evidence->spent;
    left /= 2; /* about so many will remain even then */
  }
  return cost.bytes <= evidence->budget && cost.setup <= each * PetscMin(spent, left - PSTDD_ITERATIONS_EXACT) && !HasFailed(evidence, &next.plan) ? next
                                                                                                                                                   : keep;
}

/* The package must be as accurate as LU whatever the options say: by exact factors if they fit, and else by its last resort if the solution will not do. */
static PSTDDDecision ForAccuracy(const Search *search)
{
  const PSTDDAttempt *last  = search->last;
  const PSTDDOptions  exact = Exact(Whole(search->given, last->plan));

  if (last->plan.pivoted && PSTDDIsWhole(last->used)) return keep;
  if (!(PSTDDIsWhole(last->used) && !PSTDDIsRounded(&last->plan)) && !HasFailed(search->evidence, &exact) &&
      CostOfWhole(search->evidence, last, &exact).bytes <= search->evidence->budget)
    return (PSTDDDecision){PSTDD_BEHIND_LU, exact};
  return search->evidence->event == PSTDD_SOLUTION_INACCURATE ? (PSTDDDecision){PSTDD_BEHIND_LU, Pivoted(exact)} : keep;
}

/* `plan` is the one in force. The decision's reason is PSTDD_KEEP if nothing is to be set up. */
PSTDDDecision PSTDDDecide(const PSTDDOptions *given, const PSTDDOptions *plan, const PSTDDEvidence *evidence)
{
  Search search;

  if (evidence->event == PSTDD_NEW_VALUES) return Start(given, plan, evidence);
  if (evidence->event == PSTDD_MESH_MEASURED) return BeforeSeeking(given, plan, evidence);
  if (evidence->event == PSTDD_VALUES_CHANGED) return PSTDDAfterChange(given, evidence);
  if (evidence->job.outdated && evidence->event != PSTDD_SOLVE_BEGINS) return PSTDDWhileOutdated(plan, evidence);
  if (!evidence->nattempts || (evidence->nattempts == PSTDD_MOST_ATTEMPTS && !evidence->job.outdated)) return keep;
  search = SearchOf(given, evidence);
  switch (evidence->event) {
  case PSTDD_ATTEMPTED:
    return AfterAttempt(&search);
  case PSTDD_SOLVE_BEGINS:
    return PSTDDBeforeSolve(given, plan, evidence);
  case PSTDD_SOLVE_SLOW:
    return AfterSlowSolve(&search);
  case PSTDD_APPLIED_UNWATCHED:
    return PSTDDIsWhole(search.last->used) && !search.last->failure && search.last->factored.doubtful ? Sharper(evidence, search.last, PSTDD_UNWATCHED) : keep;
  default:
    return ForAccuracy(&search);
  }
}
