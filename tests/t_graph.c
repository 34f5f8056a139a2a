/* Matrices without a grid: against a direct solve, as a linear operator, and through PETSc's life cycle. */
#include "meshes.h"
#include "zoo.h"

static const MeshSpec disc  = {{14, 14}, 4, ROUND, QUADRATIC, PINNED};
static const MeshSpec duct  = {{30, 3}, 9, DUCT, LINEAR};
static const MeshSpec ball  = {{4.5, 4.5, 4.5}, 2.4, ROUND, QUADRATIC};
static const MeshSpec edges = {{8, 4}, 9, BRICK, EDGE, PINNED};
static const MeshSpec small = {{9, 4}, 7, BRICK, LINEAR, PINNED_ROWS_ONLY};

static PetscErrorCode CreateMeshSolver(const MeshProblem *problem, MeshSpec spec, const char options[], KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(CreateSolver(problem->A, options, ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  if (spec.elements == EDGE) PetscCall(PCPSTDDSetMassMatrix(*pc, problem->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EqualsDirect(void)
{
  const struct {
    MeshSpec    spec;
    const char *options;
    PetscInt    most;
  } cases[] = {{disc, "-pc_pstdd_layers 4", 22},
               {duct, "", 18},
               {ball, "-pc_pstdd_layers 2" TUNED, 15},
               {edges, "-pc_pstdd_layers 4 -pc_pstdd_solver frontal", 12},
               {{{3, 1.4, 1.4}, 6, BRICK, EDGE}, "-pc_pstdd_layers 2" TUNED, 8},
               {{{14, 8}, 5, BRICK, QUADRATIC, LEFT_OUT, .graded = PETSC_TRUE, .conjugate = PETSC_TRUE}, "-pc_pstdd_layers 4", 23},
               {disc, "-pc_pstdd_layers 3 -pc_pstdd_blocks 3" TUNED, 25},
               {edges, "-pc_pstdd_layers 2 -pc_pstdd_blocks 2", 14},
               {{{44, 42}, 3, BRICK, QUADRATIC}, "-pc_pstdd_layers 4" TUNED, 15}, /* long cuts, which need a deep zone */
               {{{2, 1.5}, 40, BRICK, LINEAR}, "", 1}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases); k++) {
    MeshProblem problem;
    KSP         ksp;
    PC          pc;

    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, cases[k].spec, &problem));
    PetscCall(CreateMeshSolver(&problem, cases[k].spec, cases[k].options, &ksp, &pc));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, cases[k].most, cases[k].options));
    PetscCall(CheckAgainstDirect(ksp, problem.b, cases[k].options));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MeshProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y . M x = x . M^T y, and a block is its columns. */
static PetscErrorCode Operator(void)
{
  const char *options[] = {"-pc_pstdd_layers 5", "-pc_pstdd_layers 4 -pc_pstdd_groups 3 -pc_pstdd_solver frontal", "-pc_pstdd_layers 3 -pc_pstdd_blocks 2",
                           "-pc_pstdd_layers 200 -pc_pstdd_zone_depth 0.2", "-pc_pstdd_layers 1"};
  MeshProblem problem;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, small, &problem));
  for (size_t k = 0; k < COUNT(options); k++) {
    PetscReal distance = 1;
    KSP       ksp;
    PC        pc;
    Vec       x, z, column;
    Mat       X, Y;

    PetscCall(CreateMeshSolver(&problem, small, options[k], &ksp, &pc));
    PetscCall(CheckTranspose(ksp, options[k]));
    PetscCall(MatCreateVecs(problem.A, &x, &z));
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, problem.m, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &X));
    PetscCall(MatSetRandom(X, NULL));
    PetscCall(MatDuplicate(X, MAT_DO_NOT_COPY_VALUES, &Y));
    PetscCall(PCMatApply(pc, X, Y));
    PetscCall(MatGetColumnVector(X, x, 2));
    PetscCall(PCApply(pc, x, z));
    PetscCall(MatDenseGetColumnVecRead(Y, 2, &column));
    PetscCall(Distance(column, z, &distance));
    PetscCall(MatDenseRestoreColumnVecRead(Y, 2, &column));
    Check(distance < 1e-10, "%s: a column of a block is off by %g", options[k], distance);
    PetscCall(MatDestroy(&X));
    PetscCall(MatDestroy(&Y));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&z));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MeshProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountsIgnoreTheRanks(void)
{
  const MeshSpec specs[] = {disc, duct, edges};
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (size_t k = 0; k < COUNT(specs); k++) {
    PetscInt counts[2] = {-PETSC_MAX_INT, 0};

    for (int split = 0; split < 2; split++) { /* all ranks, then one and the rest */
      MeshProblem problem;
      MPI_Comm    comm;
      PetscInt    count;
      KSP         ksp;
      PC          pc;

      PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < split, rank, &comm));
      PetscCall(MeshProblemCreate(comm, specs[k], &problem));
      PetscCall(CreateMeshSolver(&problem, specs[k], "-pc_pstdd_layers 4", &ksp, &pc));
      PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 40, "four layers"));
      PetscCall(KSPGetIterationNumber(ksp, &count));
      counts[0] = PetscMax(counts[0], -count);
      counts[1] = PetscMax(counts[1], count);
      PetscCall(KSPDestroy(&ksp));
      PetscCall(MeshProblemDestroy(&problem));
      PetscCallMPI(MPI_Comm_free(&comm));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
    Check(counts[0] + counts[1] <= 2, "mesh %zu takes %d to %d iterations", k, (int)-counts[0], (int)counts[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor on the matrix changes only the rounding of the set-up, as the order in which messages arrive does. The sweeps must not turn round. */
static PetscErrorCode IgnoresRounding(void)
{
  const struct {
    MeshSpec    spec;
    const char *options;
  } cases[] = {{duct, "-pc_pstdd_layers 5"},
               {{{6, 6}, 7, BRICK, LINEAR}, "-pc_pstdd_layers 3 -pc_pstdd_blocks 3"}, /* two modes mix */
               {{{2, 2, 2}, 6, BRICK, LINEAR}, "-pc_pstdd_layers 3"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases); k++) {
    MeshProblem problem;
    Vec         x[2];

    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, cases[k].spec, &problem));
    PetscCall(MatCreateVecs(problem.A, &x[0], &x[1]));
    for (int trial = 0; trial < 6; trial++) {
      PetscReal distance = 1;
      KSP       ksp;
      PC        pc;

      PetscCall(MatScale(problem.A, 1.1));
      PetscCall(VecScale(problem.b, 1.1));
      PetscCall(CreateMeshSolver(&problem, cases[k].spec, cases[k].options, &ksp, &pc));
      PetscCall(PCApply(pc, problem.b, x[trial > 0]));
      PetscCall(Distance(x[trial > 0], x[0], &distance));
      Check(distance < 1e-6, "%s: set-up %d differs from the first by %g", cases[k].options, trial, distance);
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(VecDestroy(&x[0]));
    PetscCall(VecDestroy(&x[1]));
    PetscCall(MeshProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values, of another wavelength, keep the layers and the solvers. */
static PetscErrorCode Reuse(void)
{
  const char *options[] = {"-pc_pstdd_layers 4", "-pc_pstdd_layers 2 -pc_pstdd_blocks 2" TUNED};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(options); k++) {
    MeshSpec    spec = small;
    MeshProblem first, second;
    KSP         ksp, *before, *after, kept;
    PC          pc;

    spec.frequency = 0.7;
    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, small, &first));
    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, spec, &second));
    PetscCall(CreateMeshSolver(&first, small, options[k], &ksp, &pc));
    PetscCall(SolveAndCheck(ksp, first.b, 1e-6, 30, "the first frequency"));
    PetscCall(PCPSTDDGetSubKSP(pc, NULL, NULL, &before));
    kept = before[0];
    PetscCall(MatCopy(second.A, first.A, SAME_NONZERO_PATTERN));
    PetscCall(SolveAndCheck(ksp, first.b, 1e-6, 30, "the second frequency"));
    PetscCall(PCPSTDDGetSubKSP(pc, NULL, NULL, &after));
    Check(after[0] == kept, "the subproblem's solver was replaced");
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MeshProblemDestroy(&first));
    PetscCall(MeshProblemDestroy(&second));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coordinates straighten the cuts of a straight body, and leave those of a bent one. */
static PetscErrorCode Coordinates(void)
{
  const struct {
    MeshSpec    spec;
    const char *options, *shown;
  } cases[] = {{small, "-pc_pstdd_layers 3", "along the coordinate x"},
               {small, "-pc_pstdd_layers 2 -pc_pstdd_axis y", "along the coordinate y"},
               {duct, "-pc_pstdd_memory_limit 0.1", "along the graph's smoothest function"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(cases); k++) {
    MeshProblem problem;
    KSP         ksp;
    PC          pc;

    PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, cases[k].spec, &problem));
    PetscCall(CreateMeshSolver(&problem, cases[k].spec, cases[k].options, &ksp, &pc));
    PetscCall(PCSetCoordinates(pc, problem.dim, problem.m, problem.coordinates));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 30, cases[k].shown));
    PetscCall(ExpectInView(ksp, cases[k].shown));
    PetscCall(ExpectInView(ksp, "partition: graph, because the coordinates are unstructured"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MeshProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grids go either way: on request, in an unknown order, or with a second field that nothing connects to the first. */
static PetscErrorCode Grids(void)
{
  PCPSTDDPartition partition;
  Problem          problem;
  KSP              ksp;
  PC               pc;
  Mat              A;
  Vec              b;

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) {
    const Spec spec = {.n         = {110, 50},
                       .stencil   = k % 2 ? Q1 : STAR,
                       .boundary  = k == 2 ? UNSYMMETRIC_PML : PML,
                       .ordering  = k > 1 ? SHUFFLED : LEXICOGRAPHIC,
                       .dirichlet = k == 3 ? PENALTY : ELIMINATED};

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, spec, &problem));
    PetscCall(CreateSolver(problem.A, k == 1 ? "-pc_pstdd_partition graph -pc_pstdd_layers 4" : "-pc_pstdd_layers 4", &ksp));
    PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 20, "a grid"));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCPSTDDGetPartition(pc, &partition));
    Check(partition == (k ? PC_PSTDD_PARTITION_GRAPH : PC_PSTDD_PARTITION_GRID), "case %d took partition %d", k, (int)partition);
    PetscCall(KSPDestroy(&ksp));
    if (!k) {
      PetscCall(MatCreateMAIJ(problem.A, 2, &A));
      PetscCall(MatConvert(A, MATAIJ, MAT_INPLACE_MATRIX, &A));
      PetscCall(MatCreateVecs(A, NULL, &b));
      PetscCall(FillNoise(b, 1));
      PetscCall(CreateSolver(A, "-pc_pstdd_layers 4", &ksp));
      PetscCall(SolveAndCheck(ksp, b, 1e-6, 20, "two fields"));
      PetscCall(KSPDestroy(&ksp));
      PetscCall(VecDestroy(&b));
      PetscCall(MatDestroy(&A));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposedMass(void)
{
  MeshProblem problem;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, edges, &problem));
  PetscCall(PetscObjectCompose((PetscObject)problem.A, "PCPSTDD_mass", (PetscObject)problem.M));
  PetscCall(CreateSolver(problem.A, "-pc_pstdd_layers 3 -pc_pstdd_zone_depth 1.2", &ksp));
  PetscCall(SolveAndCheck(ksp, problem.b, 1e-6, 25, "a composed mass"));
  PetscCall(ExpectInView(ksp, "1.2 wavelengths deep, from the mass matrix"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MeshProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"equals_direct", "2", EqualsDirect}, {"operator", "134", Operator}, {"any_ranks", "3", CountsIgnoreTheRanks}, {"reuse", "13", Reuse},
    {"coordinates", "2", Coordinates},    {"grids", "2", Grids},         {"composed_mass", "2", ComposedMass},     {"rounding", "13", IgnoresRounding}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
