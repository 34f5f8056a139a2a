/*
  Reads the grid off the sparsity of a matrix in lexicographic order. In a sample of rows, the distances between coupled nodes that divide
  their number are candidates for nx and nx ny, for each way to number several components. The one with the simplest stencil wins.
*/
#include "gridimpl.h"
#include <petscbt.h>

#define NSAMPLES    200
#define MAX_ROW     700 /* entries that are looked at */
#define MAX_STRIDES 24
#define NFINALISTS  8   /* candidates that are tried on the whole matrix */
#define FOLDED      4.0 /* the penalty for a short axis that looks like a piece of the next: more than any reach costs */
#define CANCELLED   0.2 /* entries whose sum is less than this share of their size are derivatives of another field */

typedef enum { INTERLEAVED, BY_FIELD, BY_FIELD_ON_EACH_RANK } Order;

typedef struct {
  PetscInt     row, column;
  PetscComplex value; /* relative to its row */
} Entry;

typedef struct {
  Entry          *entry;
  PetscMPIInt     count, size;
  PetscInt        N, bs;
  const PetscInt *ranges;
} Sample;

typedef struct {
  PSTDDGrid grid;
  Order     order;
  PetscReal oddness, score; /* of the couplings between components; and with the shape of the stencil */
} Candidate;

static PetscErrorCode TakeSample(const PSTDDRows *rows, Sample *sample)
{
  MPI_Comm     comm  = PetscObjectComm((PetscObject)rows->A);
  PetscMPIInt  count = 0, *counts, *starts;
  MPI_Datatype record;
  Entry       *mine;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &sample->size));
  sample->N = rows->layout->N;
  PetscCall(PetscLayoutGetRanges(rows->layout, &sample->ranges));
  PetscCall(PetscMalloc3(NSAMPLES * MAX_ROW, &mine, sample->size, &counts, sample->size + 1, &starts));
  for (uint64_t k = 0; k < NSAMPLES; k++) {
    const PetscInt r     = (PetscInt)(PSTDDHash(k) % (uint64_t)sample->N) - rows->start;
    const int      first = count;
    PetscReal      size  = 0;

    if (r < 0 || r >= rows->m) continue;
    PSTDD_FOR_ENTRIES (rows, r, c, a) {
      size += PSTDDMagnitude(a);
      if (a != 0 && count < first + MAX_ROW) mine[count++] = (Entry){rows->start + r, PSTDDGlobalColumn(rows, c), a};
    }
    for (int e = first; e < count; e++) mine[e].value /= size;
  }
  PetscCallMPI(MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, comm));
  starts[0] = 0;
  for (PetscMPIInt k = 0; k < sample->size; k++) starts[k + 1] = starts[k] + counts[k];
  sample->count = starts[sample->size];
  PetscCall(PetscMalloc1(sample->count + 1, &sample->entry));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Entry), MPI_BYTE, &record));
  PetscCallMPI(MPI_Type_commit(&record));
  PetscCallMPI(MPI_Allgatherv(mine, count, record, sample->entry, counts, starts, record, comm));
  PetscCallMPI(MPI_Type_free(&record));
  PetscCall(PetscFree3(mine, counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node of a row, and its component. */
static PetscInt NodeOfRow(const Sample *sample, const Candidate *candidate, PetscInt row, PetscInt *c)
{
  const PetscInt dof = candidate->grid.dof;
  PetscInt       lo = 0, hi = sample->N;

  if (candidate->order == INTERLEAVED) {
    *c = row % dof;
    return row / dof;
  }
  if (candidate->order == BY_FIELD_ON_EACH_RANK) {
    PetscInt rank = 0;

    for (PetscInt above = sample->size; above - rank > 1;) *(sample->ranges[(rank + above) / 2] <= row ? &rank : &above) = (rank + above) / 2;
    lo = sample->ranges[rank];
    hi = sample->ranges[rank + 1];
  }
  *c = (row - lo) / ((hi - lo) / dof);
  return lo / dof + (row - lo) % ((hi - lo) / dof);
}

static PetscInt NaturalOfRow(const Sample *sample, const Candidate *candidate, PetscInt row)
{
  PetscInt c = 0, node = candidate->grid.dof == 1 ? row : NodeOfRow(sample, candidate, row, &c);

  return PSTDDNatural(&candidate->grid, node, c);
}

/* Rates how unlikely a numbering is. It is zero if only nearest neighbours are coupled, and no axis is periodic. */
static PetscReal Awkwardness(const PSTDDGrid *grid)
{
  PetscReal sum = 0;

  for (PetscInt d = 0; d < 3; d++) sum += grid->reach[d] - 1 + 0.3 * (grid->rim[d] > 0) + 0.1 * grid->periodic[d];
  return sum;
}

/*
  The entries from one field to another cancel in each row, and those along an axis do not. That tells a thin axis from components.
  Index 3 of the sums is for the components. Where one axis is taken for two, going up the second mostly means going down the first.
*/
static PetscBool Judge(const Sample *sample, Candidate *candidate)
{
  PSTDDGrid   *grid   = &candidate->grid;
  PSTDDSurvey  survey = {0};
  PetscComplex sum[4] = {0};
  PetscReal    net[4] = {0}, gross[4] = {0};
  PetscInt     slanted[2][2] = {{0}};

  PSTDDAllowWraps(grid);
  for (const Entry *e = sample->entry; e < sample->entry + sample->count; e++) {
    const PSTDDNode from = PSTDDNodeOf(grid, NaturalOfRow(sample, candidate, e->row)), to = PSTDDNodeOf(grid, NaturalOfRow(sample, candidate, e->column));
    const PetscBool ends    = (PetscBool)(e + 1 == sample->entry + sample->count || e[1].row != e->row);
    int             step[4] = {0, 0, 0, to.c - from.c};

    if (!PSTDDSurveyEntry(grid, &from, &to, &survey, step)) return PETSC_FALSE;
    for (int d = 0; d < 2; d++) {
      const int slant = (to.x[d] - from.x[d]) * (to.x[d + 1] - from.x[d + 1]);

      slanted[d][slant > 0] += slant != 0;
    }
    for (int d = 0; d < 4; d++) {
      sum[d] += step[d] ? e->value : 0;
      gross[d] += step[d] ? PSTDDMagnitude(e->value) : 0;
      net[d] += ends ? PSTDDMagnitude(sum[d]) : 0;
      if (ends) sum[d] = 0;
    }
  }
  PSTDDSurveyConclude(&survey, grid);
  candidate->oddness = 0.01 * (PetscReal)(grid->dof - 1);
  if (net[3] > CANCELLED * gross[3]) candidate->oddness += grid->dof == sample->bs ? 0.5 : 10;
  for (int d = 0; d < 3; d++) {
    if (grid->reach[d] > PSTDD_MAX_REACH) return PETSC_FALSE;
    if (d < 2 && grid->n[d] <= 2 * PSTDD_MAX_STEP && 2 * slanted[d][0] > 3 * slanted[d][1]) candidate->oddness += FOLDED;
    if (grid->dof == 1 && grid->n[d] > 1 && grid->n[d] <= PSTDD_MAX_DOF && net[d] <= CANCELLED * gross[d]) candidate->oddness += 20;
  }
  candidate->score = candidate->oddness + Awkwardness(grid);
  return PETSC_TRUE;
}

/* Any narrow band fits a grid that is a few nodes across, but only on a true one do the rows repeat their couplings. */
static PetscBool Repeats(const Sample *sample, const Candidate *candidate)
{
  const PSTDDGrid *grid     = &candidate->grid;
  PetscInt         distinct = 0, longest = 0, length = 0;
  PetscBT          seen;

  if (PetscBTCreate(PetscSqr(grid->dof) * PSTDD_NSTEPS * PSTDD_NSTEPS * PSTDD_NSTEPS, &seen)) return PETSC_FALSE;
  for (const Entry *e = sample->entry; e < sample->entry + sample->count; e++) {
    const PSTDDNode from = PSTDDNodeOf(grid, NaturalOfRow(sample, candidate, e->row)), to = PSTDDNodeOf(grid, NaturalOfRow(sample, candidate, e->column));
    int             step[3];

    for (int d = 0; d < 3; d++) step[d] = PetscClipInterval(PSTDDStep(from.x[d], to.x[d], grid->n[d], grid->periodic[d]), -grid->reach[d], grid->reach[d]);
    distinct += !PetscBTLookupSet(seen, PSTDDCoupling(grid->dof, from.c, to.c, step));
    length  = e > sample->entry && e[-1].row == e->row ? length + 1 : 1;
    longest = PetscMax(longest, length);
  }
  return (PetscBool)(!PetscBTDestroy(&seen) && distinct <= grid->dof * (2 * longest + 2));
}

/* Keeps the best few, in order; of equals, the earlier. */
static void Enter(const Sample *sample, Candidate candidate, int *count, Candidate best[])
{
  int k = *count;

  if (!Judge(sample, &candidate) || !Repeats(sample, &candidate)) return;
  for (; k && best[k - 1].score > candidate.score; k--) best[k] = best[k - 1];
  best[k] = candidate;
  *count  = PetscMin(*count + 1, NFINALISTS);
}

static PetscErrorCode TryGrids(const Sample *sample, Candidate candidate, int *count, Candidate best[])
{
  const PetscInt nodes = sample->N / candidate.grid.dof;
  PetscInt       stride[MAX_STRIDES + 1], nstrides = 0, c;

  PetscFunctionBegin;
  for (const Entry *e = sample->entry; e < sample->entry + sample->count && nstrides < MAX_STRIDES; e++) {
    PetscInt k = 0;

    stride[nstrides] = PetscAbsInt(NodeOfRow(sample, &candidate, e->column, &c) - NodeOfRow(sample, &candidate, e->row, &c));
    if (stride[nstrides] < 2 || nodes % stride[nstrides]) continue;
    while (stride[k] != stride[nstrides]) k++;
    nstrides += k == nstrides;
  }
  PetscCall(PetscSortInt(nstrides, stride));
  stride[nstrides++] = nodes;
  for (PetscInt b = nstrides - 1; b >= 0; b--) {
    for (PetscInt a = b; a >= 0; a--) {
      if (stride[b] % stride[a] || (a == b && b < nstrides - 1)) continue;
      candidate.grid = (PSTDDGrid){.n = {stride[a], stride[b] / stride[a], nodes / stride[b]}, .dof = candidate.grid.dof};
      Enter(sample, candidate, count, best);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shortlist(const Sample *sample, const PetscInt given[3], int *count, Candidate best[])
{
  PetscFunctionBegin;
  for (PetscInt dof = 1; dof <= PSTDD_MAX_DOF; dof++) {
    PetscBool even = (PetscBool)(sample->size > 1);

    for (PetscMPIInt k = 0; k < sample->size; k++) even = (PetscBool)(even && sample->ranges[k] % dof == 0);
    for (int order = 0; order < (dof == 1 ? 1 : 2 + (int)even) && sample->N % dof == 0; order++) {
      const Candidate candidate = {.grid = {.n = {given[0], given[1], given[2]}, .dof = dof}, .order = (Order)order};

      if (given[0] == PETSC_DECIDE) PetscCall(TryGrids(sample, candidate, count, best));
      else if (PSTDDGridSize(&candidate.grid) == sample->N) Enter(sample, candidate, count, best);
    }
  }
  if (*count || given[0] == PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  /* The whole matrix will say what is wrong with the given grid. */
  best[(*count)++] = (Candidate){.grid = {.n = {given[0], given[1], given[2]}, .dof = sample->N / (given[0] * given[1] * given[2])}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Place(PSTDDGridPlan *plan, const PSTDDRows *rows, const Sample *sample, const Candidate *candidate)
{
  PetscFunctionBegin;
  plan->grid             = candidate->grid;
  plan->mismatch->remedy = NULL;
  for (PetscInt r = 0; r < rows->m; r++) plan->natural[r] = NaturalOfRow(sample, candidate, rows->start + r);
  PetscCall(PSTDDPlaceRows(plan, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers and places the rows. The sample cannot overrate a stencil's awkwardness, so the search ends as soon as the whole matrix bears it out. */
PetscErrorCode PSTDDGridFromSparsity(PSTDDGridPlan *plan, const PSTDDRows *rows)
{
  Candidate best[NFINALISTS + 1];
  PetscReal least = PETSC_MAX_REAL;
  Sample    sample;
  int       count = 0, winner = 0, k = 0;

  PetscFunctionBegin;
  plan->gridsource = plan->options->grid[0] == PETSC_DECIDE ? "the sparsity" : "-pc_pstdd_grid";
  PetscCall(PetscLayoutGetBlockSize(plan->host->layout, &sample.bs));
  PetscCall(TakeSample(rows, &sample));
  PetscCall(Shortlist(&sample, plan->options->grid, &count, best));
  PetscCall(PetscFree(sample.entry));
  PSTDDExpectGrid(plan, count, "If only the order differs, call PCSetCoordinates() or KSPSetDM() with the DMDA; for a wider stencil, pass a low-order Pmat",
                  "the matrix is not that of a rectangular grid in lexicographic order, with a stencil that reaches at most %d nodes", PSTDD_MAX_REACH);
  for (; k < count && best[k].score < PetscMin(least, best[0].score + FOLDED + 1); k++) {
    PetscCall(Place(plan, rows, &sample, &best[k]));
    if (plan->mismatch->remedy || best[k].oddness + Awkwardness(&plan->grid) >= least) continue;
    least  = best[k].oddness + Awkwardness(&plan->grid);
    winner = k;
  }
  if (winner != k - 1) PetscCall(Place(plan, rows, &sample, &best[winner]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
