/* Sets the package's solver up, moves on to the next, and applies whichever is in force. A failure is left in the package's status. */
#include "../../ksp/ksp.h"
#include "packageimpl.h"

#define ITERATIONS 1000

static PC_PSTDD *Inner(const Mat_PSTDD *package, PC *pc)
{
  return package->ksp && !KSPGetPC(package->ksp, pc) ? PSTDDContextOf(*pc) : NULL;
}

PetscErrorCode PSTDDUpdateReport(Mat F)
{
  Mat_PSTDD   *package = (Mat_PSTDD *)F->data;
  PSTDDReport *report  = &package->report;
  PC           pc      = NULL;
  PC_PSTDD    *pst     = Inner(package, &pc);
  PetscInt     entries = 0;

  PetscFunctionBegin;
  if (package->lu) PetscCall(MatMumpsGetInfog(package->lu, 29, &entries)); /* a negative count is in millions */
  report->bytes  = package->lu ? (entries < 0 ? -1e6 : 1.0) * (double)entries * sizeof(PetscScalar) : 0;
  report->layers = package->lu != NULL;
  PetscCall(PetscSNPrintf(report->plan, sizeof(report->plan), package->lu ? "MUMPS, since %.300s" : "none", package->reason));
  if (!pst || !pst->sweep || !pst->evidence.nattempts) PetscFunctionReturn(PETSC_SUCCESS);
  report->bytes  = PSTDDSweepOutcome(pst->sweep)->bytes;
  report->layers = (double)PSTDDOptionsInUse(pst).pieces[0];
  PSTDDDescribePlan(&pst->evidence.attempt[pst->evidence.nattempts - 1], report->plan, sizeof(report->plan));
  if (pst->evidence.job.outdated) PetscCall(PetscStrlcat(report->plan, ", of an earlier matrix", sizeof(report->plan)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDropSolver(Mat F)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&package->ksp));
  PetscCall(MatDestroy(&package->lu));
  PetscCall(MatDestroy(&package->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The frontal solver's arithmetic is complex, so a real matrix goes to MUMPS, whose solves are then the faster. */
static PetscErrorCode CreateKSP(Mat F)
{
  Mat_PSTDD      *package = (Mat_PSTDD *)F->data;
  PetscObject     factor  = (PetscObject)F;
  const PetscBool real    = (PetscBool)(package->fold.kind == PSTDD_WIDENED);
  PetscBool       given;
  KSP             ksp;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(factor), &package->ksp));
  ksp = package->ksp;
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)ksp, factor, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)ksp, factor->options));
  PetscCall(KSPSetOptionsPrefix(ksp, factor->prefix));
  PetscCall(KSPAppendOptionsPrefix(ksp, "mat_pstdd_"));
  PetscCall(KSPSetType(ksp, KSPPSTDD));
  PetscCall(KSPSetTolerances(ksp, 0, 0, 1e30, ITERATIONS));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCPSTDD));
  PSTDDContextOf(pc)->evidence.packaged = PETSC_TRUE;
  PSTDDContextOf(pc)->host.form         = package->fold.kind;
  PSTDDContextOf(pc)->tally             = &package->report.factorisations;
  PetscCall(PCPSTDDSetAdvice(pc, PETSC_FALSE));
  if (!real) PetscCall(PCPSTDDSetSolver(pc, PC_PSTDD_SOLVER_FRONTAL));
  if (!real && PSTDDLayoutOf(package->A)->N > PSTDD_ROWS_EXACT) PetscCall(PCPSTDDSetPrecision(pc, PC_PSTDD_PRECISION_HALF));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetTolerances(ksp, &package->rtol, NULL, NULL, NULL));
  PetscCall(PetscOptionsHasName(factor->options, ((PetscObject)pc)->prefix, "-pc_pstdd_precision", &given));
  if (PSTDDContextOf(pc)) PSTDDContextOf(pc)->evidence.anyprecision = (PetscBool)!given;
  package->own = PSTDDMakePartial(ksp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the last resort is in force already, and `harder`, its LDL^T gives way to LU. */
PetscErrorCode PSTDDUseLastResort(Mat F, const char reason[], PetscBool harder)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PC         pc      = NULL;

  PetscFunctionBegin;
  PetscCall(PetscInfo(F, "Turning to MUMPS: %s\n", reason));
  if (package->monitor) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)F), "MATSOLVERPSTDD factorisation by MUMPS, since %s\n", reason));
  if (Inner(package, &pc) && pc->setupcalled) package->tried = PSTDDContextOf(pc)->evidence;
  if (reason != package->reason) PetscCall(PetscStrncpy(package->reason, reason, sizeof(package->reason)));
  package->unrefined[0] = package->unrefined[1] = PETSC_FALSE;
  package->report.factorisations++;
  PetscCall(KSPDestroy(&package->ksp));
  PetscCall(PSTDDFactorByMumps(F, (PetscBool)(package->lu && (harder || package->final))));
  if (package->status) PetscCall(PSTDDDropSolver(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the PC up, in one way or the other, and turns to the last resort if that fails. MUMPS's factors would be larger still, so a lack of memory is final. */
static PetscErrorCode SetUpPC(Mat F, PetscErrorCode (*setup)(PC))
{
  Mat_PSTDD          *package = (Mat_PSTDD *)F->data;
  const PSTDDOutcome *outcome;
  PetscErrorCode      error;
  PC                  pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(package->ksp, &pc));
  error = setup(pc);
  if (error != PETSC_ERR_MEM) PetscCall(error);
  outcome = PSTDDContextOf(pc) && !error ? PSTDDSweepOutcome(PSTDDContextOf(pc)->sweep) : NULL;
  if (error || pc->failedreason == PC_FACTOR_OUTMEMORY) {
    package->status = PSTDD_INFO_MEMORY;
    if (error) PSTDDLastErrorMessage(error, package->reason, sizeof(package->reason));
    else PetscCall(PetscStrncpy(package->reason, outcome ? outcome->failure : PCFailedReasons[pc->failedreason], sizeof(package->reason)));
    PetscCall(PSTDDDropSolver(F));
  } else if (pc->failedreason) PetscCall(PSTDDUseLastResort(F, "the matrix needs pivoting", PETSC_FALSE));
  else if (outcome) {
    package->bytes[0] = outcome->own;
    package->bytes[1] = outcome->most;
    package->bytes[2] = outcome->bytes;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors the copy: by the solver that the last matrix of this pattern ended with, or by the first that may do. */
PetscErrorCode PSTDDPrepareSolver(Mat F)
{
  Mat_PSTDD    *package  = (Mat_PSTDD *)F->data;
  const char   *reason   = PSTDDAsksForMumps(package);
  PSTDDDiagonal diagonal = {.deficient = PETSC_FALSE};
  PetscInt      bad      = 0;
  PSTDDRows     rows;
  PC            pc = NULL;

  PetscFunctionBegin;
  package->status       = 0;
  package->unrefined[0] = package->unrefined[1] = PETSC_FALSE;
  PetscCall(PSTDDRowsOpen(package->A, &rows));
  PetscCall(PSTDDFindNonFinite(&rows, &bad));
  if (bad == PETSC_MAX_INT) PetscCall(PSTDDSurveyDiagonal(&rows, package->fold.kind, &diagonal));
  PetscCall(PSTDDRowsClose(&rows));
  if (bad < PETSC_MAX_INT || (diagonal.empty[0] && !package->nullspace && !PSTDDIcntl(package, PSTDD_ICNTL_NULL_PIVOTS))) {
    package->status = PSTDD_INFO_SINGULAR;
    if (diagonal.empty[0])
      PetscCall(PetscSNPrintf(package->reason, sizeof(package->reason), "%s, so it is singular. Give it a diagonal entry", diagonal.empty));
    else
      PetscCall(
        PetscSNPrintf(package->reason, sizeof(package->reason), "row %" PetscInt_FMT " of the matrix has a NaN or infinite entry. Check the assembly", bad));
    PetscFunctionReturn(PSTDDDropSolver(F));
  }
  if (diagonal.empty[0] || (diagonal.deficient && package->fold.kind != PSTDD_PAIRED)) reason = "the diagonal has too many zeros";
  if (!reason && package->lu) reason = package->reason;
  if (reason) PetscCall(PSTDDUseLastResort(F, reason, PETSC_FALSE));
  else {
    if (!package->ksp) PetscCall(CreateKSP(F));
    PetscCall(KSPSetOperators(package->ksp, package->A, package->A));
    PetscCall(SetUpPC(F, PCSetUp));
  }
  if (!Inner(package, &pc) || !PSTDDContextOf(pc)->evidence.job.outdated) PetscCall(PSTDDForgetUnits(F)); /* factors are kept only for a matrix in the same */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the planner whether a solution with this fault calls for other factors. */
PetscErrorCode PSTDDCanSharpen(Mat F, PSTDDVerdict verdict, PetscBool *can)
{
  PC pc = NULL;

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  if (Inner((Mat_PSTDD *)F->data, &pc) && !PSTDDHasFailed(pc))
    PetscCall(PSTDDConsider(pc, verdict == PSTDD_SENSITIVE ? PSTDD_SOLUTION_SENSITIVE : PSTDD_SOLUTION_INACCURATE, can));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes them. */
PetscErrorCode PSTDDSharpen(Mat F)
{
  return SetUpPC(F, PSTDDSetUpPlan);
}

/* Tells the planner that so many right-hand sides have come, and makes the factors that it wants for them. */
PetscErrorCode PSTDDBeginSolve(Mat F, PetscInt n)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscBool  due     = PETSC_FALSE;
  PC         pc      = NULL;

  PetscFunctionBegin;
  if (Inner(package, &pc) && package->own) PetscCall(PSTDDAnnounceSolve(pc, n, &due));
  if (due) PetscCall(PSTDDSharpen(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDEndSolve(Mat F, const PSTDDSystems *systems)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  return package->ksp && package->own ? PSTDDRemember(package->ksp, systems->transpose, systems->n, systems->X, systems->ldx) : PETSC_SUCCESS;
}

/* Whether the solver is one linear operator, which is applied once. */
PetscBool PSTDDIsDirect(Mat F)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PC               pc      = NULL;

  return (PetscBool)(package->lu || (Inner(package, &pc) && PSTDDIsExact(PSTDDContextOf(pc))));
}

/* Keeps the first failure in *reason, and counts the iterations. */
static PetscErrorCode NoteOutcome(Mat F, KSPConvergedReason *reason)
{
  Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscInt   iterations;

  PetscFunctionBegin;
  if (*reason > 0) PetscCall(KSPGetConvergedReason(package->ksp, reason));
  PetscCall(KSPGetIterationNumber(package->ksp, &iterations));
  package->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumn(Mat F, PetscBool transpose, PetscInt m, const PetscScalar r[], PetscScalar d[], KSPConvergedReason *reason)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscErrorCode   error;
  Vec              b, x;

  PetscFunctionBegin;
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)F), 1, m, PETSC_DETERMINE, r, &b));
  PetscCall(VecCreateMPIWithArray(PetscObjectComm((PetscObject)F), 1, m, PETSC_DETERMINE, d, &x));
  if (package->lu) error = (transpose ? MatSolveTranspose : MatSolve)(package->lu, b, x);
  else error = (transpose ? KSPSolveTranspose : KSPSolve)(package->ksp, b, x);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(error);
  if (package->ksp) PetscCall(NoteOutcome(F, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBlock(Mat F, PetscBool transpose, PetscInt m, PetscInt n, const PetscScalar R[], PetscScalar D[], KSPConvergedReason *reason)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscErrorCode   error;
  Mat              B, X;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)F), m, PETSC_DECIDE, PETSC_DETERMINE, n, (PetscScalar *)R, &B));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)F), m, PETSC_DECIDE, PETSC_DETERMINE, n, D, &X));
  if (package->lu) error = (transpose ? MatMatSolveTranspose : MatMatSolve)(package->lu, B, X);
  else error = (transpose ? PSTDDMatSolveTranspose : KSPMatSolve)(package->ksp, B, X);
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(error);
  if (package->ksp) PetscCall(NoteOutcome(F, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For n contiguous columns of m scalars. */
static PetscErrorCode SolveScalars(Mat F, PetscBool transpose, PetscInt m, PetscInt n, const PetscScalar R[], PetscScalar D[], KSPConvergedReason *reason)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(D, (size_t)n * m));
  if (n > 1 && (package->lu || package->own || !transpose)) PetscCall(SolveBlock(F, transpose, m, n, R, D, reason));
  else
    for (size_t k = 0; k < (size_t)n; k++) PetscCall(SolveColumn(F, transpose, m, R + k * m, D + k * m, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last resort has the program's matrix, and so takes vectors of its kind. */
static PetscErrorCode SolveUnfolded(Mat F, PetscBool transpose, PetscInt n, const PetscComplex R[], PetscComplex D[], KSPConvergedReason *reason)
{
  const PSTDDFold *fold = &((Mat_PSTDD *)F->data)->fold;
  const size_t     m    = (size_t)F->rmap->n;
  PetscScalar     *B = NULL, *X = NULL;
  PetscErrorCode   error;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(fold->comm, PetscMalloc2(n * m + 1, &B, n * m + 1, &X)));
  for (size_t k = 0; k < (size_t)n; k++) PSTDDUnfoldVector(fold, (PSTDDRole){PETSC_TRUE, transpose}, 0, 1, R + k * fold->m, B + k * m);
  error = SolveScalars(F, transpose, F->rmap->n, n, B, X, reason);
  for (size_t k = 0; k < (size_t)n; k++) PSTDDFoldVector(fold, (PSTDDRole){PETSC_FALSE, transpose}, 0, 1, X + k * m, D + k * fold->m);
  PetscCall(PetscFree2(B, X));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for n contiguous columns: directly, or by iterating to a relative residual of `rtol`. */
PetscErrorCode PSTDDApplySolver(Mat F, PetscBool transpose, PetscReal rtol, PetscInt n, const PetscComplex R[], PetscComplex D[], KSPConvergedReason *reason)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  const size_t     m       = (size_t)package->fold.m;
  PC               pc      = NULL;
  const PC_PSTDD  *pst     = Inner(package, &pc);

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITS;
  if (pst && PSTDDIsExact(pst)) {
    PetscCall(PSTDDDemandRoom(PetscObjectComm((PetscObject)F), 4 * sizeof(PetscComplex) * m));
    PSTDDCountApplication(pc, n);
    PetscFunctionReturn(PSTDDSweepSolve(pst->sweep, transpose, n, R, m, D, m));
  }
  if (package->ksp) PetscCall(KSPSetTolerances(package->ksp, rtol, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  if (package->whole) PetscCall(SolveUnfolded(F, transpose, n, R, D, reason));
  else PetscCall(SolveScalars(F, transpose, PSTDD_PARTS * package->fold.m, n, (const PetscScalar *)R, (PetscScalar *)D, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}
