/* Chooses the sweep axis and the cuts, and says which planes make up a subproblem. */
#include "pstddimpl.h"

#define MIN_PLANES 2 /* in a layer: the planes at its two cuts must not overlap */

static PetscInt Interior(const PC_PSTDD *pst, PetscInt axis)
{
  return pst->grid.n[axis] - pst->traits.zone[axis][PSTDD_LOW] - pst->traits.zone[axis][PSTDD_HIGH];
}

static PetscBool CanCut(const PSTDDGrid *grid, PetscInt axis)
{
  return (PetscBool)(grid->n[axis] > 1 && !grid->periodic[axis]);
}

static PetscErrorCode ChooseAxes(PC pc)
{
  PC_PSTDD        *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm         comm = PetscObjectComm((PetscObject)pc);
  const PSTDDGrid *grid = &pst->grid;
  PetscInt         axis = (PetscInt)pst->options.axis, swap;

  PetscFunctionBegin;
  if (pst->options.axis == PC_PSTDD_AXIS_AUTO) {
    /* Of equals the first: the last is often depth, and a sweep across strata meets the most reflections. */
    axis = 0;
    for (PetscInt d = 1; d < 3; d++)
      if (CanCut(grid, d) && (!CanCut(grid, axis) || grid->n[d] > grid->n[axis])) axis = d;
    PetscCheck(!grid->periodic[axis], comm, PETSC_ERR_SUP,
               "Every axis of the grid is periodic, and a sweep needs one with two ends. Use another preconditioner, such as -pc_type lu");
  } else {
    PetscCheck(grid->n[axis] > 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "The grid has no %s axis. Choose another with -pc_pstdd_axis", PSTDDAxes[axis]);
    PetscCheck(!grid->periodic[axis], comm, PETSC_ERR_SUP, "The %s axis is periodic, and a sweep needs one with two ends. Choose another with -pc_pstdd_axis",
               PSTDDAxes[axis]);
  }
  swap         = grid->n[(axis + 1) % 3] == 1 || (!CanCut(grid, (axis + 1) % 3) && CanCut(grid, (axis + 2) % 3));
  pst->axes[0] = axis;
  pst->axes[1] = (axis + 1 + swap) % 3;
  pst->axes[2] = (axis + 2 - swap) % 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A layer of w planes costs (w + 2 P) / w times a price per unknown that grows with w + 2 P: slowly for a strip, and at least
  in proportion for a slab. That puts the cheapest width near these multiples of P. An even count balances the two sweeps.
*/
static PetscInt DefaultLayers(const PC_PSTDD *pst)
{
  const PetscInt  interior = Interior(pst, pst->axes[0]);
  const PetscReal width    = PSTDDGridDimension(&pst->grid) == 3 ? 2.0 * (PetscReal)(pst->pmlwidth + 1) : 8.0 * (PetscReal)pst->pmlwidth;

  if (interior < 2 * MIN_PLANES) return 1;
  return 2 * PetscMax(1, (PetscInt)((PetscReal)interior / width / 2 + 0.5));
}

static PetscErrorCode ChoosePieces(PC pc)
{
  PC_PSTDD *pst  = (PC_PSTDD *)pc->data;
  MPI_Comm  comm = PetscObjectComm((PetscObject)pc);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++) {
    const PetscInt axis = pst->axes[k], most = PetscMax(Interior(pst, axis) / MIN_PLANES, 1);
    const char    *what = k ? "blocks" : "layers";

    pst->pieces[k] = pst->options.pieces[k];
    if (pst->pieces[k] == PETSC_DECIDE) pst->pieces[k] = k ? 1 : DefaultLayers(pst);
    if (pst->pieces[k] == 1) continue;
    PetscCheck(CanCut(&pst->grid, axis), comm, PETSC_ERR_ARG_OUTOFRANGE, "The %s axis cannot be cut, because it is %s. Give -pc_pstdd_%s fewer values",
               PSTDDAxes[axis], pst->grid.periodic[axis] ? "periodic" : "missing from the grid", what);
    PetscCheck(pst->pieces[k] <= most, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "%" PetscInt_FMT " %s do not fit: the %s axis has %" PetscInt_FMT
               " planes between its absorbing zones, and each needs %d. Use -pc_pstdd_%s with at most %" PetscInt_FMT,
               pst->pieces[k], what, PSTDDAxes[axis], Interior(pst, axis), MIN_PLANES, what, most);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDChooseCuts(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;
  PetscInt  N, axis, width, nwider;

  PetscFunctionBegin;
  PetscCall(ChooseAxes(pc));
  pst->pmlwidth = pst->options.pmlwidth == PETSC_DECIDE ? PSTDDDefaultPMLWidth(pst) : pst->options.pmlwidth;
  PetscCall(ChoosePieces(pc));
  N      = pst->pieces[0];
  axis   = pst->axes[0];
  width  = Interior(pst, axis) / N;
  nwider = Interior(pst, axis) % N;
  /* The wider layers form one run, so that neighbours can share a factor, in the middle, so that both sweeps get half. */
  PetscCall(PetscMalloc1(N + 1, &pst->cut));
  for (PetscInt l = 1; l < N; l++) pst->cut[l] = pst->traits.zone[axis][PSTDD_LOW] + l * width + PetscClipInterval(l - (N - nwider) / 2, 0, nwider);
  pst->cut[0] = 0;
  pst->cut[N] = pst->grid.n[axis];
  pst->nsubs  = pst->options.transfer == PC_PSTDD_TRANSFER_LAYER ? PetscMax(N - 1, 1) : N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PSTDDDescribeSubproblem(const PC_PSTDD *pst, PetscInt s, PSTDDSubproblem *sub)
{
  const PetscInt low = s > 0, high = s < pst->nsubs - 1, pair = pst->nsubs < pst->pieces[0];

  sub->open[PSTDD_LOW]  = (PetscBool)low;
  sub->open[PSTDD_HIGH] = (PetscBool)high;
  sub->lo               = pair ? pst->cut[s] : pst->cut[s] - low;
  sub->hi               = pair ? pst->cut[s + 2] : pst->cut[s + 1] + high;
  sub->first            = sub->lo - low * (pst->pmlwidth - 1);
  sub->width            = sub->hi + high * (pst->pmlwidth - 1) - sub->first;
}

/* The planes that subproblem s has in common with its neighbour on one side. */
void PSTDDPortPlanes(const PC_PSTDD *pst, PetscInt s, PetscInt side, PetscInt *lo, PetscInt *hi)
{
  const PetscBool layer = (PetscBool)(pst->options.transfer == PC_PSTDD_TRANSFER_LAYER);

  *lo = layer ? pst->cut[s + side] : pst->cut[s + side] - 1;
  *hi = layer ? pst->cut[s + side + 1] : pst->cut[s + side] + 1;
}
