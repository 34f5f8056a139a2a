/* Places the rows on the grid, and finds the shape of the stencil: how far it reaches, which axes wrap, and which components are staggered. */
#include "gridimpl.h"

#define FEW  0.05 /* a share of wide rows between these is that of elements of high order, whose rows differ from node to node */
#define MOST 0.6

#define LOW_ORDER "Check the grid (x is fastest), or pass a low-order Pmat in KSPSetOperators()"

/* Only a long enough axis may be periodic. On a shorter one, a coupling between the ends could as well come from a wide stencil, or from several unknowns of one node. */
void PSTDDAllowWraps(PSTDDGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++) grid->periodic[d] = (PetscBool)(grid->periodic[d] || grid->n[d] >= 5);
}

/* Notes a coupling, where grid->periodic says which axes may wrap. Returns whether it is short enough for a stencil. */
PetscBool PSTDDSurveyEntry(const PSTDDGrid *grid, const PSTDDNode *from, const PSTDDNode *to, PSTDDSurvey *survey, int step[3])
{
  for (int d = 0; d < 3; d++) {
    const int a = from->x[d], b = to->x[d];
    PetscInt  depth;

    step[d] = b - a;
    if (abs(step[d]) < 2) continue;
    step[d] = PSTDDStep(a, b, grid->n[d], grid->periodic[d]);
    if (abs(step[d]) > PSTDD_MAX_STEP) {
      survey->toolong = PetscMax(survey->toolong, abs(step[d]));
      return PETSC_FALSE;
    }
    survey->wraps[d] |= step[d] != b - a;
    depth                          = PetscMin(PetscMax(a, b), grid->n[d] - 1 - PetscMin(a, b));
    survey->depth[d][abs(step[d])] = PetscMax(survey->depth[d][abs(step[d])], depth);
  }
  return PETSC_TRUE;
}

/* Long couplings that stay at the ends, as one-sided differences do, make a rim and leave the reach alone. */
void PSTDDSurveyConclude(const PSTDDSurvey *survey, PSTDDGrid *grid)
{
  for (int d = 0; d < 3; d++) {
    grid->periodic[d] = (PetscBool)survey->wraps[d];
    grid->reach[d]    = 1;
    grid->rim[d]      = 0;
    for (int length = PSTDD_MAX_STEP; length > 1 && grid->reach[d] == 1; length--) {
      if (survey->depth[d][length] > (survey->wraps[d] ? 0 : 2 * length)) grid->reach[d] = length;
      else grid->rim[d] = (int)PetscMax(grid->rim[d], survey->depth[d][length]);
    }
  }
}

/* Without natural indices, the matrix is in the natural order. */
static PetscErrorCode Locate(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PetscInt *index;

  PetscFunctionBegin;
  if (!plan->node) PetscCall(PetscMalloc1(rows->m + rows->nghost, &plan->node));
  PetscCall(PetscMalloc1(rows->m + rows->nghost + 1, &index));
  for (PetscInt r = 0; r < rows->m; r++) index[r] = plan->natural ? plan->natural[r] : rows->start + r;
  PetscCall(PSTDDRowsShare(rows, MPIU_INT, index));
  for (PetscInt r = 0; r < rows->m + rows->nghost; r++) plan->node[r] = PSTDDNodeOf(&plan->grid, index[r]);
  PetscCall(PetscFree(index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes, for each pair of components, one bit if they are coupled downward along an axis, and another if upward. */
static void Sides(const PSTDDGridPlan *plan, int axis, int sides[PSTDD_MAX_DOF][PSTDD_MAX_DOF])
{
  const PetscInt dof = plan->grid.dof, cube = (PetscInt)PSTDD_NSTEPS * PSTDD_NSTEPS * PSTDD_NSTEPS, stride = PetscPowInt(PSTDD_NSTEPS, axis);

  for (PetscInt k = 0; k < dof * dof * cube; k++) {
    const PetscInt step = plan->used[k] ? k / stride % PSTDD_NSTEPS - PSTDD_MAX_STEP : 0;

    if (step) sides[k / cube / dof][k / cube % dof] |= 1 << (step > 0);
  }
}

/* Returns whether some component has a second derivative along the axis. Staggering counts only if it is all one way. */
static PetscBool FindStagger(PSTDDGridPlan *plan, int axis)
{
  PSTDDGrid *grid                                = &plan->grid;
  int        sides[PSTDD_MAX_DOF][PSTDD_MAX_DOF] = {{0}}, *stagger = grid->stagger[axis], way = 0, second = 0, any = 0;
  PetscBool  clean = (PetscBool)(grid->reach[axis] == 1 && !grid->rim[axis]);

  Sides(plan, axis, sides);
  for (PetscInt c = 0; c < grid->dof; c++) {
    int from = 0, to = 0;

    for (PetscInt other = 0; other < grid->dof; other++) {
      from |= sides[c][other];
      to |= sides[other][c];
    }
    stagger[c] = from == 2 && to == 1 ? 1 : (from == 1 && to == 2 ? -1 : 0);
    clean      = (PetscBool)(clean && stagger[c] * way >= 0);
    way += stagger[c];
    second |= sides[c][c];
    any |= from;
  }
  for (PetscInt c = 0; c < grid->dof && !clean; c++) stagger[c] = 0;
  return (PetscBool)(second || !any);
}

/* Marks the couplings that occur, and counts the rows of each component by their longest along each axis. */
static PetscErrorCode Measure(PSTDDGridPlan *plan, const PSTDDRows *rows, PSTDDSurvey *survey, PetscInt count[3][PSTDD_MAX_STEP + 1][PSTDD_MAX_DOF],
                              PetscInt culprit[PSTDD_MAX_STEP + 2])
{
  MPI_Comm         comm = PSTDDPlanComm(plan);
  const PetscInt   dof = plan->grid.dof, nused = dof * dof * PSTDD_NSTEPS * PSTDD_NSTEPS * PSTDD_NSTEPS;
  const PSTDDNode *node = plan->node;
  unsigned char   *used;

  PetscFunctionBegin;
  PetscCall(PetscFree(plan->used));
  PetscCall(PetscCalloc1(nused, &plan->used));
  used = plan->used;
  for (int length = 0; length < PSTDD_MAX_STEP + 2; length++) culprit[length] = PETSC_MAX_INT;
  for (PetscInt r = 0; r < rows->m && !survey->toolong; r++) {
    const PSTDDNode here       = node[r];
    int             longest[3] = {0, 0, 0};

    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      const PSTDDNode *there   = &node[c];
      int              step[3] = {there->x[0] - here.x[0], there->x[1] - here.x[1], there->x[2] - here.x[2]};

      if (PSTDDMagnitude(a) == 0) continue; /* explicit zeros may lie anywhere */
      if ((unsigned)(step[0] + 1) > 2 || (unsigned)(step[1] + 1) > 2 || (unsigned)(step[2] + 1) > 2) {
        if (!PSTDDSurveyEntry(&plan->grid, &node[r], there, survey, step)) continue;
        for (int d = 0; d < 3; d++) longest[d] = PetscMax(longest[d], abs(step[d]));
      }
      used[PSTDDCoupling(dof, here.c, there->c, step)] = 1;
    }
    for (int d = 0; d < 3; d++) {
      count[d][longest[d]][here.c]++;
      culprit[longest[d]] = PetscMin(culprit[longest[d]], rows->start + r);
    }
    if (survey->toolong) culprit[PSTDD_MAX_STEP + 1] = rows->start + r;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, survey, sizeof(*survey) / sizeof(PetscInt), MPIU_INT, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 3 * (PSTDD_MAX_STEP + 1) * PSTDD_MAX_DOF, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, culprit, PSTDD_MAX_STEP + 2, MPIU_INT, MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, plan->used, (PetscMPIInt)nused, MPI_UNSIGNED_CHAR, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver of a layer keeps the shape that it inherited. */
PetscErrorCode PSTDDPlaceRows(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  PSTDDGrid  *grid                                        = &plan->grid;
  PSTDDSurvey survey                                      = {0};
  PetscInt    count[3][PSTDD_MAX_STEP + 1][PSTDD_MAX_DOF] = {{{0}}}, culprit[PSTDD_MAX_STEP + 2], longest;

  PetscFunctionBegin;
  plan->mismatch->remedy = NULL;
  PetscCall(Locate(plan, rows));
  if (!plan->host->recursion) PSTDDAllowWraps(grid);
  PetscCall(Measure(plan, rows, &survey, count, culprit));
  if (plan->host->recursion) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDSurveyConclude(&survey, grid);
  longest = survey.toolong ? PSTDD_MAX_STEP + 1 : PetscMax(PetscMax(grid->reach[0], grid->reach[1]), grid->reach[2]);
  PSTDDExpectGrid(plan, longest <= PSTDD_MAX_REACH, LOW_ORDER,
                  "on the grid %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " from %s, row %" PetscInt_FMT " couples nodes more than %d apart",
                  grid->n[0], grid->n[1], grid->n[2], plan->gridsource, culprit[longest], PSTDD_MAX_REACH);
  for (int d = 0; d < 3; d++) {
    const PetscBool second = FindStagger(plan, d);
    PetscReal       share  = 0;

    for (PetscInt c = 0; c < grid->dof; c++) share = PetscMax(share, (PetscReal)(count[d][grid->reach[d]][c] * grid->dof) / (PetscReal)PSTDDGridSize(grid));
    PSTDDExpectGrid(plan, grid->reach[d] == 1 || share < FEW || share > MOST, LOW_ORDER,
                    "some rows, such as %" PetscInt_FMT ", reach further than their neighbours, as with elements of high order", culprit[grid->reach[d]]);
    PSTDDExpectGrid(plan, second, "Eliminate one of the fields", "no field has a second derivative along %s, as in a first-order system", PSTDDAxes[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
