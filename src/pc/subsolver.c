/* The KSP of a subproblem: a factorisation or, with blocks, this same preconditioner along the next axis. */
#include "pstddimpl.h"

static PetscBool HasBlocks(const PC_PSTDD *pst)
{
  return (PetscBool)(pst->pieces[1] * pst->pieces[2] > 1);
}

static PetscErrorCode CreateKSP(PC pc, KSP *ksp)
{
  PC_PSTDD   *pst = (PC_PSTDD *)pc->data;
  const char *prefix;
  PetscBool   package;
  PC          subpc;

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  PetscCall(KSPCreate(pst->groupcomm, ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, ((PetscObject)pc)->options));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &subpc));
  if (HasBlocks(pst)) {
    PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
    PetscCall(KSPAppendOptionsPrefix(*ksp, "pstdd_layer_"));
    PetscCall(PCSetType(subpc, PCPSTDD));
  } else {
    PetscCall(KSPSetOptionsPrefix(*ksp, pst->leafprefix));
    /* Whoever names a solver package means PETSc's own interface to it. */
    PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, pst->leafprefix, "-pc_factor_mat_solver_type", &package));
    PetscCall(PCSetType(subpc, package ? (pst->traits.symmetric ? PCCHOLESKY : PCLU) : PCPSTDDFACTOR));
  }
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layer's own PSTDD takes everything from its parent, which has seen the whole matrix and checked the cuts. */
static PetscErrorCode Inherit(const PC_PSTDD *pst, const PSTDDGrid *grid, PC_PSTDD *child)
{
  const PetscInt next = pst->pieces[1] > 1 ? 1 : 2;

  PetscFunctionBegin;
  child->level             = pst->level + 1;
  child->grid              = *grid;
  child->options           = pst->options;
  child->options.axis      = (PCPSTDDAxis)next;
  child->options.groups    = PETSC_DECIDE;
  child->options.pmlwidth  = pst->pmlwidth;
  child->options.pieces[0] = pst->pieces[next];
  child->options.pieces[1] = next == 1 ? pst->pieces[2] : 1;
  child->options.pieces[2] = 1;
  child->keepmatrices      = pst->keepmatrices;
  child->traits            = pst->traits;
  for (PetscInt d = 0; d < 3; d++) {
    child->traits.kh[d] = pst->traits.kh[pst->axes[d]];
    for (PetscInt side = 0; side < 2; side++) child->traits.zone[d][side] = d ? pst->traits.zone[pst->axes[d]][side] : 0;
  }
  if (!child->leafprefix) PetscCall(PetscStrallocpy(pst->leafprefix, &child->leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once factored, the matrix is dead weight to a direct solver: an empty shell of its size takes its place. */
static PetscErrorCode ReleaseMatrix(KSP ksp, Mat A)
{
  PetscBool preonly, direct;
  PetscInt  m, M;
  PC        subpc;
  Mat       shell;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &subpc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)subpc, &direct, PCPSTDDFACTOR, PCPSTDD, PCLU, PCCHOLESKY, ""));
  if (!preonly || !direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, &M, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), m, m, M, M, NULL, &shell));
  PetscCall(KSPSetOperators(ksp, shell, shell));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteFailure(PC pc, PC subpc)
{
  PC_PSTDD   *pst = (PC_PSTDD *)pc->data;
  const char *cause;
  PetscBool   nested;

  PetscFunctionBegin;
  if (subpc->failedreason == PC_NOERROR || pc->failedreason != PC_NOERROR) PetscFunctionReturn(PETSC_SUCCESS);
  pc->failedreason = subpc->failedreason > PC_NOERROR ? subpc->failedreason : PC_SUBPC_ERROR;
  PetscCall(PetscObjectTypeCompare((PetscObject)subpc, PCPSTDD, &nested));
  if (nested) cause = ((PC_PSTDD *)subpc->data)->failure;
  else PetscCall(PSTDDFactorGetFailure(subpc, &cause));
  if (cause && cause[0]) PetscCall(PetscStrncpy(pst->failure, cause, sizeof(pst->failure)));
  else
    PetscCall(PetscSNPrintf(pst->failure, sizeof(pst->failure), "the solver reported %s. Choose another with -%spc_type", PCFailedReasons[pc->failedreason],
                            pst->leafprefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates *ksp if need be, and sets it up for A. The solver `like`, if any, may have an analysis to share. A failure is only noted, to keep the groups in step. */
PetscErrorCode PSTDDSetUpSubsolver(PC pc, Mat A, KSP like, KSP *ksp)
{
  PC_PSTDD         *pst    = (PC_PSTDD *)pc->data;
  PSTDDFactorConfig config = {.symmetric = pst->traits.symmetric, .solver = pst->options.solver, .precision = pst->options.precision};
  PC                subpc, likepc = NULL;
  PetscBool         nested;
  PetscInt          M;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, NULL));
  for (PetscInt d = 0; d < 3; d++) {
    config.grid.n[d]        = d ? pst->grid.n[pst->axes[d]] : M / PSTDDColumnCount(pst);
    config.grid.periodic[d] = pst->grid.periodic[pst->axes[d]];
  }
  if (!*ksp) PetscCall(CreateKSP(pc, ksp));
  PetscCall(KSPGetPC(*ksp, &subpc));
  if (like) PetscCall(KSPGetPC(like, &likepc));
  PetscCall(PetscObjectTypeCompare((PetscObject)subpc, PCPSTDD, &nested));
  if (nested && HasBlocks(pst)) PetscCall(Inherit(pst, &config.grid, (PC_PSTDD *)subpc->data));
  PetscCall(PSTDDFactorConfigure(subpc, &config, likepc));
  PetscCall(KSPSetReusePreconditioner(*ksp, PETSC_FALSE));
  PetscCall(KSPSetOperators(*ksp, A, A));
  if (!nested) PetscCall(PetscLogEventBegin(PSTDD_Factor, 0, 0, 0, 0));
  if (KSPSetUp(*ksp)) subpc->failedreason = PC_SUBPC_ERROR; /* the error handler has spoken; returning would leave the other groups waiting */
  if (!nested) PetscCall(PetscLogEventEnd(PSTDD_Factor, 0, 0, 0, 0));
  PetscCall(NoteFailure(pc, subpc));
  if (!pst->keepmatrices) PetscCall(ReleaseMatrix(*ksp, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what one solver has factored, on the first rank of its group. */
static PetscErrorCode Tally(KSP ksp, PetscLogDouble total[2])
{
  PetscLogDouble count = 1, bytes;
  PetscBool      nested, petsc;
  PetscMPIInt    rank;
  PC             subpc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &subpc));
  PetscCall(PetscObjectTypeCompare((PetscObject)subpc, PCPSTDD, &nested));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)subpc, &petsc, PCLU, PCCHOLESKY, PCILU, PCICC, ""));
  PetscCall(PSTDDFactorGetMemory(subpc, &bytes));
  if (nested) {
    count = ((PC_PSTDD *)subpc->data)->nfactors;
    bytes = ((PC_PSTDD *)subpc->data)->factorbytes;
  } else if (petsc) {
    MatInfo info;
    Mat     F;

    PetscCall(PCFactorGetMatrix(subpc, &F));
    PetscCall(MatGetInfo(F, MAT_GLOBAL_SUM, &info));
    bytes = info.nz_used * sizeof(PetscScalar);
  }
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)ksp), &rank));
  total[0] += rank ? 0 : count;
  total[1] += rank ? 0 : bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells every rank the number and size of the factors, and the first failure, if any. */
PetscErrorCode PSTDDTallySubsolvers(PC pc)
{
  PC_PSTDD      *pst      = (PC_PSTDD *)pc->data;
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
    PetscCallMPI(MPI_Bcast(pst->failure, sizeof(pst->failure), MPI_CHAR, culprit, comm));
    pc->failedreason = (PCFailedReason)reason;
  }
  for (PetscInt k = 0; k < pst->nlocal && !reason; k++)
    if (!pst->sub[k].borrowed) PetscCall(Tally(pst->ksp[k], total));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 2, MPI_DOUBLE, MPI_SUM, comm));
  pst->nfactors    = total[0];
  pst->factorbytes = total[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
