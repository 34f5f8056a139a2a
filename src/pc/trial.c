/* Tries the sweep that has been set up on a pseudo-random source, against the true, equilibrated residual. */
#include "pstddimpl.h"

#define STANDSTILL 0.9 /* a residual that a step has not brought below this share would be no new direction, so the last image is taken */

typedef struct {
  PC         pc;
  PetscInt   m, start;
  PetscReal *scale;
  Vec        work;
} System;

static PetscErrorCode FillSource(const System *system, Vec source)
{
  PetscComplex *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(source, (PetscScalar **)&values));
  for (PetscInt r = 0; r < system->m; r++) values[r] = PSTDDNoise(system->start + r);
  PetscCall(VecRestoreArray(source, (PetscScalar **)&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes R A M R^-1 v, where R equilibrates the rows and M is the sweep. */
static PetscErrorCode Apply(const System *system, Vec v)
{
  const PC_PSTDD *pst = (PC_PSTDD *)system->pc->data;
  PetscComplex   *values, *field;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, (PetscScalar **)&values));
  PetscCall(VecGetArrayWrite(system->work, (PetscScalar **)&field));
  for (PetscInt r = 0; r < system->m; r++) values[r] /= system->scale[r];
  PetscCall(PSTDDSweepSolve(pst->sweep, PETSC_FALSE, 1, values, 0, field, 0));
  PetscCall(VecRestoreArrayWrite(system->work, (PetscScalar **)&field));
  PetscCall(VecRestoreArray(v, (PetscScalar **)&values));
  PetscCall(MatMult(pst->host.matrix, system->work, v));
  PetscCall(VecGetArray(v, (PetscScalar **)&values));
  for (PetscInt r = 0; r < system->m; r++) values[r] *= system->scale[r];
  PetscCall(VecRestoreArray(v, (PetscScalar **)&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes out of v what lies along a unit vector. PETSc's own inner product may be real. */
static PetscErrorCode Project(const System *system, Vec unit, Vec v)
{
  const PetscComplex *along;
  PetscComplex       *values, part = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(unit, (const PetscScalar **)&along));
  PetscCall(VecGetArray(v, (PetscScalar **)&values));
  for (PetscInt r = 0; r < system->m; r++) part += conj(along[r]) * values[r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &part, 1, MPIU_COMPLEX, MPI_SUM, PetscObjectComm((PetscObject)v)));
  for (PetscInt r = 0; r < system->m; r++) values[r] -= part * along[r];
  PetscCall(VecRestoreArray(v, (PetscScalar **)&values));
  PetscCall(VecRestoreArrayRead(unit, (const PetscScalar **)&along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Goes on from the source's image as GMRES would, and extrapolates the iterations that the goal needs. Only the residual is wanted, so only
  an orthonormal basis of the images is kept.
*/
static PetscErrorCode Probe(const System *system, Vec residual, Vec image, PetscReal *iterations)
{
  Vec       basis[PSTDD_TRIAL_STEPS] = {image};
  PetscReal norms[PSTDD_TRIAL_STEPS + 1], rate;
  PetscInt  n = 0;

  PetscFunctionBegin;
  PetscCall(VecNorm(residual, NORM_2, &norms[0]));
  for (; n < PSTDD_TRIAL_STEPS && norms[n] > PSTDD_TRIAL_GOAL * norms[0]; n++) {
    if (n) {
      PetscCall(VecDuplicate(image, &basis[n]));
      PetscCall(VecCopy(norms[n] < STANDSTILL * norms[n - 1] ? residual : basis[n - 1], basis[n]));
      PetscCall(Apply(system, basis[n]));
    }
    for (PetscInt k = 0; k < 2 * n; k++) PetscCall(Project(system, basis[k % n], basis[n]));
    PetscCall(VecNorm(basis[n], NORM_2, &rate));
    PetscCall(VecScale(basis[n], rate > 0 && isfinite(rate) ? 1 / rate : 0));
    PetscCall(Project(system, basis[n], residual));
    PetscCall(VecNorm(residual, NORM_2, &norms[n + 1]));
  }
  rate        = n == PSTDD_TRIAL_STEPS ? PetscLogReal(norms[n / 2] / norms[n]) / (PSTDD_TRIAL_STEPS / 2.0) : 0;
  *iterations = PSTDD_ITERATIONS_STALLED;
  if (norms[n] <= PSTDD_TRIAL_GOAL * norms[0]) *iterations = (PetscReal)n;
  else if (rate > 0) *iterations = PetscMin(PSTDD_TRIAL_STEPS + PetscLogReal(norms[n] / norms[0] / PSTDD_TRIAL_GOAL) / rate, PSTDD_ITERATIONS_STALLED);
  for (PetscInt k = 1; k < n; k++) PetscCall(VecDestroy(&basis[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepOffCuts(const PC_PSTDD *pst, Vec residual, PetscReal *norm)
{
  PetscComplex *values, *zeros;
  PetscInt      ncut;
  PetscSF       forest;

  PetscFunctionBegin;
  PetscCall(PSTDDSweepCreateCutForest(pst->sweep, &ncut, &forest));
  PetscCall(PetscCalloc1(ncut + 1, &zeros));
  PetscCall(VecGetArray(residual, (PetscScalar **)&values));
  PetscCall(PetscSFReduceBegin(forest, MPIU_COMPLEX, zeros, values, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(forest, MPIU_COMPLEX, zeros, values, MPI_REPLACE));
  PetscCall(VecRestoreArray(residual, (PetscScalar **)&values));
  PetscCall(PetscFree(zeros));
  PetscCall(PetscSFDestroy(&forest));
  PetscCall(VecNorm(residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the share of a source of this norm that lies off the cuts in its residual, the work vector, if only the factors' errors can have left
  anything there. A large share must outlast a second application: rounding drops the couplings to penalty rows, which does no lasting harm.
*/
static PetscErrorCode MeasureNoise(const System *system, PetscReal source, PetscReal *noise)
{
  const PC_PSTDD *pst = (PC_PSTDD *)system->pc->data;
  PetscReal       first, second;
  Vec             left, image;

  PetscFunctionBegin;
  if (!PSTDDIsRounded(&pst->plan) || !PSTDDSweepHasCuts(pst->sweep) || pst->partition->leavesout(pst->state)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KeepOffCuts(pst, system->work, &first));
  *noise = first / source;
  if (*noise <= PSTDD_NOISE_HARMLESS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(system->work, &left));
  PetscCall(VecDuplicate(system->work, &image));
  PetscCall(VecCopy(system->work, left));
  PetscCall(VecCopy(left, image));
  PetscCall(Apply(system, image));
  PetscCall(VecAXPY(left, -1, image));
  PetscCall(KeepOffCuts(pst, left, &second));
  *noise = PetscMin(*noise, second / first);
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If one application leaves no more than `trusted` of the residual, that is all; otherwise a few more tell how fast a Krylov method would converge. */
PetscErrorCode PSTDDTrySweep(PC pc, PetscReal trusted, PSTDDTrial *trial)
{
  const PSTDDHost *host   = &((PC_PSTDD *)pc->data)->host;
  System           system = {.pc = pc, .m = host->layout->n, .start = host->layout->rstart};
  PetscReal        before, after;
  Vec              image;

  PetscFunctionBegin;
  *trial = (PSTDDTrial){INFINITY, INFINITY, 0};
  if (PSTDDHasFailed(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(system.m + 1, &system.scale));
  PSTDDRowSizes(pc, PETSC_FALSE, system.scale);
  for (PetscInt r = 0; r < system.m; r++) system.scale[r] = system.scale[r] == 0 ? 1 : 1 / PetscAbsReal(system.scale[r]);
  PetscCall(MatCreateVecs(host->matrix, &system.work, &image));
  PetscCall(FillSource(&system, image));
  PetscCall(VecNorm(image, NORM_2, &before));
  PetscCall(Apply(&system, image));
  PetscCall(FillSource(&system, system.work));
  PetscCall(VecAXPY(system.work, -1, image));
  PetscCall(VecNorm(system.work, NORM_2, &after));
  if (isfinite(after)) trial->growth = after / before;
  if (isfinite(after)) PetscCall(MeasureNoise(&system, before, &trial->noise));
  if (trial->growth <= trusted) trial->iterations = 0;
  else if (trial->growth <= PSTDD_GROWTH_HOPELESS) {
    Vec source;

    PetscCall(VecDuplicate(image, &source));
    PetscCall(FillSource(&system, source));
    PetscCall(Probe(&system, source, image, &trial->iterations));
    PetscCall(VecDestroy(&source));
  }
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&system.work));
  PetscCall(PetscFree(system.scale));
  pc->failedreason = PC_NOERROR; /* a sub-solve that failed here has made the growth infinite */
  PetscCall(PetscInfo(pc, "A trial sweep left %g of the residual, and %g off the cuts; expected iterations, unless 0: %g\n", (double)trial->growth,
                      (double)trial->noise, (double)trial->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
