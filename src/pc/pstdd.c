/* The life cycle of the preconditioner. */
#include "pstddimpl.h"

/* Forgets all that the set-up derived, and keeps what the user gave. */
PetscErrorCode PSTDDClear(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDSweepDestroy(&pst->sweep));
  if (pst->state) PetscCall(pst->partition->destroy(&pst->state));
  if (!pst->host.level) pst->host.dof = 0;
  PetscCall(VecDestroy(&pst->host.rowweights));
  PetscCall(VecDestroy(&pst->penalty.relief));
  pst->tried      = PC_PSTDD_CONVENTION_AUTO;
  pc->setupcalled = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What both partitions need to know of the user's matrix. May replace it by one with weighted rows. */
static PetscErrorCode Examine(PC pc, PSTDDRows *rows)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDCheckEntries(rows));
  if (pst->options.pieces[0] != 1) PetscCall(PSTDDRefuseRealForm(rows));
  PetscCall(PSTDDFindPenalties(pc, rows));
  PetscCall(PSTDDWeighLosses(pc, rows));
  PetscCall(PSTDDIsSymmetric(rows, NULL, &pst->host.symmetric));
  PetscCall(VecDestroy(&pst->host.rowweights));
  if (!pst->host.symmetric) PetscCall(PSTDDFindRowWeights(rows, &pst->host.rowweights));
  if (!pst->host.rowweights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDRowsWeigh(rows, pst->host.rowweights));
  PetscCall(PSTDDIsSymmetric(rows, NULL, &pst->host.symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything up to the factorisations. Each check is collective, so bad input stops all ranks at the same place. */
static PetscErrorCode Inspect(PC pc, PSTDDRows *rows)
{
  PC_PSTDD     *pst      = (PC_PSTDD *)pc->data;
  PSTDDMismatch mismatch = {"", NULL, 0};

  PetscFunctionBegin;
  if (!pst->host.level) PetscCall(Examine(pc, rows));
  if (!pst->sweep && !pst->host.level) {
    pst->partition = pst->options.partition == PC_PSTDD_PARTITION_GRAPH ? &PSTDDGraphPartition : &PSTDDGridPartition;
    pst->nogrid    = mismatch;
  }
  PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, &mismatch));
  if (!mismatch.remedy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pst->options.partition == PC_PSTDD_PARTITION_AUTO && pst->options.grid[0] == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "PCPSTDD was told to use a grid, but %s. %s; or leave -pc_pstdd_partition and -pc_pstdd_grid out", mismatch.cause, mismatch.remedy);
  PetscCall(PSTDDSweepDestroy(&pst->sweep));
  PetscCall(pst->partition->destroy(&pst->state));
  pst->partition = &PSTDDGraphPartition;
  pst->nogrid    = mismatch;
  pst->host.dof  = mismatch.dof;
  PetscCall(pst->partition->inspect(&pst->host, rows, &pst->state, &pst->sweep, &mismatch));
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
  PetscCall(PetscFree(pst->host.leafprefix));
  PetscCall(PetscStrallocpy(name, &pst->host.leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuild(PC pc)
{
  static PetscInt64 nsetups;
  PC_PSTDD         *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm          comm = PetscObjectComm((PetscObject)pc);
  PSTDDRows         rows;
  PetscErrorCode    refusal;
  PetscInt          empty = PETSC_MAX_INT;
  char              failure[PSTDD_MESSAGE_LENGTH];

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  pst->nsetups     = ++nsetups;
  PetscCall(PSTDDRowsOpen(pc->pmat, &rows));
  PetscCall(PetscLogEventBegin(PSTDD_Inspect, 0, 0, 0, 0));
  refusal = Inspect(pc, &rows);
  PetscCall(PetscLogEventEnd(PSTDD_Inspect, 0, 0, 0, 0));
  if (refusal) { /* the application may go on with another preconditioner, and needs its matrix back */
    PetscCall(PSTDDRowsClose(&rows));
    PetscCall(PSTDDClear(pc));
    PetscCall(refusal);
  }
  PetscCall(pst->partition->build(pst->state, &rows));
  PetscCall(PetscStrncpy(failure, PSTDDSweepOutcome(pst->sweep)->failure, sizeof(failure)));
  if (failure[0] && !pst->host.level) PetscCall(PSTDDFindEmptyRow(&rows, &empty));
  if (empty < PETSC_MAX_INT)
    PetscCall(PetscSNPrintf(failure, sizeof(failure), "row %" PetscInt_FMT " of the matrix is empty. Give empty rows a diagonal entry", empty));
  PetscCall(PSTDDRowsClose(&rows));
  if (!pst->host.level) PSTDDReturnFreePages();
  /* Converting some formats reassembles the original, which would then pass for a new matrix at every application. */
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &pc->matstate));
  PetscCall(MatGetNonzeroState(pc->pmat, &pc->matnonzerostate));
  if (pst->host.level || !failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!pc->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT, "PCPSTDD could not factor a subproblem: %s", failure);
  PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PCPSTDD could not factor a subproblem: %s\n", failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_PSTDD(PC pc)
{
  PetscFunctionBegin;
  /* A layer is handed a new matrix each time, but always on the same grid. */
  if (!((PC_PSTDD *)pc->data)->host.level) {
    if (pc->flag != SAME_NONZERO_PATTERN) PetscCall(PSTDDClear(pc));
    PetscCall(NameLeaves(pc));
  }
  PetscCall(PSTDDBuild(pc));
  PetscCall(PSTDDTryConventions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetCoordinates_PSTDD(PC pc, PetscInt dim, PetscInt nloc, PetscReal coordinates[])
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCheck(dim >= 1 && dim <= 3, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "PCSetCoordinates() needs 1, 2 or 3 dimensions, not %" PetscInt_FMT, dim);
  PetscCall(PSTDDClear(pc));
  PetscCall(PetscFree(pst->host.coordinates));
  PetscCall(PetscMalloc1(dim * nloc, &pst->host.coordinates));
  PetscCall(PetscArraycpy(pst->host.coordinates, coordinates, dim * nloc));
  pst->host.dim     = dim;
  pst->host.npoints = nloc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(PSTDDApplyWeighted(pc, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(PSTDDApplyWeighted(pc, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_PSTDD(PC pc, Mat X, Mat Y)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSweepMatApply(((PC_PSTDD *)pc->data)->sweep, PETSC_FALSE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApplyTranspose_PSTDD(PC pc, Mat X, Mat Y)
{
  PetscFunctionBegin;
  PetscCall(PSTDDSweepMatApply(((PC_PSTDD *)pc->data)->sweep, PETSC_TRUE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the child the solver of the layer that its parent is building. */
static PetscErrorCode Adopt(PC parent, PC pc)
{
  const PC_PSTDD *pst   = (PC_PSTDD *)parent->data;
  PC_PSTDD       *child = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  child->host.level        = pst->host.level + 1;
  child->host.keepmatrices = pst->host.keepmatrices;
  child->host.dof          = pst->host.dof;
  child->host.symmetric    = pst->host.symmetric;
  child->options           = pst->options;
  child->options.groups    = PETSC_DECIDE;
  child->options.pieces[2] = 1;
  child->partition         = pst->partition;
  PetscCall(pst->partition->bequeath(pst->state, &child->options, &child->state));
  child->host.convention = child->options.convention;
  if (!child->host.leafprefix) PetscCall(PetscStrallocpy(pst->host.leafprefix, &child->host.leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a PC of another type. */
PC_PSTDD *PSTDDContextOf(PC pc)
{
  return pc->ops->setup == PCSetUp_PSTDD ? (PC_PSTDD *)pc->data : NULL;
}

static const PSTDDSweep *SweepOf(PC pc)
{
  return PSTDDContextOf(pc) ? PSTDDContextOf(pc)->sweep : NULL;
}

static const PSTDDNesting nesting = {Adopt, SweepOf};

static PetscErrorCode PCReset_PSTDD(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCall(PSTDDEndWeighting(pc, NULL));
  PetscCall(PSTDDClear(pc));
  PetscCall(PetscFree(pst->host.coordinates));
  PetscCall(MatDestroy(&pst->host.mass));
  pst->host.npoints = 0;
  pst->host.dim     = 0;
  pc->failedreason  = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_PSTDD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_PSTDD(pc));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscFree(((PC_PSTDD *)pc->data)->host.leafprefix));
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
  PetscCheck(pst->sweep, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE, "The subproblems do not exist yet. Call KSPSetUp() or PCSetUp() first");
  if (ksp && !pst->host.keepmatrices) {
    pst->host.keepmatrices = PETSC_TRUE;
    PetscCall(PSTDDBuild(pc));
  }
  if (n) *n = PSTDDSweepGroups(pst->sweep)->nlocal;
  if (first) *first = PSTDDSweepGroups(pst->sweep)->firstsub;
  if (ksp) *ksp = PSTDDSweepSolvers(pst->sweep);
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
  *bytes = pst->sweep ? PSTDDSweepOutcome(pst->sweep)->bytes : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCPSTDD - The pure source transfer domain decomposition method, for time-harmonic waves on a grid or on any mesh.

  Options Database Keys:
+ -pc_pstdd_partition auto|grid|graph    - how the subproblems are made; by default from a grid if there is one
. -pc_pstdd_zone_depth W                 - without a grid, the depth of their absorbing zone in wavelengths
. -pc_pstdd_grid nx,ny[,nz]              - the grid, if neither a `DM`, `PCSetCoordinates()` nor the sparsity tells it
. -pc_pstdd_axis x|y|z|auto              - the direction of the sweeps
. -pc_pstdd_layers N                     - the number of layers
. -pc_pstdd_expected_solves N            - choose the layers for this many right-hand sides
. -pc_pstdd_memory_limit MB              - the memory for the factors of that choice
. -pc_pstdd_blocks M[,K]                 - cut each layer again along the other axes
. -pc_pstdd_transfer interface|layer     - how sources are handed on
. -pc_pstdd_pml_type matched|quadratic   - the stretching of the subproblems' PML
. -pc_pstdd_pml_width P                  - its number of elements
. -pc_pstdd_pml_decay decay              - the strength of the quadratic PML
. -pc_pstdd_convention minus|plus|auto   - the sign in exp(i omega t)
. -pc_pstdd_advice true|false            - whether a solve that does not converge gets a line of advice
. -pc_pstdd_groups G                     - the number of rank groups
. -pc_pstdd_solver mumps|frontal         - what factors the subproblems
- -pc_pstdd_precision double|single|half - the precision of the factors

  Notes:
  A grid may have several unknowns per node, staggered ones, and a stencil that reaches four nodes. Edge elements need `PCPSTDDSetMassMatrix()`.
  The subproblems' solvers have the prefix `pstdd_sub_`.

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
    .zonedepth  = PETSC_DECIDE,
    .solves     = 1,
    .memory     = PETSC_DECIDE,
    .pmldecay   = 1e-3,
    .axis       = PC_PSTDD_AXIS_AUTO,
    .transfer   = PC_PSTDD_TRANSFER_INTERFACE,
    .pmltype    = PC_PSTDD_PML_MATCHED,
    .convention = PC_PSTDD_CONVENTION_AUTO,
    .solver     = PC_PSTDD_SOLVER_MUMPS,
    .precision  = PC_PSTDD_PRECISION_DOUBLE,
  };
  pst->host               = (PSTDDHost){.pc = pc, .options = &pst->options, .nesting = &nesting};
  pst->tried              = PC_PSTDD_CONVENTION_AUTO;
  pst->advice             = PETSC_TRUE;
  pc->data                = pst;
  pc->ops->setup          = PCSetUp_PSTDD;
  pc->ops->presolve       = PCPreSolve_PSTDD;
  pc->ops->postsolve      = PCPostSolve_PSTDD;
  pc->ops->apply          = PCApply_PSTDD;
  pc->ops->applytranspose = PCApplyTranspose_PSTDD;
  pc->ops->matapply       = PCMatApply_PSTDD;
  pc->ops->setfromoptions = PCSetFromOptions_PSTDD;
  pc->ops->view           = PCView_PSTDD;
  pc->ops->reset          = PCReset_PSTDD;
  pc->ops->destroy        = PCDestroy_PSTDD;
  PSTDDSetMatApplyTranspose(pc, PCMatApplyTranspose_PSTDD);
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_PSTDD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
