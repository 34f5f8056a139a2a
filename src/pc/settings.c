/* The setters and getters. A setter does nothing to a PC of another type, and a change discards the set-up. */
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
  PCPSTDDSetPartition - Sets how the subproblems are made. The default takes a grid if the matrix is on one, and else its graph.

  Logically Collective. Options Database Key: -pc_pstdd_partition auto|grid|graph
@*/
PetscErrorCode PCPSTDDSetPartition(PC pc, PCPSTDDPartition partition)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "partition", (int)partition, PC_PSTDD_PARTITION_GRAPH));
  PetscCall(STORE(pc, partition, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPartition - Gets the partition in use or, before the set-up, the one given.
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
  PCPSTDDSetZoneDepth - Sets the depth, in wavelengths, of the absorbing zone around a subproblem without a grid.
  With `PETSC_DECIDE`, the default, it is 0.75 or 1, by the kind of elements, and more along cuts of over 25 wavelengths.

  Logically Collective. Options Database Key: -pc_pstdd_zone_depth W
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
  PCPSTDDGetZoneDepth - Gets the depth of the absorbing zone in use or, before the set-up and on a grid, the one given.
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
  PCPSTDDSetMassMatrix - Gives k^2 times the mass matrix, the M of A = K - M, from which the absorbing zone is made where there is no grid.
  Edge elements need it. It has the sizes of the preconditioning matrix, and is read at each set-up. `NULL` takes it back, as `PCReset()` does.

  Logically Collective. Instead, compose it with the preconditioning matrix under the name "PCPSTDD_mass".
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
  PCPSTDDGetMassMatrix - Gets the matrix given to `PCPSTDDSetMassMatrix()`, or `NULL`.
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
  PCPSTDDSetGrid - Sets the number of unknowns along each axis of a matrix in lexicographic order, x fastest.
  In 2D nz is 1. With `PETSC_DECIDE` for nx, the default, the grid comes from a `DMDA`, `PCSetCoordinates()` or the sparsity.

  Logically Collective. Options Database Key: -pc_pstdd_grid nx,ny[,nz]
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
  PCPSTDDGetGrid - Gets the grid in use or, before the set-up, the one given. Any output may be `NULL`.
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
  PCPSTDDSetLayers - Sets the number of layers, which need not divide the grid. With `PETSC_DECIDE`, the default, it follows from the grid.

  Logically Collective. Options Database Key: -pc_pstdd_layers N
@*/
PetscErrorCode PCPSTDDSetLayers(PC pc, PetscInt N)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "layers", N));
  PetscCall(STORE(pc, pieces[0], N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetLayers - Gets the number of layers in use or, before the set-up, the one given.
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
  PCPSTDDSetBlocks - Has each layer solved by the same method, in M blocks along the next axis, and in 3D each of those in K along the third.
  With 1 or `PETSC_DECIDE`, the default, an axis is not cut.

  Logically Collective. Options Database Key: -pc_pstdd_blocks M[,K]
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
  PCPSTDDGetBlocks - Gets the numbers of blocks in use or, before the set-up, those given. Either output may be `NULL`.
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
  PCPSTDDSetAxis - Sets the direction of the sweeps. The default is the longest axis that has two ends, or absorbs where it wraps round.

  Logically Collective. Options Database Key: -pc_pstdd_axis x|y|z|auto
@*/
PetscErrorCode PCPSTDDSetAxis(PC pc, PCPSTDDAxis axis)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "axis", (int)axis, PC_PSTDD_AXIS_AUTO));
  PetscCall(STORE(pc, axis, axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetAxis - Gets the direction of the sweeps in use or, before the set-up, the one given.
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
  PCPSTDDSetTransfer - Sets how sources are handed on. The default, `PC_PSTDD_TRANSFER_INTERFACE`, factors each unknown about once; the other twice.

  Logically Collective. Options Database Key: -pc_pstdd_transfer interface|layer
@*/
PetscErrorCode PCPSTDDSetTransfer(PC pc, PCPSTDDTransfer transfer)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "transfer", (int)transfer, PC_PSTDD_TRANSFER_LAYER));
  PetscCall(STORE(pc, transfer, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetTransfer - Gets how sources are handed on.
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
  PCPSTDDSetPMLType - Sets the stretching of the subproblems' PML. The default is `PC_PSTDD_PML_MATCHED`.

  Logically Collective. Options Database Key: -pc_pstdd_pml_type matched|quadratic
@*/
PetscErrorCode PCPSTDDSetPMLType(PC pc, PCPSTDDPMLType pmltype)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "pml_type", (int)pmltype, PC_PSTDD_PML_QUADRATIC));
  PetscCall(STORE(pc, pmltype, pmltype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPMLType - Gets the stretching of the subproblems' PML.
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
  PCPSTDDSetPMLWidth - Sets the number of elements in the subproblems' PML. With `PETSC_DECIDE`, the default, it follows from type, dimension and resolution.

  Logically Collective. Options Database Key: -pc_pstdd_pml_width P
@*/
PetscErrorCode PCPSTDDSetPMLWidth(PC pc, PetscInt P)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "pml_width", P));
  PetscCall(STORE(pc, pmlwidth, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetPMLWidth - Gets the width of the PML in use or, before the set-up, the one given.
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
  PCPSTDDSetPMLDecay - Sets the strength of the quadratic PML as exp(-k/2 times the integral of sigma), between 0 and 1. The default is 1e-3.

  Logically Collective. Options Database Key: -pc_pstdd_pml_decay decay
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
  PCPSTDDGetPMLDecay - Gets the strength of the quadratic PML.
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
  PCPSTDDSetGroups - Sets the number of rank groups, each of which factors and solves a run of subproblems. There are never more than ranks or subproblems.
  With `PETSC_DECIDE`, the default, there are two, or one for each rank with the frontal solver.

  Logically Collective. Options Database Key: -pc_pstdd_groups G
@*/
PetscErrorCode PCPSTDDSetGroups(PC pc, PetscInt G)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "groups", G));
  PetscCall(STORE(pc, groups, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetGroups - Gets the number of rank groups in use or, before the set-up, the one given.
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
  PCPSTDDSetConvention - Sets the time convention of the matrix. By default it is read off the losses in the matrix.

  Logically Collective. Options Database Key: -pc_pstdd_convention minus|plus|auto
@*/
PetscErrorCode PCPSTDDSetConvention(PC pc, PCPSTDDConvention convention)
{
  PetscFunctionBegin;
  PetscCall(CheckChoice(pc, "convention", (int)convention, PC_PSTDD_CONVENTION_AUTO));
  PetscCall(STORE(pc, convention, convention));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetConvention - Gets the time convention in use or, before the set-up, the one given.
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
  PCPSTDDSetSolver - Sets what factors the subproblems. The default is MUMPS, which also stands in for the frontal solver
  in a group of several ranks and on a subproblem that needs pivoting.

  Logically Collective. Options Database Key: -pc_pstdd_solver mumps|frontal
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
  PCPSTDDGetSolver - Gets what factors the subproblems.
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
  PCPSTDDSetPrecision - Sets the precision of the factors. The default is double; the others need a flexible method such as `KSPFGMRES`.
  Half stores 16 bits and computes in single. Only the frontal solver has it, which it selects unless a solver is given; MUMPS uses single.

  Logically Collective. Options Database Key: -pc_pstdd_precision double|single|half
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
  PCPSTDDGetPrecision - Gets the precision of the factors.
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
  PCPSTDDSetExpectedSolves - Says how many right-hand sides will be solved with one set-up. Unless the layers are given, they are then
  chosen for the least time in all, under `KSPPSTDD`, within `PCPSTDDSetMemoryLimit()`. The default is 1.

  Logically Collective. Options Database Key: -pc_pstdd_expected_solves N
@*/
PetscErrorCode PCPSTDDSetExpectedSolves(PC pc, PetscInt solves)
{
  PetscFunctionBegin;
  PetscCall(CheckCount(pc, "expected_solves", solves));
  PetscCall(STORE(pc, solves, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCPSTDDGetExpectedSolves - Gets the number of right-hand sides that the layers are chosen for.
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
  PCPSTDDSetMemoryLimit - Sets the megabytes, over all ranks, that the factors may take when the layers are chosen for many solves.
  With `PETSC_DECIDE`, the default, it is two fifths of what the machines, the control group and ulimit allow.

  Logically Collective. Options Database Key: -pc_pstdd_memory_limit MB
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
  PCPSTDDGetMemoryLimit - Gets the limit that was given, or `PETSC_DECIDE`.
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
  PCPSTDDSetAdvice - Sets whether a solve that does not converge gets one line on standard error, with the likely cause. It does by default.

  Logically Collective. Options Database Key: -pc_pstdd_advice true|false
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

/*@
  PCPSTDDGetAdvice - Gets whether a solve that does not converge gets advice.
@*/
PetscErrorCode PCPSTDDGetAdvice(PC pc, PetscBool *advice)
{
  PC_PSTDD *pst = NULL;

  PetscFunctionBegin;
  PetscCall(PSTDDGetContext(pc, &pst));
  *advice = pst->advice;
  PetscFunctionReturn(PETSC_SUCCESS);
}
