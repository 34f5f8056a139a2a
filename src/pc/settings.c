/* The public setters. A setter does nothing to a PC of another type, and a change discards the set-up. */
#include "pstddimpl.h"

static PetscErrorCode Store(PC pc, size_t offset, const void *value, size_t size)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &match));
  if (match) {
    char *field = (char *)&((PC_PSTDD *)pc->data)->options + offset;

    if (memcmp(field, value, size) != 0) PetscCall(PSTDDClear(pc));
    PetscCall(PetscMemcpy(field, value, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STORE(pc, field, value) Store(pc, offsetof(PSTDDOptions, field), &(value), sizeof(value))

static PetscErrorCode CheckCount(PC pc, const char option[], PetscInt count)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, count, 2);
  PetscCheck(count > 0 || count == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_pstdd_%s must be at least 1, not %" PetscInt_FMT, option, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChoice(PC pc, const char option[], int choice, int last)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, choice, 2);
  PetscCheck(choice >= 0 && choice <= last, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "%d is not a value of -pc_pstdd_%s", choice, option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetPartition - Sets how the subproblems are made.

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- partition - `PC_PSTDD_PARTITION_AUTO`, `PC_PSTDD_PARTITION_GRID` or `PC_PSTDD_PARTITION_GRAPH`

  Options Database Key:
. -pc_pstdd_partition auto|grid|graph - sets the same

  Note:
  The default takes a grid if the matrix is on one, and else the matrix's graph.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetPartition()`, `PCPSTDDSetGrid()`, `PCPSTDDSetZoneDepth()`
@*/
PetscErrorCode PCPSTDDSetPartition(PC pc, PCPSTDDPartition partition)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "partition", (int)partition, PC_PSTDD_PARTITION_GRAPH));
  PetscCall(STORE(pc, partition, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetZoneDepth - Sets the depth of the absorbing zone around a subproblem that has no grid.

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- depth - the depth in wavelengths, at most 8, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_zone_depth W - sets the same

  Note:
  By default it is 0.75 or 1, by the kind of elements, and more along cuts of over 33 wavelengths. It has no effect on a grid.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetZoneDepth()`, `PCPSTDDSetPartition()`, `PCPSTDDSetPMLWidth()`
@*/
PetscErrorCode PCPSTDDSetZoneDepth(PC pc, PetscReal depth)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, depth, 2);
  PetscCheck((depth > 0 && depth <= 8) || depth == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_pstdd_zone_depth must be more than 0 and at most 8 wavelengths, not %g", (double)depth);
  PetscCall(STORE(pc, zonedepth, depth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetMassMatrix - Sets the mass matrix from which the absorbing zone is made where there is no grid.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
- M  - k^2 times the mass matrix, which is the M of A = K - M, or `NULL` for none

  Note:
  Edge elements need it. It has the sizes of the preconditioning matrix, and is read at each set-up. `PCReset()` forgets it.
  A program that does not link the library can compose it with the preconditioning matrix, under the name "PCPSTDD_mass".

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetMassMatrix()`, `PCPSTDDSetPartition()`
@*/
PetscErrorCode PCPSTDDSetMassMatrix(PC pc, Mat M)
{
  PetscBool match;
  PC_PSTDD *pst;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  if (M) PetscValidHeaderSpecific(M, MAT_CLASSID, 2);
  if (M) PetscCheckSameComm(pc, 1, M, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &match));
  pst = (PC_PSTDD *)pc->data;
  if (!match || pst->host.mass == M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDClear(pc));
  PetscCall(PetscObjectReference((PetscObject)M));
  PetscCall(MatDestroy(&pst->host.mass));
  pst->host.mass = M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetGrid - Sets the grid of a matrix in lexicographic order, x fastest.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the nodes along x, or `PETSC_DECIDE`
. ny - the nodes along y
- nz - the nodes along z, which is 1 in 2D

  Options Database Key:
. -pc_pstdd_grid nx,ny[,nz] - sets the same

  Note:
  By default the grid comes from a `DMDA`, from `PCSetCoordinates()` or from the sparsity.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetGrid()`, `PCPSTDDSetPartition()`, `PCPSTDDSetAxis()`
@*/
PetscErrorCode PCPSTDDSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  const PetscInt grid[3] = {nx, ny, nz};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  for (int d = 0; d < 3; d++) PetscValidLogicalCollectiveInt(pc, grid[d], d + 2);
  PetscCheck(nx == PETSC_DECIDE || (nx > 0 && ny > 0 && nz > 0), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_pstdd_grid needs two or three positive sizes, as in 300,200");
  PetscCall(STORE(pc, grid, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetLayers - Sets the number of layers.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
- N  - the number, which need not divide the grid, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_layers N - sets the same

  Note:
  By default it follows from the matrix, and is lowered if a trial sweep amplifies. One layer is a direct solve.

  Level: beginner

.seealso: `PCPSTDD`, `PCPSTDDGetLayers()`, `PCPSTDDSetBlocks()`, `PCPSTDDSetExpectedSolves()`
@*/
PetscErrorCode PCPSTDDSetLayers(PC pc, PetscInt N)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "layers", N));
  PetscCall(STORE(pc, pieces[0], N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetBlocks - Sets the numbers of blocks into which each layer is cut.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. M  - the blocks along the second axis, or `PETSC_DECIDE`
- K  - the blocks along the third axis, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_blocks M[,K] - sets the same

  Note:
  A layer with blocks is solved by the same method again, which saves memory and costs iterations. By default no layer is cut.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetBlocks()`, `PCPSTDDSetLayers()`
@*/
PetscErrorCode PCPSTDDSetBlocks(PC pc, PetscInt M, PetscInt K)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "blocks", M));
  PetscCall(CheckCount(pc, "blocks", K));
  PetscCall(STORE(pc, pieces[1], M));
  PetscCall(STORE(pc, pieces[2], K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetAxis - Sets the direction of the sweeps on a grid.

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- axis - `PC_PSTDD_AXIS_X`, `PC_PSTDD_AXIS_Y`, `PC_PSTDD_AXIS_Z` or `PC_PSTDD_AXIS_AUTO`

  Options Database Key:
. -pc_pstdd_axis x|y|z|auto - sets the same

  Note:
  The default is a long axis along which the medium varies little. It must have two ends, or absorb where it wraps round.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetAxis()`, `PCPSTDDSetLayers()`, `PCPSTDDSetGrid()`
@*/
PetscErrorCode PCPSTDDSetAxis(PC pc, PCPSTDDAxis axis)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "axis", (int)axis, PC_PSTDD_AXIS_AUTO));
  PetscCall(STORE(pc, axis, axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetTransfer - Sets how a subproblem hands its source on.

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- transfer - `PC_PSTDD_TRANSFER_INTERFACE` or `PC_PSTDD_TRANSFER_LAYER`

  Options Database Key:
. -pc_pstdd_transfer interface|layer - sets the same

  Note:
  The default, the interface transfer, factors each unknown about once. The layer transfer of Du and Wu's paper factors it twice.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetTransfer()`, `PCPSTDDSetPMLType()`
@*/
PetscErrorCode PCPSTDDSetTransfer(PC pc, PCPSTDDTransfer transfer)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "transfer", (int)transfer, PC_PSTDD_TRANSFER_LAYER));
  PetscCall(STORE(pc, transfer, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetPMLType - Sets the stretching of the subproblems' PML.

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- pmltype - `PC_PSTDD_PML_MATCHED` or `PC_PSTDD_PML_QUADRATIC`

  Options Database Key:
. -pc_pstdd_pml_type matched|quadratic - sets the same

  Note:
  The default is the matched PML, which needs fewer elements.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetPMLType()`, `PCPSTDDSetPMLWidth()`, `PCPSTDDSetPMLDecay()`
@*/
PetscErrorCode PCPSTDDSetPMLType(PC pc, PCPSTDDPMLType pmltype)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "pml_type", (int)pmltype, PC_PSTDD_PML_QUADRATIC));
  PetscCall(STORE(pc, pmltype, pmltype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetPMLWidth - Sets the width of the subproblems' PML.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
- P  - the number of elements, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_pml_width P - sets the same

  Note:
  By default it follows from the type of the PML, the dimension and the resolution.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetPMLWidth()`, `PCPSTDDSetPMLType()`
@*/
PetscErrorCode PCPSTDDSetPMLWidth(PC pc, PetscInt P)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "pml_width", P));
  PetscCall(STORE(pc, pmlwidth, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetPMLDecay - Sets the strength of the quadratic PML.

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- decay - exp(-k/2 times the integral of sigma), between 0 and 1

  Options Database Key:
. -pc_pstdd_pml_decay decay - sets the same

  Note:
  The default is 1e-3.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetPMLDecay()`, `PCPSTDDSetPMLType()`
@*/
PetscErrorCode PCPSTDDSetPMLDecay(PC pc, PetscReal decay)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, decay, 2);
  PetscCheck(decay > 0 && decay < 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "-pc_pstdd_pml_decay must lie between 0 and 1, not be %g",
             (double)decay);
  PetscCall(STORE(pc, pmldecay, decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetGroups - Sets the number of rank groups, each of which factors and solves a run of subproblems.

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
- G  - the number, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_groups G - sets the same

  Note:
  There are never more groups than ranks or subproblems. By default there are two, unless so many solves are expected that more are faster.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetGroups()`, `PCPSTDDSetSolver()`
@*/
PetscErrorCode PCPSTDDSetGroups(PC pc, PetscInt G)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "groups", G));
  PetscCall(STORE(pc, groups, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetConvention - Sets the time convention of the matrix.

  Logically Collective

  Input Parameters:
+ pc         - the preconditioner
- convention - `PC_PSTDD_CONVENTION_MINUS` for exp(-i omega t), `PC_PSTDD_CONVENTION_PLUS` or `PC_PSTDD_CONVENTION_AUTO`

  Options Database Key:
. -pc_pstdd_convention minus|plus|auto - sets the same

  Note:
  By default it is read off the losses in the matrix, and checked by a trial sweep.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetConvention()`
@*/
PetscErrorCode PCPSTDDSetConvention(PC pc, PCPSTDDConvention convention)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "convention", (int)convention, PC_PSTDD_CONVENTION_AUTO));
  PetscCall(STORE(pc, convention, convention));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetSolver - Sets the direct solver of the subproblems.

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- solver - `PC_PSTDD_SOLVER_MUMPS` or `PC_PSTDD_SOLVER_FRONTAL`

  Options Database Key:
. -pc_pstdd_solver mumps|frontal - sets the same

  Note:
  The default is MUMPS. It also stands in for the frontal solver on a subproblem that needs pivoting.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetSolver()`, `PCPSTDDSetPrecision()`
@*/
PetscErrorCode PCPSTDDSetSolver(PC pc, PCPSTDDSolver solver)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "solver", (int)solver, PC_PSTDD_SOLVER_FRONTAL));
  PetscCall(STORE(pc, solver, solver));
  if (PSTDDContextOf(pc)) PSTDDContextOf(pc)->solvergiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetPrecision - Sets the precision of the factors.

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- precision - `PC_PSTDD_PRECISION_DOUBLE`, `PC_PSTDD_PRECISION_SINGLE` or `PC_PSTDD_PRECISION_HALF`

  Options Database Key:
. -pc_pstdd_precision double|single|half - sets the same

  Note:
  The default is double. The others are best under a flexible method, such as `KSPPSTDD` or `KSPFGMRES`.
  Half stores 16 bits and computes in single. It selects the frontal solver unless a solver was given; MUMPS uses single instead.

  Level: beginner

.seealso: `PCPSTDD`, `PCPSTDDGetPrecision()`, `PCPSTDDSetSolver()`
@*/
PetscErrorCode PCPSTDDSetPrecision(PC pc, PCPSTDDPrecision precision)
{
  const PCPSTDDSolver solver = precision == PC_PSTDD_PRECISION_HALF ? PC_PSTDD_SOLVER_FRONTAL : PC_PSTDD_SOLVER_MUMPS;

  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "precision", (int)precision, PC_PSTDD_PRECISION_HALF));
  PetscCall(STORE(pc, precision, precision));
  if (PSTDDContextOf(pc) && !PSTDDContextOf(pc)->solvergiven) PetscCall(STORE(pc, solver, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetLowRankTolerance - Sets the error that the frontal solver may make in a large front, by storing its blocks in low rank.

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- tolerance - at most 0.1, relative to the largest entry in a row of the matrix; 0 for no low-rank blocks; or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_low_rank_tolerance TOL - sets the same

  Note:
  By default it is 1e-4 in half precision, and else 0. On a 3D mesh it is up to 3e-3 in half precision, unless many solves are expected.
  The set-up tightens it where the factors turn out too inaccurate. It has no effect on MUMPS.

  Level: advanced

.seealso: `PCPSTDD`, `PCPSTDDGetLowRankTolerance()`, `PCPSTDDSetPrecision()`, `PCPSTDDSetSolver()`
@*/
PetscErrorCode PCPSTDDSetLowRankTolerance(PC pc, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, tolerance, 2);
  PetscCheck((tolerance >= 0 && tolerance <= 0.1) || tolerance == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_pstdd_low_rank_tolerance must be from 0 to 0.1, not %g", (double)tolerance);
  PetscCall(STORE(pc, tolerance, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetExpectedSolves - Sets the number of right-hand sides that will be solved with one set-up.

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- solves - the number

  Options Database Key:
. -pc_pstdd_expected_solves N - sets the same

  Note:
  The default is 1. With more, and unless the layers are given, they are chosen for the least time in all under `KSPPSTDD`.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetExpectedSolves()`, `PCPSTDDSetMemoryLimit()`, `PCPSTDDSetLayers()`
@*/
PetscErrorCode PCPSTDDSetExpectedSolves(PC pc, PetscInt solves)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "expected_solves", solves));
  PetscCall(STORE(pc, solves, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetMemoryLimit - Sets the memory that the factors may take when the set-up chooses fewer layers.

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- megabytes - the limit, summed over the ranks, or `PETSC_DECIDE`

  Options Database Key:
. -pc_pstdd_memory_limit MB - sets the same

  Note:
  The default is two fifths of what the machines, the control group and ulimit allow.

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetMemoryLimit()`, `PCPSTDDSetExpectedSolves()`
@*/
PetscErrorCode PCPSTDDSetMemoryLimit(PC pc, PetscReal megabytes)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, megabytes, 2);
  PetscCheck(megabytes > 0 || megabytes == PETSC_DECIDE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_pstdd_memory_limit must be a positive number of megabytes, not %g", (double)megabytes);
  PetscCall(STORE(pc, memory, megabytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDSetAdvice - Sets whether a solve that fails gets a line on standard error with the likely cause.

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- advice - `PETSC_TRUE`, the default, or `PETSC_FALSE`

  Options Database Key:
. -pc_pstdd_advice true|false - sets the same

  Level: intermediate

.seealso: `PCPSTDD`, `PCPSTDDGetAdvice()`
@*/
PetscErrorCode PCPSTDDSetAdvice(PC pc, PetscBool advice)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveBool(pc, advice, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &match));
  if (match) ((PC_PSTDD *)pc->data)->advice = advice;
  PetscFunctionReturn(PETSC_SUCCESS);
}
