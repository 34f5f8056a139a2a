#include <petscdmda.h>
#include <petscdmstag.h>
#include "systems.h"

#define BLOCH_PHASE 0.9

typedef struct {
  PetscInt x[3], c;
} Unknown;

static PetscBool Wraps(const System *system, PetscInt d)
{
  return (PetscBool)(system->spec.bloch && d == 1);
}

/* From 0 to 1 through the absorbing zone of axis d. A free surface is the low end of the last axis. */
static PetscReal Depth(const System *system, PetscInt d, PetscReal x)
{
  const PetscReal width = system->dim == 3 ? 6 : 14, low = system->spec.freesurface && d == system->dim - 1 ? 0 : width - x;

  return d >= system->dim || Wraps(system, d) ? 0 : PetscMax(PetscMax(low, x - ((PetscReal)system->spec.n[d] - 1 - width)), 0) / width;
}

static PetscScalar Stretch(const System *system, PetscInt d, PetscReal x)
{
  return PetscCMPLX(1, system->spec.ppw * (system->dim == 3 ? 0.45 : 0.3) * PetscSqr(Depth(system, d, x)));
}

static PetscReal WaveNumber(const System *system, const PetscInt x[3])
{
  PetscReal r2 = 0;

  for (PetscInt d = 0; d < system->dim; d++) r2 += PetscSqr((PetscReal)x[d] / (PetscReal)system->spec.n[d] - 0.55);
  return 2 * PETSC_PI / system->spec.ppw / (system->spec.lens ? 1.4 - 0.4 * PetscExpReal(-25 * r2) : 1);
}

/* The volume around a node, or around the point half a cell further along the axes that have a bit in `half`. */
static PetscScalar Volume(const System *system, const PetscInt x[3], int half)
{
  PetscScalar volume = 1;

  for (PetscInt d = 0; d < 3; d++) volume *= Stretch(system, d, (PetscReal)x[d] + 0.5 * (half >> d & 1));
  return volume;
}

static PetscInt RowOf(const System *system, Unknown u)
{
  const PetscInt *n = system->spec.n;

  for (PetscInt d = 0; d < 3; d++) {
    if (Wraps(system, d)) u.x[d] %= n[d];
    if (u.x[d] < 0 || u.x[d] >= n[d]) return -1;
    if (system->spec.mirrored) u.x[d] = n[d] - 1 - u.x[d];
  }
  return system->row[u.c + system->dof * (u.x[0] + n[0] * (u.x[1] + n[1] * u.x[2]))];
}

static PetscBool InConductor(const System *system, Unknown u)
{
  for (PetscInt d = 0; d < system->dim; d++)
    if (u.x[d] < system->spec.n[d] / 2 || u.x[d] + (u.c == d) > system->spec.n[d] / 2 + (d ? 3 : system->spec.n[d] / 8)) return PETSC_FALSE;
  return system->spec.conductor;
}

/* Every rank offers all entries, and keeps those of its rows. */
static PetscErrorCode Add(const System *system, Unknown u, Unknown v, PetscScalar value)
{
  const PetscInt row = RowOf(system, u), column = RowOf(system, v);
  PetscInt       lo, hi;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(system->A, &lo, &hi));
  if (row < lo || row >= hi || column < 0 || value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (row != column && (InConductor(system, u) || InConductor(system, v))) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->spec.bloch) value *= PetscExpComplex(PETSC_i * BLOCH_PHASE * ((v.x[1] == system->spec.n[1]) - (u.x[1] == system->spec.n[1])));
  if (system->spec.unsymmetric) value /= Volume(system, u.x, system->spec.physics == YEE ? 1 << u.c : 0);
  PetscCall(MatSetValue(system->A, row, column, system->spec.conjugate ? PetscConj(value) : value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass of a node's edges, and the curls round its faces. */
static PetscErrorCode AddYee(const System *system, Unknown at)
{
  PetscFunctionBegin;
  for (int i = 0; i < system->dim; i++) {
    at.c = i;
    PetscCall(Add(system, at, at, -PetscSqr(WaveNumber(system, at.x)) * Volume(system, at.x, 1 << i)));
    for (int j = 0; j < i; j++) {
      const PetscScalar hi = Stretch(system, i, (PetscReal)at.x[i] + 0.5), hj = Stretch(system, j, (PetscReal)at.x[j] + 0.5);
      const PetscScalar curl[4] = {1 / hj, -1 / hj, -1 / hi, 1 / hi}, volume = Volume(system, at.x, 1 << i | 1 << j);
      Unknown           edge[4] = {at, at, at, at};

      edge[2].c = edge[3].c = j;
      edge[1].x[j]++;
      edge[3].x[i]++;
      for (int k = 0; k < 16; k++) PetscCall(Add(system, edge[k / 4], edge[k % 4], curl[k / 4] * curl[k % 4] * volume));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coefficient of d_i v_a d_j u_b. */
static PetscReal Tensor(const System *system, PetscInt a, PetscInt i, PetscInt b, PetscInt j)
{
  const PetscReal axis[3] = {0.8, 0.6, 0};

  if (system->spec.physics == TILTED) return (i == j) + (system->spec.ratio - 1) * axis[i] * axis[j];
  return (a == i && b == j) + (a == b && i == j) + (a == j && b == i);
}

/* The integral over a cell of the functions of corners p and q, differentiated along i and j; -1 is no axis. */
static PetscScalar Integral(const System *system, const PetscScalar h[3], int p, int q, int i, int j)
{
  const PetscReal far      = system->spec.physics == ELASTIC_DIFFERENCES ? 0 : 1.0 / 6;
  PetscScalar     integral = 1;

  for (int d = 0; d < system->dim; d++) {
    const int s = 2 * (p >> d & 1) - 1, t = 2 * (q >> d & 1) - 1;

    if (d == i && d == j) integral *= s * t / h[d];
    else if (d == i || d == j) integral *= 0.5 * (d == i ? s : t);
    else integral *= h[d] * (s == t ? 0.5 - far : far);
  }
  return integral;
}

static PetscErrorCode AddCell(const System *system, Unknown at)
{
  const int   dim = (int)system->dim, dof = (int)system->dof;
  PetscScalar h[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    if (d < dim && at.x[d] == system->spec.n[d] - 1) PetscFunctionReturn(PETSC_SUCCESS);
    h[d] = Stretch(system, d, (PetscReal)at.x[d] + 0.5);
  }
  for (int pair = 0; pair < 1 << 2 * dim; pair++) {
    const int   p = pair >> dim, q = pair - (p << dim);
    PetscScalar stiffness[9], mass = PetscSqr(WaveNumber(system, at.x)) * Integral(system, h, p, q, -1, -1);
    Unknown     u = at, v = at;

    for (int d = 0; d < dim; d++) {
      u.x[d] += p >> d & 1;
      v.x[d] += q >> d & 1;
    }
    for (int k = 0; k < dim * dim; k++) stiffness[k] = Integral(system, h, p, q, k / dim, k % dim);
    for (u.c = 0; u.c < dof; u.c++) {
      for (v.c = 0; v.c < dof; v.c++) {
        PetscScalar value = u.c == v.c ? -mass : 0;

        for (int k = 0; k < dim * dim; k++) value += Tensor(system, u.c, k / dim, v.c, k % dim) * stiffness[k];
        PetscCall(Add(system, u, v, value));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDifferences(const System *system, Unknown at)
{
  static const PetscReal central[4][5] = {{2, -1}, {2.5, -4. / 3, 1. / 12}, {49. / 18, -1.5, 0.15, -1. / 90}, {205. / 72, -1.6, 0.2, -8. / 315, 1. / 560}};
  const PetscBool        wide          = (PetscBool)(system->spec.physics == WIDE);
  const PetscInt         reach         = wide ? system->spec.order / 2 : 1;
  PetscScalar            k             = WaveNumber(system, at.x);
  PetscReal              loss          = 0;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < system->dim && !wide; d++) {
    const PetscScalar impedance[3] = {1.5 - PETSC_i * k, -2, 0.5};
    Unknown           there        = at;

    if (at.x[d] % (system->spec.n[d] - 1)) continue;
    for (int step = 0; step < 3; step++, there.x[d] += at.x[d] ? -1 : 1) PetscCall(Add(system, at, there, 7 * impedance[step]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt d = 0; d < system->dim; d++) {
    Unknown there = at;

    if (wide) loss = PetscMax(loss, PetscSqr(Depth(system, d, (PetscReal)at.x[d])));
    for (there.x[d] -= reach; there.x[d] <= at.x[d] + reach; there.x[d]++)
      PetscCall(Add(system, at, there, central[reach - 1][PetscAbsInt(there.x[d] - at.x[d])]));
  }
  k *= PetscCMPLX(1, loss);
  PetscCall(Add(system, at, at, -k * k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOnDMDA(MPI_Comm comm, System *system, DM *dm)
{
  const PetscInt      *n = system->spec.n, width = PetscMax(system->spec.order / 2, 1 + (system->spec.physics == ONE_SIDED));
  const DMBoundaryType y = Wraps(system, 1) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  AO                   ao;

  PetscFunctionBegin;
  PetscCall(DMDACreate(comm, dm));
  PetscCall(DMSetDimension(*dm, system->dim));
  PetscCall(DMDASetSizes(*dm, n[0], n[1], n[2]));
  PetscCall(DMDASetBoundaryType(*dm, DM_BOUNDARY_NONE, y, DM_BOUNDARY_NONE));
  PetscCall(DMDASetDof(*dm, system->dof));
  PetscCall(DMDASetStencilWidth(*dm, width));
  PetscCall(DMDASetStencilType(*dm, system->spec.physics >= WIDE ? DMDA_STENCIL_STAR : DMDA_STENCIL_BOX));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMDAGetAO(*dm, &ao));
  PetscCall(AOApplicationToPetsc(ao, system->dof * n[0] * n[1] * n[2], system->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOnDMStag(MPI_Comm comm, System *system, DM *dm)
{
  const DMStagStencilLocation edges[2][3] = {{DMSTAG_DOWN, DMSTAG_LEFT}, {DMSTAG_BACK_DOWN, DMSTAG_BACK_LEFT, DMSTAG_DOWN_LEFT}};
  const PetscInt             *n = system->spec.n, cells[3] = {n[0] - 1, n[1] - !Wraps(system, 1), n[2] - 1}, N = system->dof * n[0] * n[1] * n[2];
  const DMBoundaryType        none = DM_BOUNDARY_NONE, y = Wraps(system, 1) ? DM_BOUNDARY_PERIODIC : none;
  PetscInt                    lo[3], length[3], extra[3];
  ISLocalToGlobalMapping      map;

  PetscFunctionBegin;
  if (system->dim == 2)
    PetscCall(DMStagCreate2d(comm, none, y, cells[0], cells[1], PETSC_DECIDE, PETSC_DECIDE, 0, 1, 0, DMSTAG_STENCIL_BOX, 1, NULL, NULL, dm));
  else
    PetscCall(DMStagCreate3d(comm, none, y, none, cells[0], cells[1], cells[2], PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 0, 1, 0, 0, DMSTAG_STENCIL_BOX, 1,
                             NULL, NULL, NULL, dm));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMGetLocalToGlobalMapping(*dm, &map));
  PetscCall(DMStagGetCorners(*dm, &lo[0], &lo[1], &lo[2], &length[0], &length[1], &length[2], &extra[0], &extra[1], &extra[2]));
  for (PetscInt k = 0; k < N; k++) {
    const PetscInt      node = k / system->dof, c = k % system->dof, x[3] = {node % n[0], node / n[0] % n[1], node / n[0] / n[1]};
    const DMStagStencil place = {.loc = edges[system->dim - 2][c], .i = x[0], .j = x[1], .k = x[2]};
    PetscBool           mine  = PETSC_TRUE;

    for (PetscInt d = 0; d < system->dim; d++) mine = (PetscBool)(mine && x[d] >= lo[d] && x[d] < lo[d] + length[d] + (d == c ? 0 : extra[d]));
    system->row[k] = -1;
    if (mine) PetscCall(DMStagStencilToIndexLocal(*dm, system->dim, 1, &place, &system->row[k]));
  }
  PetscCall(ISLocalToGlobalMappingApply(map, N, system->row, system->row));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, system->row, (PetscMPIInt)N, MPIU_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(MPI_Comm comm, System *system)
{
  const PetscInt *n = system->spec.n, dof = system->dof, nodes = n[0] * n[1] * n[2], most = dof * (system->dim == 3 ? 27 : 17);
  const Layout    layout = system->spec.layout;
  DM              dm     = NULL;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(dof * nodes, &system->row));
  for (PetscInt k = 0; k < dof * nodes; k++) system->row[k] = layout == BY_FIELD ? k % dof * nodes + k / dof : k;
  if (layout == WITH_DMDA) PetscCall(CreateOnDMDA(comm, system, &dm));
  if (layout == WITH_DMSTAG) PetscCall(CreateOnDMStag(comm, system, &dm));
  if (dm) PetscCall(DMCreateMatrix(dm, &system->A));
  else {
    PetscCall(MatCreate(comm, &system->A));
    PetscCall(MatSetSizes(system->A, PETSC_DECIDE, PETSC_DECIDE, dof * nodes, dof * nodes));
    PetscCall(MatSetBlockSize(system->A, layout == IN_BLOCKS ? dof : 1));
    PetscCall(MatSetType(system->A, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocation(system->A, most, NULL));
    PetscCall(MatMPIAIJSetPreallocation(system->A, most, NULL, most, NULL));
  }
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(MPI_Comm comm, SystemSpec spec, System *system)
{
  const PetscInt *n = spec.n, dim = n[2] > 1 ? 3 : 2;
  Unknown         source;

  PetscFunctionBegin;
  if (!spec.n[2]) spec.n[2] = 1;
  if (spec.ppw == 0) spec.ppw = 10;
  *system = (System){.spec = spec, .dim = dim, .dof = spec.physics < TILTED ? dim : 1};
  PetscCall(CreateMatrix(comm, system));
  for (PetscInt k = 0; k < n[0] * n[1] * n[2]; k++) {
    const Unknown at = {{k % n[0], k / n[0] % n[1], k / (n[0] * n[1])}, 0};

    PetscCall((spec.physics == YEE ? AddYee : (spec.physics < WIDE ? AddCell : AddDifferences))(system, at));
  }
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  for (PetscInt d = 0; d < 3; d++) source.x[d] = system->source[d] = n[d] * 2 / 5;
  source.c = system->dof - 1;
  PetscCall(MatCreateVecs(system->A, &system->b, NULL));
  PetscCall(VecSetValue(system->b, RowOf(system, source), 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system->b));
  PetscCall(VecAssemblyEnd(system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&system->A));
  PetscCall(VecDestroy(&system->b));
  PetscCall(PetscFree(system->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
