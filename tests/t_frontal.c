/* The frontal solver: every kernel against MUMPS, the substitution that two visits share, and what half precision keeps and loses. */
#include "zoo.h"

#define DIRECT "-pc_pstdd_layers 1 -pc_pstdd_solver frontal -ksp_type preonly -ksp_pc_side left"
#define HALF   " -ksp_type fgmres -pc_pstdd_precision half"

/* The largest distance of the columns of a blocked solve from single solves. */
static PetscErrorCode BlockError(KSP ksp, PetscInt nrhs, PetscReal *worst)
{
  PetscInt N;
  Mat      A, B, X;
  Vec      x, b, column;

  PetscFunctionBegin;
  *worst = 0;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(MatCreateSeqDense(PETSC_COMM_WORLD, N, nrhs, NULL, &B));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  for (PetscInt k = 0; k < nrhs; k++) {
    PetscCall(MatDenseGetColumnVecWrite(B, k, &column));
    PetscCall(FillNoise(column, k));
    PetscCall(MatDenseRestoreColumnVecWrite(B, k, &column));
  }
  PetscCall(KSPMatSolve(ksp, B, X));
  for (PetscInt k = 0; k < nrhs; k++) {
    PetscReal distance = 1;

    PetscCall(FillNoise(b, k));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(Distance(column, x, &distance));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
    *worst = PetscMax(*worst, distance);
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryKernels(Spec spec, const char partition[], const char factorisation[])
{
  const char *const precisions[] = {"double", "single", "half"};
  const PetscReal   exact[] = {1e-11, 1e-4, 1e-2}, alike[] = {1e-11, 1e-4, 1e-4};
  Problem           p;
  PetscOptions      database; /* the global one would fill up */

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsPush(database));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &p));
  PetscCall(FillNoise(p.b, 0));
  for (int k = 0; k < 9; k++) {
    char      options[256], shown[64];
    PetscReal error = 1;
    KSP       ksp;

    PetscCall(PetscSNPrintf(options, sizeof(options), DIRECT " -pc_pstdd_partition %s -pc_pstdd_precision %s -pstdd_sub_pc_pstddfactor_vector_bits %d",
                            partition, precisions[k % 3], 128 << k / 3));
    PetscCall(CreateSolver(p.A, options, &ksp));
    for (int transpose = 0; transpose < 2; transpose++) {
      PetscCall(ErrorOfSolve(ksp, (PetscBool)transpose, p.b, &error));
      Check(error < exact[k % 3], "%s: the solution is off by %g", options, error);
    }
    for (PetscInt nrhs = 3; nrhs < 20; nrhs += 14) {
      PetscCall(BlockError(ksp, nrhs, &error));
      Check(error < alike[k % 3], "%s: a block of %d is off by %g", options, (int)nrhs, error);
    }
    PetscCall(PetscSNPrintf(shown, sizeof(shown), "%s by the frontal solver in %s", factorisation, precisions[k % 3]));
    PetscCall(ExpectInView(ksp, shown));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fronts in 3D have several groups of strips. */
static PetscErrorCode Kernels(void)
{
  PetscFunctionBegin;
  PetscCall(TryKernels((Spec){.n = {47, 39}, .stencil = Q1, .lens = PETSC_TRUE}, "grid", "LDL^T"));
  PetscCall(TryKernels((Spec){.n = {13, 11, 10}, .boundary = IMPEDANCE}, "graph", "LDL^T"));
  PetscCall(TryKernels((Spec){.n = {13, 12, 11}, .stencil = BOX, .boundary = IMPEDANCE, .dirichlet = IDENTITY_ROWS, .freesurface = PETSC_TRUE}, "grid", "LU"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise; a point, which leaves most first visits without a source; and noise that is beyond the range of a float from one end to the other. */
static PetscErrorCode FillUneven(Vec b, int kind, PetscInt nx)
{
  PetscScalar *values;
  PetscInt     lo, hi;

  PetscFunctionBegin;
  PetscCall(FillNoise(b, 0));
  PetscCall(VecGetOwnershipRange(b, &lo, &hi));
  PetscCall(VecGetArray(b, &values));
  for (PetscInt r = lo; r < hi && kind; r++) values[r - lo] *= kind == 1 ? r == 5 * nx + nx / 3 : (2 * (r % nx) < nx ? 1e-40 : 1e40);
  PetscCall(VecRestoreArray(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryMemos(Spec spec, const char partition[])
{
  const char *const solvers[] = {"mumps -pc_pstdd_precision double", "frontal -pc_pstdd_precision double", "frontal -pc_pstdd_precision single"};
  const PetscReal   alike[]   = {0, 1e-10, 1e-4};
  Problem           p;
  Vec               x[3];
  KSP               ksp[3];

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &p));
  for (int k = 0; k < 3; k++) {
    char options[256];

    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-ksp_type preonly -ksp_pc_side left -pc_pstdd_layers 5 -pc_pstdd_pml_width 3 -pc_pstdd_partition %s -pc_pstdd_solver %s",
                            partition, solvers[k]));
    PetscCall(CreateSolver(p.A, options, &ksp[k]));
    PetscCall(VecDuplicate(p.b, &x[k]));
  }
  for (int k = 0; k < 9; k++) {
    PetscReal distance = 1;

    PetscCall(FillUneven(p.b, k / 3, spec.n[0]));
    PetscCall(KSPSolve(ksp[k % 3], p.b, x[k % 3]));
    PetscCall(Distance(x[k % 3], x[0], &distance));
    Check(distance <= alike[k % 3], "%s, source %d: the application is off by %g", solvers[k % 3], k / 3, distance);
  }
  for (int k = 0; k < 3; k++) {
    PetscCall(KSPDestroy(&ksp[k]));
    PetscCall(VecDestroy(&x[k]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS takes no memo. The thick layers in 2D hold their own in single precision, and the thin ones in 3D do not. */
static PetscErrorCode Memos(void)
{
  PetscFunctionBegin;
  PetscCall(TryMemos((Spec){.n = {200, 50}, .stencil = Q1, .lens = PETSC_TRUE}, "grid"));
  PetscCall(TryMemos((Spec){.n = {24, 11, 10}, .boundary = IMPEDANCE}, "grid"));
  PetscCall(TryMemos((Spec){.n = {200, 30}, .boundary = IMPEDANCE}, "graph"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveIn(const Problem *p, const char options[], PetscInt most, const char shown[], PetscInt *iterations, PetscLogDouble *bytes)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(CreateSolver(p->A, options, &ksp));
  PetscCall(SolveAndCheck(ksp, p->b, 1e-6, most, options));
  PetscCall(ExpectInView(ksp, shown));
  PetscCall(KSPGetPC(ksp, &pc));
  if (iterations) PetscCall(KSPGetIterationNumber(ksp, iterations));
  if (bytes) PetscCall(PCPSTDDGetFactorMemory(pc, bytes));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scales are far beyond the range of IEEE's half, and of its single. */
static PetscErrorCode Half(void)
{
  const PetscScalar scales[] = {1, 1e-42, 1e60 * I};
  PetscLogDouble    single = 0, half = 0;
  PetscInt          its = 0;
  Problem           p;

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(scales); k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {200, 90}, .stencil = Q1, .lens = PETSC_TRUE, .dirichlet = PENALTY, .scale = scales[k]}, &p));
    PetscCall(SolveIn(&p, TUNED, 8, "frontal solver in single precision", &its, &single));
    PetscCall(SolveIn(&p, HALF, its + 1, "frontal solver in half precision", NULL, &half));
    Check(half > 0.5 * single && half < 0.53 * single, "half precision takes %g bytes, and single %g", half, single);
    if (!k) PetscCall(SolveIn(&p, HALF " -pc_pstdd_solver mumps", its + 1, "MUMPS in single precision", NULL, NULL));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  At k h = 2 + 1e-4 the 5-point stencil has a tiny diagonal, and a leaf whose nodes do not pair off is all but singular. So its tiles hold
  entries that are thousands of times the others, which 16 bits cannot keep side by side.
*/
static PetscErrorCode BeyondRange(void)
{
  Problem p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {40, 40}, .ppw = 2 * PETSC_PI / (2 + 3e-3), .boundary = IMPEDANCE}, &p));
  PetscCall(SolveIn(&p, "-pc_pstdd_layers 1" HALF, 3, "of it is in single precision", NULL, NULL));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"kernels", "1", Kernels}, {"memos", "13", Memos}, {"half", "2", Half}, {"beyond_range", "1", BeyondRange}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
