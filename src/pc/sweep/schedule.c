/*
  Writes the two sweeps down as visits joined by messages.

  In this list a message always goes to a later visit.
  It does not depend on the ranks, and neither does the result. Read backwards, it is the transposed preconditioner.
*/
#include "sweepimpl.h"

enum { FORWARD, BACKWARD };

/* Step k has the forward visit to subproblem k, then the backward visit to the k-th from the end. */
static PetscInt VisitOf(const PSTDDSweep *sweep, PetscInt direction, PetscInt s)
{
  return direction == FORWARD ? 2 * s : 2 * (sweep->groups.nsubs - 1 - s) + 1;
}

static PetscInt AddMessage(PSTDDSweep *sweep, PetscInt giver, PetscInt taker)
{
  sweep->message[sweep->nmessages] =
    (PSTDDMessage){.visit = {giver, taker}, .side = sweep->visit[taker].sub > sweep->visit[giver].sub ? PSTDD_HIGH : PSTDD_LOW};
  return sweep->nmessages++;
}

static void Connect(PSTDDSweep *sweep, PetscInt giver, PetscInt taker)
{
  const PetscInt message = AddMessage(sweep, giver, taker);

  for (PetscInt end = 0; end < 2; end++) {
    PSTDDVisit *visit = &sweep->visit[end ? taker : giver];

    visit->message[end][visit->nmessages[end]++] = message;
  }
}

static void SetLayers(PSTDDVisit *visit, PetscInt takelo, PetscInt takehi, PetscInt givelo, PetscInt givehi)
{
  visit->layers[0][0] = takelo;
  visit->layers[0][1] = takehi;
  visit->layers[1][0] = givelo;
  visit->layers[1][1] = givehi;
}

/* Algorithm 2 of the paper: two independent chains over pairs of layers. */
static void PlanLayerTransfer(PSTDDSweep *sweep)
{
  for (PetscInt s = 0; s < sweep->groups.nsubs; s++) {
    SetLayers(&sweep->visit[VisitOf(sweep, FORWARD, s)], s ? s + 1 : 0, s + 2, s + 1, s + 2);
    SetLayers(&sweep->visit[VisitOf(sweep, BACKWARD, s)], s ? s + 1 : 0, s + 2, s, s + 1);
    if (!s) continue;
    Connect(sweep, VisitOf(sweep, FORWARD, s - 1), VisitOf(sweep, FORWARD, s));
    Connect(sweep, VisitOf(sweep, BACKWARD, s), VisitOf(sweep, BACKWARD, s - 1));
  }
}

/* The first visit to a layer takes its right-hand side, and leaves a source for the other sweep too, on the side it came from. */
static void PlanInterfaceTransfer(PSTDDSweep *sweep)
{
  const PetscInt N = sweep->groups.nsubs, middle = (N + 1) / 2;

  for (PetscInt s = 0; s < N; s++) {
    const PetscInt early = s < middle ? FORWARD : BACKWARD, late = 1 - early, behind = s < middle ? s - 1 : s + 1;

    SetLayers(&sweep->visit[VisitOf(sweep, early, s)], s, s + 1, s, s + 1);
    SetLayers(&sweep->visit[VisitOf(sweep, late, s)], s, s, s, s + 1);
    sweep->visit[VisitOf(sweep, early, s)].ahead = sweep->visit[VisitOf(sweep, late, s)].ahead = s < middle ? PSTDD_HIGH : PSTDD_LOW;
    if (behind >= 0 && behind < N) Connect(sweep, VisitOf(sweep, early, s), VisitOf(sweep, late, behind));
    if (!s) continue;
    Connect(sweep, VisitOf(sweep, FORWARD, s - 1), VisitOf(sweep, FORWARD, s));
    Connect(sweep, VisitOf(sweep, BACKWARD, s), VisitOf(sweep, BACKWARD, s - 1));
  }
  for (PetscInt s = 0; s < N; s++) { /* what the second visit would leave behind is the residual, of which the neighbour there owns half */
    const PetscInt late = VisitOf(sweep, s < middle ? BACKWARD : FORWARD, s);

    sweep->visit[late].leftover = AddMessage(sweep, late, VisitOf(sweep, FORWARD, s < middle ? s + 1 : s - 1));
  }
}

/* Reads only the numbers of layers and subproblems. */
PetscErrorCode PSTDDPlanVisits(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  sweep->nvisits = sweep->groups.nsubs > 1 ? 2 * sweep->groups.nsubs : 1;
  PetscCall(PetscCalloc2(sweep->nvisits, &sweep->visit, 4 * sweep->groups.nsubs, &sweep->message));
  if (sweep->groups.nsubs == 1) SetLayers(sweep->visit, 0, sweep->groups.nlayers, 0, sweep->groups.nlayers);
  else {
    for (PetscInt s = 0; s < sweep->groups.nsubs; s++) sweep->visit[VisitOf(sweep, FORWARD, s)].sub = sweep->visit[VisitOf(sweep, BACKWARD, s)].sub = s;
    if (sweep->groups.nlayers > sweep->groups.nsubs) PlanLayerTransfer(sweep);
    else PlanInterfaceTransfer(sweep);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
