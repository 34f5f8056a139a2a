/* What PETSc, MPI and the BLAS may expect of a plugin that they host. */
#include <float.h>
#include <petsc/private/petscimpl.h>
#include "zoo.h"

#define FOUR    "-pc_pstdd_layers 4"
#define VISIBLE __attribute__((visibility("default")))

/* Stand-ins for the thread counts of MKL and BLIS, which the plugin finds as it would the real ones. */
static intptr_t threads[2] = {4, 6}, fewest[2] = {4, 6};

VISIBLE int      MKL_Get_Max_Threads(void);
VISIBLE void     MKL_Set_Num_Threads(int);
VISIBLE intptr_t bli_thread_get_num_threads(void);
VISIBLE void     bli_thread_set_num_threads(intptr_t);

int MKL_Get_Max_Threads(void)
{
  return (int)threads[0];
}

void MKL_Set_Num_Threads(int count)
{
  threads[0] = count;
  fewest[0]  = PetscMin(fewest[0], count);
}

intptr_t bli_thread_get_num_threads(void)
{
  return threads[1];
}

void bli_thread_set_num_threads(intptr_t count)
{
  threads[1] = count;
  fewest[1]  = PetscMin(fewest[1], count);
}

static PetscErrorCode Refuse(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  return PETSC_ERR_USER;
}

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);

static PetscErrorCode RefuseFactors(size_t size, PetscBool clear, int line, const char function[], const char file[], void **memory)
{
  return strstr(file, "frontal.c") ? PETSC_ERR_MEM : allocate(size, clear, line, function, file, memory);
}

static PetscErrorCode Machine(void)
{
  volatile double tiny = DBL_MIN;
  PetscErrorCode  code;
  Problem         p;
  KSP             ksp, *sub;
  PC              pc;
  Vec             x;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {60, 40}}, &p));
  PetscCall(VecDuplicate(p.b, &x));
  PetscCall(CreateSolver(p.A, FOUR " -pc_pstdd_solver frontal -pc_pstdd_advice false", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 5, "threads"));
  Check(fewest[0] == 1 && fewest[1] == 1, "the threads were not limited");
  PetscCall(PCPSTDDGetSubKSP(pc, NULL, NULL, &sub));
  PetscCall(KSPMonitorSet(sub[1], Refuse, NULL, NULL));
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  code = PCApply(pc, p.b, x);
  Check(code && threads[0] == 4 && threads[1] == 6, "the threads were not restored after an error");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(p.A, FOUR " -pc_pstdd_solver frontal", &ksp));
  allocate      = PetscTrMalloc;
  PetscTrMalloc = RefuseFactors;
  PetscCall(KSPSetUp(ksp));
  PetscTrMalloc = allocate;
  PetscCall(PetscPopErrorHandler());
  PetscCall(ExpectInView(ksp, "could not factor"));
  Check(tiny / 4 > 0 && threads[0] == 4, "subnormal numbers, or the threads, were not restored after an error");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix in two by two blocks, each rank's rows halved. */
static PetscErrorCode Nest(Mat A, Mat *B)
{
  PetscInt lo, hi;
  IS       half[2];
  Mat      blocks[4];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &lo, &hi));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, (hi - lo) / 2, lo, 1, &half[0]));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, hi - lo - (hi - lo) / 2, lo + (hi - lo) / 2, 1, &half[1]));
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(A, half[k / 2], half[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, half, 2, half, blocks, B));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&half[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixTypes(void)
{
  Problem p;
  Mat     B[6];

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {70, 40}}, &p));
  PetscCall(Nest(p.A, &B[0]));
  PetscCall(MatConvert(p.A, MATIS, MAT_INITIAL_MATRIX, &B[1]));
  PetscCall(MatConvert(p.A, MATSELL, MAT_INITIAL_MATRIX, &B[2]));
  PetscCall(MatCreateTranspose(p.A, &B[3]));
  PetscCall(MatCreateHermitianTranspose(p.A, &B[4]));
  PetscCall(MatConvert(p.A, MATBAIJ, MAT_INITIAL_MATRIX, &B[5]));
  for (size_t k = 0; k < COUNT(B); k++) {
    const char      *name = ((const char *[]){"nest", "is", "sell", "transposed", "adjoint", "baij"})[k];
    PetscObjectState states[2];
    KSP              ksp;

    PetscCall(CreateSolver(B[k], FOUR, &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(PetscObjectStateGet((PetscObject)B[k], &states[0]));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 4, name));
    PetscCall(PetscObjectStateGet((PetscObject)B[k], &states[1]));
    Check(states[0] == states[1], "%s was converted again during the solve", name);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(CountIterations(B[k], p.b, FOUR " -ksp_type pstdd", 4, name, NULL));
    PetscCall(CountIterations(B[k], p.b, "-pc_pstdd_layers 2 -pc_pstdd_partition graph", 15, "by the graph", NULL));
    PetscCall(MatDestroy(&B[k]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Subsolvers(void)
{
  const char *packages[] = {
    MATSOLVERPETSC,
    MATSOLVERMUMPS,
#if defined(PETSC_HAVE_SUITESPARSE)
    MATSOLVERUMFPACK,
    MATSOLVERKLU,
#endif
#if defined(PETSC_HAVE_SUPERLU)
    MATSOLVERSUPERLU,
#endif
  };
  Problem p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {70, 40}}, &p));
  for (size_t k = 0; k < COUNT(packages); k++) {
    char options[128];

    PetscCall(PetscSNPrintf(options, sizeof(options), FOUR " -pstdd_sub_pc_factor_mat_solver_type %s", packages[k]));
    PetscCall(CountIterations(p.A, p.b, options, 4, options, NULL));
  }
  PetscCall(CountIterations(p.A, p.b, FOUR " -pstdd_sub_ksp_monitor ascii:/dev/null -pstdd_sub_ksp_view_final_residual ascii:/dev/null", 4, "watched", NULL));
  PetscCall(
    CountIterations(p.A, p.b, FOUR " -pstdd_sub_mat_mumps_icntl_25 1 -pstdd_sub_mat_mumps_icntl_31 1 -pstdd_sub_mat_mumps_icntl_32 1", 4, "ICNTL", NULL));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Communicators(void)
{
  Problem  p;
  KSP      ksp;
  MPI_Comm next;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {100, 100}, .lens = PETSC_TRUE}, &p));
  PetscCall(CreateSolver(p.A, "-pc_pstdd_layers 34 -pc_pstdd_blocks 34 -pc_pstdd_pml_width 4", &ksp));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 10, "1156 blocks"));
  PetscCall(ExpectInView(ksp, "in 1156 distinct factors"));
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &next));
#if defined(OPEN_MPI) /* whose Fortran handles count the communicators */
  Check(MPI_Comm_c2f(next) < 600, "%d communicators are in use", (int)MPI_Comm_c2f(next));
#endif
  PetscCallMPI(MPI_Comm_free(&next));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve does at least two operations on each entry of the factors, of which PETSc counts four real ones. */
static PetscErrorCode Flops(void)
{
  PetscLogDouble flops[3], bytes;
  Problem        p;
  Vec            x;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {24, 24, 24}}, &p));
  PetscCall(VecDuplicate(p.b, &x));
  for (int k = 0; k < 2; k++) {
    KSP ksp;
    PC  pc;

    PetscCall(CreateSolver(p.A, k ? "-pc_pstdd_layers 1 -pc_pstdd_solver frontal" : "-pc_pstdd_layers 1", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PetscGetFlops(&flops[0]));
    PetscCall(PCSetUp(pc));
    PetscCall(PetscGetFlops(&flops[1]));
    PetscCall(PCApply(pc, p.b, x));
    PetscCall(PetscGetFlops(&flops[2]));
    PetscCall(PCPSTDDGetFactorMemory(pc, &bytes));
    Check(flops[2] - flops[1] > 8 * bytes / sizeof(PetscScalar) && flops[1] - flops[0] > 20 * (flops[2] - flops[1]),
          "%g flops were logged for factors of %g bytes, and %g for a solve", flops[1] - flops[0], bytes, flops[2] - flops[1]);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_GE(3, 24, 0)
static PetscErrorCode TransposedBlock(void)
{
  PetscReal distance = 1;
  Problem   p;
  KSP       ksp;
  PC        pc;
  Mat       X, Y;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {70, 40}, .dirichlet = IDENTITY_ROWS, .boundary = UNSYMMETRIC_PML}, &p));
  PetscCall(CreateSolver(p.A, FOUR " -pc_pstdd_blocks 2", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, p.m, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &X));
  PetscCall(MatSetRandom(X, NULL));
  PetscCall(MatDuplicate(X, MAT_DO_NOT_COPY_VALUES, &Y));
  PetscCall(PCMatApplyTranspose(pc, X, Y));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &x));
    PetscCall(MatDenseGetColumnVecRead(Y, k, &y));
    PetscCall(PCApplyTranspose(pc, x, p.b));
    PetscCall(Distance(y, p.b, &distance));
    Check(distance < 1e-10, "column %d is off by %g", (int)k, distance);
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(Y, k, &y));
  }
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"matrix_types", "13", MatrixTypes},
    {"subsolvers", "2", Subsolvers},
    {"communicators", "1", Communicators},
    {"flops", "1", Flops},
#if PETSC_VERSION_GE(3, 24, 0)
    {"transposed_block", "13", TransposedBlock},
#endif
    {"machine", "1", Machine}
  };

  return RunCases(argc, argv, COUNT(cases), cases);
}
