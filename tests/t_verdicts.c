/* The converged reason tells the truth under every Krylov method, and the program finds its state as it left it. */
#include <petsc/private/petscimpl.h>
#include <signal.h>
#include "zoo.h"

#define FOUR "-pc_pstdd_layers 4 "

static const Spec lens = {.n = {70, 40}, .lens = PETSC_TRUE};

static const char *const methods[] = {"-ksp_pc_side left",
                                      "",
                                      "-ksp_type fgmres",
                                      "-ksp_type bcgs",
                                      "-ksp_type bcgs -ksp_pc_side left",
                                      "-ksp_type tfqmr -ksp_pc_side left",
                                      "-ksp_type cgs -ksp_pc_side left",
                                      "-ksp_type bicg -ksp_pc_side left",
                                      "-ksp_type lgmres -ksp_pc_side left",
                                      "-ksp_type gcr",
                                      "-ksp_type richardson -ksp_pc_side left",
                                      "-ksp_type pstdd",
                                      OWN_HALF};

static PetscErrorCode CreateWith(Mat A, const char options[], const char method[], KSP *ksp)
{
  char all[256];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), "%s %s", options, method));
  PetscCall(CreateSolver(A, all, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rigid walls and no mass leave the constants in the null space, and a point source is then inconsistent. */
static PetscErrorCode Singular(void)
{
  Problem p;
  Vec     sums, ones;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {48, 20}, .boundary = CAVITY}, &p));
  PetscCall(MatCreateVecs(p.A, &ones, &sums));
  PetscCall(VecSet(ones, -1));
  PetscCall(MatMult(p.A, ones, sums));
  PetscCall(MatDiagonalSet(p.A, sums, ADD_VALUES));
  for (size_t k = 0; k <= 2 * COUNT(methods); k++) {
    const char        *method = k / 2 < COUNT(methods) ? methods[k / 2] : "-ksp_type preonly -ksp_pc_side left";
    KSPConvergedReason reason;
    KSP                ksp;
    char               text[512];

    PetscCall(CreateWith(p.A, k % 2 ? FOUR "-ksp_max_it 60 -pc_pstdd_solver frontal" : "-pc_pstdd_layers 1 -ksp_max_it 60", method, &ksp));
    PetscCall(SolveAndListen(ksp, p.b, &reason, text));
    Check(reason < 0 && text[0], "%s, with %d layers: %s and \"%s\"", method, k % 2 ? 4 : 1, KSPConvergedReasons[reason], text);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&sums));
  PetscCall(VecDestroy(&ones));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Pmat with a huge diagonal in some rows hides their residuals from a method that preconditions from the left. */
static PetscErrorCode HiddenResidual(void)
{
  Problem p;
  Mat     P;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &p));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &P));
  if (!PetscGlobalRank) PetscCall(MatSetValue(P, 20 * 70 + 30, 20 * 70 + 30, 1e4, ADD_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  for (size_t k = 0; k < COUNT(methods); k++) {
    KSPConvergedReason reason;
    PetscReal          residual = 1;
    KSP                ksp;
    Vec                x, y;

    PetscCall(CreateWith(p.A, FOUR "-ksp_max_it 40 -pc_pstdd_advice false -pc_pstdd_solver frontal", methods[k], &ksp));
    PetscCall(KSPSetOperators(ksp, p.A, P));
    PetscCall(MatCreateVecs(p.A, &x, &y));
    PetscCall(KSPSolve(ksp, p.b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(MatMult(p.A, x, y));
    PetscCall(Distance(y, p.b, &residual));
    Check(reason > 0 ? residual <= 1e-4 : k > 0, "%s: %s with the true residual %g", methods[k], KSPConvergedReasons[reason], residual);
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&y));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&P));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSweep(void)
{
  const struct {
    Spec        spec;
    const char *options;
    PetscBool   warns;
  } cases[] = {{{.n = {70, 40}, .boundary = IMPEDANCE, .obstacle = PETSC_TRUE, .dirichlet = IDENTITY_ROWS}, FOUR, PETSC_TRUE},
               {lens, "-pc_pstdd_layers 1", PETSC_FALSE},
               {lens, FOUR "-pc_pstdd_advice false", PETSC_FALSE},
               {lens, "-pc_type ksp -ksp_type fgmres -ksp_pc_side right -ksp_ksp_type preonly -ksp_pc_type pstdd -ksp_pc_pstdd_layers 4", PETSC_FALSE}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases); k++) {
    Problem p;
    KSP     ksp;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, cases[k].spec, &p));
    PetscCall(CreateWith(p.A, "-ksp_type preonly -ksp_pc_side left", cases[k].options, &ksp));
    for (int again = 0; again < 2; again++) {
      KSPConvergedReason reason;
      char               text[512];

      PetscCall(SolveAndListen(ksp, p.b, &reason, text));
      Check(reason > 0 && (cases[k].warns && !again ? strstr(text, "ksp_type pstdd") && !strchr(text, '\n')[1] : !text[0]), "%s gave %s and \"%s\"",
            cases[k].options, KSPConvergedReasons[reason], text);
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every kind of solve reports it, and works again as soon as the matrix is mended in place. */
static PetscErrorCode FailedFactorisation(void)
{
  const PetscInt row = 25 * 70 + 55;
  Problem        p;
  Mat            A, B, X;
  Vec            x;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &p));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &A));
  PetscCall(MatSetOption(A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(NoiseColumns(A, 3, 0, &B, &X));
  PetscCall(VecDuplicate(p.b, &x));
  for (size_t k = 0; k < COUNT(methods) + 3; k++) {
    const char *const others[] = {"-ksp_type preonly -ksp_pc_side left", "-ksp_type richardson -ksp_pc_side left -ksp_norm_type none -ksp_max_it 2",
                                  "-ksp_type pstdd -ksp_norm_type none -ksp_max_it 12"};
    const char       *method   = k < COUNT(methods) ? methods[k] : others[k - COUNT(methods)];
    KSP               ksp;

    PetscCall(CreateWith(A, FOUR "-pc_pstdd_solver frontal", method, &ksp));
    for (int kind = 0; kind < 6; kind++) {
      KSPConvergedReason reason;
      PetscInt           its;

      if (kind == 4 && k == COUNT(methods)) continue; /* where PETSc raises an error, as it does with LU */
      if (kind % 2) PetscCall(MatCopy(p.A, A, SAME_NONZERO_PATTERN));
      else PetscCall(MatZeroRows(A, 1, &row, 0, NULL, NULL));
      PetscCall(kind < 4 ? (kind < 2 ? KSPSolve : KSPSolveTranspose)(ksp, p.b, x) : KSPMatSolve(ksp, B, X));
      PetscCall(KSPGetConvergedReason(ksp, &reason));
      PetscCall(KSPGetIterationNumber(ksp, &its));
      Check(kind % 2 ? reason > 0 : reason == KSP_DIVERGED_PC_FAILED && !its, "%s, solve %d: %s after %d iterations", method, kind, KSPConvergedReasons[reason],
            (int)its);
    }
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NaNInABlock(void)
{
  const char *const options[] = {OWN_HALF, "-ksp_type pstdd -ksp_matsolve_batch_size 2", "-ksp_type pstdd -ksp_diagonal_scale -ksp_diagonal_scale_fix"};
  Problem           p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &p));
  for (PetscInt k = 0; k < 3 * (PetscInt)COUNT(options); k++) {
    KSPConvergedReason reason;
    PetscInt           its;
    KSP                ksp;
    Mat                B, X;

    PetscCall(NoiseColumns(p.A, 6, 0, &B, &X));
    PetscCall(MatSetValue(B, 5, k % 3 * 5 / 2, NAN, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
    PetscCall(CreateWith(p.A, FOUR "-pc_pstdd_advice false", options[k / 3], &ksp));
    PetscCall(KSPMatSolve(ksp, B, X));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    Check(reason == KSP_DIVERGED_NANORINF && (!its || (k > 3 && k != 6)), "%s: %s after %d iterations", options[k / 3], KSPConvergedReasons[reason], (int)its);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&B));
    PetscCall(MatDestroy(&X));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtThree(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  PetscInt *calls = (PetscInt *)context;

  PetscFunctionBegin;
  Check(iteration == (*calls)++, "call %d is for iteration %d", (int)*calls, (int)iteration);
  *reason = iteration == 3 ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTest(void)
{
  const char *const options[] = {"-ksp_type pstdd", OWN_HALF " -pc_pstdd_transfer layer", "-ksp_type fgmres", "-ksp_pc_side left"};
  Problem           p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &p));
  for (size_t k = 0; k < COUNT(options); k++) {
    KSPConvergedReason reason;
    PetscInt           calls = 0, its;
    KSP                ksp;
    char               text[512];

    PetscCall(CreateWith(p.A, "-pc_pstdd_layers 8 -pc_pstdd_pml_width 1 -ksp_rtol 1e-10", options[k], &ksp));
    PetscCall(KSPSetConvergenceTest(ksp, StopAtThree, &calls, NULL));
    PetscCall(SolveAndListen(ksp, p.b, &reason, text));
    PetscCall(KSPGetIterationNumber(ksp, &its));
    Check(reason == KSP_CONVERGED_ITS && its == 3 && calls == 4, "%s: %s after %d iterations and %d calls", options[k], KSPConvergedReasons[reason], (int)its,
          (int)calls);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vectors with a block size for a field split, and nested ones. */
static PetscErrorCode OwnVectors(void)
{
  Problem p, q;
  KSP     ksp;
  Mat     A, B, X;
  Vec     b;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {16, 12}, .boundary = IMPEDANCE}, &p));
  PetscCall(MatSetBlockSize(p.A, 2));
  PetscCall(MatShift(p.A, 6));
  PetscCall(MatCreateVecs(p.A, &b, NULL));
  PetscCall(FillNoise(b, 1));
  PetscCall(CreateSolver(p.A, "-ksp_type pstdd -pc_type fieldsplit -pc_fieldsplit_type additive", &ksp));
  PetscCall(SolveAndCheck(ksp, b, 1e-6, 20, "a field split"));
  PetscCall(NoiseColumns(p.A, 3, 5, &B, &X));
  PetscCall(KSPMatSolve(ksp, B, X));
  {
    PetscReal error = 1;

    PetscCall(ErrorOfColumns(p.A, PETSC_FALSE, B, X, &error));
    Check(error < 1e-5, "a block under a field split is off by %g", error);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(ProblemDestroy(&p));

  PetscCall(ProblemCreate(PETSC_COMM_WORLD, lens, &q));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &q.A, &A));
  PetscCall(MatNestSetVecType(A, VECNEST));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 1, NULL, &q.b, &b));
  for (int k = 0; k < 3; k++) {
    PetscCall(CreateWith(A, FOUR, (const char *[]){OWN_HALF, "", "-ksp_pc_side left -ksp_rtol 1e-8"}[k], &ksp));
    PetscCall(SolveAndCheck(ksp, b, 1e-6, 12, "nested vectors"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option of MUMPS's must not switch off the check of the frontal solver, which cannot pivot round this matrix's zero diagonal. */
static PetscErrorCode LowRankOption(void)
{
  Problem p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {40, 40}, .ppw = PETSC_PI, .boundary = IMPEDANCE}, &p));
  PetscCall(MatShift(p.A, 1e-12));
  PetscCall(CountIterations(p.A, p.b, "-pc_pstdd_layers 1 -pc_pstdd_solver frontal -pstdd_sub_mat_mumps_icntl_35 2 -ksp_type preonly -ksp_pc_side left", 1,
                            "low rank", NULL));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Handle(int number)
{
}

static PetscErrorCode ProgramsState(void)
{
  const char *const options[] = {"-pc_pstdd_partition graph", "-pc_pstdd_partition graph" OWN_HALF, "-pstdd_sub_mat_mumps_icntl_7 4", "-ksp_pc_side left"};
  struct sigaction  ours      = {.sa_handler = Handle, .sa_flags = SA_RESTART | SA_ONSTACK}, theirs, now;
  Problem           p;
  Mat               copy;
  Vec               b;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {70, 40}, .boundary = UNSYMMETRIC_PML, .dirichlet = PENALTY}, &p));
  PetscCall(VecShift(p.b, 1e-3));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &copy));
  PetscCall(VecDuplicate(p.b, &b));
  PetscCall(VecCopy(p.b, b));
  Check(!sigaction(SIGTERM, &ours, &theirs) && !sigaction(SIGTERM, NULL, &ours), "no handler");
  for (unsigned k = 0; k < COUNT(options); k++) {
    PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **) = PetscTrMalloc;
    PetscObjectState states[2];
    PetscBool        same[2];
    KSP              ksp;
    char            *database[2];
    int              expected;

    PetscCall(CreateWith(p.A, FOUR, options[k], &ksp));
    PetscCall(PetscOptionsGetAll(NULL, &database[0]));
    PetscCall(PetscObjectStateGet((PetscObject)p.A, &states[0]));
    srand(k + 7);
    (void)rand();
    expected = rand();
    srand(k + 7);
    (void)rand();
    PetscCall(SolveAndCheck(ksp, p.b, 1e-4, 40, options[k]));
    Check(expected == rand(), "%s: the program's rand() has changed", options[k]);
    Check(!sigaction(SIGTERM, NULL, &now) && now.sa_handler == Handle && now.sa_flags == ours.sa_flags, "%s: the handler has changed", options[k]);
    PetscCall(PetscOptionsGetAll(NULL, &database[1]));
    PetscCall(PetscObjectStateGet((PetscObject)p.A, &states[1]));
    PetscCall(MatEqual(p.A, copy, &same[0]));
    PetscCall(VecEqual(p.b, b, &same[1]));
    Check(!strcmp(database[0], database[1]) && allocate == PetscTrMalloc, "%s: the options, or the allocator, have changed", options[k]);
    Check(same[0] && same[1] && states[0] == states[1], "%s: the system has changed", options[k]);
    PetscCall(PetscFree(database[0]));
    PetscCall(PetscFree(database[1]));
    PetscCall(KSPDestroy(&ksp));
  }
  Check(!sigaction(SIGTERM, &theirs, NULL), "no handler");
  PetscCall(MatDestroy(&copy));
  PetscCall(VecDestroy(&b));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"singular", "12", Singular},           {"hidden_residual", "2", HiddenResidual},
                        {"one_sweep", "2", OneSweep},           {"failed_factorisation", "2", FailedFactorisation},
                        {"nan_in_a_block", "2", NaNInABlock},   {"own_test", "2", OwnTest},
                        {"own_vectors", "12", OwnVectors},      {"low_rank_option", "1", LowRankOption},
                        {"programs_state", "13", ProgramsState}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
