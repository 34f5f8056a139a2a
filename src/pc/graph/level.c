/*
  The function whose levels cut the mesh into layers. It is found on a small graph of clusters of unknowns, smoothed on the unknowns,
  replaced by a coordinate if there is one like it, and spread so that it rises evenly with the count of unknowns.
*/
#include "graphimpl.h"

#define SMOOTHING   32 /* steps that take out the steps between clusters */
#define NBINS       4096
#define NQUANTILES  32
#define FLAT_DEGREE 8.5  /* clusters in a plane have about six neighbours, and in space over twelve */
#define STRAIGHT    0.85 /* in a body without a bend, the mean cosine between the slopes of the level and of a linear function */
#define ALONG_AXIS  0.96 /* the cosine within which a direction is taken for an axis */

/* The row sums of nodal elements go with (k h)^2. Weighted so, a graded mesh has the smoothest function of the body, not that of its refined zone. */
static PetscReal Weight(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, PetscInt r)
{
  const PetscReal degree = (PetscReal)(1 + graph->i[r + 1] - graph->i[r]), diagonal = PSTDDMagnitude(graph->diagonal[r]);

  if (!plan->nodal) return degree;
  return degree * (1e-9 + (isnan(plan->lumped[r]) || diagonal == 0 ? 0 : PetscMin(PetscAbsReal(plan->lumped[r]) / diagonal, 1)));
}

/* Leaves NaN outside the main body. Also tells a flat mesh from a solid one. */
static PetscErrorCode FromGraph(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscInt   *cluster, *live, nlive = 0;
  PetscReal  *weight, *function;
  PetscLayout layout;
  PetscSF     members;
  MatInfo     info;
  Mat         L;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(graph->n + 1, &cluster, graph->m, &live));
  PetscCall(PSTDDCoarsen(graph, cluster, &L));
  PetscCall(MatGetLayouts(L, &layout, NULL));
  PetscCall(MatGetInfo(L, MAT_GLOBAL_SUM, &info));
  plan->dim = info.nz_used > (FLAT_DEGREE + 1) * (PetscLogDouble)layout->N ? 3 : 2;
  for (PetscInt r = 0; r < graph->m; r++) {
    plan->level[r] = cluster[r] < 0 ? NAN : Weight(plan, graph, r);
    if (cluster[r] < 0) continue;
    cluster[nlive] = cluster[r];
    live[nlive++]  = r;
  }
  PetscCall(PetscSFCreate(graph->comm, &members));
  PetscCall(PetscSFSetGraphLayout(members, layout, nlive, live, PETSC_COPY_VALUES, cluster));
  PetscCall(PetscCalloc2(layout->n + 1, &weight, layout->n + 1, &function));
  PetscCall(PetscSFReduceBegin(members, MPIU_REAL, plan->level, weight, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(members, MPIU_REAL, plan->level, weight, MPIU_SUM));
  if (layout->N) PetscCall(PSTDDSmoothestFunction(L, weight, plan->host->leafprefix, function));
  PetscCall(PetscSFBcastBegin(members, MPIU_REAL, function, plan->level, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(members, MPIU_REAL, function, plan->level, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&members));
  PetscCall(MatDestroy(&L));
  PetscCall(PetscFree2(weight, function));
  PetscCall(PetscFree2(cluster, live));
  PetscCall(PSTDDApplyPower(graph, PSTDDAverage, NULL, SMOOTHING, plan->level));
  plan->source = "the graph's smoothest function";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The direction in which the level rises, by least squares. */
static PetscErrorCode FitDirection(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal positions[], PetscReal direction[3])
{
  PetscReal mean[5] = {0}, C[4][4] = {{0}}, tiny;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt r = 0; r < graph->m; r++) {
      const PetscReal v[5] = {positions[3 * r], positions[3 * r + 1], positions[3 * r + 2], plan->level[r], 1};

      for (int a = 0; a < 5 && !pass && !isnan(v[3]); a++) mean[a] += v[a];
      for (int k = 0; k < 16 && pass && !isnan(v[3]); k++) C[k / 4][k % 4] += (v[k / 4] - mean[k / 4] / mean[4]) * (v[k % 4] - mean[k % 4] / mean[4]);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pass ? C[0] : mean, pass ? 16 : 5, MPIU_REAL, MPI_SUM, graph->comm));
  }
  tiny = 1e-10 * (C[0][0] + C[1][1] + C[2][2]) + DBL_MIN;
  for (int p = 0; p < 3; p++) { /* Gauss-Jordan; a missing axis gets no weight */
    C[p][p] += tiny;
    for (int a = 0; a < 4; a++) {
      const PetscReal factor = a == p ? 0 : C[a][p] / C[p][p];

      for (int b = 0; b < 4; b++) C[a][b] -= factor * C[p][b];
    }
  }
  for (int d = 0; d < 3; d++) direction[d] = C[d][3] / C[d][d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeanCosine(const PSTDDGraph *graph, const PetscReal f[], const PetscReal g[], PetscReal *cosine)
{
  PetscReal sums[2] = {0, DBL_MIN};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscReal fg = 0, ff = 0, gg = 0;

    for (PetscInt k = graph->i[r]; k < graph->i[r + 1]; k++) {
      const PetscReal df = f[graph->j[k]] - f[r], dg = g[graph->j[k]] - g[r];

      fg += df * dg;
      ff += df * df;
      gg += dg * dg;
    }
    if (!(ff * gg > 0)) continue;
    sums[0] += fg / PetscSqrtReal(ff * gg);
    sums[1] += 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, graph->comm));
  *cosine = PetscAbsReal(sums[0]) / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the level by the coordinate that was asked for, or by the linear function that is like it, if one is. */
static PetscErrorCode Straighten(PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal positions[])
{
  PetscInt  axis         = (PetscInt)plan->options->axis;
  PetscReal direction[3] = {0, 0, 0}, cosine = 1, *linear;

  PetscFunctionBegin;
  if (axis == PC_PSTDD_AXIS_AUTO) PetscCall(FitDirection(plan, graph, positions, direction));
  for (PetscInt d = 0; d < 3; d++)
    if (PetscAbsReal(direction[d]) > ALONG_AXIS * hypot(direction[0], hypot(direction[1], direction[2]))) axis = d;
  for (PetscInt d = 0; d < 3 && axis != PC_PSTDD_AXIS_AUTO; d++) direction[d] = d == axis;
  PetscCall(PetscCalloc1(graph->n + 1, &linear));
  for (PetscInt r = 0; r < graph->m; r++)
    linear[r] = isnan(plan->level[r]) ? NAN : direction[0] * positions[3 * r] + direction[1] * positions[3 * r + 1] + direction[2] * positions[3 * r + 2];
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, linear));
  if (plan->options->axis == PC_PSTDD_AXIS_AUTO) PetscCall(MeanCosine(graph, plan->level, linear, &cosine));
  if (cosine > STRAIGHT) {
    PetscCall(PetscArraycpy(plan->level, linear, graph->n));
    plan->source = (const char *[]){"the coordinate x", "the coordinate y", "the coordinate z", "the coordinates' longest direction"}[axis];
  }
  PetscCall(PetscFree(linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Maps the level onto 0 to 1, linearly between its quantiles. */
static PetscErrorCode Spread(const PSTDDGraph *graph, PetscReal level[])
{
  PetscReal bounds[2] = {-PETSC_MAX_REAL, -PETSC_MAX_REAL}, width, counts[NBINS + 1] = {0}, knot[NQUANTILES + 1], below = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++)
    for (int k = 0; k < 2; k++) bounds[k] = fmax(bounds[k], k ? level[r] : -level[r]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPIU_REAL, MPI_MAX, graph->comm));
  width = PetscMax(bounds[0] / NBINS + bounds[1] / NBINS, DBL_MIN) * (1 + 1e-9);
  for (PetscInt r = 0; r < graph->m; r++) {
    if (isnan(level[r])) continue;
    level[r] = PetscMin((level[r] + bounds[0]) / width, NBINS - 1e-6);
    counts[(int)level[r]]++;
    counts[NBINS]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, NBINS + 1, MPIU_REAL, MPI_SUM, graph->comm));
  knot[0]          = 0;
  knot[NQUANTILES] = NBINS;
  for (int q = 1, b = 0; q < NQUANTILES; q++) {
    const PetscReal wanted = counts[NBINS] * q / NQUANTILES;

    while (b < NBINS - 1 && below + counts[b] < wanted) below += counts[b++];
    knot[q] = b + (wanted - below) / PetscMax(counts[b], 1);
  }
  for (PetscInt r = 0; r < graph->m; r++) {
    int q = 0;

    while (q < NQUANTILES - 1 && level[r] >= knot[q + 1]) q++;
    level[r] = isnan(level[r]) ? PSTDD_ASIDE : (q + (level[r] - knot[q]) / (knot[q + 1] - knot[q])) / NQUANTILES;
  }
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDFindLevel(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PetscInt axis = (PetscInt)plan->options->axis;
  PetscReal     *positions;
  PetscInt       dim;

  PetscFunctionBegin;
  PetscCall(PSTDDFindPositions(plan->host, graph->rows, &dim, &positions));
  if (axis != PC_PSTDD_AXIS_AUTO && axis >= dim) PetscCall(PetscFree(positions));
  PSTDDRequire(plan, axis == PC_PSTDD_AXIS_AUTO || axis < dim, PETSC_ERR_ARG_OUTOFRANGE,
               "The matrix is not on a grid, and has no coordinate %s. Leave -pc_pstdd_axis out, or call PCSetCoordinates()", PSTDDAxes[axis]);
  PetscCall(PetscMalloc1(graph->n + 1, &plan->level));
  PetscCall(FromGraph(plan, graph));
  if (dim) PetscCall(Straighten(plan, graph, positions));
  PetscCall(PetscFree(positions));
  PetscCall(Spread(graph, plan->level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
