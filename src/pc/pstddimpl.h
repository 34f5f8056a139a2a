/* The state of the preconditioner itself. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include "../ksp/sweeper.h"
#include "graph/graph.h"
#include "grid/grid.h"
#include "plan/planner.h"

#define PSTDD_EXAMINING 4.0           /* copies of the matrix that examining it may allocate: a transposed and a scaled one, or the graph and its clusters */
#define PSTDD_INNER_KEY "pstdd_inner" /* under which a PCSHELL holds its PCPSTDD */

typedef struct {
  PetscInt  count;                       /* of the iterations that have been noted since the solve or the plan began */
  PetscReal distance[PSTDD_PACE_WINDOW]; /* from the tolerance, in the last ones */
} PSTDDPace;

typedef struct {
  PSTDDOptions          options; /* the user's */
  PSTDDOptions          plan;    /* those, and the choices that trials have made; kept while the pattern is */
  PSTDDHost             host;
  const PSTDDPartition *partition;
  void                 *state; /* the partition's */
  PSTDDSweep           *sweep;
  PSTDDMismatch         nogrid;          /* why the graph was chosen, if it was not asked for */
  PCPSTDDConvention     guessed, likely; /* by the losses; the second is AUTO if they are no evidence */
  PetscReal            *rowsizes;        /* of the weighted matrix, for PSTDDRowSizes() */
  uint64_t              pattern;         /* a hash of that for which the sweep was made, on this rank */
  PSTDDTrial            trial;
  PSTDDPace             pace;
  PSTDDEvidence         evidence;
  PSTDDDecision         due;                         /* what the planner has asked for during a solve */
  PSTDDReason           reason;                      /* for the plan in force */
  PetscBool             watched;                     /* whether the guard is round the solve that is running */
  char                  blame[PSTDD_MESSAGE_LENGTH]; /* what makes the sweep amplify, if it still does */
  PetscReal             residual;                    /* the true one of the last solve by one of PETSc's methods */
  PetscBool             refuted;                     /* whether that overruled the method's verdict */
  PetscInt64            nsetups;                     /* of any PCPSTDD in this process, up to this one's last */
  PetscBool             monitor, advice, advised, warned, solvergiven;
  Vec                   weights, work; /* while a solve has its penalty rows scaled down: the scaling, and space to undo it */
  PetscBool             weightstransposed;
} PC_PSTDD;

static inline const char *PSTDDPrefix(void *object)
{
  return ((PetscObject)object)->prefix ? ((PetscObject)object)->prefix : "";
}

/* context.c */
PC_PSTDD      *PSTDDContextOf(PC);
PetscErrorCode PSTDDGetContext(PC, PC_PSTDD **);
PetscErrorCode PSTDDUnwrap(PC, PC *);
PSTDDOptions   PSTDDOptionsInUse(const PC_PSTDD *);
PetscBool      PSTDDIsExact(const PC_PSTDD *);
PetscErrorCode PSTDDForgetLayers(PC);
PetscErrorCode PSTDDClear(PC);

/* pstdd.c, setup.c, build.c, options.c, view.c, sweeper.c */
PetscErrorCode PCCreate_PSTDD(PC);
PetscErrorCode PCSetUp_PSTDD(PC);
PetscErrorCode PSTDDSetUpPlan(PC);
PetscErrorCode PSTDDReserveMatrices(PC, const PSTDDRows *, PetscReal);
PetscErrorCode PSTDDInspect(PC, const PSTDDRows *);
PetscErrorCode PSTDDBuildSweep(PC, const PSTDDRows *);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);
PetscErrorCode PSTDDGetSweeper(PC, PSTDDSweeper *);

/* equilibrate.c, convention.c, trial.c */
PetscErrorCode PSTDDEquilibrate(PC, PSTDDRows *);
PetscErrorCode PSTDDRowSizes(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDResidualScale(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDCreateResidualScale(PC, PetscBool, Vec, Vec *);
PetscErrorCode PSTDDWeighLosses(PC, const PSTDDRows *);
PetscErrorCode PSTDDTrySweep(PC, PetscReal, PSTDDTrial *);

/* attempts.c */
PetscBool      PSTDDSeeksLayers(PC, PSTDDBody);
PetscErrorCode PSTDDFollowPlanner(PC, const PSTDDRows *);
PetscErrorCode PSTDDConsider(PC, PSTDDEvent, PetscBool *);
PetscErrorCode PSTDDWatchPace(PC, PetscInt, PetscInt, PetscReal, PetscBool *);
PetscErrorCode PSTDDCanRescue(PC, PetscBool *);
PetscBool      PSTDDCutsHoldResidual(const PC_PSTDD *);

/* solve.c, guard.c, penalty.c, advice.c */
typedef PetscErrorCode (*PSTDDSolveFunction)(KSP);

PetscErrorCode PCPreSolve_PSTDD(PC, KSP, Vec, Vec);
PetscErrorCode PCPostSolve_PSTDD(PC, KSP, Vec, Vec);
PetscErrorCode PSTDDSolveGuarded(PC, KSP, PSTDDSolveFunction);
PetscErrorCode PSTDDApplyGuarded(PC, KSP, PSTDDSolveFunction);
PetscErrorCode PSTDDSolveWeighted(PC, KSP, Vec, PSTDDSolveFunction);
PetscErrorCode PSTDDApplyWeighted(PC, PetscBool, Vec, Vec);
PetscErrorCode PSTDDAdvise(PC, KSP);

#endif
