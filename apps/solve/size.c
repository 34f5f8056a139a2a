/* The size of a problem. */
#include "cli.h"

PetscInt PMLCells(const Settings *settings, const Inputs *inputs)
{
  return settings->pmlcells ? settings->pmlcells : (inputs->dim == 3 ? 8 : 12);
}

double Unknowns(const Mesh *mesh)
{
  return (double)mesh->size[0] * (double)mesh->size[1] * (double)mesh->size[2];
}
