/* Builds the subproblems in rounds, one for each group in a round, so that only two matrices are ever held beside the factors. */
#include "gridimpl.h"

/* The planes that each group needs in a round: its subproblem's, and those outside the absorbing zones that its PML looks at. */
static void PlanesOfRound(const PSTDDGridPlan *plan, PetscInt round, PetscInt planes[])
{
  const PetscInt *zone = plan->traits.zone[plan->axes[0]], n = plan->grid.n[plan->axes[0]], reach = PSTDDPMLReach(plan);

  for (PetscInt g = 0; g < plan->groups->ngroups; g++) {
    const PetscInt s   = PSTDDSubproblemOfRound(plan->groups, g, round);
    PSTDDPlanes    sub = {0};

    if (s >= 0) PSTDDDescribeSubproblem(plan, s, &sub);
    planes[2 * g]     = sub.open[PSTDD_LOW] ? PetscMin(sub.lo, PetscMax(sub.lo - reach, zone[PSTDD_LOW])) : sub.lo;
    planes[2 * g + 1] = sub.open[PSTDD_HIGH] ? PetscMax(sub.hi, PetscMin(sub.hi + reach, n - zone[PSTDD_HIGH])) : sub.hi;
  }
}

/* Gives the sweep the ports and the matrix of subproblem s. Frees the slab. */
static PetscErrorCode Build(PSTDDGridPlan *plan, PetscInt s, PSTDDSlab *slab)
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
  for (PetscInt d = 0; d < 3; d++) {
    config.grid.n[d]        = d ? plan->grid.n[plan->axes[d]] : sub.width;
    config.grid.periodic[d] = plan->grid.periodic[plan->axes[d]];
  }
  plan->current = config.grid;
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDSlab slab;
  PetscInt *start, *order, *planes;

  PetscFunctionBegin;
  PetscCall(PSTDDSortRows(plan, rows, &start, &order));
  PetscCall(PetscMalloc1(2 * plan->groups->ngroups, &planes));
  for (PetscInt round = 0; round < PSTDDRoundCount(plan->groups); round++) {
    const PetscInt s = PSTDDSubproblemOfRound(plan->groups, plan->groups->group, round);

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    PlanesOfRound(plan, round, planes);
    PetscCall(PSTDDFetchSlab(plan, rows, start, order, planes, &slab));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    if (s >= 0) PetscCall(Build(plan, s, &slab));
  }
  PetscCall(PetscFree(planes));
  PetscCall(PetscFree2(start, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
