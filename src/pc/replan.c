/*
  Changes the plan during a solve that goes slowly, as trapped waves make it. Iterating is renting, and a set-up with fewer layers is buying.
  A matrix in one piece can only buy more precision.
*/
#include "pstddimpl.h"

#define PATIENCE    16  /* iterations, before which the pace says little */
#define REFINEMENTS 4.0 /* the iterations that one layer takes; it is slow at three times as many */
#define EAGER       3.0 /* one layer is sure to end the solve, so it may cost this many times what has been spent */
#define FEWER       4   /* times as few layers, if one does not fit */
#define TOGETHER    8.0 /* right-hand sides of a block that cost as much as one alone */

static PetscErrorCode MayReplan(PC pc, PetscBool *may)
{
  const PC_PSTDD  *pst = (PC_PSTDD *)pc->data;
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &state));
  *may = (PetscBool)(pst->sweep && !pst->host.recursion && !pst->host.keepmatrices && !pst->pace.settled && state == pc->matstate &&
                     pst->options.pieces[1] <= 1 && pst->options.pieces[2] <= 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the next plan if one is worth its set-up, after so many iterations, and with so many to go. Each counts for one right-hand side. */
static PetscErrorCode FindNext(PC pc, PetscReal spent, PetscReal left, PetscBool *found)
{
  PC_PSTDD       *pst    = (PC_PSTDD *)pc->data;
  const PetscInt  layers = PSTDDOptionsInUse(pst).pieces[0];
  const PSTDDBody body   = pst->partition->body(pst->state);
  const PetscReal each   = PSTDDEstimateCost(&pst->plan, body, layers).application;
  PSTDDOptions   *next   = &pst->pace.next;
  PSTDDCost       cost;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (layers == 1 ? !PSTDDIsRounded(&pst->plan) : pst->options.pieces[0] != PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  if (pst->pace.budget == 0) PetscCall(PSTDDFactorBudget(PetscObjectComm((PetscObject)pc), &pst->options, &pst->pace.budget));
  *next           = pst->plan;
  next->pieces[0] = 1;
  next->axis      = pst->options.axis;
  if (layers == 1) {
    next->precision = next->precision == PC_PSTDD_PRECISION_HALF ? PC_PSTDD_PRECISION_SINGLE : PC_PSTDD_PRECISION_DOUBLE;
    next->tolerance = 0;
  }
  cost = PSTDDEstimateCost(next, body, 1);
  if (cost.bytes <= pst->pace.budget) spent *= EAGER;
  else if (layers > 2) {
    next->pieces[0] = PetscMax(2 * (layers / FEWER / 2), 2);
    next->axis      = pst->plan.axis;
    cost            = PSTDDEstimateCost(next, body, next->pieces[0]);
    left /= 2; /* about so many will remain even then */
  }
  *found = (PetscBool)(cost.bytes <= pst->pace.budget && cost.setup <= each * PetscMin(spent, left - REFINEMENTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes note that after an iteration the worst residual is `distance` times its tolerance, and says whether PSTDDReplan() is due.
  Collective, with the same arguments on all ranks.
*/
PetscErrorCode PSTDDWatchPace(PC pc, PetscInt iteration, PetscInt nrhs, PetscReal distance, PetscBool *due)
{
  PC_PSTDD       *pst    = (PC_PSTDD *)pc->data;
  PSTDDPace      *pace   = &pst->pace;
  const PetscReal weight = PetscMax((PetscReal)nrhs / TOGETHER, 1);
  PetscReal       before, rate;

  PetscFunctionBegin;
  *due = PETSC_FALSE;
  if (!iteration) pace->count = 0;
  before                                       = pace->distance[pace->count % PSTDD_WINDOW];
  pace->distance[pace->count++ % PSTDD_WINDOW] = distance;
  if ((PetscReal)pace->count <= (PSTDDIsWhole(PSTDDOptionsInUse(pst)) ? 3 * REFINEMENTS : PATIENCE) || !(distance > 1) || !isfinite(distance))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MayReplan(pc, due));
  rate = PetscLogReal(before / distance) / PSTDD_WINDOW;
  if (*due) PetscCall(FindNext(pc, weight * (PetscReal)pace->count, rate > 0 ? weight * PetscLogReal(distance) / rate : INFINITY, due));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether PSTDDReplan() has anything to offer to a solve that would otherwise give up. Collective. */
PetscErrorCode PSTDDCanRescue(PC pc, PetscBool *can)
{
  PetscFunctionBegin;
  PetscCall(MayReplan(pc, can));
  if (*can) PetscCall(FindNext(pc, INFINITY, INFINITY, can));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adopt(PC pc, const PSTDDOptions *plan)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  if (plan->pieces[0] != PSTDDOptionsInUse(pst).pieces[0]) PetscCall(PSTDDForgetLayers(pc));
  pst->plan = *plan;
  PetscCall(PSTDDSetUpPlan(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the plan that was found. If that fails, the old one returns for good. */
PetscErrorCode PSTDDReplan(PC pc)
{
  PC_PSTDD          *pst = (PC_PSTDD *)pc->data;
  const PSTDDOptions old = pst->plan, next = pst->pace.next;
  const PetscInt     layers = PSTDDOptionsInUse(pst).pieces[0], count = pst->pace.count;

  PetscFunctionBegin;
  PetscCall(
    PetscInfo(pc, "The solve is slow; setting up again with %" PetscInt_FMT " layers in %s precision\n", next.pieces[0], PSTDDPrecisions[next.precision]));
  PetscCall(Adopt(pc, &next));
  pst->pace.count = 0;
  if (pc->failedreason) {
    pst->pace.settled = PETSC_TRUE;
    PetscCall(Adopt(pc, &old));
  } else if (layers > 1)
    PetscCall(PetscSNPrintf(pst->changes, sizeof(pst->changes),
                            "%" PetscInt_FMT " of %" PetscInt_FMT " layers, since a solve was slow after %" PetscInt_FMT " iterations",
                            PSTDDOptionsInUse(pst).pieces[0], layers, count - 1));
  else PetscCall(PetscSNPrintf(pst->changes, sizeof(pst->changes), "%s precision, since a solve in one layer was slow", PSTDDPrecisions[next.precision]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PSTDDOptions ExactPlan(const PC_PSTDD *pst)
{
  PSTDDOptions plan = pst->plan;

  plan.pieces[0] = plan.pieces[1] = plan.pieces[2] = 1;
  plan.axis                                        = pst->options.axis;
  plan.precision                                   = PC_PSTDD_PRECISION_DOUBLE;
  plan.tolerance                                   = 0;
  return plan;
}

/* Says whether the matrix has yet to be factored whole and in double precision, and whether that would fit. Collective. */
PetscErrorCode PSTDDCanBeExact(PC pc, PetscBool *can)
{
  const PC_PSTDD    *pst    = (PC_PSTDD *)pc->data;
  const PSTDDOptions plan   = ExactPlan(pst);
  PetscReal          budget = 0;

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  if (PSTDDIsExact(pst) || (PSTDDIsWhole(PSTDDOptionsInUse(pst)) && !PSTDDIsRounded(&pst->plan))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDFactorBudget(PetscObjectComm((PetscObject)pc), &pst->options, &budget));
  *can = (PetscBool)(PSTDDEstimateCost(&plan, pst->partition->body(pst->state), 1).bytes <= budget);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure is left in pc->failedreason. */
PetscErrorCode PSTDDMakeExact(PC pc)
{
  PC_PSTDD          *pst  = (PC_PSTDD *)pc->data;
  const PSTDDOptions plan = ExactPlan(pst);

  PetscFunctionBegin;
  if (!PSTDDIsWhole(PSTDDOptionsInUse(pst))) PetscCall(PSTDDForgetLayers(pc));
  PetscCall(Adopt(pc, &plan));
  PetscCall(PetscStrncpy(pst->changes, "one layer in double precision, since iterating was not as accurate as a direct solve", sizeof(pst->changes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
