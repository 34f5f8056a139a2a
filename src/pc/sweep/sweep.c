/*
  Applies the preconditioner, or its transpose, by running the schedule.

  A visit collects a source g from the right-hand side and its messages, solves for u, adds u to the result, and sends
  (1 - chi) g - [A, chi] u on. The transposed visit is the same steps transposed, in the opposite order.
*/
#include "sweepimpl.h"

typedef struct {
  PSTDDSweep *sweep;
  PetscInt    nrhs;
  PetscBool   transpose;
  int         nrequests, failed;
} Run;

/* Some of a subproblem's unknowns, and their values in an array of their own with `stride` between right-hand sides. */
typedef struct {
  PetscInt        n;
  const PetscInt *index;
  PetscScalar    *values;
  size_t          stride;
} Part;

static Part LayersPart(const PSTDDSweep *sweep, PetscInt s, const PetscInt layers[2], PetscScalar stored[])
{
  const PetscInt *start = sweep->stored, k = s - sweep->groups.firstsub, lo = start[layers[0] - sweep->groups.firstsub];

  return (Part){start[layers[1] - sweep->groups.firstsub] - lo, sweep->sub[k].owned + (lo - start[k]), stored + lo, (size_t)sweep->nstored};
}

static Part MessagePart(const PSTDDSubproblem *sub, PetscInt side, const PSTDDMessage *message)
{
  const PSTDDPort *port = &sub->port[side];

  return (Part){port->n, port->index, message->values[side != message->side], (size_t)port->n};
}

/* field += weight * part, where NULL is a weight of one. */
static void Spread(const Run *run, Part part, const PetscReal weight[], const PSTDDSubproblem *sub, PetscScalar field[])
{
  for (PetscInt k = 0; k < run->nrhs; k++, field += sub->n, part.values += part.stride)
    for (PetscInt p = 0; p < part.n; p++) field[part.index[p]] += weight ? weight[p] * part.values[p] : part.values[p];
}

/* part += weight * field */
static void Collect(const Run *run, const PSTDDSubproblem *sub, const PetscScalar field[], const PetscReal weight[], Part part)
{
  for (PetscInt k = 0; k < run->nrhs; k++, field += sub->n, part.values += part.stride)
    for (PetscInt p = 0; p < part.n; p++) part.values[p] += weight ? weight[p] * field[part.index[p]] : field[part.index[p]];
}

/* Sends or receives a message at one side of a subproblem, unless it stays in place. The ranks at its other end may split the port differently. */
static PetscErrorCode Post(Run *run, PetscInt s, PetscInt side, const PSTDDMessage *message, PetscBool send)
{
  PSTDDSweep        *sweep  = run->sweep;
  const PSTDDGroups *groups = &sweep->groups;
  MPI_Comm           comm   = PetscObjectComm((PetscObject)sweep->host->pc);
  const PetscInt     step = side == PSTDD_HIGH ? 1 : -1, n = sweep->sub[s - sweep->groups.firstsub].port[side].n;
  PetscInt           first, count, start = 0; /* of the other rank's unknowns, counted from this rank's first */

  PetscFunctionBegin;
  if (message->values[0] == message->values[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PSTDDGroupRanks(groups, groups->group, &first, &count);
  for (PetscInt r = first; r < first + groups->rank; r++) start -= PSTDDPortSize(sweep, r, s, side);
  PSTDDGroupRanks(groups, PSTDDShareOwner(groups->nsubs, groups->ngroups, s + step), &first, &count);
  for (PetscInt r = first; r < first + count; start += PSTDDPortSize(sweep, r, s + step, 1 - side), r++) {
    const PetscInt lo = PetscMax(start, 0), hi = PetscMin(start + PSTDDPortSize(sweep, r, s + step, 1 - side), n);

    for (PetscInt k = 0; k < run->nrhs && lo < hi; k++) {
      PetscScalar *values = message->values[side != message->side] + (size_t)k * n + lo;

      if (send) PetscCallMPI(MPI_Isend(values, (PetscMPIInt)(hi - lo), MPIU_SCALAR, (PetscMPIInt)r, message->tag, comm, &sweep->requests[run->nrequests++]));
      else PetscCallMPI(MPI_Recv(values, (PetscMPIInt)(hi - lo), MPIU_SCALAR, (PetscMPIInt)r, message->tag, comm, MPI_STATUS_IGNORE));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* message = -[A, chi] field or, transposed, field -= [A, chi]^T message. */
static PetscErrorCode Commute(const Run *run, const PSTDDSubproblem *sub, PetscInt side, const PSTDDMessage *message, PetscScalar field[])
{
  const PSTDDPort *port = &sub->port[side];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < run->nrhs; k++) {
    PetscCall(VecPlaceArray(sub->u, field + (size_t)k * sub->n));
    PetscCall(VecPlaceArray(sub->source[side], message->values[side != message->side] + (size_t)k * port->n));
    if (run->transpose) PetscCall(MatMultTransposeAdd(port->commutator, sub->source[side], sub->u, sub->u));
    else PetscCall(MatMult(port->commutator, sub->u, sub->source[side]));
    PetscCall(VecResetArray(sub->source[side]));
    PetscCall(VecResetArray(sub->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ConjugateIfNeeded(const Run *run, size_t count, PetscScalar values[])
{
  for (size_t r = 0; r < count && run->sweep->conjugates && !run->transpose; r++) values[r] = PetscConj(values[r]);
}

static PetscErrorCode Solve(Run *run, const PSTDDSubproblem *sub, KSP ksp)
{
  PSTDDSweep        *sweep = run->sweep;
  const PetscInt     m     = sub->n;
  const PetscBool    log   = (PetscBool)(!sweep->nested);
  KSPConvergedReason reason;
  int                nonzero = 0;

  PetscFunctionBegin;
  /* Until a sweep meets a point source, it carries nothing. */
  for (size_t r = 0; r < (size_t)m * run->nrhs && !nonzero; r++) nonzero = sweep->g[r] != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nonzero, 1, MPI_INT, MPI_LOR, sweep->groups.comm));
  if (!nonzero) {
    PetscCall(PetscArrayzero(sweep->u, (size_t)m * run->nrhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (log) PetscCall(PetscLogEventBegin(PSTDD_Solve, 0, 0, 0, 0));
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->g);
  if (run->nrhs == 1) {
    PetscCall(VecPlaceArray(sub->g, sweep->g));
    PetscCall(VecPlaceArray(sub->u, sweep->u));
    if (run->transpose) PetscCall(KSPSolveTranspose(ksp, sub->g, sub->u));
    else PetscCall(KSPSolve(ksp, sub->g, sub->u));
    PetscCall(VecResetArray(sub->g));
    PetscCall(VecResetArray(sub->u));
  } else {
    Mat G, U;

    PetscCall(MatCreateDense(sweep->groups.comm, m, PETSC_DECIDE, PETSC_DETERMINE, run->nrhs, sweep->g, &G));
    PetscCall(MatCreateDense(sweep->groups.comm, m, PETSC_DECIDE, PETSC_DETERMINE, run->nrhs, sweep->u, &U));
    PetscCall(run->transpose ? KSPMatSolveTranspose(ksp, G, U) : KSPMatSolve(ksp, G, U));
    PetscCall(MatDestroy(&G));
    PetscCall(MatDestroy(&U));
  }
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->g);
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->u);
  if (log) PetscCall(PetscLogEventEnd(PSTDD_Solve, 0, 0, 0, 0));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  run->failed |= reason < 0 && reason != KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(Run *run, const PSTDDVisit *visit)
{
  PSTDDSweep            *sweep = run->sweep;
  const PetscInt         s = visit->sub, out = run->transpose ? 1 : 0, in = 1 - out; /* the ends of a message at which this visit sends and receives */
  const PSTDDSubproblem *sub = &sweep->sub[s - sweep->groups.firstsub];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  PetscCall(PetscArrayzero(sweep->g, (size_t)sub->n * run->nrhs));
  Spread(run, LayersPart(sweep, s, visit->layers[out], sweep->input), NULL, sub, sweep->g);
  for (PetscInt k = 0; k < visit->nmessages[in]; k++) {
    const PSTDDMessage *message = &sweep->message[visit->message[in][k]];
    const PetscInt      side    = message->side ^ in;

    PetscCall(Post(run, s, side, message, PETSC_FALSE));
    if (run->transpose) PetscCall(Commute(run, sub, side, message, sweep->g));
    else Spread(run, MessagePart(sub, side, message), NULL, sub, sweep->g);
  }
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));

  PetscCall(Solve(run, sub, sweep->ksp[s - sweep->groups.firstsub]));

  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  for (PetscInt k = 0; k < visit->nmessages[in] && run->transpose; k++) {
    const PSTDDMessage *message = &sweep->message[visit->message[in][k]];

    Spread(run, MessagePart(sub, message->side, message), sub->port[message->side].kept, sub, sweep->u);
  }
  for (PetscInt k = 0; k < visit->nmessages[out]; k++) {
    const PSTDDMessage *message = &sweep->message[visit->message[out][k]];
    const PetscInt      side    = message->side ^ out;
    const Part          source  = MessagePart(sub, side, message);

    if (run->transpose) {
      PetscCall(PetscArrayzero(source.values, source.stride * run->nrhs));
      Collect(run, sub, sweep->u, NULL, source);
    } else {
      PetscCall(Commute(run, sub, side, message, sweep->u));
      Collect(run, sub, sweep->g, sub->port[side].kept, source);
    }
    PetscCall(Post(run, s, side, message, PETSC_TRUE));
  }
  Collect(run, sub, sweep->u, NULL, LayersPart(sweep, s, visit->layers[in], sweep->output));
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitAll(Run *run)
{
  PSTDDSweep *sweep = run->sweep;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < sweep->nvisits; v++) {
    const PSTDDVisit *visit = &sweep->visit[run->transpose ? sweep->nvisits - 1 - v : v];

    if (PSTDDIsLocal(sweep, visit->sub)) PetscCall(Visit(run, visit));
  }
  PetscCallMPI(MPI_Waitall(run->nrequests, sweep->requests, MPI_STATUSES_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Weigh(const PSTDDSweep *sweep, PetscInt nrhs, PetscScalar stored[])
{
  for (PetscInt k = 0; k < nrhs && sweep->weights; k++, stored += sweep->nstored)
    for (PetscInt r = 0; r < sweep->nstored; r++) stored[r] *= sweep->weights[r];
}

/* Column k of the right-hand sides starts at x + k ldx, and of the results at y + k ldy. If a solve fails, all of y is infinite. */
static PetscErrorCode Apply(PSTDDSweep *sweep, PetscBool transpose, PetscInt nrhs, const PetscScalar x[], size_t ldx, PetscScalar y[], size_t ldy)
{
  PC           pc      = sweep->host->pc;
  const size_t nstored = (size_t)sweep->nstored;
  Run          run     = {sweep, nrhs, transpose, 0, 0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  for (PetscInt k = 0; k < nrhs; k++) PetscCall(PSTDDToStorage(sweep, x + k * ldx, sweep->input + k * nstored));
  if (!transpose) Weigh(sweep, nrhs, sweep->input);
  PetscCall(PetscArrayzero(sweep->output, nstored * nrhs));
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));

  PSTDDCallOnFewThreads(PetscObjectComm((PetscObject)pc), sweep->dim, VisitAll(&run));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &run.failed, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)pc)));
  pc->failedreason = run.failed ? PC_SUBPC_ERROR : PC_NOERROR;
  if (transpose) Weigh(sweep, nrhs, sweep->output);
  for (size_t r = 0; r < nstored * nrhs && run.failed; r++) sweep->output[r] = INFINITY;

  PetscCall(PetscLogEventBegin(PSTDD_Scatter, 0, 0, 0, 0));
  for (PetscInt k = 0; k < nrhs; k++) {
    for (PetscInt s = 0; s < 2 && sweep->scatter[s]; s++) {
      PetscCall(PetscSFBcastBegin(sweep->scatter[s], MPIU_SCALAR, sweep->output + k * nstored, y + k * ldy, s ? MPIU_SUM : MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(sweep->scatter[s], MPIU_SCALAR, sweep->output + k * nstored, y + k * ldy, s ? MPIU_SUM : MPI_REPLACE));
    }
  }
  PetscCall(PetscLogEventEnd(PSTDD_Scatter, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSweepApply(PSTDDSweep *sweep, PetscBool transpose, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  if (sweep->outcome.failure[0]) {
    PetscCall(VecFlag(y, 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(Apply(sweep, transpose, 1, in, 0, out, 0));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDSweepMatApply(PSTDDSweep *sweep, PetscBool transpose, Mat X, Mat Y)
{
  const PetscBool    failed = (PetscBool)(sweep->outcome.failure[0] != 0);
  const PetscScalar *in;
  PetscScalar       *out;
  PetscInt           m, N, ldx, ldy;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(X, &m, NULL));
  PetscCall(MatGetSize(X, NULL, &N));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetLDA(Y, &ldy));
  PetscCall(PSTDDReserve(sweep, PetscMin(N, PSTDD_MAX_BLOCK)));
  PetscCall(MatDenseGetArrayRead(X, &in));
  PetscCall(MatDenseGetArrayWrite(Y, &out));
  for (PetscInt k = 0; k < N && !failed; k += PSTDD_MAX_BLOCK)
    PetscCall(Apply(sweep, transpose, PetscMin(N - k, PSTDD_MAX_BLOCK), in + (size_t)k * ldx, (size_t)ldx, out + (size_t)k * ldy, (size_t)ldy));
  for (PetscInt k = 0; k < N && failed; k++)
    for (PetscInt r = 0; r < m; r++) out[(size_t)k * ldy + r] = INFINITY;
  PetscCall(MatDenseRestoreArrayWrite(Y, &out));
  PetscCall(MatDenseRestoreArrayRead(X, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
