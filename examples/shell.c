/*
  Sets the method up inside the application's PCSHELL.

    mpicc shell.c $(pkg-config --cflags --libs pstdd) -lm -o shell && mpiexec -n 2 ./shell
*/
#include <pstdd.h>
#include "problem.h"

int main(int argc, char **argv)
{
  KSP ksp;
  PC  shell, inner;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPGetPC(ksp, &shell));
  PetscCall(PCPSTDDAttachToShell(shell, &inner));
  PetscCall(PCPSTDDSetLayers(inner, 4));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveProblem(ksp, 200, 120));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscFinalize());
  return 0;
}
