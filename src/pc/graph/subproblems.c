/*
  Builds the subproblems. The ranks that own the rows number a subproblem's unknowns, in the application's order, add the zone to them,
  and send them to the subproblem's group, whose ranks share them evenly.
*/
#include "graphimpl.h"

#define TOGETHER 2 /* groups that are sent their subproblems at once */

/* An unknown of a subproblem. `side` is its layer less the subproblem's, between -2 and 2; `ports` has a bit for each that it is in. */
typedef struct {
  PetscInt row, length, side, ports;
} Unknown;

typedef struct {
  PetscComplex value;
  PetscInt     column;
  float        mass;
  int          side;
} Entry;

/* Unknowns, and the entries of their rows. The members of the entries travel apart, so that they arrive as the arrays of a matrix. */
typedef struct {
  Unknown *unknowns;
  PSTDDCSR csr;
  int     *side;
  float   *mass; /* only for blocks */
} Parcel;

typedef struct {
  PSTDDGraphPlan  *plan;
  const PSTDDRows *rows;
  PSTDDRows        mass;
  PetscComplex     massphase;   /* times the factor that the mass lacks */
  Entry           *row;         /* has room for the longest */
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
  return creal(PSTDDEntry(&builder->mass, r, PSTDDGlobalColumn(builder->rows, node)) * conj(builder->massphase));
}

/* Writes a row as subproblem s has it, with ascending columns, and returns its length. */
static PetscInt WriteRow(const Builder *builder, PetscInt s, const PetscInt index[], PetscInt r, Entry entries[])
{
  const PSTDDGraphPlan *plan     = builder->plan;
  const PSTDDProfile   *profile  = &plan->profile;
  const PetscBool       outside  = (PetscBool)(plan->layer[r] != s && !plan->pinned[r]);
  const PetscReal       depth    = PSTDDDepth(plan, s, r);
  PetscComplex          diagonal = outside && !plan->mass ? -PSTDDPotential(profile, depth) * plan->lumped[r] * plan->phase : 0;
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

static PetscBool SendsMass(const PSTDDGraphPlan *plan)
{
  return (PetscBool)(plan->mass && plan->options->pieces[1] > 1);
}

static PetscErrorCode ParcelCreate(const PSTDDGraphPlan *plan, size_t n, size_t nentries, Parcel *parcel)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n + 1, &parcel->unknowns, nentries + 1, &parcel->side, SendsMass(plan) ? nentries + 1 : 0, &parcel->mass));
  PSTDDAdviseHugePages(parcel->side, nentries * sizeof(int));
  PetscCall(PSTDDCSRCreate((PetscInt)n, nentries, &parcel->csr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the compressed rows, which a matrix may have taken over. */
static PetscErrorCode ParcelDestroy(Parcel *parcel)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(parcel->unknowns, parcel->side, parcel->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries that a row may have in a subproblem, where it always has a diagonal. */
static size_t RowRoom(const PSTDDRows *rows, PetscInt r)
{
  size_t room = 1;

  for (PetscInt p = 0; p < rows->nparts; p++) room += (size_t)(rows->i[p][r + 1] - rows->i[p][r]);
  return room;
}

/* Writes this rank's rows of a group's subproblem s, which has `total` unknowns, as two exchanges want them. Counts the unknowns for each rank, and the entries. */
static void PackSubproblem(const Builder *builder, PetscInt group, const PetscInt index[], PetscInt s, PetscInt total, size_t *count[2], size_t used[2],
                           Parcel *out)
{
  const PSTDDRows *rows = builder->rows;
  PetscInt         first, nranks;

  PSTDDGroupRanks(builder->plan->groups, group, &first, &nranks);
  for (PetscInt r = 0; r < rows->m; r++) {
    PetscInt rank, length;

    if (index[r] < 0) continue;
    rank = first + PSTDDShareOwner(total, nranks, index[r]);
    for (int kind = 0; kind < 2 && !count[0][rank]; kind++) used[kind] = PSTDDRunRoom(used[kind]);
    length                   = WriteRow(builder, s, index, r, builder->row);
    out->unknowns[used[0]++] = (Unknown){rows->start + r, length, PetscClipInterval(builder->plan->layer[r] - s, -2, 2), PortsOf(builder, s, r)};
    for (const Entry *entry = builder->row; entry < builder->row + length; entry++, used[1]++) {
      out->csr.a[used[1]] = entry->value;
      out->csr.j[used[1]] = entry->column;
      out->side[used[1]]  = entry->side;
      if (out->mass) out->mass[used[1]] = entry->mass;
    }
    count[0][rank]++;
    count[1][rank] += (size_t)length;
  }
}

/* Packs the subproblems of the groups from lo up to hi in a round. A rank often has rows of only one, so one after the other they would keep the ranks waiting for each other. */
static PetscErrorCode Pack(const Builder *builder, PetscInt round, PetscInt lo, PetscInt hi, size_t *count[2], Parcel *out)
{
  const PSTDDRows   *rows   = builder->rows;
  const PSTDDGroups *groups = builder->plan->groups;
  const size_t       nnodes = (size_t)rows->m + (size_t)rows->nghost + 1, padding = (size_t)groups->size * PSTDD_CHUNK;
  size_t             room[2] = {padding, padding}, used[2] = {0, 0};
  PetscInt          *index, total[TOGETHER]                = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(TOGETHER * nnodes, &index));
  for (PetscInt g = lo; g < hi; g++) {
    PetscInt *number = index + (g - lo) * nnodes;

    if (PSTDDSubproblemOfRound(groups, g, round) < 0) continue;
    PetscCall(Number(builder, PSTDDSubproblemOfRound(groups, g, round), number, &total[g - lo]));
    for (PetscInt r = 0; r < rows->m; r++) {
      room[0] += number[r] >= 0;
      room[1] += number[r] >= 0 ? RowRoom(rows, r) : 0;
    }
  }
  PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)rows->A), ParcelCreate(builder->plan, room[0], room[1], out)));
  for (PetscInt g = lo; g < hi; g++)
    if (total[g - lo]) PackSubproblem(builder, g, index + (g - lo) * nnodes, PSTDDSubproblemOfRound(groups, g, round), total[g - lo], count, used, out);
  PetscCall(PetscFree(index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the groups from lo up to hi their subproblems of a round, which they get in `in`. On other ranks `in` is left as it is. */
static PetscErrorCode Send(const Builder *builder, PetscInt round, PetscInt lo, PetscInt hi, Parcel *in)
{
  const PSTDDGroups *groups = builder->plan->groups;
  MPI_Comm           comm   = PetscObjectComm((PetscObject)builder->plan->host->pc);
  const PetscBool    mine   = (PetscBool)(groups->group >= lo && groups->group < hi && PSTDDSubproblemOfRound(groups, groups->group, round) >= 0);
  Parcel             out    = {0};
  PSTDDExchange      exchange[2];
  size_t            *count[2];

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(groups->size, &count[0], groups->size, &count[1]));
  PetscCall(Pack(builder, round, lo, hi, count, &out));
  for (int kind = 0; kind < 2; kind++) PetscCall(PSTDDExchangeCreate(comm, count[kind], &exchange[kind]));
  PetscCall(PetscFree2(count[0], count[1]));
  PetscCall(PSTDDShareError(comm, mine ? ParcelCreate(builder->plan, exchange[0].inroom, exchange[1].inroom, in) : PETSC_SUCCESS));
  PetscCall(PSTDDExchangeRun(&exchange[0], sizeof(Unknown), out.unknowns, in->unknowns));
  PetscCall(PSTDDExchangeRun(&exchange[1], sizeof(PetscComplex), out.csr.a, in->csr.a));
  PetscCall(PSTDDExchangeRun(&exchange[1], sizeof(PetscInt), out.csr.j, in->csr.j));
  PetscCall(PSTDDExchangeRun(&exchange[1], sizeof(int), out.side, in->side));
  if (out.mass) PetscCall(PSTDDExchangeRun(&exchange[1], sizeof(float), out.mass, in->mass));
  for (PSTDDCSR *csr = &in->csr; mine && (size_t)csr->m < exchange[0].nreceived; csr->m++) csr->i[csr->m + 1] = csr->i[csr->m] + in->unknowns[csr->m].length;
  for (int kind = 0; kind < 2; kind++) PetscCall(PSTDDExchangeDestroy(&exchange[kind]));
  PetscCall(PetscFree(out.csr.a));
  PetscCall(ParcelDestroy(&out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleMass(const PSTDDGroups *groups, const Parcel *in, Mat *mass)
{
  const PetscInt n = in->csr.m, nentries = in->csr.i[n];
  PSTDDCSR       csr;

  PetscFunctionBegin;
  PetscCall(PSTDDCSRCreate(n, (size_t)nentries, &csr));
  PetscCall(PetscArraycpy(csr.i, in->csr.i, n + 1));
  PetscCall(PetscArraycpy(csr.j, in->csr.j, nentries));
  for (PetscInt k = 0; k < nentries; k++) csr.a[k] = in->mass[k];
  csr.m = n;
  PetscCall(PSTDDCSRToMat(groups->comm, &csr, n, mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* chi is 1 on the layer and 0 beyond it, so the commutator is the couplings across the cut. */
static PetscErrorCode AssemblePort(const PSTDDGroups *groups, const Parcel *in, PetscInt side, PSTDDPort *port)
{
  const PetscInt n = in->csr.m, beyond = side == PSTDD_HIGH ? 1 : -1;
  size_t         room = 0;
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
  for (PetscInt k = 0, used = 0; k < n; k++) {
    const PetscInt mine = in->unknowns[k].side;

    if (!(in->unknowns[k].ports >> side & 1)) continue;
    for (PetscInt e = in->csr.i[k]; e < in->csr.i[k + 1]; e++) {
      if (in->side[e] != beyond - mine) continue;
      csr.j[used]   = in->csr.j[e];
      csr.a[used++] = mine ? -in->csr.a[e] : in->csr.a[e];
    }
    port->index[csr.m] = k;
    port->kept[csr.m]  = mine != 0;
    csr.i[++csr.m]     = used;
  }
  PetscCall(PSTDDCSRToMat(groups->comm, &csr, n, &port->commutator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the sweep all of subproblem s but its matrix, which it returns. */
static PetscErrorCode Unpack(Builder *builder, PetscInt s, Parcel *in, Mat *A)
{
  const PSTDDGraphPlan *plan   = builder->plan;
  const PSTDDGroups    *groups = plan->groups;
  const PetscInt        n = in->csr.m, l = s - groups->firstsub;
  PetscInt             *owned;
  PSTDDPort             port;
  Mat                   mass = NULL;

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
  if (SendsMass(plan)) PetscCall(AssembleMass(groups, in, &mass));
  PetscCall(PSTDDCSRToMat(groups->comm, &in->csr, n, A));
  if (plan->symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  if (mass) PetscCall(PetscObjectCompose((PetscObject)*A, PSTDD_MASS_KEY, (PetscObject)mass));
  PetscCall(MatDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(Builder *builder)
{
  const PSTDDGroups *groups = builder->plan->groups;
  PetscInt          *ids, count = 0;
  PetscSF            gather, scatter;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < groups->nlocal; l++) count += builder->sizes[l];
  PetscCall(PetscMalloc1(count, &ids));
  for (PetscInt l = 0, used = 0; l < groups->nlocal; used += builder->sizes[l++]) {
    PetscCall(PetscArraycpy(ids + used, builder->ids[l], builder->sizes[l]));
    PetscCall(PetscFree(builder->ids[l]));
  }
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)builder->rows->A), &gather));
  PetscCall(PetscSFSetGraphLayout(gather, builder->rows->layout, count, NULL, PETSC_COPY_VALUES, ids));
  PetscCall(PetscSFCreateInverseSF(gather, &scatter));
  PetscCall(PetscSFDestroy(&gather));
  PetscCall(PetscFree(ids));
  PetscCall(PSTDDSweepSetStorage(builder->plan->sweep, builder->sizes, scatter, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PSTDDFactorConfig ConfigOf(const PSTDDGraphPlan *plan)
{
  return (PSTDDFactorConfig){.unstructured = PETSC_TRUE,
                             .symmetric    = plan->symmetric,
                             .method       = PSTDDFactorMethod(plan->options),
                             .precision    = PSTDDFactorPrecision(plan->options),
                             .tolerance    = PSTDDMeshTolerance(plan)};
}

/* Gives the sweep subproblem s, from the rows that this rank has received. The memory peaks while the last is factored. */
static PetscErrorCode Build(Builder *builder, PetscInt s, Parcel *in)
{
  const PSTDDGraphPlan   *plan   = builder->plan;
  const PSTDDGroups      *groups = plan->groups;
  const PSTDDFactorConfig config = ConfigOf(plan);
  Mat                     A      = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
  PetscCall(Unpack(builder, s, in, &A));
  PetscCall(ParcelDestroy(in));
  PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
  if (groups->nranks == 1 && !plan->host->recursion && s == PSTDDSubproblemOfRound(groups, groups->group, groups->nlocal - 1)) PSTDDReturnFreePages();
  PetscCall(PSTDDSweepSetMatrix(plan->sweep, s, &config, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One layer on all ranks is the matrix as it stands. */
PetscErrorCode PSTDDBuildWhole(PSTDDGraphPlan *plan, const PSTDDRows *rows)
{
  const PSTDDFactorConfig config = ConfigOf(plan);
  PetscInt               *owned, *ids, count = rows->m;
  Builder                 builder = {.plan = plan, .rows = rows, .ids = &ids, .sizes = &count};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &owned));
  PetscCall(PetscMalloc1(count, &ids));
  for (PetscInt r = 0; r < count; r++) {
    owned[r] = r;
    ids[r]   = rows->start + r;
  }
  PetscCall(PSTDDSweepSetUnknowns(plan->sweep, 0, count, count, owned));
  PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)rows->A), PSTDDSweepLendMatrix(plan->sweep, &config, rows->A)));
  PetscCall(Store(&builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDBuildLayers(PSTDDGraphPlan *plan, const PSTDDRows *rows)
{
  const PSTDDGroups *groups  = plan->groups;
  Builder            builder = {.plan = plan, .rows = rows, .massphase = plan->massphase * plan->massfactor};
  size_t             longest = 1;

  PetscFunctionBegin;
  if (plan->mass) PetscCall(PSTDDRowsOpen(plan->mass, &builder.mass));
  if (plan->mass && plan->host->rowweights) PetscCall(PSTDDRowsWeigh(&builder.mass, plan->host->rowweights, plan->host->columnweights));
  PetscCall(FindPorts(&builder));
  for (PetscInt r = 0; r < rows->m; r++) longest = PetscMax(longest, RowRoom(rows, r));
  PetscCall(PetscMalloc1(longest, &builder.row));
  PetscCall(PetscCalloc2(groups->nlocal, &builder.ids, groups->nlocal, &builder.sizes));
  for (PetscInt round = 0; round < PSTDDRoundCount(groups); round++) {
    const PetscInt s  = PSTDDSubproblemOfRound(groups, groups->group, round);
    Parcel         in = {0};

    PetscCall(PetscLogEventBegin(PSTDD_Extract, 0, 0, 0, 0));
    for (PetscInt g = 0; g < groups->ngroups; g += TOGETHER) PetscCall(Send(&builder, round, g, PetscMin(g + TOGETHER, groups->ngroups), &in));
    PetscCall(PetscLogEventEnd(PSTDD_Extract, 0, 0, 0, 0));
    PetscCall(PSTDDShareError(PetscObjectComm((PetscObject)rows->A), in.unknowns ? Build(&builder, s, &in) : PETSC_SUCCESS));
  }
  PetscCall(Store(&builder));
  PetscCall(PetscFree2(builder.ids, builder.sizes));
  PetscCall(PetscFree(builder.touches));
  PetscCall(PetscFree(builder.row));
  if (plan->mass) PetscCall(PSTDDRowsClose(&builder.mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
