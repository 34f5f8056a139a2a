/* The state of the grid path. A plane lies across the sweep axis, and a column, one component of a line of nodes, along it. */
#ifndef PSTDD_GRIDIMPL_H
#define PSTDD_GRIDIMPL_H

#include <petsc/private/pcimpl.h>
#include "grid.h"

#define PSTDD_MAX_REACH 4 /* eighth-order differences */
#define PSTDD_MAX_STEP  8 /* in the rim */

/* What the entries of the matrix reveal. */
typedef struct {
  PetscBool         symmetric;
  PCPSTDDConvention convention;
  PetscInt          absorber[3][2]; /* planes at each end of each axis that belong to the application's absorber */
  PetscBool         seam[3];        /* whether an axis is periodic, but absorbs on both sides of the place where it wraps */
  PetscReal         kh[3];          /* along each axis, the phase of the slowest common wave per cell */
  PetscReal         spread[3];      /* how many times faster the fastest component's wave is */
  PetscReal         roughness[3];   /* the share of a wave's energy that the medium reflects along each axis */
} PSTDDTraits;

/* The lengths of the couplings in some rows. */
typedef struct {
  PetscInt depth[3][PSTDD_MAX_STEP + 1]; /* for each axis and length, how far from an end they go */
  PetscInt wraps[3];
  PetscInt toolong; /* the longest, if it is over PSTDD_MAX_STEP */
} PSTDDSurvey;

/* Another column that a column is coupled to: its distance along the transverse axes, its component, and its own link back. */
typedef struct {
  int step[2], c, mirror;
} PSTDDLink;

/* A row as a stencil has, for each link of its component, the entries for the planes from -radius to radius. Unused links have c = -1. */
typedef struct {
  PetscInt   nlinks, radius, nsteps, nslots, self[PSTDD_MAX_DOF];
  PetscBool  star; /* only a column's own link leaves the plane */
  PSTDDLink *link;
  int       *linkof; /* by PSTDDCoupling(), with no step along the sweep axis */
  int       *slotof; /* by PSTDDCoupling() */
} PSTDDStencil;

/* The stencils of this rank's columns, on the planes from lo up to hi. Each plane has its own memory, so that a slab can move on without a copy. */
typedef struct {
  PetscInt       lo, hi, ncolumns, nslots;
  PetscComplex **plane; /* by the plane's index; NULL outside the slab */
} PSTDDSlab;

/* The planes from lo up to hi. */
typedef struct {
  PetscInt lo, hi;
} PSTDDRange;

/* The columns of other ranks that this rank's are linked to. In an array over columns they follow this rank's. */
typedef struct {
  PetscInt nghost, *neighbour; /* the place in such an array of the end of each link of this rank's columns, or -1 */
  PetscSF  forest;
} PSTDDHalo;

/* What lies between two planes, as stencils within a plane: for each of this rank's columns and their ghosts, its even part S, its coupling U outward, and V back. */
typedef struct {
  PetscInt      firstcolumn, n;
  PetscComplex *a;
} PSTDDElement;

enum { PSTDD_EVEN, PSTDD_OUTWARD, PSTDD_BACK, PSTDD_NPARTS };

/* The planes of a subproblem. */
typedef struct {
  PetscInt  lo, hi;       /* those with the application's rows */
  PetscInt  first, width; /* with the PML: index of the first plane, which may be negative, and their number */
  PetscInt  seen[2];      /* the outermost planes whose medium each PML takes into account */
  PetscBool open[2];      /* whether a side is a cut, and has a PML */
} PSTDDPlanes;

/* The solver of a layer inherits the grid and the traits. */
typedef struct {
  const PSTDDHost    *host;
  const PSTDDOptions *options;
  PSTDDMismatch      *mismatch;

  PSTDDGrid      grid, ascut; /* now, and when the cuts were chosen */
  PetscReal      khascut;     /* along the sweep, then */
  const char    *gridsource;
  PetscInt      *natural; /* the natural index of each owned row */
  PSTDDNode     *node;    /* during a set-up, where each owned row, then each ghost column, lies */
  unsigned char *used;    /* likewise, the couplings that occur, by PSTDDCoupling() */
  PSTDDStencil   stencil; /* likewise */
  PSTDDHalo      halo;    /* likewise */
  PetscBool      holes;   /* whether the grid has places without a row, as at the upper ends of a DMStag */
  PSTDDTraits    traits;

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

/* Whether an axis can be swept. Few waves reach a seam, so the subproblems leave the couplings across it out, and the Krylov method supplies them. */
static inline PetscBool PSTDDHasEnds(const PSTDDGridPlan *plan, PetscInt axis)
{
  return (PetscBool)(!plan->grid.periodic[axis] || plan->traits.seam[axis]);
}

/* Unless the condition holds, leaves a collective function with the finding that the matrix is not on a grid. */
#define PSTDDExpectGrid(plan, condition, advice, ...) PSTDDExpect(plan, condition, PETSC_SUCCESS, advice, __VA_ARGS__)

/* The distance between two nodes along an axis of n nodes, the short way round if it wraps. */
static inline int PSTDDStep(int from, int to, PetscInt n, PetscBool wraps)
{
  const int step = to - from;

  if (wraps && 2 * abs(step) > n) return step > 0 ? step - (int)n : step + (int)n;
  return step;
}

#define PSTDD_NSTEPS (2 * PSTDD_MAX_STEP + 1)

/* Numbers the couplings from component c to component `to` of another node. */
static inline PetscInt PSTDDCoupling(PetscInt dof, int c, int to, const int step[3])
{
  return (((c * dof + to) * PSTDD_NSTEPS + step[2] + PSTDD_MAX_STEP) * PSTDD_NSTEPS + step[1] + PSTDD_MAX_STEP) * PSTDD_NSTEPS + step[0] + PSTDD_MAX_STEP;
}

static inline PetscInt PSTDDColumnCount(const PSTDDGridPlan *plan)
{
  return plan->grid.dof * plan->grid.n[plan->axes[1]] * plan->grid.n[plan->axes[2]];
}

static inline PetscInt PSTDDColumnOf(const PSTDDGridPlan *plan, PSTDDNode node)
{
  return node.c + plan->grid.dof * (node.x[plan->axes[1]] + plan->grid.n[plan->axes[1]] * node.x[plan->axes[2]]);
}

static inline const PSTDDLink *PSTDDLinks(const PSTDDGridPlan *plan, PetscInt column)
{
  return plan->stencil.link + column % plan->grid.dof * plan->stencil.nlinks;
}

/* The slot in a stencil for a link's entry in the row's own plane; those for the other planes lie around it. */
static inline PetscInt PSTDDSlot(const PSTDDGridPlan *plan, PetscInt link)
{
  return link * plan->stencil.nsteps + plan->stencil.radius;
}

static inline PetscInt PSTDDDiagonalSlot(const PSTDDGridPlan *plan, PetscInt column)
{
  return PSTDDSlot(plan, plan->stencil.self[column % plan->grid.dof]);
}

/* Along the sweep axis, of a component or of a column. */
static inline int PSTDDStagger(const PSTDDGridPlan *plan, PetscInt c)
{
  return c < 0 ? 0 : plan->grid.stagger[plan->axes[0]][c < plan->grid.dof ? c : c % plan->grid.dof];
}

static inline PetscBool PSTDDIsWide(const PSTDDGridPlan *plan)
{
  return (PetscBool)(plan->grid.reach[plan->axes[0]] > 1);
}

/* The formulas are for exp(-i omega t). */
static inline PetscComplex PSTDDInConvention(const PSTDDGridPlan *plan, PetscComplex z)
{
  return plan->traits.convention == PC_PSTDD_CONVENTION_PLUS ? conj(z) : z;
}

static inline PetscComplex *PSTDDElementPart(const PSTDDElement *element, PetscInt column, PetscInt part)
{
  return element->a + ((size_t)(column - element->firstcolumn) * PSTDD_NPARTS + part) * element->n;
}

/* The stencil of a plane in one of this rank's columns, counted from its first. */
static inline PetscComplex *PSTDDSlabRow(const PSTDDSlab *slab, PetscInt column, PetscInt plane)
{
  return slab->plane[plane] + (size_t)column * slab->nslots;
}

/* find.c, dm.c, coordinates.c, numbering.c */
PetscErrorCode PSTDDFindGrid(PSTDDGridPlan *, const PSTDDRows *);
PetscErrorCode PSTDDGridFromDM(PSTDDGridPlan *, DM, const PSTDDRows *, PetscBool *);
PetscErrorCode PSTDDGridFromCoordinates(PSTDDGridPlan *, PetscInt);
PetscErrorCode PSTDDGridFromSparsity(PSTDDGridPlan *, const PSTDDRows *);

/* survey.c, stencil.c, traits.c, roughness.c, backward.c */
void           PSTDDAllowWraps(PSTDDGrid *);
PetscBool      PSTDDSurveyEntry(const PSTDDGrid *, const PSTDDNode *, const PSTDDNode *, PSTDDSurvey *, int[3]);
void           PSTDDSurveyConclude(const PSTDDSurvey *, PSTDDGrid *);
PetscErrorCode PSTDDPlaceRows(PSTDDGridPlan *, const PSTDDRows *);
PetscErrorCode PSTDDStencilCreate(PSTDDGridPlan *);
PetscErrorCode PSTDDStencilDestroy(PSTDDGridPlan *);
void           PSTDDGetStencil(const PSTDDGridPlan *, const PSTDDRows *, PetscInt, PetscComplex[]);
void           PSTDDNeighbours(const PSTDDGridPlan *, PetscInt, PetscInt[]);
PetscBool      PSTDDStencilIsPinned(const PSTDDGridPlan *, PetscInt, const PetscComplex[]);
PetscErrorCode PSTDDFindTraits(PSTDDGridPlan *, const PSTDDRows *);
PetscErrorCode PSTDDMeasureRoughness(PSTDDGridPlan *, const PSTDDRows *);
PetscErrorCode PSTDDBackwardWaves(const PSTDDGridPlan *, const PSTDDRows *, PetscReal *);

/* cuts.c, storage.c */
PetscErrorCode PSTDDChooseCuts(PSTDDGridPlan *);
PSTDDBody      PSTDDGridBody(const void *);
int            PSTDDOtherAxes(const void *);
void           PSTDDDescribeSubproblem(const PSTDDGridPlan *, PetscInt, PSTDDPlanes *);
void           PSTDDPortPlanes(const PSTDDGridPlan *, PetscInt, PetscInt, PetscInt *, PetscInt *);
PetscErrorCode PSTDDStoreLayers(PSTDDGridPlan *, const PSTDDRows *);

/* extract.c, halo.c, elements.c, pml.c, smooth.c, assemble.c, subproblems.c */
PetscErrorCode PSTDDSortRows(const PSTDDGridPlan *, const PSTDDRows *, PetscInt *[], PetscInt *[]);
PetscErrorCode PSTDDFetchPlanes(const PSTDDGridPlan *, const PSTDDRows *, const PetscInt[], const PetscInt[], const PSTDDRange[], PSTDDSlab *);
PetscErrorCode PSTDDDropPlanes(PSTDDSlab *, PSTDDRange);
PetscErrorCode PSTDDHaloCreate(PSTDDGridPlan *);
PetscErrorCode PSTDDHaloDestroy(PSTDDGridPlan *);
PetscErrorCode PSTDDElementsCreate(const PSTDDGridPlan *, const PSTDDSlab *, PetscInt, PetscInt, PetscInt, PetscInt, const PetscComplex[], PSTDDElement[]);
PetscInt       PSTDDDefaultPMLWidth(const PSTDDGridPlan *);
PetscInt       PSTDDPMLReach(const PSTDDGridPlan *);
PetscInt       PSTDDPMLPlanes(const PSTDDGridPlan *, PetscInt);
PetscErrorCode PSTDDBuildPML(const PSTDDGridPlan *, const PSTDDPlanes *, const PSTDDSlab *, PetscInt, PSTDDSlab *);
void           PSTDDStretchRow(const PSTDDGridPlan *, const PSTDDPlanes *, const PSTDDSlab *, PetscInt, PetscInt, PetscComplex[]);
PetscErrorCode PSTDDAssembleSubproblem(const PSTDDGridPlan *, const PSTDDPlanes *, const PSTDDSlab *, Mat *);
PetscErrorCode PSTDDAssemblePort(const PSTDDGridPlan *, PetscInt, PetscInt, const PSTDDSlab *, PSTDDPort *);
PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *, const PSTDDRows *);

#endif
