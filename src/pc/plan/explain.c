/* Puts the planner's attempts into words, for the view, the monitor and the messages. */
#include "planner.h"

static const char *const reasons[] = {
  [PSTDD_FIRST_GUESS]      = "the first guess",
  [PSTDD_AS_BEFORE]        = "as for the last matrix",
  [PSTDD_SMALL]            = "a sweep would not pay",
  [PSTDD_ZERO_DIAGONAL]    = "the diagonal has too many zeros",
  [PSTDD_BAD_PIVOTS]       = "the pivots were too small",
  [PSTDD_NOISY_FACTORS]    = "the factors' errors held the sweep back",
  [PSTDD_RESONANCES]       = "half precision shifts the resonances of trapped waves",
  [PSTDD_SLOW]             = "a solve was slow",
  [PSTDD_UNWATCHED]        = "the factors are applied without an iteration to correct them",
  [PSTDD_BEHIND_LU]        = "a solution was not as good as LU's",
  [PSTDD_OUTDATED]         = "the factors of an earlier matrix would no longer do",
  [PSTDD_MANY_SOLVES]      = "there are many right-hand sides",
  [PSTDD_FEW_SOLVES]       = "there are few right-hand sides again",
  [PSTDD_POOR_SWEEP]       = "the sweep failed its trial",
  [PSTDD_OTHER_CONVENTION] = "the other time convention",
  [PSTDD_OTHER_AXIS]       = "another axis",
  [PSTDD_OTHER_LAYERS]     = "fewer layers",
  [PSTDD_BEST_AGAIN]       = "the best of those that were tried",
};

/* As in "6 layers along x in half precision (another axis)". */
void PSTDDDescribePlan(const PSTDDAttempt *attempt, char text[], size_t size)
{
  const PSTDDOptions *used       = &attempt->used;
  char                pieces[64] = "one piece", tolerance[48] = "";

  if (!PSTDDIsWhole(*used))
    (void)snprintf(pieces, sizeof(pieces), "%d layer%s%s%s", (int)used->pieces[0], used->pieces[0] > 1 ? "s" : "",
                   used->axis == PC_PSTDD_AXIS_AUTO ? "" : " along ", used->axis == PC_PSTDD_AXIS_AUTO ? "" : PSTDDAxes[used->axis]);
  if (attempt->plan.tolerance > 0) (void)snprintf(tolerance, sizeof(tolerance), " with the low-rank tolerance %.2g", (double)attempt->plan.tolerance);
  (void)snprintf(text, size, "%s in %s precision%s%s (%s)", pieces, PSTDDPrecisions[attempt->plan.precision],
                 attempt->plan.singular ? " without its null pivots" : (attempt->plan.pivoted ? " with pivoting" : ""), tolerance, reasons[attempt->reason]);
}

void PSTDDDescribeOutcome(const PSTDDAttempt *attempt, char text[], size_t size)
{
  if (attempt->failure == PC_FACTOR_NUMERIC_ZEROPIVOT) (void)snprintf(text, size, "stopped at its pivots");
  else if (attempt->failure) (void)snprintf(text, size, attempt->failure == PC_FACTOR_OUTMEMORY ? "out of memory" : "failed");
  else if (attempt->trial.growth > 0)
    (void)snprintf(text, size, "%.1f MB; one sweep left %.2g of a random residual", attempt->factored.bytes / 1e6, (double)attempt->trial.growth);
  else (void)snprintf(text, size, "%.1f MB", attempt->factored.bytes / 1e6);
}

PetscErrorCode PSTDDViewAttempts(const PSTDDEvidence *evidence, PetscViewer viewer)
{
  char plan[PSTDD_MESSAGE_LENGTH], outcome[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  if (evidence->job.outdated)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the factors are those of an earlier matrix, %" PetscInt_FMT " before this one\n", evidence->job.served));
  for (PetscInt k = 0; k < evidence->nattempts; k++) {
    PSTDDDescribePlan(&evidence->attempt[k], plan, sizeof(plan));
    PSTDDDescribeOutcome(&evidence->attempt[k], outcome, sizeof(outcome));
    PetscCall(PetscViewerASCIIPrintf(viewer, "factorisation %" PetscInt_FMT ": %s: %s\n", k + 1, plan, outcome));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a search that has ended with a sweep that amplifies: names the option that kept it from a plan that works, or else the memory. */
void PSTDDBlame(const PSTDDOptions *given, const PSTDDEvidence *evidence, const char prefix[], char text[], size_t size)
{
  const PSTDDAttempt *best = PSTDDBestAttempt(given, evidence), *better = PSTDDBetterThanGiven(given, evidence);
  const double        growth = (double)best->trial.growth;

  if (better) {
    const PetscBool axis = (PetscBool)(better->reason == PSTDD_OTHER_AXIS);
    const char     *name = axis ? "axis" : "convention";

    (void)snprintf(text, size, "With -%spc_pstdd_%s %s a sweep multiplies the residual by %.1e. Leave the option out, or use -%spc_pstdd_%s %s", prefix, name,
                   axis ? PSTDDAxes[best->used.axis] : PSTDDConventions[best->used.convention], growth, prefix, name,
                   axis ? PSTDDAxes[better->used.axis] : PSTDDConventions[better->used.convention]);
  } else if (given->pieces[0] > 1 || given->pieces[1] > 1 || given->pieces[2] > 1)
    (void)snprintf(text, size, "With the given -%spc_pstdd_%s a sweep multiplies the residual by %.1e. Leave the option out", prefix,
                   given->pieces[0] > 1 ? "layers" : "blocks", growth);
  else
    (void)snprintf(text, size,
                   "The best sweep multiplies the residual by %.1e, and one layer does not fit in memory. Try -%spc_pstdd_layers 1 on more machines", growth,
                   prefix);
}
