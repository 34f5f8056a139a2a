/*
  Links the library, and chooses the tuned configuration with the setters.

    mpicc linked.c $(pkg-config --cflags --libs pstdd) -lm -o linked && mpiexec -n 2 ./linked
*/
#include <pstdd.h>
#include "problem.h"

int main(int argc, char **argv)
{
  KSP ksp;
  PC  pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCPSTDDRegister());
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(PCPSTDDSetGrid(pc, 240, 160, 1));
  PetscCall(PCPSTDDSetLayers(pc, 6));
  PetscCall(PCPSTDDSetSolver(pc, PC_PSTDD_SOLVER_FRONTAL));
  PetscCall(PCPSTDDSetPrecision(pc, PC_PSTDD_PRECISION_SINGLE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveProblem(ksp, 240, 160));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscFinalize());
  return 0;
}
