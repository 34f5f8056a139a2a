/*
  Checks the plan, which is the time convention, the axis and the layers that were guessed from the entries. If a trial sweep amplifies the
  residual, the search tries the other convention, the other axes, fewer layers and at last one, as far as the user has left those open.
  It stops at a plan that converges quickly, or when more set-ups would take longer than iterating with the best so far.
*/
#include "pstddimpl.h"

#define AMPLIFIES 1.3  /* sound sweeps leave less than 1 of a random residual, or about 1 where waves are trapped */
#define SURE      0.1  /* less than this settles a convention on which the losses disagree */
#define QUICK     22.0 /* iterations */
#define WRONG     30.0 /* a sweep that stalls, and amplifies more than this, is at fault itself */
#define NOISY     10.0 /* a sweep that amplifies more than this spreads the errors of rounded factors beyond the cuts */
#define INEXACT   0.2  /* with more of its residual off the cuts, the factors hold a sweep back */
#define TRAPPED   1.0  /* a sweep that leaves more than this may meet resonances, which half precision shifts */
#define USELESS   1e8  /* no Krylov method recovers from this */
#define FEWER     4    /* times as few layers in each step */

typedef struct {
  PSTDDOptions plan, used; /* as asked of the partition, and with what that chose */
  PSTDDTrial   trial;
  PSTDDCost    cost;
} Candidate;

typedef struct {
  PC               pc;
  const PSTDDRows *rows;
  Candidate        best;
  PSTDDBody        body; /* of the best */
  int              otheraxes;
  PetscBool        isbuilt;  /* whether the sweep is the best's */
  PetscBool        singular; /* whether one layer has been factored, and was no better */
  PetscReal        spent;    /* seconds, by the cost model */
} Search;

static PetscReal SolveTime(const Candidate *candidate)
{
  return candidate->trial.iterations * candidate->cost.application;
}

static PetscBool IsWrong(PSTDDTrial trial)
{
  return (PetscBool)(trial.iterations >= PSTDD_STALLED && trial.growth > WRONG);
}

static PetscBool IsBetter(const Candidate *a, const Candidate *b)
{
  if (IsWrong(a->trial) || IsWrong(b->trial)) return (PetscBool)(!IsWrong(a->trial) || (IsWrong(b->trial) && a->trial.growth < b->trial.growth));
  return (PetscBool)(SolveTime(a) < SolveTime(b));
}

/* Tries the sweep that is set up. */
static PetscErrorCode Judge(PC pc, PetscReal trusted, Candidate *candidate)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  candidate->plan = pst->plan;
  candidate->used = PSTDDOptionsInUse(pst);
  candidate->cost = PSTDDEstimateCost(&pst->plan, pst->partition->body(pst->state), candidate->used.pieces[0]);
  PetscCall(PSTDDTrySweep(pc, trusted, &candidate->trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Search *search, const PSTDDOptions *plan)
{
  PC_PSTDD *pst = (PC_PSTDD *)search->pc->data;

  PetscFunctionBegin;
  if (plan->axis != pst->plan.axis || plan->pieces[0] != pst->plan.pieces[0]) PetscCall(PSTDDForgetLayers(search->pc));
  pst->plan       = *plan;
  search->isbuilt = PETSC_FALSE;
  PetscCall(PSTDDBuildSweep(search->pc, search->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(Search *search, const PSTDDOptions *plan, Candidate *candidate)
{
  PetscFunctionBegin;
  PetscCall(Build(search, plan));
  PetscCall(Judge(search->pc, 0, candidate));
  search->spent += candidate->cost.setup;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the plan if it beats the best. */
static PetscErrorCode Compete(Search *search, const PSTDDOptions *plan)
{
  const PC_PSTDD *pst = (PC_PSTDD *)search->pc->data;
  Candidate       candidate;

  PetscFunctionBegin;
  PetscCall(Try(search, plan, &candidate));
  if (!IsBetter(&candidate, &search->best)) PetscFunctionReturn(PETSC_SUCCESS);
  search->best    = candidate;
  search->body    = pst->partition->body(pst->state);
  search->isbuilt = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tightens the tolerance of low-rank blocks, and then turns from half to single precision, for as long as the factors' errors hold the sweep back. */
static PetscErrorCode Sharpen(Search *search, PetscReal trusted, Candidate *candidate)
{
  PetscFunctionBegin;
  while (candidate->trial.noise > PetscMax(INEXACT * candidate->trial.growth, PSTDD_HARMLESS)) {
    const PetscReal tolerance = candidate->used.tolerance;
    PSTDDOptions    plan      = candidate->plan;

    plan.tolerance = tolerance / 10;
    if (tolerance < PSTDD_USUAL_TOLERANCE / 2 || candidate->cost.front < PSTDD_COMPRESSED) {
      if (plan.precision != PC_PSTDD_PRECISION_HALF) break;
      plan.precision = PC_PSTDD_PRECISION_SINGLE;
    }
    PetscCall(Build(search, &plan));
    PetscCall(Judge(search->pc, trusted, candidate));
    search->isbuilt = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the best plan is slow enough to pay for another set-up of this many seconds. */
static PetscBool IsWorthTrying(const Search *search, PetscReal seconds)
{
  return (PetscBool)(IsWrong(search->best.trial) || (search->best.trial.iterations > QUICK && seconds < SolveTime(&search->best)));
}

/* Tries a plan that differs in one choice. If the user made that choice it is kept, and the trial only tells whether to blame it. */
static PetscErrorCode Vary(Search *search, const PSTDDOptions *plan, PetscBool given, const char option[], const char *const values[], int from, int to)
{
  PC_PSTDD   *pst    = (PC_PSTDD *)search->pc->data;
  const char *prefix = PSTDDPrefix(search->pc);
  Candidate   candidate;

  PetscFunctionBegin;
  if (!given) PetscCall(Compete(search, plan));
  if (!given || !IsWrong(search->best.trial)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Try(search, plan, &candidate));
  if (candidate.trial.growth <= AMPLIFIES || candidate.trial.iterations <= QUICK)
    PetscCall(PetscSNPrintf(pst->blame, sizeof(pst->blame),
                            "With -%spc_pstdd_%s %s a sweep multiplies the residual by %.1e. Leave the option out, or use -%spc_pstdd_%s %s", prefix, option,
                            values[from], (double)search->best.trial.growth, prefix, option, values[to]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VaryConvention(Search *search, PetscBool doubtful)
{
  const PSTDDOptions     *given = &((PC_PSTDD *)search->pc->data)->options;
  const PCPSTDDConvention now   = search->best.used.convention;
  PSTDDOptions            plan  = search->best.plan;

  PetscFunctionBegin;
  if (!doubtful && !IsWorthTrying(search, search->best.cost.setup)) PetscFunctionReturn(PETSC_SUCCESS);
  plan.convention = now == PC_PSTDD_CONVENTION_PLUS ? PC_PSTDD_CONVENTION_MINUS : PC_PSTDD_CONVENTION_PLUS;
  PetscCall(Vary(search, &plan, (PetscBool)(given->convention != PC_PSTDD_CONVENTION_AUTO), "convention", PSTDDConventions, (int)now, (int)plan.convention));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VaryAxis(Search *search)
{
  const PC_PSTDD *pst = (PC_PSTDD *)search->pc->data;

  PetscFunctionBegin;
  for (int d = 0; d < 3 && !pst->blame[0]; d++) {
    PSTDDOptions plan = search->best.plan;

    if (!(search->otheraxes >> d & 1) || !IsWorthTrying(search, search->spent + search->best.cost.setup)) continue;
    plan.axis = (PCPSTDDAxis)d;
    PetscCall(Vary(search, &plan, (PetscBool)(pst->options.axis != PC_PSTDD_AXIS_AUTO), "axis", PSTDDAxes, (int)search->best.used.axis, d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One layer is sure to converge, so the time that the search has spent does not count against it. Where all else is wrong, it may take twice the usual memory. */
static PetscErrorCode VaryLayers(Search *search)
{
  const PSTDDOptions *given  = &((PC_PSTDD *)search->pc->data)->options;
  PetscReal           budget = 0;

  PetscFunctionBegin;
  if (given->pieces[0] != PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDFactorBudget(PetscObjectComm((PetscObject)search->pc), given, &budget));
  for (PetscInt N = search->best.used.pieces[0]; N > 1;) {
    const PetscReal room = budget * (IsWrong(search->best.trial) && given->memory == PETSC_DECIDE ? 2 : 1);
    PSTDDOptions    plan = search->best.plan;
    PSTDDCost       cost;

    N    = PetscMax(2 * ((N / FEWER + 1) / 2), 1);
    cost = PSTDDEstimateCost(given, search->body, N);
    if (cost.bytes > room || !IsWorthTrying(search, cost.setup + (N > 1 ? search->spent : 0))) continue;
    plan.pieces[0] = N;
    if (N == 1) plan.axis = given->axis;
    PetscCall(Compete(search, &plan));
    search->singular = (PetscBool)(N == 1 && !search->isbuilt && search->pc->failedreason != PC_FACTOR_OUTMEMORY);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Trapped waves take half precision twice the iterations of double, and single a third more. That is bought unless one layer can be. */
static PetscErrorCode Widen(Search *search)
{
  const PC_PSTDD *pst    = (PC_PSTDD *)search->pc->data;
  Candidate      *best   = &search->best;
  PetscReal       budget = 0;

  PetscFunctionBegin;
  if (best->plan.precision != PC_PSTDD_PRECISION_HALF || PSTDDIsWhole(best->used) || best->trial.growth <= TRAPPED || best->trial.growth > NOISY)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDFactorBudget(PetscObjectComm((PetscObject)search->pc), &pst->options, &budget));
  if (2 * best->cost.bytes > budget || (pst->options.pieces[0] == PETSC_DECIDE && PSTDDEstimateCost(&best->plan, search->body, 1).bytes <= budget))
    PetscFunctionReturn(PETSC_SUCCESS);
  best->plan.tolerance = PSTDDFactorTolerance(&best->plan) / 100;
  best->plan.precision = PC_PSTDD_PRECISION_SINGLE;
  search->isbuilt      = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a better plan than one whose trial gave cause for doubt. */
static PetscErrorCode Explore(Search *search, PetscBool doubtful)
{
  const PC_PSTDD *pst    = (PC_PSTDD *)search->pc->data;
  const PetscReal growth = search->best.trial.growth;

  PetscFunctionBegin;
  search->otheraxes = pst->partition->otheraxes(pst->state);
  if (!search->pc->failedreason) PetscCall(VaryConvention(search, doubtful));
  if (growth <= AMPLIFIES || (doubtful && search->best.trial.growth <= AMPLIFIES)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VaryAxis(search));
  if (!pst->blame[0]) PetscCall(VaryLayers(search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names the options that kept the search from a plan that works. */
static PetscErrorCode BlameTheRest(PC pc, PetscReal growth, PetscBool singular)
{
  PC_PSTDD           *pst    = (PC_PSTDD *)pc->data;
  const PSTDDOptions *given  = &pst->options;
  const PetscBool     layers = (PetscBool)(given->pieces[0] > 1), blocks = (PetscBool)(given->pieces[1] > 1 || given->pieces[2] > 1);

  PetscFunctionBegin;
  if (layers || blocks)
    PetscCall(PetscSNPrintf(pst->blame, sizeof(pst->blame), "With the given -%spc_pstdd_%s a sweep multiplies the residual by %.1e. Leave the option out",
                            PSTDDPrefix(pc), layers ? "layers" : "blocks", (double)growth));
  else if (singular)
    PetscCall(PetscSNPrintf(pst->blame, sizeof(pst->blame), "The matrix is singular, since not even one layer solves it. Check its boundary conditions"));
  else
    PetscCall(PetscSNPrintf(pst->blame, sizeof(pst->blame),
                            "The best sweep multiplies the residual by %.1e, and one layer does not fit in memory. Try -%spc_pstdd_layers 1 on more machines",
                            (double)growth, PSTDDPrefix(pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes down, for the view, how the plan differs from the first and why. */
static PetscErrorCode Explain(PC_PSTDD *pst, const Candidate *first, const Candidate *last)
{
  char changes[128] = "", cause[64] = "a subproblem was singular", *end = changes;

  PetscFunctionBegin;
  if (last->used.convention != first->used.convention && !PSTDDIsWhole(last->used)) end += sprintf(end, ", the other time convention");
  if (last->used.axis != first->used.axis && !PSTDDIsWhole(last->used)) end += sprintf(end, ", the axis %s", PSTDDAxes[last->used.axis]);
  if (last->plan.precision != first->plan.precision) end += sprintf(end, ", single precision");
  else if (last->plan.tolerance != first->plan.tolerance) end += sprintf(end, ", the low-rank tolerance %.2g", (double)last->plan.tolerance);
  if (last->plan.pieces[0] != first->plan.pieces[0]) (void)sprintf(end, ", %d of %d layers", (int)last->used.pieces[0], (int)first->used.pieces[0]);
  if (isfinite(first->trial.growth)) PetscCall(PetscSNPrintf(cause, sizeof(cause), "its sweep left %.2g of the residual", (double)first->trial.growth));
  if (changes[0]) PetscCall(PetscSNPrintf(pst->changes, sizeof(pst->changes), "%s, in place of the first guess: %s", changes + 2, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the sweep that has just been built, and searches for a better plan if need be. Leaves the best plan set up, or a failure if that is useless. */
PetscErrorCode PSTDDCheckPlan(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD       *pst      = (PC_PSTDD *)pc->data;
  const PetscBool doubtful = (PetscBool)(pst->doubtful && pst->plan.convention == PC_PSTDD_CONVENTION_AUTO);
  Search          search   = {.pc = pc, .rows = rows, .body = pst->partition->body(pst->state), .isbuilt = PETSC_TRUE};
  Candidate       first    = {.used = PSTDDOptionsInUse(pst)};
  PetscBool       unsure;

  PetscFunctionBegin;
  pst->trial    = (PSTDDTrial){0, 0, 0};
  pst->blame[0] = 0;
  if (PSTDDIsWhole(first.used)) PetscFunctionReturn(PETSC_SUCCESS); /* the factor has had a trial of its own */
  if (pc->failedreason && pc->failedreason != PC_FACTOR_NUMERIC_ZEROPIVOT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Judge(pc, doubtful ? SURE : AMPLIFIES, &first));
  search.best = first;
  PetscCall(Sharpen(&search, doubtful ? SURE : AMPLIFIES, &search.best));
  unsure = (PetscBool)(search.best.trial.iterations > 0);
  if (unsure) PetscCall(Explore(&search, doubtful));
  PetscCall(Widen(&search));
  if (!search.isbuilt) PetscCall(Build(&search, &search.best.plan));
  if (doubtful && unsure) pst->plan.convention = search.best.used.convention; /* which spares the next matrix with this pattern the doubt */
  pst->trial = search.best.trial;
  PetscCall(Explain(pst, &first, &search.best));
  if (pc->failedreason || !IsWrong(pst->trial)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!pst->blame[0]) PetscCall(BlameTheRest(pc, pst->trial.growth, search.singular));
  if (pst->trial.growth < USELESS) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_FACTOR_OTHER;
  PSTDDSweepSetFailure(pst->sweep, pst->blame);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a Krylov method may iterate on the cuts alone. A seam leaves a residual elsewhere, and so do rounded factors if the sweep amplifies
  their errors.
*/
PetscBool PSTDDCutsHoldResidual(const PC_PSTDD *pst)
{
  if (PSTDDIsRounded(&pst->plan) && pst->trial.growth > NOISY) return PETSC_FALSE;
  return (PetscBool)(PSTDDSweepHasCuts(pst->sweep) && !pst->partition->leavesout(pst->state));
}
