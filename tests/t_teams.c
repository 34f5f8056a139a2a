/* Subproblems that are spread over several ranks: against a direct solve, and against the iterations of one rank. */
#include "meshes.h"
#include "systems.h"
#include "zoo.h"

#define FRONTAL " -pc_pstdd_solver frontal"

/* One of the three is given. */
typedef struct {
  const char *options, *solver; /* the second as -ksp_view has it */
  Spec        grid;
  SystemSpec  system;
  MeshSpec    mesh;
} Trial;

static const Trial trials[] = {
  {"-pc_pstdd_layers 4" OWN_HALF, "frontal solver in half", .grid = {{22, 20, 18}, .lens = PETSC_TRUE, .ordering = UNEVEN}},
  {"-pc_pstdd_layers 2" TUNED, "frontal solver in single", .grid = {{60, 70}, .stencil = Q1, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE}},
  {"-pc_pstdd_layers 1" FRONTAL, "frontal solver in double", .grid = {{50, 40}, .ordering = UNEVEN, .periodic = {PETSC_FALSE, PETSC_TRUE}}},
  {"-pc_pstdd_layers 4" OWN_HALF, "frontal solver in half", .grid = {{120, 2}, .boundary = IMPEDANCE}}, /* fewer columns than ranks */
  {"-pc_pstdd_layers 3", "MUMPS in double", .grid = {{50, 40}, .lens = PETSC_TRUE, .ordering = UNEVEN}},
  {"-pc_pstdd_layers 3" OWN_HALF, "LU by the frontal solver in half", .system = {{44, 36}, YEE, .lens = PETSC_TRUE, .bloch = PETSC_TRUE}},
  {"-pc_pstdd_layers 2" OWN_HALF, "frontal solver in half", .mesh = {{4, 2.4, 2.2}, 2.6, BRICK, QUADRATIC, .uneven = PETSC_TRUE}},
  {"-pc_pstdd_layers 3" FRONTAL, "LU by the frontal solver in double", .mesh = {{9, 4}, 7, BRICK, LINEAR, PINNED_ROWS_ONLY}},
  {"-pc_pstdd_layers 2", "MUMPS in double", .mesh = {{6, 3}, 7, BRICK, EDGE, PINNED}},
};

static PetscErrorCode CheckBlock(KSP ksp, const char what[])
{
  PetscReal error = 1;
  Mat       A, B, X;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(NoiseColumns(A, 5, 1, &B, &X));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(ErrorOfColumns(A, PETSC_FALSE, B, X, &error));
  Check(error < 1e-3, "%s: a block is off by %g", what, error);
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Trial *trial, Mat A, Mat mass, Vec b, PetscInt *iterations)
{
  PetscReal   error = 1;
  PetscMPIInt size;
  KSP         ksp;
  PC          pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &size));
  PetscCall(CreateSolver(A, trial->options, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (mass) PetscCall(PCPSTDDSetMassMatrix(pc, mass));
  PetscCall(SolveAndCheck(ksp, b, 1e-6, 25, trial->options));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(ExpectInView(ksp, trial->solver));
  PetscCall(ExpectInView(ksp, size > 1 && !strstr(trial->options, "layers 1") ? "groups: 2" : "groups: 1"));
  for (int transpose = 0; transpose < 2 && size > 1; transpose++) {
    PetscCall(ErrorOfSolve(ksp, (PetscBool)transpose, b, &error));
    Check(error < 1e-4, "%s: a solve is off by %g", trial->options, error);
  }
  if (size > 1 && strstr(trial->options, "-ksp_type pstdd")) PetscCall(CheckBlock(ksp, trial->options));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(MPI_Comm comm, const Trial *trial, PetscInt *iterations)
{
  Problem     grid;
  System      system;
  MeshProblem mesh;

  PetscFunctionBegin;
  if (trial->grid.n[0]) {
    PetscCall(ProblemCreate(comm, trial->grid, &grid));
    PetscCall(Solve(trial, grid.A, NULL, grid.b, iterations));
    PetscCall(ProblemDestroy(&grid));
  } else if (trial->system.n[0]) {
    PetscCall(SystemCreate(comm, trial->system, &system));
    PetscCall(Solve(trial, system.A, NULL, system.b, iterations));
    PetscCall(SystemDestroy(&system));
  } else {
    PetscCall(MeshProblemCreate(comm, trial->mesh, &mesh));
    PetscCall(Solve(trial, mesh.A, trial->mesh.elements == EDGE ? mesh.M : NULL, mesh.b, iterations));
    PetscCall(MeshProblemDestroy(&mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks first share the trials out, to find the iterations that each takes on one. */
static PetscErrorCode EqualsDirect(void)
{
  PetscInt    alone[COUNT(trials)] = {0}, together;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (size_t k = (size_t)rank; k < COUNT(trials); k += (size_t)size) PetscCall(Run(PETSC_COMM_SELF, &trials[k], &alone[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, alone, COUNT(trials), MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  for (size_t k = 0; k < COUNT(trials); k++) {
    PetscCall(Run(PETSC_COMM_WORLD, &trials[k], &together));
    Check(PetscAbsInt(together - alone[k]) <= 2, "%s: %d iterations, and %d on one rank", trials[k].options, (int)together, (int)alone[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorMemory(MPI_Comm comm, const Trial *trial, double *total, double *largest)
{
  Problem     grid = {0};
  MeshProblem mesh = {0};
  char        text[4096];
  const char *line;
  KSP         ksp;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(trial->grid.n[0] ? ProblemCreate(comm, trial->grid, &grid) : MeshProblemCreate(comm, trial->mesh, &mesh));
  PetscCall(CreateSolver(grid.A ? grid.A : mesh.A, trial->options, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCPSTDDGetFactorMemory(pc, total));
  PetscCall(ViewText(ksp, text, sizeof(text)));
  line     = strstr(text, "share of a rank:");
  *largest = line ? 1e6 * strtod(strchr(line, ':') + 1, NULL) : *total;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(grid.A ? ProblemDestroy(&grid) : MeshProblemDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Teams add little to the factors, and share them evenly. */
static PetscErrorCode Shares(void)
{
  const Trial samples[] = {{"-pc_pstdd_layers 1" TUNED, .grid = {{12, 44, 40}, .lens = PETSC_TRUE}},
                           {"-pc_pstdd_layers 1" TUNED, .mesh = {{2, 10, 9}, 2.6, BRICK, QUADRATIC}}};
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (size_t k = 0; k < COUNT(samples); k++) {
    double alone = 0, total, largest;

    if (!rank) PetscCall(FactorMemory(PETSC_COMM_SELF, &samples[k], &alone, &largest));
    PetscCall(FactorMemory(PETSC_COMM_WORLD, &samples[k], &total, &largest));
    Check(rank || total <= 1.25 * alone, "the factors have %g bytes, and %g on one rank", total, alone);
    Check(largest >= 0.99 * total / size && largest <= 1.3 * total / size, "one of %d ranks has %g of %g bytes", size, largest, total);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS gains little from a team, so many solves get a pipeline. A sequential solver in the frontal solver's place gets a rank to itself. */
static PetscErrorCode Groups(void)
{
  const struct {
    const char *options, *groups;
  } cases[] = {{"-pc_pstdd_layers 8", "groups: 2"},
               {"-pc_pstdd_layers 8" OWN_HALF, "groups: 2"},
               {"-pc_pstdd_layers 8 -pc_pstdd_expected_solves 500", "groups: 4"},
               {"-pc_pstdd_layers 8 -pc_pstdd_expected_solves 500 -pc_pstdd_groups 2", "groups: 2"},
               {"-pc_pstdd_layers 8 -pstdd_sub_pc_type ilu -pstdd_sub_pc_factor_levels 30" FRONTAL, "groups: 4"}};
  Problem problem;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){{90, 30}, .lens = PETSC_TRUE}, &problem));
  for (size_t k = 0; k < COUNT(cases); k++) {
    KSP ksp;

    PetscCall(CreateSolver(problem.A, cases[k].options, &ksp));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 12, cases[k].options));
    PetscCall(ExpectInView(ksp, cases[k].groups));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"equals_direct", "357d", EqualsDirect}, {"shares", "5", Shares}, {"groups", "4", Groups}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
