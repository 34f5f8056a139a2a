/* The schedule of the sweeps, played through without any matrix or message, for all small numbers of layers, groups and batches. */
#include "../src/pc/sweep/sweepimpl.h"
#include "cases.h"

#define MOST_LAYERS  24
#define MOST_BATCHES 7

static PetscErrorCode Plan(PetscInt nlayers, PetscInt nsubs, PetscInt ngroups, PetscInt group, PSTDDSweep *sweep)
{
  const PetscInt first = PSTDDShareStart(nsubs, ngroups, group);

  PetscFunctionBegin;
  *sweep = (PSTDDSweep){
    .groups = {
      .nlayers = nlayers, .nsubs = nsubs, .ngroups = ngroups, .group = group, .firstsub = first, .nlocal = PSTDDShareStart(nsubs, ngroups, group + 1) - first}};
  PetscCall(PSTDDPlanVisits(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sweep->turn));
  PetscCall(PetscFree2(sweep->visit, sweep->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows the messages: each layer of the right-hand side must reach each layer of the result, by messages between neighbours that go to later visits. */
static PetscErrorCode CheckFlow(const PSTDDSweep *sweep)
{
  uint32_t heard[2 * MOST_LAYERS] = {0}, result[MOST_LAYERS] = {0};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < sweep->nvisits; v++) {
    const PSTDDVisit *visit = &sweep->visit[v];

    for (PetscInt layer = visit->layers[0][0]; layer < visit->layers[0][1]; layer++) heard[v] |= 1U << layer;
    for (PetscInt k = 0; k < visit->nmessages[1]; k++) {
      const PSTDDMessage *message = &sweep->message[visit->message[1][k]];

      Check(message->visit[1] == v && message->visit[0] < v, "a message goes back in time");
      Check(visit->sub - sweep->visit[message->visit[0]].sub == (message->side == PSTDD_HIGH ? 1 : -1), "a message skips a subproblem");
      heard[v] |= heard[message->visit[0]];
    }
    for (PetscInt layer = visit->layers[1][0]; layer < visit->layers[1][1]; layer++) result[layer] |= heard[v];
  }
  for (PetscInt layer = 0; layer < sweep->groups.nlayers; layer++)
    Check(result[layer] == (1U << sweep->groups.nlayers) - 1, "layer %d of %d hears only from %x", (int)layer, (int)sweep->groups.nlayers, result[layer]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all messages that a visit waits for were sent before this step. `end` is 1, or 0 for the transpose, in which they flow the other way. */
static PetscBool CanStart(const PSTDDSweep *sweep, PSTDDTurn turn, int end, const PetscInt done[], PetscInt step)
{
  const PSTDDVisit *visit = &sweep->visit[turn.visit];

  for (PetscInt k = 0; k < visit->nmessages[end]; k++) {
    const PetscInt when = done[turn.batch * sweep->nvisits + sweep->message[visit->message[end][k]].visit[1 - end]];

    if (!when || when == step) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* In each step, every group takes its next turn unless it would block. Gives the steps that all take. */
static PetscErrorCode Play(const PSTDDSweep sweeps[], PetscInt nbatches, int end, PetscInt *steps)
{
  const PetscInt nvisits                              = sweeps->nvisits;
  PetscInt       done[2 * MOST_LAYERS * MOST_BATCHES] = {0}, next[MOST_LAYERS] = {0}, left = nbatches * nvisits;

  PetscFunctionBegin;
  for (*steps = 0; left;) {
    const PetscInt before = left;

    ++*steps;
    for (const PSTDDSweep *sweep = sweeps; sweep < sweeps + sweeps->groups.ngroups; sweep++) {
      PetscInt *taken = &next[sweep->groups.group];
      PSTDDTurn turn;

      if (*taken == sweep->nturns) continue;
      turn = sweep->turn[end ? *taken : sweep->nturns - 1 - *taken];
      Check(turn.batch < nbatches && PSTDDIsLocal(sweep, sweep->visit[turn.visit].sub), "a group has a turn that is not its own");
      if (!CanStart(sweep, turn, end, done, *steps)) continue;
      Check(!done[turn.batch * nvisits + turn.visit], "a visit is made twice");
      done[turn.batch * nvisits + turn.visit] = *steps;
      ++*taken;
      left--;
    }
    Check(left < before, "deadlock with %d layers, %d groups and %d batches", (int)sweeps->groups.nlayers, (int)sweeps->groups.ngroups, (int)nbatches);
  }
  for (PetscInt k = 0; k < nbatches * nvisits && sweeps->groups.nlayers == sweeps->groups.nsubs; k++) {
    const PetscInt first = k % nvisits, second = nvisits - 1 - first;

    Check(first >= second || (done[k] < done[k - first + second]) == end, "the two visits to a layer have changed places");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGroups(PetscInt nlayers, PetscInt nsubs, PetscInt ngroups)
{
  PSTDDSweep *sweeps;
  PetscInt    steps = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ngroups, &sweeps));
  for (PetscInt g = 0; g < ngroups; g++) PetscCall(Plan(nlayers, nsubs, ngroups, g, &sweeps[g]));
  PetscCall(CheckFlow(sweeps));
  for (PetscInt nbatches = 1; nbatches <= MOST_BATCHES; nbatches++) {
    for (PetscInt g = 0; g < ngroups; g++) PetscCall(PSTDDPlanTurns(&sweeps[g], nbatches));
    PetscCall(Play(sweeps, nbatches, 0, &steps));
    PetscCall(Play(sweeps, nbatches, 1, &steps));
    if (ngroups % 2 == 0 && nsubs % ngroups == 0)
      Check(steps <= (2 * nbatches + ngroups - 2) * (nsubs / ngroups), "%d subproblems on %d groups take %d steps for %d batches, more than the cost model has",
            (int)nsubs, (int)ngroups, (int)steps, (int)nbatches);
  }
  for (PetscInt g = 0; g < ngroups; g++) PetscCall(Forget(&sweeps[g]));
  PetscCall(PetscFree(sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interface(void)
{
  PetscFunctionBegin;
  for (PetscInt nlayers = 1; nlayers <= MOST_LAYERS; nlayers++)
    for (PetscInt ngroups = 1; ngroups <= nlayers; ngroups++) PetscCall(CheckGroups(nlayers, nlayers, ngroups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Overlapping(void)
{
  PetscFunctionBegin;
  for (PetscInt nlayers = 2; nlayers <= MOST_LAYERS; nlayers++)
    for (PetscInt ngroups = 1; ngroups < nlayers; ngroups++) PetscCall(CheckGroups(nlayers, nlayers - 1, ngroups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"interface_transfer", "1", Interface}, {"layer_transfer", "1", Overlapping}};

  return RunCasesAfter(argc, argv, COUNT(cases), cases, NULL);
}
