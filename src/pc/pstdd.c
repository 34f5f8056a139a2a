/* The life cycle of the preconditioner. */
#include "pstddimpl.h"

/* Forgets all that the set-up derived, and keeps what the user gave. */
PetscErrorCode PSTDDClear(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDDestroySweeps(pc));
  PetscCall(PSTDDDestroySubproblems(pc));
  for (PetscInt s = 0; s < 2; s++) PetscCall(PetscSFDestroy(&pst->scatter[s]));
  PetscCall(PetscSubcommDestroy(&pst->subcomm));
  PetscCall(PetscFree(pst->cut));
  PetscCall(PetscFree(pst->natural));
  pst->failure[0]  = 0;
  pst->factorbytes = 0;
  pc->setupcalled  = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the factorisations. Each check is collective, so bad input stops all ranks at the same place. */
static PetscErrorCode Inspect(PC pc, PSTDDRows *rows)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  if (!pst->level) PetscCall(PSTDDCheckEntries(rows));
  PetscCall(PSTDDFindGrid(pc, rows));
  if (!pst->level) PetscCall(PSTDDFindTraits(pc, rows));
  if (pst->cut) {
    for (PetscInt k = 0; k < 3; k++)
      PetscCheck(pst->pieces[k] == 1 || !pst->grid.periodic[pst->axes[k]], PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
                 "The %s axis has become periodic since it was cut. Call PCReset() first", PSTDDAxes[pst->axes[k]]);
  } else {
    PetscCall(PSTDDChooseCuts(pc));
    PetscCall(PSTDDFormGroups(pc, rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameLeaves(PC pc)
{
  PC_PSTDD   *pst = (PC_PSTDD *)pc->data;
  const char *prefix;
  char        name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(PetscSNPrintf(name, sizeof(name), "%spstdd_sub_", prefix ? prefix : ""));
  PetscCall(PetscFree(pst->leafprefix));
  PetscCall(PetscStrallocpy(name, &pst->leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc)
{
  PC_PSTDD      *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm       comm = PetscObjectComm((PetscObject)pc);
  PSTDDRows      rows;
  PetscErrorCode refusal;
  int            nthreads;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  pst->failure[0]  = 0;
  PetscCall(PSTDDRowsOpen(pc->pmat, &rows));
  PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
  refusal = Inspect(pc, &rows);
  PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
  if (refusal) { /* the application may go on with another preconditioner, and needs its matrix back */
    PetscCall(PSTDDRowsClose(&rows));
    PetscCall(PSTDDClear(pc));
    PetscCall(refusal);
  }
  PetscCall(PSTDDLimitThreads(comm, &pst->grid, &nthreads));
  PetscCall(PSTDDSetUpSubproblems(pc, &rows));
  PetscCall(PSTDDRestoreThreads(nthreads));
  PetscCall(PSTDDRowsClose(&rows));
  if (!pst->visit) PetscCall(PSTDDPlanSweeps(pc));
  PetscCall(PSTDDTallySubsolvers(pc));
  if (pst->level || !pst->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "PCPSTDD could not factor a subproblem: %s", pst->failure);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD could not factor a subproblem: %s\n", pst->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_PSTDD(PC pc)
{
  PetscFunctionBegin;
  /* A layer is handed a new matrix each time, but always on the same grid. */
  if (!((PC_PSTDD *)pc->data)->level) {
    if (pc->flag != SAME_NONZERO_PATTERN) PetscCall(PSTDDClear(pc));
    PetscCall(NameLeaves(pc));
  }
  PetscCall(Build(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding to single precision is not linear. A method that assumes it is would report a residual that the solution does not have. */
static PetscErrorCode PCPreSolve_PSTDD(PC pc, KSP ksp, Vec b, Vec x)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscBool       flexible;
  KSPType         type;

  PetscFunctionBegin;
  if (pst->level || pst->options.precision != PC_PSTDD_PRECISION_SINGLE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(
    PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPPIPEFGMRES, KSPGCR, KSPPIPEGCR, KSPFBCGS, KSPFBCGSR, KSPRICHARDSON, KSPPREONLY, ""));
  PetscCheck(flexible, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "With -pc_pstdd_precision single, %s would misjudge its residual. Use -ksp_type fgmres, or -pc_pstdd_precision double", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_PSTDD(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDClear(pc));
  PetscCall(PetscFree(pst->coordinates));
  pst->coordinatedim = 0;
  pc->failedreason   = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_PSTDD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_PSTDD(pc));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscFree(((PC_PSTDD *)pc->data)->leafprefix));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCPSTDDGetSubKSP - Gets the solvers of the subproblems of this rank's group.

  Collective

  Input Parameter:
. pc - the preconditioner, which is set up

  Output Parameters:
+ n     - the number of subproblems of this rank's group, or `NULL`
. first - the index of the first of them, or `NULL`
- ksp   - their solvers, or `NULL`; the array belongs to `pc`

  Notes:
  Equal subproblems have the same `KSP`. With blocks, the `PC` of each is a `PCPSTDD` again.

  A subproblem's matrix is normally freed once it is factored. Asking for the solvers makes `pc` keep the matrices from then on, so that
  the solvers can be changed, and the first time that repeats the factorisations.

  Level: advanced

.seealso: `PCPSTDD`
@*/
PetscErrorCode PCPSTDDGetSubKSP(PC pc, PetscInt *n, PetscInt *first, KSP *ksp[])
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  PetscCheck(pst->sub, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE, "The subproblems do not exist yet. Call KSPSetUp() or PCSetUp() first");
  if (ksp && !pst->keepmatrices) {
    pst->keepmatrices = PETSC_TRUE;
    PetscCall(Build(pc));
  }
  if (n) *n = pst->nlocal;
  if (first) *first = pst->firstsub;
  if (ksp) *ksp = pst->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetFactorMemory - Gets the size of all the factors' entries, summed over the ranks, in bytes. It is zero before the set-up.

  Not Collective

  Level: intermediate

.seealso: `PCPSTDD`
@*/
PetscErrorCode PCPSTDDGetFactorMemory(PC pc, PetscLogDouble *bytes)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *bytes = pst->factorbytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCPSTDD - The pure source transfer domain decomposition method, for the Helmholtz equation on a logically rectangular grid.

  Options Database Keys:
+ -pc_pstdd_grid nx,ny[,nz]              - the grid, if neither a `DMDA`, `PCSetCoordinates()` nor the sparsity tells it
. -pc_pstdd_axis x|y|z|auto              - the direction of the sweeps
. -pc_pstdd_layers N                     - the number of layers
. -pc_pstdd_blocks M[,K]                 - cut each layer again along the other axes
. -pc_pstdd_transfer interface|layer     - how sources are handed on
. -pc_pstdd_pml_type matched|quadratic   - the stretching of the subproblems' PML
. -pc_pstdd_pml_width P                  - its number of elements
. -pc_pstdd_pml_decay decay              - the strength of the quadratic PML
. -pc_pstdd_convention minus|plus|auto   - the sign in exp(i omega t)
. -pc_pstdd_groups G                     - the number of rank groups
. -pc_pstdd_solver mumps|frontal         - what factors the subproblems
- -pc_pstdd_precision double|single      - the arithmetic of the factors

  Notes:
  The matrix must have one unknown per node and couple nearest neighbours only. The subproblems' solvers have the prefix `pstdd_sub_`.

  Reference:
  Y. Du and H. Wu, A pure source transfer domain decomposition method for Helmholtz equations in unbounded domain.

  Level: intermediate

.seealso: `PCPSTDDRegister()`, `PCPSTDDAttachToShell()`, `PCPSTDDSetLayers()`, `PCPSTDDSetBlocks()`, `PCPSTDDGetSubKSP()`, `PCASM`
M*/
PetscErrorCode PCCreate_PSTDD(PC pc)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(&pst));
  pst->options = (PSTDDOptions){
    .grid       = {PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE},
    .pieces     = {PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE},
    .groups     = PETSC_DECIDE,
    .pmlwidth   = PETSC_DECIDE,
    .pmldecay   = 1e-3,
    .axis       = PC_PSTDD_AXIS_AUTO,
    .transfer   = PC_PSTDD_TRANSFER_INTERFACE,
    .pmltype    = PC_PSTDD_PML_MATCHED,
    .convention = PC_PSTDD_CONVENTION_AUTO,
    .solver     = PC_PSTDD_SOLVER_MUMPS,
    .precision  = PC_PSTDD_PRECISION_DOUBLE,
  };
  pc->data                = pst;
  pc->ops->setup          = PCSetUp_PSTDD;
  pc->ops->presolve       = PCPreSolve_PSTDD;
  pc->ops->apply          = PCApply_PSTDD;
  pc->ops->applytranspose = PCApplyTranspose_PSTDD;
  pc->ops->matapply       = PCMatApply_PSTDD;
  pc->ops->setfromoptions = PCSetFromOptions_PSTDD;
  pc->ops->view           = PCView_PSTDD;
  pc->ops->reset          = PCReset_PSTDD;
  pc->ops->destroy        = PCDestroy_PSTDD;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_PSTDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
