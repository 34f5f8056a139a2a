/* When one rank runs out of memory, all ranks stop together, say why, and can go on afterwards. */
#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>
#include "zoo.h"

#define LARGE 100000 /* bytes */

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
static PetscErrorCode (*reallocate)(size_t, int, const char[], const char[], void **);
static PetscInt      countdown;
static struct rlimit unlimited;

/* At one of the large allocations, leaves the process no more address space. That one is refused even if the heap has a gap for it. */
static PetscBool Refuses(size_t size)
{
  FILE *file;
  char  text[64] = "";

  if (size < LARGE || countdown-- != 0) return PETSC_FALSE;
  file = fopen("/proc/self/statm", "r");
  if (file && fgets(text, sizeof(text), file))
    (void)setrlimit(RLIMIT_AS, &(struct rlimit){strtoull(text, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE), unlimited.rlim_max});
  if (file) (void)fclose(file);
  return PETSC_TRUE;
}

static PetscErrorCode Allocate(size_t size, PetscBool clear, int line, const char function[], const char file[], void **memory)
{
  return Refuses(size) ? PETSC_ERR_MEM : allocate(size, clear, line, function, file, memory);
}

static PetscErrorCode Reallocate(size_t size, int line, const char function[], const char file[], void **memory)
{
  return Refuses(size) ? PETSC_ERR_MEM : reallocate(size, line, function, file, memory);
}

/* Solves with the last rank's memory ending at its k-th large allocation; *reached is false if there are not so many. */
static PetscErrorCode Starve(KSP ksp, Mat B, Mat X, PetscInt k, PetscBool *reached)
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscMPIInt        rank, size;
  PetscErrorCode     error;
  FILE              *before    = PETSC_STDERR;
  char               text[512] = "", culprit[48];
  int                outcome[3];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PETSC_STDERR = fmemopen(text, sizeof(text) - 1, "w");
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  countdown      = rank == size - 1 ? k : PETSC_MAX_INT;
  allocate       = PetscTrMalloc;
  reallocate     = PetscTrRealloc;
  PetscTrMalloc  = Allocate;
  PetscTrRealloc = Reallocate;
  error          = KSPMatSolve(ksp, B, X);
  PetscTrMalloc  = allocate;
  PetscTrRealloc = reallocate;
  (void)setrlimit(RLIMIT_AS, &unlimited);
  PetscCall(PetscPopErrorHandler());
  (void)fclose(PETSC_STDERR);
  PETSC_STDERR = before;

  if (!error) PetscCall(KSPGetConvergedReason(ksp, &reason));
  outcome[0] = error ? (int)error : (int)reason;
  outcome[1] = -outcome[0];
  outcome[2] = countdown < 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, outcome, 3, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  *reached = (PetscBool)outcome[2];
  Check(outcome[0] == -outcome[1], "allocation %d: the ranks ended with %d to %d", (int)k, -outcome[1], outcome[0]);
  Check(*reached ? error == PETSC_ERR_MEM || reason == KSP_DIVERGED_PC_FAILED : reason > 0, "allocation %d: the outcome is %d, \"%s\"", (int)k, outcome[0],
        LastError);
  PetscCall(PetscSNPrintf(culprit, sizeof(culprit), "out of memory on rank %d", size - 1));
  Check(rank || !*reached || (strstr(text, culprit) && strstr(text, "Use more ranks")), "allocation %d: the message is \"%s\"", (int)k, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every stride-th allocation; -stride 1 tries them all. Now and then the same solver must work once there is memory again. */
static PetscErrorCode StarveInTurn(Spec spec, const char options[], PetscInt stride)
{
  PetscBool reached = PETSC_TRUE, own;
  PetscReal error   = 1;
  PetscInt  k       = 0;
  Problem   p;
  Mat       B, X;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-stride", &stride, NULL));
  Check(!getrlimit(RLIMIT_AS, &unlimited) && mallopt(M_MMAP_THRESHOLD, LARGE), "cannot set the limits");
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &p));
  PetscCall(NoiseColumns(p.A, 2, 0, &B, &X));
  for (; reached; k += stride) {
    KSP ksp;

    PetscCall(CreateSolver(p.A, options, &ksp));
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPSTDD, &own));
    if (!own) PetscCall(KSPSetType(ksp, KSPPREONLY)); /* GMRES allocates its first vectors before the plugin is called */
    if (!own) PetscCall(KSPSetPCSide(ksp, PC_LEFT));
    PetscCall(Starve(ksp, B, X, k, &reached));
    if (own && k / stride % 8 == 3) {
      PetscCall(MatShift(p.A, 1e-9));
      PetscCall(KSPMatSolve(ksp, B, X));
      PetscCall(ErrorOfColumns(p.A, PETSC_FALSE, B, X, &error));
      Check(error < 1e-4, "%s: after allocation %d had failed, a solve is off by %g", options, (int)k, error);
    }
    PetscCall(KSPDestroy(&ksp));
  }
  Check(k > 20, "%s: only %d large allocations", options, (int)k);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: fewer than %d large allocations\n", options, (int)k));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnGrid(void)
{
  PetscFunctionBegin;
  PetscCall(StarveInTurn((Spec){.n = {200, 130}, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE}, "-pc_pstdd_layers 4" OWN_HALF, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnGraph(void)
{
  PetscFunctionBegin;
  PetscCall(StarveInTurn((Spec){.n = {200, 130}, .boundary = IMPEDANCE}, "-pc_pstdd_layers 2 -pc_pstdd_partition graph" OWN_HALF, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A group of several ranks factors together. */
static PetscErrorCode InGroups(void)
{
  PetscFunctionBegin;
  PetscCall(StarveInTurn((Spec){.n = {200, 130}, .lens = PETSC_TRUE}, "-pc_pstdd_layers 2", 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So does a team of the frontal solver, from its ordering on. */
static PetscErrorCode InTeams(void)
{
  PetscFunctionBegin;
  PetscCall(StarveInTurn((Spec){.n = {200, 130}, .boundary = IMPEDANCE}, "-pc_pstdd_layers 1 -pc_pstdd_partition graph" OWN_HALF, 4));
  PetscFunctionReturn(PETSC_SUCCESS);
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
