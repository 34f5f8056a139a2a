/* The state of the graph path. Arrays over the nodes have the owned rows, then the ghosts. */
#ifndef PSTDD_GRAPHIMPL_H
#define PSTDD_GRAPHIMPL_H

#include <float.h>
#include <petsc/private/pcimpl.h>
#include "graph.h"

#define PSTDD_ASIDE (-9.0) /* the level of unknowns that are not connected to the main body; the others' runs from 0 to 1 */

/* The nonzeros off the diagonal, between unknowns that are not pinned. */
typedef struct {
  const PSTDDRows *rows;
  MPI_Comm         comm;
  PetscInt         m, n, *i, *j; /* n counts the ghosts too */
  PetscInt        *pinned;
  PetscComplex    *diagonal; /* of the owned rows */
} PSTDDGraph;

/* From values on all nodes to those on the owned ones. */
typedef void (*PSTDDGraphOperator)(const PSTDDGraph *, const void *context, const PetscReal in[], PetscReal out[]);

/* Adds a term for each edge k of a row to sum[0]. The other three sums start at zero, and keep one addition from waiting for the last. */
#define PSTDD_SUM_EDGES(graph, r, k, sum, term)                                                                                                                \
  do {                                                                                                                                                         \
    const PetscInt end_ = (graph)->i[(r) + 1];                                                                                                                 \
    PetscInt       k    = (graph)->i[r]; /* NOLINT(bugprone-macro-parentheses) */                                                                              \
    while ((k) + 4 <= end_)                                                                                                                                    \
      for (int lane_ = 0; lane_ < 4; lane_++, (k)++) (sum)[lane_] += (term);                                                                                   \
    for (; (k) < end_; (k)++) (sum)[0] += (term);                                                                                                              \
    (sum)[0] += (sum)[1] + ((sum)[2] + (sum)[3]);                                                                                                              \
  } while (0)

/* The zone adds -V k^2, with V linear between 0 and these values at equal steps of its depth. Beyond, the field goes on as exp(onward k distance), or is zero. */
typedef struct {
  const char  *name;
  PetscReal    depth; /* in wavelengths */
  int          nknots;
  PetscComplex V[6], onward;
} PSTDDProfile;

typedef struct {
  const PSTDDHost    *host;
  const PSTDDOptions *options;
  PSTDDMismatch      *mismatch; /* during an inspection */

  /* Read off the entries at every set-up. */
  PetscBool         symmetric, nodal; /* nodal: a constant is smooth, so the row sums are -k^2 times a mass */
  PetscBool         vector;           /* several unknowns to a node, and so perhaps several speeds */
  PCPSTDDConvention convention;
  PetscComplex      phase, massphase; /* of a typical diagonal entry of the matrix, and of the mass */
  PetscReal         wavelengths, hop; /* along the sweep, and along an edge of the graph */
  PetscReal         breadth;          /* of a cut, in wavelengths */
  PSTDDProfile      profile;
  Mat               mass;              /* the application's, if it is used; borrowed */
  PetscReal         massfactor, drift; /* by which that must be multiplied; the wave number over that of the plan */
  PetscReal        *lumped;            /* during a set-up: k^2 times each mass, over the phase */
  PetscReal        *size;              /* likewise: of the elements, in wavelengths */
  PetscInt         *pinned;            /* likewise */

  /* Kept while the pattern is. */
  PetscInt    dim;
  const char *source; /* of the level */
  PetscReal  *level, *cut;
  PetscReal  *density; /* wavelengths per unit of the level */
  PetscInt    nlayers, *layer;
  PetscBool   merged; /* the waves had room for several layers, but one is cheaper */

  PSTDDSweep        *sweep;
  const PSTDDGroups *groups;
} PSTDDGraphPlan;

static inline PetscBool PSTDDInBody(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, PetscInt r)
{
  return (PetscBool)(!graph->pinned[r] && plan->level[r] > PSTDD_ASIDE / 2);
}

/*
  The zones of a solid mesh return far more than a grid's PML, so its layers bear a looser tolerance. In one piece an iteration is so cheap
  that it may be looser still, except where the mesh is too small for layers: that is ill-conditioned. Many solves would feel the iterations.
*/
static inline double PSTDDMeshTolerance(const PSTDDGraphPlan *plan)
{
  const double usual = PSTDDFactorTolerance(plan->options);

  if (plan->options->tolerance != PETSC_DECIDE || plan->options->solves > 1 || plan->dim < 3) return usual;
  if (plan->nlayers > 1) return 10 * usual;
  return plan->merged ? 30 * usual : usual;
}

/* What an unknown stands for, in wavelengths to the power of the dimension, up to a constant. */
static inline PetscReal PSTDDVolume(const PSTDDGraphPlan *plan, PetscInt r)
{
  return PetscPowRealInt(plan->size[r], plan->dim) + 1e-100;
}

/* adjacency.c */
PetscErrorCode PSTDDGraphCreate(const PSTDDRows *, PSTDDGraph *);
PetscErrorCode PSTDDGraphDestroy(PSTDDGraph *);
PetscErrorCode PSTDDApplyPower(const PSTDDGraph *, PSTDDGraphOperator, const void *, PetscInt, PetscReal[]);
void           PSTDDAverage(const PSTDDGraph *, const void *, const PetscReal[], PetscReal[]);
PetscErrorCode PSTDDSmooth(const PSTDDGraph *, PetscInt, PetscReal[]);
PetscErrorCode PSTDDDistances(const PSTDDGraph *, PetscInt, PetscInt[]);

/* width.c, clusters.c, modes.c, positions.c, level.c */
PetscErrorCode PSTDDBoundMesh(const PSTDDGraph *, PetscBool, PSTDDBody *);
PetscErrorCode PSTDDCoarsen(const PSTDDGraph *, PetscInt[], Mat *);
PetscErrorCode PSTDDSmoothestFunction(Mat, const PetscReal[], const char[], PetscReal[]);
PetscErrorCode PSTDDFindPositions(const PSTDDHost *, const PSTDDRows *, PetscInt *, PetscReal *[]);
PetscErrorCode PSTDDFindLevel(PSTDDGraphPlan *, const PSTDDGraph *);

/* mass.c */
PetscErrorCode PSTDDFindMass(PSTDDGraphPlan *, const PSTDDGraph *);
PetscErrorCode PSTDDWeighMass(PSTDDGraphPlan *, const PSTDDGraph *, const PetscReal[], const PetscReal[]);

/* physics.c, wavelength.c, layers.c, zone.c, subproblems.c */
PetscErrorCode PSTDDReadPhysics(PSTDDGraphPlan *, const PSTDDGraph *);
PetscErrorCode PSTDDTypicalPhase(const PSTDDGraph *, const PetscComplex[], PetscComplex *);
PetscErrorCode PSTDDRelaxLevel(PSTDDGraphPlan *, const PSTDDGraph *);
PetscErrorCode PSTDDMeasureWaves(PSTDDGraphPlan *, const PSTDDGraph *);
PetscErrorCode PSTDDChooseLayers(PSTDDGraphPlan *, const PSTDDGraph *);
PSTDDBody      PSTDDGraphBody(const void *);
PetscReal      PSTDDDeepZone(const PSTDDGraphPlan *);
void           PSTDDChooseProfile(PSTDDGraphPlan *);
PetscReal      PSTDDDepth(const PSTDDGraphPlan *, PetscInt, PetscInt);
PetscComplex   PSTDDPotential(const PSTDDProfile *, PetscReal);
PetscErrorCode PSTDDBuildWhole(PSTDDGraphPlan *, const PSTDDRows *);
PetscErrorCode PSTDDBuildLayers(PSTDDGraphPlan *, const PSTDDRows *);

#endif
