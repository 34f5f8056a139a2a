/* The state of the preconditioner itself. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include "graph/graph.h"
#include "grid/grid.h"

/* All but the first are set only while a solve is weighted. */
typedef struct {
  Vec       relief, weights, work, b;
  Mat       A, shell;
  PetscBool transposed;
} PSTDDPenalty;

typedef struct {
  PSTDDOptions          options;
  PSTDDHost             host;
  const PSTDDPartition *partition;
  void                 *state; /* the partition's */
  PSTDDSweep           *sweep;
  PSTDDMismatch         nogrid;        /* why the graph was chosen, if it was not asked for */
  PCPSTDDConvention     likely, tried; /* by the losses, and by a trial; AUTO if unknown */
  PetscBool             doubtful;      /* whether the losses leave both conventions likely */
  PetscInt64            nsetups;       /* of any PCPSTDD in this process, up to this one's last */
  PetscBool             advice, advised, solvergiven;
  PSTDDPenalty          penalty;
} PC_PSTDD;

PetscErrorCode PCCreate_PSTDD(PC);
PC_PSTDD      *PSTDDContextOf(PC);
PetscErrorCode PSTDDBuild(PC);
PetscErrorCode PSTDDClear(PC);
PetscErrorCode PSTDDGetContext(PC, PC_PSTDD **);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);

/* convention.c, penalty.c, solve.c */
PetscErrorCode PSTDDWeighLosses(PC, const PSTDDRows *);
PetscErrorCode PSTDDTryConventions(PC);
PetscErrorCode PSTDDFindPenalties(PC, const PSTDDRows *);
PetscErrorCode PSTDDBeginWeighting(PC, KSP);
PetscErrorCode PSTDDRestoreRightHandSide(PC, KSP);
PetscErrorCode PSTDDEndWeighting(PC, KSP);
PetscErrorCode PSTDDApplyWeighted(PC, PetscBool, Vec, Vec);
PetscErrorCode PCPreSolve_PSTDD(PC, KSP, Vec, Vec);
PetscErrorCode PCPostSolve_PSTDD(PC, KSP, Vec, Vec);

#endif
