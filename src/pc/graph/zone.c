/*
  The absorbing zone: the application's own rows beyond a layer, with -V k^2 added. Each profile is fitted in one dimension for the least
  reflection over all angles. The real part of V is what absorbs grazing waves, which a plain sponge or an impedance returns.
*/
#include "graphimpl.h"

#define FLAT_HOP   0.37 /* elements longer than this many wavelengths are too coarse to say how the field goes on */
#define SOLID_HOP  0.42
#define MOST_REACH 2.0 /* layers that a zone may span, where the waves are long */

void PSTDDChooseProfile(PSTDDGraphPlan *plan)
{
  const PetscScalar   i          = PETSC_i; /* for exp(-i omega t) */
  const PSTDDProfile  profiles[] = {{"open", 0.5, {0.24 - 0.15 * i, 0.51 + 0.20 * i, -0.03 + 0.97 * i}, -0.24 + 0.69 * i},
                                    {"open", 0.75, {0.08 - 0.16 * i, 0.63 + 0.17 * i, -0.05 + 1.01 * i}, -0.09 + 0.73 * i},
                                    {"closed", 0.75, {0.25 - 0.03 * i, 0.28 + 0.68 * i, 0.12 + 2.22 * i}, 0},
                                    {"closed", 1, {0.14 - 0.01 * i, 0.30 + 0.42 * i, -0.26 + 2.65 * i}, 0}};
  const PetscBool     open       = (PetscBool)(plan->nodal && !plan->mass && !plan->vector && plan->hop < (plan->dim == 3 ? SOLID_HOP : FLAT_HOP));
  const PSTDDProfile *pair       = profiles + (open ? 0 : 2);
  PetscReal           depth      = plan->options->zonedepth;

  if (depth == PETSC_DECIDE) depth = open ? 0.75 : 1; /* closed at 0.75, edge elements in 3D can resonate */
  plan->profile       = pair[2 * depth > pair[0].depth + pair[1].depth];
  plan->profile.depth = depth;
  if (plan->convention != PC_PSTDD_CONVENTION_PLUS) return;
  for (int k = 0; k < 3; k++) plan->profile.V[k] = PetscConj(plan->profile.V[k]);
  plan->profile.onward = PetscConj(plan->profile.onward);
}

/* How far a node lies outside layer s, in its own wavelengths. */
PetscReal PSTDDDepth(const PSTDDGraphPlan *plan, PetscInt s, PetscInt node)
{
  const PetscReal level = plan->level[node], outside = PetscMax(plan->cut[s] - level, level - plan->cut[s + 1]);

  if (plan->layer[node] == s) return 0;
  if (plan->pinned[node] || level < PSTDD_ASIDE / 2) return 9;
  return PetscClipInterval(outside * PetscMax(plan->density[node], plan->profile.depth * (PetscReal)plan->nlayers / MOST_REACH), 0, 9 + plan->profile.depth);
}

PetscScalar PSTDDPotential(const PSTDDProfile *profile, PetscReal depth)
{
  const PetscReal thirds = PetscMin(3 * depth / profile->depth, 3);
  const int       k      = PetscMin((int)thirds, 2);

  return (k ? profile->V[k - 1] * (k + 1 - thirds) : 0) + profile->V[k] * (thirds - k);
}
