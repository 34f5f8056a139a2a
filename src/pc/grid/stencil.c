/* The layout of a row as a stencil: only the links between columns that occur in the matrix, or in its transpose, have slots. */
#include "gridimpl.h"

/* Returns the coupling along a link that stays within the plane. */
static PetscInt Flat(const PSTDDGridPlan *plan, int c, int to, int step1, int step2)
{
  int step[3] = {0, 0, 0};

  step[plan->axes[1]] = step1;
  step[plan->axes[2]] = step2;
  return PSTDDCoupling(plan->grid.dof, c, to, step);
}

/* Whether a link occurs; also widens the stencil to hold its entries. */
static PetscBool Occurs(PSTDDGridPlan *plan, int c, PSTDDLink link)
{
  const PetscInt  stride = PetscPowInt(PSTDD_NSTEPS, plan->axes[0]);
  const PetscInt  there = Flat(plan, c, link.c, link.step[0], link.step[1]), back = Flat(plan, link.c, c, -link.step[0], -link.step[1]);
  const PetscBool self  = (PetscBool)(there == back);
  PetscBool       found = self;

  for (PetscInt step = -PSTDD_MAX_STEP; step <= PSTDD_MAX_STEP; step++) {
    if (!plan->used[there + step * stride] && !plan->used[back + step * stride]) continue;
    found                = PETSC_TRUE;
    plan->stencil.radius = PetscMax(plan->stencil.radius, PetscAbsInt(step));
    if (step && !self) plan->stencil.star = PETSC_FALSE;
  }
  return found;
}

/* The links of a component are in the order of their columns. */
PetscErrorCode PSTDDStencilCreate(PSTDDGridPlan *plan)
{
  PSTDDStencil *stencil = &plan->stencil;
  const int     dof = (int)plan->grid.dof, most = dof * PSTDD_NSTEPS * PSTDD_NSTEPS;
  PSTDDLink    *found;
  int           count[PSTDD_MAX_DOF] = {0};

  PetscFunctionBegin;
  *stencil = (PSTDDStencil){.radius = 1, .star = PETSC_TRUE};
  PetscCall(PetscMalloc2(dof * most * PSTDD_NSTEPS, &stencil->linkof, dof * most * PSTDD_NSTEPS, &stencil->slotof));
  PetscCall(PetscMalloc1(dof * most, &found));
  for (int c = 0; c < dof; c++) {
    for (int k = 0; k < most; k++) {
      const PSTDDLink link = {{k / dof % PSTDD_NSTEPS - PSTDD_MAX_STEP, k / dof / PSTDD_NSTEPS - PSTDD_MAX_STEP}, k % dof, 0};

      if (!Occurs(plan, c, link)) continue;
      stencil->linkof[Flat(plan, c, link.c, link.step[0], link.step[1])] = count[c];
      found[c * most + count[c]++]                                       = link;
    }
    stencil->self[c] = stencil->linkof[Flat(plan, c, c, 0, 0)];
    stencil->nlinks  = PetscMax(stencil->nlinks, count[c]);
  }
  stencil->nsteps = 2 * stencil->radius + 1;
  stencil->nslots = stencil->nsteps * stencil->nlinks;
  PetscCall(PetscMalloc1(dof * stencil->nlinks, &stencil->link));
  for (int c = 0; c < dof; c++) {
    for (int s = 0; s < stencil->nlinks; s++) {
      PSTDDLink *link = &stencil->link[c * stencil->nlinks + s];

      *link = s < count[c] ? found[c * most + s] : (PSTDDLink){.c = -1};
      if (s >= count[c]) continue;
      link->mirror = stencil->linkof[Flat(plan, link->c, c, -link->step[0], -link->step[1])];
      for (PetscInt step = -stencil->radius; step <= stencil->radius; step++)
        stencil->slotof[Flat(plan, c, link->c, link->step[0], link->step[1]) + step * PetscPowInt(PSTDD_NSTEPS, plan->axes[0])] =
          (int)(PSTDDSlot(plan, s) + step);
    }
  }
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDStencilDestroy(PSTDDGridPlan *plan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(plan->stencil.link));
  PetscCall(PetscFree2(plan->stencil.linkof, plan->stencil.slotof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out the couplings across a seam on the sweep axis. */
void PSTDDGetStencil(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscInt r, PetscComplex stencil[])
{
  const PSTDDGrid *grid = &plan->grid;
  const PSTDDNode  here = plan->node[r];
  const PetscInt   axis = plan->axes[0], dof = grid->dof;
  const int        wraps = grid->periodic[0] || grid->periodic[1] || grid->periodic[2];

  memset(stencil, 0, (size_t)plan->stencil.nslots * sizeof(PetscComplex));
  PSTDD_FOR_ENTRIES (rows, r, c, a) {
    const PSTDDNode *there   = &plan->node[c];
    int              step[3] = {there->x[0] - here.x[0], there->x[1] - here.x[1], there->x[2] - here.x[2]};

    if (a == 0 || (wraps && PSTDDStep(here.x[axis], there->x[axis], grid->n[axis], grid->periodic[axis]) != there->x[axis] - here.x[axis])) continue;
    for (int d = 0; d < 3 && wraps; d++) step[d] = PSTDDStep(here.x[d], there->x[d], grid->n[d], grid->periodic[d]);
    stencil[plan->stencil.slotof[PSTDDCoupling(dof, here.c, there->c, step)]] = a;
  }
}

/* The columns at the ends of a column's links; -1 beyond the grid. */
void PSTDDNeighbours(const PSTDDGridPlan *plan, PetscInt column, PetscInt neighbour[])
{
  const PetscInt   n1 = plan->grid.n[plan->axes[1]], n2 = plan->grid.n[plan->axes[2]], line = column / plan->grid.dof;
  const PSTDDLink *link = PSTDDLinks(plan, column);

  for (PetscInt s = 0; s < plan->stencil.nlinks; s++) {
    PetscInt j = line % n1 + link[s].step[0], k = line / n1 + link[s].step[1];

    if (plan->grid.periodic[plan->axes[1]]) j = (j + n1) % n1;
    if (plan->grid.periodic[plan->axes[2]]) k = (k + n2) % n2;
    neighbour[s] = link[s].c < 0 || j < 0 || j >= n1 || k < 0 || k >= n2 ? -1 : link[s].c + plan->grid.dof * (j + n1 * k);
  }
}

PetscBool PSTDDStencilIsPinned(const PSTDDGridPlan *plan, PetscInt column, const PetscComplex stencil[])
{
  const PetscInt diagonal = PSTDDDiagonalSlot(plan, column);
  PetscReal      others   = 0;

  for (PetscInt s = 0; s < plan->stencil.nslots; s++) {
    if (s != diagonal) others += PSTDDMagnitude(stencil[s]);
    if (!PSTDDIsPinned(PSTDDMagnitude(stencil[diagonal]), others)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}
