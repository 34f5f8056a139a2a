/* MatSolve() and its kin: each is repeated with the next solver until its solution is as accurate as LU's. */
#include "packageimpl.h"

#define DIRECT_BLOCK 8 /* columns, from which a solve in double precision is bound by its arithmetic */

/* A solve that has failed may have left no solver, and the program may have set a control since the factorisation. */
static PetscErrorCode Ready(Mat F)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;

  PetscFunctionBegin;
  if (!package->lu && (!package->ksp || PSTDDAsksForMumps(package))) PetscCall(PSTDDPrepareSolver(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Escalate(Mat F, PetscBool wasdirect, PSTDDVerdict verdict, PetscBool *again)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PetscBool        can     = PETSC_FALSE;

  PetscFunctionBegin;
  *again = (PetscBool)(verdict != PSTDD_ACCURATE && !(package->lu && package->final));
  if (!*again || PSTDDIsDirect(F) != wasdirect) PetscFunctionReturn(PETSC_SUCCESS); /* a slow iteration changes the plan itself */
  PetscCall(PSTDDCanSharpen(F, verdict, &can));
  if (can) PetscCall(PSTDDSharpen(F));
  else if (verdict == PSTDD_INACCURATE)
    PetscCall(PSTDDUseLastResort(F, package->lu ? package->reason : "the factors without pivoting were not accurate enough", PETSC_TRUE));
  else *again = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPPREONLY would call any solution converged, so a failure is an error. It concerns these right-hand sides alone, and is no factor error. */
static PetscErrorCode SolveTogether(Mat F, const PSTDDSystems *systems)
{
  Mat_PSTDD   *package  = (Mat_PSTDD *)F->data;
  MPI_Comm     comm     = PetscObjectComm((PetscObject)F);
  PSTDDVerdict verdict  = PSTDD_INACCURATE;
  PetscReal    residual = 0;

  PetscFunctionBegin;
  for (PetscBool again = PETSC_TRUE; again && !package->status;) {
    const PetscBool direct = PSTDDIsDirect(F);

    PetscCall(PSTDDRefine(F, systems, &verdict, &residual));
    PetscCall(Escalate(F, direct, verdict, &again));
  }
  package->report.iterations = PetscMax(package->report.iterations, (double)package->iterations);
  package->report.residual   = residual <= package->report.residual ? package->report.residual : residual;
  PetscCall(PSTDDUpdateReport(F));
  if (!package->status && verdict != PSTDD_INACCURATE) PetscFunctionReturn(PSTDDEndSolve(F, systems));
  for (PetscInt k = 0; k < systems->n; k++)
    for (PetscInt r = 0; r < package->fold.m; r++) systems->X[k * systems->ldx + r] = INFINITY;
  if (F->factorerrortype) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!package->status, comm, PSTDDMumpsStatus(package->status) == PSTDD_FACTOR_NO_MEMORY ? PETSC_ERR_MEM : PETSC_ERR_NOT_CONVERGED,
             "MATSOLVERPSTDD: %s", package->reason);
  SETERRQ(comm, PETSC_ERR_NOT_CONVERGED,
          "MATSOLVERPSTDD: the matrix is singular, and this right-hand side has no solution: the relative residual is %.1e. Balance the right-hand side or, "
          "for inverse iteration, give -%smat_pstdd_allow_singular",
          (double)residual, PSTDDPrefix(F));
}

/* Exact factors need no Krylov space, which is what gains from many columns. With few, the work space stays in the cache. */
static PetscErrorCode SolveSystems(Mat F, const PSTDDSystems *systems)
{
  const Mat_PSTDD *package = (Mat_PSTDD *)F->data;
  PSTDDSystems     some    = *systems;

  PetscFunctionBegin;
  if (!F->factorerrortype) PetscCall(Ready(F));
  if (!package->status) PetscCall(PSTDDBeginSolve(F, systems->n));
  for (PetscInt left = systems->n; left > 0; left -= some.n, some.B += some.n * some.ldb, some.X += some.n * some.ldx) {
    some.n = package->ksp && PSTDDIsDirect(F) ? PetscMin(left, DIRECT_BLOCK) : left;
    PetscCall(SolveTogether(F, &some));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat F, const PSTDDGiven *given)
{
  const PSTDDFold *fold = &((Mat_PSTDD *)F->data)->fold;
  PSTDDSystems     systems;
  PetscErrorCode   error;

  PetscFunctionBegin;
  PetscCall(PSTDDFoldSystems(fold, given, PETSC_FALSE, &systems));
  error = SolveSystems(F, &systems);
  PetscCall(PSTDDUnfoldSystems(fold, &systems, given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only MUMPS counts null pivots. A matrix has none if it solves a pseudo-random right-hand side without trouble; any other goes to MUMPS. */
PetscErrorCode PSTDDProbeRank(Mat F)
{
  Mat_PSTDD      *package = (Mat_PSTDD *)F->data;
  const PetscReal rtol    = package->rtol;
  PSTDDVerdict    verdict = PSTDD_INACCURATE;
  PetscReal       residual;
  PetscComplex   *b = NULL, *x = NULL;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)F), PetscMalloc2(package->fold.m + 1, &b, package->fold.m + 1, &x)));
  for (PetscInt r = 0; r < package->fold.m; r++) b[r] = PSTDDNoise(F->rmap->rstart + r);
  package->rtol = 0;
  error         = PSTDDRefine(F, &(PSTDDSystems){.n = 1, .B = b, .X = x}, &verdict, &residual);
  package->rtol = rtol;
  PetscCall(PetscFree2(b, x));
  PetscCall(error);
  if (verdict != PSTDD_ACCURATE) PetscCall(PSTDDUseLastResort(F, "the matrix may have null pivots, which ICNTL(24) asks for", PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveVector(Mat F, PetscBool transpose, Vec b, Vec x)
{
  PSTDDReport   *report = &((Mat_PSTDD *)F->data)->report;
  PSTDDGiven     given  = {.transpose = transpose, .n = 1};
  PetscErrorCode error;

  PetscFunctionBegin;
  report->iterations = report->residual = 0;
  PetscCall(VecGetArrayRead(b, &given.B));
  PetscCall(VecGetArray(x, &given.X));
  error = Solve(F, &given);
  PetscCall(VecRestoreArray(x, &given.X));
  PetscCall(VecRestoreArrayRead(b, &given.B));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSolve_PSTDD(Mat F, Vec b, Vec x)
{
  return SolveVector(F, PETSC_FALSE, b, x);
}

static PetscErrorCode MatSolveTranspose_PSTDD(Mat F, Vec b, Vec x)
{
  return SolveVector(F, PETSC_TRUE, b, x);
}

/* The columns go in blocks, which bounds the work space. */
static PetscErrorCode SolveDense(Mat F, PetscBool transpose, Mat B, Mat X)
{
  PSTDDReport   *report = &((Mat_PSTDD *)F->data)->report;
  PetscErrorCode error  = PETSC_SUCCESS;
  PSTDDGiven     given;
  PetscInt       size;
  PetscMPIInt    nranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)F), &nranks));
  size               = PSTDDBlockFor(nranks);
  report->iterations = report->residual = 0;
  PetscCall(PSTDDGivenOpen(transpose, B, X, &given));
  for (PetscInt k = 0; k < given.n && !error; k += size) {
    const PSTDDGiven some = PSTDDSomeOf(&given, k, size);

    error = Solve(F, &some);
  }
  PetscCall(PSTDDGivenClose(B, X, &given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand sides may be sparse, or be X itself. */
static PetscErrorCode SolveMatrix(Mat F, PetscBool transpose, Mat B, Mat X)
{
  PetscErrorCode error;
  PetscBool      dense;
  Mat            given = B;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)B, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense || B == X) PetscCall(dense ? MatDuplicate(B, MAT_COPY_VALUES, &given) : MatConvert(B, MATDENSE, MAT_INITIAL_MATRIX, &given));
  error = SolveDense(F, transpose, given, X);
  if (given != B) PetscCall(MatDestroy(&given));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMatSolve_PSTDD(Mat F, Mat B, Mat X)
{
  return SolveMatrix(F, PETSC_FALSE, B, X);
}

static PetscErrorCode MatMatSolveTranspose_PSTDD(Mat F, Mat B, Mat X)
{
  return SolveMatrix(F, PETSC_TRUE, B, X);
}

/* The right-hand sides are the rows of the matrix that is given. MUMPS wants them all on the first rank, so their layout need not be that of X. */
static PetscErrorCode MatMatTransposeSolve_PSTDD(Mat F, Mat rows, Mat X)
{
  PetscErrorCode error;
  Mat            B;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(X, MAT_DO_NOT_COPY_VALUES, &B));
  for (PetscInt row = rows->rmap->rstart; row < rows->rmap->rend; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(rows, row, &n, &columns, &values));
    PetscCall(MatSetValues(B, n, columns, 1, &row, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(rows, row, &n, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  error = SolveDense(F, PETSC_FALSE, B, X);
  PetscCall(MatDestroy(&B));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PSTDDSetSolves(Mat F)
{
  F->ops->solve             = MatSolve_PSTDD;
  F->ops->solvetranspose    = MatSolveTranspose_PSTDD;
  F->ops->matsolve          = MatMatSolve_PSTDD;
  F->ops->matsolvetranspose = MatMatSolveTranspose_PSTDD;
  F->ops->mattransposesolve = MatMatTransposeSolve_PSTDD;
}
