/* The summary for -ksp_view. */
#include "pstddimpl.h"

PetscErrorCode PCView_PSTDD(PC pc, PetscViewer viewer)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscBool       ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (!pst->sweep || !PSTDDIsWhole(PSTDDOptionsInUse(pst))) PetscCall(PetscViewerASCIIPrintf(viewer, "transfer: %s\n", PSTDDTransfers[pst->options.transfer]));
  if (pst->sweep) {
    PetscCall(PSTDDViewFold(&pst->fold, viewer));
    if (pst->partition == &PSTDDGridPartition) PetscCall(PetscViewerASCIIPrintf(viewer, "partition: grid\n"));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "partition: graph, because %s\n", pst->nogrid.remedy ? pst->nogrid.cause : "it was asked for"));
    if (pst->host.rowweights)
      PetscCall(PetscViewerASCIIPrintf(viewer, "rows%s: weighted, to undo their scaling\n", pst->host.columnweights ? " and columns" : ""));
    PetscCall(pst->partition->view(pst->state, viewer));
    PetscCall(PSTDDViewAttempts(&pst->evidence, viewer));
    PetscCall(PSTDDSweepView(pst->sweep, viewer));
    PetscCall(PSTDDViewSlowBlas(viewer));
  } else PetscCall(PetscViewerASCIIPrintf(viewer, "not set up yet\n"));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
