/* Assembles the Helmholtz matrix row by row, each rank its own. The matrix is complex symmetric, and so is its real form. */
#include "medium.h"
#include "scheme.h"

typedef struct {
  Mat       A;
  PetscReal shift;
  Cell     *cells[3];
} Assembly;

/* Replaces each mass by the whole coefficient of its term of the scheme. */
static void Weigh(const Mesh *mesh, PetscReal shift, Patch *patch)
{
  const PetscReal volume = mesh->h[0] * mesh->h[1] * (mesh->dim == 3 ? mesh->h[2] : 1);
  PetscReal       known  = 0; /* the k^2 that the weights are for */
  Weights         weights;

  SchemeWeights(mesh, 0, &weights);
  for (int set = 0; set < 1 << mesh->dim; set++) {
    PetscReal sum = 0;

    for (int d = 0; d < mesh->dim; d++) sum += set >> d & 1 ? 1 / PetscSqr(mesh->h[d]) : 0;
    for (Material *material = patch->material[set]; material < patch->material[set] + patch->count; material++) {
      const PetscReal k2 = PetscAbsReal(creal(material->mass)) / material->buoyancy;

      if (mesh->scheme == SCHEME_COMPACT && set && k2 != known) {
        SchemeWeights(mesh, PetscSqrtReal(k2), &weights);
        known = k2;
      }
      material->mass = volume * (material->buoyancy * weights.stiffness[set] * sum - weights.mass[set] * material->mass * PetscCMPLX(1, shift));
    }
  }
}

/* Sums the elements around an unknown into its stencil, 3 x 3 (x 3) with x fastest. */
static void Stencil(const Mesh *mesh, const Patch *patch, Cell *const cells[3], const PetscInt at[3], PetscComplex stencil[27])
{
  static const int slotstride[3] = {1, 3, 9};
  const int        ncorners      = 1 << mesh->dim;
  const PetscInt   node          = PatchIndex(mesh, patch, at);

  for (int s = 0; s < 27; s++) stencil[s] = 0;
  for (int element = 0; element < ncorners; element++) { /* the axes along which it lies behind the unknown */
    PetscComplex entry[8];
    PetscInt     place[8] = {node};
    int          slot[8]  = {13};

    for (int d = 0; d < mesh->dim; d++) {
      const int behind = element >> d & 1, direction = behind ? -1 : 1;

      for (int lower = 0; lower < 1 << d; lower++) {
        slot[lower | 1 << d]  = slot[lower] + direction * slotstride[d];
        place[lower | 1 << d] = place[lower] - behind * patch->stride[d];
        /* A stretched mass couples two nodes, which must agree on its medium: the outer one's. */
        if (cells[d][at[d] + 1 - behind].outward == direction) place[lower] += direction * patch->stride[d];
      }
    }
    for (int set = 0; set < ncorners; set++) entry[set] = patch->material[set][place[set]].mass;
    /* From the coefficients of the terms to the couplings with the corners, one axis at a time. */
    for (int d = 0; d < mesh->dim; d++) {
      const Cell *cell = &cells[d][at[d] + 1 - (element >> d & 1)];

      for (int set = 0; set < ncorners; set++) {
        const PetscComplex identity = entry[set], difference = entry[set | 1 << d] * cell->stiffness;

        if (set >> d & 1) continue;
        entry[set]          = identity * cell->mass[element >> d & 1] + difference;
        entry[set | 1 << d] = identity * cell->coupling - difference;
      }
    }
    for (int c = 0; c < ncorners; c++) stencil[slot[c]] += entry[c];
  }
}

/* An empty matrix with room for a star or a box stencil, which is far quicker to fill than DMCreateMatrix() is to run. */
PetscErrorCode MeshCreateMatrix(const Mesh *mesh, PetscBool star, Mat *A)
{
  const PetscInt         most = star ? 2 * mesh->dim + 1 : (mesh->dim == 3 ? 27 : 9);
  PetscInt               lo[3], n[3], ghostlo[3], ghostn[3], *inside, *outside, r = 0;
  ISLocalToGlobalMapping map;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(mesh->da, &lo[0], &lo[1], &lo[2], &n[0], &n[1], &n[2]));
  PetscCall(DMDAGetGhostCorners(mesh->da, &ghostlo[0], &ghostlo[1], &ghostlo[2], &ghostn[0], &ghostn[1], &ghostn[2]));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)mesh->da), A));
  PetscCall(MatSetSizes(*A, PSTDD_PARTS * n[0] * n[1] * n[2], PSTDD_PARTS * n[0] * n[1] * n[2], PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(PetscMalloc2(n[0] * n[1] * n[2], &inside, n[0] * n[1] * n[2], &outside));
  for (PetscInt k = 0; k < n[2]; k++)
    for (PetscInt j = 0; j < n[1]; j++)
      for (PetscInt i = 0; i < n[0]; i++)
        outside[r++] = i == 0 || i == n[0] - 1 || j == 0 || j == n[1] - 1 || (mesh->dim == 3 && (k == 0 || k == n[2] - 1))
                         ? PetscMin(most, mesh->size[0] * mesh->size[1] * mesh->size[2] - n[0] * n[1] * n[2])
                         : 0;
  for (r = 0; r < n[0] * n[1] * n[2]; r++) inside[r] = PetscMin(most, n[0] * n[1] * n[2]);
  PetscCall(MatXAIJSetPreallocation(*A, PSTDD_PARTS, inside, outside, NULL, NULL));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(DMGetLocalToGlobalMapping(mesh->da, &map));
  PetscCall(MatSetLocalToGlobalMapping(*A, map, map));
  PetscCall(MatSetStencil(*A, mesh->dim, ghostn, ghostlo, PSTDD_PARTS));
  PetscCall(MatSetDM(*A, mesh->da));
  PetscCall(MatSetOption(*A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With real scalars an entry R + i I becomes [R -I; I R], with its second row times `sign`. */
PetscErrorCode MeshSetRow(Mat A, PetscReal sign, MatStencil row, PetscInt count, const MatStencil columns[], const PetscComplex values[])
{
  PetscComplex block[2 * 27];

  if (PSTDD_PARTS == 1) return MatSetValuesStencil(A, 1, &row, count, columns, (const PetscScalar *)values, INSERT_VALUES);
  for (PetscInt k = 0; k < count; k++) {
    block[k]         = conj(values[k]);
    block[count + k] = sign * I * block[k];
  }
  return MatSetValuesBlockedStencil(A, 1, &row, count, columns, (const PetscScalar *)block, INSERT_VALUES);
}

/* Turns a source into the right-hand side for MeshAssemble()'s matrix, whose real form has its second equations negated. */
PetscErrorCode MeshSourceToRightHandSide(Vec b)
{
  return PSTDD_PARTS == 1 ? PETSC_SUCCESS : VecStrideScale(b, 1, -1);
}

static PetscErrorCode AssemblePatch(const Mesh *mesh, Patch *patch, void *context)
{
  const Assembly *assembly = (Assembly *)context;
  PetscInt        at[3];

  PetscFunctionBegin;
  Weigh(mesh, assembly->shift, patch);
  for (at[0] = patch->lo[0]; at[0] < patch->hi[0]; at[0]++) {
    for (at[1] = patch->lo[1]; at[1] < patch->hi[1]; at[1]++) {
      for (at[2] = patch->lo[2]; at[2] < patch->hi[2]; at[2]++) {
        const MatStencil row = {.i = at[0], .j = at[1], .k = at[2]};
        MatStencil       columns[27];
        PetscComplex     stencil[27], values[27];
        PetscInt         count = 0;

        Stencil(mesh, patch, assembly->cells, at, stencil);
        for (PetscInt s = 0; s < 27; s++) {
          const MatStencil c = {.i = at[0] + s % 3 - 1, .j = at[1] + s / 3 % 3 - 1, .k = at[2] + s / 9 - 1};

          if (c.i < 0 || c.j < 0 || c.k < 0 || c.i == mesh->size[0] || c.j == mesh->size[1] || c.k == mesh->size[2]) continue;
          if (mesh->scheme == SCHEME_FD && (c.i != row.i) + (c.j != row.j) + (c.k != row.k) > 1) continue;
          columns[count]  = c;
          values[count++] = stencil[s];
        }
        PetscCall(MeshSetRow(assembly->A, -1, row, count, columns, values));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix at the angular frequency omega. A shift replaces k^2 by (1 + i shift) k^2, for shifted-Laplacian preconditioners. */
PetscErrorCode MeshAssemble(const Mesh *mesh, const Medium *medium, PetscReal omega, PetscReal shift, Mat *A)
{
  Assembly assembly = {.shift = shift};

  PetscFunctionBegin;
  PetscCall(MeshCreateMatrix(mesh, (PetscBool)(mesh->scheme == SCHEME_FD), A));
  assembly.A = *A;
  for (PetscInt d = 0; d < mesh->dim; d++) PetscCall(MeshCreateCells(mesh, medium, omega, d, &assembly.cells[d]));
  PetscCall(MeshForEachPatch(mesh, medium, omega, AssemblePatch, &assembly));
  for (PetscInt d = 0; d < mesh->dim; d++) PetscCall(PetscFree(assembly.cells[d]));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
