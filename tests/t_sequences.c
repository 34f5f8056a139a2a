/*
  Draws a solver, and a sequence of the calls that a program may make on it: solves of every kind, between changes of the matrix and of the
  settings. Each solution is compared with a direct solver's. -seed and -draws choose other sequences, and more.
*/
#include "zoo.h"

#define STEPS 12

typedef enum {
  SOLVE,
  SOLVE_TRANSPOSE,
  SOLVE_BLOCK,
  SOLVE_BLOCK_TRANSPOSE,
  CHANGE_IN_PLACE,
  NEW_MATRIX,
  TOGGLE_REUSE,
  TOGGLE_TEST,
  TOGGLE_GUESS,
  NEW_LAYERS,
  NCALLS
} Call;

typedef struct {
  uint64_t  state;
  Spec      spec;
  PetscBool nested, scaled, reuse, owntest, guess;
  Mat       inner, A; /* the KSP's operator is the matrix itself, or a nest round it */
  Mat       truth;    /* a copy that the KSP never sees */
  KSP       ksp;
  PetscReal first; /* norm that the own test has seen */
  char      story[1024];
} Program;

static PetscInt Draw(Program *program, PetscInt n)
{
  return (PetscInt)(HashOf(program->state++) % (uint64_t)n);
}

static void Tell(Program *program, const char text[])
{
  (void)PetscStrlcat(program->story, text, sizeof(program->story));
}

/* Symmetric; with scaled rows, which weights make symmetric again; or with a drift that none does. */
static PetscErrorCode DrawMatrix(Program *program, Mat *A)
{
  const PetscInt kind = Draw(program, 3);
  PetscInt       lo, hi;
  Problem        p;

  PetscFunctionBegin;
  program->spec.ppw = 10 + 0.05 * (PetscReal)Draw(program, 4);
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, program->spec, &p));
  PetscCall(MatGetOwnershipRange(p.A, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) {
    if (kind == 2 && r % program->spec.n[0]) PetscCall(MatSetValue(p.A, r, r - 1, 0.01 * (PetscReal)(r % 7), ADD_VALUES));
    if (kind == 2 && r % program->spec.n[0]) PetscCall(MatSetValue(p.A, r, r, -0.01 * (PetscReal)(r % 7), ADD_VALUES));
    PetscCall(VecSetValue(p.b, r, kind == 1 && r % program->spec.n[0] > 20 ? 1.3 : 1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(p.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p.A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(p.b));
  PetscCall(VecAssemblyEnd(p.b));
  PetscCall(MatDiagonalScale(p.A, p.b, NULL));
  Tell(program, (const char *[]){"(symmetric) ", "(scaled) ", "(drift) "}[kind]);
  PetscCall(MatDestroy(&program->truth));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &program->truth));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewOperator(Program *program)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&program->inner));
  PetscCall(MatDestroy(&program->A));
  PetscCall(DrawMatrix(program, &program->inner));
  if (program->nested) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &program->inner, &program->A));
  else {
    PetscCall(PetscObjectReference((PetscObject)program->inner));
    program->A = program->inner;
  }
  if (program->ksp) PetscCall(KSPSetOperators(program->ksp, program->A, program->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTest(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Program *program = (Program *)context;

  if (!iteration) program->first = norm;
  *reason = norm <= 1e-9 * program->first ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

static PetscErrorCode ToggleTest(Program *program)
{
  void *context;

  PetscFunctionBegin;
  program->owntest = (PetscBool)!program->owntest;
  if (program->owntest) PetscCall(KSPSetConvergenceTest(program->ksp, OwnTest, program, NULL));
  else {
    PetscCall(KSPConvergedDefaultCreate(&context));
    PetscCall(KSPSetConvergenceTest(program->ksp, KSPConvergedDefault, context, KSPConvergedDefaultDestroy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diagonal scaling writes to the right-hand side, so a vector gets a copy. */
static PetscErrorCode SolveFirstColumn(const Program *program, PetscBool transpose, Mat B, Mat X)
{
  Vec column, b, x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(program->A, &x, &b));
  PetscCall(MatGetColumnVector(B, b, 0));
  PetscCall(MatGetColumnVector(X, x, 0));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(program->ksp, b, x));
  PetscCall(MatDenseGetColumnVecWrite(X, 0, &column));
  PetscCall(VecCopy(x, column));
  PetscCall(MatDenseRestoreColumnVecWrite(X, 0, &column));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Program *program, PetscBool transpose, PetscInt n)
{
  KSPConvergedReason reason;
  PetscReal          error = 1, change[2];
  Mat                B, X, difference;

  PetscFunctionBegin;
  PetscCall(NoiseColumns(program->inner, n, Draw(program, 1000), &B, &X));
  PetscCall(MatCopy(B, X, SAME_NONZERO_PATTERN)); /* a guess, or rubbish that must be ignored */
  if (n == 1) PetscCall(SolveFirstColumn(program, transpose, B, X));
  else PetscCall(transpose ? KSPMatSolveTranspose(program->ksp, B, X) : KSPMatSolve(program->ksp, B, X));
  PetscCall(KSPGetConvergedReason(program->ksp, &reason));
  PetscCall(ErrorOfColumns(program->truth, transpose, B, X, &error));
  Check(reason > 0 && error < 1e-6, "%s: %s, and off by %g", program->story, KSPConvergedReasons[reason], error);
  PetscCall(MatDuplicate(program->truth, MAT_COPY_VALUES, &difference));
  PetscCall(MatAXPY(difference, -1, program->inner, SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(difference, NORM_FROBENIUS, &change[0]));
  PetscCall(MatNorm(program->truth, NORM_FROBENIUS, &change[1]));
  Check(change[0] <= (program->scaled ? 1e-13 * change[1] : 0), "%s: the matrix has changed by %g", program->story, change[0]);
  PetscCall(MatDestroy(&difference));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(Program *program, Call call)
{
  const char *const names[] = {"solve ", "transposed ", "block ", "transposed-block ", "change", "new", "reuse ", "test ", "guess ", "layers "};
  PetscBool         gmres;
  Mat               next;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)program->ksp, KSPGMRES, &gmres));
  if (call == SOLVE_BLOCK_TRANSPOSE && PETSC_VERSION_LT(3, 19, 0)) call = SOLVE_BLOCK;
  if (call == SOLVE_BLOCK && program->scaled && gmres) call = SOLVE; /* PETSc would scale the block's locked columns */
  if (call == SOLVE_BLOCK_TRANSPOSE && program->scaled && gmres) call = SOLVE_TRANSPOSE;
  Tell(program, names[call]);
  PetscCall(KSPGetPC(program->ksp, &pc));
  if (call <= SOLVE_BLOCK_TRANSPOSE) PetscCall(Solve(program, (PetscBool)(call % 2), call < SOLVE_BLOCK ? 1 : 2 + Draw(program, 4)));
  else if (call == CHANGE_IN_PLACE) {
    PetscCall(DrawMatrix(program, &next));
    PetscCall(MatCopy(next, program->inner, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&next));
  } else if (call == NEW_MATRIX) PetscCall(NewOperator(program));
  else if (call == TOGGLE_REUSE) PetscCall(KSPSetReusePreconditioner(program->ksp, program->reuse = (PetscBool)!program->reuse));
  else if (call == TOGGLE_TEST) PetscCall(ToggleTest(program));
  else if (call == TOGGLE_GUESS) PetscCall(KSPSetInitialGuessNonzero(program->ksp, program->guess = (PetscBool)!program->guess));
  else PetscCall(PCPSTDDSetLayers(pc, 1 + Draw(program, 5)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunProgram(uint64_t seed)
{
  const char *const solvers[] = {OWN_HALF,
                                 "-ksp_type pstdd -pc_pstdd_precision half -pc_pstdd_partition graph",
                                 "-ksp_type pstdd -pc_pstdd_solver frontal -ksp_matsolve_batch_size 3",
                                 "-ksp_type pstdd -pc_pstdd_blocks 2 -pc_pstdd_precision single",
                                 "-ksp_pc_side left -pc_pstdd_solver frontal",
                                 ""};
  Program           program   = {.state = seed << 16, .spec = {.n = {44, 20}, .boundary = IMPEDANCE}};
  char              options[256];

  PetscFunctionBegin;
  program.spec.stencil = Draw(&program, 2) ? Q1 : STAR;
  program.scaled       = (PetscBool)(Draw(&program, 3) == 0);
  program.nested       = (PetscBool)(Draw(&program, 3) == 0 && !program.scaled);
  PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_pstdd_layers 4 -ksp_rtol 1e-9 %s%s", solvers[seed % COUNT(solvers)],
                          program.scaled ? " -ksp_diagonal_scale -ksp_diagonal_scale_fix" : ""));
  PetscCall(PetscSNPrintf(program.story, sizeof(program.story), "seed %d, %s%s: ", (int)seed, options, program.nested ? ", a nest" : ""));
  PetscCall(NewOperator(&program));
  PetscCall(CreateSolver(program.A, options, &program.ksp));
  for (int step = 0; step < STEPS; step++) PetscCall(Make(&program, (Call)Draw(&program, step % 2 ? SOLVE_BLOCK_TRANSPOSE + 1 : NCALLS)));
  PetscCall(KSPDestroy(&program.ksp));
  PetscCall(MatDestroy(&program.A));
  PetscCall(MatDestroy(&program.inner));
  PetscCall(MatDestroy(&program.truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sequences(void)
{
  PetscInt    seed = 0, draws = 18;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  for (PetscInt k = 0; k < draws; k++) PetscCall(RunProgram((uint64_t)(seed + 1000 * size + k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"any_order", "123", Sequences}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
