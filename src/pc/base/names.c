/* The names of the options' values, and the log's events. */
#include "base.h"

PetscLogEvent PSTDD_Inspect, PSTDD_Extract, PSTDD_Factor, PSTDD_Solve, PSTDD_Transfer, PSTDD_Scatter, PSTDD_Sweep, PSTDD_Reflect;

const char *const PSTDDPartitions[]  = {"auto", "grid", "graph", "PCPSTDDPartition", "PC_PSTDD_PARTITION_", NULL};
const char *const PSTDDAxes[]        = {"x", "y", "z", "auto", "PCPSTDDAxis", "PC_PSTDD_AXIS_", NULL};
const char *const PSTDDTransfers[]   = {"interface", "layer", "PCPSTDDTransfer", "PC_PSTDD_TRANSFER_", NULL};
const char *const PSTDDPMLTypes[]    = {"matched", "quadratic", "PCPSTDDPMLType", "PC_PSTDD_PML_", NULL};
const char *const PSTDDConventions[] = {"minus", "plus", "auto", "PCPSTDDConvention", "PC_PSTDD_CONVENTION_", NULL};
const char *const PSTDDSolvers[]     = {"mumps", "frontal", "PCPSTDDSolver", "PC_PSTDD_SOLVER_", NULL};
const char *const PSTDDPrecisions[]  = {"double", "single", "half", "PCPSTDDPrecision", "PC_PSTDD_PRECISION_", NULL};
