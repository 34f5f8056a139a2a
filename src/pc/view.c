/* The summary for -ksp_view, whose length does not grow with the number of subproblems. */
#include "pstddimpl.h"

#define MAX_CUTS_SHOWN 12

static PetscErrorCode ViewCuts(const PC_PSTDD *pst, PetscViewer viewer)
{
  const PetscInt N = pst->pieces[0], *zone = pst->traits.zone[pst->axes[0]];
  char           list[16 * MAX_CUTS_SHOWN] = " none", *end = list;

  PetscFunctionBegin;
  for (PetscInt l = 1; l < N; l++) {
    if (l < MAX_CUTS_SHOWN - 1 || l == N - 1) end += snprintf(end, 16, " %d", (int)pst->cut[l]);
    else if (l == MAX_CUTS_SHOWN - 1) end += snprintf(end, 16, " ...");
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "axis: %s, with absorbing zones of %" PetscInt_FMT " and %" PetscInt_FMT " planes\n", PSTDDAxes[pst->axes[0]],
                                   zone[PSTDD_LOW], zone[PSTDD_HIGH]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "layers: %" PetscInt_FMT ", cuts before planes%s\n", N, list));
  for (PetscInt k = 1; k < 3; k++)
    if (pst->pieces[k] > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "blocks: %" PetscInt_FMT " along %s\n", pst->pieces[k], PSTDDAxes[pst->axes[k]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows the innermost solver of the first subproblem, which is on the first rank at every level. */
static PetscErrorCode ViewLeaf(PC pc, PetscViewer viewer)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)pc);
  PetscViewer self;
  PetscMPIInt rank, size;
  PetscBool   nested, own;
  KSP         ksp = NULL;
  KSPType     ksptype;
  PCType      pctype;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  do {
    ksp = ((PC_PSTDD *)pc->data)->ksp[0];
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &nested));
  } while (nested && ((PC_PSTDD *)pc->data)->ksp);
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

PetscErrorCode PCView_PSTDD(PC pc, PetscViewer viewer)
{
  const PC_PSTDD     *pst      = (PC_PSTDD *)pc->data;
  const PSTDDOptions *options  = &pst->options;
  const PetscInt     *n        = pst->grid.n;
  char                text[64] = "";
  PetscMPIInt         size;
  PetscBool           ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "transfer: %s\n", PSTDDTransfers[options->transfer]));
  if (pst->ksp) {
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
    if (n[2] > 1) PetscCall(PetscSNPrintf(text, sizeof(text), " x %" PetscInt_FMT, n[2]));
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "grid: %" PetscInt_FMT " x %" PetscInt_FMT "%s, from %s\n", n[0], n[1], text, pst->level ? "the layer" : pst->gridsource));
    for (PetscInt d = 0; d < 3; d++)
      if (pst->grid.periodic[d]) PetscCall(PetscViewerASCIIPrintf(viewer, "periodic along %s\n", PSTDDAxes[d]));
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "matrix: %s, time convention exp(%ci omega t) (%s), about %.0f points per wavelength\n",
                             pst->traits.symmetric ? "complex symmetric" : "unsymmetric", pst->traits.convention == PC_PSTDD_CONVENTION_PLUS ? '+' : '-',
                             options->convention == PC_PSTDD_CONVENTION_AUTO ? "detected" : "given", (double)(2 * PETSC_PI / pst->traits.kh[pst->axes[0]])));
    PetscCall(ViewCuts(pst, viewer));
    text[0] = 0;
    if (options->pmltype == PC_PSTDD_PML_QUADRATIC) PetscCall(PetscSNPrintf(text, sizeof(text), ", decay %g", (double)options->pmldecay));
    PetscCall(PetscViewerASCIIPrintf(viewer, "PML: %s, width %" PetscInt_FMT "%s\n", PSTDDPMLTypes[options->pmltype], pst->pmlwidth, text));
    PetscCall(PetscViewerASCIIPrintf(viewer, "groups: %" PetscInt_FMT " on %d rank%s\n", pst->ngroups, size, size > 1 ? "s" : ""));
    if (pst->failure[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "could not factor a subproblem: %s\n", pst->failure));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "factor memory: %.1f MB in %.0f distinct factors\n", pst->factorbytes / 1e6, pst->nfactors));
    PetscCall(ViewLeaf(pc, viewer));
  } else PetscCall(PetscViewerASCIIPrintf(viewer, "not set up yet\n"));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
