/*
  The absorbing zone: the application's own rows beyond a layer, with -V k^2 added. Each profile is fitted in one dimension for the least
  reflection over all angles. The real part of V is what absorbs grazing waves, which a plain sponge or an impedance returns.
  runscripts/fit_zones.py has that model: it rates the tables below, and fits new rows.
*/
#include "graphimpl.h"

#define FLAT_HOP   0.37 /* elements longer than this many wavelengths are too coarse to say how the field goes on */
#define SOLID_HOP  0.42
#define MOST_REACH 2.0 /* layers that a zone may span, where the waves are long */
#define DEEP       1.5 /* a zone of this many wavelengths, or more, takes a deep profile */

/*
  A wave that runs along a cut of length H spreads over sqrt(H) wavelengths, and a zone much thinner than that returns it.
  This is the depth that the cuts call for, or 0 where a thin zone does as well.
*/
PetscReal PSTDDDeepZone(const PSTDDGraphPlan *plan)
{
  const PetscReal depth = 0.45 * PetscSqrtReal(plan->breadth);

  return depth < 2.6 ? 0 : PetscMin(PetscFloorReal(2 * depth) / 2, 8);
}

/* The profile that was fitted for the nearest depth. The reflection of a grazing wave depends on V times the square of the depth. */
static PSTDDProfile DeepProfile(PetscReal depth)
{
  const PetscComplex i          = PETSC_i;
  const PSTDDProfile profiles[] = {{"closed", 2, 6, {0.022, 0.006, 0.038, 0.080, 0.347 + 0.115 * i, 0.867 + 2.302 * i}, 0},
                                   {"closed", 3, 6, {0.010, 0.007, 0.022, 0.070 + 0.016 * i, 0.162 + 0.197 * i, -0.069 + 1.290 * i}, 0},
                                   {"closed", 4, 6, {0.007, 0.004, 0.019, 0.049 + 0.031 * i, 0.059 + 0.179 * i, -0.312 + 0.874 * i}, 0},
                                   {"closed", 6, 6, {0.004, 0.002, 0.012, 0.029 + 0.025 * i, 0.026 + 0.129 * i, 0.030 + 0.784 * i}, 0}};
  PSTDDProfile       profile    = profiles[(depth > 2.4) + (depth > 3.4) + (depth > 4.9)];

  for (int k = 0; k < profile.nknots - 2; k++) profile.V[k] *= PetscSqr(profile.depth / depth);
  return profile;
}

void PSTDDChooseProfile(PSTDDGraphPlan *plan)
{
  const PetscComplex  i          = PETSC_i; /* for exp(-i omega t) */
  const PSTDDProfile  profiles[] = {{"open", 0.5, 3, {0.24 - 0.15 * i, 0.51 + 0.20 * i, -0.03 + 0.97 * i}, -0.24 + 0.69 * i},
                                    {"open", 0.75, 3, {0.08 - 0.16 * i, 0.63 + 0.17 * i, -0.05 + 1.01 * i}, -0.09 + 0.73 * i},
                                    {"closed", 0.75, 3, {0.25 - 0.03 * i, 0.28 + 0.68 * i, 0.12 + 2.22 * i}, 0},
                                    {"closed", 1, 3, {0.14 - 0.01 * i, 0.30 + 0.42 * i, -0.26 + 2.65 * i}, 0}};
  const PetscBool     open       = (PetscBool)(plan->nodal && !plan->mass && !plan->vector && plan->hop < (plan->dim == 3 ? SOLID_HOP : FLAT_HOP));
  const PSTDDProfile *pair       = profiles + (open ? 0 : 2);
  PetscReal           depth      = plan->options->zonedepth;

  if (depth == PETSC_DECIDE) {
    depth = PetscMin(PSTDDDeepZone(plan), plan->wavelengths / (PetscReal)plan->nlayers / 2); /* beyond half a layer, depth does harm */
    if (depth < 2) depth = open ? 0.75 : 1;                                                  /* closed at 0.75, edge elements in 3D can resonate */
  }
  plan->profile       = depth >= DEEP ? DeepProfile(depth) : pair[2 * depth > pair[0].depth + pair[1].depth];
  plan->profile.depth = depth;
  if (plan->convention != PC_PSTDD_CONVENTION_PLUS) return;
  for (int k = 0; k < plan->profile.nknots; k++) plan->profile.V[k] = conj(plan->profile.V[k]);
  plan->profile.onward = conj(plan->profile.onward);
}

/* How far a node lies outside layer s, in its own wavelengths. */
PetscReal PSTDDDepth(const PSTDDGraphPlan *plan, PetscInt s, PetscInt node)
{
  const PetscReal level = plan->level[node], outside = PetscMax(plan->cut[s] - level, level - plan->cut[s + 1]);

  if (plan->layer[node] == s) return 0;
  if (plan->pinned[node] || level < PSTDD_ASIDE / 2) return 9;
  return PetscClipInterval(outside * PetscMax(plan->density[node], plan->profile.depth * (PetscReal)plan->nlayers / MOST_REACH), 0, 9 + plan->profile.depth);
}

PetscComplex PSTDDPotential(const PSTDDProfile *profile, PetscReal depth)
{
  const PetscReal x = profile->nknots * PetscMin(depth / profile->depth, 1);
  const int       k = PetscMin((int)x, profile->nknots - 1);

  return (k ? profile->V[k - 1] * (k + 1 - x) : 0) + profile->V[k] * (x - k);
}
