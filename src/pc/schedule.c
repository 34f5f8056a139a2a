/*
  Writes the two sweeps down as visits joined by messages, and gives them work space.

  Every rank takes its visits in the order of this one list, in which a message always goes to a later visit, so none can wait for ever.
  The list does not depend on the ranks, and neither does the result. Read backwards, it is the transposed preconditioner.
*/
#include "pstddimpl.h"

enum { FORWARD, BACKWARD };

/* Step k has the forward visit to subproblem k, then the backward visit to the k-th from the end. */
static PetscInt VisitOf(const PC_PSTDD *pst, PetscInt sweep, PetscInt s)
{
  return sweep == FORWARD ? 2 * s : 2 * (pst->nsubs - 1 - s) + 1;
}

static void Connect(PC_PSTDD *pst, PetscInt giver, PetscInt taker)
{
  PSTDDMessage *message = &pst->message[pst->nmessages];

  message->visit[0] = giver;
  message->visit[1] = taker;
  message->side     = pst->visit[taker].sub > pst->visit[giver].sub ? PSTDD_HIGH : PSTDD_LOW;
  PSTDDPortPlanes(pst, pst->visit[giver].sub, message->side, &message->lo, &message->hi);
  for (PetscInt end = 0; end < 2; end++) {
    PSTDDVisit *visit = &pst->visit[message->visit[end]];

    visit->message[end][visit->nmessages[end]++] = pst->nmessages;
  }
  pst->nmessages++;
}

static void SetLayers(PSTDDVisit *visit, PetscInt takelo, PetscInt takehi, PetscInt givelo, PetscInt givehi)
{
  visit->layers[0][0] = takelo;
  visit->layers[0][1] = takehi;
  visit->layers[1][0] = givelo;
  visit->layers[1][1] = givehi;
}

/* Algorithm 2 of the paper: two independent chains over pairs of layers. */
static void PlanLayerTransfer(PC_PSTDD *pst)
{
  for (PetscInt s = 0; s < pst->nsubs; s++) {
    SetLayers(&pst->visit[VisitOf(pst, FORWARD, s)], s ? s + 1 : 0, s + 2, s + 1, s + 2);
    SetLayers(&pst->visit[VisitOf(pst, BACKWARD, s)], s ? s + 1 : 0, s + 2, s, s + 1);
    if (!s) continue;
    Connect(pst, VisitOf(pst, FORWARD, s - 1), VisitOf(pst, FORWARD, s));
    Connect(pst, VisitOf(pst, BACKWARD, s), VisitOf(pst, BACKWARD, s - 1));
  }
}

/* The first visit to a layer takes its right-hand side, and leaves a source for the other sweep too, on the side it came from. */
static void PlanInterfaceTransfer(PC_PSTDD *pst)
{
  const PetscInt N = pst->nsubs, middle = (N + 1) / 2;

  for (PetscInt s = 0; s < N; s++) {
    const PetscInt early = s < middle ? FORWARD : BACKWARD, late = 1 - early, behind = s < middle ? s - 1 : s + 1;

    SetLayers(&pst->visit[VisitOf(pst, early, s)], s, s + 1, s, s + 1);
    SetLayers(&pst->visit[VisitOf(pst, late, s)], s, s, s, s + 1);
    if (behind >= 0 && behind < N) Connect(pst, VisitOf(pst, early, s), VisitOf(pst, late, behind));
    if (!s) continue;
    Connect(pst, VisitOf(pst, FORWARD, s - 1), VisitOf(pst, FORWARD, s));
    Connect(pst, VisitOf(pst, BACKWARD, s), VisitOf(pst, BACKWARD, s - 1));
  }
}

PetscErrorCode PSTDDPlanSweeps(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  pst->nvisits = pst->nsubs > 1 ? 2 * pst->nsubs : 1;
  PetscCall(PetscCalloc2(pst->nvisits, &pst->visit, 3 * pst->nsubs, &pst->message));
  if (pst->nsubs == 1) SetLayers(pst->visit, 0, pst->pieces[0], 0, pst->pieces[0]);
  else {
    for (PetscInt s = 0; s < pst->nsubs; s++) pst->visit[VisitOf(pst, FORWARD, s)].sub = pst->visit[VisitOf(pst, BACKWARD, s)].sub = s;
    if (pst->options.transfer == PC_PSTDD_TRANSFER_LAYER) PlanLayerTransfer(pst);
    else PlanInterfaceTransfer(pst);
  }
  for (PetscInt sweep = 0; sweep < 2; sweep++) PetscCall(PetscObjectGetNewTag((PetscObject)pc, &pst->tag[sweep]));
  PetscCall(PSTDDReserve(pc, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t LocalLength(const PC_PSTDD *pst, const PSTDDMessage *message)
{
  for (PetscInt end = 0; end < 2; end++)
    if (PSTDDShareOwner(pst->nsubs, pst->ngroups, pst->visit[message->visit[end]].sub) == pst->group)
      return (size_t)(message->hi - message->lo) * pst->ncolumns;
  return 0;
}

static PetscErrorCode FreeWorkSpace(PC_PSTDD *pst)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(pst->input, pst->output, pst->g, pst->u, pst->mail, pst->requests));
  pst->capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for nrhs right-hand sides at a time. */
PetscErrorCode PSTDDReserve(PC pc, PetscInt nrhs)
{
  PC_PSTDD    *pst    = (PC_PSTDD *)pc->data;
  const size_t n      = (size_t)nrhs;
  size_t       widest = 0, mail = 0;
  PetscMPIInt  size;

  PetscFunctionBegin;
  if (nrhs <= pst->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeWorkSpace(pst));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  for (PetscInt k = 0; k < pst->nlocal; k++) widest = PetscMax(widest, (size_t)pst->sub[k].width * pst->ncolumns);
  for (PetscInt k = 0; k < pst->nmessages; k++) mail += LocalLength(pst, &pst->message[k]);
  /* At most three messages cross each of a group's two borders. The spare entries keep the arrays of a rank without columns from being NULL. */
  PetscCall(PetscMalloc6(n * pst->nstored + 1, &pst->input, n * pst->nstored + 1, &pst->output, n * widest + 1, &pst->g, n * widest + 1, &pst->u, n * mail + 1,
                         &pst->mail, 6 * n * size, &pst->requests));
  mail = 0;
  for (PetscInt k = 0; k < pst->nmessages; k++) {
    pst->message[k].values = pst->mail + n * mail;
    mail += LocalLength(pst, &pst->message[k]);
  }
  pst->capacity = nrhs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDestroySweeps(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(FreeWorkSpace(pst));
  PetscCall(PetscFree2(pst->visit, pst->message));
  pst->nvisits = pst->nmessages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
