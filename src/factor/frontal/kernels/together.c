/*
  A team factors a shared front a block of panels at a time. Every rank factors the block's diagonal, and computes its strips' part of the
  block; the ranks gather that, and each updates its strips. A strip that has been eliminated starts again as rows of the identity. It is
  then treated as the border is, and so ends as a strip of the transposed inverse.
*/
#include "pivot.h"
#include "product.h"
#include "store.h"
#include "together.h"

#define BLOCK 16 /* panels; an even number */
#define GROUP 4  /* pairs of strips that are updated with one reading of the block */

/* What lasts for one block. Its diagonal, as in a Cholesky factor, is in `strip`. */
typedef struct {
  Pivot  pivot[BLOCK];
  Number strip[2][BLOCK][BLOCK * AREA];
} Diagonal;

typedef struct {
  const PSTDDFactors *factors;
  const PSTDDFront   *front;
  const PSTDDShared  *shared;
  Diagonal           *diagonal;
  Number             *strips; /* this rank's; they hold the update until the parent has taken it */
  Number             *buffer; /* for the children's updates, and then for the block: the pairs of each rank in turn */
  int                *counts; /* four lists with an entry for each rank, for MPI */
  PetscInt            lo, hi; /* the panels of the block */
} Team;

KERNEL PetscInt PairsOfRank(const PSTDDFront *front, const PSTDDShared *shared)
{
  return (PSTDDCountPairs(front) + shared->size - 1) / shared->size;
}

/* Updates are read and written in whole columns of a tile, which may overshoot. */
TeamRoom VARIANT(PSTDDRoomTogether)(const PSTDDFactors *factors)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  size_t               strips = 0, buffer = 0;

  if (!analysis->nshared) return (TeamRoom){0, 0};
  for (const PSTDDFront *front = analysis->front + analysis->nfronts - analysis->nshared; front < analysis->front + analysis->nfronts; front++) {
    const PSTDDShared *shared  = PSTDDSharedOf(analysis, front);
    size_t             updates = TILE;

    for (PetscMPIInt rank = 0; rank < shared->size; rank++) updates += shared->nsent[rank] + shared->nreceived[rank] + 2 * TILE;
    strips = PetscMax(strips, shared->offset[(PSTDDCountPairs(front) + shared->size - 1 - shared->rank) / shared->size] * AREA);
    buffer = PetscMax(buffer, PetscMax(updates, (size_t)PairsOfRank(front, shared) * shared->size * 2 * BLOCK * AREA));
  }
  return (TeamRoom){strips * factors->ntriangles,
                    sizeof(Diagonal) / sizeof(Number) + 2 * (size_t)analysis->shared[analysis->nshared - 1].size + buffer * factors->ntriangles + AREA};
}

/* One of this rank's strips. The other of its pair lies the pair's width further on. */
KERNEL Number *StripOf(const Team *team, const PSTDDFront *front, int triangle, PetscInt strip)
{
  const PSTDDShared *shared = PSTDDSharedOf(team->factors->analysis, front);

  return team->strips +
         (team->factors->ntriangles * shared->offset[strip / 2 / shared->size] + (size_t)(2 * triangle + strip % 2) * PSTDDPairWidth(front, strip / 2)) * AREA;
}

/* The entries of a strip in the block, and those of a pair with both its triangles. */
KERNEL size_t BlockStep(const Team *team)
{
  return (size_t)(team->hi - team->lo) * AREA;
}

KERNEL size_t SlotLength(const Team *team)
{
  return 2 * BlockStep(team) * team->factors->ntriangles;
}

KERNEL Number *InBlock(const Team *team, int triangle, PetscInt strip)
{
  const size_t slot = (size_t)PSTDDStripOwner(strip, team->shared->size) * PairsOfRank(team->front, team->shared) + strip / 2 / team->shared->size;

  return team->buffer + slot * SlotLength(team) + (size_t)(2 * triangle + strip % 2) * BlockStep(team);
}

/* Copies this rank's rows of the children's updates to their receivers' places, which `next` has. A bundle is column-major. */
static void Pack(const Team *team, const Number stack[], int next[])
{
  const PSTDDShared *shared = team->shared;

  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++) {
    for (PSTDDBundle bundle = {0}; child->front >= 0 && PSTDDNextBundle(shared, child, &bundle);) {
      const PSTDDFront *front = team->factors->analysis->front + child->front;
      const PetscInt    strip = bundle.first / TILE, height = bundle.end - bundle.first;

      for (int triangle = 0; triangle < team->factors->ntriangles && bundle.sender == shared->rank; triangle++) {
        const Number *from = front->kind == PSTDD_FRONT_SHARED ? StripOf(team, front, triangle, child->nown + strip) + child->nown * AREA
                                                               : stack + UpdateStrip(team->factors, front, triangle, strip) * AREA;
        Number       *to   = team->buffer + next[bundle.receiver];

        for (PetscInt j = 0; j < bundle.end; j++) memcpy(to + j * height, from + j * TILE + bundle.first % TILE, TILE * sizeof(Number));
        next[bundle.receiver] += (int)(height * bundle.end);
      }
    }
  }
}

/* Adds the bundles that have arrived in `in`, where `next` has each sender's place. */
static void Unpack(const Team *team, const Number in[], int next[])
{
  const PSTDDShared *shared = team->shared;
  const Mask         lane   = {EACH(LANE)};

  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++) {
    for (PSTDDBundle bundle = {0}; PSTDDNextBundle(shared, child, &bundle);) {
      const PetscInt *row = child->row, top = row[bundle.first] % TILE, height = bundle.end - bundle.first, end = bundle.end;

      for (int triangle = 0; triangle < team->factors->ntriangles && bundle.receiver == shared->rank; triangle++) {
        for (PetscInt i = top - top % LANES; i < top + height; i += LANES) {
          const Mask    within = (lane >= (Integer)(top - i)) & (lane < (Integer)(top + height - i));
          const Number *from   = in + next[bundle.sender] + i - top;
          Number       *to     = StripOf(team, team->front, triangle, row[bundle.first] / TILE) + i;

          for (PetscInt j = 0; j < end; j++) *(Vector *)(to + TILE * row[j]) += (Vector)((Mask) * (const Vector *)(from + j * height) & within);
        }
        next[bundle.sender] += (int)(height * end);
      }
    }
  }
}

/* The empty rows get ones on the diagonal. */
static PetscErrorCode Assemble(const Team *team, const Number values[], const Number stack[])
{
  const PSTDDShared *shared     = team->shared;
  const PSTDDFront  *front      = team->front;
  const int          ntriangles = team->factors->ntriangles, size = shared->size;
  int               *nout = team->counts, *out = nout + size, *nin = out + size, *in = nin + size;
  Number            *arrived;

  PetscFunctionBegin;
  for (int rank = 0; rank < size; rank++) {
    nout[rank] = ntriangles * (int)shared->nsent[rank];
    nin[rank]  = ntriangles * (int)shared->nreceived[rank];
    out[rank]  = rank ? out[rank - 1] + nout[rank - 1] + TILE : 0;
    in[rank]   = rank ? in[rank - 1] + nin[rank - 1] : 0;
  }
  arrived = team->buffer + out[size - 1] + nout[size - 1] + TILE;
  Pack(team, stack, out);
  for (int rank = 0; rank < size; rank++) out[rank] -= nout[rank];
  PetscCallMPI(MPI_Alltoallv(team->buffer, nout, out, MPI_NUMBER, arrived, nin, in, MPI_NUMBER, shared->comm));
  for (PetscInt pair = shared->rank; pair < PSTDDCountPairs(front); pair += size)
    PetscCall(PetscArrayzero(StripOf(team, front, 0, 2 * pair), 2 * AREA * ntriangles * PSTDDPairWidth(front, pair)));
  for (PetscInt r = 0; r < TILE * PSTDDTiles(front->size) - front->size && !shared->rank; r++) StripOf(team, front, 0, 0)[r * (TILE + 1)] = 1;
  for (const PSTDDEntry *entry = shared->entry; entry < shared->entry + shared->nentries; entry++) {
    const PetscInt row = PetscMax(entry->row, entry->column), column = PetscMin(entry->row, entry->column);

    StripOf(team, front, entry->row < entry->column, row / TILE)[row % TILE + TILE * column] = values[entry->source];
  }
  Unpack(team, arrived, in);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C -= A B^T for a tile in both strips of a pair. */
static void SubtractInPair(PetscInt depth, const Number *A, size_t astep, const Number *B, Number *C, size_t cstep)
{
  for (PetscInt s = 0; s < 2;) s += StripProduct(2 - s, depth, A + s * astep, astep, B, C + s * cstep, cstep, C + s * cstep, cstep, 1);
}

/* The two steps that turn panel k of a pair's part C of the block into that of its factor L. The pivot is found between them. */
static void UpdatePanel(const Team *team, int triangle, PetscInt k, Number *C, size_t cstep, const Number *L, size_t lstep)
{
  SubtractInPair(k * TILE, L, lstep, team->diagonal->strip[team->factors->ntriangles - 1 - triangle][k], C + k * AREA, cstep);
}

static void FinishPanel(const Team *team, int triangle, PetscInt k, const Number *C, size_t cstep, Number *L, size_t lstep)
{
  const Number *root = team->diagonal->pivot[k].transposed[triangle];

  for (PetscInt s = 0; s < 2;) s += StripProduct(2 - s, TILE, C + s * cstep + k * AREA, cstep, root, NULL, 0, L + s * lstep + k * AREA, lstep, 0);
}

/* Gives all ranks the block's diagonal as it stands. */
static PetscErrorCode GatherDiagonal(const Team *team)
{
  const PSTDDShared *shared = team->shared;
  int               *counts = team->counts, *starts = counts + shared->size;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(counts, 2 * shared->size));
  for (PetscInt strip = team->lo; strip < team->hi; strip += 2) {
    const PetscMPIInt owner = PSTDDStripOwner(strip, shared->size);

    if (!counts[owner]) starts[owner] = (int)(InBlock(team, 0, strip) - team->buffer);
    counts[owner] += (int)SlotLength(team);
    for (int k = 0; k < 2 * team->factors->ntriangles && owner == shared->rank; k++) {
      const PetscInt npanels = PetscMin(strip + 2, team->hi) - team->lo;

      PetscCall(PetscArraycpy(InBlock(team, k / 2, strip + k % 2), StripOf(team, team->front, k / 2, strip + k % 2) + team->lo * AREA, npanels * AREA));
    }
  }
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, team->buffer, counts, starts, MPI_NUMBER, shared->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether all pivots were nonzero. */
static PetscBool FactorDiagonal(const Team *team)
{
  const int ntriangles = team->factors->ntriangles;
  PetscBool regular    = PETSC_TRUE;

  for (PetscInt k = 0, n = team->hi - team->lo; k < n; k++) {
    for (int triangle = 0; triangle < ntriangles; triangle++)
      for (PetscInt s = k - k % 2; s < n; s += 2)
        UpdatePanel(team, triangle, k, InBlock(team, triangle, team->lo + s), BlockStep(team), team->diagonal->strip[triangle][s], BLOCK * AREA);
    if (!Invert(ntriangles, 0, InBlock(team, 0, team->lo + k) + k * AREA, InBlock(team, ntriangles - 1, team->lo + k) + k * AREA, &team->diagonal->pivot[k]))
      regular = PETSC_FALSE;
    for (int triangle = 0; triangle < ntriangles; triangle++)
      for (PetscInt s = k - k % 2; s < n; s += 2)
        FinishPanel(team, triangle, k, InBlock(team, triangle, team->lo + s), BlockStep(team), team->diagonal->strip[triangle][s], BLOCK * AREA);
  }
  return regular;
}

/* Computes a pair's part of the block. */
static void SolvePair(const Team *team, int triangle, PetscInt pair)
{
  const size_t step = PSTDDPairWidth(team->front, pair) * AREA;
  Number      *C = StripOf(team, team->front, triangle, 2 * pair) + team->lo * AREA, *L = InBlock(team, triangle, 2 * pair);

  for (PetscInt strip = 2 * pair; strip < 2 * pair + 2; strip++) {
    if (strip < team->lo || strip >= team->hi) continue;
    memset(C + strip % 2 * step, 0, (PSTDDTiles(team->front->size) - team->lo) * AREA * sizeof(Number));
    for (size_t r = 0; r < TILE; r++) C[strip % 2 * step + (strip - team->lo) * AREA + r * (TILE + 1)] = 1;
  }
  for (PetscInt k = 0; k < team->hi - team->lo; k++) {
    UpdatePanel(team, triangle, k, C, step, L, BlockStep(team));
    FinishPanel(team, triangle, k, C, step, L, BlockStep(team));
  }
}

/* The panels that the block changes in a pair end here: strips of the inverse have only the own columns. */
KERNEL PetscInt EndOfUpdate(const Team *team, PetscInt pair)
{
  return 2 * pair + 1 < team->hi ? PSTDDTiles(team->front->size) : 2 * pair + 2;
}

static void Update(const Team *team, int triangle)
{
  const PetscInt size = team->shared->size, npairs = PSTDDCountPairs(team->front);

  for (PetscInt first = team->shared->rank; first < npairs; first += GROUP * size) {
    const Number *A[GROUP];
    Number       *C[GROUP];
    PetscInt      n = 0, end = 0;

    for (PetscInt pair = first; pair < npairs && n < GROUP; pair += size, n++) {
      A[n] = InBlock(team, triangle, 2 * pair);
      C[n] = StripOf(team, team->front, triangle, 2 * pair);
      end  = PetscMax(end, EndOfUpdate(team, pair));
    }
    for (PetscInt panel = team->hi; panel < end; panel++) {
      const Number *B = InBlock(team, team->factors->ntriangles - 1 - triangle, panel);

      for (PetscInt k = 0, pair = first; k < n; k++, pair += size)
        if (panel < EndOfUpdate(team, pair))
          SubtractInPair(TILE * (team->hi - team->lo), A[k], BlockStep(team), B, C[k] + panel * AREA, PSTDDPairWidth(team->front, pair) * AREA);
    }
  }
}

/* Stores this rank's panels of the block from the byte `at` of the factors on, and returns their end. The inverse in one triangle's factor comes from the other triangle. */
KERNEL size_t Store(int half, const Team *team, size_t at)
{
  const int      ntriangles = team->factors->ntriangles;
  const PetscInt nown = PSTDDTiles(team->front->size), nstrips = nown + PSTDDTiles(team->front->nborder);

  for (PetscInt panel = team->lo; panel < team->hi; panel++) {
    for (PetscInt strip = 0; strip < nstrips && panel % team->shared->step == team->shared->panel; strip = strip == panel ? nown : strip + 1) {
      for (int triangle = 0; triangle < ntriangles; triangle++)
        StoreTile(half, InBlock(team, strip < nown ? ntriangles - 1 - triangle : triangle, strip) + (panel - team->lo) * AREA, TILE, TILE,
                  team->factors->triangle[triangle] + at);
      at += TileBytes(half, TILE, TILE);
    }
  }
  return at;
}

/* `strips` is left alone between the fronts, and may overlap the stack. A zero pivot clears *regular. Collective on the team. */
PetscErrorCode VARIANT(PSTDDEliminateTogether)(const PSTDDFactors *factors, const PSTDDFront *front, const Number values[], const Number stack[],
                                               Number strips[], void *space, PetscBool *regular)
{
  const int          half   = HAS_HALF && factors->precision == PSTDD_HALF;
  const PSTDDShared *shared = PSTDDSharedOf(factors->analysis, front);
  const double       border = (double)front->nborder, own = (double)front->size;
  Team               team = {.factors = factors, .front = front, .shared = shared, .strips = strips, .diagonal = (Diagonal *)space};
  size_t             at   = FrontOffset(half, front);

  PetscFunctionBegin;
  team.counts = (int *)(team.diagonal + 1);
  team.buffer = (Number *)PSTDDAligned(team.counts + 4 * (size_t)shared->size);
  PetscCall(Assemble(&team, values, stack));
  for (team.lo = 0; team.lo < PSTDDTiles(front->size); team.lo = team.hi) {
    team.hi = PetscMin(team.lo + BLOCK, PSTDDTiles(front->size));
    PetscCall(GatherDiagonal(&team));
    if (!FactorDiagonal(&team)) *regular = PETSC_FALSE;
    for (PetscInt pair = shared->rank; pair < PSTDDCountPairs(front); pair += shared->size)
      for (int triangle = 0; triangle < factors->ntriangles; triangle++) SolvePair(&team, triangle, pair);
    PetscCallMPI(
      MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, team.buffer, (int)(PairsOfRank(front, shared) * SlotLength(&team)), MPI_NUMBER, shared->comm));
    at = half ? Store(1, &team, at) : Store(0, &team, at);
    for (int triangle = 0; triangle < factors->ntriangles; triangle++) Update(&team, triangle);
  }
  PetscCall(PetscLogFlops(factors->ntriangles * (pow(own + border, 3) - pow(border, 3) + pow(own, 3)) / 3 / shared->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
