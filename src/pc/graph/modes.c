/*
  The smoothest function on a graph that is not constant (its Fiedler vector), whose levels cross the longest direction and follow a bend.
  A few of the lowest modes are found together, by steepest descent with algebraic multigrid, from distances to far-flung nodes.
*/
#include "../../sys/blas.h"
#include "graphimpl.h"

#define NMODES     4 /* even: a complex vector carries two */
#define STEPS      30
#define TOO_FEW    30  /* nodes, for which a distance must do */
#define MOST_PARTS 8   /* components that are tried for the largest */
#define CLOSE      1.5 /* modes whose eigenvalues are within this factor of the least are mixed */
#define NANGLES    45

typedef struct {
  Mat              L;
  PSTDDRows        rows;
  PSTDDGraph       graph;
  const PetscReal *weight;
  PetscInt        *distance; /* from the last seed, which lies in the largest component */
  PetscReal       *x[2 * NMODES], *Lx[2 * NMODES], value[2 * NMODES];
  Vec              in, out;
} Modes;

static PetscBool InBody(const Modes *modes, PetscInt r)
{
  return (PetscBool)(modes->distance[r] < PETSC_MAX_INT);
}

/* The global index of the node with the largest score, or -1 if none is positive. */
static PetscErrorCode Best(const Modes *modes, const PetscReal score[], PetscInt *node)
{
  PetscReal most = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++) most = PetscMax(most, score[r]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_REAL, MPI_MAX, modes->graph.comm));
  *node = -1;
  for (PetscInt r = 0; r < modes->graph.m && most > 0; r++)
    if (score[r] == most) *node = modes->rows.start + r;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, node, 1, MPIU_INT, MPI_MAX, modes->graph.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the distances from a node of the largest component, and counts its nodes. */
static PetscErrorCode FindBody(Modes *modes, PetscInt *size)
{
  PetscReal *unseen = modes->x[0];
  PetscInt   left, seed = 0, best = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(modes->L, &left, NULL));
  for (PetscInt r = 0; r < modes->graph.m; r++) unseen[r] = (PetscReal)(1 + modes->graph.i[r + 1] - modes->graph.i[r]);
  *size = 0;
  for (PetscInt part = 0; part < MOST_PARTS && left > *size; part++) {
    PetscInt count = 0;

    PetscCall(Best(modes, unseen, &seed));
    PetscCall(PSTDDDistances(&modes->graph, seed, modes->distance));
    for (PetscInt r = 0; r < modes->graph.m; r++) {
      if (!InBody(modes, r)) continue;
      unseen[r] = 0;
      count++;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, modes->graph.comm));
    if (count > *size) best = seed;
    *size = PetscMax(*size, count);
    left -= count;
  }
  if (best != seed) PetscCall(PSTDDDistances(&modes->graph, best, modes->distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the starting vectors of the eigensolver. Each is the graph distance from one node, which is the farthest from the nodes of the earlier ones. */
static PetscErrorCode Start(Modes *modes)
{
  PetscReal *nearest = modes->x[NMODES];
  PetscInt   seed;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++) nearest[r] = InBody(modes, r) ? (PetscReal)modes->distance[r] + 1 : 0;
  for (int k = 0; k < NMODES; k++) {
    PetscCall(Best(modes, nearest, &seed));
    PetscCall(PSTDDDistances(&modes->graph, seed, modes->distance));
    for (PetscInt r = 0; r < modes->graph.m; r++) {
      const PetscReal distance = InBody(modes, r) ? (PetscReal)modes->distance[r] + 1 : 0;

      nearest[r]     = k ? PetscMin(nearest[r], distance) : distance;
      modes->x[k][r] = distance + 0.1 * PSTDDNoise(NMODES * (modes->rows.start + r) + k);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = L from, or with a PC its approximate inverse, for NMODES vectors. Complex scalars take two at a time. */
static PetscErrorCode Apply(Modes *modes, PC pc, PetscReal *const from[], PetscReal *const to[])
{
  const int          each = 2 / PSTDD_PARTS;
  PetscScalar       *in;
  const PetscScalar *out;

  PetscFunctionBegin;
  for (int k = 0; k < NMODES; k += each) {
    PetscCall(VecGetArrayWrite(modes->in, &in));
    for (PetscInt r = 0; r < each * modes->graph.m; r++) ((PetscReal *)in)[r] = from[k + r % each][r / each];
    PetscCall(VecRestoreArrayWrite(modes->in, &in));
    if (pc) PetscCall(PCApply(pc, modes->in, modes->out));
    else PetscCall(MatMult(modes->L, modes->in, modes->out));
    PetscCall(VecGetArrayRead(modes->out, &out));
    for (PetscInt r = 0; r < each * modes->graph.m; r++) to[k + r % each][r / each] = ((const PetscReal *)out)[r];
    PetscCall(VecRestoreArrayRead(modes->out, &out));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Confines NMODES vectors to the body, takes their means out, and multiplies them by L. */
static PetscErrorCode Prepare(Modes *modes, int first)
{
  PetscReal sums[NMODES + 1] = {0};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++)
    for (int k = 0; k <= NMODES && InBody(modes, r); k++) sums[k] += modes->weight[r] * (k < NMODES ? modes->x[first + k][r] : 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, NMODES + 1, MPIU_REAL, MPI_SUM, modes->graph.comm));
  for (int k = 0; k < NMODES; k++)
    for (PetscInt r = 0; r < modes->graph.m; r++) modes->x[first + k][r] = InBody(modes, r) ? modes->x[first + k][r] - sums[k] / sums[NMODES] : 0;
  PetscCall(Apply(modes, NULL, modes->x + first, modes->Lx + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the modes by the best in the span of the first n vectors. If those are dependent, *done is set and nothing changes. */
static PetscErrorCode RayleighRitz(Modes *modes, PetscBLASInt n, PetscBool *done)
{
  enum { ROOM = 2 * NMODES, WORK = 8 * ROOM };
  PetscReal    sums[2][ROOM * ROOM] = {{0}}, values[ROOM], realwork[WORK];
  PetscComplex K[ROOM * ROOM], M[ROOM * ROOM], work[WORK];
  PetscBLASInt kind = 1, lwork = WORK, info;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++) {
    for (int b = 0; b < n; b++) {
      for (int a = 0; a <= b; a++) {
        sums[0][a + n * b] += modes->x[a][r] * modes->Lx[b][r];
        sums[1][a + n * b] += modes->x[a][r] * modes->x[b][r] * modes->weight[r];
      }
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * ROOM * ROOM, MPIU_REAL, MPI_SUM, modes->graph.comm));
  for (int k = 0; k < n * n; k++) {
    K[k] = sums[0][k];
    M[k] = sums[1][k];
  }
  for (int k = NMODES; k < n; k++) { /* the residuals come to point one way, and their differences must not pass for smooth */
    K[k + n * k] *= 1 + 1e-8;
    M[k + n * k] *= 1 + 1e-8;
  }
  PetscCallBLAS("hegv", PSTDDhegv(&kind, "V", "U", &n, K, &n, M, &n, values, work, &lwork, realwork, &info));
  *done = (PetscBool)(info || !(values[0] > 0));
  if (*done) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; r < modes->graph.m; r++) {
    PetscReal x[NMODES] = {0}, Lx[NMODES] = {0};

    for (int k = 0; k < NMODES; k++) {
      for (int a = 0; a < n; a++) {
        x[k] += creal(K[a + n * k]) * modes->x[a][r];
        Lx[k] += creal(K[a + n * k]) * modes->Lx[a][r];
      }
    }
    for (int k = 0; k < NMODES; k++) {
      modes->x[k][r]  = x[k];
      modes->Lx[k][r] = Lx[k];
    }
  }
  PetscCall(PetscArraycpy(modes->value, values, NMODES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(Modes *modes, const char prefix[])
{
  PetscBool done;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(modes->L, &modes->in, &modes->out));
  PetscCall(PCCreate(modes->graph.comm, &pc));
  PetscCall(PCSetOptionsPrefix(pc, prefix));
  PetscCall(PCAppendOptionsPrefix(pc, "level_"));
  PetscCall(PCSetType(pc, PCGAMG));
  PetscCall(PCSetOperators(pc, modes->L, modes->L));
  PetscCall(Prepare(modes, 0));
  PetscCall(RayleighRitz(modes, NMODES, &done));
  for (int step = 0; step < STEPS && !done; step++) {
    for (int k = 0; k < NMODES; k++)
      for (PetscInt r = 0; r < modes->graph.m; r++) modes->x[NMODES + k][r] = modes->Lx[k][r] - modes->value[k] * modes->weight[r] * modes->x[k][r];
    PetscCall(Apply(modes, pc, modes->x + NMODES, modes->x + NMODES));
    PetscCall(Prepare(modes, NMODES));
    PetscCall(RayleighRitz(modes, 2 * NMODES, &done));
  }
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&modes->in));
  PetscCall(VecDestroy(&modes->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a square or a cube, several modes are equally smooth. A mixture with diagonal level sets makes larger cuts and peaks in the corners, so the one with the least fourth moment is taken. */
static PetscErrorCode Unmix(const Modes *modes, PetscReal mixture[3])
{
  const PetscReal *value       = modes->value;
  PetscReal        moments[81] = {0}, least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++)
    for (int k = 0; k < 81; k++) moments[k] += modes->weight[r] * modes->x[k % 3][r] * modes->x[k / 3 % 3][r] * modes->x[k / 9 % 3][r] * modes->x[k / 27][r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, moments, 81, MPIU_REAL, MPI_SUM, modes->graph.comm));
  for (int a = 0; a < (value[1] < CLOSE * value[0] ? 2 * NANGLES : 1); a++) {
    for (int b = 0; b < (value[2] < CLOSE * value[0] ? 2 * NANGLES : 1); b++) {
      const PetscReal turn = PETSC_PI * a / (2 * NANGLES), tilt = PETSC_PI * b / (2 * NANGLES);
      const PetscReal c[3]  = {PetscCosReal(turn) * PetscCosReal(tilt), PetscSinReal(turn) * PetscCosReal(tilt), PetscSinReal(tilt)};
      PetscReal       score = 0;

      for (int k = 0; k < 81; k++) score += moments[k] * c[k % 3] * c[k / 3 % 3] * c[k / 9 % 3] * c[k / 27];
      score *= PetscSqrtReal(c[0] * c[0] * value[0] + c[1] * c[1] * value[1] + c[2] * c[2] * value[2]);
      if (!(score < least)) continue;
      least = score;
      PetscCall(PetscArraycpy(mixture, c, 3));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sign of a mode is left to rounding, and would turn the sweeps round from one run to the next. So the function rises with the index, on the whole. */
static PetscErrorCode Orient(const Modes *modes, PetscReal function[])
{
  PetscReal trend = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < modes->graph.m; r++)
    if (InBody(modes, r)) trend += modes->weight[r] * function[r] * (PetscReal)(modes->rows.start + r);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &trend, 1, MPIU_REAL, MPI_SUM, modes->graph.comm));
  for (PetscInt r = 0; r < modes->graph.m && trend < 0; r++) function[r] = -function[r];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the smoothest function that is not constant (the Fiedler vector) of the Laplacian L, with weights on the nodes. Outside the largest component the result is NaN. */
PetscErrorCode PSTDDSmoothestFunction(Mat L, const PetscReal weight[], const char prefix[], PetscReal function[])
{
  Modes      modes = {.L = L, .weight = weight};
  PetscReal *storage, mixture[3] = {1, 0, 0};
  PetscInt   m, size             = 0;

  PetscFunctionBegin;
  PetscCall(PSTDDRowsOpenWidened(L, &modes.rows));
  PetscCall(PSTDDGraphCreate(&modes.rows, &modes.graph));
  m = modes.graph.m;
  PetscCall(PetscCalloc2((size_t)4 * NMODES * m + 1, &storage, modes.graph.n + 1, &modes.distance));
  for (size_t k = 0; k < 2 * (size_t)NMODES; k++) {
    modes.x[k]  = storage + 2 * k * m;
    modes.Lx[k] = modes.x[k] + m;
  }
  PetscCall(FindBody(&modes, &size));
  PetscCall(Start(&modes));
  if (size > TOO_FEW) {
    PetscCall(Descend(&modes, prefix));
    PetscCall(Unmix(&modes, mixture));
  }
  for (PetscInt r = 0; r < m; r++) function[r] = InBody(&modes, r) ? mixture[0] * modes.x[0][r] + mixture[1] * modes.x[1][r] + mixture[2] * modes.x[2][r] : NAN;
  PetscCall(Orient(&modes, function));
  PetscCall(PetscFree2(storage, modes.distance));
  PetscCall(PSTDDGraphDestroy(&modes.graph));
  PetscCall(PSTDDRowsClose(&modes.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
