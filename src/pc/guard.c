/*
  Holds a Krylov method's verdict against the true residual. A method that watches the preconditioned residual, or a recurrence, can be
  content with a solution that is far off: where the sweep amplifies, or the matrix is singular. It is then made to go on, or to report a failure.
*/
#include <petsc/private/kspimpl.h>
#include "pstddimpl.h"

#define FAR      100.0 /* times the tolerance */
#define ROUNDING 1e-10 /* a relative residual that is as good as a direct solver's, whatever was asked for */
#define PATIENCE 30    /* iterations past the method's own verdict, in which the true residual must halve */
#define SOLUTION 1e-3  /* the residual up to which one application passes for a solution */

enum { PLAIN, EQUILIBRATED, NNORMS };

typedef struct {
  PC        pc;
  KSP       ksp;
  Mat       A;
  Vec       b, scale, x, r;
  PetscReal reference[NNORMS]; /* the norms that the tolerance is relative to */
  PetscReal first;             /* the same in the method's own norm */
  PetscReal accepted;          /* the last such norm, if the convergence test was content with it; else 0 */
  PetscBool duringsolve;       /* whether a verdict is checked at once, which costs an application if the method preconditions from the right */
  PetscReal residual, best;    /* relative: the last true one, and the last that was progress */
  PetscInt  stalled;           /* the checks since then */
  PetscBool counted;           /* whether the test itself ended the solve after a number of iterations */
  PetscBool replanning;        /* whether the guard has ended it, to go on with another set-up */
  PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void *context;
} Guard;

/* The norms of b - A x, or of b without x. */
static PetscErrorCode Norms(const Guard *guard, Vec x, PetscReal norms[NNORMS])
{
  PetscFunctionBegin;
  if (x) {
    PetscCall((guard->ksp->transpose_solve ? MatMultTranspose : MatMult)(guard->A, x, guard->r));
    PetscCall(VecAYPX(guard->r, -1, guard->b));
  } else PetscCall(VecCopy(guard->b, guard->r));
  PetscCall(VecNorm(guard->r, NORM_2, &norms[PLAIN]));
  PetscCall(VecPointwiseMult(guard->r, guard->r, guard->scale));
  PetscCall(VecNorm(guard->r, NORM_2, &norms[EQUILIBRATED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance is relative to the right-hand side or, if that is zero or the test may say so, to the first residual. */
static PetscErrorCode GuardCreate(PC pc, KSP ksp, Guard *guard)
{
  PetscReal initial[NNORMS];

  PetscFunctionBegin;
  *guard = (Guard){.pc = pc, .ksp = ksp, .A = ksp->pc->mat, .b = ksp->vec_rhs, .best = INFINITY, .test = ksp->converged, .context = ksp->cnvP};
  PetscCall(PSTDDCreateResidualScale(pc, ksp->transpose_solve, guard->b, &guard->scale));
  PetscCall(VecDuplicate(guard->b, &guard->r));
  PetscCall(Norms(guard, NULL, guard->reference));
  if (ksp->guess_zero || (guard->reference[PLAIN] > 0 && guard->test == KSPConvergedDefault && !((KSPConvergedDefaultCtx *)guard->context)->initialrtol))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Norms(guard, ksp->vec_sol, initial));
  for (int k = 0; k < NNORMS; k++) guard->reference[k] = PetscMax(guard->reference[k], initial[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GuardDestroy(Guard *guard)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&guard->scale));
  PetscCall(VecDestroy(&guard->x));
  PetscCall(VecDestroy(&guard->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of the terms that make up A x, roughly. */
static PetscErrorCode Terms(const Guard *guard, Vec x, PetscReal norms[NNORMS])
{
  const PetscScalar *values;
  PetscScalar       *scrambled;
  PetscInt           lo, hi;
  Vec                y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecGetOwnershipRange(x, &lo, &hi));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArray(y, &scrambled));
  PSTDDScramble(lo, hi - lo, values, scrambled);
  PetscCall(VecRestoreArray(y, &scrambled));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Norms(guard, y, norms));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The larger of the plain and the equilibrated relative residual; infinite if it is no number. In some units even the exact solution leaves a
  large residual. So the larger does not count if rounding explains it.
*/
static PetscErrorCode Measure(Guard *guard, Vec x)
{
  PetscReal norms[NNORMS], relative[NNORMS], terms[NNORMS];
  int       worse;

  PetscFunctionBegin;
  PetscCall(Norms(guard, x, norms));
  for (int k = 0; k < NNORMS; k++) relative[k] = norms[k] == 0 ? 0 : (isfinite(norms[k]) ? norms[k] / guard->reference[k] : INFINITY);
  worse           = relative[EQUILIBRATED] > relative[PLAIN] ? EQUILIBRATED : PLAIN;
  guard->residual = relative[worse];
  if (!isfinite(guard->residual) || guard->residual <= PetscMax(ROUNDING, PSTDD_UNLIKE * relative[!worse])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Terms(guard, x, terms));
  if (norms[worse] <= PSTDD_ROUNDING * terms[worse]) guard->residual = relative[!worse];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An absolute tolerance, or the program's own test, may accept more than rtol: then the norm that it accepted is what was asked for. A method's own verdict asks for nothing. */
static PetscBool IsFar(const Guard *guard)
{
  const PetscReal asked = PetscMax(guard->ksp->rtol, guard->first > 0 ? guard->accepted / guard->first : 0);

  return (PetscBool)(guard->residual > PetscMax(FAR * asked, ROUNDING));
}

/* A fixed number of iterations promises no residual. */
static PetscBool Promises(KSPConvergedReason reason)
{
  return (PetscBool)(reason > 0 && reason != KSP_CONVERGED_ITS);
}

/* Withholds a verdict of convergence for as long as the true residual is far off, and falling. */
static PetscErrorCode Verify(Guard *guard, PetscInt iteration, KSPConvergedReason *reason)
{
  KSP ksp = guard->ksp;
  Vec built;

  PetscFunctionBegin;
  if (!guard->x) PetscCall(VecDuplicate(ksp->vec_sol, &guard->x));
  if (iteration) PetscUseTypeMethod(ksp, buildsolution, guard->x, &built); /* once there is a reason, newer KSPBuildSolution() returns the last restart's */
  PetscCall(Measure(guard, iteration ? guard->x : ksp->vec_sol));
  if (!IsFar(guard)) PetscFunctionReturn(PETSC_SUCCESS);
  guard->stalled = guard->residual < guard->best / 2 ? 0 : guard->stalled + 1;
  if (!guard->stalled) guard->best = guard->residual;
  if (guard->stalled < PATIENCE) *reason = KSP_CONVERGED_ITERATING; /* otherwise the solve ends, and is overruled then */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stands in for the KSP's convergence test, which it calls first. */
static PetscErrorCode Test(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Guard    *guard = (Guard *)context;
  PetscReal distance;

  PetscFunctionBegin;
  ksp->converged = guard->test; /* which the test may look up, or replace */
  ksp->cnvP      = guard->context;
  PetscCall(guard->test(ksp, iteration, norm, reason, guard->context));
  guard->test     = ksp->converged;
  guard->context  = ksp->cnvP;
  ksp->converged  = Test;
  ksp->cnvP       = guard;
  guard->counted  = (PetscBool)(*reason == KSP_CONVERGED_ITS);
  guard->accepted = Promises(*reason) ? norm : 0;
  if (!iteration) guard->first = guard->test == KSPConvergedDefault ? ksp->rnorm0 : norm;
  distance = norm / PetscMax(PetscMax(ksp->rtol, ROUNDING) * guard->first, ksp->abstol);
  if (Promises(*reason) && guard->duringsolve && norm != 0) {
    PetscCall(Verify(guard, iteration, reason));
    distance = guard->residual / PetscMax(FAR * ksp->rtol, ROUNDING);
  }
  if (*reason || iteration >= ksp->max_it) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDWatchPace(guard->pc, iteration, 1, distance, &guard->replanning));
  if (guard->replanning) *reason = KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Preconditioned from the right, PETSc's TFQMR mistakes a guess, and its BiCGStab adds one to all later solutions. So only methods that are known to be sound get one. */
static PetscErrorCode TakesGuess(KSP ksp, PetscBool *takes)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, takes, KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, ""));
  if (ksp->pc_side == PC_LEFT) *takes = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the method again after each new set-up. The KSP counts the iterations of all runs. */
static PetscErrorCode SolveInRuns(Guard *guard, PSTDDSolveFunction solve)
{
  KSP             ksp   = guard->ksp;
  const PetscInt  most  = ksp->max_it;
  const PetscBool zero  = ksp->guess_zero;
  PetscBool       takes = PETSC_FALSE;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(TakesGuess(ksp, &takes));
  error = PSTDDSolveWeighted(guard->pc, ksp, guard->scale, solve);
  while (!error && guard->replanning) {
    const PetscInt done = ksp->its;

    guard->replanning = PETSC_FALSE;
    guard->best       = INFINITY;
    ksp->reason       = KSP_CONVERGED_ITERATING;
    ksp->guess_zero   = (PetscBool)(zero && !takes);
    ksp->max_it       = most - done;
    ksp->its          = 0;
    error             = PSTDDSetUpPlan(guard->pc);
    if (!error && ksp->guess_zero) error = VecZeroEntries(ksp->vec_sol);
    if (!error) error = PSTDDSolveWeighted(guard->pc, ksp, guard->scale, solve);
    ksp->its += done;
  }
  ksp->max_it     = most;
  ksp->guess_zero = zero;
  PetscFunctionReturn(error);
}

static PetscErrorCode Overrule(PC pc, const Guard *guard)
{
  PetscFunctionBegin;
  ((PC_PSTDD *)pc->data)->refuted = PETSC_TRUE;
  guard->ksp->reason              = isfinite(guard->residual) ? KSP_DIVERGED_BREAKDOWN : KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs an iterative method. Without a promise its solution need only be finite and, if the sweep amplifies, better than zero. */
PetscErrorCode PSTDDSolveGuarded(PC pc, KSP ksp, PSTDDSolveFunction solve)
{
  PC_PSTDD      *pst = (PC_PSTDD *)pc->data;
  PetscReal      least, most;
  PetscErrorCode error;
  Guard          guard;

  PetscFunctionBegin;
  PetscCall(GuardCreate(pc, ksp, &guard));
  PetscCall(VecMin(guard.scale, NULL, &least));
  PetscCall(VecMax(guard.scale, NULL, &most));
  guard.duringsolve = (PetscBool)(ksp->normtype != KSP_NORM_UNPRECONDITIONED || most > FAR * least);
  if (ksp->normtype != KSP_NORM_NONE) {
    ksp->converged = Test;
    ksp->cnvP      = &guard;
  }
  pst->watched = (PetscBool)(ksp->normtype != KSP_NORM_NONE);
  error        = SolveInRuns(&guard, solve);
  pst->watched = PETSC_FALSE;
  if (ksp->converged == Test) {
    ksp->converged = guard.test;
    ksp->cnvP      = guard.context;
  }
  if (!error) PetscCall(Measure(&guard, ksp->vec_sol));
  pst->residual = guard.residual;
  if (!error && ksp->reason > 0) {
    /* KSPGCR gives this reason when it merely runs out of iterations. */
    if (ksp->reason == KSP_CONVERGED_ITS && ksp->normtype != KSP_NORM_NONE && !guard.counted && IsFar(&guard)) ksp->reason = KSP_DIVERGED_ITS;
    else if (Promises(ksp->reason) ? IsFar(&guard) : !(guard.residual < (pst->blame[0] ? 1 : INFINITY))) PetscCall(Overrule(pc, &guard));
  }
  PetscCall(GuardDestroy(&guard));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs KSPPREONLY. Inside another solver it is only a preconditioner, and fails only if the sweep is known to amplify. As the outermost
  solver it fails too if an exact factor of the whole matrix gives no solution, and otherwise gets a warning, once for each set-up.
*/
PetscErrorCode PSTDDApplyGuarded(PC pc, KSP ksp, PSTDDSolveFunction solve)
{
  PC_PSTDD       *pst       = (PC_PSTDD *)pc->data;
  const PetscBool outermost = (PetscBool) !((PetscObject)ksp)->tablevel;
  const PetscBool exact = (PetscBool)(PSTDDIsWhole(PSTDDOptionsInUse(pst)) && pst->options.precision == PC_PSTDD_PRECISION_DOUBLE && ksp->pc->mat == pc->pmat &&
                                      !ksp->pc->reusepreconditioner);
  const PetscReal allowed = PetscMax(SOLUTION, ksp->rtol);
  Guard           guard;

  PetscFunctionBegin;
  PetscCall(solve(ksp));
  if (ksp->reason < 0 || (!outermost && !pst->blame[0])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GuardCreate(pc, ksp, &guard));
  PetscCall(Measure(&guard, ksp->vec_sol));
  pst->residual = guard.residual;
  if (!(guard.residual < (pst->blame[0] ? 1 : (exact ? allowed : INFINITY)))) PetscCall(Overrule(pc, &guard));
  else if (outermost && pst->advice && !pst->warned && PetscMax(guard.residual, exact ? 0 : pst->trial.growth) > allowed) {
    pst->warned = PETSC_TRUE;
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR,
                           "PCPSTDD: warning: one sweep is not a solution (the true residual is %.1e). Use -%sksp_type pstdd or gmres in place of preonly\n",
                           (double)guard.residual, PSTDDPrefix(ksp)));
  }
  PetscCall(GuardDestroy(&guard));
  PetscFunctionReturn(PETSC_SUCCESS);
}
