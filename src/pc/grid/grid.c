/* The grid path as the preconditioner sees it. */
#include "gridimpl.h"

#define MAX_CUTS_SHOWN 12

#define COARSE   3.5 /* points per wavelength */
#define BACKWARD 0.5 /* backward waves with more than this share of the wave number along the sweep grow too much in the PML */

/* New values may have another stencil, or close an axis that was cut. */
static PetscBool CutsStillSuit(const PSTDDGridPlan *plan)
{
  const PSTDDGrid *a = &plan->grid, *b = &plan->ascut;

  for (PetscInt k = 0; k < 3; k++)
    if (plan->pieces[k] > 1 && !PSTDDHasEnds(plan, plan->axes[k])) return PETSC_FALSE;
  return (PetscBool)(!memcmp(a->reach, b->reach, sizeof(a->reach)) && !memcmp(a->rim, b->rim, sizeof(a->rim)) &&
                     !memcmp(a->stagger, b->stagger, sizeof(a->stagger)));
}

static PetscBool MustStayOnGrid(const PSTDDGridPlan *plan)
{
  const PSTDDOptions *options = plan->options;

  return (PetscBool)(plan->host->recursion || options->partition == PC_PSTDD_PARTITION_GRID || options->grid[0] != PETSC_DECIDE ||
                     options->axis != PC_PSTDD_AXIS_AUTO || options->transfer != PC_PSTDD_TRANSFER_INTERFACE);
}

/* Leaves a medium that makes a PML unstable to the graph, unless an option needs the grid. */
static PetscErrorCode CheckStability(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PetscReal backward;

  PetscFunctionBegin;
  if (MustStayOnGrid(plan) || plan->pieces[0] == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDBackwardWaves(plan, rows, &backward));
  PetscCall(PetscInfo(plan->host->pc, "Backward waves have up to %g of the wave number\n", (double)backward));
  plan->mismatch->dof = plan->grid.dof;
  PSTDDExpectGrid(plan, backward <= BACKWARD, "", "the medium is so anisotropic that some waves run against their phase along %s, which makes a PML unstable",
                  PSTDDAxes[plan->axes[0]]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The grid leaves out the couplings across a seam, and one layer must be an exact solve. So that case is left to the graph, which keeps them.
  So is one piece with an axis that the stencil wraps right round: that is no direction of space, and dissecting along the others fills far more.
*/
static PetscErrorCode CheckSeam(PSTDDGridPlan *plan)
{
  const PSTDDOptions *options = plan->options;

  PetscFunctionBegin;
  if (MustStayOnGrid(plan) || options->pieces[1] > 1 || options->pieces[2] > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDExpectGrid(plan, plan->pieces[0] > 1 || !plan->grid.periodic[plan->axes[0]], "", "the grid is periodic, and is factored whole");
  for (int d = 0; d < 3 && plan->pieces[0] == 1; d++)
    PSTDDExpectGrid(plan, !plan->grid.periodic[d] || plan->grid.n[d] > 2 * plan->grid.reach[d] + 1, "", "the stencil spans the axis %s", PSTDDAxes[d]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inspect(const PSTDDHost *host, const PSTDDRows *rows, void **state, PSTDDSweep **sweep, PSTDDMismatch *unsuited)
{
  PSTDDGridPlan *plan = (PSTDDGridPlan *)*state;

  PetscFunctionBegin;
  if (!plan) PetscCall(PetscNew(&plan));
  *state         = plan;
  plan->host     = host;
  plan->options  = host->options;
  plan->mismatch = unsuited;
  PetscCall(PSTDDFindGrid(plan, rows));
  if (unsuited->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  if (!host->recursion) PetscCall(PSTDDFindTraits(plan, rows));
  if (plan->cut && CutsStillSuit(plan)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDSweepDestroy(sweep));
  PetscCall(PetscFree(plan->cut));
  plan->ascut = plan->grid;
  PetscCall(PSTDDChooseCuts(plan));
  if (unsuited->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  plan->khascut = plan->traits.kh[plan->axes[0]];
  PetscCall(CheckStability(plan, rows));
  PetscCall(CheckSeam(plan));
  if (unsuited->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDSweepCreate(host, PSTDDGridBody(plan), plan->pieces[0], (PetscBool)(plan->options->transfer == PC_PSTDD_TRANSFER_LAYER),
                             (PetscBool)(plan->pieces[1] * plan->pieces[2] > 1), sweep));
  plan->sweep  = *sweep;
  plan->groups = PSTDDSweepGroups(*sweep);
  PetscCall(PSTDDStoreLayers(plan, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *state, const PSTDDRows *rows)
{
  PSTDDGridPlan *plan = (PSTDDGridPlan *)state;

  PetscFunctionBegin;
  PSTDDCallOnFewThreads(PSTDDPlanComm(plan), PSTDDGridDimension(&plan->grid), PSTDDBuildSubproblems(plan, rows));
  PetscCall(PetscFree(plan->node));
  PetscCall(PetscFree(plan->used));
  PetscCall(PSTDDSweepSetUp(plan->sweep, PSTDDGridDimension(&plan->grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer takes everything from its parent, which has seen the whole matrix and checked the cuts. */
static PetscErrorCode Bequeath(const void *state, PSTDDOptions *options, void **heir)
{
  const PSTDDGridPlan *plan  = (const PSTDDGridPlan *)state;
  const PetscInt       next  = plan->pieces[1] > 1 ? 1 : 2;
  PSTDDGridPlan       *child = (PSTDDGridPlan *)*heir;

  PetscFunctionBegin;
  if (!child) PetscCall(PetscNew(&child));
  *heir         = child;
  options->axis = (PCPSTDDAxis)next;
  if (plan->grid.reach[plan->axes[next]] == plan->grid.reach[plan->axes[0]]) options->pmlwidth = plan->pmlwidth;
  options->pieces[0] = plan->pieces[next];
  options->pieces[1] = next == 1 ? plan->pieces[2] : 1;
  child->grid        = plan->current;
  child->gridsource  = "the layer";
  child->traits      = plan->traits;
  for (PetscInt d = 0; d < 3; d++) {
    child->traits.kh[d]     = plan->traits.kh[plan->axes[d]];
    child->traits.seam[d]   = (PetscBool)(d && plan->traits.seam[plan->axes[d]]);
    child->traits.spread[d] = plan->traits.spread[plan->axes[d]];
    for (PetscInt side = 0; side < 2; side++) child->traits.absorber[d][side] = d ? plan->traits.absorber[plan->axes[d]][side] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Report(const void *state, PSTDDOptions *options)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;

  for (PetscInt d = 0; d < 3; d++) {
    options->grid[d]   = plan->grid.n[d];
    options->pieces[d] = plan->pieces[d];
  }
  options->partition  = PC_PSTDD_PARTITION_GRID;
  options->axis       = (PCPSTDDAxis)plan->axes[0];
  options->pmlwidth   = plan->pmlwidth;
  options->convention = plan->traits.convention;
}

static PetscReal Drift(const void *state)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;

  return plan->traits.kh[plan->axes[0]] / plan->khascut;
}

static PetscBool LeavesOut(const void *state)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;

  return plan->grid.periodic[plan->axes[0]];
}

static PetscErrorCode Advise(const void *state, const char prefix[], char advice[], size_t size)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;
  const PetscInt       axis = plan->axes[0];
  const PetscReal      ppw = 2 * PETSC_PI / plan->traits.kh[axis], *roughness = plan->traits.roughness;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++)
    if (plan->grid.n[d] > 1 && PSTDDHasEnds(plan, d) && roughness[axis] > 0.02 + 4 * roughness[d])
      PetscCall(PetscSNPrintf(advice, size, "The sweep along %s crosses strong contrasts. Try -%spc_pstdd_axis %s", PSTDDAxes[axis], prefix, PSTDDAxes[d]));
  if (ppw < COARSE)
    PetscCall(PetscSNPrintf(advice, size, "The grid has only about %.1f points per wavelength. Refine it, or try -%spc_pstdd_layers 1", (double)ppw, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewCuts(const PSTDDGridPlan *plan, PetscViewer viewer)
{
  const PetscInt N = plan->pieces[0], *absorber = plan->traits.absorber[plan->axes[0]];
  char           list[16 * MAX_CUTS_SHOWN] = " none", *end = list;

  PetscFunctionBegin;
  for (PetscInt l = 1; l < N; l++) {
    if (l < MAX_CUTS_SHOWN - 1 || l == N - 1) end += snprintf(end, 16, " %d", (int)plan->cut[l]);
    else if (l == MAX_CUTS_SHOWN - 1) end += snprintf(end, 16, " ...");
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "axis: %s, with absorbing zones of %" PetscInt_FMT " and %" PetscInt_FMT " planes\n", PSTDDAxes[plan->axes[0]],
                                   absorber[PSTDD_LOW], absorber[PSTDD_HIGH]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "layers: %" PetscInt_FMT ", cuts before planes%s\n", N, list));
  for (PetscInt k = 1; k < 3; k++)
    if (plan->pieces[k] > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "blocks: %" PetscInt_FMT " along %s\n", plan->pieces[k], PSTDDAxes[plan->axes[k]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state, PetscViewer viewer)
{
  const PSTDDGridPlan *plan      = (const PSTDDGridPlan *)state;
  const PSTDDOptions  *options   = plan->options;
  const PetscInt      *n         = plan->grid.n;
  char                 text[64]  = "";
  int                  staggered = 0;

  PetscFunctionBegin;
  if (n[2] > 1) PetscCall(PetscSNPrintf(text, sizeof(text), " x %" PetscInt_FMT, n[2]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "grid: %" PetscInt_FMT " x %" PetscInt_FMT "%s, from %s\n", n[0], n[1], text, plan->gridsource));
  for (PetscInt k = 0; k < 3 * plan->grid.dof; k++) staggered |= plan->grid.stagger[k % 3][k / 3];
  if (plan->grid.dof > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " unknowns per node%s\n", plan->grid.dof, staggered ? ", staggered" : ""));
  for (PetscInt d = 0; d < 3; d++) {
    if (plan->grid.periodic[d])
      PetscCall(PetscViewerASCIIPrintf(viewer, "periodic along %s%s\n", PSTDDAxes[d], plan->traits.seam[d] ? ", behind absorbing zones" : ""));
    if (plan->grid.reach[d] > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "the stencil reaches %d nodes along %s\n", plan->grid.reach[d], PSTDDAxes[d]));
  }
  if (plan->pieces[0] * plan->pieces[1] * plan->pieces[2] == 1) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "matrix: %s\n", plan->traits.symmetric ? "complex symmetric" : "unsymmetric"));
    PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "layers: 1\n"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "matrix: %s, time convention exp(%ci omega t) (%s), about %.0f points per wavelength%s\n",
                                   plan->traits.symmetric ? "complex symmetric" : "unsymmetric",
                                   plan->traits.convention == PC_PSTDD_CONVENTION_PLUS ? '+' : '-', PSTDDConventionSource(plan->host),
                                   (double)(2 * PETSC_PI / plan->traits.kh[plan->axes[0]]), PSTDDDoubt(plan->host)));
  PetscCall(ViewCuts(plan, viewer));
  text[0] = 0;
  if (options->pmltype == PC_PSTDD_PML_QUADRATIC) PetscCall(PetscSNPrintf(text, sizeof(text), ", decay %g", (double)options->pmldecay));
  PetscCall(PetscViewerASCIIPrintf(viewer, "PML: %s, width %" PetscInt_FMT "%s\n", PSTDDPMLTypes[PSTDDIsWide(plan) ? PC_PSTDD_PML_QUADRATIC : options->pmltype],
                                   plan->pmlwidth, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **state)
{
  PSTDDGridPlan *plan = (PSTDDGridPlan *)*state;

  PetscFunctionBegin;
  PetscCall(PSTDDHaloDestroy(plan));
  PetscCall(PetscFree(plan->cut));
  PetscCall(PetscFree(plan->natural));
  PetscCall(PetscFree(plan->node));
  PetscCall(PetscFree(plan->used));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PSTDDPartition PSTDDGridPartition = {Inspect, Build, Bequeath, Report, Drift, PSTDDGridBody, PSTDDOtherAxes, LeavesOut, Advise, View, Destroy};
