/* Chooses the sweep axis and the cuts, and says which planes make up a subproblem. */
#include "gridimpl.h"

#define ROUGH   20.0 /* the iterations double where a twentieth of the energy comes back */
#define CLEARLY 1.3

/* In a layer, the planes at its two cuts must not overlap. */
static int LeastPlanes(const PSTDDGridPlan *plan, PetscInt axis)
{
  return 2 * plan->grid.reach[axis];
}

static PetscInt Interior(const PSTDDGridPlan *plan, PetscInt axis)
{
  return plan->grid.n[axis] - plan->traits.absorber[axis][PSTDD_LOW] - plan->traits.absorber[axis][PSTDD_HIGH];
}

static PetscBool CanCut(const PSTDDGridPlan *plan, PetscInt axis)
{
  return (PetscBool)(plan->grid.n[axis] > 1 && PSTDDHasEnds(plan, axis));
}

/* The sweep axis, and then the others in the order in which blocks cut them. */
static void OrderAxes(const PSTDDGridPlan *plan, PetscInt axis, PetscInt axes[3])
{
  const PetscInt swap = plan->grid.n[(axis + 1) % 3] == 1 || (!CanCut(plan, (axis + 1) % 3) && CanCut(plan, (axis + 2) % 3));

  axes[0] = axis;
  axes[1] = (axis + 1 + swap) % 3;
  axes[2] = (axis + 2 - swap) % 3;
}

static PetscInt MostPieces(const PSTDDGridPlan *plan, PetscInt axis)
{
  return CanCut(plan, axis) ? PetscMax(Interior(plan, axis) / LeastPlanes(plan, axis), 1) : 1;
}

/* Rates an axis for sweeping; less is better. A long axis makes small subproblems, and a rough one many iterations. */
static PetscReal Cost(const PSTDDGridPlan *plan, PetscInt axis)
{
  return (1 + ROUGH * plan->traits.roughness[axis]) / (PetscReal)plan->grid.n[axis];
}

/* Whether a sweep along the axis has room for the layers and blocks that were asked for. */
static PetscBool Fits(const PSTDDGridPlan *plan, PetscInt axis)
{
  PetscInt axes[3];

  OrderAxes(plan, axis, axes);
  for (int k = 0; k < 3; k++)
    if (plan->options->pieces[k] > MostPieces(plan, axes[k])) return PETSC_FALSE;
  return (PetscBool)(MostPieces(plan, axis) > 1);
}

int PSTDDOtherAxes(const void *state)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;
  int                  bits = 0;

  for (int d = 0; d < 3; d++) bits |= (d != plan->axes[0] && Fits(plan, d)) << d;
  return bits;
}

/* Returns the longest axis, unless another has room for the layers and is clearly cheaper. */
static PetscInt SmootherAxis(const PSTDDGridPlan *plan, PetscInt longest)
{
  PetscInt best = longest;

  for (PetscInt d = 0; d < 3; d++)
    if (Fits(plan, d) && Cost(plan, d) < PetscMin(Cost(plan, best), Cost(plan, longest) / CLEARLY)) best = d;
  return best;
}

static PetscErrorCode ChooseAxes(PSTDDGridPlan *plan)
{
  const PSTDDGrid *grid = &plan->grid;
  PetscInt         axis = (PetscInt)plan->options->axis;

  PetscFunctionBegin;
  if (plan->options->axis == PC_PSTDD_AXIS_AUTO) {
    /* Of equals the first: the last is often depth, and a sweep across strata meets the most reflections. */
    axis = 0;
    for (PetscInt d = 1; d < 3; d++)
      if (CanCut(plan, d) && (!CanCut(plan, axis) || grid->n[d] > grid->n[axis])) axis = d;
    PSTDDExpectGrid(plan, PSTDDHasEnds(plan, axis), "A sweep needs an axis with two ends, or with absorbing zones", "every axis of the grid is periodic");
    axis = SmootherAxis(plan, axis);
  } else {
    PSTDDRequire(plan, grid->n[axis] > 1, PETSC_ERR_ARG_OUTOFRANGE, "The grid has no %s axis. Choose another with -pc_pstdd_axis", PSTDDAxes[axis]);
    PSTDDRequire(plan, PSTDDHasEnds(plan, axis), PETSC_ERR_SUP,
                 "The %s axis is periodic, and a sweep needs one with two ends. Choose another with -pc_pstdd_axis", PSTDDAxes[axis]);
  }
  OrderAxes(plan, axis, plan->axes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A layer of w planes costs (w + 2 P) / w times a price per unknown that grows with w + 2 P: slowly for a strip, and at least
  in proportion for a slab. That puts the cheapest width near these multiples of P. An even count balances the two sweeps.
*/
static PetscInt DefaultLayers(const PSTDDGridPlan *plan)
{
  const PetscInt  interior = Interior(plan, plan->axes[0]), most = interior / LeastPlanes(plan, plan->axes[0]);
  const PetscReal width =
    PSTDDGridDimension(&plan->grid) == 3 ? 2.0 * (PetscReal)(plan->pmlwidth + plan->grid.reach[plan->axes[0]]) : 8.0 * (PetscReal)plan->pmlwidth;

  if (most < 2) return 1;
  return 2 * PetscClipInterval((PetscInt)((PetscReal)interior / width / 2 + 0.5), 1, most / 2);
}

PSTDDBody PSTDDGridBody(const void *state)
{
  const PSTDDGridPlan *plan = (const PSTDDGridPlan *)state;
  const PetscInt      *n = plan->grid.n, *axes = plan->axes;

  return (PSTDDBody){{(PetscReal)n[axes[0]], (PetscReal)n[axes[1]], (PetscReal)n[axes[2]]},
                     (PetscReal)plan->grid.dof,
                     2 * (PetscReal)plan->pmlwidth,
                     PetscMax(MostPieces(plan, axes[0]) / 2, 1),
                     plan->traits.symmetric};
}

static PetscErrorCode ChoosePieces(PSTDDGridPlan *plan)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++) {
    const PetscInt axis = plan->axes[k], most = MostPieces(plan, axis);
    const char    *what = k ? "blocks" : "layers";

    plan->pieces[k] = plan->options->pieces[k];
    if (plan->pieces[k] == PETSC_DECIDE) plan->pieces[k] = k ? 1 : DefaultLayers(plan);
    if (!k && plan->options->pieces[0] == PETSC_DECIDE) PetscCall(PSTDDCheapestLayers(PSTDDPlanComm(plan), plan->options, PSTDDGridBody(plan), plan->pieces));
    if (plan->pieces[k] == 1) continue;
    PSTDDRequire(plan, CanCut(plan, axis), PETSC_ERR_ARG_OUTOFRANGE, "The %s axis cannot be cut, because it is %s. Give -pc_pstdd_%s fewer values",
                 PSTDDAxes[axis], plan->grid.periodic[axis] ? "periodic" : "missing from the grid", what);
    PSTDDRequire(plan, plan->pieces[k] <= most, PETSC_ERR_ARG_OUTOFRANGE,
                 "%" PetscInt_FMT " %s do not fit: the %s axis has %" PetscInt_FMT
                 " planes between its absorbing zones, and each needs %d. Use -pc_pstdd_%s with at most %" PetscInt_FMT,
                 plan->pieces[k], what, PSTDDAxes[axis], Interior(plan, axis), LeastPlanes(plan, axis), what, most);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDChooseCuts(PSTDDGridPlan *plan)
{
  PetscInt N, axis, width, nwider;

  PetscFunctionBegin;
  PetscCall(ChooseAxes(plan));
  if (plan->mismatch->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  plan->pmlwidth = plan->options->pmlwidth == PETSC_DECIDE ? PSTDDDefaultPMLWidth(plan) : plan->options->pmlwidth;
  PetscCall(ChoosePieces(plan));
  if (plan->mismatch->remedy) PetscFunctionReturn(PETSC_SUCCESS);
  N      = plan->pieces[0];
  axis   = plan->axes[0];
  width  = Interior(plan, axis) / N;
  nwider = Interior(plan, axis) % N;
  /* The wider layers form one run, so that neighbours can share a factor, in the middle, so that both sweeps get half. */
  PetscCall(PetscMalloc1(N + 1, &plan->cut));
  for (PetscInt l = 1; l < N; l++) plan->cut[l] = plan->traits.absorber[axis][PSTDD_LOW] + l * width + PetscClipInterval(l - (N - nwider) / 2, 0, nwider);
  plan->cut[0] = 0;
  plan->cut[N] = plan->grid.n[axis];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PSTDDDescribeSubproblem(const PSTDDGridPlan *plan, PetscInt s, PSTDDPlanes *sub)
{
  const PetscInt low = s > 0, high = s < plan->groups->nsubs - 1, pair = plan->groups->nsubs < plan->pieces[0], axis = plan->axes[0];
  const PetscInt none[2] = {0, 0}, *absorber = PSTDDIsWide(plan) ? none : plan->traits.absorber[axis];

  sub->open[PSTDD_LOW]  = (PetscBool)low;
  sub->open[PSTDD_HIGH] = (PetscBool)high;
  sub->lo               = pair ? plan->cut[s] : plan->cut[s] - low * plan->grid.reach[axis];
  sub->hi               = pair ? plan->cut[s + 2] : plan->cut[s + 1] + high * plan->grid.reach[axis];
  sub->first            = sub->lo - low * PSTDDPMLPlanes(plan, PSTDD_LOW);
  sub->width            = sub->hi + high * PSTDDPMLPlanes(plan, PSTDD_HIGH) - sub->first;
  sub->seen[PSTDD_LOW]  = PetscMin(sub->lo, PetscMax(sub->lo - PSTDDPMLReach(plan), absorber[PSTDD_LOW]));
  sub->seen[PSTDD_HIGH] = PetscMax(sub->hi, PetscMin(sub->hi + PSTDDPMLReach(plan), plan->grid.n[axis] - absorber[PSTDD_HIGH])) - 1;
}

/* The planes that subproblem s has in common with its neighbour on one side. */
void PSTDDPortPlanes(const PSTDDGridPlan *plan, PetscInt s, PetscInt side, PetscInt *lo, PetscInt *hi)
{
  const PetscBool layer = (PetscBool)(plan->options->transfer == PC_PSTDD_TRANSFER_LAYER);

  *lo = layer ? plan->cut[s + side] : plan->cut[s + side] - plan->grid.reach[plan->axes[0]];
  *hi = layer ? plan->cut[s + side + 1] : plan->cut[s + side] + plan->grid.reach[plan->axes[0]];
}
