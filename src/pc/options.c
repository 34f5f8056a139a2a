/* The options database's way to the setters. */
#include "pstddimpl.h"

PetscErrorCode PCSetFromOptions_PSTDD(PC pc, PSTDDOptionItems PetscOptionsObject)
{
  PC_PSTDD    *pst     = (PC_PSTDD *)pc->data;
  MPI_Comm     comm    = PetscObjectComm((PetscObject)pc);
  PSTDDOptions o       = pst->options;
  PetscInt     grid[4] = {o.grid[0], o.grid[1], o.grid[2], 0}, blocks[3] = {o.pieces[1], o.pieces[2], 0}, ngrid = 4, nblocks = 3;
  PetscBool    set, advice = pst->advice;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Source transfer (PSTDD) options; -1 leaves a number to the set-up");
  PetscCall(PetscOptionsEnum("-pc_pstdd_partition", "Make the subproblems from a grid, or from the matrix's graph", "PCPSTDDSetPartition", PSTDDPartitions,
                             (PetscEnum)o.partition, (PetscEnum *)&o.partition, &set));
  if (set) PetscCall(PCPSTDDSetPartition(pc, o.partition));
  PetscCall(
    PetscOptionsReal("-pc_pstdd_zone_depth", "Wavelengths in the absorbing zone, without a grid", "PCPSTDDSetZoneDepth", o.zonedepth, &o.zonedepth, &set));
  if (set) PetscCall(PCPSTDDSetZoneDepth(pc, o.zonedepth));
  PetscCall(PetscOptionsIntArray("-pc_pstdd_grid", "Unknowns along each axis, nx,ny[,nz] with x fastest", "PCPSTDDSetGrid", grid, &ngrid, &set));
  PetscCheck(!set || ngrid == 2 || ngrid == 3, comm, PETSC_ERR_ARG_WRONG, "-pc_pstdd_grid needs two or three sizes, as in 300,200");
  if (set) PetscCall(PCPSTDDSetGrid(pc, grid[0], grid[1], ngrid == 3 ? grid[2] : 1));
  PetscCall(PetscOptionsIntArray("-pc_pstdd_blocks", "Blocks of a layer along the other axes, M[,K]", "PCPSTDDSetBlocks", blocks, &nblocks, &set));
  PetscCheck(!set || nblocks == 1 || nblocks == 2, comm, PETSC_ERR_ARG_WRONG, "-pc_pstdd_blocks needs one or two counts, as in 10 or 4,4");
  if (set) PetscCall(PCPSTDDSetBlocks(pc, blocks[0], nblocks == 2 ? blocks[1] : 1));
  PetscCall(PetscOptionsInt("-pc_pstdd_layers", "Number of layers", "PCPSTDDSetLayers", o.pieces[0], &o.pieces[0], &set));
  if (set) PetscCall(PCPSTDDSetLayers(pc, o.pieces[0]));
  PetscCall(PetscOptionsEnum("-pc_pstdd_axis", "Direction of the sweeps", "PCPSTDDSetAxis", PSTDDAxes, (PetscEnum)o.axis, (PetscEnum *)&o.axis, &set));
  if (set) PetscCall(PCPSTDDSetAxis(pc, o.axis));
  PetscCall(PetscOptionsEnum("-pc_pstdd_transfer", "Hand sources on at a cut, or over a layer", "PCPSTDDSetTransfer", PSTDDTransfers, (PetscEnum)o.transfer,
                             (PetscEnum *)&o.transfer, &set));
  if (set) PetscCall(PCPSTDDSetTransfer(pc, o.transfer));
  PetscCall(PetscOptionsEnum("-pc_pstdd_pml_type", "Stretching of the subproblems' PML", "PCPSTDDSetPMLType", PSTDDPMLTypes, (PetscEnum)o.pmltype,
                             (PetscEnum *)&o.pmltype, &set));
  if (set) PetscCall(PCPSTDDSetPMLType(pc, o.pmltype));
  PetscCall(PetscOptionsInt("-pc_pstdd_pml_width", "Elements in that PML", "PCPSTDDSetPMLWidth", o.pmlwidth, &o.pmlwidth, &set));
  if (set) PetscCall(PCPSTDDSetPMLWidth(pc, o.pmlwidth));
  PetscCall(PetscOptionsReal("-pc_pstdd_pml_decay", "Decay bound of the quadratic PML", "PCPSTDDSetPMLDecay", o.pmldecay, &o.pmldecay, &set));
  if (set) PetscCall(PCPSTDDSetPMLDecay(pc, o.pmldecay));
  PetscCall(PetscOptionsEnum("-pc_pstdd_convention", "Sign in exp(i omega t)", "PCPSTDDSetConvention", PSTDDConventions, (PetscEnum)o.convention,
                             (PetscEnum *)&o.convention, &set));
  if (set) PetscCall(PCPSTDDSetConvention(pc, o.convention));
  PetscCall(PetscOptionsInt("-pc_pstdd_groups", "Number of rank groups", "PCPSTDDSetGroups", o.groups, &o.groups, &set));
  if (set) PetscCall(PCPSTDDSetGroups(pc, o.groups));
  PetscCall(
    PetscOptionsEnum("-pc_pstdd_solver", "What factors the subproblems", "PCPSTDDSetSolver", PSTDDSolvers, (PetscEnum)o.solver, (PetscEnum *)&o.solver, &set));
  if (set) PetscCall(PCPSTDDSetSolver(pc, o.solver));
  PetscCall(PetscOptionsEnum("-pc_pstdd_precision", "Precision of the factors", "PCPSTDDSetPrecision", PSTDDPrecisions, (PetscEnum)o.precision,
                             (PetscEnum *)&o.precision, &set));
  if (set) PetscCall(PCPSTDDSetPrecision(pc, o.precision));
  PetscCall(PetscOptionsReal("-pc_pstdd_low_rank_tolerance", "What the frontal solver's low-rank blocks may leave out; 0 for none",
                             "PCPSTDDSetLowRankTolerance", o.tolerance, &o.tolerance, &set));
  if (set) PetscCall(PCPSTDDSetLowRankTolerance(pc, o.tolerance));
  PetscCall(PetscOptionsInt("-pc_pstdd_expected_solves", "Right-hand sides to choose the layers for", "PCPSTDDSetExpectedSolves", o.solves, &o.solves, &set));
  if (set) PetscCall(PCPSTDDSetExpectedSolves(pc, o.solves));
  PetscCall(PetscOptionsReal("-pc_pstdd_memory_limit", "Megabytes of factors that this choice may take", "PCPSTDDSetMemoryLimit", o.memory, &o.memory, &set));
  if (set) PetscCall(PCPSTDDSetMemoryLimit(pc, o.memory));
  PetscCall(PetscOptionsBool("-pc_pstdd_advice", "Name the likely cause if a solve does not converge", "PCPSTDDSetAdvice", advice, &advice, &set));
  if (set) PetscCall(PCPSTDDSetAdvice(pc, advice));
  PetscCall(PetscOptionsBool("-pc_pstdd_monitor", "Print each factorisation, with its reason, as it is made", "PCPSTDD", pst->monitor, &pst->monitor, NULL));
  PetscCall(PetscOptionsBool("-pc_pstdd_reuse", "Keep factors and solutions for new values, where that pays", "PCPSTDD", pst->reuse, &pst->reuse, NULL));
  PetscCall(PetscOptionsName("-pc_pstdd_view_layers", "Without a grid, view a vector of each unknown's layer", "PCPSTDD", &set));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
