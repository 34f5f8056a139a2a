/* Sources and receivers anywhere in the domain. Both use the same weights, so the data are reciprocal. */
#include "mesh.h"

#define RADIUS 4    /* nodes on each side in the windowed sinc of the compact scheme */
#define KAISER 6.31 /* the window that suits this radius from four points per wavelength on (Hicks, Geophysics 67, 2002) */

/* The weights of the unknowns first to first + 2 RADIUS along one axis. */
typedef struct {
  PetscInt  first;
  PetscReal weight[2 * RADIUS];
} Taps;

static PetscReal BesselI0(PetscReal x)
{
  PetscReal sum = 1, term = 1;

  for (int k = 1; k < 25; k++) {
    term *= PetscSqr(x / (2 * k));
    sum += term;
  }
  return sum;
}

static PetscReal Kernel(Scheme scheme, PetscReal distance)
{
  distance = PetscAbsReal(distance);
  if (scheme != SCHEME_COMPACT || distance == PetscFloorReal(distance)) return PetscMax(1 - distance, 0);
  if (distance >= RADIUS) return 0;
  return PetscSinReal(PETSC_PI * distance) / (PETSC_PI * distance) * BesselI0(KAISER * PetscSqrtReal(1 - PetscSqr(distance / RADIUS))) / BesselI0(KAISER);
}

static Taps TapsAt(const Mesh *mesh, PetscInt d, PetscReal coordinate)
{
  Taps taps = {0, {1}};

  if (d < mesh->dim) {
    const PetscReal x     = coordinate / mesh->h[d];
    const PetscInt  first = (PetscInt)PetscFloorReal(x) - RADIUS + 1;

    taps.first = first + mesh->before[d];
    /* The field is odd about a free surface, so what falls above it comes back with the other sign. */
    for (PetscInt t = 0; t < 2 * RADIUS; t++)
      taps.weight[t] = Kernel(mesh->scheme, (PetscReal)(first + t) - x) - (mesh->before[d] < 0 ? Kernel(mesh->scheme, (PetscReal)(first + t) + x) : 0);
  }
  return taps;
}

/* Adds a point's weights to this rank's part of `spread`, or returns their product with its part of `sampled`. */
static PetscScalar Touch(const Mesh *mesh, const DMDALocalInfo *info, const PetscReal point[], PetscScalar spread[], const PetscScalar sampled[])
{
  const Taps  x = TapsAt(mesh, 0, point[0]), y = TapsAt(mesh, 1, point[1]), z = TapsAt(mesh, 2, point[mesh->dim - 1]);
  PetscScalar sum = 0;

  for (PetscInt k = PetscMax(z.first, info->zs); k < PetscMin(z.first + 2 * RADIUS, info->zs + info->zm); k++) {
    for (PetscInt j = PetscMax(y.first, info->ys); j < PetscMin(y.first + 2 * RADIUS, info->ys + info->ym); j++) {
      for (PetscInt i = PetscMax(x.first, info->xs); i < PetscMin(x.first + 2 * RADIUS, info->xs + info->xm); i++) {
        const PetscReal weight = x.weight[i - x.first] * y.weight[j - y.first] * z.weight[k - z.first];
        const PetscInt  r      = i - info->xs + info->xm * (j - info->ys + info->ym * (k - info->zs));

        if (spread) spread[r] += weight;
        else if (sampled) sum += weight * sampled[r];
      }
    }
  }
  return sum;
}

/* The right-hand side for f = delta at a point, measured from the domain's first node. */
PetscErrorCode MeshPointSource(const Mesh *mesh, const PetscReal point[], Vec b)
{
  DMDALocalInfo info;
  PetscScalar  *values;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(mesh->da, &info));
  PetscCall(VecZeroEntries(b));
  PetscCall(VecGetArray(b, &values));
  (void)Touch(mesh, &info, point, values, NULL);
  PetscCall(VecRestoreArray(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field at n points of dim coordinates each, on every rank. */
PetscErrorCode MeshInterpolate(const Mesh *mesh, Vec u, PetscInt n, const PetscReal points[], PetscScalar result[])
{
  DMDALocalInfo      info;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(mesh->da, &info));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt p = 0; p < n; p++) result[p] = Touch(mesh, &info, points + p * mesh->dim, NULL, values);
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, result, (PetscMPIInt)n, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)u)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The compact scheme has the right phase, but a wave with the phase step theta_d along each axis comes out too strong by the product of
  tan(theta_d / 2) / (theta_d / 2). The filter W = 1 - sum of gamma_d s_d takes out the square root of that: the field is W A^-1 W^T b.
  The other schemes get no filter (NULL).
*/
PetscErrorCode MeshCreateAmplitudeFilter(const Mesh *mesh, const Medium *medium, PetscReal omega, Mat *W)
{
  PetscInt   lo[3], hi[3], at[3], r = 0;
  PetscReal *velocity;

  PetscFunctionBegin;
  *W = NULL;
  if (mesh->scheme != SCHEME_COMPACT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetCorners(mesh->da, &lo[0], &lo[1], &lo[2], &hi[0], &hi[1], &hi[2]));
  for (PetscInt d = 0; d < 3; d++) hi[d] += lo[d];
  PetscCall(MeshSample(mesh, &medium->velocity, lo, hi, &velocity));
  PetscCall(MeshCreateMatrix(mesh, PETSC_TRUE, W));
  for (at[2] = lo[2]; at[2] < hi[2]; at[2]++) {
    for (at[1] = lo[1]; at[1] < hi[1]; at[1]++) {
      for (at[0] = lo[0]; at[0] < hi[0]; at[0]++, r++) {
        MatStencil  columns[7] = {{.i = at[0], .j = at[1], .k = at[2]}};
        PetscScalar values[7]  = {1};
        PetscInt    count      = 1;

        for (PetscInt d = 0; d < mesh->dim; d++) {
          /* 1/24 as h -> 0; the second term is the mean of what a wave along an axis and one along a diagonal ask for. */
          const PetscReal gamma = (1 + 0.105 * PetscSqr(PetscMin(omega * mesh->h[d] / velocity[r], 2.5))) / 24;

          values[0] -= 2 * gamma;
          for (PetscInt step = -1; step <= 1; step += 2) {
            if (at[d] + step < 0 || at[d] + step == mesh->size[d]) continue;
            columns[count]  = (MatStencil){.i = at[0] + step * (d == 0), .j = at[1] + step * (d == 1), .k = at[2] + step * (d == 2)};
            values[count++] = gamma;
          }
        }
        PetscCall(MatSetValuesStencil(*W, 1, columns, count, columns, values, INSERT_VALUES));
      }
    }
  }
  PetscCall(PetscFree(velocity));
  PetscCall(MatAssemblyBegin(*W, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*W, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
