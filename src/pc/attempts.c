/* Carries the planner's decisions out, and gathers its evidence: from each factorisation, and from the pace of a solve. */
#include "pstddimpl.h"

static PSTDDDecision Decide(PC_PSTDD *pst, PSTDDEvent event)
{
  pst->evidence.event = event;
  return PSTDDDecide(&pst->options, &pst->plan, &pst->evidence);
}

/* Says whether a mesh, which is at most as dear as this box, is to be cut into layers. If not, the plan becomes one piece. */
PetscBool PSTDDSeeksLayers(PC pc, PSTDDBody bound)
{
  PC_PSTDD     *pst = (PC_PSTDD *)pc->data;
  PSTDDDecision decision;

  pst->evidence.bound = bound;
  decision            = Decide(pst, PSTDD_MESH_MEASURED);
  if (!decision.reason) return PETSC_TRUE;
  pst->plan = decision.plan;
  if (pst->reason == PSTDD_FIRST_GUESS) pst->reason = decision.reason;
  return PETSC_FALSE;
}

static PetscErrorCode MonitorPlan(PC pc, PetscInt number, const PSTDDAttempt *attempt)
{
  PC_PSTDD   *pst = (PC_PSTDD *)pc->data;
  char        text[PSTDD_MESSAGE_LENGTH];
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)pc), &rank));
  pst->progress.next = MPI_Wtime() + PSTDD_PROGRESS_INTERVAL;
  pst->host.progress = rank ? NULL : &pst->progress;
  PSTDDDescribePlan(attempt, text, sizeof(text));
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)pc), "PCPSTDD factorisation %" PetscInt_FMT ": %s\n", number, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorOutcome(PC pc, PetscLogDouble seconds, const PSTDDAttempt *attempt)
{
  char text[PSTDD_MESSAGE_LENGTH];

  PSTDDDescribeOutcome(attempt, text, sizeof(text));
  return PetscPrintf(PetscObjectComm((PetscObject)pc), "  after %.2f s: %s\n", seconds, text);
}

/* Layers and their orderings are kept, unless the plan has others. One piece has had a trial solve of its own. */
static PetscErrorCode Attempt(PC pc, const PSTDDRows *rows, PSTDDDecision decision)
{
  PC_PSTDD            *pst      = (PC_PSTDD *)pc->data;
  PSTDDEvidence       *evidence = &pst->evidence;
  PSTDDAttempt        *attempt  = &evidence->attempt[evidence->nattempts];
  const PSTDDOptions   used     = PSTDDOptionsInUse(pst);
  const PetscLogDouble start    = MPI_Wtime();

  PetscFunctionBegin;
  if (PSTDDIsWhole(decision.plan) ? !PSTDDIsWhole(used) : decision.plan.axis != pst->plan.axis || decision.plan.pieces[0] != pst->plan.pieces[0])
    PetscCall(PSTDDForgetLayers(pc));
  pst->plan   = decision.plan;
  pst->reason = decision.reason;
  PetscCall(PSTDDInspect(pc, rows));
  *attempt           = (PSTDDAttempt){.reason = pst->reason, .plan = pst->plan, .used = PSTDDOptionsInUse(pst), .body = pst->partition->body(pst->state)};
  attempt->otheraxes = pst->partition->otheraxes(pst->state);
  pst->host.progress = NULL;
  pst->host.yields   = (PetscBool)(!pst->host.recursion && !pst->host.keepmatrices && PSTDDYieldsToWhole(&pst->options, evidence, attempt));
  if (pst->monitor) PetscCall(MonitorPlan(pc, evidence->nattempts + 1, attempt));
  PetscCall(PSTDDBuildSweep(pc, rows));
  attempt->failure  = pc->failedreason;
  attempt->factored = PSTDDSweepOutcome(pst->sweep)->factored;
  if (decision.reason == PSTDD_BEST_AGAIN && !attempt->failure && !PSTDDIsWhole(attempt->used)) {
    const PSTDDAttempt *best = PSTDDBestAttempt(&pst->options, evidence);

    attempt->trial = best->failure ? pst->trial : best->trial;
  } else if (attempt->failure || !PSTDDIsWhole(attempt->used)) PetscCall(PSTDDTrySweep(pc, PSTDDTrustedGrowth(evidence, attempt), &attempt->trial));
  if (pst->monitor) PetscCall(MonitorOutcome(pc, MPI_Wtime() - start, attempt));
  evidence->nattempts++;
  if (pst->tally) ++*pst->tally;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver package has a last resort of its own, which would factor a real form with twice the rows. */
static PetscBool IsLeftToPackage(const PC_PSTDD *pst, const PSTDDOptions *plan)
{
  return (PetscBool)(pst->evidence.packaged && pst->host.form != PSTDD_PAIRED && plan->pivoted && PSTDDIsWhole(*plan));
}

/* Sets up what has been decided, and whatever the planner asks for after that. A plan that is useless is left as a failure. */
static PetscErrorCode Follow(PC pc, const PSTDDRows *rows, PSTDDDecision decision)
{
  PC_PSTDD           *pst = (PC_PSTDD *)pc->data;
  const PSTDDAttempt *last;

  PetscFunctionBegin;
  for (; decision.reason; decision = Decide(pst, PSTDD_ATTEMPTED)) {
    if (decision.plan.pivoted && pst->evidence.nattempts && PSTDDIsWhole(PSTDDOptionsInUse(pst))) decision.plan.pieces[0] = 1;
    if (IsLeftToPackage(pst, &decision.plan) && pst->sweep) {
      pc->failedreason = PC_FACTOR_NUMERIC_ZEROPIVOT;
      PSTDDSweepSetFailure(pst->sweep, "it needs pivoting");
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Attempt(pc, rows, decision));
  }
  last       = &pst->evidence.attempt[pst->evidence.nattempts - 1];
  pst->trial = last->trial;
  if (pst->evidence.doubtful && last->trial.iterations > 0) pst->plan.convention = last->used.convention; /* which spares the next matrix the doubt */
  if (pc->failedreason || !PSTDDIsWrong(last->trial)) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDBlame(&pst->options, &pst->evidence, PSTDDPrefix(pc), pst->blame, sizeof(pst->blame));
  if (last->trial.growth < PSTDD_GROWTH_USELESS) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = PC_FACTOR_OTHER;
  PSTDDSweepSetFailure(pst->sweep, pst->blame);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the first factorisation of new values, or the one that is due for the present ones. */
PetscErrorCode PSTDDFollowPlanner(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD     *pst      = (PC_PSTDD *)pc->data;
  PSTDDDecision decision = pst->evidence.nattempts ? pst->evidence.due : Decide(pst, PSTDD_NEW_VALUES);

  PetscFunctionBegin;
  pst->evidence.due.reason = PSTDD_KEEP;
  PetscCall(Follow(pc, rows, decision));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether this event makes another set-up due. There is none while the user holds the subproblems' solvers, or reuses them for a changed matrix. */
PetscErrorCode PSTDDConsider(PC pc, PSTDDEvent event, PetscBool *due)
{
  PC_PSTDD        *pst = (PC_PSTDD *)pc->data;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &state));
  *due = (PetscBool)(pst->sweep && !pst->host.recursion && !pst->host.keepmatrices && (state == PSTDDKnownState(pc) || pst->evidence.job.outdated) &&
                     !PSTDDHasFailed(pc));
  if (*due) pst->evidence.due = Decide(pst, event);
  *due = (PetscBool)(*due && pst->evidence.due.reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes note that after an iteration the worst residual is `distance` times its tolerance, and says whether another set-up is due.
  Collective, with the same arguments on all ranks.
*/
PetscErrorCode PSTDDWatchPace(PC pc, PetscInt iteration, PetscInt nrhs, PetscReal distance, PetscBool *due)
{
  PC_PSTDD       *pst    = (PC_PSTDD *)pc->data;
  PSTDDPace      *pace   = &pst->pace;
  const PetscReal weight = PetscMax((PetscReal)nrhs / PSTDD_BLOCK_AS_ONE, 1);
  PetscReal       before, rate;

  PetscFunctionBegin;
  *due = PETSC_FALSE;
  if (!iteration) pace->count = 0;
  before                                            = pace->distance[pace->count % PSTDD_PACE_WINDOW];
  pace->distance[pace->count++ % PSTDD_PACE_WINDOW] = distance;
  if (pace->count <= PSTDD_PACE_WINDOW || !(distance > 1) || !isfinite(distance)) PetscFunctionReturn(PETSC_SUCCESS);
  rate                = PetscLogReal(before / distance) / PSTDD_PACE_WINDOW;
  pst->evidence.spent = weight * (PetscReal)pace->count;
  pst->evidence.left  = rate > 0 ? weight * PetscLogReal(distance) / rate : INFINITY;
  PetscCall(PSTDDConsider(pc, PSTDD_SOLVE_SLOW, due));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether another set-up is due for a solve that would otherwise give up. Collective. */
PetscErrorCode PSTDDCanRescue(PC pc, PetscBool *can)
{
  PSTDDEvidence *evidence = &((PC_PSTDD *)pc->data)->evidence;

  PetscFunctionBegin;
  evidence->spent = evidence->left = INFINITY;
  PetscCall(PSTDDConsider(pc, PSTDD_SOLVE_SLOW, can));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a Krylov method may iterate on the cuts alone. A seam leaves a residual elsewhere, and so do rounded factors if the sweep amplifies
  their errors.
*/
PetscBool PSTDDCutsHoldResidual(const PC_PSTDD *pst)
{
  if (pst->evidence.job.outdated || (PSTDDIsRounded(&pst->plan) && pst->trial.growth > PSTDD_GROWTH_NOISY)) return PETSC_FALSE;
  return (PetscBool)(PSTDDSweepHasCuts(pst->sweep) && !pst->partition->leavesout(pst->state));
}
