/*
  Runs the schedule.

  A visit collects a source g from the right-hand side and its messages, solves for u, adds u to the result, and sends
  (1 - chi) g - [A, chi] u on. The transposed visit is the same steps transposed, in the opposite order.

  With a memo, the first visit to a layer finds u only where it sends it ahead. The second finds the sum of both, and sends that back for both.
*/
#include "../../sys/product.h"
#include "sweepimpl.h"

typedef struct {
  PSTDDSweep    *sweep;
  PetscBool      transpose, oncuts; /* on the cuts, the output is a source there and then its residual, and no field is formed */
  PetscBool      memos;             /* whether they are used */
  PetscInt       first, nrhs;       /* the columns of the batch */
  PSTDDPost      post;
  int            failed;
  PetscErrorCode error; /* of a solve. The visits go on without solves, because other groups wait for their messages */
} Run;

/* Some of a subproblem's unknowns, and their values in an array of their own with `stride` between right-hand sides. */
typedef struct {
  PetscInt        n;
  const PetscInt *index;
  PetscComplex   *values;
  size_t          stride;
} Part;

static Part LayersPart(const Run *run, PetscInt s, const PetscInt layers[2], PetscComplex stored[])
{
  const PSTDDSweep      *sweep = run->sweep;
  const PetscInt        *start = sweep->stored, k = s - sweep->groups.firstsub, lo = start[layers[0] - sweep->groups.firstsub];
  const PSTDDSubproblem *sub    = &sweep->sub[k];
  const size_t           stride = (size_t)(run->oncuts ? sweep->ncut : sweep->nstored);

  if (run->oncuts) return (Part){layers[1] > layers[0] ? sub->ncut : 0, sub->cut, sweep->output + run->first * stride + sub->firstcut, stride};
  return (Part){start[layers[1] - sweep->groups.firstsub] - lo, sub->owned + (lo - start[k]), stored + run->first * stride + lo, stride};
}

static Part MessagePart(const Run *run, const PSTDDSubproblem *sub, PetscInt side, const PSTDDMessage *message)
{
  const PSTDDPort *port = &sub->port[side];

  return (Part){port->n, port->index, message->values[side != message->side] + (size_t)run->first * port->n, (size_t)port->n};
}

/* field += weight * part, where NULL is a weight of one. */
static void Spread(const Run *run, Part part, const PetscReal weight[], const PSTDDSubproblem *sub, PetscComplex field[])
{
  for (PetscInt k = 0; k < run->nrhs; k++, field += sub->n, part.values += part.stride)
    for (PetscInt p = 0; p < part.n; p++) field[part.index[p]] += weight ? weight[p] * part.values[p] : part.values[p];
}

/* part += weight * field */
static void Collect(const Run *run, const PSTDDSubproblem *sub, const PetscComplex field[], const PetscReal weight[], Part part)
{
  for (PetscInt k = 0; k < run->nrhs; k++, field += sub->n, part.values += part.stride)
    for (PetscInt p = 0; p < part.n; p++) part.values[p] += weight ? weight[p] * field[part.index[p]] : field[part.index[p]];
}

/* part = field */
static void Replace(const Run *run, const PSTDDSubproblem *sub, const PetscComplex field[], Part part)
{
  for (PetscInt k = 0; k < run->nrhs; k++, field += sub->n, part.values += part.stride)
    for (PetscInt p = 0; p < part.n; p++) part.values[p] = field[part.index[p]];
}

static PSTDDLetter Letter(const Run *run, PetscInt s, PetscInt side, const PSTDDMessage *message)
{
  return (PSTDDLetter){message, s, side, run->first, run->nrhs};
}

/* message = -[A, chi] field or, transposed, field -= [A, chi]^T message. */
static PetscErrorCode Commute(const Run *run, PSTDDSubproblem *sub, PetscInt side, const PSTDDMessage *message, PetscComplex field[])
{
  const Mat  commutator = sub->port[side].commutator;
  const Part part       = MessagePart(run, sub, side, message);

  if (run->transpose) return PSTDDAddTransposed(commutator, &sub->halo[side], run->nrhs, part.values, part.stride, field);
  return PSTDDMultiplyBlock(commutator, &sub->halo[side], PETSC_FALSE, run->nrhs, field, (size_t)sub->n, part.values);
}

static void ConjugateIfNeeded(const Run *run, size_t count, PetscComplex values[])
{
  for (size_t r = 0; r < count && run->sweep->conjugates && !run->transpose; r++) values[r] = conj(values[r]);
}

static PetscBool HasSource(const PSTDDSolve *solve, PetscInt n)
{
  for (PetscInt k = 0; k < 2 * solve->nrhs; k++) {
    const PSTDDUnknowns from = PSTDDUnknownsOf(solve, solve->from, k % 2, n);

    for (PetscInt i = 0; i < from.n; i++)
      if (solve->b[(size_t)(k / 2) * n + PSTDDUnknownAt(from, i)] != 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void ClearSource(const PSTDDSolve *solve, PetscInt n, PetscComplex g[])
{
  for (PetscInt k = 0; k < 2 * solve->nrhs; k++) {
    const PSTDDUnknowns from = PSTDDUnknownsOf(solve, solve->from, k % 2, n);

    if (!from.index && from.n) memset(g + (size_t)(k / 2) * n, 0, n * sizeof(PetscComplex));
    for (PetscInt i = 0; i < from.n && from.index; i++) g[(size_t)(k / 2) * n + from.index[i]] = 0;
  }
}

/* Says where the visit's source lies, and where it needs the field. */
static PSTDDSolve Describe(const Run *run, const PSTDDVisit *visit, PSTDDSubproblem *sub)
{
  const PetscBool second = (PetscBool)(PSTDDSweepHasCuts(run->sweep) && visit->layers[0][0] == visit->layers[0][1] && !run->transpose);
  const int       ahead = 1 << visit->ahead, both = 1 << PSTDD_LOW | 1 << PSTDD_HIGH;
  PSTDDSolve      solve = {.transpose = run->transpose,
                           .nrhs      = run->nrhs,
                           .b         = run->sweep->g,
                           .x         = run->sweep->u,
                           .nlisted   = {sub->port[0].n, sub->port[1].n},
                           .listed    = {sub->port[0].index, sub->port[1].index}};

  if (run->oncuts) solve.from = solve.to = both;
  if (second) solve.from = ahead;
  if (run->memos && sub->memo.forward) {
    solve.memo = &sub->memo;
    if (!second) solve.to = ahead;
    if (!second) sub->memo.held = PETSC_FALSE;
  }
  return solve;
}

static PetscErrorCode SolveVectors(const Run *run, const PSTDDSubproblem *sub, KSP ksp)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < (size_t)run->nrhs; k++) {
    PetscCall(VecPlaceArray(sub->g, (PetscScalar *)(run->sweep->g + k * sub->n)));
    PetscCall(VecPlaceArray(sub->u, (PetscScalar *)(run->sweep->u + k * sub->n)));
    PetscCall((run->transpose ? KSPSolveTranspose : KSPSolve)(ksp, sub->g, sub->u));
    PetscCall(VecResetArray(sub->g));
    PetscCall(VecResetArray(sub->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumns(const Run *run, const PSTDDSubproblem *sub, KSP ksp)
{
  Mat G, U;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(run->sweep->groups.comm, PSTDD_PARTS * sub->n, PETSC_DECIDE, PETSC_DETERMINE, run->nrhs, (PetscScalar *)run->sweep->g, &G));
  PetscCall(MatCreateDense(run->sweep->groups.comm, PSTDD_PARTS * sub->n, PETSC_DECIDE, PETSC_DETERMINE, run->nrhs, (PetscScalar *)run->sweep->u, &U));
  PetscCall(run->transpose ? KSPMatSolveTranspose(ksp, G, U) : KSPMatSolve(ksp, G, U));
  PetscCall(MatDestroy(&G));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds u from g, by the subproblem's factors themselves if it can, and else through its KSP. */
static PetscErrorCode Solve(Run *run, const PSTDDSubproblem *sub, PSTDDSolve *solve, KSP ksp)
{
  PSTDDSweep        *sweep   = run->sweep;
  const PetscInt     m       = sub->n;
  const PetscBool    log     = (PetscBool)(!sweep->nested);
  KSPConvergedReason reason  = KSP_CONVERGED_ITS;
  int                nonzero = sub->bare || HasSource(solve, m); /* until a sweep meets a point source, it carries nothing; our own solver sees that itself */

  PetscFunctionBegin;
  if (!sub->bare) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nonzero, 1, MPI_INT, MPI_LOR, sweep->groups.comm));
  if (!nonzero) {
    PetscCall(PetscArrayzero(sweep->u, (size_t)m * run->nrhs));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (log) PetscCall(PetscLogEventBegin(PSTDD_Solve, 0, 0, 0, 0));
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->g);
  if (sub->bare) {
    PC pc;

    PetscCall(KSPGetPC(ksp, &pc));
    if (!run->error) run->error = PSTDDFactorPCSolve(pc, solve);
    if (pc->failedreason) reason = KSP_DIVERGED_PC_FAILED;
  } else PetscCall((run->nrhs == 1 || (run->transpose && !PSTDD_TRANSPOSES_BLOCKS) ? SolveVectors : SolveColumns)(run, sub, ksp));
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->g);
  ConjugateIfNeeded(run, (size_t)m * run->nrhs, sweep->u);
  if (log) PetscCall(PetscLogEventEnd(PSTDD_Solve, 0, 0, 0, 0));
  if (!sub->bare) PetscCall(KSPGetConvergedReason(ksp, &reason));
  run->failed |= reason < 0 && reason != KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Give(Run *run, PetscInt s, const PSTDDSolve *solve, const PSTDDMessage *message)
{
  PSTDDSubproblem *sub    = &run->sweep->sub[s - run->sweep->groups.firstsub];
  const PetscInt   side   = message->side ^ (run->transpose ? 1 : 0);
  const Part       source = MessagePart(run, sub, side, message);

  PetscFunctionBegin;
  if (run->transpose || (solve->to && !(solve->to >> side & 1))) PetscCall(PetscArrayzero(source.values, source.stride * run->nrhs));
  else PetscCall(Commute(run, sub, side, message, run->sweep->u));
  if (run->transpose) Collect(run, sub, run->sweep->u, NULL, source);
  else Collect(run, sub, run->sweep->g, sub->port[side].kept, source);
  PetscCall(PSTDDPostSend(&run->post, Letter(run, s, side, message)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(Run *run, const PSTDDVisit *visit)
{
  PSTDDSweep      *sweep = run->sweep;
  const PetscInt   s = visit->sub, out = run->transpose ? 1 : 0, in = 1 - out; /* the ends of a message at which this visit sends and receives */
  PSTDDSubproblem *sub   = &sweep->sub[s - sweep->groups.firstsub];
  const Part       taken = LayersPart(run, s, visit->layers[out], sweep->input);
  PSTDDSolve       solve = Describe(run, visit, sub);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  if (!sweep->clean) PetscCall(PetscArrayzero(sweep->g, sweep->widest * sweep->batchcapacity));
  sweep->clean = PETSC_FALSE;
  Spread(run, taken, NULL, sub, sweep->g);
  for (PetscInt k = 0; k < visit->nmessages[in]; k++) {
    const PSTDDMessage *message = &sweep->message[visit->message[in][k]];
    const PetscInt      side    = message->side ^ in;

    PetscCall(PSTDDPostReceive(&run->post, Letter(run, s, side, message)));
    if (run->transpose) PetscCall(Commute(run, sub, side, message, sweep->g));
    else Spread(run, MessagePart(run, sub, side, message), NULL, sub, sweep->g);
  }
  PetscCall(PSTDDPostPush(&run->post));
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));

  PetscCall(Solve(run, sub, &solve, sweep->ksp[s - sweep->groups.firstsub]));

  PetscCall(PetscLogEventBegin(PSTDD_Transfer, 0, 0, 0, 0));
  for (PetscInt k = 0; k < visit->nmessages[in] && run->transpose; k++) {
    const PSTDDMessage *message = &sweep->message[visit->message[in][k]];

    Spread(run, MessagePart(run, sub, message->side, message), sub->port[message->side].kept, sub, sweep->u);
  }
  for (PetscInt k = 0; k < visit->nmessages[out]; k++) PetscCall(Give(run, s, &solve, &sweep->message[visit->message[out][k]]));
  if (run->oncuts && visit->leftover) PetscCall(Give(run, s, &solve, &sweep->message[visit->leftover]));
  /* Without an overlap, the last visit to take a layer is the first to give it; with a memo, the second visit gives all. */
  if (!solve.to && (solve.memo || (sweep->output == sweep->input && taken.n)))
    Replace(run, sub, sweep->u, LayersPart(run, s, visit->layers[in], sweep->output));
  else if (!solve.to) Collect(run, sub, sweep->u, NULL, LayersPart(run, s, visit->layers[in], sweep->output));
  ClearSource(&solve, sub->n, sweep->g);
  sweep->clean = PETSC_TRUE;
  PetscCall(PetscLogEventEnd(PSTDD_Transfer, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both ends of a leftover add their own half of it to the residual. */
static PetscErrorCode GatherLeftovers(Run *run)
{
  PSTDDSweep *sweep = run->sweep;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sweep->output + (size_t)run->first * sweep->ncut, (size_t)run->nrhs * sweep->ncut));
  for (PetscInt k = 0; k < 2 * sweep->nvisits; k++) {
    const PSTDDMessage    *message = &sweep->message[sweep->visit[k / 2].leftover];
    const PetscInt         s = sweep->visit[message->visit[k % 2]].sub, side = message->side ^ k % 2;
    const PSTDDSubproblem *sub;
    Part                   part;

    if (message == sweep->message || !PSTDDIsLocal(sweep, s)) continue;
    if (k % 2) PetscCall(PSTDDPostReceive(&run->post, Letter(run, s, side, message)));
    sub  = &sweep->sub[s - sweep->groups.firstsub];
    part = MessagePart(run, sub, side, message);
    for (size_t c = 0; c < (size_t)run->nrhs; c++)
      for (PetscInt p = 0; p < part.n; p++)
        if (sub->slot[side][p] >= 0) sweep->output[(run->first + c) * sweep->ncut + sub->firstcut + sub->slot[side][p]] += part.values[c * part.stride + p];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSources(Run *run, const PSTDDVisit *visit)
{
  const PetscInt in = run->transpose ? 0 : 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < visit->nmessages[in]; k++) {
    const PSTDDMessage *message = &run->sweep->message[visit->message[in][k]];

    PetscCall(PSTDDPostExpect(&run->post, Letter(run, visit->sub, message->side ^ in, message)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectLeftovers(Run *run)
{
  const PSTDDSweep *sweep = run->sweep;

  PetscFunctionBegin;
  for (const PSTDDVisit *visit = sweep->visit; visit < sweep->visit + sweep->nvisits; visit++) {
    const PSTDDMessage *message = &sweep->message[visit->leftover];
    const PetscInt      s       = sweep->visit[message->visit[1]].sub;

    if (visit->leftover && PSTDDIsLocal(sweep, s)) PetscCall(PSTDDPostExpect(&run->post, Letter(run, s, message->side ^ 1, message)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes through the group's turns, and on the cuts then through the leftovers of each batch. */
static PetscErrorCode Walk(Run *run, PetscInt nrhs, PetscErrorCode (*atturn)(Run *, const PSTDDVisit *), PetscErrorCode (*atleftovers)(Run *))
{
  const PSTDDSweep *sweep = run->sweep;
  const PetscInt    batch = PSTDDBatchSize(sweep, nrhs);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweep->nturns; k++) {
    const PSTDDTurn turn = sweep->turn[run->transpose ? sweep->nturns - 1 - k : k];

    run->first = turn.batch * batch;
    run->nrhs  = PetscMin(batch, nrhs - run->first);
    PetscCall(atturn(run, &sweep->visit[turn.visit]));
  }
  for (run->first = 0; run->first < nrhs && run->oncuts; run->first += batch) {
    run->nrhs = PetscMin(batch, nrhs - run->first);
    PetscCall(atleftovers(run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes this group's visits, for the nrhs right-hand sides in the sweep's work space. *failed tells of this rank's solves only. */
PetscErrorCode PSTDDVisitAll(PSTDDSweep *sweep, PetscBool transpose, PetscBool oncuts, PetscInt nrhs, int *failed)
{
  const PetscInt batch = PSTDDBatchSize(sweep, nrhs);
  Run run = {.sweep = sweep, .transpose = transpose, .oncuts = oncuts, .memos = (PetscBool)(nrhs == 1 && !transpose && !oncuts), .post = {.sweep = sweep}};

  PetscFunctionBegin;
  PetscCall(PSTDDPlanTurns(sweep, (nrhs + batch - 1) / batch));
  PetscCall(Walk(&run, nrhs, ExpectSources, ExpectLeftovers));
  PetscCall(Walk(&run, nrhs, Visit, GatherLeftovers));
  PetscCall(PSTDDPostFinish(&run.post));
  *failed = run.failed;
  PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)sweep->host->pc), run.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
