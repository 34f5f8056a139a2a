/* The graph path as the preconditioner sees it. */
#include "graphimpl.h"

#define COARSE 0.9 /* wavelengths to an element */

/* The mass matrix, if there is one, with the phase of its entries. */
static PetscErrorCode FindMass(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PetscScalar *values;
  PetscInt           m, n;
  PetscReal          largest;
  Vec                diagonal;
  int                fits;

  PetscFunctionBegin;
  plan->mass = plan->host->mass;
  if (!plan->mass) PetscCall(PetscObjectQuery((PetscObject)plan->host->pc->pmat, PSTDD_MASS_KEY, (PetscObject *)&plan->mass));
  if (!plan->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(((PetscObject)plan->mass)->classid == MAT_CLASSID, graph->comm, PETSC_ERR_ARG_WRONG, "What is composed with the matrix as %s must be a Mat",
             PSTDD_MASS_KEY);
  PetscCall(MatGetLocalSize(plan->mass, &m, &n));
  fits = m == graph->m && n == graph->m;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, graph->comm));
  PetscCheck(fits, graph->comm, PETSC_ERR_ARG_SIZ,
             "The mass matrix must have the sizes of the preconditioning matrix on every rank. Assemble both on one space");
  PetscCall(MatCreateVecs(plan->mass, NULL, &diagonal));
  PetscCall(MatGetDiagonal(plan->mass, diagonal));
  if (plan->host->rowweights) PetscCall(VecPointwiseMult(diagonal, diagonal, plan->host->rowweights));
  PetscCall(VecNorm(diagonal, NORM_1, &largest));
  PetscCall(VecGetArrayRead(diagonal, &values));
  PetscCall(PSTDDTypicalPhase(graph, values, &plan->massphase));
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(VecDestroy(&diagonal));
  PetscCheck(largest > 0 && isfinite(largest), graph->comm, PETSC_ERR_ARG_WRONG,
             "The diagonal of the mass matrix is zero, or not finite. Assemble it before the set-up");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  PetscFunctionBegin;
  PetscCall(PSTDDReadPhysics(plan, graph));
  PetscCall(FindMass(plan, graph));
  if (!plan->level) {
    PetscCall(PSTDDFindLevel(plan, graph));
    PetscCall(PSTDDRelaxLevel(plan, graph));
  }
  PetscCall(PSTDDMeasureWaves(plan, graph));
  if (!plan->layer) PetscCall(PSTDDChooseLayers(plan, graph));
  PetscCheck(plan->nodal || plan->mass || (plan->nlayers == 1 && plan->options->pieces[1] <= 1), graph->comm, PETSC_ERR_SUP,
             "The rows of this matrix do not sum to a mass, as with edge or hierarchical elements, so PCPSTDD needs k^2 times the mass matrix. "
             "Give it to PCPSTDDSetMassMatrix(), or compose it with the preconditioning matrix under the name %s",
             PSTDD_MASS_KEY);
  PSTDDChooseProfile(plan);
  PetscCall(PetscMalloc1(graph->n, &plan->pinned));
  PetscCall(PetscArraycpy(plan->pinned, graph->pinned, graph->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inspect(const PSTDDHost *host, const PSTDDRows *rows, void **state, PSTDDSweep **sweep, PSTDDMismatch *unsuited)
{
  PSTDDGraphPlan *plan = (PSTDDGraphPlan *)*state;
  PSTDDGraph      graph;
  PetscErrorCode  refusal;

  PetscFunctionBegin;
  PetscCheck(host->options->transfer == PC_PSTDD_TRANSFER_INTERFACE, PetscObjectComm((PetscObject)host->pc), PETSC_ERR_SUP,
             "The layer transfer needs a grid, and this matrix is cut by its graph. Use -pc_pstdd_transfer interface");
  if (!plan) PetscCall(PetscNew(&plan));
  *state        = plan;
  plan->host    = host;
  plan->options = host->options;
  PetscCall(PSTDDGraphCreate(rows, &graph));
  refusal = Examine(plan, &graph);
  PetscCall(PSTDDGraphDestroy(&graph));
  PetscCall(refusal);
  if (!*sweep) PetscCall(PSTDDSweepCreate(host, PSTDDGraphBody(plan), plan->nlayers, PETSC_FALSE, (PetscBool)(host->options->pieces[1] > 1), sweep));
  plan->sweep  = *sweep;
  plan->groups = PSTDDSweepGroups(*sweep);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetWaves(PSTDDGraphPlan *plan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(plan->lumped));
  PetscCall(PetscFree(plan->density));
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
  PetscCall(MatCreateVecs(plan->host->pc->pmat, &layers, NULL));
  PetscCall(PetscObjectSetName((PetscObject)layers, "layers"));
  PetscCall(VecGetArrayWrite(layers, &values));
  for (PetscInt r = 0; r < rows->m; r++) values[r] = (PetscReal)plan->layer[r];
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
  options->convention = plan->convention;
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
  const PSTDDGraphPlan *plan = (const PSTDDGraphPlan *)state;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "mesh: %" PetscInt_FMT "D, %s elements, about %.1f wavelengths long, %.0f across and %.2g to an element\n",
                                   plan->dim, plan->nodal ? "nodal" : "edge or other", (double)plan->wavelengths, (double)plan->breadth, (double)plan->hop));
  PetscCall(PetscViewerASCIIPrintf(viewer, "matrix: %s, time convention exp(%ci omega t) (%s)\n", plan->symmetric ? "complex symmetric" : "unsymmetric",
                                   plan->convention == PC_PSTDD_CONVENTION_PLUS ? '+' : '-',
                                   plan->host->given->convention == PC_PSTDD_CONVENTION_AUTO ? "detected" : "given"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "layers: %" PetscInt_FMT ", along %s\n", plan->nlayers, plan->source));
  for (PetscInt k = 1; k < 3 && plan->options->pieces[k] > 1; k++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "blocks: %" PetscInt_FMT "\n", plan->options->pieces[k]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "absorbing zone: %s, %.3g wavelengths deep, from %s\n", plan->profile.name, (double)plan->profile.depth,
                                   plan->mass ? "the mass matrix" : "the row sums"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **state)
{
  PSTDDGraphPlan *plan = (PSTDDGraphPlan *)*state;

  PetscFunctionBegin;
  PetscCall(ForgetWaves(plan));
  PetscCall(PetscFree(plan->level));
  PetscCall(PetscFree(plan->cut));
  PetscCall(PetscFree(plan->layer));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDPartition PSTDDGraphPartition = {Inspect, Build, Bequeath, Report, PSTDDGraphBody, OtherAxes, LeavesOut, Advise, View, Destroy};
