/* Collects the planes through the source or a given point, thinned to a picture's resolution, and has them drawn. */
#include "cli.h"

#define MAX_SAMPLES 1500

static PetscInt NearestNode(size_t sample, PetscInt nnodes, int nsamples)
{
  return (PetscInt)lround((double)sample * (double)(nnodes - 1) / (nsamples - 1));
}

/* The node that the planes pass through. The field is zero on a free surface, so a map there moves down by a quarter of the shortest wave. */
static void ChooseNode(const Settings *settings, const Mesh *mesh, const Inputs *inputs, PetscReal frequency, PetscInt shot, PetscInt node[3])
{
  const int64_t first = FirstSource(inputs, shot), count = FirstSource(inputs, shot + 1) - first;

  node[0] = node[1] = node[2] = 0;
  if (mesh->dim == 2) return;
  for (PetscInt d = 0; d < 3; d++) {
    double x = settings->slice.count ? settings->slice.x[d] - inputs->origin[d] : 0;

    for (int64_t s = first; s < first + count && !settings->slice.count; s++) x += inputs->sources[s * 3 + d] / (double)count;
    node[d] = PetscClipInterval((PetscInt)lround(x / mesh->h[d]), 0, mesh->n[d] - 1);
  }
  if (mesh->freesurface && !node[2])
    node[2] = (PetscInt)PetscClipInterval(round(inputs->medium.slowest / frequency / 4 / mesh->h[2]), 1, (double)(mesh->n[2] - 1));
}

/* The plane of the axes `across` and `down` through a node. Free slice->velocity. */
static PetscErrorCode Collect(const Settings *settings, const Mesh *mesh, const Inputs *inputs, Vec u, PetscInt shot, const PetscInt node[3], PetscInt across,
                              PetscInt down, Slice *slice)
{
  const PetscInt normal = 3 - across - down, axes[2] = {across, down};
  PetscInt       lo[3], hi[3], from[3], to[3], at[3];
  PetscComplex  *values;
  PetscReal     *velocity;
  size_t         count;

  PetscFunctionBegin;
  *slice = (Slice){.nx = (int)PetscMin(mesh->n[across], MAX_SAMPLES), .ny = (int)PetscMin(mesh->n[down], MAX_SAMPLES)};
  for (int k = 0; k < 2; k++) {
    slice->extent[k]  = (double)(mesh->n[axes[k]] - 1) * mesh->h[axes[k]];
    slice->origin[k]  = inputs->origin[axes[k]];
    slice->sources[k] = inputs->sources + FirstSource(inputs, shot) * mesh->dim + axes[k];
    slice->axis[k]    = (char)(axes[k] == mesh->dim - 1 ? 'z' : 'x' + axes[k]);
  }
  slice->nsources = FirstSource(inputs, shot + 1) - FirstSource(inputs, shot);
  slice->stride   = (int)mesh->dim;
  count           = (size_t)slice->nx * slice->ny;
  PetscCall(PetscCalloc1(2 * count, &slice->velocity));
  slice->field = slice->velocity + count;
  at[normal]   = node[normal];
  if (mesh->dim == 3)
    PetscCall(PetscSNPrintf(slice->title, sizeof(slice->title), "%c = %.8g", "xyz"[normal], inputs -> origin[normal] + (double)at[normal] * mesh -> h[normal]));

  PetscCall(MeshOwnedDomain(mesh, u, lo, hi, &values));
  if (at[normal] >= lo[normal] && at[normal] < hi[normal] && lo[across] < hi[across] && lo[down] < hi[down]) {
    for (PetscInt d = 0; d < 3; d++) {
      from[d] = mesh->before[d] + (d == normal ? at[d] : lo[d]);
      to[d]   = mesh->before[d] + (d == normal ? at[d] + 1 : hi[d]);
    }
    PetscCall(MeshSample(mesh, &inputs->medium.velocity, from, to, &velocity));
    for (size_t k = 0; k < count; k++) {
      PetscComplex value;

      at[across] = NearestNode(k % slice->nx, mesh->n[across], slice->nx);
      at[down]   = NearestNode(k / slice->nx, mesh->n[down], slice->ny);
      if (at[across] < lo[across] || at[across] >= hi[across] || at[down] < lo[down] || at[down] >= hi[down]) continue;
      slice->velocity[k] = velocity[at[across] - lo[across] + (hi[across] - lo[across]) * (at[down] - lo[down])];
      value              = values[at[0] - lo[0] + (hi[0] - lo[0]) * (at[1] - lo[1] + (hi[1] - lo[1]) * (at[2] - lo[2]))];
      slice->field[k]    = settings->decibels > 0 ? cabs(value) : creal(value);
    }
    PetscCall(PetscFree(velocity));
  }
  PetscCall(PetscFree(values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, slice->velocity, (PetscMPIInt)(2 * count), MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WritePicture(const Settings *settings, const Mesh *mesh, const Inputs *inputs, Vec u, PetscReal frequency, PetscInt shot, const char *path)
{
  const PetscInt planes[3][2] = {{0, mesh->dim - 1}, {1, 2}, {0, 1}};
  const int      nslices      = mesh->dim == 3 ? 3 : 1;
  Slice          slices[3];
  PetscInt       node[3];
  PetscMPIInt    rank;
  Error          error;
  char           title[64];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  ChooseNode(settings, mesh, inputs, frequency, shot, node);
  for (int s = 0; s < nslices; s++) PetscCall(Collect(settings, mesh, inputs, u, shot, node, planes[s][0], planes[s][1], &slices[s]));
  PetscCall(PetscSNPrintf(title, sizeof(title), "%.10g Hz%s%s", frequency, nslices > 1 ? ", " : "", slices[0].title));
  PetscCall(PetscStrncpy(slices[0].title, title, sizeof(slices[0].title)));
  PetscCall(Agree(rank || PictureWrite(path, nslices, slices, settings->decibels, &error), &error));
  for (int s = 0; s < nslices; s++) PetscCall(PetscFree(slices[s].velocity));
  PetscFunctionReturn(PETSC_SUCCESS);
}
