/* The solver package, against MUMPS and the true residual. */
#include "meshes.h"
#include "zoo.h"

#define PACKAGE "-ksp_type preonly -ksp_pc_side left -pc_factor_mat_solver_type pstdd -pc_type "

static PetscErrorCode CheckSolves(KSP ksp, Vec b, const char what[])
{
  PetscReal error = 1;

  PetscFunctionBegin;
  PetscCall(SolveAndCheck(ksp, b, 1e-10, 1, what));
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall(ErrorOfSolve(ksp, (PetscBool)transpose, b, &error));
    Check(error < 1e-7, "%s: a solve is off by %g", what, error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlocks(KSP ksp, Mat A)
{
  PetscReal error = 1;
  Mat       F, B, X;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFactorGetMatrix(pc, &F));
  PetscCall(NoiseColumns(A, 3, 1, &B, &X));
  for (int transpose = 0; transpose < 2; transpose++) {
    PetscCall((transpose ? MatMatSolveTranspose : MatMatSolve)(F, B, X));
    PetscCall(ErrorOfColumns(A, (PetscBool)transpose, B, X, &error));
    Check(error < 1e-7, "a block is off by %g", error);
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each format with each kind of factor, first and with new values. */
static PetscErrorCode Formats(void)
{
  const struct {
    MatType     type;
    const char *options;
    Boundary    boundary;
  } trials[] = {{MATAIJ, PACKAGE "lu -mat_pstdd_pc_pstdd_layers 4", UNSYMMETRIC_PML},
                {MATAIJ, PACKAGE "cholesky", PML},
                {MATBAIJ, PACKAGE "lu", UNSYMMETRIC_PML},
                {MATSBAIJ, PACKAGE "cholesky", PML}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(trials); k++) {
    Problem p;
    KSP     ksp;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){{80, 50}, .boundary = trials[k].boundary, .lens = PETSC_TRUE, .type = trials[k].type}, &p));
    PetscCall(CreateSolver(p.A, trials[k].options, &ksp));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-10, 1, trials[k].type));
    PetscCall(ExpectInView(ksp, "frontal solver in half precision"));
    PetscCall(MatShift(p.A, -0.02));
    PetscCall(SolveAndCheck(ksp, p.b, 1e-10, 1, "new values"));
    if (k < 2) PetscCall(CheckSolves(ksp, p.b, trials[k].options));
    if (k < 2) PetscCall(CheckBlocks(ksp, p.A));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor outlives its matrix's values, and one option sets its accuracy. */
static PetscErrorCode Independence(void)
{
  PetscReal residual = 1;
  Problem   p;
  KSP       ksp;
  Mat       old;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){{80, 50}, .lens = PETSC_TRUE}, &p));
  PetscCall(MatDuplicate(p.A, MAT_COPY_VALUES, &old));
  PetscCall(MatCreateVecs(p.A, &x, &y));
  PetscCall(CreateSolver(p.A, PACKAGE "lu -ksp_reuse_preconditioner -mat_pstdd_ksp_rtol 1e-4", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(MatShift(p.A, 1));
  PetscCall(KSPSolve(ksp, p.b, x));
  PetscCall(MatMult(old, x, y));
  PetscCall(Distance(y, p.b, &residual));
  Check(residual < 1e-4 && residual > 1e-9, "the residual is %g", residual);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&old));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Mat A, Vec b, const char what[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateSolver(A, PACKAGE "lu", &ksp));
  PetscCall(CheckSolves(ksp, b, what));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row r has the entry `diagonal`, and `other` in the column `apart` further on, round the end. */
static PetscErrorCode Circulant(PetscInt n, PetscInt apart, PetscScalar diagonal, PetscScalar other, Mat *A, Vec *b)
{
  PetscInt lo, hi;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 2, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &lo, &hi));
  for (PetscInt r = lo; r < hi; r++) {
    PetscCall(MatSetValue(*A, r, r, diagonal, ADD_VALUES));
    PetscCall(MatSetValue(*A, r, (r + apart) % n, other, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(*A, b, NULL));
  PetscCall(FillNoise(*b, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Matrices that are no waves, that the preconditioner refuses, or that need pivoting. */
static PetscErrorCode AnyMatrix(void)
{
  const Spec  grids[] = {{{260, 240}, .ppw = 1e6, .boundary = CAVITY},
                         {{260, 240}, .attenuation = PETSC_TRUE, .boundary = CAVITY, .periodic = {PETSC_TRUE, PETSC_TRUE}},
                         {{260, 240}, .boundary = CAVITY}};
  MeshProblem mesh;
  Problem     p;

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(grids); k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, grids[k], &p));
    PetscCall(Accept(p.A, p.b, "a grid without absorbing ends"));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{7, 3}, 7, BRICK, EDGE}, &mesh));
  PetscCall(Accept(mesh.A, mesh.b, "edge elements"));
  PetscCall(Accept(mesh.M, mesh.b, "a mass matrix"));
  PetscCall(MeshProblemDestroy(&mesh));
  for (int k = 0; k < 4; k++) {
    PetscCall(Circulant(k % 2 ? 3000 : 1, k / 2 ? 1500 : 0, 0, 2, &p.A, &p.b));
    PetscCall(Accept(p.A, p.b, "a permutation"));
    PetscCall(MatDestroy(&p.A));
    PetscCall(VecDestroy(&p.b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular matrix is a factor error, or the error of a solve that has no solution. It is never an answer. */
static PetscErrorCode Singular(void)
{
  KSPConvergedReason reason;
  PetscErrorCode     error;
  PetscInt           row = 70;
  Problem            p;
  KSP                ksp;
  Vec                x;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    PetscCall(Circulant(3001, 1, 0.3 * k + 2 * !k, -0.3, &p.A, &p.b));
    if (!k) PetscCall(MatZeroRows(p.A, 1, &row, 0, NULL, NULL));
    PetscCall(VecDuplicate(p.b, &x));
    PetscCall(CreateSolver(p.A, PACKAGE "lu", &ksp));
    PetscCall(PetscPushErrorHandler(RecordError, NULL));
    error = KSPSolve(ksp, p.b, x);
    PetscCall(PetscPopErrorHandler());
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Check(error ? k && error == PETSC_ERR_NOT_CONVERGED && strstr(LastError, "singular") : reason == KSP_DIVERGED_PC_FAILED, "error %d, and %s", (int)error,
          KSPConvergedReasons[reason]);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&p.A));
    PetscCall(VecDestroy(&p.b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"formats", "12", Formats}, {"independence", "2", Independence}, {"any_matrix", "3", AnyMatrix}, {"singular", "12", Singular}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
