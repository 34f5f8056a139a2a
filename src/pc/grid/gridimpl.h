/* The state of the grid path. A plane lies across the sweep axis, and a column along it. */
#ifndef PSTDD_GRIDIMPL_H
#define PSTDD_GRIDIMPL_H

#include <petsc/private/pcimpl.h>
#include "grid.h"

/* What the entries of the matrix reveal. */
typedef struct {
  PetscBool         symmetric;
  PCPSTDDConvention convention;
  PetscInt          zone[3][2]; /* planes at each end of each axis that belong to the application's absorbing zone */
  PetscReal         kh[3];      /* along each axis, the phase of the slowest common wave per cell */
} PSTDDTraits;

/*
  Rows of consecutive planes as stencils. A column is a line of nodes along the sweep axis; a rank holds whole columns.
  The entry of a stencil is 3 * (transverse neighbour) + (0, 1, 2 for the previous, own and next plane).
*/
typedef struct {
  PetscInt     lo, hi, ncolumns, nslots;
  PetscScalar *a;
} PSTDDSlab;

/* The planes of a subproblem. */
typedef struct {
  PetscInt  lo, hi;       /* those with the application's rows */
  PetscInt  first, width; /* with the PML: index of the first plane, which may be negative, and their number */
  PetscBool open[2];      /* whether a side is a cut, and has a PML */
} PSTDDPlanes;

/* The solver of a layer inherits the grid and the traits. */
typedef struct {
  const PSTDDHost    *host;
  const PSTDDOptions *options;
  PSTDDMismatch      *mismatch;

  PSTDDGrid   grid;
  const char *gridsource;
  PetscInt   *natural; /* the lexicographic index of each owned row */
  PSTDDNode  *node;    /* during a set-up, where each owned row, then each ghost column, lies */
  PSTDDTraits traits;

  PetscInt  axes[3];   /* the sweep axis, then the transverse ones: the axes of a subproblem, fastest first */
  PetscInt  pieces[3]; /* along each of these */
  PetscInt  pmlwidth;
  PetscInt *cut; /* layer l is the planes cut[l] to cut[l + 1] */

  PSTDDSweep        *sweep;
  const PSTDDGroups *groups;
  PetscInt           firstcolumn, ncolumns; /* this rank's share of each subproblem of its group */
  PSTDDGrid          current;               /* of the subproblem that is being built */
} PSTDDGridPlan;

static inline MPI_Comm PSTDDPlanComm(const PSTDDGridPlan *plan)
{
  return PetscObjectComm((PetscObject)plan->host->pc);
}

/* Unless the condition holds, leaves a collective function with the finding that the matrix is not on a grid. */
#define PSTDDExpectGrid(plan, condition, advice, ...)                                                                                                          \
  do {                                                                                                                                                         \
    if (!(condition)) {                                                                                                                                        \
      PetscCall(PetscSNPrintf((plan)->mismatch->cause, sizeof((plan)->mismatch->cause), __VA_ARGS__));                                                         \
      (plan)->mismatch->remedy = (advice);                                                                                                                     \
      PetscFunctionReturn(PETSC_SUCCESS);                                                                                                                      \
    }                                                                                                                                                          \
  } while (0)

#define PSTDD_SPLIT_FIELDS "Apply it to each field with -pc_type fieldsplit"

/* The distance between two nodes along an axis of n nodes, the short way round if it wraps. */
static inline int PSTDDStep(int from, int to, PetscInt n, PetscBool wraps)
{
  const int step = to - from;

  if (wraps && step == n - 1) return -1;
  if (wraps && step == 1 - n) return 1;
  return step;
}

static inline PetscInt PSTDDColumnCount(const PSTDDGridPlan *plan)
{
  return plan->grid.n[plan->axes[1]] * plan->grid.n[plan->axes[2]];
}

static inline PetscInt PSTDDColumnOf(const PSTDDGridPlan *plan, PSTDDNode node)
{
  return node.x[plan->axes[1]] + plan->grid.n[plan->axes[1]] * node.x[plan->axes[2]];
}

/* A column's neighbours, itself (the middle one) included. */
static inline PetscInt PSTDDNeighbourCount(const PSTDDGridPlan *plan)
{
  return (PetscInt)(plan->grid.n[plan->axes[1]] > 1 ? 3 : 1) * (plan->grid.n[plan->axes[2]] > 1 ? 3 : 1);
}

/* The stencil of a plane in one of this rank's columns, counted from its first. */
static inline PetscScalar *PSTDDSlabRow(const PSTDDSlab *slab, PetscInt column, PetscInt plane)
{
  return slab->a + ((size_t)column * (slab->hi - slab->lo) + (plane - slab->lo)) * slab->nslots;
}

/* find.c, coordinates.c, traits.c */
PetscErrorCode PSTDDFindGrid(PSTDDGridPlan *, const PSTDDRows *);
PetscErrorCode PSTDDGridFromCoordinates(PSTDDGridPlan *, PetscInt);
PetscErrorCode PSTDDFindTraits(PSTDDGridPlan *, const PSTDDRows *);

/* cuts.c, storage.c */
PetscErrorCode PSTDDChooseCuts(PSTDDGridPlan *);
void           PSTDDDescribeSubproblem(const PSTDDGridPlan *, PetscInt, PSTDDPlanes *);
void           PSTDDPortPlanes(const PSTDDGridPlan *, PetscInt, PetscInt, PetscInt *, PetscInt *);
PetscErrorCode PSTDDStoreLayers(PSTDDGridPlan *, const PSTDDRows *);

/* extract.c, pml.c, assemble.c, subproblems.c */
PetscErrorCode PSTDDSortRows(const PSTDDGridPlan *, const PSTDDRows *, PetscInt *[], PetscInt *[]);
PetscErrorCode PSTDDFetchSlab(const PSTDDGridPlan *, const PSTDDRows *, const PetscInt[], const PetscInt[], const PetscInt[], PSTDDSlab *);
void           PSTDDNeighbours(const PSTDDGridPlan *, PetscInt, PetscInt[9]);
PetscInt       PSTDDDefaultPMLWidth(const PSTDDGridPlan *);
PetscInt       PSTDDPMLReach(const PSTDDGridPlan *);
PetscErrorCode PSTDDBuildPML(const PSTDDGridPlan *, const PSTDDSlab *, PetscInt, PetscInt, PSTDDSlab *);
PetscErrorCode PSTDDAssembleSubproblem(const PSTDDGridPlan *, const PSTDDPlanes *, const PSTDDSlab *, Mat *);
PetscErrorCode PSTDDAssemblePort(const PSTDDGridPlan *, PetscInt, PetscInt, const PSTDDSlab *, PSTDDPort *);
PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *, const PSTDDRows *);

#endif
