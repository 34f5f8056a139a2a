/* The grid of a problem, and the medium's values on it. */
#include "mesh.h"

#define MARGIN 3 /* plain cells between the domain and the PML, for the wide interpolation of the compact scheme */

/* Counts the unknowns, without allocating anything. */
void MeshLayOut(Mesh *mesh)
{
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt pad = d < mesh->dim ? mesh->pml[d] - 1 + (mesh->scheme == SCHEME_COMPACT ? MARGIN : 0) : 0;

    if (d >= mesh->dim) mesh->n[d] = 1;
    mesh->before[d] = mesh->freesurface && d == mesh->dim - 1 ? -1 : pad;
    mesh->size[d]   = mesh->before[d] + mesh->n[d] + pad;
  }
}

PetscErrorCode MeshSetUp(MPI_Comm comm, Mesh *mesh)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  MeshLayOut(mesh);
  PetscCall(DMDACreate(comm, &mesh->da));
  PetscCall(DMSetDimension(mesh->da, mesh->dim));
  PetscCall(DMDASetSizes(mesh->da, mesh->size[0], mesh->size[1], mesh->size[2]));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  /* Slices along x keep most rows on the rank that sweeps them. */
  if (mesh->size[0] >= PetscMax(mesh->alongx ? 0 : PetscMax(mesh->size[1], mesh->size[2]), 16 * size)) PetscCall(DMDASetNumProcs(mesh->da, size, 1, 1));
  PetscCall(DMDASetDof(mesh->da, PSTDD_PARTS));
  PetscCall(DMDASetStencilType(mesh->da, DMDA_STENCIL_BOX));
  PetscCall(DMDASetStencilWidth(mesh->da, 1));
  PetscCall(DMSetUp(mesh->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshDestroy(Mesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(DMDestroy(&mesh->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where an unknown lies among the field's samples along axis d. Outside the domain the medium continues unchanged. */
static PetscReal Locate(const Mesh *mesh, PetscInt d, PetscInt samples, PetscInt unknown)
{
  const PetscInt node = PetscClipInterval(unknown - mesh->before[d], 0, mesh->n[d] - 1);

  return mesh->n[d] > 1 ? (PetscReal)node * (PetscReal)(samples - 1) / (PetscReal)(mesh->n[d] - 1) : 0;
}

/* The field at the unknowns lo to hi, x fastest, interpolated linearly, for drawing. Only the samples around them are read. */
PetscErrorCode MeshSample(const Mesh *mesh, const Field *field, const PetscInt lo[3], const PetscInt hi[3], PetscReal *values[])
{
  const PetscInt axis[3] = {0, mesh->dim == 3 ? 1 : 2, mesh->dim == 3 ? 2 : 1}; /* of the field, for each of the mesh */
  const size_t   count   = (size_t)(hi[0] - lo[0]) * (hi[1] - lo[1]) * (hi[2] - lo[2]);
  PetscInt       from[3], to[3], at[3];
  size_t         stride[3], k = 0;
  PetscReal     *samples;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, values));
  if (!field->read) {
    for (k = 0; k < count; k++) (*values)[k] = field->constant;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt d = 0; d < 3; d++) {
    from[axis[d]] = (PetscInt)Locate(mesh, d, field->shape[axis[d]], lo[d]);
    to[axis[d]]   = (PetscInt)PetscCeilReal(Locate(mesh, d, field->shape[axis[d]], hi[d] - 1)) + 1;
  }
  stride[2] = 1;
  stride[1] = (size_t)(to[2] - from[2]);
  stride[0] = stride[1] * (to[1] - from[1]);
  PetscCall(PetscMalloc1(stride[0] * (to[0] - from[0]), &samples));
  PetscCall(field->read(field->context, from, to, samples));
  for (at[2] = lo[2]; at[2] < hi[2]; at[2]++) {
    for (at[1] = lo[1]; at[1] < hi[1]; at[1]++) {
      for (at[0] = lo[0]; at[0] < hi[0]; at[0]++) {
        PetscReal fraction[3], corner[8];
        size_t    base = 0, step[3];

        for (PetscInt d = 0; d < 3; d++) {
          const PetscReal x = Locate(mesh, d, field->shape[axis[d]], at[d]);

          fraction[d] = x - (PetscReal)(PetscInt)x;
          step[d]     = fraction[d] > 0 ? stride[axis[d]] : 0;
          base += ((PetscInt)x - from[axis[d]]) * stride[axis[d]];
        }
        for (size_t c = 0; c < 8; c++) corner[c] = samples[base + (c & 1) * step[0] + (c >> 1 & 1) * step[1] + (c >> 2) * step[2]];
        for (PetscInt d = 2; d >= 0; d--)
          for (int c = 0; c < 1 << d; c++) corner[c] += fraction[d] * (corner[c + (1 << d)] - corner[c]);
        (*values)[k++] = corner[0];
      }
    }
  }
  PetscCall(PetscFree(samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of a vector within the domain, x fastest: the nodes lo to hi, which may be none. A free surface is included, as zeros. */
PetscErrorCode MeshOwnedDomain(const Mesh *mesh, Vec u, PetscInt lo[3], PetscInt hi[3], PetscComplex *values[])
{
  PetscInt            start[3], length[3];
  const PetscComplex *owned;
  size_t              count = 1, next = 0;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &start[0], &start[1], &start[2], &length[0], &length[1], &length[2]));
  for (PetscInt d = 0; d < 3; d++) {
    lo[d] = start[d] ? PetscMax(start[d] - mesh->before[d], 0) : 0;
    start[d] -= mesh->before[d];
    hi[d] = PetscMax(PetscMin(start[d] + length[d], mesh->n[d]), lo[d]);
    count *= (size_t)(hi[d] - lo[d]);
  }
  PetscCall(PetscMalloc1(count, values));
  PetscCall(VecGetArrayRead(u, (const PetscScalar **)&owned));
  for (PetscInt k = lo[2] - start[2]; k < hi[2] - start[2]; k++)
    for (PetscInt j = lo[1] - start[1]; j < hi[1] - start[1]; j++)
      for (PetscInt i = lo[0] - start[0]; i < hi[0] - start[0]; i++) (*values)[next++] = j < 0 || k < 0 ? 0 : owned[i + length[0] * (j + length[1] * k)];
  PetscCall(VecRestoreArrayRead(u, (const PetscScalar **)&owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
