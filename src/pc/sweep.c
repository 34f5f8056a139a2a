/*
  Applies the preconditioner, or its transpose, by running the schedule.

  A visit collects a source g from the right-hand side and its messages, solves for u, adds u to the result, and sends
  (1 - chi) g - [A, chi] u on. The transposed visit is the same steps transposed, in the opposite order.
*/
#include "pstddimpl.h"

typedef struct {
  PC        pc;
  PC_PSTDD *pst;
  PetscInt  nrhs;
  PetscBool transpose;
  int       nrequests;
} Sweep;

/* Consecutive planes of this rank's columns, planes fastest, for each right-hand side. */
typedef struct {
  PetscScalar *a;
  PetscInt     first, width;
  size_t       stride;
} Block;

static Block SubproblemBlock(const PC_PSTDD *pst, const PSTDDSubproblem *sub, PetscScalar a[])
{
  return (Block){a, sub->first, sub->width, (size_t)sub->width * pst->ncolumns};
}

static Block MessageBlock(const PC_PSTDD *pst, const PSTDDMessage *message)
{
  return (Block){message->values, message->lo, message->hi - message->lo, (size_t)(message->hi - message->lo) * pst->ncolumns};
}

static Block LayerBlock(const PC_PSTDD *pst, PetscInt l, PetscScalar a[])
{
  return (Block){a + (size_t)(pst->cut[l] - pst->cut[pst->firstsub]) * pst->ncolumns, pst->cut[l], pst->cut[l + 1] - pst->cut[l], (size_t)pst->nstored};
}

/* y += (1 - chi) x on the planes they share; chi is indexed from the first of them, and NULL is zero. */
static void Add(const Sweep *sweep, Block x, const PetscReal chi[], Block y)
{
  const PetscInt lo = PetscMax(x.first, y.first), n = PetscMin(x.first + x.width, y.first + y.width) - lo;

  for (PetscInt k = 0; k < sweep->nrhs; k++) {
    for (PetscInt c = 0; c < sweep->pst->ncolumns; c++) {
      const PetscScalar *from = x.a + k * x.stride + (size_t)c * x.width + (lo - x.first);
      PetscScalar       *to   = y.a + k * y.stride + (size_t)c * y.width + (lo - y.first);

      if (chi)
        for (PetscInt p = 0; p < n; p++) to[p] += (1 - chi[p]) * from[p];
      else
        for (PetscInt p = 0; p < n; p++) to[p] += from[p];
    }
  }
}

/* Sends or receives a message whose other end is in another group, which may split the columns differently. */
static PetscErrorCode Post(Sweep *sweep, const PSTDDMessage *message, PetscInt otherend, PetscBool send)
{
  PC_PSTDD      *pst   = sweep->pst;
  MPI_Comm       comm  = PetscObjectComm((PetscObject)sweep->pc);
  const PetscInt group = PSTDDShareOwner(pst->nsubs, pst->ngroups, pst->visit[message->visit[otherend]].sub), ncolumns = PSTDDColumnCount(pst);
  const Block    block = MessageBlock(pst, message);
  PetscInt       firstrank, nranks;

  PetscFunctionBegin;
  if (group == pst->group) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDGroupRanks(sweep->pc, group, &firstrank, &nranks);
  for (PetscInt r = 0; r < nranks; r++) {
    const PetscInt    lo  = PetscMax(pst->firstcolumn, PSTDDShareStart(ncolumns, nranks, r));
    const PetscInt    hi  = PetscMin(pst->firstcolumn + pst->ncolumns, PSTDDShareStart(ncolumns, nranks, r + 1));
    const PetscMPIInt tag = pst->tag[message->visit[0] % 2], rank = (PetscMPIInt)(firstrank + r), count = (PetscMPIInt)((hi - lo) * block.width);

    for (PetscInt k = 0; k < sweep->nrhs && lo < hi; k++) {
      PetscScalar *values = block.a + k * block.stride + (size_t)(lo - pst->firstcolumn) * block.width;

      if (send) PetscCallMPI(MPI_Isend(values, count, MPIU_SCALAR, rank, tag, comm, &pst->requests[sweep->nrequests++]));
      else PetscCallMPI(MPI_Recv(values, count, MPIU_SCALAR, rank, tag, comm, MPI_STATUS_IGNORE));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* message = -[A, chi] field or, transposed, field -= [A, chi]^T message. */
static PetscErrorCode Commute(const Sweep *sweep, const PSTDDSubproblem *sub, const PSTDDMessage *message, Block field)
{
  const PSTDDPort *port   = &sub->port[message->side];
  const Block      source = MessageBlock(sweep->pst, message);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweep->nrhs; k++) {
    PetscCall(VecPlaceArray(sub->u, field.a + k * field.stride));
    PetscCall(VecPlaceArray(port->source, source.a + k * source.stride));
    if (sweep->transpose) PetscCall(MatMultTransposeAdd(port->commutator, port->source, sub->u, sub->u));
    else PetscCall(MatMult(port->commutator, sub->u, port->source));
    PetscCall(VecResetArray(port->source));
    PetscCall(VecResetArray(sub->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Sweep *sweep, const PSTDDSubproblem *sub, KSP ksp)
{
  PC_PSTDD          *pst = sweep->pst;
  const PetscInt     m   = sub->width * pst->ncolumns;
  const PetscBool    log = (PetscBool)(pst->pieces[1] * pst->pieces[2] == 1);
  KSPConvergedReason reason;
  int                nonzero = 0;

  PetscFunctionBegin;
  /* Until a sweep meets a point source, it carries nothing. */
  for (size_t r = 0; r < (size_t)m * sweep->nrhs && !nonzero; r++) nonzero = pst->g[r] != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nonzero, 1, MPI_INT, MPI_LOR, pst->groupcomm));
  if (!nonzero) {
    PetscCall(PetscArrayzero(pst->u, (size_t)m * sweep->nrhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (log) PetscCall(PetscLogEventBegin(PSTDD_Solve, 0, 0, 0, 0));
  if (sweep->nrhs == 1) {
    PetscCall(VecPlaceArray(sub->g, pst->g));
    PetscCall(VecPlaceArray(sub->u, pst->u));
    if (sweep->transpose) PetscCall(KSPSolveTranspose(ksp, sub->g, sub->u));
    else PetscCall(KSPSolve(ksp, sub->g, sub->u));
    PetscCall(VecResetArray(sub->g));
    PetscCall(VecResetArray(sub->u));
  } else {
    Mat G, U;

    PetscCall(MatCreateDense(pst->groupcomm, m, PETSC_DECIDE, PETSC_DETERMINE, sweep->nrhs, pst->g, &G));
    PetscCall(MatCreateDense(pst->groupcomm, m, PETSC_DECIDE, PETSC_DETERMINE, sweep->nrhs, pst->u, &U));
    PetscCall(KSPMatSolve(ksp, G, U));
    PetscCall(MatDestroy(&G));
    PetscCall(MatDestroy(&U));
  }
  if (log) PetscCall(PetscLogEventEnd(PSTDD_Solve, 0, 0, 0, 0));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0 && reason != KSP_DIVERGED_ITS) sweep->pc->failedreason = PC_SUBPC_ERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(Sweep *sweep, const PSTDDVisit *visit)
{
  PC_PSTDD              *pst = sweep->pst;
  const PSTDDSubproblem *sub = &pst->sub[visit->sub - pst->firstsub];
  const Block            g = SubproblemBlock(pst, sub, pst->g), u = SubproblemBlock(pst, sub, pst->u);
  const PetscInt         out = sweep->transpose ? 1 : 0, in = 1 - out; /* the ends of a message at which this visit sends and receives */

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  PetscCall(PetscArrayzero(g.a, g.stride * sweep->nrhs));
  for (PetscInt l = visit->layers[out][0]; l < visit->layers[out][1]; l++) Add(sweep, LayerBlock(pst, l, pst->input), NULL, g);
  for (PetscInt k = 0; k < visit->nmessages[in]; k++) {
    const PSTDDMessage *message = &pst->message[visit->message[in][k]];

    PetscCall(Post(sweep, message, out, PETSC_FALSE));
    if (sweep->transpose) PetscCall(Commute(sweep, sub, message, g));
    else Add(sweep, MessageBlock(pst, message), NULL, g);
  }
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));

  PetscCall(Solve(sweep, sub, pst->ksp[visit->sub - pst->firstsub]));

  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  for (PetscInt k = 0; k < visit->nmessages[in] && sweep->transpose; k++) {
    const PSTDDMessage *message = &pst->message[visit->message[in][k]];

    Add(sweep, MessageBlock(pst, message), sub->port[message->side].chi, u);
  }
  for (PetscInt k = 0; k < visit->nmessages[out]; k++) {
    const PSTDDMessage *message = &pst->message[visit->message[out][k]];
    const Block         source  = MessageBlock(pst, message);

    if (sweep->transpose) {
      PetscCall(PetscArrayzero(source.a, source.stride * sweep->nrhs));
      Add(sweep, u, NULL, source);
    } else {
      PetscCall(Commute(sweep, sub, message, u));
      Add(sweep, g, sub->port[message->side].chi, source);
    }
    PetscCall(Post(sweep, message, in, PETSC_TRUE));
  }
  for (PetscInt l = visit->layers[in][0]; l < visit->layers[in][1]; l++) Add(sweep, u, NULL, LayerBlock(pst, l, pst->output));
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column k of the right-hand sides starts at x + k ldx, and of the results at y + k ldy. */
static PetscErrorCode Apply(PC pc, PetscBool transpose, PetscInt nrhs, const PetscScalar x[], size_t ldx, PetscScalar y[], size_t ldy)
{
  PC_PSTDD    *pst     = (PC_PSTDD *)pc->data;
  const size_t nstored = (size_t)pst->nstored;
  Sweep        sweep   = {pc, pst, nrhs, transpose, 0};
  int          nthreads;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  for (PetscInt k = 0; k < nrhs; k++) {
    for (PetscInt s = 0; s < pst->nscatters; s++) {
      PetscCall(PetscSFReduceBegin(pst->scatter[s], MPIU_SCALAR, x + k * ldx, pst->input + k * nstored, MPI_REPLACE));
      PetscCall(PetscSFReduceEnd(pst->scatter[s], MPIU_SCALAR, x + k * ldx, pst->input + k * nstored, MPI_REPLACE));
    }
  }
  PetscCall(PetscArrayzero(pst->output, nstored * nrhs));
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));

  PetscCall(PSTDDLimitThreads(PetscObjectComm((PetscObject)pc), &pst->grid, &nthreads));
  for (PetscInt v = 0; v < pst->nvisits; v++) {
    const PSTDDVisit *visit = &pst->visit[transpose ? pst->nvisits - 1 - v : v];

    if (visit->sub >= pst->firstsub && visit->sub < pst->firstsub + pst->nlocal) PetscCall(Visit(&sweep, visit));
  }
  PetscCall(PSTDDRestoreThreads(nthreads));
  PetscCallMPI(MPI_Waitall(sweep.nrequests, pst->requests, MPI_STATUSES_IGNORE));

  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  for (PetscInt k = 0; k < nrhs; k++) {
    for (PetscInt s = 0; s < pst->nscatters; s++) {
      PetscCall(PetscSFBcastBegin(pst->scatter[s], MPIU_SCALAR, pst->output + k * nstored, y + k * ldy, s ? MPIU_SUM : MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(pst->scatter[s], MPIU_SCALAR, pst->output + k * nstored, y + k * ldy, s ? MPIU_SUM : MPI_REPLACE));
    }
  }
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToVec(PC pc, PetscBool transpose, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  if (((PC_PSTDD *)pc->data)->failure[0]) {
    PetscCall(VecFlag(y, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(Apply(pc, transpose, 1, in, 0, out, 0));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApply_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ApplyToVec(pc, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApplyTranspose_PSTDD(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ApplyToVec(pc, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCMatApply_PSTDD(PC pc, Mat X, Mat Y)
{
  const PetscBool    failed = (PetscBool)(((PC_PSTDD *)pc->data)->failure[0] != 0);
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           m, N, ldx, ldy;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(X, &m, NULL));
  PetscCall(MatGetSize(X, NULL, &N));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetLDA(Y, &ldy));
  PetscCall(PSTDDReserve(pc, PetscMin(N, PSTDD_MAX_BLOCK)));
  PetscCall(MatDenseGetArrayRead(X, &in));
  PetscCall(MatDenseGetArrayWrite(Y, &out));
  for (PetscInt k = 0; k < N && !failed; k += PSTDD_MAX_BLOCK)
    PetscCall(Apply(pc, PETSC_FALSE, PetscMin(N - k, PSTDD_MAX_BLOCK), in + (size_t)k * ldx, (size_t)ldx, out + (size_t)k * ldy, (size_t)ldy));
  for (PetscInt k = 0; k < N && failed; k++)
    for (PetscInt r = 0; r < m; r++) out[(size_t)k * ldy + r] = INFINITY;
  PetscCall(MatDenseRestoreArrayWrite(Y, &out));
  PetscCall(MatDenseRestoreArrayRead(X, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
