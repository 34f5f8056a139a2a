#include "check.h"

static PetscBool verbose, againsthalf;

static PetscErrorCode Start(void)
{
  PetscFunctionBegin;
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-verbose", &verbose));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-against_half", &againsthalf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int RunCases(int argc, char **argv, size_t count, const Case cases[])
{
  return RunCasesAfter(argc, argv, count, cases, Start);
}

/* PETSc 3.18's database holds only 512 options, so those of a solver go once 24 more have been made. */
static PetscErrorCode ForgetOptions(int serial)
{
  char prefix[32], *all, *rest;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "-s%d_", serial - 24));
  PetscCall(PetscOptionsGetAll(NULL, &all));
  for (char *word = strtok_r(all, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
    if (!strncmp(word, prefix, strlen(prefix))) PetscCall(PetscOptionsClearValue(NULL, word));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Right-preconditioned GMRES to 1e-6 with pstdd, then the options, under a prefix of their own so that none lingers. */
PetscErrorCode CreateSolver(Mat A, const char options[], KSP *ksp)
{
  static int serial;
  char       text[1024], prefix[32];

  PetscFunctionBegin;
  PetscCall(ForgetOptions(serial));
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "s%d_", serial++));
  PetscCall(PetscSNPrintf(text, sizeof(text),
                          "-prefix_push %s -pc_type pstdd -ksp_pc_side right -ksp_rtol 1e-6 -ksp_max_it 400 -ksp_gmres_restart 200 %s -prefix_pop", prefix,
                          options));
  PetscCall(PetscOptionsInsertString(NULL, text));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With -against_half, each problem is also solved in single and in half precision. Half may cost FGMRES one iteration. It costs the plugin's
  own method one more round: two iterations, and more where convergence is slow.
*/
static PetscErrorCode CompareHalf(KSP given, Vec b, Vec x, const char what[])
{
  PCPSTDDPrecision precision;
  PCPSTDDSolver    solver;
  PetscReal        rtol;
  PetscInt         its[2];
  PetscBool        pstdd;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(given, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &pstdd));
  if (!pstdd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(given, &rtol, NULL, NULL, NULL));
  PetscCall(PCPSTDDGetPrecision(pc, &precision));
  PetscCall(PCPSTDDGetSolver(pc, &solver));
  PetscCall(PCPSTDDSetSolver(pc, PC_PSTDD_SOLVER_FRONTAL));
  for (int k = 0; k < 4; k++) {
    KSP ksp;

    PetscCall(PCPSTDDSetPrecision(pc, k % 2 ? PC_PSTDD_PRECISION_HALF : PC_PSTDD_PRECISION_SINGLE));
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
    PetscCall(KSPSetPC(ksp, pc));
    PetscCall(KSPSetType(ksp, k / 2 ? KSPPSTDD : KSPFGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, 400));
    PetscCall(KSPSetTolerances(ksp, PetscMax(rtol, 1e-6), PETSC_DEFAULT, PETSC_DEFAULT, 400));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetIterationNumber(ksp, &its[k % 2]));
    PetscCall(KSPDestroy(&ksp));
    if (verbose)
      PetscCall(PetscPrintf(PetscObjectComm((PetscObject)b), "%3d iterations by %s in %s precision\n", (int)its[k % 2], k / 2 ? KSPPSTDD : KSPFGMRES,
                            k % 2 ? "half" : "single"));
    Check(k % 2 == 0 || its[1] <= its[0] + (k / 2 ? 2 + its[0] / 5 : 1), "%s: %d iterations in half precision, and %d in single", what, (int)its[1],
          (int)its[0]);
  }
  PetscCall(PCPSTDDSetPrecision(pc, precision));
  PetscCall(PCPSTDDSetSolver(pc, solver));
  PetscCall(PCSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asserts convergence, the true relative residual and the number of iterations. */
PetscErrorCode SolveAndCheck(KSP ksp, Vec b, PetscReal tolerance, PetscInt most, const char what[])
{
  KSPConvergedReason reason;
  PetscReal          residual = 1;
  PetscInt           iterations;
  Mat                A;
  Vec                x, y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(b, &y));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatMult(A, x, y));
  PetscCall(Distance(y, b, &residual));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (verbose)
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)b), "%3d of %3d iterations, residual %.1e: %s\n", (int)iterations, (int)most, residual, what));
  Check(reason > 0 && residual <= 1.01 * tolerance && iterations <= most, "%s: %s after %d iterations (at most %d), true residual %g", what,
        KSPConvergedReasons[reason], (int)iterations, (int)most, residual);
  if (againsthalf) PetscCall(CompareHalf(ksp, b, x, what));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x - reference| / |reference| */
PetscErrorCode Distance(Vec x, Vec reference, PetscReal *distance)
{
  PetscReal norm;
  Vec       difference;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecWAXPY(difference, -1, reference, x));
  PetscCall(VecNorm(difference, NORM_2, distance));
  PetscCall(VecNorm(reference, NORM_2, &norm));
  *distance /= norm;
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -ksp_view prints, on every rank. */
PetscErrorCode ViewText(KSP ksp, char text[], size_t room)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)ksp);
  PetscViewer viewer;
  FILE       *file;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(text, room));
  file = fmemopen(text, room - 1, "w");
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, file, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  Check(!fclose(file), "the view does not fit in %zu characters", room);
  PetscCallMPI(MPI_Bcast(text, (int)room, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectInView(KSP ksp, const char phrase[])
{
  char text[4096];

  PetscFunctionBegin;
  PetscCall(ViewText(ksp, text, sizeof(text)));
  Check(strstr(text, phrase), "\"%s\" is missing from\n%s", phrase, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint64_t HashOf(uint64_t x)
{
  x = (x + 1) * UINT64_C(0x9E3779B97F4A7C15);
  return ((x ^ (x >> 29)) * UINT64_C(0xBF58476D1CE4E5B9)) >> 33;
}

/* The same on any number of ranks. */
PetscErrorCode FillNoise(Vec x, PetscInt seed)
{
  PetscScalar *values;
  PetscInt     lo, hi;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &lo, &hi));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt r = lo; r < hi; r++) {
    const uint64_t bits = HashOf((uint64_t)r + ((uint64_t)seed << 32));

    values[r - lo] = PetscCMPLX((PetscReal)(bits % 1024) - 511.5, (PetscReal)(bits / 1024 % 1024) - 511.5);
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative distance of a solution of A x = b, or of the transposed system, from that by MUMPS. */
PetscErrorCode ErrorOfSolve(KSP ksp, PetscBool transpose, Vec b, PetscReal *distance)
{
  KSP direct;
  Mat A;
  Vec x, exact;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &exact));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(CreateSolver(A, BY_MUMPS, &direct));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(direct, b, exact));
  PetscCall(Distance(x, exact, distance));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(KSPDestroy(&direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves again, to the end, and compares with MUMPS. */
PetscErrorCode CheckAgainstDirect(KSP ksp, Vec b, const char what[])
{
  PetscReal distance = 1;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  PetscCall(ErrorOfSolve(ksp, PETSC_FALSE, b, &distance));
  Check(distance < 1e-7, "%s: the solution is off by %g", what, distance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y . M x = x . M^T y for the preconditioner M. */
PetscErrorCode CheckTranspose(KSP ksp, const char what[])
{
  PetscScalar dots[2];
  PC          pc;
  Mat         A;
  Vec         x, y, z;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(FillNoise(x, 1));
  PetscCall(FillNoise(y, 2));
  PetscCall(PCApplyTranspose(pc, y, z));
  PetscCall(VecTDot(x, z, &dots[0]));
  PetscCall(PCApply(pc, x, z));
  PetscCall(VecTDot(y, z, &dots[1]));
  Check(PetscAbsScalar(dots[0] - dots[1]) < 1e-10 * PetscAbsScalar(dots[0]), "%s: the transpose is off by %g", what, PetscAbsScalar(dots[0] / dots[1] - 1));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a new solver. */
PetscErrorCode CountIterations(Mat A, Vec b, const char options[], PetscInt most, const char what[], PetscInt *iterations)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateSolver(A, options, &ksp));
  PetscCall(SolveAndCheck(ksp, b, 1e-6, most, what));
  if (iterations) PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

char LastError[2048];

/* An error handler that keeps the message in LastError, and prints nothing. */
PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type, const char *text,
                           void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(LastError, sizeof(LastError), "%s", text);
  return code;
}

/* What a solve prints on standard error, on every rank. */
PetscErrorCode SolveAndListen(KSP ksp, Vec b, KSPConvergedReason *reason, char text[512])
{
  FILE          *before = PETSC_STDERR;
  PetscErrorCode error;
  Vec            x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(PetscArrayzero(text, 512));
  PETSC_STDERR = fmemopen(text, 511, "w");
  error        = KSPSolve(ksp, b, x);
  (void)fclose(PETSC_STDERR);
  PETSC_STDERR = before;
  Check(!error, "the solve raised an error: %s", text);
  PetscCallMPI(MPI_Bcast(text, 512, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worst of the columns' distances from the solutions by MUMPS, for a block of A X = B or of the transposed system. */
PetscErrorCode ErrorOfColumns(Mat A, PetscBool transpose, Mat B, Mat X, PetscReal *worst)
{
  PetscInt n;
  KSP      direct;
  Vec      b, x, exact;

  PetscFunctionBegin;
  *worst = 0;
  PetscCall(MatGetSize(B, NULL, &n));
  PetscCall(MatCreateVecs(A, &exact, NULL));
  PetscCall(CreateSolver(A, BY_MUMPS, &direct));
  for (PetscInt k = 0; k < n; k++) {
    PetscReal distance = 1;

    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVecRead(X, k, &x));
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(direct, b, exact));
    PetscCall(Distance(x, exact, &distance));
    *worst = isfinite(distance) ? PetscMax(*worst, distance) : INFINITY;
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &x));
  }
  PetscCall(KSPDestroy(&direct));
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* n columns of noise for A, and room for their solutions. */
PetscErrorCode NoiseColumns(Mat A, PetscInt n, PetscInt seed, Mat *B, Mat *X)
{
  PetscInt m;
  Vec      b;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)A), m, PETSC_DECIDE, PETSC_DETERMINE, n, NULL, B));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(*B, MAT_COPY_VALUES, X));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(MatDenseGetColumnVecWrite(*B, k, &b));
    PetscCall(FillNoise(b, seed + k));
    PetscCall(MatDenseRestoreColumnVecWrite(*B, k, &b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
