/*
  Chooses the layers and the groups for the least time of a set-up and the solves that are expected, from the entries and the flops of a nested
  dissection of one subproblem, and the rates of tuning.h. On the benchmark's surveys no other number of layers was more than a tenth faster.
*/
#include "../../sys/room.h"
#include "base.h"

typedef struct {
  PetscReal entries, flops, rows; /* the last of the largest front */
} Work;

/* Nested dissection of a box, level by level: each halves the longest side of all boxes. Fronts of more than `compressed` rows are the cheaper for it. */
static Work Dissect(const PetscReal n[3], PetscReal dof, PetscReal compressed)
{
  PetscReal parts[3] = {1, 1, 1};
  Work      work     = {0, 0, 0};

  for (;;) {
    const PetscReal count = parts[0] * parts[1] * parts[2], volume = dof * n[0] * n[1] * n[2] / count;
    PetscReal       border  = 0, size, left;
    int             longest = 0;

    for (int d = 0; d < 3; d++) {
      border += 2 * (parts[d] - 1) * volume / n[d];
      if (n[d] / parts[d] > n[longest] / parts[longest]) longest = d;
    }
    size = volume * parts[longest] / n[longest];
    left = PetscSqrtReal(PetscMin(compressed / (size + border), 1));
    work.entries += count * size * (size / 2 + border) * PetscSqrtReal(left);
    work.flops += count * 4 * (PetscPowRealInt(size + border, 3) - PetscPowRealInt(border, 3)) / 3 * left;
    work.rows = PetscMax(work.rows, size + border);
    if (n[longest] < 3 * parts[longest]) return work;
    parts[longest] *= 2;
  }
}

/* Half precision is given the times of single. */
PSTDDCost PSTDDEstimateCost(const PSTDDOptions *options, PSTDDBody body, PetscInt nlayers)
{
  const PetscReal words = options->precision == PC_PSTDD_PRECISION_DOUBLE ? 2 : 1, sides = body.symmetric ? 1 : 2, L = (PetscReal)nlayers;
  const PetscReal n[3] = {body.n[0] / L + body.added * (L - 1) / L, body.n[1], body.n[2]}, unknowns = body.dof * n[0] * n[1] * n[2];
  const Work      work  = Dissect(n, body.dof, PSTDDFactorTolerance(options) > 0 ? PSTDD_COMPRESSED : PETSC_MAX_REAL);
  const PetscReal bytes = (PetscReal)PSTDDEntryBytes(PSTDDFactorPrecision(options)) * work.entries;

  return (PSTDDCost){.setup       = L * (sides * words * work.flops / PSTDD_FACTOR_RATE + PSTDD_SETUP_TIME * unknowns),
                     .arithmetic  = L * sides * words * work.flops / PSTDD_FACTOR_RATE,
                     .application = (nlayers > 1 ? 2 * L : 1) * (16 * words * work.entries / PSTDD_STREAM_RATE + 2 * PSTDD_VISIT_TIME * unknowns),
                     .blocked     = (nlayers > 1 ? 2 * L : 1) * (16 * words * work.entries / PSTDD_SOLVE_RATE + 2 * PSTDD_VISIT_TIME * unknowns),
                     .visit       = 16 * words * work.entries / PSTDD_SOLVE_RATE + PSTDD_VISIT_TIME * unknowns,
                     .bytes       = sides * L * bytes,
                     .plane       = unknowns / n[0],
                     .unknowns    = unknowns,
                     .front       = work.rows};
}

/* What one piece that has been factored would cost with other options. Its analysis is kept; low-rank blocks save about the square of their share of the bytes in flops. */
PSTDDCost PSTDDCostOfRefactoring(const PSTDDOptions *options, PSTDDFactored factored, PetscBool symmetric, PSTDDSize size)
{
  const PetscReal words = options->precision == PC_PSTDD_PRECISION_DOUBLE ? 2 : 1, passes = symmetric ? 2 : 1;
  const PetscReal dense = PSTDDFactorTolerance(options) > 0 ? 1 : factored.expansion, entries = dense * factored.entries;
  const PetscReal bytes = (PetscReal)PSTDDEntryBytes(PSTDDFactorPrecision(options)) * entries;

  return (PSTDDCost){.setup =
                       words * dense * dense * factored.flops / PSTDD_FACTOR_RATE + words * PSTDD_REFACTOR_TIME * size.rows + PSTDD_ENTRY_TIME * size.entries,
                     .application = passes * bytes / PSTDD_STREAM_RATE + 2 * PSTDD_VISIT_TIME * size.rows,
                     .blocked     = passes * 8 * words * entries / PSTDD_SOLVE_RATE + 2 * PSTDD_VISIT_TIME * size.rows,
                     .bytes       = bytes};
}

/* The seconds of an iteration on all unknowns, for each of so many right-hand sides. */
PetscReal PSTDDIterationTime(PSTDDCost cost, PSTDDSize size, PetscReal width)
{
  return PetscMax(cost.application / PetscMax(width, 1), cost.blocked) + PSTDD_PRODUCT_TIME * size.entries + PSTDD_KRYLOV_TIME * size.rows;
}

/* The bytes that the factors may take, over all ranks. */
PetscErrorCode PSTDDFactorBudget(MPI_Comm comm, const PSTDDOptions *options, PetscReal *bytes)
{
  const char *cause = "";

  PetscFunctionBegin;
  *bytes = options->memory * 1e6;
  if (options->memory != PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDRoomOfRank(comm, bytes, &cause));
  *bytes *= PSTDD_MEMORY_SHARE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPIU_REAL, MPI_SUM, comm));
  PetscCall(PetscInfo(NULL, "The factors may take %.0f MB%s\n", (double)*bytes / 1e6, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The core seconds of a set-up and the expected solves, with the waiting of `size` ranks in so many groups. Each solve needs the fewer applications
  on the cuts the more there are, since they share their directions. B batches pass through G groups in 2 B + G - 2 steps, of which 2 B are busy.
*/
static PetscReal Time(const PSTDDOptions *options, PSTDDCost cost, PetscInt nlayers, PetscInt size, PetscInt ngroups)
{
  const PetscReal words = options->precision == PC_PSTDD_PRECISION_DOUBLE ? 2 : 1, solves = (PetscReal)options->solves;
  const PetscReal L = (PetscReal)nlayers, G = (PetscReal)ngroups,
                  oncuts = PSTDD_CUT_ITERATIONS * PetscPowReal(L - 1, PSTDD_CUTS_POWER) * PetscPowReal(solves, -0.36);
  const PetscReal visits = nlayers == 1 ? 5 - 2 * words : 2 * (6 - 2 * words + oncuts);
  const PetscReal team = PetscFloorReal((PetscReal)size / G), doublings = PetscLog2Real(team); /* of the smallest group */
  const PetscReal loss   = PetscPowReal(1 + (options->solver == PC_PSTDD_SOLVER_FRONTAL ? PSTDD_FRONTAL_LOSS : PSTDD_MUMPS_LOSS), doublings);
  const PetscReal uneven = PetscCeilReal(L / G) / L * (PetscReal)size / team;
  const PetscInt  given  = PetscMin(options->solves, PSTDDBlockFor(ngroups));
  const PetscReal batch = (PetscReal)PSTDDBatchFor(ngroups, given), filling = ngroups > 2 ? 1 + (G - 2) * batch / (2 * (PetscReal)given) : 1;
  const PetscReal narrow = PetscSqrtReal(PetscMin(solves, PSTDD_FULL_BATCH) / PetscMin(batch, PSTDD_FULL_BATCH));
  const PetscReal visit  = cost.visit * narrow * loss + PSTDD_TEAM_LATENCY * doublings * team / batch;

  return uneven * (cost.setup * loss + solves * L * visits * visit * filling) + solves * oncuts * PSTDD_CUT_TIME * 2 * (L - 1) * cost.plane;
}

/* One group for each sweep, unless so many solves are expected that a pipeline of more and smaller groups is sooner done. */
PetscInt PSTDDCheapestGroups(const PSTDDOptions *options, PSTDDBody body, PetscInt nlayers, PetscInt size)
{
  const PetscInt most = PetscMin(size, nlayers);
  PetscInt       best = PetscMin(options->groups == PETSC_DECIDE ? 2 : options->groups, most);
  PSTDDCost      cost;

  if (options->groups != PETSC_DECIDE || options->solves <= 1) return best;
  cost = PSTDDEstimateCost(options, body, nlayers);
  for (PetscInt G = 3; G <= most; G++)
    if (Time(options, cost, nlayers, size, G) < Time(options, cost, nlayers, size, best)) best = G;
  return best;
}

/* The product of the time and the peak memory of a set-up and one solve on a mesh, whose rows have so many entries. */
static PetscReal Burden(const PSTDDOptions *options, PSTDDBody body, PetscReal entries, PetscInt nlayers, PetscInt size)
{
  const PSTDDCost cost = PSTDDEstimateCost(options, body, nlayers);
  const PetscReal L = (PetscReal)nlayers, G = (PetscReal)PetscMin(PetscMin(size, nlayers), 2), whole = nlayers == 1 ? 0.5 : 1;
  const PetscReal applications = nlayers == 1 ? PSTDD_ITERATIONS_EXACT : PSTDD_MESH_ITERATIONS * (L - 1) / L,
                  matrix       = entries * body.dof * body.n[0] * body.n[1] * body.n[2];
  const PetscReal time         = PSTDD_MESH_FILL * (cost.setup + applications * cost.application / 2) + whole * PSTDD_ENTRY_TIME * L * entries * cost.unknowns;
  const PetscReal bytes        = PSTDD_MESH_FILL * cost.bytes + (PetscReal)(sizeof(PetscComplex) + sizeof(PetscInt)) * matrix +
                          G * (whole * whole * PSTDD_ENTRY_BYTES * entries * cost.unknowns + PSTDD_FRONT_BYTES * PetscSqr(cost.front));

  return time * PetscPowReal(1 + PSTDD_FRONTAL_LOSS, PetscLog2Real((PetscReal)size / G)) * bytes;
}

/* Replaces the default *nlayers of a mesh by fewer, if that is less of a burden for one solve. */
PetscErrorCode PSTDDLightestLayers(MPI_Comm comm, const PSTDDOptions *options, PSTDDBody body, PetscReal entries, PetscInt *nlayers)
{
  PetscReal   memory = 0;
  PetscMPIInt size;

  PetscFunctionBegin;
  if (options->solves > 1 || options->pieces[1] > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PSTDDFactorBudget(comm, options, &memory));
  for (PetscInt N = 1; N < body.most; N += N == 1 ? 1 : 2) {
    if (PSTDD_MESH_FILL * PSTDDEstimateCost(options, body, N).bytes > memory) continue;
    if (Burden(options, body, entries, N, size) < Burden(options, body, entries, *nlayers, size)) *nlayers = N;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the default *nlayers, if solves are expected. */
PetscErrorCode PSTDDCheapestLayers(MPI_Comm comm, const PSTDDOptions *options, PSTDDBody body, PetscInt *nlayers)
{
  PetscReal   memory = 0, least = PETSC_MAX_REAL;
  PetscMPIInt size;

  PetscFunctionBegin;
  if (options->solves <= 1 || options->pieces[1] > 1 || options->pieces[2] > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PSTDDFactorBudget(comm, options, &memory));
  for (PetscInt N = size > 1 && body.most > 1 ? 2 : 1; N <= body.most; N += N == 1 || size > 2 ? 1 : 2) {
    const PSTDDCost cost = PSTDDEstimateCost(options, body, N);
    const PetscReal time = Time(options, cost, N, size, PSTDDCheapestGroups(options, body, N, size));

    if (time >= least || cost.bytes > memory) continue;
    least    = time;
    *nlayers = N;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
