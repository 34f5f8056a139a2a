/* What all parts of the plugin share. */
#ifndef PSTDD_BASE_H
#define PSTDD_BASE_H

#include <pstdd.h>
#include "../../factor/factor.h"
#include "../../sys/exchange.h"
#include "../../sys/machine.h"
#include "../../sys/median.h"
#include "../../sys/numbers.h"
#include "../../sys/shortage.h"
#include "tuning.h"

#define PSTDD_MASS_KEY "PCPSTDD_mass" /* under which a matrix may have its mass */

/* What the user asked for; PETSC_DECIDE leaves a number to the set-up. */
typedef struct {
  PetscInt          grid[3];
  PetscInt          pieces[3]; /* layers, then blocks along each further axis */
  PetscInt          groups, pmlwidth, solves;
  PetscReal         pmldecay, zonedepth, memory; /* memory in MB */
  PetscReal         tolerance;                   /* of low-rank blocks */
  PCPSTDDPartition  partition;
  PCPSTDDAxis       axis;
  PCPSTDDTransfer   transfer;
  PCPSTDDPMLType    pmltype;
  PCPSTDDConvention convention;
  PCPSTDDSolver     solver;
  PCPSTDDPrecision  precision;
  PetscBool         pivoted;  /* only a plan has this: MUMPS, with its own matching, scaling, ordering and pivoting */
  PetscBool         singular; /* or this: it also sets aside pivots that are mere rounding */
} PSTDDOptions;

extern PetscLogEvent     PSTDD_Inspect, PSTDD_Extract, PSTDD_Factor, PSTDD_Solve, PSTDD_Transfer, PSTDD_Scatter, PSTDD_Sweep, PSTDD_Reflect;
extern const char *const PSTDDPartitions[],
  *const PSTDDAxes[], *const PSTDDTransfers[], *const PSTDDPMLTypes[], *const PSTDDConventions[], *const PSTDDSolvers[], *const PSTDDPrecisions[];

static inline PSTDDPrecision PSTDDFactorPrecision(const PSTDDOptions *options)
{
  return options->precision == PC_PSTDD_PRECISION_DOUBLE ? PSTDD_DOUBLE : (options->precision == PC_PSTDD_PRECISION_SINGLE ? PSTDD_SINGLE : PSTDD_HALF);
}

/* Only the frontal solver compresses, and unless it is told to, only in half precision. */
static inline double PSTDDFactorTolerance(const PSTDDOptions *options)
{
  if (options->solver != PC_PSTDD_SOLVER_FRONTAL) return 0;
  if (options->tolerance != PETSC_DECIDE) return options->tolerance;
  return options->precision == PC_PSTDD_PRECISION_HALF ? PSTDD_USUAL_TOLERANCE : 0;
}

/* Whether the matrix is factored in one piece. */
static inline PetscBool PSTDDIsWhole(PSTDDOptions options)
{
  return (PetscBool)(options.pieces[0] == 1 && options.pieces[1] <= 1 && options.pieces[2] <= 1);
}

/* Whether the factors are meant to be inexact. */
static inline PetscBool PSTDDIsRounded(const PSTDDOptions *options)
{
  return (PetscBool)(options->precision != PC_PSTDD_PRECISION_DOUBLE || PSTDDFactorTolerance(options) > 0);
}

static inline PSTDDMethod PSTDDFactorMethod(const PSTDDOptions *options)
{
  return options->solver == PC_PSTDD_SOLVER_FRONTAL ? PSTDD_BY_FRONTAL : PSTDD_BY_MUMPS;
}

typedef struct {
  PetscBool zeros;     /* whether the diagonal has any */
  PetscBool deficient; /* the diagonal has so many zeros, or in such places, that the rows must be permuted before they can be ordered */
  char      empty[64]; /* a clause that names the first row or column without a nonzero entry, if there is one */
} PSTDDDiagonal;

/* What a factorisation has counted, over all ranks. All but the first are known only of one piece by our own solvers. */
typedef struct {
  PetscReal bytes;
  PetscBool own;
  PetscBool doubtful;       /* whether a trial solve left more than its precision explains */
  PetscReal entries, flops; /* as they were stored and done */
  PetscReal expansion;      /* the entries without low-rank blocks, over those with them */
} PSTDDFactored;

/* A problem as a box of nodes, with the sweep axis first. */
typedef struct {
  PetscReal n[3], dof, added; /* the planes that a cut adds */
  PetscInt  most;             /* layers */
  PetscBool symmetric;
} PSTDDBody;

typedef struct {
  PetscReal rows, entries;
} PSTDDSize;

/* What a number of layers is expected to cost, on one core. */
typedef struct {
  PetscReal setup, application; /* in seconds; the application is to one right-hand side */
  PetscReal blocked;            /* an application, for each right-hand side of a block */
  PetscReal arithmetic;         /* the part of the set-up that its flops take */
  PetscReal visit;              /* to one layer, for each right-hand side of a block */
  PetscReal bytes, plane;       /* of the factors; the unknowns of a plane */
  PetscReal unknowns, front;    /* of a subproblem, and of its largest front */
} PSTDDCost;

#define PSTDD_LEAST_BATCH 4   /* right-hand sides in a visit of a pipeline */
#define PSTDD_MAX_GIVEN   128 /* right-hand sides in an application; every rank of the Krylov method has their Gram matrix, and finds its eigenvalues */

/* The right-hand sides that keep so many groups busy. */
static inline PetscInt PSTDDBlockFor(PetscInt ngroups)
{
  return PetscClipInterval(2 * PSTDD_LEAST_BATCH * ngroups, PSTDD_MAX_BLOCK, PSTDD_MAX_GIVEN);
}

/* Two groups are always busy, so they get large batches. More groups need twice as many batches as there are groups, to fill the pipeline. */
static inline PetscInt PSTDDBatchFor(PetscInt ngroups, PetscInt nrhs)
{
  const PetscInt most     = ngroups > 2 ? PetscClipInterval(nrhs / (2 * ngroups), PSTDD_LEAST_BATCH, PSTDD_MAX_BLOCK) : PSTDD_MAX_BLOCK;
  const PetscInt nbatches = (nrhs + most - 1) / most;

  return (nrhs + nbatches - 1) / nbatches;
}

/* blasrate.c */
PetscErrorCode PSTDDViewSlowBlas(PetscViewer);

/* cost.c */
PSTDDCost      PSTDDEstimateCost(const PSTDDOptions *, PSTDDBody, PetscInt);
PSTDDCost      PSTDDCostOfRefactoring(const PSTDDOptions *, PSTDDFactored, PetscBool, PSTDDSize);
PetscReal      PSTDDIterationTime(PSTDDCost, PSTDDSize, PetscReal);
PetscErrorCode PSTDDFactorBudget(MPI_Comm, const PSTDDOptions *, PetscReal *);
PetscInt       PSTDDCheapestGroups(const PSTDDOptions *, PSTDDBody, PetscInt, PetscInt);
PetscErrorCode PSTDDLightestLayers(MPI_Comm, const PSTDDOptions *, PSTDDBody, PetscReal, PetscInt *);
PetscErrorCode PSTDDCheapestLayers(MPI_Comm, const PSTDDOptions *, PSTDDBody, PetscInt *);

#endif
