/* How several examples end. */
#ifndef EXAMPLE_REPORT_H
#define EXAMPLE_REPORT_H

#include <petscksp.h>

/* Assembles the matrix, solves for a unit source in one row, and prints the true residual. */
static inline PetscErrorCode SolveAndReport(KSP ksp, Mat A, PetscInt row)
{
  PetscReal residual;
  PetscInt  iterations;
  Vec       u, b;

  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSetValue(b, row, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecScale(u, -1));
  PetscCall(MatMultAdd(A, u, b, b));
  PetscCall(VecNorm(b, NORM_2, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, residual %.1e\n", iterations, (double)residual));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(0);
}

#endif
