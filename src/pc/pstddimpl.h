/* The state of the preconditioner itself. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include "graph/graph.h"
#include "grid/grid.h"

typedef struct {
  PSTDDOptions          options;
  PSTDDHost             host;
  const PSTDDPartition *partition;
  void                 *state; /* the partition's */
  PSTDDSweep           *sweep;
  PSTDDMismatch         nogrid; /* why the graph was chosen, if it was not asked for */
} PC_PSTDD;

PetscErrorCode PCCreate_PSTDD(PC);
PetscErrorCode PSTDDClear(PC);
PetscErrorCode PSTDDGetContext(PC, PC_PSTDD **);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);

#endif
