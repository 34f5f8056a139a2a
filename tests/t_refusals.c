/* Bad input must stop every rank, with a message that names the cause and the remedy, and leak nothing. */
#include "meshes.h"
#include "zoo.h"

#define ON_GRID "-pc_pstdd_partition grid"

static PetscErrorCode ExpectSetUpError(KSP *ksp, const char cause[], const char remedy[])
{
  PetscErrorCode code;
  PC             pc;

  PetscFunctionBegin;
  LastError[0] = 0;
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  code = PCSetUp(pc);
  PetscCall(PetscPopErrorHandler());
  Check(code && strstr(LastError, cause) && strstr(LastError, remedy), "expected \"%s\" and \"%s\", got \"%s\"", cause, remedy, LastError);
  PetscCall(KSPDestroy(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expect(Mat A, const char options[], const char cause[], const char remedy[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateSolver(A, options, &ksp));
  PetscCall(ExpectSetUpError(&ksp, cause, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Mat A, PetscInt row, PetscInt column, PetscScalar value)
{
  PetscFunctionBegin;
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(A, row, column, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadOptions(void)
{
  Problem p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {50, 40}}, &p));
  PetscCall(Expect(p.A, "-pc_pstdd_layers 30", "30 layers do not fit", "-pc_pstdd_layers with at most 14"));
  PetscCall(Expect(p.A, "-pc_pstdd_blocks 30", "30 blocks do not fit", "-pc_pstdd_blocks with at most 9"));
  PetscCall(Expect(p.A, "-pc_pstdd_blocks 2,2", "z axis cannot be cut", "fewer values"));
  PetscCall(Expect(p.A, "-pc_pstdd_axis z", "no z axis", "-pc_pstdd_axis"));
  PetscCall(Expect(p.A, "-pc_pstdd_grid 50,41", "does not match the 2000 rows", "-pc_pstdd_grid"));
  PetscCall(Expect(p.A, "-pc_pstdd_grid 40,50", "row 0 couples nodes more than 4 apart", "x is fastest"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {50, 40}, .periodic = {PETSC_TRUE}, .ordering = ON_DMDA}, &p));
  PetscCall(Expect(p.A, "-pc_pstdd_axis x", "x axis is periodic", "-pc_pstdd_axis"));
  PetscCall(Expect(p.A, "-pc_pstdd_grid 40,50", "does not match the grid 50 x 40", "Leave the option out"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMatrices(void)
{
  Problem p;
  Mat     A, transposed;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {50, 40}}, &p));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, p.m, p.m, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &A));
  PetscCall(Expect(A, "", "matrix-free", "Pmat"));
  PetscCall(MatCreateTranspose(A, &transposed));
  PetscCall(Expect(transposed, "", "matrix-free", "Pmat"));
  PetscCall(MatDestroy(&transposed));
  PetscCall(MatDestroy(&A));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, p.m, p.m, PETSC_DETERMINE, PETSC_DETERMINE, 5, NULL, 5, NULL, &A));
  PetscCall(Expect(A, "", "not assembled", "MatAssemblyEnd()"));
  PetscCall(MatDestroy(&A));
  PetscCall(SetEntry(p.A, 1020, 1030, 0.1));
  PetscCall(Expect(p.A, ON_GRID, "from the sparsity, row 1020 couples", "low-order Pmat"));
  PetscCall(Expect(p.A, "-pc_pstdd_grid 50,40", "row 1020 couples nodes more than 4 apart", "low-order Pmat"));
  PetscCall(SetEntry(p.A, 1020, 1030, 0));
  PetscCall(SetEntry(p.A, 1985, 1985, NAN));
  PetscCall(Expect(p.A, "", "Row 1985 of the matrix has a NaN", "Check the assembly"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadCoordinates(void)
{
  const char *causes[]   = {"unstructured", "unstructured", "one finite point"},
             *remedies[] = {"indices of the nodes", "indices of the nodes", "PCSetCoordinates()"};

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(causes); k++) {
    Problem p;
    KSP     ksp;
    PC      pc;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {50, 40}, .ordering = SHUFFLED}, &p));
    PetscCall(Expect(p.A, ON_GRID, "not that of a rectangular grid", "PCSetCoordinates()"));
    for (PetscInt r = 0; r < p.m; r++)
      p.coordinates[2 * r] = k == 1 ? PetscFloorReal(p.coordinates[2 * r]) : p.coordinates[2 * r] + (k ? 0 : 0.01 * PetscSinReal((PetscReal)r));
    PetscCall(CreateSolver(p.A, ON_GRID, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetCoordinates(pc, 2, k == 2 ? p.m / 2 : p.m, p.coordinates));
    PetscCall(ExpectSetUpError(&ksp, causes[k], remedies[k]));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMeshes(void)
{
  MeshProblem p, other;
  KSP         ksp;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{6, 2}, 8, BRICK, EDGE}, &p));
  PetscCall(MeshProblemCreate(PETSC_COMM_WORLD, (MeshSpec){{6, 2}, 8}, &other));

  PetscCall(PetscObjectCompose((PetscObject)p.A, "PCPSTDD_mass", (PetscObject)other.M));
  PetscCall(Expect(p.A, "-pc_pstdd_layers 2", "mass matrix must have the sizes", "one space"));
  PetscCall(Expect(other.A, "-pc_pstdd_transfer layer", "needs a grid", "-pc_pstdd_transfer interface"));
  PetscCall(Expect(other.A, "-pc_pstdd_axis x", "no coordinate x", "PCSetCoordinates()"));
  PetscCall(CreateSolver(other.A, "-pc_pstdd_layers 2", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetCoordinates(pc, 2, other.m - 1, other.coordinates));
  PetscCall(ExpectSetUpError(&ksp, "PCSetCoordinates() must give one finite point", "Row 0 has none"));
  PetscCall(MeshProblemDestroy(&p));
  PetscCall(MeshProblemDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One group fails. All ranks must know, no solve may pass for converged, and a mended matrix must work again. */
static PetscErrorCode FailedFactorisation(void)
{
  const char    *options[] = {"-pc_pstdd_layers 4", "-pc_pstdd_layers 4 -pc_pstdd_solver frontal -pc_pstdd_blocks 2",
                              "-pc_pstdd_layers 4 -pc_pstdd_groups 4 -pstdd_sub_pc_type lu"};
  const PetscInt row       = 25 * 70 + 55;

  PetscFunctionBegin;
  for (size_t k = 0; k < COUNT(options); k++) {
    KSPConvergedReason reason;
    PCFailedReason     failure;
    Problem            p;
    KSP                ksp;
    PC                 pc;
    Vec                x;

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {70, 50}}, &p));
    PetscCall(MatSetOption(p.A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
    PetscCall(MatZeroRowsColumns(p.A, 1, &row, 0, NULL, NULL));
    PetscCall(CreateSolver(p.A, options[k], &ksp));
    PetscCall(VecDuplicate(p.b, &x));
    PetscCall(KSPSolve(ksp, p.b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCGetFailedReason(pc, &failure));
    Check(reason == KSP_DIVERGED_PC_FAILED && failure != PC_NOERROR, "%s: %s", options[k], KSPConvergedReasons[reason]);
    PetscCall(SetEntry(p.A, row, row, 1));
    PetscCall(KSPSetOperators(ksp, p.A, p.A));
    if (k < 2) PetscCall(SolveAndCheck(ksp, p.b, 1e-6, 10, "the mended matrix"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(SetEntry(p.A, row, row, 0));
    PetscCall(CreateSolver(p.A, options[k], &ksp));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetErrorIfFailure(pc, PETSC_TRUE));
    PetscCall(ExpectSetUpError(&ksp, "could not factor a subproblem", "row 1805 of the matrix is empty"));
    PetscCall(VecDestroy(&x));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadSettings(void)
{
  PetscErrorCode     codes[3];
  KSPConvergedReason reason;
  Vec                x;
  Problem            p;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Spec){.n = {50, 40}}, &p));
  PetscCall(CreateSolver(p.A, "-pc_pstdd_precision single", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  codes[0] = PCPSTDDSetLayers(pc, 0);
  codes[1] = PCPSTDDSetPMLDecay(pc, 2);
  codes[2] = PCPSTDDSetGrid(pc, 5, -3, 1);
  PetscCall(VecDuplicate(p.b, &x));
  PetscCall(PetscPopErrorHandler());
  Check(codes[0] && codes[1] && codes[2], "a bad value was accepted");
  PetscCall(KSPSetTolerances(ksp, 1e-12, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(SolveAndCheck(ksp, p.b, 1e-10, 16, "single precision under a method that is not flexible"));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(KSPSetPCSide(ksp, PC_LEFT));
  PetscCall(PCPSTDDSetLayers(pc, 1));                              /* these methods need more than a sweep gives them */
  for (int k = 0; k < (PETSC_VERSION_LT(3, 19, 0) ? 3 : 2); k++) { /* a later FCG refuses an indefinite matrix, whatever the preconditioner */
    PetscCall(KSPSetType(ksp, k == 2 ? KSPFCG : (k ? KSPRICHARDSON : KSPNONE)));
    PetscCall(KSPSolve(ksp, p.b, x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Check(reason > 0, "method %d ended with %s", k, KSPConvergedReasons[reason]);
  }
  PetscCall(VecDestroy(&x));
#if defined(PETSC_USE_DEBUG)
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  codes[0] = PCPSTDDSetLayers(pc, 2 + PetscGlobalRank);
  PetscCall(PetscPopErrorHandler());
  Check(codes[0] && strstr(LastError, "same on all"), "layers that differ between the ranks gave \"%s\"", LastError);
#endif
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {{"options", "13", BadOptions},
                        {"matrices", "13", BadMatrices},
                        {"coordinates", "13", BadCoordinates},
                        {"meshes", "13", BadMeshes},
                        {"failed_factorisation", "134", FailedFactorisation},
                        {"settings", "2", BadSettings}};

  return RunCases(argc, argv, COUNT(cases), cases);
}
