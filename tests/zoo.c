#include "zoo.h"

static PetscInt Dimension(const Spec *spec)
{
  return spec->n[2] > 1 ? 3 : 2;
}

/* The distance of position x into the absorbing zone of axis d, from 0 to 1. A free surface is the low end of the last axis. */
static PetscReal Depth(const Spec *spec, PetscInt d, PetscReal x)
{
  const PetscReal width = Dimension(spec) == 3 ? 6 : (spec->boundary == SPONGE ? 16 : 10);
  const PetscReal low   = spec->freesurface && d == Dimension(spec) - 1 ? 0 : width - x;

  return spec->periodic[d] ? 0 : PetscMax(PetscMax(low, x - ((PetscReal)spec->n[d] - 1 - width)), 0) / width;
}

static PetscScalar Stretch(const Spec *spec, PetscInt d, PetscReal x)
{
  const PetscReal strength = spec->ppw * (Dimension(spec) == 3 ? 0.45 : 0.35);

  return spec->boundary <= UNSYMMETRIC_PML ? PetscCMPLX(1, strength * PetscSqr(Depth(spec, d, x))) : 1;
}

static PetscReal Position(const Spec *spec, PetscInt d, PetscReal x)
{
  return spec->graded && !spec->periodic[d] ? x * (0.6 + 0.2 * x / (PetscReal)spec->n[d]) : x;
}

/* The distance from a point off the centre, in units of the domain. */
static PetscReal Radius(const Spec *spec, const PetscReal x[3])
{
  PetscReal sum = 0;

  for (PetscInt d = 0; d < Dimension(spec); d++) sum += PetscSqr(x[d] / (PetscReal)spec->n[d] - 0.55);
  return PetscSqrtReal(sum);
}

static PetscScalar WaveNumber(const Spec *spec, const PetscReal x[3])
{
  PetscReal loss = spec->attenuation ? 0.02 : 0;

  for (PetscInt d = 0; d < Dimension(spec) && spec->boundary == SPONGE; d++) loss += 0.6 * PetscSqr(Depth(spec, d, x[d]));
  return 2 * PETSC_PI / spec->ppw * PetscCMPLX(1, loss) / (spec->lens ? 1.4 - 0.4 * PetscExpReal(-25 * PetscSqr(Radius(spec, x))) : 1);
}

/* Whether one end of an axis is a Dirichlet boundary. */
static PetscBool IsWall(const Spec *spec, PetscInt d, PetscBool high)
{
  return (PetscBool)(!spec->periodic[d] && (spec->boundary != IMPEDANCE || (spec->freesurface && !high && d == Dimension(spec) - 1)));
}

static PetscBool IsPinned(const Spec *spec, const PetscInt at[3])
{
  if (spec->dirichlet == ELIMINATED) return PETSC_FALSE;
  for (PetscInt d = 0; d < Dimension(spec); d++)
    if ((at[d] == 0 && IsWall(spec, d, PETSC_FALSE)) || (at[d] == spec->n[d] - 1 && IsWall(spec, d, PETSC_TRUE))) return PETSC_TRUE;
  return (PetscBool)(spec->obstacle && Radius(spec, (PetscReal[]){(PetscReal)at[0], (PetscReal)at[1], (PetscReal)at[2]}) < 0.09);
}

/* The weight between two corners of a cell with `axes` axes that differ along `apart` of them. */
static PetscReal Weight(const Spec *spec, PetscInt axes, PetscInt apart, PetscBool lumped)
{
  const PetscReal far = spec->stencil == Q1 ? 1.0 / 6 : (spec->stencil == BOX ? 1.0 / 12 : 0);

  if (spec->stencil == NINETEEN_OR_P1 && Dimension(spec) == 3) return apart > 1 ? 0 : (apart ? 1.0 / 6 : 1 - (PetscReal)axes / 6) / (PetscReal)(1 << axes);
  if (spec->stencil == NINETEEN_OR_P1 && !lumped) return apart ? 1.0 / 6 : 1.0 / 3;
  return PetscPowRealInt(far, apart) * PetscPowRealInt(0.5 - far, axes - apart);
}

/* Adds the cell that lies in the direction step[] from a node to the node's stencil. */
static void AddCell(const Spec *spec, const PetscInt at[3], const PetscInt step[3], PetscScalar stencil[27])
{
  const PetscInt dim       = Dimension(spec);
  PetscReal      centre[3] = {0}, buoyancy;
  PetscScalar    h[3], volume = 1, k;

  for (PetscInt d = 0; d < dim; d++) {
    centre[d] = (PetscReal)at[d] + 0.5 * (PetscReal)step[d];
    if (spec->periodic[d] && centre[d] < 0) centre[d] += (PetscReal)spec->n[d];
    else if (!spec->periodic[d] && (centre[d] < 0 || centre[d] > (PetscReal)spec->n[d] - 1) && !IsWall(spec, d, (PetscBool)(step[d] > 0))) return;
    h[d] = (Position(spec, d, centre[d] + 0.5) - Position(spec, d, centre[d] - 0.5)) * Stretch(spec, d, centre[d]);
    volume *= h[d];
  }
  k = WaveNumber(spec, centre);
  buoyancy =
    spec->density && centre[dim - 1] > 0.6 * (PetscReal)spec->n[dim - 1] + 0.1 * centre[0] * (PetscReal)spec->n[dim - 1] / (PetscReal)spec->n[0] ? 0.5 : 1;
  for (PetscInt corner = 0; corner < 1 << dim; corner++) {
    const PetscInt moved[3] = {corner & 1, corner >> 1 & 1, corner >> 2}, apart = moved[0] + moved[1] + moved[2];
    PetscReal      mass = Weight(spec, dim, apart, PETSC_FALSE);
    PetscScalar    value;

    if (spec->stencil == NINETEEN_OR_P1 && dim == 2) mass = apart == 1 ? 1.0 / 24 : ((step[0] == step[1]) + !apart) / 12.0;
    value = -k * k * mass;
    for (PetscInt d = 0; d < dim; d++) {
      const PetscBool high = (PetscBool)(at[d] == spec->n[d] - 1);

      value += (moved[d] ? -1 : 1) * Weight(spec, dim - 1, apart - moved[d], PETSC_TRUE) / (h[d] * h[d]);
      if ((high || !at[d]) && !moved[d] && !spec->periodic[d] && !IsWall(spec, d, high))
        value -= PETSC_i * k / h[d] * Weight(spec, dim - 1, apart, PETSC_FALSE);
    }
    stencil[13 + moved[0] * step[0] + 3 * moved[1] * step[1] + 9 * moved[2] * step[2]] += buoyancy * volume * value;
  }
}

/* The natural indices and values of a row. Zeros are kept if `box` is set. */
static PetscInt Row(const Spec *spec, const PetscInt at[3], PetscBool box, PetscInt columns[27], PetscScalar values[27])
{
  const PetscInt *n           = spec->n;
  PetscScalar     stencil[27] = {0}, scale = 1;
  PetscInt        count = 0;

  for (PetscInt cell = 0; cell < 1 << Dimension(spec); cell++)
    AddCell(spec, at, (PetscInt[]){cell & 1 ? 1 : -1, cell & 2 ? 1 : -1, cell & 4 ? 1 : -1}, stencil);
  for (PetscInt d = 0; d < Dimension(spec) && spec->boundary == UNSYMMETRIC_PML; d++) scale /= Stretch(spec, d, (PetscReal)at[d]);
  for (PetscInt s = 0; s < 27; s++) {
    PetscInt    there[3] = {at[0] + s % 3 - 1, at[1] + s / 3 % 3 - 1, at[2] + s / 9 - 1};
    PetscScalar value    = (spec->conjugate ? PetscConj(scale * stencil[s]) : scale * stencil[s]) * spec->scale;

    for (PetscInt d = 0; d < 3; d++)
      if (spec->periodic[d]) there[d] = (there[d] + n[d]) % n[d];
    if (there[0] < 0 || there[1] < 0 || there[2] < 0 || there[0] == n[0] || there[1] == n[1] || there[2] == n[2]) continue;
    if (spec->dirichlet == PENALTY) value = s == 13 && IsPinned(spec, at) ? 1e30 * spec->scale : value;
    else if (IsPinned(spec, at)) value = s != 13 ? 0 : (spec->dirichlet == IDENTITY_ROWS ? 1 : 7 * spec->scale);
    else if (spec->dirichlet == SCALED_ROWS_AND_COLUMNS && IsPinned(spec, there)) value = 0;
    if (value == 0 && !box) continue;
    columns[count]  = there[0] + n[0] * (there[1] + n[1] * there[2]);
    values[count++] = value;
  }
  return count;
}

/* An empty matrix, and the row of each natural index. */
static PetscErrorCode CreateMatrix(MPI_Comm comm, const Spec *spec, Mat *A, PetscInt rowof[])
{
  const PetscInt *n = spec->n, N = n[0] * n[1] * n[2];
  PetscMPIInt     rank, size;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < N; k++) rowof[k] = k;
  if (spec->ordering == ON_DMDA) {
    DMBoundaryType b[3];
    DM             da;
    AO             ao;

    for (PetscInt d = 0; d < 3; d++) b[d] = spec->periodic[d] ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    if (Dimension(spec) == 2) PetscCall(DMDACreate2d(comm, b[0], b[1], DMDA_STENCIL_BOX, n[0], n[1], PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
    else
      PetscCall(
        DMDACreate3d(comm, b[0], b[1], b[2], DMDA_STENCIL_BOX, n[0], n[1], n[2], PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &da));
    PetscCall(DMSetUp(da));
    PetscCall(DMCreateMatrix(da, A));
    PetscCall(DMDAGetAO(da, &ao));
    PetscCall(AOApplicationToPetsc(ao, N, rowof));
    PetscCall(DMDestroy(&da));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = N - 1; k > 0 && spec->ordering == SHUFFLED; k--) {
    const PetscInt other = (PetscInt)(HashOf((uint64_t)k) % (uint64_t)(k + 1)), kept = rowof[k];

    rowof[k]     = rowof[other];
    rowof[other] = kept;
  }
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (spec->ordering == UNEVEN && size > 1) {
    const PetscInt m = rank ? N * rank * rank / PetscSqr(size - 1) - N * PetscSqr(rank - 1) / PetscSqr(size - 1) : 0;

    PetscCall(MatCreateAIJ(comm, m, m, N, N, 27, NULL, 27, NULL, A));
  } else PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, N, N, 27, NULL, 27, NULL, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, Spec spec, Problem *problem)
{
  const PetscInt *n = spec.n;
  PetscInt       *rowof, lo, hi;

  PetscFunctionBegin;
  if (!spec.n[2]) spec.n[2] = 1;
  if (spec.ppw == 0) spec.ppw = 10;
  if (spec.scale == 0) spec.scale = 1;
  problem->dim = Dimension(&spec);
  PetscCall(PetscMalloc1(n[0] * n[1] * n[2], &rowof));
  PetscCall(CreateMatrix(comm, &spec, &problem->A, rowof));
  PetscCall(MatGetOwnershipRange(problem->A, &lo, &hi));
  problem->m = hi - lo;
  PetscCall(PetscMalloc1(problem->dim * problem->m, &problem->coordinates));
  for (PetscInt k = 0; k < n[0] * n[1] * n[2]; k++) {
    const PetscInt at[3] = {k % n[0], k / n[0] % n[1], k / (n[0] * n[1])};
    PetscInt       columns[27], count;
    PetscScalar    values[27];

    if (rowof[k] < lo || rowof[k] >= hi) continue;
    count = Row(&spec, at, (PetscBool)(spec.ordering == ON_DMDA), columns, values);
    for (PetscInt c = 0; c < count; c++) columns[c] = rowof[columns[c]];
    PetscCall(MatSetValues(problem->A, 1, &rowof[k], count, columns, values, INSERT_VALUES));
    for (PetscInt d = 0; d < Dimension(&spec); d++)
      problem->coordinates[(rowof[k] - lo) * problem->dim + d] = 0.1 * Position(&spec, d, (PetscReal)at[d]) - 3 + 1e-15 * (PetscReal)(k % 3);
  }
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  if (spec.type) {
    DM  dm;
    Mat converted;

    if (!strcmp(spec.type, MATSBAIJ)) PetscCall(MatSetOption(problem->A, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(problem->A, spec.type, MAT_INITIAL_MATRIX, &converted));
    PetscCall(MatGetDM(problem->A, &dm));
    PetscCall(MatSetDM(converted, dm));
    PetscCall(MatDestroy(&problem->A));
    problem->A = converted;
  }
  PetscCall(MatCreateVecs(problem->A, &problem->b, NULL));
  PetscCall(VecSetValue(problem->b, rowof[n[0] * 2 / 5 + n[0] * (n[1] * 2 / 5 + n[1] * (n[2] * 2 / 5))], spec.scale, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(problem->b));
  PetscCall(VecAssemblyEnd(problem->b));
  PetscCall(PetscFree(rowof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(PetscFree(problem->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}
