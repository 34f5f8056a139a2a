/*
  An ordinary PETSc program, which knows of no plugin: a point source in a lens, by the 5-point stencil with a PML, on a DMDA.

    mpicc dmda.c $(pkg-config --cflags --libs pstdd) -lm -o dmda
    mpiexec -n 2 ./dmda -dll_append $(pkg-config --variable=plugin pstdd) -pc_type pstdd
*/
#include <petscdmda.h>
#include <petscksp.h>

/* The stretching at position x of n: a PML over the outer twelve cells. */
static PetscScalar Stretch(PetscReal x, PetscInt n)
{
  const PetscReal depth = PetscMax(PetscMax(12 - x, x - (PetscReal)(n - 13)), 0) / 12;

  return 1 + 4 * PETSC_i * depth * depth;
}

static PetscErrorCode Matrix(KSP ksp, Mat J, Mat A, void *context)
{
  DMDALocalInfo grid;
  DM            da;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal   x = (PetscReal)i, y = (PetscReal)j, r2 = PetscSqr(x / (PetscReal)grid.mx - 0.5) + PetscSqr(y / (PetscReal)grid.my - 0.5);
      const PetscReal   kh = 0.6 / (2 - PetscExpReal(-20 * r2));
      const PetscScalar sx = Stretch(x, grid.mx), sy = Stretch(y, grid.my);
      const MatStencil  nodes[5] = {{.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      PetscScalar       row[5]   = {-kh * kh * sx * sy, -sy / Stretch(x - 0.5, grid.mx), -sy / Stretch(x + 0.5, grid.mx), -sx / Stretch(y - 0.5, grid.my),
                                    -sx / Stretch(y + 0.5, grid.my)};

      for (PetscInt k = 1; k < 5; k++) {
        row[0] -= row[k];
        if (nodes[k].i >= 0 && nodes[k].j >= 0 && nodes[k].i < grid.mx && nodes[k].j < grid.my)
          PetscCall(MatSetValuesStencil(A, 1, nodes, 1, &nodes[k], &row[k], INSERT_VALUES));
      }
      PetscCall(MatSetValuesStencil(A, 1, nodes, 1, nodes, row, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DMDALocalInfo grid;
  PetscScalar **source;
  PetscReal     residual;
  PetscInt      iterations;
  DM            da;
  KSP           ksp;
  Mat           A;
  Vec           b, u, r;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 240, 160, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMCreateGlobalVector(da, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(DMDAVecGetArray(da, b, &source));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) source[j][i] = i == grid.mx / 4 && j == grid.my / 2;
  PetscCall(DMDAVecRestoreArray(da, b, &source));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetDM(ksp, da));
  PetscCall(KSPSetComputeOperators(ksp, Matrix, NULL));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatResidual(A, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, residual %.1e\n", iterations, (double)residual));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&r));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
