/* The preconditioner's internal structures. docs/architecture.md is the map. */
#ifndef PSTDD_PSTDDIMPL_H
#define PSTDD_PSTDDIMPL_H

#include <petsc/private/pcimpl.h>
#include <petscsf.h>
#include "factor/factor.h"

enum { PSTDD_LOW, PSTDD_HIGH }; /* the two sides of a layer */

/* What the user asked for; PETSC_DECIDE leaves a number to the set-up. */
typedef struct {
  PetscInt          grid[3];
  PetscInt          pieces[3]; /* layers, then blocks along each further axis */
  PetscInt          groups, pmlwidth;
  PetscReal         pmldecay;
  PCPSTDDAxis       axis;
  PCPSTDDTransfer   transfer;
  PCPSTDDPMLType    pmltype;
  PCPSTDDConvention convention;
  PCPSTDDSolver     solver;
  PCPSTDDPrecision  precision;
} PSTDDOptions;

/* What the entries of the matrix reveal. */
typedef struct {
  PetscBool         symmetric;
  PCPSTDDConvention convention;
  PetscInt          zone[3][2]; /* planes at each end of each axis that belong to the application's absorbing zone */
  PetscReal         kh[3];      /* along each axis, the phase of the slowest common wave per cell */
} PSTDDTraits;

/* This rank's rows, read in place: part 0 has the owned columns, part 1 the others. */
typedef struct {
  Mat                A, part[2];
  PetscInt           m, nghost, nparts, start;
  const PetscInt    *i[2], *j[2], *ghost;
  const PetscScalar *a[2];
  PSTDDNode         *node; /* where each owned row, then each ghost column, lies on the grid */
} PSTDDRows;

/*
  Rows of consecutive planes as stencils. A column is a line of nodes along the sweep axis; a rank holds whole columns.
  The entry of a stencil is 3 * (transverse neighbour) + (0, 1, 2 for the previous, own and next plane).
*/
typedef struct {
  PetscInt     lo, hi, ncolumns, nslots;
  PetscScalar *a;
} PSTDDSlab;

/* Where a subproblem hands its source on: (1 - chi) g - [A, chi] u, on the planes lo to hi. */
typedef struct {
  PetscInt   lo, hi;
  PetscReal *chi;
  Mat        commutator;
  Vec        source;
} PSTDDPort;

typedef struct {
  PetscInt  lo, hi;       /* the planes with the application's rows */
  PetscInt  first, width; /* with the PML: index of the first plane, which may be negative, and their number */
  PetscBool open[2];      /* whether a side is a cut, and has a PML */
  PetscBool borrowed;     /* whether the solver is that of an equal subproblem */
  PSTDDPort port[2];
  Vec       g, u; /* without storage of their own */
} PSTDDSubproblem;

/* A source on its way from one visit to a later one. */
typedef struct {
  PetscInt     visit[2]; /* giver and taker */
  PetscInt     side;     /* of the giver */
  PetscInt     lo, hi;
  PetscScalar *values; /* on the ranks of both visits */
} PSTDDMessage;

typedef struct {
  PetscInt sub;
  PetscInt layers[2][2];                /* the range of layers of the right-hand side that it takes, and of the result that it gives */
  PetscInt nmessages[2], message[2][2]; /* the messages that it gives, and takes */
} PSTDDVisit;

typedef struct {
  PSTDDOptions options;
  PetscInt     ncoordinates, coordinatedim;
  PetscReal   *coordinates;
  PetscInt     level;        /* 0 for the user's PC; the solver of a layer is one deeper, and inherits grid and traits */
  char        *leafprefix;   /* the options prefix of the innermost solvers */
  PetscBool    keepmatrices; /* the user has asked for the sub-KSPs, and may set them up again */
  char         failure[PSTDD_MESSAGE_LENGTH];

  PSTDDGrid   grid;
  const char *gridsource;
  PetscInt   *natural; /* the lexicographic index of each owned row */
  PSTDDTraits traits;

  PetscInt  axes[3];   /* the sweep axis, then the transverse ones: the axes of a subproblem, fastest first */
  PetscInt  pieces[3]; /* along each of these */
  PetscInt  pmlwidth, nsubs;
  PetscInt *cut; /* layer l is the planes cut[l] to cut[l + 1] */

  PetscSubcomm subcomm;
  MPI_Comm     groupcomm;
  PetscInt     ngroups, group;
  PetscInt     firstsub, nlocal;      /* this group's subproblems */
  PetscInt     firstcolumn, ncolumns; /* this rank's share of each of them */
  PetscInt     nscatters, nstored;
  PetscSF      scatter[2]; /* from the application's rows to the stored layers; the second for layers that two groups store */

  PSTDDSubproblem *sub;
  KSP             *ksp;
  PetscLogDouble   factorbytes, nfactors; /* over all ranks */

  PetscInt      nvisits, nmessages, capacity; /* capacity: the right-hand sides that the work space holds */
  PSTDDVisit   *visit;
  PSTDDMessage *message;
  PetscScalar  *input, *output, *g, *u, *mail;
  MPI_Request  *requests;
  PetscMPIInt   tag[2]; /* for the messages of each sweep, which may overtake those of the other */
} PC_PSTDD;

extern PetscLogEvent     PSTDD_Inspect, PSTDD_Extract, PSTDD_Factor, PSTDD_Solve, PSTDD_Transfer, PSTDD_Scatter;
extern const char *const PSTDDAxes[], *const PSTDDTransfers[], *const PSTDDPMLTypes[], *const PSTDDConventions[];

/* The start of part k when n things are dealt to nparts in runs, and the part that holds thing i. */
static inline PetscInt PSTDDShareStart(PetscInt n, PetscInt nparts, PetscInt k)
{
  return (PetscInt)((PetscInt64)n * k / nparts);
}

static inline PetscInt PSTDDShareOwner(PetscInt n, PetscInt nparts, PetscInt i)
{
  return (PetscInt)((((PetscInt64)i + 1) * nparts - 1) / n);
}

/* The distance between two nodes along an axis of n nodes, the short way round if it wraps. */
static inline int PSTDDStep(int from, int to, PetscInt n, PetscBool wraps)
{
  const int step = to - from;

  if (wraps && step == n - 1) return -1;
  if (wraps && step == 1 - n) return 1;
  return step;
}

static inline PetscInt PSTDDColumnCount(const PC_PSTDD *pst)
{
  return pst->grid.n[pst->axes[1]] * pst->grid.n[pst->axes[2]];
}

static inline PetscInt PSTDDColumnOf(const PC_PSTDD *pst, PSTDDNode node)
{
  return node.x[pst->axes[1]] + pst->grid.n[pst->axes[1]] * node.x[pst->axes[2]];
}

/* A column's neighbours, itself (the middle one) included. */
static inline PetscInt PSTDDNeighbourCount(const PC_PSTDD *pst)
{
  return (PetscInt)(pst->grid.n[pst->axes[1]] > 1 ? 3 : 1) * (pst->grid.n[pst->axes[2]] > 1 ? 3 : 1);
}

/* The stencil of a plane in one of this rank's columns, counted from its first. */
static inline PetscScalar *PSTDDSlabRow(const PSTDDSlab *slab, PetscInt column, PetscInt plane)
{
  return slab->a + ((size_t)column * (slab->hi - slab->lo) + (plane - slab->lo)) * slab->nslots;
}

/* pstdd.c, settings.c, options.c, view.c */
PetscErrorCode PCCreate_PSTDD(PC);
PetscErrorCode PSTDDClear(PC);
PetscErrorCode PSTDDGetContext(PC, PC_PSTDD **);
PetscErrorCode PCSetFromOptions_PSTDD(PC, PSTDDOptionItems);
PetscErrorCode PCView_PSTDD(PC, PetscViewer);

/* rows.c, grid.c, coordinates.c, traits.c */
PetscErrorCode PSTDDRowsOpen(Mat, PSTDDRows *);
PetscErrorCode PSTDDRowsLocate(PSTDDRows *, const PSTDDGrid *, const PetscInt[]);
PetscErrorCode PSTDDRowsClose(PSTDDRows *);
void           PSTDDRowsGetStencil(const PSTDDRows *, const PSTDDGrid *, const PetscInt[3], PetscInt, PetscInt, PetscScalar[]);
PetscErrorCode PSTDDFindGrid(PC, PSTDDRows *);
PetscErrorCode PCSetCoordinates_PSTDD(PC, PetscInt, PetscInt, PetscReal[]);
PetscErrorCode PSTDDGridFromCoordinates(PC, PetscInt);
PetscErrorCode PSTDDCheckEntries(const PSTDDRows *);
PetscErrorCode PSTDDFindTraits(PC, const PSTDDRows *);

/* cuts.c, groups.c */
PetscErrorCode PSTDDChooseCuts(PC);
void           PSTDDDescribeSubproblem(const PC_PSTDD *, PetscInt, PSTDDSubproblem *);
void           PSTDDPortPlanes(const PC_PSTDD *, PetscInt, PetscInt, PetscInt *, PetscInt *);
PetscErrorCode PSTDDFormGroups(PC, const PSTDDRows *);
void           PSTDDGroupRanks(PC, PetscInt, PetscInt *, PetscInt *);

/* extract.c, pml.c, assemble.c, subproblems.c, subsolver.c */
PetscErrorCode PSTDDSortRows(PC, const PSTDDRows *, PetscInt *[], PetscInt *[]);
PetscErrorCode PSTDDFetchSlab(PC, const PSTDDRows *, const PetscInt[], const PetscInt[], const PetscInt[], PSTDDSlab *);
void           PSTDDNeighbours(const PC_PSTDD *, PetscInt, PetscInt[9]);
PetscInt       PSTDDDefaultPMLWidth(const PC_PSTDD *);
PetscInt       PSTDDPMLReach(const PC_PSTDD *);
PetscErrorCode PSTDDBuildPML(PC, const PSTDDSlab *, PetscInt, PetscInt, PSTDDSlab *);
PetscErrorCode PSTDDAssembleSubproblem(PC, const PSTDDSubproblem *, const PSTDDSlab *, Mat *);
PetscErrorCode PSTDDAssemblePort(PC, PetscInt, PetscInt, const PSTDDSlab *);
PetscErrorCode PSTDDSetUpSubproblems(PC, const PSTDDRows *);
PetscErrorCode PSTDDDestroySubproblems(PC);
PetscErrorCode PSTDDSetUpSubsolver(PC, Mat, KSP, KSP *);
PetscErrorCode PSTDDTallySubsolvers(PC);

/* schedule.c, sweep.c */
PetscErrorCode PSTDDPlanSweeps(PC);
PetscErrorCode PSTDDReserve(PC, PetscInt);
PetscErrorCode PSTDDDestroySweeps(PC);
PetscErrorCode PCApply_PSTDD(PC, Vec, Vec);
PetscErrorCode PCApplyTranspose_PSTDD(PC, Vec, Vec);
PetscErrorCode PCMatApply_PSTDD(PC, Mat, Mat);

#endif
