/* The Krylov method on the cuts: alone, in blocks, recycled and pipelined. */
#include "meshes.h"
#include "zoo.h"

#define OWN    " -ksp_type pstdd"
#define SINGLE OWN " -pc_pstdd_solver frontal -pc_pstdd_precision single"
#define SIX    "-pc_pstdd_layers 6"

static const Spec rough = {
  .n = {110, 44}, .lens = PETSC_TRUE, .density = PETSC_TRUE, .freesurface = PETSC_TRUE, .obstacle = PETSC_TRUE, .dirichlet = SCALED_ROWS_AND_COLUMNS};

/* Point sources; but the second column is zero, the fourth equals the third, and the fifth is a tiny sum of the first and the third. */
static PetscErrorCode Sources(Mat A, PetscInt n, Mat *B)
{
  PetscInt m, N;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, N, n, NULL, B));
  for (PetscInt k = 0; k < n && !PetscGlobalRank; k++) {
    if (k != 1)
      PetscCall(MatSetValue(*B, N / 3 + (PetscInt)(HashOf(k == 3 || k == 4 ? 2 : (uint64_t)k) % (uint64_t)(N / 6)), k, k == 4 ? 1e-20 : 1, ADD_VALUES));
    if (k == 4) PetscCall(MatSetValue(*B, N / 3 + (PetscInt)(HashOf(0) % (uint64_t)(N / 6)), k, 2e-20 * PETSC_i, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every column has its own true residual, and is close to what a direct solver finds for it alone. */
static PetscErrorCode CheckColumns(Mat A, Mat B, Mat X, const char what[])
{
  PetscInt n;
  KSP      direct;
  Vec      b, x, y;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &n));
  PetscCall(MatCreateVecs(A, &y, NULL));
  PetscCall(CreateSolver(A, "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100", &direct));
  for (PetscInt k = 0; k < n; k++) {
    PetscReal residual = 1, error = 0;

    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVecRead(X, k, &x));
    PetscCall(MatMult(A, x, y));
    PetscCall(k == 1 ? VecNorm(x, NORM_2, &residual) : Distance(y, b, &residual));
    if (k != 1 && (k < 6 || k == n - 1)) {
      PetscCall(KSPSolve(direct, b, y));
      PetscCall(Distance(x, y, &error));
    }
    Check(residual <= (k == 1 ? 0 : 1.001e-6) && error < 3e-5, "%s: column %d has the residual %g and the error %g", what, (int)k, residual, error);
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &x));
  }
  PetscCall(KSPDestroy(&direct));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the applications for each right-hand side. */
static PetscErrorCode SolveMany(Mat A, const char options[], PetscInt n, PetscBool together, const char shown[], PetscReal *applications)
{
  KSPConvergedReason reason;
  PetscInt           count;
  KSP                ksp;
  Mat                B, X;
  Vec                b, x;

  PetscFunctionBegin;
  PetscCall(Sources(A, n, &B));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(CreateSolver(A, options, &ksp));
  if (together) PetscCall(KSPMatSolve(ksp, B, X));
  for (PetscInt k = 0; k < n && !together; k++) {
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVec(X, k, &x));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(MatDenseRestoreColumnVec(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
  }
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Check(reason > 0, "%s: %s", options, KSPConvergedReasons[reason]);
  PetscCall(CheckColumns(A, B, X, options));
  PetscCall(ExpectInView(ksp, shown));
  PetscCall(KSPPSTDDGetApplications(ksp, &count));
  PetscCall(PetscInfo(NULL, "%d applications for %d right-hand sides: %s\n", (int)count, (int)n, options));
  if (applications) *applications = (PetscReal)count / (PetscReal)n;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Many(void)
{
  PetscReal   blocked = 0, recycled = 0;
  PetscInt    alone = 0;
  MeshProblem mesh;
  Problem     p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, rough, &p));
  PetscCall(CountIterations(p.A, p.b, SIX TUNED, 40, "FGMRES", &alone));
  PetscCall(SolveMany(p.A, SIX SINGLE, 43, PETSC_TRUE, "at the cuts", &blocked));
  PetscCall(SolveMany(p.A, SIX SINGLE, 24, PETSC_FALSE, "at the cuts", &recycled));
  Check(blocked < 0.7 * (PetscReal)alone && recycled < 0.7 * (PetscReal)alone, "%g applications in a block and %g recycled, against %d", blocked, recycled,
        (int)alone);
  PetscCall(SolveMany(p.A, SIX OWN, 7, PETSC_TRUE, "at the cuts", NULL));
  PetscCall(SolveMany(p.A, SIX OWN " -pc_pstdd_solver frontal -ksp_pstdd_memory 0.25", 13, PETSC_TRUE, "at the cuts", NULL));
  PetscCall(SolveMany(p.A, SIX SINGLE " -pc_pstdd_blocks 2", 9, PETSC_TRUE, "iterates on all", NULL));
  PetscCall(SolveMany(p.A, SIX OWN " -pc_pstdd_transfer layer -pc_pstdd_solver frontal", 6, PETSC_FALSE, "iterates on all", NULL));
  PetscCall(SolveMany(p.A, "-pc_pstdd_layers 1" SINGLE, 6, PETSC_TRUE, "keeps 0 directions", NULL));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {80, 40}, .boundary = CAVITY}, &p));
  PetscCall(SolveMany(p.A, SIX SINGLE, 34, PETSC_TRUE, "at the cuts", NULL));
  PetscCall(ProblemDestroy(&p));
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{10, 3}, 4, BRICK, QUADRATIC, PINNED_ROWS_ONLY, .uneven = PETSC_TRUE}, &mesh));
  PetscCall(SolveMany(mesh.A, "-pc_pstdd_layers 5" SINGLE, 20, PETSC_TRUE, "at the cuts", NULL));
  PetscCall(MeshProblemDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever the system, the method needs about the iterations of unrestarted GMRES, or fewer. */
static PetscErrorCode Kinds(void)
{
  const struct {
    Spec        spec;
    const char *options;
  } kinds[] = {{{.n = {90, 50}, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE, .scale = 1e9}, SIX SINGLE},
               {{.n = {90, 50}, .dirichlet = PENALTY, .obstacle = PETSC_TRUE, .ordering = UNEVEN}, SIX SINGLE},
               {{.n = {90, 50}, .dirichlet = IDENTITY_ROWS, .stencil = Q1, .obstacle = PETSC_TRUE, .type = MATBAIJ}, SIX OWN},
               {{.n = {90, 40}, .boundary = CAVITY}, SIX SINGLE},
               {{.n = {30, 19, 19}, .lens = PETSC_TRUE, .ordering = ON_DMDA}, "-pc_pstdd_layers 3" SINGLE},
               {{.n = {90, 50}}, SIX OWN " -pc_pstdd_partition graph"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(kinds); k++) {
    PetscReal error[2] = {1, 1};
    PetscInt  gmres    = 0;
    Problem   p;
    KSP       ksp;
    char      options[256];

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, kinds[k].spec, &p));
    PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ksp_type fgmres", kinds[k].options));
    PetscCall(CountIterations(p.A, p.b, options, 100, options, &gmres));
    PetscCall(CreateSolver(p.A, kinds[k].options, &ksp));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, gmres + 2 + gmres / 5, kinds[k].options));
    PetscCall(ExpectInView(ksp, "at the cuts"));
    for (int transpose = 0; transpose < 2; transpose++) PetscCall(ErrorOfSolve(ksp, (PetscBool)transpose, p.b, &error[transpose]));
    Check(error[0] < 3e-5 && error[1] < 3e-5, "kind %zu is off by %g, and transposed by %g", k, error[0], error[1]);
    PetscCall(CheckAgainstDirect(ksp, p.b, options));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Changes(void)
{
  PetscInt first, again;
  Problem  p;
  KSP      ksp;
  PC       pc;
  Mat      P;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, rough, &p));
  PetscCall(CreateSolver(p.A, SIX OWN, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 30, "at first"));
  PetscCall(KSPGetIterationNumber(ksp, &first));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 3, "with the kept space"));
  for (int change = 0; change < 2; change++) {
    PetscCall(change ? PCPSTDDSetLayers(pc, 4) : MatShift(p.A, 0.01));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 30, "after a change"));
    PetscCall(KSPGetIterationNumber(ksp, &again));
    PetscCall(CountIterations(p.A, p.b, change ? "-pc_pstdd_layers 4" OWN : SIX OWN, 30, "afresh", &first));
    Check(again == first, "%d iterations after a change, and %d afresh", (int)again, (int)first);
  }
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatShift(p.A, 0.002));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 40, "with an old preconditioner"));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &P));
  PetscCall(MatShift(P, -0.004 * PETSC_i));
  PetscCall(KSPSetOperators(ksp, p.A, P));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 40, "with another Pmat"));
  PetscCall(KSPSetOperators(ksp, p.A, p.A));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 2, "with another preconditioner"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CountIterations(
    p.A, p.b, SIX OWN " -pstdd_sub_ksp_type gmres -pstdd_sub_pc_type ilu -pstdd_sub_pc_factor_levels 6 -pstdd_sub_ksp_rtol 0.05 -pc_pstdd_groups 6", 100,
    "inexact solves", NULL));
  PetscCall(MatDestroy(&P));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm that a monitor is given must be that of the solution that it can ask for, but for the equilibration. */
static PetscErrorCode Watch(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  PetscInt *calls = (PetscInt *)context;
  PetscReal actual;
  Vec       r;

  PetscFunctionBegin;
  Check(iteration == (*calls)++, "call %d is for iteration %d", (int)*calls, (int)iteration);
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &actual));
  Check(actual < 2 * norm && actual > norm / 3, "iteration %d reports %g, and has %g", (int)iteration, norm, actual);
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Manners(void)
{
  KSPConvergedReason reason;
  PetscInt           calls = 0, its;
  Problem            p;
  KSP                ksp;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, rough, &p));
  PetscCall(VecDuplicate(p.b, &x));
  for (int k = 0; k < 4; k++) {
    calls = 0;
    PetscCall(CreateSolver(p.A, k % 2 ? SIX OWN " -pc_pstdd_blocks 2 -pc_pstdd_advice false" : SIX OWN " -pc_pstdd_advice false", &ksp));
    PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, k < 2 ? 5 : 50));
    PetscCall(KSPMonitorSet(ksp, Watch, &calls, NULL));
    PetscCall(KSPSolve(ksp, p.b, x));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Check(calls == its + 1 && (k < 2 ? reason == KSP_DIVERGED_ITS && its == 5 : reason == KSP_CONVERGED_RTOL), "%s after %d iterations and %d calls",
          KSPConvergedReasons[reason], (int)its, (int)calls);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(CreateSolver(p.A, SIX OWN " -ksp_initial_guess_nonzero -pc_pstdd_advice false", &ksp));
  PetscCall(KSPSolve(ksp, p.b, x));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  Check(!its, "a solution took %d iterations", (int)its);
  PetscCall(KSPSetTolerances(ksp, 1e-20, 0, PETSC_DEFAULT, 400));
  PetscCall(KSPSolve(ksp, p.b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Check(reason == KSP_DIVERGED_BREAKDOWN, "a tolerance below the rounding gave %s", KSPConvergedReasons[reason]);
  PetscCall(VecSet(x, NAN));
  PetscCall(KSPSolve(ksp, p.b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Check(reason == KSP_DIVERGED_NANORINF, "a NaN gave %s", KSPConvergedReasons[reason]);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayersByCost(void)
{
  const char *options[] = {SINGLE, SINGLE " -pc_pstdd_expected_solves 500", SINGLE " -pc_pstdd_expected_solves 500 -pc_pstdd_memory_limit 0.1"};
  PetscInt    layers[3];
  PetscMPIInt size;
  Problem     p;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {500, 60}}, &p));
  for (size_t k = 0; k < COUNT(options); k++) {
    KSP ksp;
    PC  pc;

    PetscCall(CreateSolver(p.A, options[k], &ksp));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 5, options[k]));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCPSTDDGetLayers(pc, &layers[k]));
    PetscCall(KSPDestroy(&ksp));
  }
  Check(layers[0] == 8 && layers[1] == PetscMin(size, 2) && layers[2] == 8, "%d, %d and %d layers", (int)layers[0], (int)layers[1], (int)layers[2]);
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"many", "12345", Many}, {"kinds", "13", Kinds}, {"changes", "2", Changes}, {"manners", "2", Manners}, {"layers_by_cost", "13", LayersByCost}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
