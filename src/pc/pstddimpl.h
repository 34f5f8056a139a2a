/* The state of the preconditioner itself. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include "../ksp/sweeper.h"
#include "graph/graph.h"
#include "grid/grid.h"

#define PSTDD_STALLED   1000.0        /* iterations */
#define PSTDD_HARMLESS  0.02          /* of a source, as what the errors of the factors leave of it */
#define PSTDD_EXAMINING 4.0           /* copies of the matrix that examining it may allocate: a transposed and a scaled one, or the graph and its clusters */
#define PSTDD_INNER_KEY "pstdd_inner" /* under which a PCSHELL holds its PCPSTDD */

/* What a sweep did to a pseudo-random source. All are 0 if it was not tried, and the first two infinite if it failed. */
typedef struct {
  PetscReal growth;     /* the residual after one application, over that before */
  PetscReal iterations; /* that a solve is expected to take, at most PSTDD_STALLED; 0 if the growth gave no cause to ask, and infinite if it is hopeless */
  PetscReal noise;      /* the part of the growth that lies off the cuts, where exact factors would leave nothing */
} PSTDDTrial;

#define PSTDD_WINDOW 8 /* iterations, over which a solve's pace is measured */

typedef struct {
  PetscInt     count;                  /* of the iterations that have been noted since the solve or the plan began */
  PetscReal    distance[PSTDD_WINDOW]; /* from the tolerance, in the last ones */
  PetscReal    budget;                 /* in bytes, or 0 until it is needed */
  PetscBool    settled;                /* whether another plan has failed for this matrix */
  PSTDDOptions next;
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
  PetscBool             doubtful;        /* whether the losses leave both conventions likely */
  PetscReal            *rowsizes;        /* of the weighted matrix, for PSTDDRowSizes() */
  PSTDDTrial            trial;
  PSTDDPace             pace;
  char                  changes[240];                /* how the trials changed the plan, if they did */
  char                  blame[PSTDD_MESSAGE_LENGTH]; /* what makes the sweep amplify, if it still does */
  PetscReal             residual;                    /* the true one of the last solve by one of PETSc's methods */
  PetscBool             refuted;                     /* whether that overruled the method's verdict */
  PetscInt64            nsetups;                     /* of any PCPSTDD in this process, up to this one's last */
  PetscBool             advice, advised, warned, solvergiven;
  Vec                   weights, work; /* while a solve has its penalty rows scaled down: the scaling, and space to undo it */
  PetscBool             weightstransposed;
} PC_PSTDD;

/* Whether the matrix is factored in one piece, by the options in use. */
static inline PetscBool PSTDDIsWhole(PSTDDOptions used)
{
  return (PetscBool)(used.pieces[0] == 1 && used.pieces[1] <= 1 && used.pieces[2] <= 1);
}

/* Whether the factors are meant to be inexact. */
static inline PetscBool PSTDDIsRounded(const PSTDDOptions *options)
{
  return (PetscBool)(options->precision != PC_PSTDD_PRECISION_DOUBLE || PSTDDFactorTolerance(options) > 0);
}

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
PetscErrorCode PSTDDBuildSweep(PC, const PSTDDRows *);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);
PetscErrorCode PSTDDGetSweeper(PC, PSTDDSweeper *);

/* equilibrate.c, convention.c, trial.c, plan.c */
PetscErrorCode PSTDDEquilibrate(PC, PSTDDRows *);
PetscErrorCode PSTDDRowSizes(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDResidualScale(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDCreateResidualScale(PC, PetscBool, Vec, Vec *);
PetscErrorCode PSTDDWeighLosses(PC, const PSTDDRows *);
PetscErrorCode PSTDDTrySweep(PC, PetscReal, PSTDDTrial *);
PetscBool      PSTDDCutsHoldResidual(const PC_PSTDD *);
PetscErrorCode PSTDDCheckPlan(PC, const PSTDDRows *);

/* replan.c */
PetscErrorCode PSTDDWatchPace(PC, PetscInt, PetscInt, PetscReal, PetscBool *);
PetscErrorCode PSTDDCanRescue(PC, PetscBool *);
PetscErrorCode PSTDDReplan(PC);
PetscErrorCode PSTDDCanBeExact(PC, PetscBool *);
PetscErrorCode PSTDDMakeExact(PC);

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
