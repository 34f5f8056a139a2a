/* The benchmark's strongest peer: MUMPS on the whole matrix, with every advantage that the plugin gives it on a subproblem. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_NEXT */
#include <dlfcn.h>
#include "../measure/measure.h"
#include "../../src/pc/sweep/factorpc.h"

static const char help[] = "mumps-peer: solves a complex symmetric system by MUMPS in single precision, without pivoting, and refines the solution\n"
                           "  -system FOLDER      with the files A and b, in PETSc's binary format\n"
                           "  -grid nx,ny[,nz]    dissect this grid; without it, METIS orders the matrix\n"
                           "  -mat_mumps_icntl_N  and -mat_mumps_cntl_N: for instance one of MUMPS's own orderings, or low-rank factors\n";

/*
  For low-rank factors MUMPS 5.5 builds a SCOTCH graph that it has not initialised, and SCOTCH 7 then crashes or not by what was on the stack.
  A program's own function comes before a library's, so this one puts the missing call in. Only MUMPS's build with SCOTCH calls it.
*/
typedef void GraphInit(void *graph, int *error);
typedef void GraphBuild(void *graph, void *base, void *n, void *start, void *end, void *weights, void *labels, void *nedges, void *edges, void *loads,
                        int *error);

__attribute__((visibility("default"))) GraphBuild scotchfgraphbuild_;

void scotchfgraphbuild_(void *graph, void *base, void *n, void *start, void *end, void *weights, void *labels, void *nedges, void *edges, void *loads,
                        int *error)
{
  ((GraphInit *)dlsym(RTLD_NEXT, "scotchfgraphinit_"))(graph, error);
  ((GraphBuild *)dlsym(RTLD_NEXT, __func__))(graph, base, n, start, end, weights, labels, nedges, edges, loads, error);
}

static PetscErrorCode Open(const char folder[], const char name[], PetscViewer *viewer)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", folder, name));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Mat *A, Vec *b)
{
  char        folder[PETSC_MAX_PATH_LEN] = ".";
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-system", folder, sizeof(folder), NULL));
  PetscCall(Open(folder, "A", &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(Open(folder, "b", &viewer));
  PetscCall(MatCreateVecs(*A, NULL, b));
  PetscCall(VecLoad(*b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PSTDDFactorConfig config = {
    .grid = {.n = {1, 1, 1}, .dof = 1, .reach = {1, 1, 1}}, .symmetric = PETSC_TRUE, .unchecked = PETSC_TRUE, .precision = PSTDD_SINGLE};
  PetscLogDouble clock = 0, setup = 0, solve = 0, memory = 0;
  PetscInt       dim = 3, N, iterations;
  PetscReal      residual;
  PetscBool      grid;
  KSP            ksp;
  PC             pc;
  Mat            A;
  Vec            b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-grid", config.grid.n, &dim, &grid));
  config.unstructured = (PetscBool)!grid;
  PetscCall(Load(&A, &b));
  PetscCall(VecDuplicate(b, &x));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPPSTDD)); /* the flexible method that needs the fewest vectors */
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDDFACTOR));
  PetscCall(PSTDDFactorPCConfigure(pc, &config, NULL));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Lap(&clock, NULL));
  PetscCall(KSPSetUp(ksp));
  PetscCall(Lap(&clock, &setup));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(Lap(&clock, &solve));
  PetscCall(PeakMemory(MPI_SUM, &memory));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(TrueResidual(A, b, x, &residual));
  PetscCall(VecGetSize(x, &N));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns with no assembly here, set-up %.3f s\n", N, setup));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, true residual %.2e, solve %.3f s\n", iterations, residual, solve));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak memory %.1f MB\n", memory / 1e6));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return EXIT_SUCCESS;
}
