/*
  Solves a block of systems in rounds, each of which starts from the true residuals.

  On the cuts, a round finds the sources there that an application turns into just the residual's part on the cuts, puts them in that
  part's place, and applies the preconditioner. That also corrects what single precision left elsewhere. Without cuts, the space has the corrections themselves.
*/
#include "kspimpl.h"

#define MARGIN        0.85 /* of the tolerance, for what a round aims at */
#define PROGRESS      0.25
#define BESIDE_NOISE  0.3  /* a round on the cuts stops at this share of the residual off them, since another must follow */
#define LITTLE        0.3  /* a reflection below which the round's last application is counted on as one more iteration */
#define TRUSTED       10.0 /* a true residual within this factor of an estimate bears it out */
#define ROUNDING      1e-7 /* a relative residual below this may be all that rounding allows, whatever the preconditioner */
#define MOST_KEPT     4000 /* directions */
#define LEAST_ON_CUTS 200  /* directions by default, and as many for each 12 right-hand sides; without cuts a quarter */

typedef struct {
  PetscInt  index;
  PetscReal balance;             /* makes the equilibrated norm of the right-hand side equal to its own */
  PetscReal gain;                /* keeps the squares of the residual's entries within range */
  PetscReal plain, equilibrated; /* the norms of the residual */
  PetscReal norm, earlier[2];    /* the larger of those, balanced; the same one and two rounds ago */
  PetscReal first, tolerance;
  PetscReal unit; /* of the equilibrated residual in the space, where the goal is one */
} Column;

/* The columns that have not converged come first, and have their residuals in R. */
struct PSTDDBlock {
  PetscInt            n, round, sincechange;
  Column             *column;
  const PetscComplex *B;
  PetscComplex       *X, *R, *E; /* E: the residuals in the space */
  size_t              ldb, ldx;
  PetscReal          *norms;
  PetscBool           alone;      /* one right-hand side, which the KSP's convergence test judges */
  PetscBool           minimising; /* the space is at work, and holds a correction that X lacks */
  PetscBool           replanning; /* the preconditioner is to be set up again when the round has ended */
  PetscReal           accepted;   /* the estimate at which the program's own test ended the round, if it did */
};

/* Adds up this rank's part of the squares of a column's plain and equilibrated norm. */
static void AddSquares(const PSTDDSystem *system, const PetscComplex r[], PetscReal gain, PetscReal squares[2])
{
  PetscReal sums[2] = {0, 0};

  for (PetscInt i = 0; i < system->m; i++) {
    sums[0] += PSTDDSquare(r[i] * gain);
    sums[1] += PSTDDSquare(r[i] * gain * system->rowscale[i]);
  }
  memcpy(squares, sums, sizeof(sums));
}

static PetscErrorCode Measure(KSP ksp, PSTDDBlock *block)
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < block->n; k++) AddSquares(system, block->R + (size_t)k * system->m, block->column[k].gain, block->norms + 2 * k);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, block->norms, 2 * (PetscMPIInt)block->n, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)ksp)));
  for (PetscInt k = 0; k < block->n; k++) {
    Column         *column = &block->column[k];
    const PetscReal plain  = PetscSqrtReal(block->norms[2 * k]) / column->gain;

    column->plain        = plain;
    column->equilibrated = PetscSqrtReal(block->norms[2 * k + 1]) / column->gain;
    if (column->first == 0 && plain != 0) { /* the right-hand side or, if that is zero, the first residual */
      column->first     = plain;
      column->balance   = plain / column->equilibrated;
      column->tolerance = PetscMax(ksp->rtol * plain, ksp->abstol);
    }
    column->earlier[1] = column->earlier[0];
    column->earlier[0] = column->norm;
    column->norm       = isfinite(plain) ? PetscMax((1 - 1e-14) * column->balance * column->equilibrated, plain) : INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residuals of a zero solution are the right-hand sides. */
static PetscErrorCode ResidualsOfZero(KSP ksp, PSTDDBlock *block)
{
  const PetscInt m = ((KSP_PSTDD *)ksp->data)->system.m;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < block->n; k++) {
    const PetscComplex *b       = block->B + block->column[k].index * block->ldb;
    PetscReal           largest = 0;

    for (PetscInt i = 0; i < m; i++) {
      block->R[(size_t)k * m + i] = b[i];
      largest                     = PetscMax(largest, PSTDDMagnitude(b[i]));
    }
    block->norms[k] = largest;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, block->norms, (PetscMPIInt)block->n, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  for (PetscInt k = 0; k < block->n; k++) block->column[k].gain = PSTDDGainFor(block->norms[k]);
  PetscCall(Measure(ksp, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal BetterNorm(const Column *column)
{
  return PetscMin(column->plain, column->balance * column->equilibrated);
}

/* In some units even the exact solution leaves a large residual. So the worse norm does not count where rounding explains it. */
static PetscErrorCode ExcuseRounding(KSP ksp, const PSTDDBlock *block, Column *column)
{
  const PSTDDSystem *system    = &((KSP_PSTDD *)ksp->data)->system;
  const PetscReal    better    = BetterNorm(column);
  const PetscBool    plain     = (PetscBool)(column->plain > better);
  PetscComplex      *scrambled = NULL, *terms = NULL;
  PetscReal          squares[2];
  PetscInt           first;

  PetscFunctionBegin;
  if (!(isfinite(column->norm) && column->norm > PetscMax(column->tolerance, PSTDD_UNLIKE * better))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)ksp), PetscMalloc2(system->m + 1, &scrambled, system->m + 1, &terms)));
  PetscCall(VecGetOwnershipRange(system->in, &first, NULL));
  PSTDDScramble(first, system->m, block->X + column->index * block->ldx, scrambled);
  PetscCall(PSTDDMultiply(ksp, 1, scrambled, (size_t)system->m, terms));
  AddSquares(system, terms, column->gain, squares);
  PetscCall(PetscFree2(scrambled, terms));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)ksp)));
  if (column->gain * (plain ? column->plain : column->equilibrated) <= PSTDD_ROUNDING * PetscSqrtReal(squares[!plain])) column->norm = better;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrueResiduals(KSP ksp, PSTDDBlock *block)
{
  const PetscInt m = ((KSP_PSTDD *)ksp->data)->system.m;

  PetscFunctionBegin;
  for (PetscInt k = 0, n; k < block->n; k += n) { /* in runs of neighbours */
    for (n = 1; k + n < block->n && block->column[k + n].index == block->column[k].index + n;) n++;
    PetscCall(PSTDDMultiply(ksp, n, block->X + block->column[k].index * block->ldx, block->ldx, block->R + (size_t)k * m));
  }
  for (PetscInt k = 0; k < block->n; k++) {
    const PetscComplex *b = block->B + block->column[k].index * block->ldb;
    PetscComplex       *r = block->R + (size_t)k * m;

    for (PetscInt i = 0; i < m; i++) r[i] = b[i] - r[i];
  }
  PetscCall(Measure(ksp, block));
  for (PetscInt k = 0; k < block->n; k++) PetscCall(ExcuseRounding(ksp, block, &block->column[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  ksp->rnorm = norm;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worst ratio of a residual to its tolerance, leaving out those that rounding may hold up. `norms`, if any, are those in the space. */
static PetscReal Distance(const PSTDDBlock *block, const PetscReal norms[])
{
  PetscReal distance = 0;

  for (PetscInt k = 0; k < block->n; k++) {
    const Column   *column = &block->column[k];
    const PetscReal norm   = column->norm * (norms ? norms[k] * column->unit / column->equilibrated : 1);

    if (column->norm > ROUNDING * column->first) distance = PetscMax(distance, norm / PetscMax(column->tolerance, PETSC_MACHINE_EPSILON * column->first));
  }
  return distance;
}

/* Tells a sweeping preconditioner how the iteration goes. Without a norm the iterations are fixed, and none would be saved. */
static PetscErrorCode Watch(KSP ksp, PSTDDBlock *block, const PetscReal norms[])
{
  const PSTDDSweeper *sweeper = &((KSP_PSTDD *)ksp->data)->system.sweeper;

  PetscFunctionBegin;
  if (sweeper->ops && !ksp->reason && !block->replanning && ksp->normtype != KSP_NORM_NONE)
    PetscCall(sweeper->ops->watch(sweeper->pc, ksp->its, block->n, Distance(block, norms), &block->replanning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP's own test judges one right-hand side. It may ask for more than the tolerances do. */
static PetscErrorCode JudgeOne(KSP ksp, Column *column)
{
  PetscFunctionBegin;
  PetscCall(ksp->converged(ksp, ksp->its, column->norm, &ksp->reason, ksp->cnvP));
  if (ksp->reason == KSP_DIVERGED_DTOL && BetterNorm(column) < ksp->divtol * column->first) ksp->reason = KSP_CONVERGED_ITERATING; /* the units did that */
  if (ksp->converged == KSPConvergedDefault && ksp->normtype != KSP_NORM_NONE) column->tolerance = ksp->ttol;
  if (column->norm <= column->tolerance) column->tolerance = column->norm / 10;
  if (column->norm == 0 && !ksp->reason) ksp->reason = KSP_CONVERGED_ATOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the columns that have converged, and sets the reason if the solve is over. */
static PetscErrorCode Judge(KSP ksp, PSTDDBlock *block)
{
  const size_t m       = (size_t)((KSP_PSTDD *)ksp->data)->system.m;
  PetscReal    largest = 0;
  PetscInt     left    = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < block->n && isfinite(largest); k++) largest = PetscMax(largest, block->column[k].norm);
  if (!ksp->its) ksp->rnorm0 = largest;
  PetscCall(Report(ksp, largest));
  if (!isfinite(largest)) ksp->reason = ksp->pc->failedreason ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
  else if (block->alone) PetscCall(JudgeOne(ksp, block->column));
  for (PetscInt k = 0; k < block->n && !ksp->reason; k++) {
    if (block->column[k].norm <= block->column[k].tolerance) continue;
    if (left < k) PetscCall(PetscArraycpy(block->R + left * m, block->R + k * m, m));
    block->column[left++] = block->column[k];
  }
  block->n = left;
  if (!ksp->reason && !left) ksp->reason = largest < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Settles the reason when the program's own test has ended a round. That test has seen this iteration already; its verdict on a tolerance stands if the true residual bears the estimate out. */
static void Confirm(KSP ksp, PSTDDBlock *block)
{
  ksp->rnorm = block->column->norm;
  if (!isfinite(ksp->rnorm)) ksp->reason = KSP_DIVERGED_NANORINF;
  if (ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS && ksp->rnorm > TRUSTED * block->accepted)
    ksp->reason = ksp->its < ksp->max_it ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_ITS;
}

/* Rounds that achieve nothing mean that the space does not fit the matrix, or that the cuts do not hold the residual, or that rounding has won. */
static PetscErrorCode MendStagnation(KSP ksp, PSTDDBlock *block, int *remedies)
{
  const KSP_PSTDD    *method  = (KSP_PSTDD *)ksp->data;
  const PSTDDSweeper *sweeper = &method->system.sweeper;
  PetscBool           stalled = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < block->n && block->sincechange >= (method->oncuts ? 3 : 1); k++)
    if (block->column[k].norm > block->column[k].earlier[method->oncuts ? 1 : 0] / 2) stalled = PETSC_TRUE;
  if (!stalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "The true residual stalls; starting a new space on all unknowns\n"));
  if (++*remedies > 1 && sweeper->ops && Distance(block, NULL) > 0) PetscCall(sweeper->ops->rescue(sweeper->pc, &block->replanning));
  if (*remedies > 2 && !block->replanning) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscCall(PSTDDRestart(ksp, (PetscBool)(ksp->reason != 0)));
  block->sincechange = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LimitSpace(KSP ksp, PetscInt nrhs)
{
  KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  PetscReal  length = (PetscReal)method->space.m, bytes = method->memory * 1e6, most;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &length, 1, MPIU_REAL, MPI_SUM, method->space.comm));
  if (method->memory == PETSC_DECIDE) bytes = method->system.facts.bytes;
  most = bytes / (2 * sizeof(PetscComplex) * (length + 1));
  if (method->memory == PETSC_DECIDE) most = PetscMax(most, LEAST_ON_CUTS * PetscMax(1, (PetscReal)nrhs / 12) / (method->oncuts ? 1 : 4));
  method->space.most = (PetscInt)PetscClipInterval(most, 2, MOST_KEPT);
  if (method->memory == PETSC_DECIDE) method->space.most = PetscMax(method->space.most, method->space.room);
  if (method->space.room > method->space.most) PetscCall(PSTDDSpaceClear(&method->space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the space its part of the residuals, each in units of this round's goal. */
static PetscErrorCode Restrict(KSP ksp, PSTDDBlock *block)
{
  KSP_PSTDD         *method = (KSP_PSTDD *)ksp->data;
  const PSTDDSystem *system = &method->system;
  const PetscReal   *scale  = method->oncuts ? system->cutscale : system->rowscale;
  const size_t       m      = (size_t)method->space.m;

  PetscFunctionBegin;
  block->E = block->R;
  if (method->oncuts) PetscCall(PSTDDShareError(method->space.comm, PetscCalloc1(block->n * m + 1, &block->E)));
  if (method->oncuts) PetscCall(PSTDDColumnsToLeaves(system->forest, block->n, (PSTDDColumns){block->R, (size_t)system->m}, block->E, m, MPI_REPLACE));
  for (size_t k = 0; k < (size_t)block->n; k++)
    for (size_t r = 0; r < m; r++) block->E[k * m + r] *= scale[r] / block->column[k].equilibrated;
  PetscCall(PSTDDSpaceNorms(&method->space, block->n, block->E, block->norms));
  for (size_t k = 0; k < (size_t)block->n; k++) {
    Column         *column = &block->column[k];
    const PetscReal off    = PetscSqrtReal(PetscMax(1 - PetscSqr(block->norms[k]) - 1e-12, 0)),
                    wanted = PetscMin(MARGIN * column->tolerance / column->norm, PROGRESS);
    const PetscReal goal   = PetscMax(PetscMax(wanted, BESIDE_NOISE * off), 1e-13);

    column->unit = goal * column->equilibrated;
    for (size_t r = 0; r < m; r++) block->E[k * m + r] /= goal;
  }
  PetscCall(LimitSpace(ksp, block->n));
  PetscCall(PSTDDRecall(ksp));
  PetscCall(PSTDDSpaceBegin(&method->space, block->n, block->E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A round ends with a full application, which can also reduce the remaining residual on the cuts. Returns the expected share that it leaves, or 1 if it should not try. */
static PetscReal Bonus(const KSP_PSTDD *method, const PSTDDBlock *block)
{
  PetscReal reflection = method->reflection;

  for (PetscInt k = 0; k < block->n && method->reflection == 0; k++) reflection = PetscMax(reflection, 2 * block->column[k].norm / block->column[k].earlier[0]);
  return method->oncuts && reflection < LITTLE ? reflection : 1;
}

/* Grows the space until the residuals meet the goal. The round's last iteration is reported with its true residual, and so not here. */
static PetscErrorCode Minimise(KSP ksp, PSTDDBlock *block)
{
  KSP_PSTDD *method = (KSP_PSTDD *)ksp->data;
  PetscInt   n      = 1;

  PetscFunctionBegin;
  for (PetscBool first = PETSC_TRUE; n; first = PETSC_FALSE) {
    const PetscReal goal    = 1 / Bonus(method, block);
    PetscReal       largest = 0, estimate = 0;
    PetscBool       over;

    PetscCall(PSTDDSpaceNorms(&method->space, block->n, block->E, block->norms));
    for (PetscInt k = 0; k < block->n; k++) {
      largest  = PetscMax(largest, block->norms[k]);
      estimate = PetscMax(estimate, block->norms[k] * block->column[k].unit * block->column[k].norm / block->column[k].equilibrated);
    }
    over = (PetscBool)(largest <= goal || ksp->its + (first ? 0 : 1) + (method->oncuts ? 1 : 0) >= ksp->max_it);
    if (!first && (method->oncuts || !over)) {
      ksp->its++;
      PetscCall(Report(ksp, estimate));
      /* The default test would only repeat what the round's goal says. */
      if (block->alone && ksp->converged != KSPConvergedDefault) PetscCall(ksp->converged(ksp, ksp->its, estimate, &ksp->reason, ksp->cnvP));
      block->accepted = estimate;
      PetscCall(Watch(ksp, block, block->norms));
    }
    if (over || ksp->reason || block->replanning) break;
    PetscCall(PSTDDSpacePropose(&method->space, goal, method->oncuts, &n));
    if (n) PetscCall(PSTDDImages(ksp, n));
    PetscCall(PSTDDSpaceExtend(&method->space, &n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns copies of the first n residuals into their corrections. On the cuts, these may be the residuals themselves. */
static PetscErrorCode Correct(KSP ksp, const PSTDDBlock *block, PetscInt n, PetscReal bonus, PetscComplex V[])
{
  const KSP_PSTDD   *method = (KSP_PSTDD *)ksp->data;
  const PSTDDSystem *system = &method->system;
  const size_t       m      = (size_t)method->space.m;
  PetscComplex      *C      = V;

  PetscFunctionBegin;
  if (method->oncuts) PetscCall(PSTDDShareError(method->space.comm, PetscMalloc1(n * m + 1, &C)));
  PetscCall(PSTDDSpaceSolution(&method->space, n, C));
  for (size_t k = 0; k < (size_t)n; k++) {
    PetscComplex *c = C + k * m;

    for (size_t r = 0; r < m; r++) c[r] = (c[r] + (bonus < 1 ? block->E[k * m + r] : 0)) * (block->column[k].unit / (method->oncuts ? system->cutscale[r] : 1));
  }
  if (!method->oncuts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDColumnsToRoots(system->forest, n, (PSTDDColumns){C, m}, V, (size_t)system->m, MPI_REPLACE));
  PetscCall(PetscFree(C));
  PetscCall(PSTDDPrecondition(ksp, n, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For monitors and tests, during a solve: the first solution, with what the round has found so far. */
PetscErrorCode PSTDDCurrentSolution(KSP ksp, PetscScalar solution[])
{
  const KSP_PSTDD  *method = (KSP_PSTDD *)ksp->data;
  const PSTDDBlock *block  = method->block;
  const PetscBool   ahead  = (PetscBool)(block->minimising && !block->column[0].index);
  PetscComplex     *x;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(method->space.comm, PetscMalloc1(method->system.m + 1, &x)));
  if (ahead) PetscCall(PetscArraycpy(x, block->R, method->system.m));
  if (ahead) PetscCall(Correct(ksp, block, 1, 1, x));
  for (PetscInt r = 0; r < method->system.m; r++) x[r] = block->X[r] + (ahead ? x[r] : 0);
  for (int part = 0; part < method->nparts; part++)
    PSTDDUnfoldVector(method->system.fold, (PSTDDRole){PETSC_FALSE, ksp->transpose_solve}, part, method->nparts, part ? block->X + block->ldx : x, solution);
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Round(KSP ksp, PSTDDBlock *block)
{
  KSP_PSTDD   *method = (KSP_PSTDD *)ksp->data;
  const size_t m      = (size_t)method->system.m;

  PetscFunctionBegin;
  if (method->oncuts && !block->round) PetscCall(PSTDDPrecondition(ksp, block->n, block->R));
  else {
    PetscCall(Restrict(ksp, block));
    block->minimising = PETSC_TRUE;
    PetscCall(Minimise(ksp, block));
    block->minimising = PETSC_FALSE;
    PetscCall(Correct(ksp, block, block->n, Bonus(method, block), block->R));
    PetscCall(PSTDDSpaceEnd(&method->space));
    if (method->oncuts) PetscCall(PetscFree(block->E));
  }
  PetscCall(PSTDDRemoveNullSpace(ksp, block->n, block->R));
  for (size_t k = 0; k < (size_t)block->n; k++)
    for (size_t r = 0; r < m; r++) block->X[block->column[k].index * block->ldx + r] += block->R[k * m + r];
  if (!ksp->reason) ksp->its++;
  block->round++;
  block->sincechange++;
  PetscCall(TrueResiduals(ksp, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution so far is kept, and the space is not. */
static PetscErrorCode Replan(KSP ksp, PSTDDBlock *block)
{
  const PSTDDSweeper       sweeper = ((KSP_PSTDD *)ksp->data)->system.sweeper;
  const PSTDDSweeperFacts *facts   = &((KSP_PSTDD *)ksp->data)->system.facts;

  PetscFunctionBegin;
  PetscCall(PSTDDSystemDestroy(ksp));
  PetscCall(sweeper.ops->replan(sweeper.pc));
  PetscCall(PSTDDSystemUpdate(ksp));
  block->replanning = PETSC_FALSE;
  block->round = block->sincechange = 0;
  if (!facts->factored) ksp->reason = KSP_DIVERGED_PC_FAILED;
  else if (facts->packaged && facts->exact) ksp->reason = KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells a sweeping preconditioner of the solve. A fixed number of iterations would not make up for outdated factors. */
static PetscErrorCode Announce(KSP ksp, PSTDDBlock *block)
{
  const KSP_PSTDD    *method  = (KSP_PSTDD *)ksp->data;
  const PSTDDSweeper *sweeper = &method->system.sweeper;

  PetscFunctionBegin;
  if (!sweeper->ops || method->partial) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->normtype != KSP_NORM_NONE && ksp->converged == KSPConvergedDefault && !((KSPConvergedDefaultCtx *)ksp->cnvP)->convmaxits)
    PetscCall(sweeper->ops->announce(sweeper->pc, block->n, &block->replanning));
  else if (method->system.facts.outdated) PetscCall(sweeper->ops->rescue(sweeper->pc, &block->replanning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No solve fails because its factors were outdated: it gets fresh ones, and all its iterations again. */
static PetscErrorCode TryAgain(KSP ksp, PSTDDBlock *block)
{
  const PSTDDSystem *system = &((KSP_PSTDD *)ksp->data)->system;

  PetscFunctionBegin;
  if (!system->facts.outdated || !block->n || (ksp->reason != KSP_DIVERGED_ITS && ksp->reason != KSP_DIVERGED_BREAKDOWN)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(system->sweeper.ops->rescue(system->sweeper.pc, &block->replanning));
  ksp->reason = KSP_CONVERGED_ITERATING;
  ksp->its    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(KSP ksp, PSTDDBlock *block)
{
  int remedies = 0;

  PetscFunctionBegin;
  PetscCall(Announce(ksp, block));
  if (block->replanning) PetscCall(Replan(ksp, block));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResidualsOfZero(ksp, block));
  if (!ksp->guess_zero) PetscCall(TrueResiduals(ksp, block));
  PetscCall(Judge(ksp, block));
  PetscCall(Watch(ksp, block, NULL));
  while (!ksp->reason) {
    if (block->replanning) {
      PetscCall(Replan(ksp, block));
      remedies = 0;
      if (ksp->reason) break;
    }
    PetscCall(Round(ksp, block));
    if (ksp->reason) Confirm(ksp, block);
    else PetscCall(Judge(ksp, block));
    PetscCall(Watch(ksp, block, NULL));
    if (!ksp->reason && !block->replanning) PetscCall(MendStagnation(ksp, block, &remedies));
    PetscCall(TryAgain(ksp, block));
  }
  /* Without a norm there is no tolerance to stop at, but one that was met is no failure. */
  if (ksp->normtype == KSP_NORM_NONE && ksp->reason < 0 && block->alone && block->column->norm <= ksp->rtol * block->column->first)
    ksp->reason = KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveSystems(KSP ksp, const PSTDDSystems *systems)
{
  KSP_PSTDD     *method = (KSP_PSTDD *)ksp->data;
  const PetscInt nrhs   = systems->n;
  PSTDDBlock     block  = {.n = nrhs, .B = systems->B, .X = systems->X, .ldb = systems->ldb, .ldx = systems->ldx, .alone = (PetscBool)(nrhs == 1)};
  PetscErrorCode error;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  method->nrhs += nrhs;
  PetscCall(PSTDDShareError(method->space.comm, PetscMalloc3(nrhs, &block.column, 2 * nrhs, &block.norms, (size_t)nrhs * method->system.m + 1, &block.R)));
  PSTDDAdviseHugePages(block.R, (size_t)nrhs * method->system.m * sizeof(PetscComplex));
  for (PetscInt k = 0; k < nrhs; k++) block.column[k] = (Column){.index = k};
  method->block = &block;
  error         = Iterate(ksp, &block);
  method->block = NULL;
  PetscCall(PetscFree3(block.column, block.norms, block.R));
  PetscCall(error);
  if (!method->partial && ksp->reason > 0) PetscCall(PSTDDRemember(ksp, ksp->transpose_solve, nrhs, block.X, block.ldx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X holds the guesses, or zeros. Sets the KSP's iterations and reason. */
PetscErrorCode PSTDDSolveBlock(KSP ksp, const PSTDDGiven *given)
{
  KSP_PSTDD      *method = (KSP_PSTDD *)ksp->data;
  const PSTDDFold fold   = *method->system.fold; /* which a new plan does not change */
  PSTDDSystems    systems;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(PSTDDFoldSystems(&fold, given, (PetscBool)!ksp->guess_zero, &systems));
  method->nparts = (int)(systems.n / given->n);
  error          = SolveSystems(ksp, &systems);
  PetscCall(PSTDDUnfoldSystems(&fold, &systems, given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
