/* The size of a problem, and a hint at the mistake of units that most often makes it absurd. */
#include "cli.h"

#define LOOKS_LIKE_KM 20 /* no rock or fluid is slower in m/s, or faster in km/s */

const char *UnitHint(const Inputs *inputs)
{
  const PetscReal fastest = inputs->property[VELOCITY].max;

  return fastest > 0 && fastest < LOOKS_LIKE_KM ? ". The velocities look like km/s: if the spacing is in metres, add -velocity_scale 1000" : "";
}

PetscInt PMLCells(const Settings *settings, const Inputs *inputs)
{
  return settings->pmlcells ? settings->pmlcells : (inputs->dim == 3 ? 8 : 12);
}

double Unknowns(const Mesh *mesh)
{
  return (double)mesh->size[0] * (double)mesh->size[1] * (double)mesh->size[2];
}
