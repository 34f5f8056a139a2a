#include "check.h"

static PetscBool verbose;

int RunCases(int argc, char **argv, size_t count, const Case cases[])
{
  char name[64] = "";

  if (argc == 2 && !strcmp(argv[1], "-list")) {
    for (size_t k = 0; k < count; k++) printf("%s %s\n", cases[k].name, cases[k].ranks);
    return 0;
  }
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCPSTDDRegister());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-verbose", &verbose));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", name, sizeof(name), NULL));
  for (size_t k = 0; k < count; k++) {
    if (name[0] && strcmp(name, cases[k].name) != 0) continue;
    PetscCall(cases[k].run());
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", cases[k].name));
  }
  PetscCall(PetscFinalize());
  return 0;
}

/* Right-preconditioned GMRES to 1e-6 with pstdd, then the options, under a prefix of their own so that none lingers. */
PetscErrorCode CreateSolver(Mat A, const char options[], KSP *ksp)
{
  static int serial;
  char       text[1024], prefix[32];

  PetscFunctionBegin;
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
