/* The public getters. A PC of another type is an error. */
#include "pstddimpl.h"

/*@
  PCPSTDDGetPartition - Gets how the subproblems are made.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. partition - `PC_PSTDD_PARTITION_AUTO`, `PC_PSTDD_PARTITION_GRID` or `PC_PSTDD_PARTITION_GRAPH`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetPartition()`
@*/
PetscErrorCode PCPSTDDGetPartition(PC pc, PCPSTDDPartition *partition)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *partition = PSTDDOptionsInUse(pst).partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetZoneDepth - Gets the depth of the absorbing zone around a subproblem that has no grid.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. depth - the depth in wavelengths, at most 8, or `PETSC_DECIDE`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetZoneDepth()`
@*/
PetscErrorCode PCPSTDDGetZoneDepth(PC pc, PetscReal *depth)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *depth = PSTDDOptionsInUse(pst).zonedepth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetMassMatrix - Gets the mass matrix from which the absorbing zone is made where there is no grid.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. M - k^2 times the mass matrix, which is the M of A = K - M, or `NULL` for none

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetMassMatrix()`
@*/
PetscErrorCode PCPSTDDGetMassMatrix(PC pc, Mat *M)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *M = pst->host.mass;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetGrid - Gets the grid of a matrix in lexicographic order, x fastest.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameters:
+ nx - the nodes along x; may be `NULL`
. ny - the nodes along y; may be `NULL`
- nz - the nodes along z, which is 1 in 2D; may be `NULL`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetGrid()`
@*/
PetscErrorCode PCPSTDDGetGrid(PC pc, PetscInt *nx, PetscInt *ny, PetscInt *nz)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  if (nx) *nx = PSTDDOptionsInUse(pst).grid[0];
  if (ny) *ny = PSTDDOptionsInUse(pst).grid[1];
  if (nz) *nz = PSTDDOptionsInUse(pst).grid[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetLayers - Gets the number of layers.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. N - the number, which need not divide the grid, or `PETSC_DECIDE`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: beginner

.seealso: `PCPSTDD`, `PCPSTDDSetLayers()`
@*/
PetscErrorCode PCPSTDDGetLayers(PC pc, PetscInt *N)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *N = PSTDDOptionsInUse(pst).pieces[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetBlocks - Gets the numbers of blocks into which each layer is cut.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameters:
+ M - the blocks along the second axis; may be `NULL`
- K - the blocks along the third axis; may be `NULL`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetBlocks()`
@*/
PetscErrorCode PCPSTDDGetBlocks(PC pc, PetscInt *M, PetscInt *K)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  if (M) *M = PSTDDOptionsInUse(pst).pieces[1];
  if (K) *K = PSTDDOptionsInUse(pst).pieces[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetAxis - Gets the direction of the sweeps on a grid.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. axis - `PC_PSTDD_AXIS_X`, `PC_PSTDD_AXIS_Y`, `PC_PSTDD_AXIS_Z` or `PC_PSTDD_AXIS_AUTO`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetAxis()`
@*/
PetscErrorCode PCPSTDDGetAxis(PC pc, PCPSTDDAxis *axis)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *axis = PSTDDOptionsInUse(pst).axis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetTransfer - Gets how a subproblem hands its source on.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. transfer - `PC_PSTDD_TRANSFER_INTERFACE` or `PC_PSTDD_TRANSFER_LAYER`

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetTransfer()`
@*/
PetscErrorCode PCPSTDDGetTransfer(PC pc, PCPSTDDTransfer *transfer)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *transfer = pst->options.transfer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPMLType - Gets the stretching of the subproblems' PML.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. pmltype - `PC_PSTDD_PML_MATCHED` or `PC_PSTDD_PML_QUADRATIC`

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetPMLType()`
@*/
PetscErrorCode PCPSTDDGetPMLType(PC pc, PCPSTDDPMLType *pmltype)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *pmltype = pst->options.pmltype;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPMLWidth - Gets the width of the subproblems' PML.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. P - the number of elements, or `PETSC_DECIDE`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetPMLWidth()`
@*/
PetscErrorCode PCPSTDDGetPMLWidth(PC pc, PetscInt *P)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *P = PSTDDOptionsInUse(pst).pmlwidth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPMLDecay - Gets the strength of the quadratic PML.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. decay - exp(-k/2 times the integral of sigma), between 0 and 1

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetPMLDecay()`
@*/
PetscErrorCode PCPSTDDGetPMLDecay(PC pc, PetscReal *decay)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *decay = pst->options.pmldecay;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetGroups - Gets the number of rank groups, each of which factors and solves a run of subproblems.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. G - the number, or `PETSC_DECIDE`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetGroups()`
@*/
PetscErrorCode PCPSTDDGetGroups(PC pc, PetscInt *G)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *G = PSTDDOptionsInUse(pst).groups;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetConvention - Gets the time convention of the matrix.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. convention - `PC_PSTDD_CONVENTION_MINUS` for exp(-i omega t), `PC_PSTDD_CONVENTION_PLUS` or `PC_PSTDD_CONVENTION_AUTO`

  Note:
  After the set-up this is the value in use, and before it the one that was given.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetConvention()`
@*/
PetscErrorCode PCPSTDDGetConvention(PC pc, PCPSTDDConvention *convention)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *convention = PSTDDOptionsInUse(pst).convention;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetSolver - Gets the direct solver of the subproblems.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. solver - `PC_PSTDD_SOLVER_MUMPS` or `PC_PSTDD_SOLVER_FRONTAL`

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetSolver()`
@*/
PetscErrorCode PCPSTDDGetSolver(PC pc, PCPSTDDSolver *solver)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *solver = pst->options.solver;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPrecision - Gets the precision of the factors.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. precision - `PC_PSTDD_PRECISION_DOUBLE`, `PC_PSTDD_PRECISION_SINGLE` or `PC_PSTDD_PRECISION_HALF`

  Level: beginner

.seealso: `PCPSTDD`, `PCPSTDDSetPrecision()`
@*/
PetscErrorCode PCPSTDDGetPrecision(PC pc, PCPSTDDPrecision *precision)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *precision = pst->options.precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetLowRankTolerance - Gets the error that the frontal solver may make in a large front, by storing its blocks in low rank.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. tolerance - relative to the largest entry in a row of the matrix; 0 for no low-rank blocks; or `PETSC_DECIDE`

  Note:
  After the set-up this is the value that the subproblems started from, and before it the one that was given.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDSetLowRankTolerance()`
@*/
PetscErrorCode PCPSTDDGetLowRankTolerance(PC pc, PetscReal *tolerance)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *tolerance = PSTDDOptionsInUse(pst).tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetExpectedSolves - Gets the number of right-hand sides that will be solved with one set-up.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. solves - the number

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetExpectedSolves()`
@*/
PetscErrorCode PCPSTDDGetExpectedSolves(PC pc, PetscInt *solves)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *solves = pst->options.solves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetMemoryLimit - Gets the memory that the factors may take when the set-up chooses fewer layers.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. megabytes - the limit, summed over the ranks, or `PETSC_DECIDE`

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetMemoryLimit()`
@*/
PetscErrorCode PCPSTDDGetMemoryLimit(PC pc, PetscReal *megabytes)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *megabytes = pst->options.memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetAdvice - Gets whether a solve that fails gets a line on standard error with the likely cause.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. advice - `PETSC_TRUE` or `PETSC_FALSE`

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDSetAdvice()`
@*/
PetscErrorCode PCPSTDDGetAdvice(PC pc, PetscBool *advice)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *advice = pst->advice;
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
    pc->flag               = SAME_NONZERO_PATTERN;
    PetscCall(PCSetUp_PSTDD(pc));
  }
  if (n) *n = PSTDDSweepGroups(pst->sweep)->nlocal;
  if (first) *first = PSTDDSweepGroups(pst->sweep)->firstsub;
  if (ksp) *ksp = PSTDDSweepSolvers(pst->sweep);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetFactorMemory - Gets the memory that the factors take.

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type `PCPSTDD`

  Output Parameter:
. bytes - the size of the factors' entries, summed over the ranks; it is zero before the set-up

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
