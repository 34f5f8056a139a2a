/* The preconditioner as a linear operator: the same on any ranks, with an exact transpose and blocked form. */
#include "zoo.h"

static const struct {
  Spec        spec;
  const char *options;
} configurations[] = {
  {{.n = {67, 45}, .stencil = Q1, .lens = PETSC_TRUE}, "-pc_pstdd_layers 5"},
  {{.n = {67, 45}, .stencil = Q1, .lens = PETSC_TRUE}, "-pc_pstdd_layers 6 -pc_pstdd_transfer layer -pc_pstdd_groups 3"},
  {{.n = {67, 45}, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE}, "-pc_pstdd_layers 7 -pc_pstdd_groups 4 -pc_pstdd_solver frontal"},
  {{.n = {67, 45}, .boundary = UNSYMMETRIC_PML, .lens = PETSC_TRUE}, "-pc_pstdd_layers 4 -pc_pstdd_blocks 3"},
  {{.n = {45, 67}, .stencil = NINETEEN_OR_P1}, "-pc_pstdd_layers 4 -pc_pstdd_blocks 4 -pc_pstdd_transfer layer -pc_pstdd_pml_type quadratic"},
  {{.n = {60, 21}, .stencil = BOX, .periodic = {PETSC_FALSE, PETSC_TRUE}, .lens = PETSC_TRUE}, "-pc_pstdd_layers 2 -pc_pstdd_solver frontal"},
  {{.n = {12, 11, 13}, .boundary = IMPEDANCE, .lens = PETSC_TRUE}, "-pc_pstdd_layers 3 -pc_pstdd_blocks 2,2 -pc_pstdd_solver frontal"},
  {{.n = {40, 30}, .boundary = UNSYMMETRIC_PML}, "-pc_pstdd_layers 1"},
  {{.n = {60, 30}, .lens = PETSC_TRUE}, "-pc_pstdd_layers 6 -pc_pstdd_groups 5 -pc_pstdd_solver frontal"},
};

typedef struct {
  Problem problem;
  KSP     ksp;
  PC      pc;
  Vec     x, y;
} Subject;

/* With y = M x for a fixed random x. */
static PetscErrorCode SubjectCreate(MPI_Comm comm, size_t k, Subject *subject)
{
  PetscFunctionBegin;
  PetscCall(ProblemCreate(comm, configurations[k].spec, &subject->problem));
  PetscCall(CreateSolver(subject->problem.A, configurations[k].options, &subject->ksp));
  PetscCall(KSPGetPC(subject->ksp, &subject->pc));
  PetscCall(MatCreateVecs(subject->problem.A, &subject->x, &subject->y));
  PetscCall(FillNoise(subject->x, 1));
  PetscCall(PCApply(subject->pc, subject->x, subject->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubjectDestroy(Subject *subject)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&subject->x));
  PetscCall(VecDestroy(&subject->y));
  PetscCall(KSPDestroy(&subject->ksp));
  PetscCall(ProblemDestroy(&subject->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The world is split in two at every point, which gives all rank counts, and instances side by side on sub-communicators. */
static PetscErrorCode SameOnAnyRanks(void)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (size_t k = 0; k < COUNT(configurations); k++) {
    Subject alone, shared;

    PetscCall(SubjectCreate(PETSC_COMM_SELF, k, &alone));
    for (PetscMPIInt split = 0; split <= size / 2; split++) {
      MPI_Comm   comm;
      VecScatter scatter;
      Vec        whole;
      PetscReal  distance = 1;

      PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < split, rank, &comm));
      PetscCall(SubjectCreate(comm, k, &shared));
      PetscCall(VecScatterCreateToAll(shared.y, &scatter, &whole));
      PetscCall(VecScatterBegin(scatter, shared.y, whole, INSERT_VALUES, SCATTER_FORWARD));
      PetscCall(VecScatterEnd(scatter, shared.y, whole, INSERT_VALUES, SCATTER_FORWARD));
      PetscCall(Distance(whole, alone.y, &distance));
      Check(distance < 1e-10, "%s: split at rank %d, the result is off by %g", configurations[k].options, split, distance);
      PetscCall(VecScatterDestroy(&scatter));
      PetscCall(VecDestroy(&whole));
      PetscCall(SubjectDestroy(&shared));
      PetscCallMPI(MPI_Comm_free(&comm));
    }
    PetscCall(SubjectDestroy(&alone));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transpose(void)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(configurations); k++) {
    Subject     s;
    Vec         v, w;
    PetscScalar forward, backward;
    PetscReal   residual = 1;

    PetscCall(SubjectCreate(PETSC_COMM_WORLD, k, &s));
    PetscCall(MatCreateVecs(s.problem.A, &v, &w));
    PetscCall(FillNoise(v, 2));
    PetscCall(PCApplyTranspose(s.pc, v, w));
    PetscCall(VecTDot(v, s.y, &forward));
    PetscCall(VecTDot(w, s.x, &backward));
    Check(PetscAbsScalar(forward - backward) < 1e-11 * PetscAbsScalar(forward), "%s: v^T (M x) and (M^T v)^T x differ by %g", configurations[k].options,
          PetscAbsScalar(forward / backward - 1));

    PetscCall(KSPSetPCSide(s.ksp, PC_LEFT));
    PetscCall(KSPSetTolerances(s.ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 40));
    PetscCall(KSPSolveTranspose(s.ksp, s.problem.b, v));
    PetscCall(MatMultTranspose(s.problem.A, v, w));
    PetscCall(Distance(w, s.problem.b, &residual));
    Check(residual < 1e-8, "%s: the transposed solve leaves the residual %g", configurations[k].options, residual);
    PetscCall(VecDestroy(&v));
    PetscCall(VecDestroy(&w));
    PetscCall(SubjectDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockedBy(PetscInt ncolumns)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(configurations); k++) {
    Subject s;
    Mat     X, Y;
    Vec     column;

    PetscCall(SubjectCreate(PETSC_COMM_WORLD, k, &s));
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, s.problem.m, PETSC_DECIDE, PETSC_DETERMINE, ncolumns, NULL, &X));
    for (PetscInt c = 0; c < ncolumns; c++) {
      PetscCall(MatDenseGetColumnVecWrite(X, c, &column));
      PetscCall(FillNoise(column, c));
      PetscCall(MatDenseRestoreColumnVecWrite(X, c, &column));
    }
    PetscCall(MatDuplicate(X, MAT_DO_NOT_COPY_VALUES, &Y));
    PetscCall(PCMatApply(s.pc, X, Y));
    for (PetscInt c = 0; c < ncolumns; c += 3) {
      PetscReal distance = 1;

      PetscCall(FillNoise(s.x, c));
      PetscCall(PCApply(s.pc, s.x, s.y));
      PetscCall(MatGetColumnVector(Y, s.x, c));
      PetscCall(Distance(s.x, s.y, &distance));
      Check(distance < 1e-11, "%s: column %d is off by %g", configurations[k].options, (int)c, distance);
    }
    PetscCall(MatDestroy(&X));
    PetscCall(MatDestroy(&Y));
    PetscCall(SubjectDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
static int nallocations;

static PetscErrorCode CountAllocation(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  nallocations++;
  return allocate(bytes, clear, line, function, file, result);
}

/* After the first application, in which PETSc's scatters make their buffers. */
static PetscErrorCode NoAllocation(void)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(configurations); k++) {
    Subject s;

    PetscCall(SubjectCreate(PETSC_COMM_WORLD, k, &s));
    allocate      = PetscTrMalloc;
    PetscTrMalloc = CountAllocation;
    PetscCall(PCApply(s.pc, s.x, s.y));
    PetscTrMalloc = allocate;
    Check(!nallocations, "%s: %d allocations", configurations[k].options, nallocations);
    PetscCall(SubjectDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With more than two groups, these are several batches. On five, one sweep runs ahead and reaches a layer out of turn. */
static PetscErrorCode Blocked(void)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(BlockedBy(size > 3 ? 40 : 19));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    {"same_on_any_ranks", "4", SameOnAnyRanks}, {"transpose", "13", Transpose}, {"blocked", "135", Blocked}, {"no_allocation", "13", NoAllocation}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
