/* Builds the subproblems in rounds, one for each group in a round, so that only two matrices are ever held beside the factors. */
#include "gridimpl.h"

/* The planes that a group needs in a round: its subproblem's, those that its PML looks at, and the far sides of the last elements. */
static PSTDDRange Needed(const PSTDDGridPlan *plan, PetscInt group, PetscInt round)
{
  const PetscInt s = round < 0 ? -1 : PSTDDSubproblemOfRound(plan->groups, group, round);
  PSTDDPlanes    sub;

  if (s < 0) return (PSTDDRange){0, 0};
  PSTDDDescribeSubproblem(plan, s, &sub);
  return (PSTDDRange){PetscMax(sub.seen[PSTDD_LOW] - 1, 0), PetscMin(sub.seen[PSTDD_HIGH] + 2, plan->grid.n[plan->axes[0]])};
}

/* The planes of one range that are not in another, which reaches beyond one of its ends or is empty. */
static PSTDDRange Without(PSTDDRange planes, PSTDDRange others)
{
  if (others.lo <= planes.lo) planes.lo = PetscClipInterval(others.hi, planes.lo, planes.hi);
  else if (others.hi >= planes.hi) planes.hi = PetscMin(others.lo, planes.hi);
  return planes;
}

/*
  The rows of one subproblem lie on few of the application's ranks, for which a whole group would wait. So groups of several ranks fetch
  all their planes in the first round. They drop them as their factors grow.
*/
static PetscBool FetchesAtOnce(const PSTDDGridPlan *plan)
{
  return (PetscBool)(plan->groups->size > plan->groups->ngroups);
}

static PetscBool IsNearPeak(const PSTDDGridPlan *plan, PetscInt round)
{
  return (PetscBool)(round >= PSTDDRoundCount(plan->groups) - 2 && !FetchesAtOnce(plan));
}

/* The planes that a group keeps for the rounds after this one. Those of a 3D grid are too large to hold while the last factors are made. */
static PSTDDRange Kept(const PSTDDGridPlan *plan, PetscInt group, PetscInt round)
{
  return round < 0 || (IsNearPeak(plan, round) && PSTDDGridDimension(&plan->grid) == 3) ? (PSTDDRange){0, 0} : Needed(plan, group, round + 1);
}

static PSTDDRange Wanted(const PSTDDGridPlan *plan, PetscInt group, PetscInt round)
{
  PSTDDRange planes = Needed(plan, group, round);

  if (!FetchesAtOnce(plan)) return Kept(plan, group, round - 1).hi ? Without(planes, Needed(plan, group, round - 1)) : planes;
  for (PSTDDRange later; (later = Needed(plan, group, ++round)).hi;) planes = (PSTDDRange){PetscMin(planes.lo, later.lo), PetscMax(planes.hi, later.hi)};
  return planes;
}

/* Gives the sweep the ports and the matrix of a round's subproblem s. */
static PetscErrorCode Build(PSTDDGridPlan *plan, PetscInt s, PetscInt round, PSTDDSlab *slab)
{
  const PSTDDRange  needed = Needed(plan, plan->groups->group, round);
  PSTDDFactorConfig config = {.symmetric = plan->traits.symmetric,
                              .method    = PSTDDFactorMethod(plan->options),
                              .precision = PSTDDFactorPrecision(plan->options),
                              .tolerance = PSTDDFactorTolerance(plan->options)};
  PSTDDPlanes       sub;
  PSTDDPort         port;
  Mat               A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  PSTDDDescribeSubproblem(plan, s, &sub);
  slab->lo = needed.lo;
  slab->hi = needed.hi;
  for (PetscInt side = 0; side < 2; side++) {
    if (!sub.open[side]) continue;
    PetscCall(PSTDDAssemblePort(plan, s, side, slab, &port));
    PetscCall(PSTDDSweepSetPort(plan->sweep, s, side, port));
  }
  PetscCall(PSTDDAssembleSubproblem(plan, &sub, slab, &A));
  PetscCall(PSTDDDropPlanes(slab, Without(needed, Kept(plan, plan->groups->group, round))));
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
  if (IsNearPeak(plan, round) && !plan->host->recursion) PSTDDReturnFreePages();
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildSubproblems(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  const PSTDDGroups *groups = plan->groups;
  PSTDDSlab          slab   = {0};
  PSTDDRange        *wanted;
  PetscInt          *start, *order;
  PetscErrorCode     error = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(PSTDDStencilCreate(plan));
  PetscCall(PSTDDHaloCreate(plan));
  PetscCall(PSTDDSortRows(plan, rows, &start, &order));
  slab.ncolumns = plan->ncolumns;
  slab.nslots   = plan->stencil.nslots;
  PetscCall(PetscCalloc2(groups->ngroups, &wanted, plan->grid.n[plan->axes[0]], &slab.plane));
  for (PetscInt round = 0; round < PSTDDRoundCount(groups); round++) {
    const PetscInt s = PSTDDSubproblemOfRound(groups, groups->group, round);

    if (!round || !FetchesAtOnce(plan)) {
      PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
      for (PetscInt g = 0; g < groups->ngroups; g++) wanted[g] = Wanted(plan, g, round);
      PetscCall(PSTDDFetchPlanes(plan, rows, start, order, wanted, &slab));
      PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    }
    if (!error && s >= 0) error = Build(plan, s, round, &slab);
    if (!FetchesAtOnce(plan) || round == PSTDDRoundCount(groups) - 1) PetscCall(PSTDDShareError(PSTDDPlanComm(plan), error));
  }
  PetscCall(PSTDDHaloDestroy(plan));
  PetscCall(PSTDDStencilDestroy(plan));
  PetscCall(PetscFree2(wanted, slab.plane));
  PetscCall(PetscFree2(start, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
