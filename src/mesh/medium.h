/* The medium as the schemes see it: averaged around the nodes, edges, faces and cells of a mesh. */
#ifndef PSTDD_MEDIUM_H
#define PSTDD_MEDIUM_H

#include "mesh.h"

typedef struct {
  PetscReal    buoyancy; /* b */
  PetscComplex mass;     /* b k^2 */
} Material;

/*
  The unknowns lo to hi and one more all round, with the last axis fastest. For a set D of axes (a bit mask), material[D] belongs to the
  node, edge, face or cell that starts at an unknown and spans D.
*/
typedef struct {
  PetscInt  lo[3], hi[3], stride[3], count;
  Material *material[8];
} Patch;

static inline PetscInt PatchIndex(const Mesh *mesh, const Patch *patch, const PetscInt at[3])
{
  PetscInt index = 0;

  for (PetscInt d = 0; d < PetscMin(mesh->dim, 3); d++) index += (at[d] - patch->lo[d] + 1) * patch->stride[d];
  return index;
}

PetscErrorCode MeshForEachPatch(const Mesh *, const Medium *, PetscReal, PetscErrorCode (*)(const Mesh *, Patch *, void *), void *);

#endif
