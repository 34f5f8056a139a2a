/* The application's mass matrix: finds it, and holds it against the system. */
#include "graphimpl.h"

#define MISFIT 2.0 /* a mass that is off by more than this, either way, lacks a factor; true ones come within 15% */

/* The mass matrix, if there is one, with the phase of its entries. */
PetscErrorCode PSTDDFindMass(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PetscScalar *values;
  PetscInt           m, n;
  PetscReal          largest;
  Vec                diagonal;
  int                fits;

  PetscFunctionBegin;
  plan->massfactor = 1;
  plan->mass       = plan->host->mass;
  if (!plan->mass) PetscCall(PetscObjectQuery((PetscObject)plan->host->pc->pmat, PSTDD_MASS_KEY, (PetscObject *)&plan->mass));
  if (!plan->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDRequire(plan, ((PetscObject)plan->mass)->classid == MAT_CLASSID, PETSC_ERR_ARG_WRONG, "What is composed with the matrix as %s must be a Mat",
               PSTDD_MASS_KEY);
  PetscCall(MatGetLocalSize(plan->mass, &m, &n));
  fits = m == graph->m && n == graph->m;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, graph->comm));
  PSTDDRequire(plan, fits, PETSC_ERR_ARG_SIZ, "The mass matrix must have the sizes of the preconditioning matrix on every rank. Assemble both on one space");
  PetscCall(MatCreateVecs(plan->mass, NULL, &diagonal));
  PetscCall(MatGetDiagonal(plan->mass, diagonal));
  if (plan->host->rowweights) PetscCall(VecPointwiseMult(diagonal, diagonal, plan->host->rowweights));
  PetscCall(VecNorm(diagonal, NORM_1, &largest));
  PetscCall(VecGetArrayRead(diagonal, &values));
  PetscCall(PSTDDTypicalPhase(graph, values, &plan->massphase));
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(VecDestroy(&diagonal));
  PSTDDRequire(plan, largest > 0 && isfinite(largest), PETSC_ERR_ARG_WRONG,
               "The diagonal of the mass matrix is zero, or not finite. Assemble it before the set-up");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Compares the mass with the matrix on a field v that has no stiffness: a constant or, for edge elements, a gradient. `expected` has minus
  v times the matrix's product with v, and NaN where that says nothing. A mass that is far off, as one without its k^2, is scaled to fit.
*/
PetscErrorCode PSTDDWeighMass(PSTDDGraphPlan *plan, const PSTDDGraph *graph, const PetscReal v[], const PetscReal expected[])
{
  const PSTDDHost *host    = plan->host;
  PetscReal        sums[2] = {0, 0}, ratio;
  PetscScalar     *values;
  Vec              x, y;

  PetscFunctionBegin;
  if (!plan->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(plan->mass, &x, &y));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt r = 0; r < graph->m; r++) values[r] = graph->pinned[r] ? 0 : (v ? v[r] : 1);
  PetscCall(VecRestoreArray(x, &values));
  if (host->columnweights) PetscCall(VecPointwiseMult(x, x, host->columnweights));
  PetscCall(MatMult(plan->mass, x, y));
  if (host->rowweights) PetscCall(VecPointwiseMult(y, y, host->rowweights));
  PetscCall(VecGetArray(y, &values));
  for (PetscInt r = 0; r < graph->m; r++) {
    if (graph->pinned[r] || isnan(expected[r])) continue;
    sums[0] += v ? expected[r] : PetscAbsReal(expected[r]);
    sums[1] += v ? v[r] * PetscRealPart(values[r] * PetscConj(plan->massphase)) : PetscAbsScalar(values[r]);
  }
  PetscCall(VecRestoreArray(y, &values));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, graph->comm));
  ratio = sums[0] / sums[1];
  PetscCall(PetscInfo(host->pc, "The matrix has %g times the mass that was given\n", (double)ratio));
  if (sums[0] > 0 && sums[1] > 0 && (ratio > MISFIT || ratio < 1 / MISFIT)) plan->massfactor = ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}
