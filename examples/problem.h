/* The problem of linked.c, shell.c and pipeline.c: a point source on an nx by ny grid, by the 5-point stencil with impedance boundaries. */
#ifndef EXAMPLE_PROBLEM_H
#define EXAMPLE_PROBLEM_H

#include "report.h"

static inline PetscErrorCode AssembleProblem(PetscInt nx, PetscInt ny, Mat *matrix)
{
  const PetscReal kh = 0.6;
  PetscInt        lo, hi;
  Mat             A;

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
  *matrix = A;
  PetscFunctionReturn(0);
}

/* Solves it with ksp, and prints the true residual. */
static inline PetscErrorCode SolveProblem(KSP ksp, PetscInt nx, PetscInt ny)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(AssembleProblem(nx, ny, &A));
  PetscCall(SolveAndReport(ksp, A, nx / 3 + ny / 2 * nx));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

#endif
