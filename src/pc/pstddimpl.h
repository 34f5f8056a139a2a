/* The state of the preconditioner itself. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include "../ksp/sweeper.h"
#include "base/realform.h"
#include "graph/graph.h"
#include "grid/grid.h"
#include "plan/planner.h"

#define PSTDD_EXAMINING 4.0           /* copies of the matrix that examining it may allocate: a transposed and a scaled one, or the graph and its clusters */
#define PSTDD_INNER_KEY "pstdd_inner" /* under which a PCSHELL holds its PCPSTDD */

typedef struct {
  PetscInt  count;                       /* of the iterations that have been noted since the solve or the plan began */
  PetscReal distance[PSTDD_PACE_WINDOW]; /* from the tolerance, in the last ones */
} PSTDDPace;

/* A solve by one of PETSc's methods. */
typedef struct {
  KSP       ksp;              /* while it runs; borrowed */
  PetscBool once, paced;      /* whether the method is KSPPREONLY; whether it reports norms, by which it may be stopped */
  PetscBool stopped, resumed; /* whether it has been, for a better set-up; whether KSPPSTDD has gone on from its solution */
  PetscInt  most;             /* the user's limit on the iterations */
  PetscReal divergence;       /* and on the growth of the residual */
  PetscReal first, reference; /* to which its norms are relative, and the true ones */
  PetscReal residual;         /* the true, relative one at its end */
} PSTDDGuard;

typedef struct {
  PSTDDOptions          options; /* the user's */
  PSTDDOptions          plan;    /* those, and the choices that trials have made; kept while the pattern is */
  PSTDDHost             host;
  PSTDDFold             fold;    /* of the program's matrix into a complex one, */
  Mat                   twin;    /* which is this, unless they are the same */
  PetscInt              npoints; /* of the coordinates as they were given */
  PetscReal            *points;
  const PSTDDPartition *partition;
  void                 *state; /* the partition's */
  PSTDDSweep           *sweep;
  PSTDDMismatch         nogrid;          /* why the graph was chosen, if it was not asked for */
  PCPSTDDConvention     guessed, likely; /* by the losses; the second is AUTO if they are no evidence */
  PetscReal            *rowsizes;        /* of the weighted matrix, for PSTDDRowSizes() */
  int16_t              *exponents;       /* of the rows of the matrix that was factored, as it was given */
  uint64_t              pattern;         /* a hash of that for which the sweep was made, on this rank */
  PSTDDTrial            trial;
  PSTDDPace             pace;
  PSTDDProgress         progress;
  PSTDDEvidence         evidence;
  PSTDDReason           reason; /* for the plan in force */
  PSTDDGuard            guard;
  char                  blame[PSTDD_MESSAGE_LENGTH]; /* what makes the sweep amplify, if it still does */
  double               *tally;                       /* in which the solver package has factorisations counted, or NULL */
  PetscInt64            nsetups;                     /* of any PCPSTDD in this process, up to this one's last */
  PetscBool             reuse, monitor, advice, advised, warned, solvergiven;
} PC_PSTDD;

static inline const char *PSTDDPrefix(void *object)
{
  return ((PetscObject)object)->prefix ? ((PetscObject)object)->prefix : "";
}

/* Whether the set-up has failed. */
static inline PetscBool PSTDDHasFailed(PC pc)
{
  return (PetscBool)(PSTDDSweepOutcome(((PC_PSTDD *)pc->data)->sweep)->failure[0] != 0);
}

/* Whether the search for a plan has ended with a sweep that multiplies the residual. */
static inline PetscBool PSTDDAmplifies(PC pc)
{
  return (PetscBool)(((PC_PSTDD *)pc->data)->blame[0] != 0);
}

/* context.c */
PetscBool      PSTDDIsOutermost(KSP);
PC_PSTDD      *PSTDDContextOf(PC);
PetscErrorCode PSTDDGetContext(PC, PC_PSTDD **);
PetscErrorCode PSTDDUnwrap(PC, PC *);
PSTDDOptions   PSTDDOptionsInUse(const PC_PSTDD *);
PetscBool      PSTDDIsExact(const PC_PSTDD *);
PetscErrorCode PSTDDForgetLayers(PC);
PetscErrorCode PSTDDForgetWeights(PC);
PetscErrorCode PSTDDClear(PC);

/* border.c */
PetscErrorCode PSTDDOpenMatrix(PC, PetscBool, PSTDDRows *, PetscBool *);
PetscErrorCode PSTDDForgetMatrix(PC);
PetscErrorCode PSTDDApplyToVec(PC, PetscBool, Vec, Vec);
PetscErrorCode PSTDDApplyToMat(PC, PetscBool, Mat, Mat);

/* pstdd.c, setup.c, build.c, options.c, view.c, sweeper.c */
PetscErrorCode PCCreate_PSTDD(PC);
PetscErrorCode PCSetUp_PSTDD(PC);
PetscErrorCode PSTDDSetUpPlan(PC);
PetscErrorCode PSTDDRenewFactors(PC);
PetscErrorCode PSTDDDemandMatrices(PC, const PSTDDRows *, PetscReal);
PetscErrorCode PSTDDInspect(PC, const PSTDDRows *);
PetscErrorCode PSTDDBuildSweep(PC, const PSTDDRows *);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);
PetscErrorCode PSTDDGetSweeper(PC, PSTDDSweeper *);

/* equilibrate.c, convention.c, trial.c */
PetscErrorCode PSTDDEquilibrate(PC, PSTDDRows *);
void           PSTDDRowSizes(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDResidualScale(PC, PetscBool, PetscReal[]);
PetscErrorCode PSTDDWeighLosses(PC, const PSTDDRows *);
PetscErrorCode PSTDDTrySweep(PC, PetscReal, PSTDDTrial *);

/* attempts.c */
PetscBool      PSTDDSeeksLayers(PC, PSTDDBody);
PetscErrorCode PSTDDFollowPlanner(PC, const PSTDDRows *);
PetscErrorCode PSTDDConsider(PC, PSTDDEvent, PetscBool *);
PetscErrorCode PSTDDWatchPace(PC, PetscInt, PetscInt, PetscReal, PetscBool *);
PetscErrorCode PSTDDCanRescue(PC, PetscBool *);
PetscBool      PSTDDCutsHoldResidual(const PC_PSTDD *);

/* reuse.c */
PetscErrorCode PSTDDCompareRows(PC, const PSTDDRows *, PetscBool *);
PetscErrorCode PSTDDWouldKeepFactors(PC, PetscBool *);
PetscErrorCode PSTDDAnnounceSolve(PC, PetscInt, PetscBool *);
void           PSTDDCountApplication(PC, PetscInt);
void           PSTDDCountFactorisation(PC, PetscBool);

/* guard.c, advice.c */
PetscErrorCode PCPreSolve_PSTDD(PC, KSP, Vec, Vec);
PetscErrorCode PCPostSolve_PSTDD(PC, KSP, Vec, Vec);
PetscErrorCode PSTDDAdvise(PC, KSP);

#endif
