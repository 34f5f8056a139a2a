/* Builds the subproblems in rounds, one for each group in a round, so that only two matrices are ever held beside the factors. */
#include "gridimpl.h"

/* With thin layers the PML looks so far outward that most of a slab is in the next. In 3D a slab is too large to keep while its subproblem is factored, unless that saves sending it again. */
static PetscBool KeepsSlabs(const PSTDDGridPlan *plan)
{
  return (PetscBool)((PSTDDGridDimension(&plan->grid) < 3 || plan->groups->size > plan->groups->ngroups) &&
                     plan->grid.n[plan->axes[0]] <= 2 * PSTDDPMLReach(plan) * plan->pieces[0]);
}

/* Moves each group on to the planes that it needs in a round: its subproblem's, those that its PML looks at, and the far sides of the last elements. */
static void NextPlanes(const PSTDDGridPlan *plan, PetscInt round, PSTDDWanted wanted[])
{
  for (PetscInt g = 0; g < plan->groups->ngroups; g++) {
    const PetscInt    s    = PSTDDSubproblemOfRound(plan->groups, g, round);
    const PSTDDWanted held = KeepsSlabs(plan) ? wanted[g] : (PSTDDWanted){0};
    PSTDDPlanes       sub  = {0};
    PetscInt          lo, hi;

    if (s >= 0) PSTDDDescribeSubproblem(plan, s, &sub);
    lo        = PetscMax(sub.seen[PSTDD_LOW] - 1, 0);
    hi        = s < 0 ? 0 : PetscMin(sub.seen[PSTDD_HIGH] + 2, plan->grid.n[plan->axes[0]]);
    wanted[g] = (PSTDDWanted){lo, hi, {lo, hi}};
    if (held.lo <= lo) wanted[g].fresh[0] = PetscClipInterval(held.hi, lo, hi);
    else if (held.hi >= hi) wanted[g].fresh[1] = PetscMin(held.lo, hi);
  }
}

/* Gives the sweep the ports and the matrix of subproblem s. Frees the slab, unless the next round needs it. */
static PetscErrorCode Build(PSTDDGridPlan *plan, PetscInt s, PetscBool last, PSTDDSlab *slab)
{
  PSTDDFactorConfig config = {
    .symmetric = plan->traits.symmetric, .method = PSTDDFactorMethod(plan->options), .precision = PSTDDFactorPrecision(plan->options)};
  PSTDDPlanes sub;
  PSTDDPort   port;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  PSTDDDescribeSubproblem(plan, s, &sub);
  for (PetscInt side = 0; side < 2; side++) {
    if (!sub.open[side]) continue;
    PetscCall(PSTDDAssemblePort(plan, s, side, slab, &port));
    PetscCall(PSTDDSweepSetPort(plan->sweep, s, side, port));
  }
  PetscCall(PSTDDAssembleSubproblem(plan, &sub, slab, &A));
  if (last || !KeepsSlabs(plan)) PetscCall(PetscFree(slab->a));
  PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
  config.grid.dof = plan->grid.dof;
  for (PetscInt d = 0; d < 3; d++) {
    config.grid.reach[d] = plan->grid.reach[plan->axes[d]];
    config.grid.rim[d]   = plan->grid.rim[plan->axes[d]];
    PetscCall(PetscArraycpy(config.grid.stagger[d], plan->grid.stagger[plan->axes[d]], PSTDD_MAX_DOF));
    config.grid.n[d]        = d ? plan->grid.n[plan->axes[d]] : sub.width;
    config.grid.periodic[d] = (PetscBool)(d && plan->grid.periodic[plan->axes[d]]);
  }
  if (config.grid.rim[0] && PSTDDIsWide(plan)) config.grid.rim[0] += (int)plan->pmlwidth; /* the PML may run on beyond an end */
  plan->current = config.grid;
  if (last && !plan->host->recursion) PSTDDReturnFreePages(); /* the memory is about to peak */
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDSlab    slab = {0};
  PSTDDWanted *wanted;
  PetscInt    *start, *order;

  PetscFunctionBegin;
  PetscCall(PSTDDStencilCreate(plan));
  PetscCall(PSTDDHaloCreate(plan));
  PetscCall(PSTDDSortRows(plan, rows, &start, &order));
  PetscCall(PetscCalloc1(plan->groups->ngroups, &wanted));
  for (PetscInt round = 0; round < PSTDDRoundCount(plan->groups); round++) {
    const PetscInt s = PSTDDSubproblemOfRound(plan->groups, plan->groups->group, round);

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    NextPlanes(plan, round, wanted);
    PetscCall(PSTDDFetchSlab(plan, rows, start, order, wanted, &slab));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    PetscCall(PSTDDShareError(PSTDDPlanComm(plan), s < 0 ? PETSC_SUCCESS : Build(plan, s, (PetscBool)(round == PSTDDRoundCount(plan->groups) - 1), &slab)));
  }
  PetscCall(PSTDDHaloDestroy(plan));
  PetscCall(PSTDDStencilDestroy(plan));
  PetscCall(PetscFree(slab.a));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscFree2(start, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
