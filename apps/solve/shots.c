/* Solves for a block of sources, and checks each solution. */
#include "../measure/measure.h"
#include "shots.h"

#define TOGETHER 32 /* shots; more on many ranks, to keep a pipeline full */
#define MOST     128
#define VECTORS  8.0  /* that a shot in a block needs */
#define SHARE    0.25 /* of the memory, for those */

#define NEAR     100.0 /* times the tolerance: a preconditioned residual may be off by a modest factor */
#define ROUNDING 1e-10 /* a true residual that is good whatever the tolerance */

/* Whether FGMRES only stands guard over a direct solver, which can then take the block first. */
static PetscErrorCode GuardsFactors(KSP ksp, PetscBool *guards)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFGMRES, guards));
  if (*guards) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, guards, PCLU, PCCHOLESKY, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many shots to solve together. A Krylov method that would take a block column by column gets one at a time, and so reports on each. */
PetscErrorCode ShotsTogether(const Settings *settings, KSP ksp, PetscInt *count)
{
  PetscMPIInt size;
  PetscBool   blocked, viewed;
  PetscInt    N, given;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &blocked, KSPPSTDD, KSPPREONLY, KSPNONE, KSPHPDDM, ""));
  if (!blocked) PetscCall(GuardsFactors(ksp, &blocked));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(KSPGetMatSolveBatchSize(ksp, &given));
  *count =
    (PetscInt)PetscClipInterval(SHARE * settings->memory.total / (VECTORS * sizeof(PetscScalar) * (double)N), 1, PetscClipInterval(8 * size, TOGETHER, MOST));
  if (given > 0) *count = given;
  for (int k = 0; k < 2 && blocked; k++) { /* these are to show vectors */
    PetscCall(PetscOptionsHasName(NULL, NULL, k ? "-ksp_view_rhs" : "-ksp_view_solution", &viewed));
    blocked = (PetscBool)!viewed;
  }
  if (!blocked) *count = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for n shots. */
static PetscErrorCode Reserve(Shots *shots, PetscInt n)
{
  PetscInt m, now = 0;

  PetscFunctionBegin;
  if (shots->B) PetscCall(MatGetSize(shots->B, NULL, &now));
  if (now == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&shots->B));
  PetscCall(MatDestroy(&shots->X));
  PetscCall(VecGetLocalSize(shots->field, &m));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, n, NULL, &shots->B));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, n, NULL, &shots->X));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? shots->X : shots->B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? shots->X : shots->B, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumn(const Shots *shots, PetscInt k)
{
  Vec b, x;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(shots->B, k, &b));
  PetscCall(MatDenseGetColumnVec(shots->X, k, &x));
  PetscCall(KSPSolve(shots->ksp, b, x));
  PetscCall(MatDenseRestoreColumnVec(shots->X, k, &x));
  PetscCall(MatDenseRestoreColumnVecRead(shots->B, k, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With exp(-i omega t), a source that fires later by tau has the factor exp(i omega tau). */
static PetscErrorCode Fire(const Shots *shots, const Mesh *mesh, const Inputs *inputs, PetscInt shot, Vec b)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(b));
  for (int64_t s = FirstSource(inputs, shot); s < FirstSource(inputs, shot + 1); s++) {
    const Firing       firing   = inputs->firing ? inputs->firing[s] : (Firing){.amplitude = 1};
    const PetscComplex strength = firing.amplitude * PetscExpComplex(PETSC_i * (firing.phase + shots->omega * firing.delay));

    PetscCall(MeshAddPointSource(mesh, &inputs->medium, inputs->sources + s * mesh->dim, strength, b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShotsSolve(Shots *shots, const Mesh *mesh, const Inputs *inputs, PetscInt n, const PetscInt which[])
{
  PetscLogDouble clock = 0;
  PetscBool      guarded;
  PC             pc;
  Vec            b;

  PetscFunctionBegin;
  PetscCall(Reserve(shots, n));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(Fire(shots, mesh, inputs, which[k], shots->field));
    PetscCall(MeshSourceToRightHandSide(shots->field));
    PetscCall(MatDenseGetColumnVecWrite(shots->B, k, &b));
    PetscCall(shots->filter ? MatMultTranspose(shots->filter, shots->field, b) : VecCopy(shots->field, b));
    PetscCall(MatDenseRestoreColumnVecWrite(shots->B, k, &b));
  }
  PetscCall(MatZeroEntries(shots->X));
  PetscCall(Lap(&clock, NULL));
  PetscCall(GuardsFactors(shots->ksp, &guarded));
  shots->guessed = (PetscBool)(guarded && n > 1);
  if (guarded) PetscCall(KSPSetInitialGuessNonzero(shots->ksp, shots->guessed));
  PetscCall(KSPGetPC(shots->ksp, &pc));
  if (shots->guessed) PetscCall(PCMatApply(pc, shots->B, shots->X));
  else PetscCall(n > 1 ? KSPMatSolve(shots->ksp, shots->B, shots->X) : SolveColumn(shots, 0));
  PetscCall(Lap(&clock, &shots->seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a block that did not converge, a shot that did is kept. Whatever the method says, the true residual must be near the tolerance. */
static PetscErrorCode Verify(const Shots *shots, PetscReal norm, PetscReal residual, PetscBool subwavelength)
{
  PetscReal          rtol, atol;
  PetscBool          direct;
  KSPConvergedReason reason;
  PCFailedReason     failure;
  PC                 pc;
  const char        *why;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(shots->ksp, &reason));
  PetscCall(KSPGetConvergedReasonString(shots->ksp, &why));
  PetscCall(KSPGetTolerances(shots->ksp, &rtol, &atol, NULL, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)shots->ksp, &direct, KSPPREONLY, KSPNONE, ""));
  PetscCall(KSPGetPC(shots->ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &failure));
  PetscCheck(reason != KSP_DIVERGED_PC_FAILED || failure != PC_FACTOR_OUTMEMORY, PETSC_COMM_WORLD, PETSC_ERR_MEM, "The factors do not fit");
  Require(reason != KSP_DIVERGED_PC_FAILED, "the solve did not converge, because the preconditioner failed; -ksp_error_if_not_converged tells where");
  Require(
    (reason > 0 || residual <= rtol) && isfinite(residual), "the solve did not converge (%s). %s", why,
    subwavelength
      ? "Layers do not suit a model of high contrast that is shorter than its longest wave. Coarsen it with -ppw 10, and factor it whole with -pc_pstdd_layers 1"
      : "Try a higher -ksp_max_it, fewer -pc_pstdd_layers or another -pc_pstdd_axis; with GMRES, -ksp_gmres_restart 200");
  Require(norm == 0 || residual <= PetscMax(NEAR * PetscMax(rtol, atol / norm), ROUNDING),
          "the solve did not converge: it stopped with %s, but the true residual is %.2e. %s", why, residual,
          direct ? "Leave -ksp_type preonly out, or accept such a residual with -ksp_rtol" : "Use -ksp_type fgmres");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the line of the block's k-th shot, with the block's iterations and its share of the time, and leaves its wavefield in `field`. */
PetscErrorCode ShotsTake(Shots *shots, PetscInt k, const char name[], PetscBool subwavelength)
{
  PetscReal residual = 0, norm;
  PetscInt  iterations, n;
  Mat       A;
  Vec       b, x;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(shots->ksp, &A, NULL));
  if (shots->guessed) PetscCall(SolveColumn(shots, k));
  PetscCall(KSPGetIterationNumber(shots->ksp, &iterations));
  if (shots->guessed) iterations++;
  PetscCall(MatGetSize(shots->B, NULL, &n));
  PetscCall(MatDenseGetColumnVecRead(shots->B, k, &b));
  PetscCall(MatDenseGetColumnVecRead(shots->X, k, &x));
  PetscCall(VecNorm(b, NORM_2, &norm));
  if (norm > 0) PetscCall(TrueResidual(A, b, x, &residual)); /* a receiver on the free surface hears nothing */
  PetscCall(shots->filter ? MatMult(shots->filter, x, shots->field) : VecCopy(x, shots->field));
  PetscCall(MatDenseRestoreColumnVecRead(shots->X, k, &x));
  PetscCall(MatDenseRestoreColumnVecRead(shots->B, k, &b));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s: %" PetscInt_FMT " iterations, true residual %.2e, solve %.3f s\n", name, iterations, residual,
                        shots->seconds / (PetscLogDouble)n));
  PetscCall(Verify(shots, norm, residual, subwavelength));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShotsDestroy(Shots *shots)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&shots->ksp));
  PetscCall(MatDestroy(&shots->filter));
  PetscCall(MatDestroy(&shots->B));
  PetscCall(MatDestroy(&shots->X));
  PetscCall(VecDestroy(&shots->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
