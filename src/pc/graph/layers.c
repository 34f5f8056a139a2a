/* Chooses the cuts, and gives every unknown a layer, so that only neighbouring layers are coupled. */
#include "graphimpl.h"

#define NBINS 2048

/* Default thicknesses, in wavelengths. A strip costs little more for being thick; a slab does. */
#define STRIP 5.0
#define SLAB  2.0

/* An even count balances the two sweeps. */
static PetscInt DefaultLayers(const PSTDDGraphPlan *plan)
{
  const PetscReal zone  = PSTDDDeepZone(plan);
  const PetscReal count = plan->wavelengths / (plan->dim == 3 ? PetscMax(SLAB, 2 * zone) : PetscMax(STRIP, 5 * zone));

  return count < (zone > 0 ? 1 : 1.6) ? 1 : 2 * (PetscInt)(count / 2 + 0.5);
}

/* Describes the mesh to the cost model as a box with the same shape and unknowns, two to a node. It allows no more layers than the default, since those would cost many iterations. */
PSTDDBody PSTDDGraphBody(const void *state)
{
  const PSTDDGraphPlan *plan   = (const PSTDDGraphPlan *)state;
  const PetscReal       length = plan->wavelengths + 0.1, breadth = plan->breadth + 0.1, nodes = (PetscReal)plan->host->layout->N / 2;
  const PetscReal       ppw = PetscPowReal(nodes / (length * PetscPowRealInt(breadth, plan->dim - 1)), 1 / (PetscReal)plan->dim);

  return (PSTDDBody){
    {ppw * length, ppw * breadth, plan->dim == 3 ? ppw * breadth : 1}, 2, 2 * ppw * PetscMax(PSTDDDeepZone(plan), 0.75), plan->nlayers, plan->symmetric};
}

/* Layers have equal volumes, in wavelengths: equal counts of unknowns would crowd the cuts into a refined zone. */
static PetscErrorCode PlaceCuts(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscReal volume[NBINS] = {0}, total = 0, below = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++)
    if (PSTDDInBody(plan, graph, r)) volume[(int)PetscClipInterval(plan->level[r] * NBINS, 0, NBINS - 1)] += PSTDDVolume(plan, r);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, volume, NBINS, MPIU_REAL, MPI_SUM, graph->comm));
  for (int b = 0; b < NBINS; b++) total += volume[b];
  PetscCall(PetscMalloc1(plan->nlayers + 1, &plan->cut));
  plan->cut[0]             = -PETSC_MAX_REAL;
  plan->cut[plan->nlayers] = PETSC_MAX_REAL;
  for (PetscInt l = 1, b = 0; l < plan->nlayers; l++) {
    while (b < NBINS && below < total * (PetscReal)l / (PetscReal)plan->nlayers) below += volume[b++];
    plan->cut[l] = (PetscReal)b / NBINS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a layer is thinner than an element, it takes unknowns from the next. */
static PetscErrorCode Thicken(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscInt *layer = plan->layer;

  PetscFunctionBegin;
  for (int changed = 1; changed;) {
    changed = 0;
    PetscCall(PSTDDRowsShare(graph->rows, MPIU_INT, layer));
    for (PetscInt r = 0; r < graph->m; r++) {
      for (PetscInt k = graph->i[r]; k < graph->i[r + 1]; k++) {
        if (layer[r] <= layer[graph->j[k]] + 1) continue;
        layer[r] = layer[graph->j[k]] + 1;
        changed  = 1;
      }
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_LOR, graph->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pinned unknown joins a row that has it as a column, or else the first layer. */
static PetscErrorCode PlacePinned(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscInt *layer = plan->layer;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m; r++) {
    PSTDD_FOR_ENTRIES (graph->rows, r, c, a) {
      if (graph->pinned[c] && !graph->pinned[r]) layer[c] = PetscMax(layer[c], layer[r]);
    }
  }
  PetscCall(PSTDDRowsCombine(graph->rows, MPI_MAX, layer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropEmpty(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscInt *number, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->nlayers, &number));
  for (PetscInt r = 0; r < graph->m; r++) number[plan->layer[r]] = 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, number, (PetscMPIInt)plan->nlayers, MPIU_INT, MPI_MAX, graph->comm));
  for (PetscInt l = 0; l < plan->nlayers; l++) {
    if (!number[l]) continue;
    if (count) plan->cut[count] = plan->cut[l];
    number[l] = count++;
  }
  for (PetscInt r = 0; r < graph->n; r++) plan->layer[r] = number[plan->layer[r]];
  plan->nlayers    = count;
  plan->cut[count] = PETSC_MAX_REAL;
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseByCost(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PSTDDBody body    = PSTDDGraphBody(plan);
  const PetscInt  usual   = plan->nlayers;
  PetscReal       entries = (PetscReal)(graph->i[graph->m] + graph->m);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPIU_REAL, MPI_SUM, graph->comm));
  PetscCall(PSTDDLightestLayers(graph->comm, plan->options, body, entries / (PetscReal)graph->rows->layout->N, &plan->nlayers));
  PetscCall(PSTDDCheapestLayers(graph->comm, plan->options, body, &plan->nlayers));
  plan->merged = (PetscBool)(usual > 1 && plan->nlayers == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There may be fewer layers than were asked for, if the mesh has no room for them. */
PetscErrorCode PSTDDChooseLayers(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscFunctionBegin;
  plan->nlayers = PetscMin(plan->options->pieces[0] == PETSC_DECIDE ? DefaultLayers(plan) : plan->options->pieces[0], NBINS);
  plan->merged  = PETSC_FALSE;
  if (plan->options->pieces[0] == PETSC_DECIDE) PetscCall(ChooseByCost(plan, graph));
  PetscCall(PlaceCuts(plan, graph));
  PetscCall(PetscCalloc1(graph->n + 1, &plan->layer));
  for (PetscInt r = 0; r < graph->m; r++)
    while (PSTDDInBody(plan, graph, r) && plan->level[r] >= plan->cut[plan->layer[r] + 1]) plan->layer[r]++;
  PetscCall(Thicken(plan, graph));
  PetscCall(PlacePinned(plan, graph));
  PetscCall(DropEmpty(plan, graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
