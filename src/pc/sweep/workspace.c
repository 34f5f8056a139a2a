/* Lays out the work space of a sweep: the stored layers, a subproblem's source and solution, and the messages. */
#include "sweepimpl.h"

/* Whether both ends of a message are in this rank's group, and its ranks split their ports alike. */
static PetscBool StaysInPlace(const PSTDDSweep *sweep, const PSTDDMessage *message)
{
  const PetscInt giver = sweep->visit[message->visit[0]].sub, taker = sweep->visit[message->visit[1]].sub;
  PetscInt       first, count;

  if (!PSTDDIsLocal(sweep, giver) || !PSTDDIsLocal(sweep, taker)) return PETSC_FALSE;
  PSTDDGroupRanks(&sweep->groups, sweep->groups.group, &first, &count);
  for (PetscInt rank = first; rank < first + count; rank++)
    if (PSTDDPortSize(sweep, rank, giver, message->side) != PSTDDPortSize(sweep, rank, taker, 1 - message->side)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Gives each message its places in the mail, if there is any yet, for n right-hand sides. Returns the entries that they take; and counts the requests that may be needed. */
static size_t LayOutMail(PSTDDSweep *sweep, size_t n, size_t *nsent)
{
  size_t used = 0;

  *nsent = 0;
  for (PSTDDMessage *message = sweep->message; message < sweep->message + sweep->nmessages; message++) {
    const PetscBool inplace = StaysInPlace(sweep, message);

    for (PetscInt end = 0; end < 2; end++) {
      const PetscInt s = sweep->visit[message->visit[end]].sub;

      message->values[end] = end && inplace ? message->values[0] : NULL;
      if (!PSTDDIsLocal(sweep, s) || (end && inplace)) continue;
      if (sweep->mail) message->values[end] = sweep->mail + used;
      used += n * sweep->sub[s - sweep->groups.firstsub].port[message->side ^ end].n + 1;
      *nsent += inplace ? 0 : n * (size_t)(sweep->groups.size / sweep->groups.ngroups + 1);
    }
  }
  return used;
}

PetscErrorCode PSTDDFreeWorkSpace(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) PetscCall(PetscFree(sweep->sub[k].spare));
  PetscCall(PetscFree5(sweep->input, sweep->g, sweep->u, sweep->mail, sweep->requests));
  sweep->mail     = NULL;
  sweep->capacity = sweep->batchcapacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stored layer is idle between its two visits, and holds the memo if that fits. */
static PetscErrorCode PlaceMemos(PSTDDSweep *sweep)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) {
    PSTDDSubproblem *sub   = &sweep->sub[k];
    size_t           bytes = 0;
    PC               pc;

    if (sub->bare && sweep->nvisits > 1 && PSTDDSweepHasCuts(sweep)) {
      PetscCall(KSPGetPC(sweep->ksp[k], &pc));
      bytes = PSTDDFactorPCMemoBytes(pc);
    }
    if (bytes > (sweep->stored[k + 1] - sweep->stored[k]) * sizeof(PetscComplex)) PetscCall(PetscMalloc(bytes, &sub->spare));
    sub->memo = (PSTDDMemo){.forward = sub->spare || !bytes ? sub->spare : sweep->input + sweep->stored[k]};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for nrhs right-hand sides at a time. Collective. */
PetscErrorCode PSTDDReserve(PSTDDSweep *sweep, PetscInt nrhs)
{
  const size_t n = (size_t)PetscMax(nrhs, sweep->capacity), batch = (size_t)PetscMax(PSTDDBatchSize(sweep, nrhs), sweep->batchcapacity);
  const size_t copies = 1 + (size_t)(sweep->groups.nlayers - sweep->groups.nsubs);
  MPI_Comm     comm   = PetscObjectComm((PetscObject)sweep->host->pc);
  size_t       widest = 0, mail, nsent;

  PetscFunctionBegin;
  if (n == (size_t)sweep->capacity && batch == (size_t)sweep->batchcapacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDFreeWorkSpace(sweep));
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) widest = PetscMax(widest, (size_t)sweep->sub[k].n);
  mail = LayOutMail(sweep, n, &nsent);
  /* The spare entries keep the arrays of a rank without unknowns from being NULL. */
  PetscCall(PSTDDShareError(comm, PetscMalloc5(copies * n * sweep->nstored + 1, &sweep->input, batch * widest + 1, &sweep->g, batch * widest + 1, &sweep->u,
                                               mail + 1, &sweep->mail, nsent + 1, &sweep->requests)));
  PSTDDAdviseHugePages(sweep->input, (copies * n * sweep->nstored + 2 * batch * widest) * sizeof(PetscComplex));
  sweep->output = sweep->input + (copies - 1) * n * sweep->nstored;
  (void)LayOutMail(sweep, n, &nsent);
  PetscCall(PSTDDShareError(comm, PlaceMemos(sweep)));
  sweep->capacity      = (PetscInt)n;
  sweep->batchcapacity = (PetscInt)batch;
  sweep->widest        = widest;
  sweep->clean         = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
