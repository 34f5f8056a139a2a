/*
  Looks for backward waves, whose energy runs against their phase along the sweep axis: a PML makes them grow.
  The stencil at a node is a matrix for each wave vector, and a wave exists where one of its eigenvalues changes sign. Going outward
  along the sweep axis, they should only ever turn positive.
*/
#include "gridimpl.h"

#define NNODES  9
#define NALONG  24
#define NACROSS 6   /* wave vectors on either side of zero */
#define RANGE   2.0 /* times the wave number along an axis */

static PSTDDNode SampleNode(const PSTDDGridPlan *plan, int k)
{
  PSTDDNode node = {{0}, 0};

  for (int d = 0; d < 3; d++) {
    const PetscInt *absorber = plan->traits.absorber[d];

    node.x[d] =
      (int)absorber[PSTDD_LOW] + (int)((0.5 + 0.3 * PSTDDNoise(3 * k + d)) * (PetscReal)(plan->grid.n[d] - absorber[PSTDD_LOW] - absorber[PSTDD_HIGH]));
  }
  return node;
}

/* Collects the rows at the sample nodes, each divided by its diagonal. `number` counts the couplings that occur. */
static PetscErrorCode Collect(const PSTDDGridPlan *plan, const PSTDDRows *rows, const int number[], PetscInt count, PetscComplex values[])
{
  const PSTDDGrid *grid = &plan->grid;
  PSTDDNode        nodes[NNODES];

  PetscFunctionBegin;
  for (int k = 0; k < NNODES; k++) nodes[k] = SampleNode(plan, k);
  for (PetscInt r = 0; r < rows->m; r++) {
    const PSTDDNode *here = &plan->node[r];

    for (int k = 0; k < NNODES; k++) {
      PetscComplex diagonal = 1;

      if (here->x[0] != nodes[k].x[0] || here->x[1] != nodes[k].x[1] || here->x[2] != nodes[k].x[2]) continue;
      PSTDD_FOR_ENTRIES (rows, r, c, a) {
        if (c == r && a != 0) diagonal = a;
      }
      PSTDD_FOR_ENTRIES (rows, r, c, a) {
        int step[3];

        if (a == 0) continue;
        for (int d = 0; d < 3; d++) step[d] = PSTDDStep(here->x[d], plan->node[c].x[d], grid->n[d], grid->periodic[d]);
        values[k * count + number[PSTDDCoupling(grid->dof, here->c, plan->node[c].c, step)]] = a / diagonal;
      }
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)(NNODES * count), MPIU_COMPLEX, MPIU_SUM, PSTDDPlanComm(plan)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node that absorbs may be in the application's PML, and so tells nothing of the medium. */
static PetscBool Absorbs(PetscInt count, const PetscComplex values[])
{
  PetscReal excess = 0;

  for (PetscInt k = 0; k < count; k++) excess += PetscAbsReal(cimag(values[k])) - 0.01 * PetscAbsReal(creal(values[k]));
  return (PetscBool)(excess > 0);
}

/* By Sylvester's law of inertia, there are as many negative eigenvalues as negative pivots. */
static int NegativeEigenvalues(PetscInt n, PetscComplex H[])
{
  int count = 0;

  for (PetscInt k = 0; k < n; k++) {
    count += creal(H[k * n + k]) < 0;
    for (PetscInt i = k + 1; i < n && H[k * n + k] != 0; i++)
      for (PetscInt j = k + 1; j < n; j++) H[i * n + j] -= H[i * n + k] * H[k * n + j] / H[k * n + k];
  }
  return count;
}

/* Finds the largest wave number along the sweep axis of a backward wave, as a share of the full one, at one node and for one transverse wave vector. */
static PetscReal Scan(const PSTDDGridPlan *plan, PetscInt count, const PetscInt coupling[], const PetscComplex values[], const PetscReal xi[3])
{
  const PetscInt  dof = plan->grid.dof, axis = plan->axes[0], cube = (PetscInt)PSTDD_NSTEPS * PSTDD_NSTEPS * PSTDD_NSTEPS;
  const PetscReal kh = plan->traits.kh[axis];
  PetscComplex    blocks[PSTDD_NSTEPS][PSTDD_MAX_DOF * PSTDD_MAX_DOF];
  const int       reach    = plan->grid.reach[axis];
  PetscReal       furthest = 0;
  int             before   = (int)dof;

  for (PetscInt k = 0; k < PSTDD_NSTEPS * dof * dof; k++) blocks[k % PSTDD_NSTEPS][k / PSTDD_NSTEPS] = 0;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt step[3] = {coupling[k] % PSTDD_NSTEPS, coupling[k] / PSTDD_NSTEPS % PSTDD_NSTEPS, coupling[k] % cube / PSTDD_NSTEPS / PSTDD_NSTEPS};
    PetscReal      phase   = 0;

    for (int d = 0; d < 3; d++) phase += xi[d] * (PetscReal)(step[d] - PSTDD_MAX_STEP);
    blocks[step[axis]][coupling[k] / cube] += creal(values[k]) * PetscExpComplex(PETSC_i * phase);
  }
  for (int j = 0; j < NALONG; j++) {
    const PetscReal    along = PetscMin(RANGE * kh, PETSC_PI) * j / NALONG;
    const PetscComplex z     = PetscExpComplex(PETSC_i * along);
    PetscComplex       H[PSTDD_MAX_DOF * PSTDD_MAX_DOF], power = 1;
    int                now;

    for (PetscInt k = 0; k < dof * dof; k++) H[k] = blocks[PSTDD_MAX_STEP][k];
    for (int step = 1; step <= reach; step++) {
      power *= z;
      for (PetscInt k = 0; k < dof * dof; k++) H[k] += blocks[PSTDD_MAX_STEP + step][k] * power + blocks[PSTDD_MAX_STEP - step][k] * conj(power);
    }
    now = NegativeEigenvalues(dof, H);
    if (now > before) furthest = along / kh;
    before = now;
  }
  return furthest;
}

/* How far along the sweep axis backward waves go, as a share of the wave number there, at a third of some nodes or more. */
PetscErrorCode PSTDDBackwardWaves(const PSTDDGridPlan *plan, const PSTDDRows *rows, PetscReal *backward)
{
  const PetscInt *axes = plan->axes, nused = PetscSqr(plan->grid.dof) * PSTDD_NSTEPS * PSTDD_NSTEPS * PSTDD_NSTEPS;
  const int       across[2]        = {plan->grid.n[axes[2]] > 1 ? NACROSS : 4 * NACROSS, plan->grid.n[axes[2]] > 1 ? NACROSS : 0};
  PetscReal       furthest[NNODES] = {0};
  PetscInt        count            = 0, *coupling;
  PetscComplex   *values;
  int            *number;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nused, &number, nused, &coupling));
  for (PetscInt k = 0; k < nused; k++) {
    number[k] = (int)count;
    if (plan->used[k]) coupling[count++] = k;
  }
  PetscCall(PetscCalloc1(NNODES * count + 1, &values));
  PetscCall(Collect(plan, rows, number, count, values));
  for (int k = 0; k < NNODES; k++) {
    if (Absorbs(count, values + k * count)) continue;
    for (int a = -across[0]; a <= across[0]; a++) {
      for (int b = -across[1]; b <= across[1]; b++) {
        PetscReal xi[3] = {0, 0, 0};

        xi[axes[1]] = PetscMin(RANGE * plan->traits.kh[axes[1]], PETSC_PI) * a / across[0];
        xi[axes[2]] = PetscMin(RANGE * plan->traits.kh[axes[2]], PETSC_PI) * b / NACROSS;
        furthest[k] = PetscMax(furthest[k], Scan(plan, count, coupling, values + k * count, xi));
      }
    }
  }
  PetscCall(PetscSortReal(NNODES, furthest));
  *backward = furthest[2 * NNODES / 3];
  PetscCall(PetscFree(values));
  PetscCall(PetscFree2(number, coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}
