/* The KSP of a subproblem: a factorisation or, with blocks, this same preconditioner along the next axis. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include "../../sys/matrix.h"
#include "sweepimpl.h"

static PetscErrorCode CreateKSP(const PSTDDSweep *sweep, PetscBool symmetric, Mat A, KSP *ksp)
{
  PC          pc = sweep->host->pc;
  const char *prefix;
  char        package[64];
  PetscBool   named, cholesky = PETSC_FALSE;
  PC          subpc;

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(KSPCreate(sweep->groups.comm, ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, ((PetscObject)pc)->options));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &subpc));
  if (sweep->nested) {
    PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
    PetscCall(KSPAppendOptionsPrefix(*ksp, "pstdd_layer_"));
    PetscCall(PCSetType(subpc, PCPSTDD));
  } else {
    PetscCall(KSPSetOptionsPrefix(*ksp, sweep->host->leafprefix));
    /* Whoever names a solver package means PETSc's own interface to it. */
    PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, sweep->host->leafprefix, "-pc_factor_mat_solver_type", package, sizeof(package), &named));
    if (named && symmetric) PetscCall(MatGetFactorAvailable(A, package, MAT_FACTOR_CHOLESKY, &cholesky));
    PetscCall(PCSetType(subpc, named ? (cholesky ? PCCHOLESKY : PCLU) : PCPSTDDFACTOR));
  }
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver without monitors or viewers needs no matrix once it has factored it. */
static PetscErrorCode NeedsMatrix(const PSTDDSweep *sweep, KSP ksp, PetscBool *needs)
{
  PetscBool preonly, direct;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &preonly, KSPPREONLY, KSPNONE, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &direct, PCPSTDDFACTOR, PCPSTDD, PCLU, PCCHOLESKY, ""));
  *needs = (PetscBool)(sweep->host->keepmatrices || !preonly || !direct || ksp->numbermonitors || ksp->viewFinalRes || ksp->viewMat || ksp->viewPMat);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty shell of the same size takes the place of a matrix that is not needed. */
static PetscErrorCode ReleaseMatrix(const PSTDDSweep *sweep, KSP ksp, Mat A)
{
  PetscBool needed = PETSC_TRUE;
  PetscInt  m, M;
  Mat       shell;

  PetscFunctionBegin;
  PetscCall(NeedsMatrix(sweep, ksp, &needed));
  if (needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, &M, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), m, m, M, M, NULL, &shell));
  PetscCall(KSPSetOperators(ksp, shell, shell));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes the first failure of a subproblem's solver in the sweep. `error` is what its set-up returned. */
static PetscErrorCode NoteFailure(PSTDDSweep *sweep, PC subpc, PetscErrorCode error)
{
  const PSTDDSweep *inner = sweep->host->nesting->sweep(subpc);
  PC                pc    = sweep->host->pc;
  const char       *cause = inner ? inner->outcome.failure : PSTDDFactorPCFailure(subpc);

  PetscFunctionBegin;
  if (error) subpc->failedreason = PC_SUBPC_ERROR;
  if (subpc->failedreason == PC_NOERROR || pc->failedreason != PC_NOERROR) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = subpc->failedreason > PC_NOERROR ? subpc->failedreason : PC_SUBPC_ERROR;
  if (error) PSTDDLastErrorMessage(error, sweep->outcome.failure, sizeof(sweep->outcome.failure));
  else if (cause[0]) PetscCall(PetscStrncpy(sweep->outcome.failure, cause, sizeof(sweep->outcome.failure)));
  else
    PetscCall(PetscSNPrintf(sweep->outcome.failure, sizeof(sweep->outcome.failure), "the solver reported %s. Choose another with -%spc_type",
                            PCFailedReasons[pc->failedreason], sweep->host->leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors that do not fit are a failed factorisation, as they are for MUMPS. What there is of them is freed, to leave room for the rest of the set-up. */
static PetscErrorCode NoteShortage(PSTDDSweep *sweep, KSP ksp)
{
  PetscFunctionBegin;
  PSTDDLastErrorMessage(PETSC_ERR_MEM, sweep->outcome.failure, sizeof(sweep->outcome.failure));
  PetscCall(KSPReset(ksp));
  if (sweep->host->given->precision == PC_PSTDD_PRECISION_DOUBLE)
    PetscCall(PetscStrlcat(sweep->outcome.failure, PSTDD_SMALLER_FACTORS, sizeof(sweep->outcome.failure)));
  sweep->host->pc->failedreason = PC_FACTOR_OUTMEMORY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's interface to KLU solves with the conjugate of a complex matrix. A trial tells whether this one does. */
static PetscErrorCode NoteConjugation(PSTDDSweep *sweep, KSP ksp, Mat A)
{
  MatSolverType package = NULL;
  PetscBool     lu, preonly;
  PetscReal     errors[2];
  Vec           x, b, y;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &preonly, KSPPREONLY, KSPNONE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCLU, &lu));
  if (lu) PetscCall(PCFactorGetMatSolverType(ksp->pc, &package));
  if (!preonly || !package || strcmp(package, MATSOLVERKLU) != 0 || ksp->pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, b));
  for (int k = 0; k < 2; k++) {
    PetscCall(PCApply(ksp->pc, b, y));
    PetscCall(VecShift(y, -1));
    PetscCall(VecNorm(y, NORM_2, &errors[k]));
    PetscCall(VecConjugate(b));
  }
  if (errors[1] < errors[0] / 2) sweep->conjugates = PETSC_TRUE;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The zone of a subproblem without a grid follows the wavelength. Only our own solver can tell whether its pattern has changed, and a KSP keeps its size. */
static PetscErrorCode ResetIfUnlike(KSP ksp, Mat A)
{
  PetscBool own;
  int       alike;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCPSTDDFACTOR, &own));
  alike = own && ksp->pc->pmat && ksp->pc->pmat->rmap->n == A->rmap->n;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &alike, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)ksp)));
  if (!alike) PetscCall(KSPReset(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what the sweep knows of the matrix to what the partition has said. */
static PSTDDFactorConfig Complete(const PSTDDSweep *sweep, PSTDDFactorConfig config)
{
  const PSTDDHost *host = sweep->host;

  config.whole    = (PetscBool)(!host->recursion && sweep->groups.nlayers == 1 && !sweep->nested);
  config.real     = (PetscBool)(config.whole && host->form == PSTDD_WIDENED);
  config.singular = (PetscBool)(host->singular || host->options->singular);
  config.empty    = host->empty;
  config.share    = host->share;
  config.pivoted  = host->options->pivoted;
  config.mostlost = config.whole || host->yields ? PSTDD_MOST_LOST_PIVOTS : 0;
  config.progress = config.whole ? host->progress : NULL;
  return config;
}

/*
  Creates *ksp if need be, and sets it up for A. The solver `like`, if any, may have an analysis to share.
  A failure is only noted, and after a lack of memory, or in a sweep that yields, nothing more is factored.
*/
static PetscErrorCode SetUpSolver(PSTDDSweep *sweep, const PSTDDFactorConfig *config, Mat A, KSP like, KSP *ksp)
{
  const PSTDDFactorConfig complete = Complete(sweep, *config);
  const PCFailedReason    earlier  = sweep->host->pc->failedreason;
  PC                      subpc, likepc = NULL;
  PetscBool               nested;
  PetscErrorCode          error;

  PetscFunctionBegin;
  if (!*ksp) PetscCall(CreateKSP(sweep, config->symmetric, A, ksp));
  else if (config->unstructured) PetscCall(ResetIfUnlike(*ksp, A));
  PetscCall(KSPGetPC(*ksp, &subpc));
  if (like) PetscCall(KSPGetPC(like, &likepc));
  PetscCall(PetscObjectTypeCompare((PetscObject)subpc, PCPSTDD, &nested));
  if (nested && sweep->nested) PetscCall(sweep->host->nesting->adopt(sweep->host->pc, subpc));
  PetscCall(PSTDDFactorPCConfigure(subpc, &complete, likepc));
  PetscCall(KSPSetReusePreconditioner(*ksp, PETSC_FALSE));
  PetscCall(KSPSetOperators(*ksp, A, A));
  if (!nested) PetscCall(PetscLogEventBegin(PSTDD_Factor, 0, 0, 0, 0));
  error = earlier == PC_FACTOR_OUTMEMORY || (earlier && sweep->host->yields) ? PETSC_SUCCESS : PSTDDShareError(sweep->groups.comm, KSPSetUp(*ksp));
  if (!nested) PetscCall(PetscLogEventEnd(PSTDD_Factor, 0, 0, 0, 0));
  if (error == PETSC_ERR_MEM) PetscCall(NoteShortage(sweep, *ksp));
  else PetscCall(NoteFailure(sweep, subpc, error));
  if (!sweep->host->pc->failedreason) PetscCall(NoteConjugation(sweep, *ksp, A));
  PetscCall(ReleaseMatrix(sweep, *ksp, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the matrix of subproblem s over, and gives it a solver: the last one made, if their matrices are equal. */
PetscErrorCode PSTDDSweepSetMatrix(PSTDDSweep *sweep, PetscInt s, const PSTDDFactorConfig *config, Mat *A)
{
  PSTDDSubproblem *sub   = &sweep->sub[s - sweep->groups.firstsub];
  KSP             *ksp   = &sweep->ksp[s - sweep->groups.firstsub];
  int              equal = 0;

  PetscFunctionBegin;
  if (s > 0 && PSTDDProgressIsDue(sweep->host->progress)) PSTDDProgressShow(sweep->host->progress, (double)s / (double)sweep->groups.nlocal, "layers");
  if (sweep->last) PetscCall(PSTDDAreEqual(*A, sweep->last, &equal));
  else {
    sweep->outcome.failure[0] = 0;
    sweep->conjugates         = PETSC_FALSE;
  }
  if (equal || sub->borrowed) PetscCall(KSPDestroy(ksp));
  sub->borrowed = (PetscBool)equal;
  if (equal) {
    PetscCall(PetscObjectReference((PetscObject)sweep->lastksp));
    *ksp = sweep->lastksp;
    PetscCall(MatDestroy(A));
  } else {
    PetscCall(MatDestroy(&sweep->last));
    PetscCall(SetUpSolver(sweep, config, *A, sweep->lastksp, ksp));
    sweep->last    = *A;
    sweep->lastksp = *ksp;
    *A             = NULL;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)(*ksp)->pc, PCPSTDDFACTOR, &sub->bare));
  sub->bare = (PetscBool)(sub->bare && (*ksp)->pc->pmat != sweep->last && !(*ksp)->view && !(*ksp)->numberreasonviews);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a sweep of one subproblem, whose matrix stays the caller's. It is copied unless the solver only reads it, and only now, or it is a shell, which is the plugin's own. */
PetscErrorCode PSTDDSweepLendMatrix(PSTDDSweep *sweep, const PSTDDFactorConfig *config, Mat A)
{
  const PetscBool erroriffailure = A->erroriffailure; /* which setting a PC up overwrites */
  PetscBool       needed         = PETSC_TRUE, own;
  Mat             given          = A;
  PetscErrorCode  error;

  PetscFunctionBegin;
  if (!sweep->ksp[0]) PetscCall(CreateKSP(sweep, config->symmetric, A, &sweep->ksp[0]));
  PetscCall(NeedsMatrix(sweep, sweep->ksp[0], &needed));
  PetscCall(PetscObjectTypeCompare((PetscObject)sweep->ksp[0]->pc, PCPSTDDFACTOR, &own));
  if ((own && !needed) || PSTDDRowsOfShell(A)) PetscCall(PetscObjectReference((PetscObject)A));
  else {
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &given));
    if (config->symmetric) PetscCall(MatSetOption(given, MAT_SYMMETRIC, PETSC_TRUE));
  }
  error = PSTDDSweepSetMatrix(sweep, 0, config, &given);
  PetscCall(MatSetErrorIfFailure(A, erroriffailure));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what one solver has factored: their number on the first rank of its group, and this rank's bytes. */
static PetscErrorCode Tally(const PSTDDSweep *sweep, KSP ksp, PetscLogDouble total[2])
{
  PetscLogDouble    count = 1, bytes;
  const PSTDDSweep *inner;
  PetscBool         petsc;
  PetscMPIInt       rank;
  PC                subpc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &subpc));
  inner = sweep->host->nesting->sweep(subpc);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)subpc, &petsc, PCLU, PCCHOLESKY, PCILU, PCICC, ""));
  bytes = PSTDDFactorPCBytes(subpc);
  if (inner) {
    count = inner->outcome.count;
    bytes = inner->outcome.own;
  } else if (petsc) {
    MatInfo info;
    Mat     F;

    PetscCall(PCFactorGetMatrix(subpc, &F));
    PetscCall(MatGetInfo(F, MAT_GLOBAL_SUM, &info));
    bytes = info.nz_used * sizeof(PetscScalar) / (PetscLogDouble)sweep->groups.nranks;
  }
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)ksp), &rank));
  total[0] += rank ? 0 : count;
  total[1] += bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells every rank the number and size of the factors, and the first failure, if any. */
PetscErrorCode PSTDDTallySubsolvers(PSTDDSweep *sweep)
{
  PC             pc       = sweep->host->pc;
  MPI_Comm       comm     = PetscObjectComm((PetscObject)pc);
  PetscLogDouble total[2] = {0, 0};
  PetscMPIInt    size, culprit;
  int            reason = (int)pc->failedreason;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &culprit));
  if (!reason) culprit = size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &culprit, 1, MPI_INT, MPI_MIN, comm));
  if (culprit < size) {
    PetscCallMPI(MPI_Bcast(&reason, 1, MPI_INT, culprit, comm));
    PetscCallMPI(MPI_Bcast(sweep->outcome.failure, sizeof(sweep->outcome.failure), MPI_CHAR, culprit, comm));
    pc->failedreason = (PCFailedReason)reason;
  }
  for (PetscInt k = 0; k < sweep->groups.nlocal && !reason; k++)
    if (!sweep->sub[k].borrowed) PetscCall(Tally(sweep, sweep->ksp[k], total));
  sweep->outcome.own = total[1];
  PetscCallMPI(MPI_Allreduce(&sweep->outcome.own, &sweep->outcome.most, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 2, MPI_DOUBLE, MPI_SUM, comm));
  sweep->outcome.count          = total[0];
  sweep->outcome.bytes          = total[1];
  sweep->outcome.factored       = sweep->groups.nlayers == 1 ? PSTDDFactorPCCounts(sweep->ksp[0]->pc) : (PSTDDFactored){0};
  sweep->outcome.factored.bytes = total[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
