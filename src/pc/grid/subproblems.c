/* Builds the subproblems in rounds, one for each group in a round, so that only two matrices are ever held beside the factors. */
#include "gridimpl.h"

/* The planes that each group needs in a round: its subproblem's, those that its PML looks at, and the far sides of the last elements. */
static void PlanesOfRound(const PSTDDGridPlan *plan, PetscInt round, PetscInt planes[])
{
  for (PetscInt g = 0; g < plan->groups->ngroups; g++) {
    const PetscInt s   = PSTDDSubproblemOfRound(plan->groups, g, round);
    PSTDDPlanes    sub = {0};

    if (s >= 0) PSTDDDescribeSubproblem(plan, s, &sub);
    planes[2 * g]     = PetscMax(sub.seen[PSTDD_LOW] - 1, 0);
    planes[2 * g + 1] = s < 0 ? 0 : PetscMin(sub.seen[PSTDD_HIGH] + 2, plan->grid.n[plan->axes[0]]);
  }
}

/* Gives the sweep the ports and the matrix of subproblem s. Frees the slab. */
static PetscErrorCode Build(PSTDDGridPlan *plan, PetscInt s, PetscBool last, PSTDDSlab *slab)
{
  PSTDDFactorConfig config = {.symmetric = plan->traits.symmetric, .solver = plan->options->solver, .precision = plan->options->precision};
  PSTDDPlanes       sub;
  PSTDDPort         port;
  Mat               A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  PSTDDDescribeSubproblem(plan, s, &sub);
  for (PetscInt side = 0; side < 2; side++) {
    if (!sub.open[side]) continue;
    PetscCall(PSTDDAssemblePort(plan, s, side, slab, &port));
    PetscCall(PSTDDSweepSetPort(plan->sweep, s, side, port));
  }
  PetscCall(PSTDDAssembleSubproblem(plan, &sub, slab, &A));
  PetscCall(PetscFree(slab->a));
  PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
  config.grid.dof = plan->grid.dof;
  for (PetscInt d = 0; d < 3; d++) {
    config.grid.reach[d] = plan->grid.reach[plan->axes[d]];
    config.grid.rim[d]   = plan->grid.rim[plan->axes[d]];
    PetscCall(PetscArraycpy(config.grid.stagger[d], plan->grid.stagger[plan->axes[d]], PSTDD_MAX_DOF));
    config.grid.n[d]        = d ? plan->grid.n[plan->axes[d]] : sub.width;
    config.grid.periodic[d] = plan->grid.periodic[plan->axes[d]];
  }
  if (config.grid.rim[0] && PSTDDIsWide(plan)) config.grid.rim[0] += (int)plan->pmlwidth; /* the PML may run on beyond an end */
  plan->current = config.grid;
  if (last && !plan->host->level) PSTDDReturnFreePages(); /* the memory is about to peak */
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDSlab slab;
  PetscInt *start, *order, *planes;

  PetscFunctionBegin;
  PetscCall(PSTDDStencilCreate(plan));
  PetscCall(PSTDDSortRows(plan, rows, &start, &order));
  PetscCall(PetscMalloc1(2 * plan->groups->ngroups, &planes));
  for (PetscInt round = 0; round < PSTDDRoundCount(plan->groups); round++) {
    const PetscInt s = PSTDDSubproblemOfRound(plan->groups, plan->groups->group, round);

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    PlanesOfRound(plan, round, planes);
    PetscCall(PSTDDFetchSlab(plan, rows, start, order, planes, &slab));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    if (s >= 0) PetscCall(Build(plan, s, (PetscBool)(round == PSTDDRoundCount(plan->groups) - 1), &slab));
  }
  PetscCall(PSTDDStencilDestroy(plan));
  PetscCall(PetscFree(planes));
  PetscCall(PetscFree2(start, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
