/* The life cycle of the preconditioner. */
#include "pstddimpl.h"

static PetscErrorCode PCSetCoordinates_PSTDD(PC pc, PetscInt dim, PetscInt nloc, PetscReal coordinates[])
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  PetscCheck(dim >= 1 && dim <= 3, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "PCSetCoordinates() needs 1, 2 or 3 dimensions, not %" PetscInt_FMT, dim);
  PetscCall(PSTDDClear(pc));
  PetscCall(PSTDDForgetMatrix(pc));
  PetscCall(PetscFree(pst->points));
  PetscCall(PetscMalloc1(dim * nloc, &pst->points));
  PetscCall(PetscArraycpy(pst->points, coordinates, dim * nloc));
  pst->host.dim = dim;
  pst->npoints  = nloc;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors of one piece are judged by the iteration that they precondition. If the plugin sees none, they must be accurate by themselves. */
static PetscErrorCode CheckUnwatched(PC pc)
{
  const PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscBool       due = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PSTDDRenewFactors(pc));
  if (!pst->guard.paced && PSTDDSweepOutcome(pst->sweep)->factored.doubtful) PetscCall(PSTDDConsider(pc, PSTDD_APPLIED_UNWATCHED, &due));
  if (due) PetscCall(PSTDDSetUpPlan(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(CheckUnwatched(pc));
  PetscCall(PSTDDApplyToVec(pc, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(CheckUnwatched(pc));
  PetscCall(PSTDDApplyToVec(pc, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApply_PSTDD(PC pc, Mat X, Mat Y)
{
  PetscFunctionBegin;
  PetscCall(CheckUnwatched(pc));
  PetscCall(PSTDDApplyToMat(pc, PETSC_FALSE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCMatApplyTranspose_PSTDD(PC pc, Mat X, Mat Y)
{
  PetscFunctionBegin;
  PetscCall(CheckUnwatched(pc));
  PetscCall(PSTDDApplyToMat(pc, PETSC_TRUE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the child the solver of the layer that its parent is building. */
static PetscErrorCode Adopt(PC parent, PC pc)
{
  const PC_PSTDD *pst   = (PC_PSTDD *)parent->data;
  PC_PSTDD       *child = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  child->host.recursion    = pst->host.recursion + 1;
  child->host.keepmatrices = pst->host.keepmatrices;
  child->host.dof          = pst->host.dof;
  child->host.symmetric    = pst->host.symmetric;
  child->host.empty        = pst->host.empty;
  child->host.share        = pst->host.share;
  child->host.singular     = pst->host.singular;
  child->options           = pst->options;
  child->options.pivoted   = pst->plan.pivoted;
  child->options.groups    = PETSC_DECIDE;
  child->options.pieces[2] = 1;
  child->partition         = pst->partition;
  PetscCall(pst->partition->bequeath(pst->state, &child->options, &child->state));
  child->plan = child->options;
  if (!child->host.leafprefix) PetscCall(PetscStrallocpy(pst->host.leafprefix, &child->host.leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(PSTDDClear(pc));
  PetscCall(PSTDDForgetMatrix(pc));
  PetscCall(PetscFree(pst->points));
  PetscCall(MatDestroy(&pst->host.mass));
  pst->npoints     = 0;
  pst->host.dim    = 0;
  pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_PSTDD(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_PSTDD(pc));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PSTDD_GET_SWEEPER, NULL));
  PetscCall(PetscFree(((PC_PSTDD *)pc->data)->host.leafprefix));
  PetscCall(PetscFree(pc->data));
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
. -pc_pstdd_monitor                      - prints each factorisation, with its reason, as it is made
. -pc_pstdd_reuse true|false             - whether `KSPPSTDD` may keep factors and solutions for a matrix with new values
. -pc_pstdd_groups G                     - the number of rank groups
. -pc_pstdd_low_rank_tolerance TOL       - what the frontal solver's low-rank blocks may leave out
. -pc_pstdd_solver mumps|frontal         - what factors the subproblems
- -pc_pstdd_precision double|single|half - the precision of the factors

  Notes:
  A grid may have several unknowns per node, staggered ones, and a stencil that reaches four nodes. Edge elements gain from `PCPSTDDSetMassMatrix()`.
  The real form of a complex system is found and folded, so that PETSc may have real scalars.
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
    .tolerance  = PETSC_DECIDE,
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
  pst->host               = (PSTDDHost){.pc = pc, .options = &pst->plan, .given = &pst->options, .nesting = &nesting, .seeks = PSTDDSeeksLayers};
  pst->advice             = PETSC_TRUE;
  pst->reuse              = PETSC_TRUE;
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
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, PSTDD_GET_SWEEPER, PSTDDGetSweeper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
