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

/* Unknowns and their entries, for each rank in turn. */
typedef struct {
  PetscMPIInt *count[2], *start[2];
  Unknown     *unknowns;
  Entry       *entries;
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

static PetscErrorCode ParcelCreate(PetscInt size, Parcel *parcel)
{
  PetscFunctionBegin;
  *parcel = (Parcel){0};
  PetscCall(PetscCalloc4(size, &parcel->count[0], size, &parcel->count[1], size + 1, &parcel->start[0], size + 1, &parcel->start[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParcelDestroy(Parcel *parcel)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(parcel->count[0], parcel->count[1], parcel->start[0], parcel->start[1]));
  PetscCall(PetscFree(parcel->unknowns));
  PetscCall(PetscFree(parcel->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's rows of one group's subproblem s, which has `total` unknowns. */
static PetscErrorCode Pack(const Builder *builder, PetscInt group, PetscInt s, const PetscInt index[], PetscInt total, Parcel *out)
{
  const PSTDDRows *rows = builder->rows;
  PetscInt         first, nranks, nunknowns = 0;
  size_t           room = 0, used = 0;

  PetscFunctionBegin;
  PSTDDGroupRanks(builder->plan->groups, group, &first, &nranks);
  for (PetscInt r = 0; r < rows->m; r++) {
    for (PetscInt p = 0; p < rows->nparts && index[r] >= 0; p++) room += (size_t)(rows->i[p][r + 1] - rows->i[p][r]);
    nunknowns += index[r] >= 0;
  }
  PetscCall(PetscMalloc1(nunknowns + 1, &out->unknowns));
  PetscCall(PetscMalloc1(room + nunknowns + 1, &out->entries));
  for (PetscInt r = 0, k = 0; r < rows->m; r++) {
    PetscInt rank, length;

    if (index[r] < 0) continue;
    rank               = first + PSTDDShareOwner(total, nranks, index[r]);
    length             = WriteRow(builder, s, index, r, out->entries + used);
    out->unknowns[k++] = (Unknown){rows->start + r, length, PetscClipInterval(builder->plan->layer[r] - s, -2, 2), PortsOf(builder, s, r)};
    out->count[0][rank]++;
    out->count[1][rank] += (PetscMPIInt)length;
    used += (size_t)length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends a subproblem's rows to the ranks of its group, which get them in `in`. On other ranks `in` is left as it is. */
static PetscErrorCode Send(const Builder *builder, PetscInt group, PetscInt s, Parcel *in)
{
  const PSTDDGroups *groups = builder->plan->groups;
  MPI_Comm           comm   = PetscObjectComm((PetscObject)builder->plan->host->pc);
  Parcel             out, nothing;
  PetscInt          *index, total = 0;

  PetscFunctionBegin;
  if (group != groups->group) in = &nothing;
  PetscCall(ParcelCreate(groups->size, &out));
  PetscCall(ParcelCreate(groups->size, in));
  PetscCall(PetscMalloc1(builder->rows->m + builder->rows->nghost + 1, &index));
  PetscCall(Number(builder, s, index, &total));
  PetscCall(PSTDDShareError(comm, Pack(builder, group, s, index, total, &out)));
  PetscCall(PetscFree(index));
  for (int kind = 0; kind < 2; kind++) {
    MPI_Datatype record;

    PetscCallMPI(MPI_Alltoall(out.count[kind], 1, MPI_INT, in->count[kind], 1, MPI_INT, comm));
    for (PetscInt k = 0; k < groups->size; k++) {
      out.start[kind][k + 1] = out.start[kind][k] + out.count[kind][k];
      in->start[kind][k + 1] = in->start[kind][k] + in->count[kind][k];
    }
    if (kind) PetscCall(PSTDDShareError(comm, PetscMalloc1(in->start[kind][groups->size] + 1, &in->entries)));
    else PetscCall(PetscMalloc1(in->start[kind][groups->size] + 1, &in->unknowns));
    PetscCallMPI(MPI_Type_contiguous(kind ? sizeof(Entry) : sizeof(Unknown), MPI_BYTE, &record));
    PetscCallMPI(MPI_Type_commit(&record));
    PetscCallMPI(MPI_Alltoallv(kind ? (void *)out.entries : out.unknowns, out.count[kind], out.start[kind], record, kind ? (void *)in->entries : in->unknowns,
                               in->count[kind], in->start[kind], record, comm));
    PetscCallMPI(MPI_Type_free(&record));
  }
  PetscCall(ParcelDestroy(&out));
  if (group != groups->group) PetscCall(ParcelDestroy(&nothing));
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
  const PetscInt n = in->start[0][groups->size], nentries = in->start[1][groups->size];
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
  const PetscInt n = in->start[0][groups->size], beyond = side == PSTDD_HIGH ? 1 : -1;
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
  const PetscInt        n = in->start[0][groups->size], l = s - groups->firstsub;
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
