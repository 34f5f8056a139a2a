/* Sources and receivers anywhere in the domain. Both use the same weights, so the data are reciprocal. */
#include "mesh.h"

#define RADIUS 4    /* nodes on each side in the windowed sinc of the compact scheme */
#define KAISER 6.31 /* the window that suits this radius from four points per wavelength on (Hicks, Geophysics 67, 2002) */

#define BAND 0.22 /* 1, 3, 5 and 7 times this are phase steps that span the waves of four or more points per wavelength */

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

/*
  The windowed sinc is good to 0.1% of the field's height, but its slope at a node is 1.6% off. That is all that counts under a free surface,
  where the field starts from zero. These weights, for tap t and a point at x among the taps, are exact for the waves of BAND, in slope too.
*/
static PetscReal Trigonometric(PetscInt t, PetscReal x)
{
  PetscReal weight = 1;

  for (PetscInt other = 0; other < 2 * RADIUS; other++)
    if (other != t) weight *= PetscSinReal(BAND * (x - (PetscReal)other)) / PetscSinReal(BAND * (PetscReal)(t - other));
  return weight;
}

/* The density at a sample of a line that is read from `from` on. It is even about a free surface, and goes on unchanged beyond the other sides. */
static PetscReal DensityAt(const PetscReal line[], PetscInt from, PetscInt to, PetscBool mirrored, PetscInt sample)
{
  return line[PetscClipInterval(mirrored ? PetscAbsInt(sample) : sample, from, to - 1) - from];
}

/*
  At a jump in density the field has a kink, of the jump times the flux, which smooth weights would miss by the order of h.
  Adds what they miss of each kink on the line through the point, with the flux taken from the cells around the jump.
*/
static PetscErrorCode FollowKinks(const Mesh *mesh, const Field *density, const PetscReal point[], PetscInt d, PetscInt first, PetscReal weight[])
{
  const PetscInt  axis  = d == mesh->dim - 1 ? 2 : d;
  const PetscReal ratio = (PetscReal)(density->shape[axis] - 1) / (PetscReal)(mesh->n[d] - 1), x = point[d] / mesh->h[d] - (PetscReal)first;
  const PetscInt  low = (PetscInt)lround((PetscReal)first * ratio), high = (PetscInt)lround((PetscReal)(first + 2 * RADIUS - 1) * ratio);
  const PetscBool mirrored = (PetscBool)(mesh->before[d] < 0);
  PetscInt        lo[3] = {0, 0, 0}, hi[3]         = {1, 1, 1};
  PetscReal      *line, resistance[2 * RADIUS - 1] = {0}, smooth[2 * RADIUS];

  PetscFunctionBegin;
  for (PetscInt e = 0; e < mesh->dim; e++) {
    const PetscInt a = e == mesh->dim - 1 ? 2 : e, last = density->shape[a] - 1;
    const PetscInt nearest = (PetscInt)lround(point[e] / mesh->h[e] * (PetscReal)last / (PetscReal)(mesh->n[e] - 1));

    lo[a] = e == d ? PetscMax(low, 0) : nearest;
    hi[a] = (e == d ? PetscMin(high, last) : nearest) + 1;
  }
  PetscCall(PetscMalloc1(hi[axis] - lo[axis], &line));
  PetscCall(density->read(density->context, lo, hi, line));
  PetscCall(PetscArraycpy(smooth, weight, 2 * RADIUS));
  for (PetscInt s = low; s <= high; s++) {
    const PetscReal start = ((PetscReal)s - 0.5) / ratio - (PetscReal)first, end = start + 1 / ratio;

    for (int c = 0; c < 2 * RADIUS - 1; c++)
      resistance[c] += DensityAt(line, lo[axis], hi[axis], mirrored, s) * PetscMax(PetscMin(end, c + 1) - PetscMax(start, c), 0);
  }
  for (PetscInt s = low; s < high; s++) {
    const PetscReal jump   = DensityAt(line, lo[axis], hi[axis], mirrored, s + 1) - DensityAt(line, lo[axis], hi[axis], mirrored, s);
    const PetscReal at     = ((PetscReal)s + 0.5) / ratio - (PetscReal)first;
    const int       c      = (int)PetscFloorReal(at - 0.5);
    const PetscReal next   = at - 0.5 - c; /* the share of cell c + 1 beside cell c */
    PetscReal       missed = PetscAbsReal(x - at) / 2;

    if (c < 0 || c + 2 >= 2 * RADIUS) continue;
    for (int t = 0; t < 2 * RADIUS; t++) missed -= smooth[t] * PetscAbsReal(t - at) / 2;
    missed *= jump / ((1 - next) * resistance[c] + next * resistance[c + 1]);
    weight[c] -= (1 - next) * missed;
    weight[c + 1] += (1 - 2 * next) * missed;
    weight[c + 2] += next * missed;
  }
  PetscCall(PetscFree(line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const Mesh *mesh, const Medium *medium, const PetscReal point[], PetscInt d, Taps *taps)
{
  const PetscInt  first = taps->first - mesh->before[d], z = mesh->dim - 1;
  const PetscReal x       = point[d] / mesh->h[d];
  const PetscBool shallow = (PetscBool)(mesh->scheme == SCHEME_COMPACT && mesh->freesurface && point[z] < RADIUS * mesh->h[z]);

  PetscFunctionBegin;
  for (PetscInt t = 0; t < 2 * RADIUS; t++)
    taps->weight[t] = shallow ? Trigonometric(t, x - (PetscReal)first) : Kernel(mesh->scheme, (PetscReal)(first + t) - x);
  if (medium->density.read) PetscCall(FollowKinks(mesh, &medium->density, point, d, first, taps->weight));
  /* The field is odd about a free surface, so what falls above it comes back with the other sign. */
  for (PetscInt t = 0; mesh->before[d] < 0 && t < -first; t++) taps->weight[-2 * first - t] -= taps->weight[t];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a point's weights, times *value, to this rank's part of `spread`, or their product with its part of `sampled` to *value. */
static PetscErrorCode Touch(const Mesh *mesh, const Medium *medium, const PetscReal point[], PetscComplex spread[], const PetscComplex sampled[],
                            PetscComplex *value)
{
  Taps     taps[3] = {{0, {1}}, {0, {1}}, {0, {1}}};
  PetscInt start[3], n[3], lo[3], hi[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &start[0], &start[1], &start[2], &n[0], &n[1], &n[2]));
  for (PetscInt d = 0; d < 3; d++) {
    if (d < mesh->dim) taps[d].first = (PetscInt)PetscFloorReal(point[d] / mesh->h[d]) - RADIUS + 1 + mesh->before[d];
    lo[d] = PetscMax(taps[d].first, start[d]);
    hi[d] = PetscMin(taps[d].first + 2 * RADIUS, start[d] + n[d]);
    if (lo[d] >= hi[d]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt d = 0; d < mesh->dim; d++) PetscCall(Weigh(mesh, medium, point, d, &taps[d]));
  for (PetscInt k = lo[2]; k < hi[2]; k++) {
    for (PetscInt j = lo[1]; j < hi[1]; j++) {
      for (PetscInt i = lo[0]; i < hi[0]; i++) {
        const PetscReal weight = taps[0].weight[i - taps[0].first] * taps[1].weight[j - taps[1].first] * taps[2].weight[k - taps[2].first];
        const PetscInt  r      = i - start[0] + n[0] * (j - start[1] + n[1] * (k - start[2]));

        if (spread) spread[r] += weight * *value;
        else if (sampled) *value += weight * sampled[r];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the right-hand side for f = strength delta at a point, measured from the domain's first node. */
PetscErrorCode MeshAddPointSource(const Mesh *mesh, const Medium *medium, const PetscReal point[], PetscComplex strength, Vec b)
{
  PetscComplex *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(b, (PetscScalar **)&values));
  PetscCall(Touch(mesh, medium, point, values, NULL, &strength));
  PetscCall(VecRestoreArray(b, (PetscScalar **)&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field at n points of dim coordinates each. Only the first rank gets the result. */
PetscErrorCode MeshInterpolate(const Mesh *mesh, const Medium *medium, Vec u, PetscInt n, const PetscReal points[], PetscComplex result[])
{
  const PetscComplex *values;
  PetscComplex       *terms;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 1, &terms));
  PetscCall(VecGetArrayRead(u, (const PetscScalar **)&values));
  for (PetscInt p = 0; p < n; p++) PetscCall(Touch(mesh, medium, points + p * mesh->dim, NULL, values, &terms[p]));
  PetscCall(VecRestoreArrayRead(u, (const PetscScalar **)&values));
  PetscCallMPI(MPI_Reduce(terms, result, (PetscMPIInt)n, MPIU_COMPLEX, MPIU_SUM, 0, PetscObjectComm((PetscObject)u)));
  PetscCall(PetscFree(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
