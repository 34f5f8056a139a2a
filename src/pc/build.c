/* Has a partition build the sweep for the plan in force. */
#include "pstddimpl.h"

/* What the collective steps of a build allocate at most, in multiples of the rank's part of the matrix. */
#define BUILDING 1.5 /* the exchanges of a sweep, and the vectors of its trial */
#define SHARING  8.0 /* over the number of layers: the copies of a subproblem that a group of several ranks makes together */

/* Starts afresh on the graph, since the matrix or the options do not suit the partition that has looked at them. */
static PetscErrorCode TurnToGraph(PC pc, const PSTDDRows *rows, PSTDDMismatch *mismatch)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDForgetLayers(pc));
  pst->partition = &PSTDDGraphPartition;
  pst->nogrid    = *mismatch;
  pst->host.dof  = mismatch->dof;
  *mismatch      = (PSTDDMismatch){.remedy = NULL};
  PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, mismatch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Chooses the partition, and has it do everything up to the factorisations. Each check is collective, so bad input stops all ranks at the same place.
  The solver package must solve whatever its options say, and takes one piece instead.
*/
static PetscErrorCode Inspect(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD       *pst      = (PC_PSTDD *)pc->data;
  MPI_Comm        comm     = PetscObjectComm((PetscObject)pc);
  const PetscBool open     = (PetscBool)(pst->options.partition == PC_PSTDD_PARTITION_AUTO && pst->options.grid[0] == PETSC_DECIDE);
  PSTDDMismatch   mismatch = {.remedy = NULL};

  PetscFunctionBegin;
  pst->host.convention = pst->plan.convention == PC_PSTDD_CONVENTION_AUTO ? pst->guessed : pst->plan.convention;
  if (!pst->sweep && !pst->host.recursion) {
    pst->partition = pst->options.partition == PC_PSTDD_PARTITION_GRAPH ? &PSTDDGraphPartition : &PSTDDGridPartition;
    pst->nogrid    = mismatch;
    if (open && pst->evidence.diagonal.deficient && PSTDDIsWhole(pst->plan))
      mismatch = (PSTDDMismatch){.cause = "the diagonal has too many zeros", .remedy = ""};
  }
  if (!mismatch.remedy) PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, &mismatch));
  if (mismatch.remedy && !mismatch.refusal && open) {
    pst->plan.axis = pst->options.axis; /* one that a trial chose was the grid's */
    PetscCall(TurnToGraph(pc, rows, &mismatch));
  }
  if (mismatch.remedy && pst->evidence.packaged) {
    pst->plan.pieces[0] = pst->plan.pieces[1] = pst->plan.pieces[2] = 1;
    pst->plan.axis                                                  = PC_PSTDD_AXIS_AUTO;
    pst->plan.transfer                                              = PC_PSTDD_TRANSFER_INTERFACE;
    PetscCall(TurnToGraph(pc, rows, &mismatch));
  }
  PetscCheck(!mismatch.refusal, comm, mismatch.refusal, "%s", mismatch.cause);
  PetscCheck(!mismatch.remedy, comm, PETSC_ERR_SUP, "PCPSTDD was told to use a grid, but %s. %s; or leave -pc_pstdd_partition and -pc_pstdd_grid out",
             mismatch.cause, mismatch.remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Layers are made for one wavelength; a plan for one piece holds for any. Solvers that the user holds must stay, and so must their layers. */
static PetscErrorCode InspectAfresh(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(Inspect(pc, rows));
  if (pst->host.recursion || pst->host.keepmatrices || PSTDDIsWhole(pst->plan) || !PSTDDHasDrifted(pst->partition->drift(pst->state)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pc, "The wavelength has changed; planning again\n"));
  PetscCall(PSTDDForgetLayers(pc));
  pst->plan   = pst->options;
  pst->reason = PSTDD_FIRST_GUESS;
  PetscCall(Inspect(pc, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Demands room for so many copies of the rank's rows with a few vectors: of its own or, since the groups share the work evenly, of the mean.
  A layer's solver works within the room of the user's PC.
*/
PetscErrorCode PSTDDDemandMatrices(PC pc, const PSTDDRows *rows, PetscReal matrices)
{
  MPI_Comm    comm  = PetscObjectComm((PetscObject)pc);
  PetscReal   bytes = 4.0 * sizeof(PetscComplex) * (PetscReal)rows->m, total;
  PetscMPIInt size;

  PetscFunctionBegin;
  if (((PC_PSTDD *)pc->data)->host.recursion) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < rows->nparts; p++) bytes += (PetscReal)(sizeof(PetscComplex) + sizeof(PetscInt)) * (PetscReal)rows->i[p][rows->m];
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(&bytes, &total, 1, MPIU_REAL, MPI_SUM, comm));
  PetscCall(PSTDDDemandRoom(comm, (size_t)(matrices * PetscMax(bytes, total / size))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lays the subproblems out for the plan in force. */
PetscErrorCode PSTDDInspect(PC pc, const PSTDDRows *rows)
{
  PetscErrorCode refusal;

  PetscFunctionBegin;
  PetscCall(PSTDDDemandMatrices(pc, rows, PSTDD_EXAMINING));
  PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
  refusal = InspectAfresh(pc, rows);
  PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
  PetscCall(refusal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes and factors them. A factorisation that fails is left in pc->failedreason and in the sweep. */
PetscErrorCode PSTDDBuildSweep(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD          *pst = (PC_PSTDD *)pc->data;
  const PSTDDGroups *groups;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  groups           = PSTDDSweepGroups(pst->sweep);
  PetscCall(PSTDDDemandMatrices(pc, rows, BUILDING + (groups->ngroups < groups->size ? SHARING * (PetscReal)groups->ngroups / (PetscReal)groups->nsubs : 0)));
  PetscCall(pst->partition->build(pst->state, rows));
  if (!pst->host.recursion && groups->nranks == 1) PSTDDReturnFreePages();
  PetscFunctionReturn(PETSC_SUCCESS);
}
