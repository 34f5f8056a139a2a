/* The problem of linked.c and shell.c: a point source on an nx by ny grid, by the 5-point stencil with impedance boundaries. */
#ifndef EXAMPLE_PROBLEM_H
#define EXAMPLE_PROBLEM_H

#include <petscksp.h>

/* Assembles it, solves it with ksp and prints the true residual. */
static inline PetscErrorCode SolveProblem(KSP ksp, PetscInt nx, PetscInt ny)
{
  const PetscReal kh = 0.6;
  PetscReal       residual;
  PetscInt        lo, hi, iterations;
  Mat             A;
  Vec             b, u, r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nx * ny, nx * ny, 5, NULL, 4, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  for (PetscInt row = lo; row < hi; row++) {
    const PetscInt i = row % nx, j = row / nx;
    const PetscInt columns[5] = {row, i > 0 ? row - 1 : -1, i < nx - 1 ? row + 1 : -1, j > 0 ? row - nx : -1, j < ny - 1 ? row + nx : -1};
    PetscScalar    values[5]  = {4 - kh * kh, -1, -1, -1, -1};

    for (PetscInt k = 1; k < 5; k++)
      if (columns[k] < 0) values[0] -= PetscExpComplex(PETSC_i * kh); /* the wave goes on beyond the boundary */
    PetscCall(MatSetValues(A, 1, &row, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSetValue(b, nx / 3 + ny / 2 * nx, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));

  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, residual %.1e\n", iterations, (double)residual));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

#endif
