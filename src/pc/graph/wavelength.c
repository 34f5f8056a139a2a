/*
  How many wavelengths a unit of the level is, around each unknown.

  For nodal elements, m = -rowsum is k^2 times a mass, and g = -1/2 sum of A_ij (level_j - level_i)^2 is |grad level|^2 times that mass.
  For edge elements the row sums say nothing. There heat flow leaves a gradient field, on which the matrix is -k^2 times the mass alone.
*/
#include "graphimpl.h"

#define RELAXATION     16
#define AVERAGING      4 /* steps over the neighbours */
#define WIDE_AVERAGING 10
#define HOP_AVERAGING  100 /* enough to fill in where the level is flat behind an obstacle */
#define NSLICES        32
#define HEAT_FLOW      120
#define FLAT_HOPS      5.3 /* a wavelength is about this many edges of the graph, over the root of a gradient field's Rayleigh quotient */
#define SOLID_HOPS     3.8
#define FLAT_ROW       4.5 /* the unknowns of a row fill about this many squares, or cubes, as large as an element */
#define SOLID_ROW      6.0
#define EDGE_ROW       1.8  /* and those of edge elements this many times more */
#define FLAT_EDGES     5.0  /* the entries in a row of first-order edge elements on triangles, */
#define SOLID_EDGES    15.0 /* and on tetrahedra */
#define FIRST_SHARE    0.35
#define RIM            3.0 /* a row whose sum is this much more imaginary than its neighbours' are large has an impedance */

/* A relaxation's weights along the edges of the graph. */
static void WeighEdges(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, PetscInt r, float weight[])
{
  PetscComplex sum  = 0;
  PetscReal    size = 0;
  PetscInt     k    = graph->i[r];

  PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
    if (c == r || !PSTDDInBody(plan, graph, r) || !PSTDDInBody(plan, graph, c)) continue;
    sum += a;
    size += PSTDDMagnitude(a);
  }
  if (sum != 0) sum *= 1.5 / (cabs(sum) * (size + cabs(sum)));
  PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
    if (k < graph->i[r + 1] && graph->j[k] == c) weight[k++] = PSTDDInBody(plan, graph, c) ? (float)creal(a * conj(sum)) : 0;
  }
}

/* Jacobi steps with the stiffness make the level smooth as the elements see it, and not only as the graph does. */
PetscErrorCode PSTDDRelaxLevel(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscReal *level = plan->level, *change;
  float     *weight;

  PetscFunctionBegin;
  if (!plan->nodal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(graph->m, &change, graph->i[graph->m], &weight));
  for (PetscInt r = 0; r < graph->m; r++) WeighEdges(plan, graph, r, weight);
  for (int step = 0; step < RELAXATION; step++) {
    for (PetscInt r = 0; r < graph->m; r++) {
      PetscReal sum[4] = {0};

      PSTDD_SUM_EDGES(graph, r, k, sum, weight[k] * (level[graph->j[k]] - level[r]));
      change[r] = sum[0];
    }
    for (PetscInt r = 0; r < graph->m; r++) level[r] += change[r];
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, level));
  }
  PetscCall(PetscFree2(change, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromRowSums(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscReal *mass = plan->density, *slope, *usual, *loss;

  PetscFunctionBegin;
  PetscCall(PSTDDWeighMass(plan, graph, NULL, plan->lumped));
  PetscCall(PetscCalloc3(graph->n + 1, &slope, graph->n + 1, &usual, graph->m, &loss));
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscComplex sum = 0, g = 0;

    if (!PSTDDInBody(plan, graph, r) || isnan(plan->lumped[r]) || graph->diagonal[r] == 0) continue;
    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      sum += a;
      if (PSTDDInBody(plan, graph, c)) g -= a * PetscSqr(plan->level[c] - plan->level[r]) / 2;
    }
    mass[r]  = plan->lumped[r];
    slope[r] = creal(g * conj(plan->phase));
    usual[r] = cabs(sum / graph->diagonal[r]);
    loss[r]  = PetscAbsReal(cimag(sum / graph->diagonal[r]));
  }
  PetscCall(PSTDDSmooth(graph, AVERAGING, usual));
  for (PetscInt r = 0; r < graph->m; r++) { /* smoothing counts a node once for each neighbour, and the vertices of high orders have many */
    const PetscReal weight = loss[r] > RIM * usual[r] ? 0 : 1 / (PetscReal)(graph->i[r + 1] - graph->i[r] + 1);

    mass[r] *= weight;
    slope[r] *= weight;
  }
  PetscCall(PSTDDSmooth(graph, WIDE_AVERAGING, mass));
  PetscCall(PSTDDSmooth(graph, WIDE_AVERAGING, slope));
  for (PetscInt r = 0; r < graph->m; r++) {
    plan->density[r] = slope[r] == 0 ? 0 : PetscSqrtReal(PetscAbsReal(mass[r] / slope[r])) / (2 * PETSC_PI);
    if (isnan(plan->lumped[r])) plan->lumped[r] = 0;
  }
  PetscCall(PetscFree3(slope, usual, loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real part of the matrix, scaled to a unit diagonal, along the edges of the graph; and a bound of its spectrum. */
static PetscErrorCode ScaleEdges(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal scale[], float edges[], PetscReal *bound)
{
  PetscFunctionBegin;
  *bound = 1;
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscInt  k   = graph->i[r];
    PetscReal sum = 1;

    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      if (k == graph->i[r + 1] || graph->j[k] != c) continue;
      edges[k] = (float)(creal(a * conj(plan->phase)) * scale[r] * scale[c]);
      sum += PetscAbsReal(edges[k++]);
    }
    *bound = PetscMax(*bound, sum);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bound, 1, MPIU_REAL, MPI_MAX, graph->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loss of any kind makes the imaginary part of v^T A v negative under exp(-i omega t). */
static PetscErrorCode ConventionOf(PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal scale[], const PetscReal v[])
{
  PetscComplex energy = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++) {
    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      energy += a * (v[r] * scale[r] * v[c] * scale[c]);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &energy, 1, MPIU_COMPLEX, MPIU_SUM, graph->comm));
  plan->convention = cimag(energy * conj(plan->phase)) > 1e-10 * cabs(energy) ? PC_PSTDD_CONVENTION_PLUS : PC_PSTDD_CONVENTION_MINUS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Without a mass matrix, this share of a gradient field's Rayleigh quotient, times the diagonal, stands in for one. The best share falls with the
  order of the elements, which the length of the rows gives away.
*/
static PetscErrorCode MassShare(const PSTDDGraphPlan *plan, const PSTDDGraph *graph, PetscReal *share)
{
  PetscReal counts[2] = {0, DBL_MIN};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++) {
    counts[0] += graph->pinned[r] ? 0 : (plan->dim == 3 ? SOLID_EDGES : FLAT_EDGES);
    counts[1] += graph->pinned[r] ? 0 : (PetscReal)(graph->i[r + 1] - graph->i[r] + 1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPI_SUM, graph->comm));
  *share = FIRST_SHARE * PetscMin(counts[0] / counts[1], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PetscReal *diagonal;
  const float     *edges;
  PetscReal        time; /* of a step */
} Heat;

static void Flow(const PSTDDGraph *graph, const void *context, const PetscReal v[], PetscReal later[])
{
  const Heat *heat = (const Heat *)context;

  for (PetscInt r = 0; r < graph->m; r++) {
    PetscReal sum[4] = {heat->diagonal[r] * v[r]};

    PSTDD_SUM_EDGES(graph, r, k, sum, heat->edges[k] * v[graph->j[k]]);
    later[r] = v[r] - heat->time * sum[0];
  }
}

/* `step` is the change of the level along an edge. */
static PetscErrorCode FromHeatFlow(PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal step[])
{
  PetscReal *energy = plan->density, *scale, *v, *diagonal, bound, share = 0;
  float     *edges;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(graph->n + 1, &scale, graph->n + 1, &v));
  PetscCall(PetscMalloc2(graph->i[graph->m], &edges, graph->m, &diagonal));
  for (PetscInt r = 0; r < graph->m; r++) {
    if (graph->pinned[r] || graph->diagonal[r] == 0) continue;
    scale[r] = 1 / PetscSqrtReal(cabs(graph->diagonal[r]));
    v[r]     = PSTDDNoise(graph->rows->start + r);
  }
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, scale));
  PetscCall(ScaleEdges(plan, graph, scale, edges, &bound));
  for (PetscInt r = 0; r < graph->m; r++) diagonal[r] = creal(graph->diagonal[r] * conj(plan->phase)) * scale[r] * scale[r];
  PetscCall(PSTDDApplyPower(graph, Flow, &(Heat){diagonal, edges, 1.5 / bound}, HEAT_FLOW, v));
  Flow(graph, &(Heat){diagonal, edges, 1}, v, energy);
  for (PetscInt r = 0; r < graph->m; r++) energy[r] = v[r] - energy[r];
  PetscCall(PetscFree2(edges, diagonal));
  if (plan->convention == PC_PSTDD_CONVENTION_AUTO) PetscCall(ConventionOf(plan, graph, scale, v));
  for (PetscInt r = 0; r < graph->m; r++) {
    energy[r] *= v[r];
    plan->lumped[r] = -energy[r];
    scale[r] *= v[r];
    v[r] *= v[r];
  }
  PetscCall(PSTDDWeighMass(plan, graph, scale, plan->lumped));
  PetscCall(MassShare(plan, graph, &share));
  PetscCall(PSTDDSmooth(graph, 3 * AVERAGING, energy));
  PetscCall(PSTDDSmooth(graph, 3 * AVERAGING, v));
  for (PetscInt r = 0; r < graph->m; r++) {
    const PetscReal quotient = v[r] > 0 ? PetscMax(-energy[r] / v[r], 0) : 0;

    plan->lumped[r]  = share * quotient * cabs(graph->diagonal[r]);
    plan->density[r] = step[r] > 0 ? PetscSqrtReal(quotient) / ((plan->dim == 3 ? SOLID_HOPS : FLAT_HOPS) * step[r]) : 0;
  }
  PetscCall(PetscFree2(scale, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures the body's length as if all slices between level sets were as thick as the median one, by its volume over its area. The slices at the ends are caps, and would mislead. */
static PetscErrorCode Total(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  enum { VOLUME, AREA, COUNT, HOPS_SUM, EXTENT, NSUMS };
  PetscReal sums[NSLICES][NSUMS] = {{0}}, lengths[NSLICES], count = DBL_MIN, extent = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++) {
    PetscReal *sum = sums[(int)PetscClipInterval(plan->level[r] * NSLICES, 0, NSLICES - 1)];

    if (!PSTDDInBody(plan, graph, r) || plan->density[r] == 0) continue;
    sum[VOLUME] += PSTDDVolume(plan, r);
    sum[AREA] += PSTDDVolume(plan, r) / plan->density[r];
    sum[COUNT] += 1;
    sum[HOPS_SUM] += plan->size[r];
    sum[EXTENT] += PSTDDVolume(plan, r) * (plan->dim == 3 ? SOLID_ROW : FLAT_ROW) / (PetscReal)(graph->i[r + 1] - graph->i[r] + 1);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, NSLICES * NSUMS, MPIU_REAL, MPI_SUM, graph->comm));
  plan->hop = 0;
  for (int k = 0; k < NSLICES; k++) {
    lengths[k] = sums[k][VOLUME] / (sums[k][AREA] + DBL_MIN);
    plan->hop += sums[k][HOPS_SUM];
    extent += sums[k][EXTENT];
    count += sums[k][COUNT];
  }
  if (!plan->nodal) extent *= EDGE_ROW;
  PetscCall(PetscSortReal(NSLICES, lengths));
  plan->wavelengths = lengths[NSLICES / 2];
  plan->breadth     = PetscPowReal(extent / (plan->wavelengths + DBL_MIN), plan->dim == 3 ? 0.5 : 1);
  plan->hop /= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the density and the sizes, and the wavelengths along the sweep, across it and along an edge. */
PetscErrorCode PSTDDMeasureWaves(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscReal *step;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(graph->n + 1, &plan->density));
  PetscCall(PetscCalloc1(graph->n + 1, &plan->size));
  step = plan->size;
  for (PetscInt r = 0; r < graph->m; r++)
    for (PetscInt k = graph->i[r]; k < graph->i[r + 1]; k++) step[r] = PetscMax(step[r], PetscAbsReal(plan->level[r] - plan->level[graph->j[k]]));
  PetscCall(plan->nodal ? PSTDDSmooth(graph, AVERAGING, step) : PSTDDApplyPower(graph, PSTDDAverage, NULL, HOP_AVERAGING, step));
  for (PetscInt r = 0; r < graph->n; r++) step[r] = PetscMax(step[r], 0);
  if (plan->nodal) PetscCall(FromRowSums(plan, graph));
  else PetscCall(FromHeatFlow(plan, graph, step));
  PetscCall(PSTDDRowsShare(graph->rows, MPIU_REAL, plan->density));
  for (PetscInt r = 0; r < graph->m; r++) plan->size[r] = PetscMin(step[r] * plan->density[r], 2);
  PetscCall(Total(plan, graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
