/* Deals the subproblems to groups of ranks, and keeps what their maker says of each. */
#include "sweepimpl.h"

/* Another solver that the options put in the frontal solver's place may be sequential, and gets a group for each rank. */
static PetscErrorCode DefaultGroups(const PSTDDSweep *sweep, PSTDDBody body, PetscInt *ngroups)
{
  const PSTDDHost *host = sweep->host;
  PetscBool        named[2];

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)host->pc)->options, host->leafprefix, "-pc_type", &named[0]));
  PetscCall(PetscOptionsHasName(((PetscObject)host->pc)->options, host->leafprefix, "-pc_factor_mat_solver_type", &named[1]));
  if (sweep->nested) *ngroups = 2;
  else if (host->options->solver == PC_PSTDD_SOLVER_FRONTAL && (named[0] || named[1])) *ngroups = sweep->groups.size;
  else *ngroups = PSTDDCheapestGroups(host->options, body, sweep->groups.nsubs, sweep->groups.size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `overlap`, a subproblem is two layers, as in the paper. With `nested`, its solver is a sweep again. */
PetscErrorCode PSTDDSweepCreate(const PSTDDHost *host, PSTDDBody body, PetscInt nlayers, PetscBool overlap, PetscBool nested, PSTDDSweep **result)
{
  MPI_Comm     comm = PetscObjectComm((PetscObject)host->pc);
  PetscInt     firstrank, wanted = host->options->groups;
  PetscMPIInt  size, rank;
  PSTDDSweep  *sweep;
  PSTDDGroups *groups;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscNew(&sweep));
  *result = sweep;
  *sweep  = (PSTDDSweep){.host = host, .nested = nested, .groups = {.size = size, .nlayers = nlayers, .nsubs = overlap ? PetscMax(nlayers - 1, 1) : nlayers}};
  groups  = &sweep->groups;
  if (wanted == PETSC_DECIDE) PetscCall(DefaultGroups(sweep, body, &wanted));
  groups->ngroups = PetscMin(wanted, PetscMin(size, groups->nsubs));
  groups->group   = PSTDDShareOwner(size, groups->ngroups, rank);
  PSTDDGroupRanks(groups, groups->group, &firstrank, &groups->nranks);
  groups->rank     = rank - firstrank;
  groups->firstsub = PSTDDShareStart(groups->nsubs, groups->ngroups, groups->group);
  groups->nlocal   = PSTDDShareStart(groups->nsubs, groups->ngroups, groups->group + 1) - groups->firstsub;
  if (groups->ngroups == size) groups->comm = PETSC_COMM_SELF;
  else if (groups->ngroups == 1) groups->comm = comm;
  else {
    PetscCall(PetscSubcommCreate(comm, &sweep->subcomm));
    PetscCall(PetscSubcommSetNumber(sweep->subcomm, groups->ngroups));
    PetscCall(PetscSubcommSetTypeGeneral(sweep->subcomm, (PetscMPIInt)groups->group, (PetscMPIInt)groups->rank));
    groups->comm = PetscSubcommChild(sweep->subcomm);
  }
  PetscCall(PetscCalloc4(groups->nlocal, &sweep->sub, groups->nlocal, &sweep->ksp, groups->nlocal + 2, &sweep->stored, 2 * PSTDDRoundCount(groups) * size,
                         &sweep->portsizes));
  PetscCall(PSTDDPlanVisits(sweep));
  for (PetscInt k = 0; k < sweep->nmessages; k++) PetscCall(PetscObjectGetNewTag((PetscObject)sweep->host->pc, &sweep->message[k].tag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDGroups *PSTDDSweepGroups(const PSTDDSweep *sweep)
{
  return &sweep->groups;
}

const PSTDDOutcome *PSTDDSweepOutcome(const PSTDDSweep *sweep)
{
  return &sweep->outcome;
}

/* Until the next set-up, every application is infinite. */
void PSTDDSweepSetFailure(PSTDDSweep *sweep, const char failure[])
{
  (void)snprintf(sweep->outcome.failure, sizeof(sweep->outcome.failure), "%s", failure);
}

KSP *PSTDDSweepSolvers(const PSTDDSweep *sweep)
{
  return sweep->ksp;
}

static PetscErrorCode ForgetUnknowns(PSTDDSubproblem *sub)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&sub->places));
  PetscCall(PetscFree(sub->cut));
  PetscCall(VecDestroy(&sub->g));
  PetscCall(VecDestroy(&sub->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank has n unknowns of subproblem s. Takes `owned` over: the place among them of each of the `count` that it stores for its layers. */
PetscErrorCode PSTDDSweepSetUnknowns(PSTDDSweep *sweep, PetscInt s, PetscInt n, PetscInt count, PetscInt owned[])
{
  PSTDDSubproblem *sub   = &sweep->sub[s - sweep->groups.firstsub];
  PetscBool        equal = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ForgetUnknowns(sub));
  sub->n     = n;
  sub->owned = owned;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, owned, PETSC_OWN_POINTER, &sub->places));
  if (sub > sweep->sub && sub[-1].places) PetscCall(ISEqualUnsorted(sub->places, sub[-1].places, &equal));
  if (equal) { /* as on most of a grid */
    PetscCall(ISDestroy(&sub->places));
    PetscCall(PetscObjectReference((PetscObject)sub[-1].places));
    sub->places = sub[-1].places;
    sub->owned  = sub[-1].owned;
  }
  PetscCall(VecCreateMPIWithArray(sweep->groups.comm, 1, PSTDD_PARTS * n, PETSC_DETERMINE, NULL, &sub->g));
  PetscCall(VecCreateMPIWithArray(sweep->groups.comm, 1, PSTDD_PARTS * n, PETSC_DETERMINE, NULL, &sub->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetPort(PSTDDSubproblem *sub, PetscInt side)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sub->port[side].index));
  PetscCall(PetscFree(sub->port[side].kept));
  PetscCall(MatDestroy(&sub->port[side].commutator));
  PetscCall(PetscFree(sub->slot[side]));
  PetscCall(PetscSFDestroy(&sub->halo[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the port's arrays and matrix over. With the layer transfer the matrix is large, so a neighbour's stands in for it if they are equal. */
PetscErrorCode PSTDDSweepSetPort(PSTDDSweep *sweep, PetscInt s, PetscInt side, PSTDDPort port)
{
  PSTDDSubproblem *sub = &sweep->sub[s - sweep->groups.firstsub];

  PetscFunctionBegin;
  PetscCall(ForgetPort(sub, side));
  for (PetscInt step = -1; step <= 1; step += 2) {
    Mat other = PSTDDIsLocal(sweep, s + step) ? sub[step].port[side].commutator : NULL;
    int equal = 0;

    if (other && other != port.commutator) PetscCall(PSTDDAreEqual(port.commutator, other, &equal));
    if (!equal) continue;
    PetscCall(PetscObjectReference((PetscObject)other));
    PetscCall(MatDestroy(&port.commutator));
    port.commutator = other;
  }
  sub->port[side] = port;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreWeights(const PSTDDSweep *sweep, const PetscComplex weights[], PetscComplex *stored[])
{
  PetscFunctionBegin;
  PetscCall(PetscFree(*stored));
  if (!weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(sweep->nstored + 1, stored));
  PetscCall(PSTDDToStorage(sweep, 1, weights, 0, *stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends a set-up, of a problem in dim dimensions: all ranks learn of the ports' sizes, the factors and any failure. */
PetscErrorCode PSTDDSweepSetUp(PSTDDSweep *sweep, PetscInt dim)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)sweep->host->pc);
  const PetscInt each = 2 * PSTDDRoundCount(&sweep->groups);
  PetscMPIInt    rank;

  PetscFunctionBegin;
  sweep->dim     = dim;
  sweep->lastksp = NULL;
  PetscCall(MatDestroy(&sweep->last));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (PetscInt k = 0; k < 2 * sweep->groups.nlocal; k++) sweep->portsizes[rank * each + k] = sweep->sub[k / 2].port[k % 2].n;
  PetscCallMPI(MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, sweep->portsizes, (PetscMPIInt)each, MPIU_INT, comm));
  PetscCall(PSTDDFreeWorkSpace(sweep));
  PetscCall(PSTDDReserve(sweep, 1));
  PetscCall(StoreWeights(sweep, sweep->host->rowweights, &sweep->rowweights));
  PetscCall(StoreWeights(sweep, sweep->host->columnweights, &sweep->columnweights));
  PetscCall(PSTDDListCuts(sweep));
  PetscCall(PSTDDTallySubsolvers(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSweepDestroy(PSTDDSweep **handle)
{
  PSTDDSweep *sweep = *handle;

  PetscFunctionBegin;
  if (!sweep) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < sweep->groups.nlocal; k++) {
    for (PetscInt side = 0; side < 2; side++) PetscCall(ForgetPort(&sweep->sub[k], side));
    PetscCall(ForgetUnknowns(&sweep->sub[k]));
    PetscCall(KSPDestroy(&sweep->ksp[k]));
  }
  PetscCall(PSTDDForgetStorage(sweep));
  PetscCall(MatDestroy(&sweep->last));
  PetscCall(PSTDDFreeWorkSpace(sweep));
  PetscCall(PetscFree(sweep->rowweights));
  PetscCall(PetscFree(sweep->columnweights));
  PetscCall(PetscFree(sweep->turn));
  PetscCall(PetscFree2(sweep->visit, sweep->message));
  PetscCall(PetscFree4(sweep->sub, sweep->ksp, sweep->stored, sweep->portsizes));
  PetscCall(PetscSubcommDestroy(&sweep->subcomm));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
