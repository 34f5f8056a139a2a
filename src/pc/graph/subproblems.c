/*
  Builds the subproblems. The ranks that own the rows number a subproblem's unknowns, in the application's order, add the zone to them,
  and send them to the subproblem's group, whose ranks share them evenly.
*/
#include "graphimpl.h"

/* An unknown of a subproblem. `side` is its layer less the subproblem's, between -2 and 2; `ports` has a bit for each that it is in. */
typedef struct {
  PetscInt row, length, side, ports;
} Unknown;

typedef struct {
  PetscScalar value;
  PetscInt    column;
  float       mass;
  int         side;
} Entry;

/* Unknowns, and the entries of their rows. */
typedef struct {
  PetscInt n, nentries;
  Unknown *unknowns;
  Entry   *entries;
} Parcel;

typedef struct {
  PSTDDGraphPlan  *plan;
  const PSTDDRows *rows;
  PSTDDRows        mass;
  PetscScalar      massphase;
  PetscInt        *touches;     /* for each node, a bit for each side on which it is coupled to the next layer */
  PetscInt       **ids, *sizes; /* the application's rows that this rank stores for each layer of its group */
} Builder;

static PetscErrorCode FindPorts(Builder *builder)
{
  const PSTDDRows *rows  = builder->rows;
  const PetscInt  *layer = builder->plan->layer;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows->m + rows->nghost + 1, &builder->touches));
  for (PetscInt r = 0; r < rows->m; r++) {
    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      if (a == 0 || PetscAbsInt(layer[c] - layer[r]) != 1) continue;
      builder->touches[r] |= 1 << (layer[c] > layer[r]);
      builder->touches[c] |= 1 << (layer[c] < layer[r]);
    }
  }
  PetscCall(PSTDDRowsCombine(rows, MPI_BOR, builder->touches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PortsOf(const Builder *builder, PetscInt s, PetscInt node)
{
  const PetscInt side = builder->plan->layer[node] - s, touches = builder->touches[node];

  if (side == -1) return touches >> PSTDD_HIGH & 1 ? 1 << PSTDD_LOW : 0;
  if (side == 1) return touches >> PSTDD_LOW & 1 ? 1 << PSTDD_HIGH : 0;
  return side ? 0 : touches;
}

/* Numbers the nodes of subproblem s and counts them. A node outside it gets -1. */
static PetscErrorCode Number(const Builder *builder, PetscInt s, PetscInt index[], PetscInt *total)
{
  const PSTDDGraphPlan *plan  = builder->plan;
  MPI_Comm              comm  = PetscObjectComm((PetscObject)plan->host->pc);
  PetscInt              count = 0, end;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < builder->rows->m; r++) index[r] = PortsOf(builder, s, r) || PSTDDDepth(plan, s, r) < plan->profile.depth ? count++ : -1;
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&count, total, 1, MPIU_INT, MPI_SUM, comm));
  for (PetscInt r = 0; r < builder->rows->m; r++) index[r] += index[r] < 0 ? 0 : end - count;
  PetscCall(PSTDDRowsShare(builder->rows, MPIU_INT, index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass between a row and a node, as a real number. */
static PetscReal MassAt(const Builder *builder, PetscInt r, PetscInt node)
{
  const PSTDDRows *rows = builder->rows, *mass = &builder->mass;
  const PetscInt   p = node >= rows->m;
  PetscInt         k = node;

  if (p) (void)PetscFindInt(rows->ghost[node - rows->m], mass->nghost, mass->ghost, &k);
  if (k < 0 || p >= mass->nparts) return 0;
  (void)PetscFindInt(k, mass->i[p][r + 1] - mass->i[p][r], mass->j[p] + mass->i[p][r], &k);
  return k < 0 ? 0 : PetscRealPart(mass->a[p][mass->i[p][r] + k] * PetscConj(builder->massphase));
}

/* Writes a row as subproblem s has it, with ascending columns, and returns its length. */
static PetscInt WriteRow(const Builder *builder, PetscInt s, const PetscInt index[], PetscInt r, Entry entries[])
{
  const PSTDDGraphPlan *plan     = builder->plan;
  const PSTDDProfile   *profile  = &plan->profile;
  const PetscBool       outside  = (PetscBool)(plan->layer[r] != s && !plan->pinned[r]);
  const PetscReal       depth    = PSTDDDepth(plan, s, r);
  PetscScalar           diagonal = outside && !plan->mass ? -PSTDDPotential(profile, depth) * plan->lumped[r] * plan->phase : 0;
  PetscReal             own      = 0;
  PetscInt              count    = 1;

  PSTDD_FOR_ENTRIES (builder->rows, r, c, a) {
    const PetscBool absorbs = (PetscBool)(outside && plan->layer[c] != s && !plan->pinned[c]);
    Entry           entry   = {a, index[c], 0, (int)PetscClipInterval(plan->layer[c] - s, -2, 2)};
    PetscReal       mass;

    if (index[c] < 0) {
      if (absorbs && profile->onward != 0) diagonal += a * PetscExpComplex(2 * PETSC_PI * profile->onward * (PSTDDDepth(plan, s, c) - depth));
      continue;
    }
    mass = plan->mass && (absorbs || plan->options->pieces[1] > 1) ? MassAt(builder, r, c) : 0;
    if (absorbs && mass != 0) entry.value -= PSTDDPotential(profile, (depth + PSTDDDepth(plan, s, c)) / 2) * mass * plan->phase;
    entry.mass = (float)mass;
    if (c == r) {
      diagonal += entry.value;
      own = mass;
    } else if (entry.value != 0) entries[count++] = entry;
  }
  entries[0] = (Entry){diagonal, index[r], (float)own, (int)PetscClipInterval(plan->layer[r] - s, -2, 2)};
  for (PetscInt k = 1; k < count; k++) { /* only the diagonal and the ghosts are out of order */
    const Entry entry = entries[k];
    PetscInt    to    = k;

    for (; to && entries[to - 1].column > entry.column; to--) entries[to] = entries[to - 1];
    entries[to] = entry;
  }
  return count;
}

static PetscErrorCode ParcelDestroy(Parcel *parcel)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(parcel->unknowns, parcel->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes this rank's rows of one group's subproblem s, which has `total` unknowns, as two exchanges want them. Counts the unknowns for each rank, and the entries. */
static PetscErrorCode Pack(const Builder *builder, PetscInt group, PetscInt s, const PetscInt index[], PetscInt total, size_t *count[2], Parcel *out)
{
  const PSTDDRows *rows = builder->rows;
  PetscInt         first, nranks;
  size_t           room[2] = {0, 0}, used[2] = {0, 0};

  PetscFunctionBegin;
  PSTDDGroupRanks(builder->plan->groups, group, &first, &nranks);
  for (PetscInt r = 0; r < rows->m; r++) {
    for (PetscInt p = 0; p < rows->nparts && index[r] >= 0; p++) room[1] += (size_t)(rows->i[p][r + 1] - rows->i[p][r]);
    room[0] += index[r] >= 0;
  }
  PetscCall(PetscMalloc2(room[0] + (size_t)nranks * PSTDD_CHUNK, &out->unknowns, room[0] + room[1] + (size_t)nranks * PSTDD_CHUNK, &out->entries));
  for (PetscInt r = 0; r < rows->m; r++) {
    PetscInt rank, length;

    if (index[r] < 0) continue;
    rank = first + PSTDDShareOwner(total, nranks, index[r]);
    for (int kind = 0; kind < 2 && !count[0][rank]; kind++) used[kind] = PSTDDRunRoom(used[kind]);
    length                   = WriteRow(builder, s, index, r, out->entries + used[1]);
    out->unknowns[used[0]++] = (Unknown){rows->start + r, length, PetscClipInterval(builder->plan->layer[r] - s, -2, 2), PortsOf(builder, s, r)};
    count[0][rank]++;
    count[1][rank] += (size_t)length;
    used[1] += (size_t)length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends a subproblem's rows to the ranks of its group, which get them in `in`. On other ranks `in` is left as it is. */
static PetscErrorCode Send(const Builder *builder, PetscInt group, PetscInt s, Parcel *in)
{
  const PSTDDGroups *groups = builder->plan->groups;
  MPI_Comm           comm   = PetscObjectComm((PetscObject)builder->plan->host->pc);
  Parcel             out = {0}, arrived = {0};
  PSTDDExchange      exchange[2];
  PetscInt          *index, total = 0;
  size_t            *count[2];

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(builder->rows->m + builder->rows->nghost + 1, &index, groups->size, &count[0], groups->size, &count[1]));
  PetscCall(Number(builder, s, index, &total));
  PetscCall(PSTDDShareError(comm, Pack(builder, group, s, index, total, count, &out)));
  for (int kind = 0; kind < 2; kind++) PetscCall(PSTDDExchangeCreate(comm, count[kind], &exchange[kind]));
  PetscCall(PetscFree3(index, count[0], count[1]));
  PetscCall(PSTDDShareError(comm, PetscMalloc2(exchange[0].inroom + 1, &arrived.unknowns, exchange[1].inroom + 1, &arrived.entries)));
  PetscCall(PSTDDExchangeRun(&exchange[0], sizeof(Unknown), out.unknowns, arrived.unknowns));
  PetscCall(PSTDDExchangeRun(&exchange[1], sizeof(Entry), out.entries, arrived.entries));
  arrived.n        = (PetscInt)exchange[0].nreceived;
  arrived.nentries = (PetscInt)exchange[1].nreceived;
  for (int kind = 0; kind < 2; kind++) PetscCall(PSTDDExchangeDestroy(&exchange[kind]));
  PetscCall(ParcelDestroy(&out));
  if (group == groups->group) *in = arrived;
  else PetscCall(ParcelDestroy(&arrived));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar ValueOf(const Entry *entry)
{
  return entry->value;
}

static PetscScalar MassOf(const Entry *entry)
{
  return entry->mass;
}

/* Makes a matrix with the subproblem's pattern, and with one member of each entry for its value. */
static PetscErrorCode Assemble(const PSTDDGroups *groups, const Parcel *in, PetscScalar (*member)(const Entry *), Mat *A)
{
  const PetscInt n = in->n, nentries = in->nentries;
  PSTDDCSR       csr;

  PetscFunctionBegin;
  PetscCall(PSTDDCSRCreate(n, (size_t)nentries, &csr));
  for (csr.m = 0; csr.m < n; csr.m++) csr.i[csr.m + 1] = csr.i[csr.m] + in->unknowns[csr.m].length;
  for (PetscInt k = 0; k < nentries; k++) {
    csr.j[k] = in->entries[k].column;
    csr.a[k] = member(&in->entries[k]);
  }
  PetscCall(PSTDDCSRToMat(groups->comm, &csr, n, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* chi is 1 on the layer and 0 beyond it, so the commutator is the couplings across the cut. */
static PetscErrorCode AssemblePort(const PSTDDGroups *groups, const Parcel *in, PetscInt side, PSTDDPort *port)
{
  const PetscInt n = in->n, beyond = side == PSTDD_HIGH ? 1 : -1;
  const Entry   *entry = in->entries;
  size_t         room  = 0;
  PSTDDCSR       csr;

  PetscFunctionBegin;
  port->n = 0;
  for (PetscInt k = 0; k < n; k++) {
    if (!(in->unknowns[k].ports >> side & 1)) continue;
    room += (size_t)in->unknowns[k].length;
    port->n++;
  }
  PetscCall(PetscMalloc1(port->n, &port->index));
  PetscCall(PetscMalloc1(port->n, &port->kept));
  PetscCall(PSTDDCSRCreate(port->n, room, &csr));
  for (PetscInt k = 0, used = 0; k < n; entry += in->unknowns[k++].length) {
    const PetscInt mine = in->unknowns[k].side;

    if (!(in->unknowns[k].ports >> side & 1)) continue;
    for (const Entry *e = entry; e < entry + in->unknowns[k].length; e++) {
      if (e->side != beyond - mine) continue;
      csr.j[used]   = e->column;
      csr.a[used++] = mine ? -e->value : e->value;
    }
    port->index[csr.m] = k;
    port->kept[csr.m]  = mine != 0;
    csr.i[++csr.m]     = used;
  }
  PetscCall(PSTDDCSRToMat(groups->comm, &csr, n, &port->commutator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the sweep all of subproblem s but its matrix, which it returns. */
static PetscErrorCode Unpack(Builder *builder, PetscInt s, const Parcel *in, Mat *A)
{
  const PSTDDGraphPlan *plan   = builder->plan;
  const PSTDDGroups    *groups = plan->groups;
  const PetscInt        n = in->n, l = s - groups->firstsub;
  PetscInt             *owned;
  PSTDDPort             port;
  Mat                   mass;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &owned));
  PetscCall(PetscMalloc1(n, &builder->ids[l]));
  for (PetscInt k = 0; k < n; k++) {
    if (in->unknowns[k].side) continue;
    builder->ids[l][builder->sizes[l]] = in->unknowns[k].row;
    owned[builder->sizes[l]++]         = k;
  }
  PetscCall(PSTDDSweepSetUnknowns(plan->sweep, s, n, builder->sizes[l], owned));
  for (PetscInt side = 0; side < 2; side++) {
    if (s == (side == PSTDD_LOW ? 0 : plan->nlayers - 1)) continue;
    PetscCall(AssemblePort(groups, in, side, &port));
    PetscCall(PSTDDSweepSetPort(plan->sweep, s, side, port));
  }
  PetscCall(Assemble(groups, in, ValueOf, A));
  if (plan->symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  if (!plan->mass || plan->options->pieces[1] <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Assemble(groups, in, MassOf, &mass)); /* for the blocks */
  PetscCall(PetscObjectCompose((PetscObject)*A, PSTDD_MASS_KEY, (PetscObject)mass));
  PetscCall(MatDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(Builder *builder)
{
  const PSTDDGroups *groups = builder->plan->groups;
  PetscInt          *ids, count = 0;
  PetscLayout        layout;
  PetscSF            gather, scatter;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < groups->nlocal; l++) count += builder->sizes[l];
  PetscCall(PetscMalloc1(count, &ids));
  for (PetscInt l = 0, used = 0; l < groups->nlocal; used += builder->sizes[l++]) {
    PetscCall(PetscArraycpy(ids + used, builder->ids[l], builder->sizes[l]));
    PetscCall(PetscFree(builder->ids[l]));
  }
  PetscCall(MatGetLayouts(builder->rows->A, &layout, NULL));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)builder->rows->A), &gather));
  PetscCall(PetscSFSetGraphLayout(gather, layout, count, NULL, PETSC_COPY_VALUES, ids));
  PetscCall(PetscSFCreateInverseSF(gather, &scatter));
  PetscCall(PetscSFDestroy(&gather));
  PetscCall(PetscFree(ids));
  PetscCall(PSTDDSweepSetStorage(builder->plan->sweep, builder->sizes, scatter, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the sweep subproblem s, from the rows that this rank has received. */
static PetscErrorCode Build(Builder *builder, PetscInt s, Parcel *in)
{
  const PSTDDGraphPlan   *plan   = builder->plan;
  const PSTDDFactorConfig config = {
    .unstructured = PETSC_TRUE, .symmetric = plan->symmetric, .method = PSTDDFactorMethod(plan->options), .precision = PSTDDFactorPrecision(plan->options)};
  Mat A = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  PetscCall(Unpack(builder, s, in, &A));
  PetscCall(ParcelDestroy(in));
  PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildLayers(PSTDDGraphPlan *plan, const PSTDDRows *rows)
{
  const PSTDDGroups *groups  = plan->groups;
  Builder            builder = {.plan = plan, .rows = rows, .massphase = plan->massphase};

  PetscFunctionBegin;
  if (plan->mass) PetscCall(PSTDDRowsOpen(plan->mass, &builder.mass));
  if (plan->mass && plan->host->rowweights) PetscCall(PSTDDRowsWeigh(&builder.mass, plan->host->rowweights, plan->host->columnweights));
  PetscCall(FindPorts(&builder));
  PetscCall(PetscCalloc2(groups->nlocal, &builder.ids, groups->nlocal, &builder.sizes));
  for (PetscInt round = 0; round < PSTDDRoundCount(groups); round++) {
    const PetscInt s  = PSTDDSubproblemOfRound(groups, groups->group, round);
    Parcel         in = {0};

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    for (PetscInt g = 0; g < groups->ngroups; g++)
      if (PSTDDSubproblemOfRound(groups, g, round) >= 0) PetscCall(Send(&builder, g, PSTDDSubproblemOfRound(groups, g, round), &in));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)rows->A), in.unknowns ? Build(&builder, s, &in) : PETSC_SUCCESS));
  }
  PetscCall(Store(&builder));
  PetscCall(PetscFree2(builder.ids, builder.sizes));
  PetscCall(PetscFree(builder.touches));
  if (plan->mass) PetscCall(PSTDDRowsClose(&builder.mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
