/*
  A team factors a shared front a block of panels at a time. Every rank factors the block's diagonal, and computes its strips' part of the
  block; the ranks gather that, and each updates its strips. A strip that has been eliminated starts again as rows of the negated identity. It is
  then treated as the border is, and so ends as a strip of the transposed inverse.

  In a low-rank front the ranks then compress the blocks of that column in turn, and gather them too. An update is then the product of a
  rank's own strips, which are dense, and a compressed block.
*/
#include "record.h"
#include "together.h"

#define GROUP 4 /* pairs of strips that are updated together */

/* What lasts for one block. */
typedef struct {
  Pivot  pivot[BLOCK];
  Number C[2][BLOCK * BLOCK * AREA], L[2][BLOCK * BLOCK * AREA];
} Room;

typedef struct {
  PSTDDFactors      *factors;
  const PSTDDFront  *front;
  const PSTDDShared *shared;
  Scratch           *scratch;
  Room              *room;
  Diagonal           diagonal;
  Number            *strips; /* this rank's; they hold the update until the parent has taken it */
  Number            *buffer; /* for the children's updates, and then for the block: the pairs of each rank in turn */
  Number            *column; /* follows that block, and has it again as blocks */
  Block             *blocks; /* those, with their triangles side by side */
  int               *counts; /* four lists with an entry for each rank, for MPI */
  int               *ranks;  /* of the blocks */
  PetscInt           lo, hi; /* the panels of the block */
} Team;

KERNEL PetscInt PairsOfRank(const PSTDDFront *front, const PSTDDShared *shared)
{
  return (PSTDDCountPairs(front) + shared->size - 1) / shared->size;
}

/* The entries of one triangle of a block of panels. */
KERNEL size_t BlockRoom(const PSTDDFront *front, const PSTDDShared *shared)
{
  return (size_t)PairsOfRank(front, shared) * shared->size * 2 * BLOCK * AREA;
}

KERNEL size_t MostBlocks(const PSTDDFactors *factors)
{
  return (size_t)factors->ntriangles * (factors->analysis->largest / BLOCK + 2);
}

/* Updates are read and written in whole columns of a tile, which may overshoot. */
TeamRoom VARIANT(PSTDDRoomTogether)(const PSTDDFactors *factors)
{
  const PSTDDAnalysis *analysis = factors->analysis;
  size_t               strips = 0, buffer = 0, bytes;

  if (!analysis->nshared) return (TeamRoom){0, 0};
  for (const PSTDDFront *front = analysis->front + analysis->nfronts - analysis->nshared; front < analysis->front + analysis->nfronts; front++) {
    const PSTDDShared *shared  = PSTDDSharedOf(analysis, front);
    size_t             updates = TILE;

    for (PetscMPIInt rank = 0; rank < shared->size; rank++) updates += shared->nsent[rank] + shared->nreceived[rank] + 2 * TILE;
    strips = PetscMax(strips, shared->offset[(PSTDDCountPairs(front) + shared->size - 1 - shared->rank) / shared->size] * AREA);
    buffer = PetscMax(buffer, PetscMax(updates, 2 * BlockRoom(front, shared)));
  }
  bytes = sizeof(Room) + MostBlocks(factors) * (sizeof(Block) + sizeof(int)) + 4 * sizeof(int) * analysis->shared[analysis->nshared - 1].size;
  return (TeamRoom){strips * factors->ntriangles, bytes / sizeof(Number) + buffer * factors->ntriangles + AREA};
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
static void Pack(const Team *team, Stack stack, int next[])
{
  const PSTDDShared *shared = team->shared;

  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++) {
    for (PSTDDBundle bundle = {0}; child->front >= 0 && PSTDDNextBundle(shared, child, &bundle);) {
      const PSTDDFront *front = team->factors->analysis->front + child->front;
      const PetscInt    strip = bundle.first / TILE, height = bundle.end - bundle.first;

      for (int triangle = 0; triangle < team->factors->ntriangles && bundle.sender == shared->rank; triangle++) {
        const Number *from = front->kind == PSTDD_FRONT_SHARED ? StripOf(team, front, triangle, child->nown + strip) + child->nown * AREA
                                                               : ReadUpdate(team->factors, stack, front, triangle, strip);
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
static PetscErrorCode Assemble(const Team *team, const Number values[], Stack stack)
{
  const PSTDDShared *shared     = team->shared;
  const PSTDDFront  *front      = team->front;
  const int          ntriangles = team->factors->ntriangles, size = shared->size;
  int               *nout = team->counts, *out = nout + size, *nin = out + size, *in = nin + size;
  Number            *arrived;

  PetscFunctionBegin;
  for (int rank = 0; rank < size; rank++) {
    nout[rank] = ntriangles * (int)shared->nsent[rank];
    nin[rank]  = rank == shared->rank ? 0 : ntriangles * (int)shared->nreceived[rank];
    out[rank]  = rank ? out[rank - 1] + nout[rank - 1] + TILE : 0;
    in[rank]   = rank ? in[rank - 1] + nin[rank - 1] : 0;
  }
  arrived = team->buffer + out[size - 1] + nout[size - 1] + TILE;
  Pack(team, stack, out);
  for (int rank = 0; rank < size; rank++) out[rank] -= nout[rank];
  nout[shared->rank] = 0;
  PetscCallMPI(MPI_Alltoallv(team->buffer, nout, out, MPI_NUMBER, arrived, nin, in, MPI_NUMBER, shared->comm));
  in[shared->rank] = out[shared->rank] - (int)(arrived - team->buffer); /* its own bundles stay where they are */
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

/* Copies the strips from lo up to hi of the block. */
static void CopyOut(const Team *team, int triangle, PetscInt lo, PetscInt hi, Strips to)
{
  for (PetscInt strip = lo; strip < hi; strip++) memcpy(TileOf(to, strip - lo, 0), InBlock(team, triangle, strip), BlockStep(team) * sizeof(Number));
}

/* Returns whether all pivots were nonzero. */
static PetscBool FactorDiagonal(Team *team)
{
  const PetscInt n    = team->hi - team->lo;
  const Strips   C[2] = {Packed(team->room->C[0], n), Packed(team->room->C[1], n)};

  team->diagonal = (Diagonal){team->factors->ntriangles, n, team->room->pivot, {Packed(team->room->L[0], n), Packed(team->room->L[1], n)}, 1};
  for (int triangle = 0; triangle < team->factors->ntriangles; triangle++) CopyOut(team, triangle, team->lo, team->hi, C[triangle]);
  return VARIANT(PSTDDFactorDiagonal)(team->scratch, &team->diagonal, C);
}

static Strips PairOf(const Team *team, int triangle, PetscInt pair)
{
  return Packed(StripOf(team, team->front, triangle, 2 * pair), PSTDDPairWidth(team->front, pair));
}

static Strips PairInBlock(const Team *team, int triangle, PetscInt pair)
{
  return (Strips){InBlock(team, triangle, 2 * pair), BlockStep(team)};
}

/* Computes a pair's part of the block. */
static void SolvePair(const Team *team, int triangle, PetscInt pair)
{
  const Strips C = From(PairOf(team, triangle, pair), 0, team->lo);

  for (PetscInt strip = 2 * pair; strip < 2 * pair + 2; strip++) {
    if (strip < team->lo || strip >= team->hi) continue;
    memset(TileOf(C, strip % 2, 0), 0, (PSTDDTiles(team->front->size) - team->lo) * AREA * sizeof(Number));
    for (size_t r = 0; r < TILE; r++) TileOf(C, strip % 2, strip - team->lo)[r * (TILE + 1)] = -1;
  }
  VARIANT(PSTDDSolveStrips)(team->scratch, &team->diagonal, triangle, 2, C, PairInBlock(team, triangle, pair));
}

/* The panels that the block changes in a pair end here: strips of the inverse have only the own columns. */
KERNEL PetscInt EndOfUpdate(const Team *team, PetscInt pair)
{
  return 2 * pair + 1 < team->hi ? PSTDDTiles(team->front->size) : 2 * pair + 2;
}

static void UpdateDense(const Team *team, int triangle)
{
  const PetscInt size = team->shared->size, npairs = PSTDDCountPairs(team->front);

  for (PetscInt first = team->shared->rank; first < npairs; first += GROUP * size) {
    Strips   A[GROUP], C[GROUP];
    PetscInt n = 0, end = 0;

    for (PetscInt pair = first; pair < npairs && n < GROUP; pair += size, n++) {
      A[n] = PairInBlock(team, triangle, pair);
      C[n] = PairOf(team, triangle, pair);
      end  = PetscMax(end, EndOfUpdate(team, pair));
    }
    for (PetscInt panel = team->hi; panel < end; panel++) {
      const Strips B = {InBlock(team, team->factors->ntriangles - 1 - triangle, panel), 0};

      for (PetscInt k = 0, pair = first; k < n; k++, pair += size)
        if (panel < EndOfUpdate(team, pair)) VARIANT(PSTDDSubtractStrips)(team->scratch, 2, 1, team->hi - team->lo, A[k], B, From(C[k], 0, panel));
    }
  }
}

/* Records this rank's panels of the block. The inverse in one triangle's factor comes from the other triangle. */
static void RecordDense(const Team *team, int triangle)
{
  const PetscInt nown = PSTDDTiles(team->front->size), nborder = PSTDDTiles(team->front->nborder);

  for (PetscInt panel = team->lo; panel < team->hi; panel++) {
    const Block inverse = PackedBlock(panel + 1, 1, FULL_RANK, team->column), below = PackedBlock(nborder, 1, FULL_RANK, team->column + nown * AREA);

    if (!PSTDDKeepsPanel(team->shared, team->front, panel)) continue;
    for (PetscInt strip = 0; strip < nown + nborder; strip = strip == panel ? nown : strip + 1)
      memcpy(team->column + strip * AREA, InBlock(team, strip < nown ? team->factors->ntriangles - 1 - triangle : triangle, strip) + (panel - team->lo) * AREA,
             AREA * sizeof(Number));
    VARIANT(PSTDDRecordInverse)(team->factors, triangle, team->front, (Corner){0, panel}, &inverse, team->diagonal.largest);
    VARIANT(PSTDDRecordFactor)(team->factors, triangle, team->front, (Corner){nown, panel}, &below);
  }
}

static void FinishDense(const Team *team)
{
  for (int triangle = 0; triangle < team->factors->ntriangles; triangle++) {
    RecordDense(team, triangle);
    UpdateDense(team, triangle);
  }
}

/* The column is compressed after its division, so what is left out gets multiplied by its other entries. The tolerance allows for large ones. */
static Real ColumnTolerance(const Team *team)
{
  const PetscInt npanels = team->hi - team->lo;
  Real           largest = 1;

  for (int triangle = 0; triangle < team->factors->ntriangles; triangle++)
    for (PetscInt pair = team->lo / 2; pair < PSTDDCountPairs(team->front); pair++)
      largest = PetscMax(largest, VARIANT(PSTDDLargestPart)(2, npanels, PairInBlock(team, triangle, pair)));
  return (Real)team->factors->tolerance / largest;
}

/* The k-th block of the column, counted with the triangles. Ranks take them in turn. */
static Block BlockOfColumn(const Team *team, PetscInt k, PetscInt rank, Number *tiles)
{
  const PetscInt row = k / team->factors->ntriangles;

  return PackedBlock(PSTDDBlockStart(team->front, row + 1) - PSTDDBlockStart(team->front, row), team->hi - team->lo, rank, tiles);
}

/* Compresses this rank's blocks to the start of `column`. */
static void CompressShare(const Team *team, PetscInt nblocks)
{
  const Real tolerance = ColumnTolerance(team);
  Number    *next      = team->column;

  for (PetscInt k = team->shared->rank; k < nblocks; k += team->shared->size) {
    const PetscInt first = PSTDDBlockStart(team->front, k / team->factors->ntriangles);
    Block          block = BlockOfColumn(team, k, FULL_RANK, next);

    CopyOut(team, (int)(k % team->factors->ntriangles), first, first + block.m, block.X);
    block          = VARIANT(PSTDDCompress)(team->scratch, block.m, block.n, block.X, first == team->lo ? 0 : tolerance, next);
    team->ranks[k] = (int)block.rank;
    next += BlockTiles(&block) * AREA;
  }
}

/* Gives all ranks the column as blocks. */
static PetscErrorCode CompressColumn(const Team *team)
{
  const PSTDDShared *shared  = team->shared;
  const PetscInt     nblocks = team->factors->ntriangles * PSTDDCountBlocks(team->front);
  int               *counts = team->counts, *starts = counts + shared->size, used = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(team->ranks, nblocks));
  CompressShare(team, nblocks);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, team->ranks, (int)nblocks, MPI_INT, MPI_SUM, shared->comm));
  for (PetscMPIInt rank = 0; rank < shared->size; rank++) {
    starts[rank] = used;
    for (PetscInt k = rank; k < nblocks; k += shared->size) {
      team->blocks[k] = BlockOfColumn(team, k, team->ranks[k], team->column + used);
      used += (int)(BlockTiles(&team->blocks[k]) * AREA);
    }
    counts[rank] = used - starts[rank];
  }
  PetscCall(PetscArraymove(team->column + starts[shared->rank], team->column, counts[shared->rank]));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, team->column, counts, starts, MPI_NUMBER, shared->comm));
  for (PetscInt k = team->factors->ntriangles * (team->lo / BLOCK + 1); k < nblocks; k++) VARIANT(PSTDDMeasureBlock)(&team->blocks[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pair's part of the column, with the largest norm of its rows as its size. */
static Block OwnBlock(const Team *team, int triangle, PetscInt pair)
{
  Block own = {.m = 2, .n = team->hi - team->lo, .rank = FULL_RANK, .X = PairInBlock(team, triangle, pair)};

  for (PetscInt strip = 0; strip < 2; strip++) {
    for (int first = 0; first < TILE; first += LANES) {
      Vector squares = {0};

      for (PetscInt j = 0; j < TILE * own.n; j++) {
        const Vector entries = *(const Vector *)(TileOf(own.X, strip, 0) + j * TILE + first);

        squares += entries * entries;
      }
      for (int i = 0; i < LANES; i++) own.size[0] = PetscMax(own.size[0], squares[2 * i] + squares[2 * i + 1]);
    }
  }
  own.size[0] = (Real)sqrt((double)own.size[0]);
  return own;
}

/* As in a front of one rank, terms whose product is below the tolerance are left out. */
static void UpdateLowRank(const Team *team, int triangle)
{
  const int      ntriangles = team->factors->ntriangles;
  const PetscInt size = team->shared->size, npairs = PSTDDCountPairs(team->front);

  for (PetscInt first = team->shared->rank; first < npairs; first += GROUP * size) {
    Block    own[GROUP];
    PetscInt n = 0;

    for (PetscInt pair = first; pair < npairs && n < GROUP; pair += size) own[n++] = OwnBlock(team, triangle, pair);
    for (PetscInt row = team->lo / BLOCK + 1; row < PSTDDCountBlocks(team->front); row++) {
      const PetscInt start = PSTDDBlockStart(team->front, row);

      for (PetscInt k = 0, pair = first; k < n; k++, pair += size) {
        Block other = team->blocks[(row + 1) * ntriangles - 1 - triangle];

        other.m    = PetscMin(other.m, EndOfUpdate(team, pair) - start);
        other.rank = RankThatMatters(&other, own[k].size[0], (Real)team->factors->tolerance);
        if (other.m > 0) VARIANT(PSTDDSubtractBlocks)(team->scratch, &own[k], &other, PETSC_FALSE, 0, From(PairOf(team, triangle, pair), 0, start));
      }
    }
  }
}

static void RecordLowRank(const Team *team, int triangle)
{
  const PSTDDFront *front      = team->front;
  const int         ntriangles = team->factors->ntriangles;

  for (PetscInt row = 0; row <= team->lo / BLOCK; row++) VARIANT(PSTDDRecordInverse)
  (team->factors, triangle, front, (Corner){BLOCK * row, team->lo}, &team->blocks[(row + 1) * ntriangles - 1 - triangle], team->diagonal.largest);
  for (PetscInt row = PSTDDBlocks(front->size); row < PSTDDCountBlocks(front); row++)
    VARIANT(PSTDDRecordFactor)(team->factors, triangle, front, (Corner){PSTDDBlockStart(front, row), team->lo}, &team->blocks[row * ntriangles + triangle]);
}

static PetscErrorCode FinishLowRank(const Team *team)
{
  PetscFunctionBegin;
  PetscCall(CompressColumn(team));
  for (int triangle = 0; triangle < team->factors->ntriangles; triangle++) {
    if (PSTDDKeepsPanel(team->shared, team->front, team->lo)) RecordLowRank(team, triangle);
    UpdateLowRank(team, triangle);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The strips take the place of the stack, which is left alone between the fronts. A zero pivot clears *regular. Collective on the team. */
PetscErrorCode VARIANT(PSTDDEliminateTogether)(PSTDDFactors *factors, const PSTDDFront *front, const Number values[], Stack stack, Scratch *scratch,
                                               void *space, PetscBool *regular)
{
  const PSTDDShared *shared = PSTDDSharedOf(factors->analysis, front);
  Team               team   = {.factors = factors, .front = front, .shared = shared, .scratch = scratch, .strips = stack.tiles, .room = (Room *)space};

  PetscFunctionBegin;
  team.blocks = (Block *)(team.room + 1);
  team.ranks  = (int *)(team.blocks + MostBlocks(factors));
  team.counts = team.ranks + MostBlocks(factors);
  team.buffer = (Number *)PSTDDAligned(team.counts + 4 * (size_t)shared->size);
  team.column = team.buffer + factors->ntriangles * BlockRoom(front, shared);
  PetscCall(Assemble(&team, values, stack));
  VARIANT(PSTDDRecordFront)(factors, front);
  for (team.lo = 0; team.lo < PSTDDTiles(front->size); team.lo = team.hi) {
    team.hi = PetscMin(team.lo + BLOCK, PSTDDTiles(front->size));
    PetscCall(GatherDiagonal(&team));
    if (!FactorDiagonal(&team)) *regular = PETSC_FALSE;
    for (PetscInt pair = shared->rank; pair < PSTDDCountPairs(front); pair += shared->size)
      for (int triangle = 0; triangle < factors->ntriangles; triangle++) SolvePair(&team, triangle, pair);
    PetscCallMPI(
      MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, team.buffer, (int)(PairsOfRank(front, shared) * SlotLength(&team)), MPI_NUMBER, shared->comm));
    if (shared->compressed) PetscCall(FinishLowRank(&team));
    else FinishDense(&team);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
