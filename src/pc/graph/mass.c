/* The application's mass matrix: finds it, and holds it against the system. */
#include "../../sys/fold.h"
#include "graphimpl.h"

#define MISFIT 2.0 /* a mass that is off by more than this, either way, lacks a factor; true ones come within 15% */

/* The mass matrix, if there is one, with the phase of its entries. */
PetscErrorCode PSTDDFindMass(PSTDDGraphPlan *plan, const PSTDDGraph *graph)
{
  const PSTDDHost *host = plan->host;
  PetscComplex    *values;
  PetscInt         m, n;
  PetscReal        largest;
  Vec              diagonal;
  int              fits;

  PetscFunctionBegin;
  plan->massfactor = 1;
  plan->mass       = host->matrix == host->pc->pmat ? host->mass : NULL; /* a folded matrix comes with the folded mass */
  if (!plan->mass) PetscCall(PetscObjectQuery((PetscObject)host->matrix, PSTDD_MASS_KEY, (PetscObject *)&plan->mass));
  if (!plan->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDRequire(plan, ((PetscObject)plan->mass)->classid == MAT_CLASSID, PETSC_ERR_ARG_WRONG, "What is composed with the matrix as %s must be a Mat",
               PSTDD_MASS_KEY);
  PetscCall(MatGetLocalSize(plan->mass, &m, &n));
  fits = m == PSTDD_PARTS * graph->m && n == m && PSTDDUnpairedFold(plan->mass).kind == PSTDD_AS_IS;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, graph->comm));
  PSTDDRequire(plan, fits, PETSC_ERR_ARG_SIZ, "The mass matrix must have the sizes of the preconditioning matrix on every rank. Assemble both on one space");
  PetscCall(MatCreateVecs(plan->mass, NULL, &diagonal));
  PetscCall(MatGetDiagonal(plan->mass, diagonal));
  PetscCall(VecGetArray(diagonal, (PetscScalar **)&values));
  for (PetscInt r = 0; r < graph->m && host->rowweights; r++) values[r] *= host->rowweights[r];
  PetscCall(PSTDDTypicalPhase(graph, values, &plan->massphase));
  PetscCall(VecRestoreArray(diagonal, (PetscScalar **)&values));
  PetscCall(VecNorm(diagonal, NORM_1, &largest));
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
  PetscComplex    *values;
  Vec              x, y;

  PetscFunctionBegin;
  if (!plan->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(plan->mass, &x, &y));
  PetscCall(VecGetArray(x, (PetscScalar **)&values));
  for (PetscInt r = 0; r < graph->m; r++) values[r] = graph->pinned[r] ? 0 : (v ? v[r] : 1) * (host->columnweights ? host->columnweights[r] : 1);
  PetscCall(VecRestoreArray(x, (PetscScalar **)&values));
  PetscCall(MatMult(plan->mass, x, y));
  PetscCall(VecGetArray(y, (PetscScalar **)&values));
  for (PetscInt r = 0; r < graph->m; r++) {
    if (graph->pinned[r] || isnan(expected[r])) continue;
    if (host->rowweights) values[r] *= host->rowweights[r];
    sums[0] += v ? expected[r] : PetscAbsReal(expected[r]);
    sums[1] += v ? v[r] * creal(values[r] * conj(plan->massphase)) : cabs(values[r]);
  }
  PetscCall(VecRestoreArray(y, (PetscScalar **)&values));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, graph->comm));
  ratio = sums[0] / sums[1];
  PetscCall(PetscInfo(host->pc, "The matrix has %g times the mass that was given\n", (double)ratio));
  if (sums[0] > 0 && sums[1] > 0 && (ratio > MISFIT || ratio < 1 / MISFIT)) plan->massfactor = ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}
