/*
  Lets batches of right-hand sides follow each other through the groups. Every rank plays the whole sweep through in steps of one visit,
  and notes its own group's turns. A visit comes after those that give to it, so no rank can wait for ever, forwards or backwards.
*/
#include "sweepimpl.h"

PetscInt PSTDDBatchSize(const PSTDDSweep *sweep, PetscInt nrhs)
{
  return PSTDDBatchFor(sweep->groups.ngroups, nrhs);
}

/* How many right-hand sides are best given together. */
PetscInt PSTDDSweepBlockSize(const PSTDDSweep *sweep)
{
  return PSTDDBlockFor(sweep->groups.ngroups);
}

/* A group has a queue for each sweep: its visits in that one, batch after batch. This is the k-th of them; its batch is nbatches after the last. */
static PSTDDTurn Queued(const PSTDDSweep *sweep, PetscInt group, PetscInt backward, PetscInt k)
{
  const PetscInt N = sweep->groups.nsubs, lo = PSTDDShareStart(N, sweep->groups.ngroups, group), hi = PSTDDShareStart(N, sweep->groups.ngroups, group + 1);

  return (PSTDDTurn){k / (hi - lo), 2 * (k % (hi - lo) + (backward ? N - hi : lo)) + backward};
}

static PetscBool IsOver(const PSTDDSweep *sweep, PetscInt batch, PetscInt visit, const PetscInt finished[], PetscInt now)
{
  const PetscInt when = finished[batch * sweep->nvisits + visit];

  return (PetscBool)(when && when < now);
}

/* A layer's result takes the place of its right-hand side, so its two visits keep their order. */
static PetscBool IsReady(const PSTDDSweep *sweep, PSTDDTurn turn, const PetscInt finished[], PetscInt now)
{
  const PSTDDVisit *visit = &sweep->visit[turn.visit];
  const PetscInt    other = sweep->nvisits - 1 - turn.visit;

  if (other < turn.visit && !IsOver(sweep, turn.batch, other, finished, now)) return PETSC_FALSE;
  for (PetscInt k = 0; k < visit->nmessages[1]; k++)
    if (!IsOver(sweep, turn.batch, sweep->message[visit->message[1][k]].visit[0], finished, now)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Of two visits that are ready, a group takes the one with the longer way ahead, for itself and for the batches behind it. */
static PetscErrorCode Play(PSTDDSweep *sweep, PetscInt nbatches)
{
  const PetscInt ngroups = sweep->groups.ngroups, lag = 2 * PSTDDRoundCount(&sweep->groups);
  PetscInt      *finished, *taken, left = nbatches * sweep->nvisits;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(left, &finished, 2 * ngroups, &taken));
  for (PetscInt now = 1; left; now++) {
    for (PetscInt g = 0; g < ngroups; g++) {
      PSTDDTurn best = {nbatches, 2 * sweep->nvisits};

      for (PetscInt backward = 0; backward < 2; backward++) {
        const PSTDDTurn turn = Queued(sweep, g, backward, taken[2 * g + backward]);

        if (turn.batch < nbatches && IsReady(sweep, turn, finished, now) && lag * turn.batch + turn.visit < lag * best.batch + best.visit) best = turn;
      }
      if (best.batch == nbatches) continue;
      finished[best.batch * sweep->nvisits + best.visit] = now;
      taken[2 * g + best.visit % 2]++;
      left--;
      if (g == sweep->groups.group) sweep->turn[sweep->nturns++] = best;
    }
  }
  PetscCall(PetscFree2(finished, taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDPlanTurns(PSTDDSweep *sweep, PetscInt nbatches)
{
  PetscFunctionBegin;
  if (nbatches == sweep->nbatches) PetscFunctionReturn(PETSC_SUCCESS);
  sweep->nbatches = nbatches;
  sweep->nturns   = 0;
  PetscCall(PetscFree(sweep->turn));
  PetscCall(PetscMalloc1(2 * nbatches * sweep->groups.nlocal, &sweep->turn));
  if (sweep->groups.ngroups > 2) PetscCall(Play(sweep, nbatches));
  for (PetscInt k = 0; k < nbatches * sweep->nvisits && sweep->groups.ngroups <= 2; k++)
    if (PSTDDIsLocal(sweep, sweep->visit[k % sweep->nvisits].sub)) sweep->turn[sweep->nturns++] = (PSTDDTurn){k / sweep->nvisits, k % sweep->nvisits};
  PetscFunctionReturn(PETSC_SUCCESS);
}
