/*
  The compact scheme has the right phase, but a wave with the phase step theta_d along each axis comes out too strong by the product of
  tan(theta_d / 2) / (theta_d / 2). The filter W = 1 - sum of gamma_d s_d takes out the square root of that: the field is W A^-1 W^T b.
  Here s_d is a difference of fluxes, which stay smooth at a jump in density.
*/
#include "medium.h"

static PetscErrorCode FilterPatch(const Mesh *mesh, Patch *patch, void *W)
{
  PetscInt at[3];

  PetscFunctionBegin;
  for (at[0] = patch->lo[0]; at[0] < patch->hi[0]; at[0]++) {
    for (at[1] = patch->lo[1]; at[1] < patch->hi[1]; at[1]++) {
      for (at[2] = patch->lo[2]; at[2] < patch->hi[2]; at[2]++) {
        const PetscInt  node = PatchIndex(mesh, patch, at);
        const PetscReal b = patch->material[0][node].buoyancy, k2 = creal(patch->material[0][node].mass) / b;
        MatStencil      columns[7] = {{.i = at[0], .j = at[1], .k = at[2]}};
        PetscComplex    values[7]  = {1};
        PetscInt        count      = 1;

        for (PetscInt d = 0; d < mesh->dim; d++) {
          /* 1/24 as h -> 0; the second term is the mean of what a wave along an axis and one along a diagonal ask for. */
          const PetscReal gamma = (1 + 0.105 * PetscClipInterval(k2 * PetscSqr(mesh->h[d]), 0, 6.25)) / 24;

          for (PetscInt step = -1; step <= 1; step += 2) {
            const PetscReal weight = gamma * patch->material[1 << d][node - (step < 0) * patch->stride[d]].buoyancy / b;

            values[0] -= weight;
            if (at[d] + step < 0 || at[d] + step == mesh->size[d]) continue;
            columns[count]  = (MatStencil){.i = at[0] + step * (d == 0), .j = at[1] + step * (d == 1), .k = at[2] + step * (d == 2)};
            values[count++] = weight;
          }
        }
        PetscCall(MeshSetRow((Mat)W, 1, columns[0], count, columns, values));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other schemes get no filter (NULL). */
PetscErrorCode MeshCreateAmplitudeFilter(const Mesh *mesh, const Medium *medium, PetscReal omega, Mat *W)
{
  PetscFunctionBegin;
  *W = NULL;
  if (mesh->scheme != SCHEME_COMPACT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeshCreateMatrix(mesh, PETSC_TRUE, W));
  PetscCall(MeshForEachPatch(mesh, medium, omega, FilterPatch, *W));
  PetscCall(MatAssemblyBegin(*W, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*W, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
