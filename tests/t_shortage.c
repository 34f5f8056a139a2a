/* When one rank runs out of memory, all ranks stop together, say why, and can go on afterwards. */
#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>
#include "zoo.h"

#define LARGE 100000 /* bytes, from which the C library gives freed blocks back */

static struct rlimit unlimited;

static PetscErrorCode LeaveOnly(double bytes)
{
  FILE *file     = fopen("/proc/self/statm", "r");
  char  text[64] = "";

  PetscFunctionBegin;
  Check(file && fgets(text, sizeof(text), file) && !fclose(file), "cannot read the size of the process");
  Check(!setrlimit(RLIMIT_AS, &(struct rlimit){strtoull(text, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE) + (rlim_t)bytes, unlimited.rlim_max}),
        "cannot set the limit");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with only so many more bytes for the last rank. */
static PetscErrorCode Starve(KSP ksp, Mat B, Mat X, double bytes, PetscBool *solved)
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscMPIInt        rank, size;
  PetscErrorCode     error;
  FILE              *before    = PETSC_STDERR;
  char               text[512] = "", culprit[48];
  const char        *message;
  int                outcome[2];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PETSC_STDERR = fmemopen(text, sizeof(text) - 1, "w");
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  if (rank == size - 1) PetscCall(LeaveOnly(bytes));
  error = KSPMatSolve(ksp, B, X);
  (void)setrlimit(RLIMIT_AS, &unlimited);
  PetscCall(PetscPopErrorHandler());
  (void)fclose(PETSC_STDERR);
  PETSC_STDERR = before;
  if (!error) PetscCall(KSPGetConvergedReason(ksp, &reason));
  outcome[0] = error ? -(int)error : (int)reason;
  outcome[1] = -outcome[0];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, outcome, 2, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Check(outcome[0] == -outcome[1], "with %g bytes the ranks ended with %d to %d", bytes, -outcome[1], outcome[0]);
  *solved = (PetscBool)(reason > 0);
  Check(*solved || error == PETSC_ERR_MEM || reason == KSP_DIVERGED_PC_FAILED, "with %g bytes the outcome is %d, \"%s\"", bytes, outcome[0], LastError);
  PetscCall(PetscSNPrintf(culprit, sizeof(culprit), "out of memory on rank %d", size - 1));
  message = error ? LastError : text;
  Check(rank || *solved || ((strstr(message, culprit) || strstr(message, "MB are left") || strstr(message, "MUMPS")) && strstr(message, "Use more ranks")),
        "with %g bytes the message is \"%s\"", bytes, message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the limit in steps of so many megabytes until it will do. Now and then a solver that has failed must work once there is memory again. */
static PetscErrorCode StarveInTurn(Spec spec, const char options[], PetscReal step)
{
  PetscBool solved = PETSC_FALSE;
  PetscReal error  = 1;
  PetscInt  k      = 0;
  Problem   p;
  Mat       B, X;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-step", &step, NULL));
  Check(!getrlimit(RLIMIT_AS, &unlimited) && mallopt(M_MMAP_THRESHOLD, LARGE), "cannot set the limits");
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &p));
  PetscCall(NoiseColumns(p.A, 16, 0, &B, &X));
  for (; !solved; k++) {
    KSP ksp;

    PetscCall(CreateSolver(p.A, options, &ksp));
    PetscCall(Starve(ksp, B, X, 1e6 * (4 + step * (PetscReal)k), &solved));
    if (k % 8 == 0) {
      PetscCall(MatShift(p.A, 1e-9));
      PetscCall(KSPMatSolve(ksp, B, X));
    }
    if (k % 8 == 0 || solved) PetscCall(ErrorOfColumns(p.A, PETSC_FALSE, B, X, &error));
    Check(error < 1e-4, "%s: after step %d a solve is off by %g", options, (int)k, error);
    PetscCall(KSPDestroy(&ksp));
  }
  Check(k > 10, "%s: only %d steps", options, (int)k);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %d steps\n", options, (int)k));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnGrid(void)
{
  return StarveInTurn((Spec){.n = {160, 100}, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE}, "-pc_pstdd_layers 4" OWN_HALF, 0.6);
}

static PetscErrorCode OnGraph(void)
{
  return StarveInTurn((Spec){.n = {160, 100}, .boundary = IMPEDANCE}, "-pc_pstdd_layers 2 -pc_pstdd_partition graph" OWN_HALF, 0.6);
}

/* A group of several ranks factors together. */
static PetscErrorCode InGroups(void)
{
  return StarveInTurn((Spec){.n = {160, 100}, .lens = PETSC_TRUE}, "-pc_pstdd_layers 2 -ksp_type pstdd", 1);
}

/* So does a team of the frontal solver, from its ordering on. */
static PetscErrorCode InTeams(void)
{
  return StarveInTurn((Spec){.n = {160, 100}, .boundary = IMPEDANCE}, "-pc_pstdd_layers 1 -pc_pstdd_partition graph" OWN_HALF, 1);
}

/* A random graph has no small separator, and leaves a front with more rows than the frontal solver can number. */
static PetscErrorCode LargeFront(void)
{
  const PetscInt     n = 76000, degree = 24;
  KSPConvergedReason reason;
  PetscInt           lo, hi;
  KSP                ksp;
  Mat                A;
  Vec                b;
  char               text[512];

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, degree + 1, NULL, degree + 1, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) {
    for (PetscInt k = 0; k < degree; k++) PetscCall(MatSetValue(A, r, (PetscInt)(HashOf((uint64_t)(r * degree + k)) % n), -1, ADD_VALUES));
    PetscCall(MatSetValue(A, r, r, PetscCMPLX(degree - 0.3, -0.1), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &b, NULL));
  PetscCall(VecSet(b, 1));
  PetscCall(CreateSolver(A, "-pc_pstdd_layers 1" OWN_HALF, &ksp));
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  PetscCall(SolveAndListen(ksp, b, &reason, text));
  PetscCall(PetscPopErrorHandler());
  Check(reason == KSP_DIVERGED_PC_FAILED && strstr(text, "rows is too large") && strstr(text, "-pc_pstdd_solver mumps"), "%s and \"%s\"",
        KSPConvergedReasons[reason], text);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"on_grid", "2", OnGrid}, {"on_graph", "2", OnGraph}, {"in_groups", "4", InGroups}, {"in_teams", "2", InTeams}, {"large_front", "1", LargeFront}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
