/* The graph path as the preconditioner sees it. */
#include "graphimpl.h"

#define COARSE 0.9 /* wavelengths to an element */

/* While the wavelength stays near that of the plan, so do the zones' unknowns, and the subproblems keep their analyses. */
static PetscErrorCode MeasureAgain(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PSTDDGraphPlan old = *plan;

  PetscFunctionBegin;
  PetscCall(PSTDDMeasureWaves(plan, graph));
  plan->drift = plan->wavelengths / old.wavelengths;
  if (PSTDDHasDrifted(plan->drift)) PetscFunctionReturn(PetscFree(old.density));
  PetscCall(PetscFree(plan->density));
  plan->density     = old.density;
  plan->wavelengths = old.wavelengths;
  plan->breadth     = old.breadth;
  plan->hop         = old.hop;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PSTDDReadPhysics(plan, graph));
  PetscCall(PSTDDFindMass(plan, graph));
  if (!plan->layer && !plan->mismatch->remedy) PetscCall(PSTDDFindLevel(plan, graph));
  if (plan->mismatch->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->layer) PetscCall(MeasureAgain(plan, graph));
  else {
    PetscCall(PSTDDRelaxLevel(plan, graph));
    PetscCall(PSTDDMeasureWaves(plan, graph));
    PetscCall(PSTDDChooseLayers(plan, graph));
  }
  PSTDDChooseProfile(plan);
  PetscCall(PetscMalloc1(graph->n, &plan->pinned));
  PetscCall(PetscArraycpy(plan->pinned, graph->pinned, graph->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the plan is one piece, for which nothing need be known of the waves. */
static PetscBool IsBlind(const PSTDDGraphPlan *plan)
{
  return (PetscBool)(!plan->host->recursion && !plan->layer && PSTDDIsWhole(*plan->options) && plan->options->axis == PC_PSTDD_AXIS_AUTO);
}

/* A mesh that is new is first measured, since the planner may not want its layers. */
static PetscErrorCode ExamineIfWanted(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PetscBool open = (PetscBool)(!plan->host->recursion && !plan->layer && plan->options->pieces[0] == PETSC_DECIDE);
  PSTDDBody       bound;

  PetscFunctionBegin;
  if (open) PetscCall(PSTDDBoundMesh(graph, plan->host->symmetric, &bound));
  if (!open || plan->host->seeks(plan->host->pc, bound)) PetscCall(Examine(plan, graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inspect(const PSTDDHost *host, const PSTDDRows *rows, void **state, PSTDDSweep **sweep, PSTDDMismatch *unsuited)
{
  PSTDDGraphPlan *plan = (PSTDDGraphPlan *)*state;
  PSTDDGraph      graph;
  PetscErrorCode  refusal;

  PetscFunctionBegin;
  if (!plan) PetscCall(PetscNew(&plan));
  *state         = plan;
  plan->host     = host;
  plan->options  = host->options;
  plan->drift    = 1;
  plan->mismatch = unsuited;
  PSTDDRequire(plan, host->options->transfer == PC_PSTDD_TRANSFER_INTERFACE, PETSC_ERR_SUP,
               "The layer transfer needs a grid, and this matrix is cut by its graph. Use -pc_pstdd_transfer interface");
  plan->symmetric = host->symmetric;
  if (!IsBlind(plan) && !plan->merged) { /* one piece that has been found cheaper is so at any wavelength */
    PetscCall(PSTDDGraphCreate(rows, &graph));
    refusal = ExamineIfWanted(plan, &graph);
    PetscCall(PSTDDGraphDestroy(&graph));
    PetscCall(refusal);
  }
  if (unsuited->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsBlind(plan))
    *plan = (PSTDDGraphPlan){
      .host = host, .options = host->options, .symmetric = host->symmetric, .convention = host->convention, .drift = 1, .dim = 3, .nlayers = 1};
  if (!*sweep) PetscCall(PSTDDSweepCreate(host, PSTDDGraphBody(plan), plan->nlayers, PETSC_FALSE, (PetscBool)(host->options->pieces[1] > 1), sweep));
  plan->sweep  = *sweep;
  plan->groups = PSTDDSweepGroups(*sweep);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetWaves(PSTDDGraphPlan *plan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(plan->lumped));
  PetscCall(PetscFree(plan->size));
  PetscCall(PetscFree(plan->pinned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows a vector with the layer of each unknown, if -pc_pstdd_view_layers asks for it. */
static PetscErrorCode ViewLayers(const PSTDDGraphPlan *plan, const PSTDDRows *rows)
{
  PetscObject  pc = (PetscObject)plan->host->pc;
  PetscBool    wanted;
  PetscScalar *values;
  Vec          layers;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(pc->options, pc->prefix, "-pc_pstdd_view_layers", &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(plan->host->matrix != plan->host->pc->pmat ? VecCreateMPI(PetscObjectComm(pc), rows->m, rows->layout->N, &layers)
                                                       : MatCreateVecs(plan->host->pc->pmat, &layers, NULL));
  PetscCall(PetscObjectSetName((PetscObject)layers, "layers"));
  PetscCall(VecGetArrayWrite(layers, &values));
  for (PetscInt r = 0; r < rows->m; r++) values[r] = plan->layer ? (PetscReal)plan->layer[r] : 0;
  PetscCall(VecRestoreArrayWrite(layers, &values));
  PetscCall(VecViewFromOptions(layers, pc, "-pc_pstdd_view_layers"));
  PetscCall(VecDestroy(&layers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *state, const PSTDDRows *rows)
{
  PSTDDGraphPlan *plan = (PSTDDGraphPlan *)state;

  PetscFunctionBegin;
  PetscCall(ViewLayers(plan, rows));
  PSTDDCallOnFewThreads(PetscObjectComm((PetscObject)plan->host->pc), plan->dim,
                        (plan->nlayers == 1 && plan->options->pieces[1] <= 1 ? PSTDDBuildWhole : PSTDDBuildLayers)(plan, rows));
  PetscCall(ForgetWaves(plan));
  PetscCall(PSTDDSweepSetUp(plan->sweep, plan->dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer is cut as any other matrix is: its own smoothest function runs along it. */
static PetscErrorCode Bequeath(const void *state, PSTDDOptions *options, void **heir)
{
  const PSTDDGraphPlan *plan = (const PSTDDGraphPlan *)state;

  PetscFunctionBegin;
  options->axis       = PC_PSTDD_AXIS_AUTO;
  options->convention = plan->convention;
  options->pieces[0]  = plan->options->pieces[1];
  options->pieces[1]  = plan->options->pieces[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Report(const void *state, PSTDDOptions *options)
{
  const PSTDDGraphPlan *plan = (const PSTDDGraphPlan *)state;

  options->partition  = PC_PSTDD_PARTITION_GRAPH;
  options->pieces[0]  = plan->nlayers;
  options->pieces[1]  = PetscMax(options->pieces[1], 1);
  options->pieces[2]  = PetscMax(options->pieces[2], 1);
  options->zonedepth  = plan->profile.depth;
  options->tolerance  = PSTDDMeshTolerance(plan);
  options->convention = plan->convention;
}

static PetscReal Drift(const void *state)
{
  return ((const PSTDDGraphPlan *)state)->drift;
}

static int OtherAxes(const void *state)
{
  return 0;
}

static PetscBool LeavesOut(const void *state)
{
  return PETSC_FALSE;
}

static PetscErrorCode Advise(const void *state, const char prefix[], char advice[], size_t size)
{
  const PSTDDGraphPlan *plan = (const PSTDDGraphPlan *)state;

  PetscFunctionBegin;
  if (plan->hop > COARSE)
    PetscCall(
      PetscSNPrintf(advice, size, "The elements are about %.1f wavelengths long. Refine the mesh, or try -%spc_pstdd_layers 1", (double)plan->hop, prefix));
  else if (plan->nlayers > 2 && plan->wavelengths < (PetscReal)plan->nlayers)
    PetscCall(PetscSNPrintf(advice, size, "The layers are thinner than a wavelength. Try fewer -%spc_pstdd_layers", prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state, PetscViewer viewer)
{
  const PSTDDGraphPlan *plan     = (const PSTDDGraphPlan *)state;
  const char           *symmetry = plan->symmetric ? "complex symmetric" : "unsymmetric";

  PetscFunctionBegin;
  if (plan->nlayers == 1 && plan->options->pieces[1] <= 1) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "matrix: %s\n", symmetry));
    PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "layers: 1\n"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "mesh: %" PetscInt_FMT "D, %s elements, about %.1f wavelengths long, %.0f across and %.2g to an element%s\n",
                                   plan->dim, plan->nodal ? "nodal" : "edge or other", (double)plan->wavelengths, (double)plan->breadth, (double)plan->hop,
                                   PSTDDDoubt(plan->host)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "matrix: %s, time convention exp(%ci omega t) (%s)\n", symmetry,
                                   plan->convention == PC_PSTDD_CONVENTION_PLUS ? '+' : '-', PSTDDConventionSource(plan->host)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "layers: %" PetscInt_FMT ", along %s\n", plan->nlayers, plan->source));
  for (PetscInt k = 1; k < 3 && plan->options->pieces[k] > 1; k++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "blocks: %" PetscInt_FMT "\n", plan->options->pieces[k]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "absorbing zone: %s, %.3g wavelengths deep, from %s\n", plan->profile.name, (double)plan->profile.depth,
                                   plan->mass ? "the mass matrix" : (plan->nodal ? "the row sums" : "the diagonal, for want of a mass matrix")));
  if (plan->massfactor != 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "mass matrix: multiplied by %.3g to fit the system; it may lack its k^2\n", (double)plan->massfactor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **state)
{
  PSTDDGraphPlan *plan = (PSTDDGraphPlan *)*state;

  PetscFunctionBegin;
  PetscCall(ForgetWaves(plan));
  PetscCall(PetscFree(plan->density));
  PetscCall(PetscFree(plan->level));
  PetscCall(PetscFree(plan->cut));
  PetscCall(PetscFree(plan->layer));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDPartition PSTDDGraphPartition = {Inspect, Build, Bequeath, Report, Drift, PSTDDGraphBody, OtherAxes, LeavesOut, Advise, View, Destroy};
