/* Builds the subproblems in rounds, one for each group in a round, so that only two matrices are ever held beside the factors. */
#include "pstddimpl.h"

#define EQUAL 1e-12 /* rows that differ by less, relative to their size, differ by the rounding of their assembly */

/* Groups work inwards from the ends of the axis: the two end subproblems, which are unlike the others, then fall in one round. */
static PetscInt SubproblemOfRound(const PC_PSTDD *pst, PetscInt group, PetscInt round)
{
  const PetscInt lo = PSTDDShareStart(pst->nsubs, pst->ngroups, group), hi = PSTDDShareStart(pst->nsubs, pst->ngroups, group + 1);

  if (round >= hi - lo) return -1;
  return 2 * group < pst->ngroups ? lo + round : hi - 1 - round;
}

/* The planes that each group needs in a round: its subproblem's, and those outside the absorbing zones that its PML looks at. */
static void PlanesOfRound(const PC_PSTDD *pst, PetscInt round, PetscInt planes[])
{
  const PetscInt *zone = pst->traits.zone[pst->axes[0]], n = pst->grid.n[pst->axes[0]], reach = PSTDDPMLReach(pst);

  for (PetscInt g = 0; g < pst->ngroups; g++) {
    const PetscInt  s   = SubproblemOfRound(pst, g, round);
    PSTDDSubproblem sub = {0};

    if (s >= 0) PSTDDDescribeSubproblem(pst, s, &sub);
    planes[2 * g]     = sub.open[PSTDD_LOW] ? PetscMin(sub.lo, PetscMax(sub.lo - reach, zone[PSTDD_LOW])) : sub.lo;
    planes[2 * g + 1] = sub.open[PSTDD_HIGH] ? PetscMax(sub.hi, PetscMin(sub.hi + reach, n - zone[PSTDD_HIGH])) : sub.hi;
  }
}

static PetscErrorCode AreEqual(Mat A, Mat B, int *equal)
{
  PetscInt lo, hi, M, N;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, NULL));
  PetscCall(MatGetSize(B, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  *equal = M == N;
  for (PetscInt r = lo; r < hi && *equal; r++) {
    const PetscInt    *i, *j;
    const PetscScalar *a, *b;
    PetscInt           m, n;
    PetscReal          difference = 0, size = 0;

    PetscCall(MatGetRow(A, r, &m, &i, &a));
    PetscCall(MatGetRow(B, r, &n, &j, &b));
    for (PetscInt k = 0; k < m && m == n; k++) {
      difference += i[k] == j[k] ? PSTDDMagnitude(a[k] - b[k]) : INFINITY;
      size += PSTDDMagnitude(a[k]);
    }
    *equal = m == n && difference <= EQUAL * size;
    PetscCall(MatRestoreRow(A, r, &m, &i, &a));
    PetscCall(MatRestoreRow(B, r, &n, &j, &b));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, equal, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSubproblems(PC_PSTDD *pst)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(pst->nlocal, &pst->sub, pst->nlocal, &pst->ksp));
  for (PetscInt k = 0; k < pst->nlocal; k++) {
    PSTDDSubproblem *sub = &pst->sub[k];

    PSTDDDescribeSubproblem(pst, pst->firstsub + k, sub);
    PetscCall(VecCreateMPIWithArray(pst->groupcomm, 1, sub->width * pst->ncolumns, PETSC_DETERMINE, NULL, &sub->g));
    PetscCall(VecCreateMPIWithArray(pst->groupcomm, 1, sub->width * pst->ncolumns, PETSC_DETERMINE, NULL, &sub->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives subproblem k its ports and its solver, which is the last one made (for the matrix *last) if the two are equal. Frees the slab. */
static PetscErrorCode SetUpSubproblem(PC pc, PetscInt k, PSTDDSlab *slab, Mat *last, KSP *lastksp)
{
  PC_PSTDD        *pst   = (PC_PSTDD *)pc->data;
  PSTDDSubproblem *sub   = &pst->sub[k];
  int              equal = 0;
  Mat              A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  for (PetscInt side = 0; side < 2; side++)
    if (sub->open[side]) PetscCall(PSTDDAssemblePort(pc, k, side, slab));
  PetscCall(PSTDDAssembleSubproblem(pc, sub, slab, &A));
  PetscCall(PetscFree(slab->a));
  if (*last) PetscCall(AreEqual(A, *last, &equal));
  PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
  if (equal || sub->borrowed) PetscCall(KSPDestroy(&pst->ksp[k]));
  sub->borrowed = (PetscBool)equal;
  if (equal) {
    PetscCall(PetscObjectReference((PetscObject)*lastksp));
    pst->ksp[k] = *lastksp;
    PetscCall(MatDestroy(&A));
  } else {
    PetscCall(MatDestroy(last));
    PetscCall(PSTDDSetUpSubsolver(pc, A, *lastksp, &pst->ksp[k]));
    *last    = A;
    *lastksp = pst->ksp[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSetUpSubproblems(PC pc, const PSTDDRows *rows)
{
  PC_PSTDD      *pst     = (PC_PSTDD *)pc->data;
  const PetscInt nrounds = (pst->nsubs + pst->ngroups - 1) / pst->ngroups;
  PSTDDSlab      slab;
  Mat            last    = NULL;
  KSP            lastksp = NULL;
  PetscInt      *start, *order, *planes;

  PetscFunctionBegin;
  if (!pst->sub) PetscCall(CreateSubproblems(pst));
  PetscCall(PSTDDSortRows(pc, rows, &start, &order));
  PetscCall(PetscMalloc1(2 * pst->ngroups, &planes));
  for (PetscInt round = 0; round < nrounds; round++) {
    const PetscInt s = SubproblemOfRound(pst, pst->group, round);

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    PlanesOfRound(pst, round, planes);
    PetscCall(PSTDDFetchSlab(pc, rows, start, order, planes, &slab));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    if (s >= 0) PetscCall(SetUpSubproblem(pc, s - pst->firstsub, &slab, &last, &lastksp));
  }
  PetscCall(MatDestroy(&last));
  PetscCall(PetscFree(planes));
  PetscCall(PetscFree2(start, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDestroySubproblems(PC pc)
{
  PC_PSTDD *pst = (PC_PSTDD *)pc->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; pst->sub && k < pst->nlocal; k++) {
    PSTDDSubproblem *sub = &pst->sub[k];

    for (PetscInt side = 0; side < 2; side++) {
      PetscCall(PetscFree(sub->port[side].chi));
      PetscCall(MatDestroy(&sub->port[side].commutator));
      PetscCall(VecDestroy(&sub->port[side].source));
    }
    PetscCall(VecDestroy(&sub->g));
    PetscCall(VecDestroy(&sub->u));
    PetscCall(KSPDestroy(&pst->ksp[k]));
  }
  PetscCall(PetscFree2(pst->sub, pst->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
