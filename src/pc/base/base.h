/* What all parts of the plugin share. */
#ifndef PSTDD_BASE_H
#define PSTDD_BASE_H

#include <pstdd.h>
#include <signal.h>
#include "../../compat/compat.h"
#include "../../sys/shortage.h"

/* What the user asked for; PETSC_DECIDE leaves a number to the set-up. */
typedef struct {
  PetscInt          grid[3];
  PetscInt          pieces[3]; /* layers, then blocks along each further axis */
  PetscInt          groups, pmlwidth, solves;
  PetscReal         pmldecay, zonedepth, memory; /* memory in MB */
  PCPSTDDPartition  partition;
  PCPSTDDAxis       axis;
  PCPSTDDTransfer   transfer;
  PCPSTDDPMLType    pmltype;
  PCPSTDDConvention convention;
  PCPSTDDSolver     solver;
  PCPSTDDPrecision  precision;
} PSTDDOptions;

extern PetscLogEvent     PSTDD_Inspect, PSTDD_Extract, PSTDD_Factor, PSTDD_Solve, PSTDD_Transfer, PSTDD_Scatter, PSTDD_Sweep, PSTDD_Reflect;
extern const char *const PSTDDPartitions[],
  *const PSTDDAxes[], *const PSTDDTransfers[], *const PSTDDPMLTypes[], *const PSTDDConventions[], *const PSTDDSolvers[], *const PSTDDPrecisions[];

/* Of one entry of a factor. */
static inline size_t PSTDDEntryBytes(PCPSTDDPrecision precision)
{
  return precision == PC_PSTDD_PRECISION_DOUBLE ? 16 : (precision == PC_PSTDD_PRECISION_SINGLE ? 8 : 4);
}

/* The start of part k when n things are dealt to nparts in runs, and the part that holds thing i. */
static inline PetscInt PSTDDShareStart(PetscInt n, PetscInt nparts, PetscInt k)
{
  return (PetscInt)((PetscInt64)n * k / nparts);
}

static inline PetscInt PSTDDShareOwner(PetscInt n, PetscInt nparts, PetscInt i)
{
  return (PetscInt)((((PetscInt64)i + 1) * nparts - 1) / n);
}

#define PSTDD_MAX_DOF 8

/*
  A logically rectangular grid with dof unknowns, its components, at each node. It always has three axes: those that a problem lacks have one node.
  Its natural order is x, then the component, then y and z.
*/
typedef struct {
  PetscInt  n[3], dof;
  PetscBool periodic[3];
  int       reach[3];                  /* how far apart coupled nodes are */
  int       rim[3];                    /* longer couplings stay between either end and the plane this far from it */
  int       stagger[3][PSTDD_MAX_DOF]; /* 1 or -1 if a component lies half a cell beside its node, and couples only the planes around it */
} PSTDDGrid;

typedef struct {
  int x[3], c;
} PSTDDNode;

static inline PSTDDNode PSTDDNodeOf(const PSTDDGrid *grid, PetscInt natural)
{
  const PetscInt column = natural / grid->n[0], line = grid->dof > 1 ? column / grid->dof : column;

  return (PSTDDNode){{(int)(natural % grid->n[0]), (int)(line % grid->n[1]), (int)(line / grid->n[1])}, (int)(column - line * grid->dof)};
}

/* The natural index of a component of the node that has this place in lexicographic order. */
static inline PetscInt PSTDDNatural(const PSTDDGrid *grid, PetscInt node, PetscInt c)
{
  return grid->dof == 1 ? node : node % grid->n[0] + grid->n[0] * (c + grid->dof * (node / grid->n[0]));
}

static inline PetscInt PSTDDGridSize(const PSTDDGrid *grid)
{
  return grid->n[0] * grid->n[1] * grid->n[2] * grid->dof;
}

static inline PetscInt PSTDDGridDimension(const PSTDDGrid *grid)
{
  return (grid->n[0] > 1) + (grid->n[1] > 1) + (grid->n[2] > 1);
}

/* Within a factor sqrt(2) of the modulus, and much cheaper. */
static inline PetscReal PSTDDMagnitude(PetscScalar z)
{
  return PetscAbsReal(PetscRealPart(z)) + PetscAbsReal(PetscImaginaryPart(z));
}

static inline PetscReal PSTDDSquare(PetscScalar z)
{
  return PetscSqr(PetscRealPart(z)) + PetscSqr(PetscImaginaryPart(z));
}

/* Scrambles an index. Unlike a PetscRandom, it gives the same values on any number of ranks. */
static inline uint64_t PSTDDHash(uint64_t x)
{
  x = (x + 1) * UINT64_C(0x9E3779B97F4A7C15);
  x = (x ^ (x >> 31)) * UINT64_C(0xD6E8FEB86659FD93);
  return x ^ (x >> 32);
}

/* A reproducible pseudo-random number in [-1, 1). */
static inline PetscReal PSTDDNoise(PetscInt index)
{
  return (PetscReal)(PSTDDHash((uint64_t)index) >> 40) / 8388608.0 - 1;
}

/* A problem as a box of nodes, with the sweep axis first. */
typedef struct {
  PetscReal n[3], dof, added; /* the planes that a cut adds */
  PetscInt  most;             /* layers */
  PetscBool symmetric;
} PSTDDBody;

/* What a number of layers is expected to cost, on one core. */
typedef struct {
  PetscReal setup, application; /* in seconds; the application is to one right-hand side */
  PetscReal visit;              /* to one layer, for each right-hand side of a block */
  PetscReal bytes, plane;       /* of the factors; the unknowns of a plane */
} PSTDDCost;

#define PSTDD_HEAVY 2e3 /* a row this many times the median one is a penalty */

/* median.c, cost.c */
PetscErrorCode PSTDDMedian(MPI_Comm, PetscInt, const PetscReal[], PetscReal *);
PetscErrorCode PSTDDSizesToScale(MPI_Comm, PetscInt, PetscReal[]);
PSTDDCost      PSTDDEstimateCost(const PSTDDOptions *, PSTDDBody, PetscInt);
PetscErrorCode PSTDDFactorBudget(MPI_Comm, const PSTDDOptions *, PetscReal *);
PetscErrorCode PSTDDCheapestLayers(MPI_Comm, const PSTDDOptions *, PSTDDBody, PetscInt *);

/* machine.c */
#define PSTDD_NPOOLS 4 /* of threads: three BLAS libraries, and OpenMP */

/* The state of the process that ordering libraries overwrite. */
typedef struct {
  char            *generator; /* of rand() */
  int32_t          substitute[32];
  struct sigaction handlers[2];
} PSTDDProcessState;

/* These put the machine's setting back even if the call fails. */
#define PSTDDCallOnFewThreads(comm, dim, call)                                                                                                                 \
  do {                                                                                                                                                         \
    int            threads_[PSTDD_NPOOLS];                                                                                                                     \
    PetscErrorCode error_;                                                                                                                                     \
    PetscCall(PSTDDLimitThreads(comm, dim, threads_));                                                                                                         \
    error_ = (call);                                                                                                                                           \
    PSTDDRestoreThreads(threads_);                                                                                                                             \
    PetscCall(error_);                                                                                                                                         \
  } while (0)

#define PSTDDCallWithoutSubnormals(call)                                                                                                                       \
  do {                                                                                                                                                         \
    const unsigned       mode_  = PSTDDFlushSubnormals();                                                                                                      \
    const PetscErrorCode error_ = (call);                                                                                                                      \
    PSTDDRestoreSubnormals(mode_);                                                                                                                             \
    PetscCall(error_);                                                                                                                                         \
  } while (0)

PetscErrorCode PSTDDLimitThreads(MPI_Comm, PetscInt, int[PSTDD_NPOOLS]);
void           PSTDDRestoreThreads(const int[PSTDD_NPOOLS]);
void           PSTDDSaveProcessState(PSTDDProcessState *);
void           PSTDDRestoreProcessState(const PSTDDProcessState *);
unsigned       PSTDDFlushSubnormals(void);
void           PSTDDRestoreSubnormals(unsigned);
void           PSTDDAdviseHugePages(void *, size_t);
void           PSTDDReturnFreePages(void);

#endif
