/* The sweep's lines of -ksp_view, whose number does not grow with the subproblems. */
#include "sweepimpl.h"

/* Shows the innermost solver of the first subproblem, which is on the first rank at every level. */
static PetscErrorCode ViewLeaf(const PSTDDSweep *sweep, PetscViewer viewer)
{
  PC          pc   = sweep->host->pc;
  MPI_Comm    comm = PetscObjectComm((PetscObject)pc);
  PetscViewer self;
  PetscMPIInt rank, size;
  PetscBool   own;
  KSP         ksp = NULL;
  KSPType     ksptype;
  PCType      pctype;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  do {
    ksp = sweep->ksp[0];
    PetscCall(KSPGetPC(ksp, &pc));
    sweep = sweep->host->nesting->sweep(pc);
  } while (sweep);
  PetscCall(KSPGetType(ksp, &ksptype));
  PetscCall(PCGetType(pc, &pctype));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PetscViewerASCIIPrintf(viewer, "first subproblem's solver (%s): %s and %s on %d rank%s\n", ((PetscObject)ksp)->prefix, ksptype, pctype, size,
                                   size > 1 ? "s" : ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDDFACTOR, &own));
  PetscCall(PetscViewerGetSubViewer(viewer, PETSC_COMM_SELF, &self));
  if (!rank && own) PetscUseTypeMethod(pc, view, self);
  PetscCall(PetscViewerRestoreSubViewer(viewer, PETSC_COMM_SELF, &self));
  PetscCall(PetscViewerFlush(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSweepView(const PSTDDSweep *sweep, PetscViewer viewer)
{
  const PSTDDOutcome *outcome = &sweep->outcome;
  const PetscInt      size    = sweep->groups.size;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "groups: %" PetscInt_FMT " on %" PetscInt_FMT " rank%s\n", sweep->groups.ngroups, size, size > 1 ? "s" : ""));
  if (outcome->failure[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", outcome->failure));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "factor memory: %.1f MB in %.0f distinct factors\n", outcome->bytes / 1e6, outcome->count));
  if (!outcome->failure[0] && size > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "largest share of a rank: %.1f MB\n", outcome->most / 1e6));
  PetscCall(ViewLeaf(sweep, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
