/* The subproblems of a matrix on a grid: runs of planes, closed by an algebraic PML. */
#ifndef PSTDD_GRID_H
#define PSTDD_GRID_H

#include "../sweep/partition.h"

extern const PSTDDPartition PSTDDGridPartition;

#endif
