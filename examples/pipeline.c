/*
  Shows the pipeline on a machine with few cores: each solve of a subproblem also waits, for -wait seconds a right-hand side, as if it were large.

    mpiexec -n 16 --oversubscribe ./pipeline -pc_pstdd_groups 16    # and 2 ranks with 2 groups
*/
#include <pstdd.h>
#include "problem.h"

static PetscReal seconds = 0.005;

static PetscErrorCode SetUp(PC shell)
{
  PC  lu;
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &lu));
  PetscCall(PCGetOperators(shell, &A, NULL));
  PetscCall(PCSetOperators(lu, A, A));
  PetscFunctionReturn(0);
}

static PetscErrorCode Apply(PC shell, Vec x, Vec y)
{
  PC lu;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &lu));
  PetscCall(PCApply(lu, x, y));
  PetscCall(PetscSleep(seconds));
  PetscFunctionReturn(0);
}

static PetscErrorCode Destroy(PC shell)
{
  PC lu;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &lu));
  PetscCall(PCDestroy(&lu));
  PetscFunctionReturn(0);
}

static PetscErrorCode MakeSlow(KSP sub)
{
  PC shell, lu;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)sub), &lu));
  PetscCall(PCSetType(lu, PCREDUNDANT));
  PetscCall(KSPGetPC(sub, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, lu));
  PetscCall(PCShellSetSetUp(shell, SetUp));
  PetscCall(PCShellSetApply(shell, Apply));
  PetscCall(PCShellSetDestroy(shell, Destroy));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscInt nx = 128, ny = 6;
  PetscInt       nrhs = 128, lo, hi, n, applications;
  PetscLogDouble start;
  Mat            A, B, X;
  KSP            ksp, *sub;
  PC             pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-wait", &seconds, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-nrhs", &nrhs, NULL));
  PetscCall(AssembleProblem(nx, ny, &A));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, hi - lo, PETSC_DECIDE, nx * ny, nrhs, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPPSTDD));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(PCPSTDDSetLayers(pc, 16));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCPSTDDGetSubKSP(pc, &n, NULL, &sub));
  for (PetscInt k = 0; k < n; k++) PetscCall(MakeSlow(sub[k]));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  start = MPI_Wtime();
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(KSPPSTDDGetApplications(ksp, &applications));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " applications in %.3f s\n", applications, MPI_Wtime() - start));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(PetscFinalize());
  return 0;
}
