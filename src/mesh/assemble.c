/* Assembles the Helmholtz matrix row by row, each rank its own, with the paper's quadratic PML. The matrix is complex symmetric. */
#include "scheme.h"

#define PML_DECAY 1e-3 /* exp(-k / 2 times the integral of sigma), for the fastest wave */

/* This rank's unknowns and one more all round. */
typedef struct {
  PetscInt     lo[3], hi[3], stride[3];
  PetscReal   *density;            /* relative to the reference */
  PetscScalar *mass;               /* k^2 / density */
  PetscScalar *h[3], *inverse2[3]; /* of the cell that starts at each unknown */
} Patch;

static PetscErrorCode Stretch(const Mesh *mesh, PetscReal k, PetscInt d, Patch *patch)
{
  const PetscReal P = (PetscReal)mesh->pml[d], sigma0 = -6 * PetscLogReal(PML_DECAY) / (k * P * mesh->h[d]);

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(patch->hi[d] - patch->lo[d], &patch->h[d], patch->hi[d] - patch->lo[d], &patch->inverse2[d]));
  for (PetscInt c = patch->lo[d]; c < patch->hi[d]; c++) {
    const PetscReal low = mesh->before[d] < 0 ? 0 : P - 1.5 - (PetscReal)c, high = (PetscReal)(c - mesh->size[d]) + P + 0.5;
    const PetscReal depth = PetscMax(PetscMax(low, high), 0) / P;

    patch->h[d][c - patch->lo[d]]        = mesh->h[d] * PetscCMPLX(1, sigma0 * depth * depth);
    patch->inverse2[d][c - patch->lo[d]] = 1 / PetscSqr(patch->h[d][c - patch->lo[d]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchCreate(const Mesh *mesh, const Medium *medium, PetscReal omega, PetscReal shift, Patch *patch)
{
  PetscReal *velocity, *q;
  PetscInt   count = 1;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(patch, sizeof(*patch)));
  PetscCall(DMDAGetCorners(mesh->da, &patch->lo[0], &patch->lo[1], &patch->lo[2], &patch->hi[0], &patch->hi[1], &patch->hi[2]));
  for (PetscInt d = 0; d < 3; d++) {
    patch->hi[d] += patch->lo[d] + (d < mesh->dim);
    patch->lo[d] -= d < mesh->dim;
    patch->stride[d] = count;
    count *= patch->hi[d] - patch->lo[d];
    if (d < mesh->dim) PetscCall(Stretch(mesh, omega / medium->fastest, d, patch));
  }
  PetscCall(MeshSample(mesh, &medium->velocity, patch->lo, patch->hi, &velocity));
  PetscCall(MeshSample(mesh, &medium->q, patch->lo, patch->hi, &q));
  PetscCall(MeshSample(mesh, &medium->density, patch->lo, patch->hi, &patch->density));
  PetscCall(PetscMalloc1(count, &patch->mass));
  for (PetscInt p = 0; p < count; p++) {
    const PetscScalar k = omega / velocity[p] * PetscCMPLX(1, q[p] > 0 ? 0.5 / q[p] : 0);

    patch->density[p] = patch->density[p] > 0 ? patch->density[p] / medium->referencedensity : 1;
    patch->mass[p]    = k * k * PetscCMPLX(1, shift) / patch->density[p];
  }
  PetscCall(PetscFree(velocity));
  PetscCall(PetscFree(q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchDestroy(Patch *patch)
{
  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) PetscCall(PetscFree2(patch->h[d], patch->inverse2[d]));
  PetscCall(PetscFree(patch->density));
  PetscCall(PetscFree(patch->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums the elements around an unknown into its stencil, 3 x 3 (x 3) with x fastest. */
static void Stencil(const Mesh *mesh, const Patch *patch, const PetscInt at[3], Weights *weights, PetscScalar stencil[27])
{
  static const int slotstride[3] = {1, 3, 9};
  const int        ncorners      = 1 << mesh->dim;
  PetscInt         node = 0, corner[8] = {0};

  for (int s = 0; s < 27; s++) stencil[s] = 0;
  for (int d = 0; d < mesh->dim; d++) {
    node += (at[d] - patch->lo[d]) * patch->stride[d];
    for (int lower = 0; lower < 1 << d; lower++) corner[lower | 1 << d] = corner[lower] + patch->stride[d];
  }
  for (int behind = 0; behind < ncorners; behind++) { /* the axes along which the element lies behind the unknown */
    PetscScalar h[3], inverse2[3], entry[8], mass = 0;
    PetscReal   density = 0;
    int         slot[8] = {13};

    for (int c = 0; c < ncorners; c++) {
      mass += patch->mass[node - corner[behind] + corner[c]];
      density += patch->density[node - corner[behind] + corner[c]];
    }
    mass /= ncorners;
    density /= ncorners;
    for (int d = 0; d < mesh->dim; d++) {
      h[d]        = patch->h[d][at[d] - patch->lo[d] - (behind >> d & 1)];
      inverse2[d] = patch->inverse2[d][at[d] - patch->lo[d] - (behind >> d & 1)];
      for (int lower = 0; lower < 1 << d; lower++) slot[lower | 1 << d] = slot[lower] + (behind >> d & 1 ? -slotstride[d] : slotstride[d]);
    }
    if (mesh->scheme == SCHEME_COMPACT) SchemeWeights(mesh, PetscSqrtReal(PetscAbsReal(PetscRealPart(mass)) * density), weights);
    SchemeElement(mesh->dim, weights, h, inverse2, 1 / density, mass, mesh->scheme == SCHEME_Q1 ? mass : patch->mass[node], entry);
    for (int c = 0; c < ncorners; c++) stencil[slot[c]] += entry[c];
  }
}

/* An empty matrix with room for a star or a box stencil, which is far quicker to fill than DMCreateMatrix() is to run. */
PetscErrorCode MeshCreateMatrix(const Mesh *mesh, PetscBool star, Mat *A)
{
  const PetscInt         most = star ? 2 * mesh->dim + 1 : (mesh->dim == 3 ? 27 : 9);
  PetscInt               lo[3], n[3], ghostlo[3], ghostn[3], *outside, r = 0;
  ISLocalToGlobalMapping map;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &lo[0], &lo[1], &lo[2], &n[0], &n[1], &n[2]));
  PetscCall(DMDAGetGhostCorners(mesh->da, &ghostlo[0], &ghostlo[1], &ghostlo[2], &ghostn[0], &ghostn[1], &ghostn[2]));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)mesh->da), A));
  PetscCall(MatSetSizes(*A, n[0] * n[1] * n[2], n[0] * n[1] * n[2], PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(PetscMalloc1(n[0] * n[1] * n[2], &outside));
  for (PetscInt k = 0; k < n[2]; k++)
    for (PetscInt j = 0; j < n[1]; j++)
      for (PetscInt i = 0; i < n[0]; i++)
        outside[r++] = i == 0 || i == n[0] - 1 || j == 0 || j == n[1] - 1 || (mesh->dim == 3 && (k == 0 || k == n[2] - 1))
                         ? PetscMin(most, mesh->size[0] * mesh->size[1] * mesh->size[2] - n[0] * n[1] * n[2])
                         : 0;
  PetscCall(MatSeqAIJSetPreallocation(*A, most, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, most, NULL, 0, outside));
  PetscCall(PetscFree(outside));
  PetscCall(DMGetLocalToGlobalMapping(mesh->da, &map));
  PetscCall(MatSetLocalToGlobalMapping(*A, map, map));
  PetscCall(MatSetStencil(*A, mesh->dim, ghostn, ghostlo, 1));
  PetscCall(MatSetDM(*A, mesh->da));
  PetscCall(MatSetOption(*A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix at the angular frequency omega. A shift replaces k^2 by (1 + i shift) k^2, for shifted-Laplacian preconditioners. */
PetscErrorCode MeshAssemble(const Mesh *mesh, const Medium *medium, PetscReal omega, PetscReal shift, Mat *A)
{
  const PetscInt halo = mesh->dim == 3;
  PetscInt       at[3];
  Patch          patch;
  Weights        weights;

  PetscFunctionBegin;
  PetscCall(MeshCreateMatrix(mesh, (PetscBool)(mesh->scheme == SCHEME_FD), A));
  PetscCall(PatchCreate(mesh, medium, omega, shift, &patch));
  SchemeWeights(mesh, omega / medium->fastest, &weights);
  for (at[2] = patch.lo[2] + halo; at[2] < patch.hi[2] - halo; at[2]++) {
    for (at[1] = patch.lo[1] + 1; at[1] < patch.hi[1] - 1; at[1]++) {
      for (at[0] = patch.lo[0] + 1; at[0] < patch.hi[0] - 1; at[0]++) {
        const MatStencil row = {.i = at[0], .j = at[1], .k = at[2]};
        MatStencil       columns[27];
        PetscScalar      stencil[27], values[27];
        PetscInt         count = 0;

        Stencil(mesh, &patch, at, &weights, stencil);
        for (PetscInt s = halo ? 0 : 9; s < (halo ? 27 : 18); s++) {
          const MatStencil c = {.i = at[0] + s % 3 - 1, .j = at[1] + s / 3 % 3 - 1, .k = at[2] + s / 9 - 1};

          if (c.i < 0 || c.j < 0 || c.k < 0 || c.i == mesh->size[0] || c.j == mesh->size[1] || c.k == mesh->size[2]) continue;
          if (mesh->scheme == SCHEME_FD && (c.i != row.i) + (c.j != row.j) + (c.k != row.k) > 1) continue;
          columns[count]  = c;
          values[count++] = stencil[s];
        }
        PetscCall(MatSetValuesStencil(*A, 1, &row, count, columns, values, INSERT_VALUES));
      }
    }
  }
  PetscCall(PatchDestroy(&patch));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
