/* One run of one of the paper's examples, printed as key=value pairs for runscripts/studies.py. */
#include <stdlib.h>
#if defined(__GLIBC__)
#include <malloc.h>
#endif
#include <pstdd.h>
#include "../measure/measure.h"
#include "../../src/mesh/mesh.h"

static const char help[] = "pstdd-paper: Examples 4.1 and 4.2 of Du and Wu by preconditioned GMRES\n"
                           "  -example 1|2   a constant wave number on [-2, 2]^2, or the lens on [-1/2, 1/2]^2\n"
                           "  -k_over_pi K   the wave number over pi\n"
                           "  -cells N       2 l / h\n"
                           "  -d d1,d2       the thickness of the outer PML in x and y\n"
                           "  -errors        for Example 4.1, also the H1 errors, with one application as the direct solver\n";

static PetscErrorCode PrintErrors(const Example *example, Vec fem, Vec direct)
{
  ExampleErrors errors;

  PetscFunctionBegin;
  PetscCall(ExampleMeasure(example, fem, direct, &errors));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " e_I=%.5e e_f=%.5e e_h=%.5e e_hf=%.5e", errors.interpolant, errors.fem, errors.approximation, errors.difference));

  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DMDA's maps are as large as a vector or two, and only the set-up and the errors need them. */
static PetscErrorCode ForgetGrid(Example *example)
{
  PetscFunctionBegin;
  PetscCall(MatSetDM(example->A, NULL));
  PetscCall(MatSetLocalToGlobalMapping(example->A, NULL, NULL));

  PetscCall(MeshDestroy(&example->mesh));
#if defined(__GLIBC__)
  (void)malloc_trim(0); /* or the heap keeps them resident */
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt           kind = EXAMPLE_CONSTANT, cells = 200, nd = 2, N, iterations;
  PetscReal          k = 12, d[2] = {0.2, 0.4}, residual;
  PetscBool          errors = PETSC_FALSE;
  PetscLogDouble     clock = 0, setup = 0, solve = 0, memory = 0;
  KSPConvergedReason reason;
  Example            example;
  KSP                ksp;
  PC                 pc;
  Vec                x, direct = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-example", &kind, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-k_over_pi", &k, NULL));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-d", d, &nd, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-errors", &errors, NULL));
  PetscCheck((kind == EXAMPLE_CONSTANT || kind == EXAMPLE_LENS) && cells > 1 && k > 0 && d[0] > 0 && d[1] > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-example must be 1 or 2, and -cells, -k_over_pi and -d positive");
  PetscCall(ExampleCreate(PETSC_COMM_WORLD, (ExampleKind)kind, k * PETSC_PI, cells, d, &example));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, example.A, example.A));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, kind == EXAMPLE_LENS ? 1e-10 : 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Lap(&clock, NULL));
  PetscCall(PCSetUp(pc)); /* before there are vectors, the source included */
  PetscCall(Lap(&clock, &setup));
  PetscCall(ExampleAssembleSource(&example));
  if (!errors) PetscCall(ForgetGrid(&example));
  PetscCall(Lap(&clock, NULL));
  PetscCall(VecDuplicate(example.b, &x));
  PetscCall(KSPSolve(ksp, example.b, x));
  PetscCall(Lap(&clock, &solve));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (errors) PetscCall(VecDuplicate(x, &direct));
  if (errors) PetscCall(PCApply(pc, example.b, direct));
  PetscCall(KSPDestroy(&ksp)); /* the largest meshes need the room */
  PetscCall(TrueResidual(example.A, example.b, x, &residual));
  PetscCall(VecGetSize(x, &N));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns=%" PetscInt_FMT " converged=%d iterations=%" PetscInt_FMT " residual=%.2e setup=%.2f solve=%.2f",
                        N / PSTDD_PARTS, reason > 0, iterations, residual, setup, solve));
  if (errors) PetscCall(PrintErrors(&example, x, direct));
  PetscCall(PeakMemory(MPI_SUM, &memory));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " memory_gb=%.2f\n", memory / 1e9));
  PetscCall(VecDestroy(&direct));
  PetscCall(VecDestroy(&x));
  PetscCall(ExampleDestroy(&example));
  PetscCall(PetscFinalize());
  return reason > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
