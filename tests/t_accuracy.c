/* The method and the discretisation against theory, exact solutions and a direct solve. */
#include "../src/mesh/mesh.h"
#include "zoo.h"

#define DIRECT "-ksp_type preonly -ksp_pc_side left "
#define MUMPS  DIRECT "-pc_type lu -pc_factor_mat_solver_type mumps"
#define PAPER  "-pc_pstdd_axis x -pc_pstdd_layers 10 -pc_pstdd_transfer layer -pc_pstdd_pml_type quadratic "

static PetscErrorCode Solve(const Example *example, const char options[], Vec *x)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(example->b, x));
  PetscCall(CreateSolver(example->A, options, &ksp));
  PetscCall(KSPSolve(ksp, example->b, *x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of the solve with these options, beside those of MUMPS's solution. */
static PetscErrorCode Measure(const Example *example, Vec fem, const char options[], ExampleErrors *errors)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(Solve(example, options, &x));
  PetscCall(ExampleMeasure(example, fem, x, errors));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FirstOrderInH1(void)
{
  ExampleErrors errors[3];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++) {
    Example example;
    Vec     fem;

    PetscCall(ExampleCreate(PETSC_COMM_WORLD, EXAMPLE_CONSTANT, PETSC_PI, 60 << k, (PetscReal[]){0.8, 0.8}, &example));
    PetscCall(ExampleAssembleSource(&example));
    PetscCall(Solve(&example, MUMPS, &fem));
    PetscCall(ExampleMeasure(&example, fem, fem, &errors[k]));
    PetscCall(VecDestroy(&fem));
    PetscCall(ExampleDestroy(&example));
    if (k)
      Check(PetscAbsReal(errors[k - 1].fem / errors[k].fem - 2) < 0.1 && PetscAbsReal(errors[k - 1].interpolant / errors[k].interpolant - 2) < 0.05,
            "e_f falls from %g to %g", errors[k - 1].fem, errors[k].fem);
  }
  Check(PetscAbsReal(errors[2].fem / errors[2].interpolant - 1) < 0.02, "e_f = %g is far from e_I = %g", errors[2].fem, errors[2].interpolant);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EqualsMumps(void)
{
  const char *options[] = {"-ksp_rtol 1e-12", "-ksp_rtol 1e-12 -pc_pstdd_pml_width 10 " PAPER};
  Example     example;
  Vec         direct, x;

  PetscFunctionBegin;
  PetscCall(ExampleCreate(PETSC_COMM_WORLD, EXAMPLE_LENS, 14 * PETSC_PI, 110, (PetscReal[]){0.1, 0.1}, &example));
  PetscCall(ExampleAssembleSource(&example));
  PetscCall(Solve(&example, MUMPS, &direct));
  for (size_t k = 0; k < COUNT(options); k++) {
    PetscReal distance = 1;

    PetscCall(Solve(&example, options[k], &x));
    PetscCall(Distance(x, direct, &distance));
    Check(distance < 1e-10, "%s: %g from MUMPS's solution", options[k], distance);
    PetscCall(VecDestroy(&x));
  }
  PetscCall(VecDestroy(&direct));
  PetscCall(ExampleDestroy(&example));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AsDirectSolver(void)
{
  const char *options[] = {DIRECT PAPER "-pc_pstdd_pml_width 12", DIRECT PAPER "-pc_pstdd_pml_width 12 -pc_pstdd_blocks 10", DIRECT "-pc_pstdd_layers 10",
                           DIRECT "-pc_pstdd_layers 10 -pc_pstdd_blocks 10"};
  Example     example;
  Vec         fem;

  PetscFunctionBegin;
  PetscCall(ExampleCreate(PETSC_COMM_WORLD, EXAMPLE_CONSTANT, 6 * PETSC_PI, 240, (PetscReal[]){0.2, 0.4}, &example));
  PetscCall(ExampleAssembleSource(&example));
  PetscCall(Solve(&example, MUMPS, &fem));
  for (size_t k = 0; k < COUNT(options); k++) {
    ExampleErrors errors;

    PetscCall(Measure(&example, fem, options[k], &errors));
    Check(PetscAbsReal(errors.approximation / errors.fem - 1) < 0.05 && errors.difference < 0.05, "%s: e_h = %g, e_f = %g, e_hf = %g", options[k],
          errors.approximation, errors.fem, errors.difference);
  }
  PetscCall(VecDestroy(&fem));
  PetscCall(ExampleDestroy(&example));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The theorems bound the error by a multiple of the decay factor. In the end, reflections from the outer PML, which no sweep follows, are left. */
static PetscErrorCode ErrorFallsExponentially(void)
{
  const PetscReal decays[] = {0.8, 0.6, 0.45, 0.3375, 1e-4, 1e-5};
  PetscReal       error[2][COUNT(decays)];

  PetscFunctionBegin;
  for (int thick = 0; thick < 2; thick++) {
    Example example;
    Vec     fem, x;

    PetscCall(ExampleCreate(PETSC_COMM_WORLD, EXAMPLE_CONSTANT, 4 * PETSC_PI, 100, (PetscReal[]){thick ? 0.8 : 0.4, 0.4}, &example));
    PetscCall(ExampleAssembleSource(&example));
    PetscCall(Solve(&example, MUMPS, &fem));
    for (size_t k = 0; k < COUNT(decays); k++) {
      char options[256];

      PetscCall(PetscSNPrintf(options, sizeof(options), DIRECT PAPER "-pc_pstdd_layers 5 -pc_pstdd_pml_width 30 -pc_pstdd_pml_decay %.6g", decays[k]));
      PetscCall(Solve(&example, options, &x));
      PetscCall(Distance(x, fem, &error[thick][k]));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "decay %.6g: error %.3e\n", decays[k], error[thick][k]));
      PetscCall(VecDestroy(&x));
      if (k && k < 4)
        Check(error[thick][k] < PetscSqr(decays[k] / decays[k - 1]) * error[thick][k - 1], "the error falls only from %g to %g", error[thick][k - 1],
              error[thick][k]);
    }
    Check(error[thick][4] < error[thick][3] && PetscAbsReal(error[thick][5] / error[thick][4] - 1) < 0.2, "the error does not level off: %g, %g",
          error[thick][4], error[thick][5]);
    PetscCall(VecDestroy(&fem));
    PetscCall(ExampleDestroy(&example));
  }
  Check(error[1][5] < error[0][5] / 2, "a thicker outer PML takes the floor only from %g to %g", error[0][5], error[1][5]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends a plane wave of transverse mode m into the PML of the first of two subproblems, and splits the field before it into the two directions. */
static PetscErrorCode Reflection(const char options[], PetscInt ny, PetscInt m, PetscReal theta, PetscReal *reflection)
{
  const PetscScalar  z = PetscExpComplex(PETSC_i * theta);
  const PetscScalar *u;
  PetscInt           size;
  Problem            problem;
  KSP                ksp, *sub;
  PC                 pc;
  Vec               *b;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_SELF, (Spec){.n = {80, ny}, .periodic = {PETSC_FALSE, PETSC_TRUE}}, &problem));
  PetscCall(CreateSolver(problem.A, options, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCPSTDDGetSubKSP(pc, NULL, NULL, &sub));
  PetscCall(KSPCreateVecs(sub[0], 2, &b, 0, NULL));
  PetscCall(VecGetSize(b[0], &size));
  for (PetscInt j = 0; j < ny; j++)
    PetscCall(VecSetValue(b[0], j * (size / ny) + 15, PetscCosReal(2 * PETSC_PI * (PetscReal)(m * j) / (PetscReal)ny), INSERT_VALUES));
  PetscCall(KSPSolve(sub[0], b[0], b[1]));
  PetscCall(VecGetArrayRead(b[1], &u));
  *reflection = PetscAbsScalar((u[26] - z * u[25]) / (u[26] - u[25] / z));
  PetscCall(VecRestoreArrayRead(b[1], &u));
  PetscCall(VecDestroyVecs(2, &b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each element multiplies the reflection of a wave with tau = tan(theta / 2) by ((1 + i a tau) / (1 - i a tau))^2, and nothing else reflects. */
static PetscErrorCode PMLReflectsAsPredicted(void)
{
  const PetscInt  ny = 45, P = 5;
  const PetscReal kh = 2 * PETSC_PI / 10, t = PetscTanReal(PetscAsinReal(kh / 2));

  PetscFunctionBegin;
  for (int quadratic = 0; quadratic < 2; quadratic++) {
    for (PetscInt m = 0; m <= 4; m += 2) {
      const PetscReal theta     = 2 * PetscAsinReal(PetscSqrtReal(kh * kh / 4 - PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)m / (PetscReal)ny))));
      PetscReal       predicted = 1, measured = 1;

      for (PetscInt j = 0; j < P; j++) {
        const PetscReal   depth = (PetscReal)j / (PetscReal)(P - 1), sigma0 = 3 * PetscLogReal(1e3) / ((PetscReal)P * PetscAtanReal(t));
        const PetscScalar a = quadratic ? PetscCMPLX(1, sigma0 * PetscSqr(((PetscReal)j + 0.5) / (PetscReal)P))
                                        : PetscExpComplex(PETSC_i * (55 - 15 * depth) * PETSC_PI / 180) / (t * PetscPowReal(0.25, depth));

        predicted *= PetscSqr(PetscAbsScalar((1 + PETSC_i * a * PetscTanReal(theta / 2)) / (1 - PETSC_i * a * PetscTanReal(theta / 2))));
      }
      PetscCall(Reflection(quadratic ? "-pc_pstdd_layers 2 -pc_pstdd_pml_width 5 -pc_pstdd_pml_type quadratic" : "-pc_pstdd_layers 2 -pc_pstdd_pml_width 5", ny,
                           m, theta, &measured));
      Check(PetscAbsReal(measured / predicted - 1) < 1e-5 && measured < (quadratic ? 1e-2 : 1e-3), "mode %d reflects %g, and the formula gives %g", (int)m,
            measured, predicted);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImpedanceTriangles(void)
{
  Problem problem;
  KSP     ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {257, 257}, .stencil = NINETEEN_OR_P1, .boundary = IMPEDANCE}, &problem));
  PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 8 -ksp_rtol 1e-8 -pc_pstdd_solver frontal", &ksp));
  PetscCall(SolveAndCheck(ksp, problem.b, 1e-8, 12, "P1 with an impedance boundary"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"first_order_in_h1", "2", FirstOrderInH1},
                        {"equals_mumps", "13", EqualsMumps},
                        {"as_direct_solver", "2", AsDirectSolver},
                        {"error_falls_exponentially", "2", ErrorFallsExponentially},
                        {"pml_reflects_as_predicted", "1", PMLReflectsAsPredicted},
                        {"impedance_triangles", "2", ImpedanceTriangles}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
