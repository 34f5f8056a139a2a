#include "scheme.h"

static int CountAxes(int set)
{
  return (set & 1) + (set >> 1 & 1) + (set >> 2);
}

/*
  Chooses the weights so that waves of number k along each axis, each face diagonal and the body diagonal solve the scheme exactly.
  Each direction brings one new weight, so they follow one from another.
*/
static void MinimiseDispersion(const Mesh *mesh, PetscReal k, Weights *weights)
{
  PetscReal coefficient[8], longest = 0;

  for (PetscInt d = 0; d < mesh->dim; d++) longest = PetscMax(longest, mesh->h[d]);
  k              = PetscClipInterval(k, 0.05 / longest, 2.5 / longest); /* below, the differences cancel; above, no scheme works */
  coefficient[0] = -k * k;
  for (int set = 1; set < 1 << mesh->dim; set++) {
    PetscReal product[8] = {1}, rest = 0, sum = 0;

    for (int d = 0; d < mesh->dim; d++) {
      const PetscReal s = set >> d & 1 ? PetscSqr(2 * PetscSinReal(k * mesh->h[d] / (2 * PetscSqrtReal(CountAxes(set))))) : 0;

      for (int lower = 0; lower < 1 << d; lower++) product[lower | 1 << d] = product[lower] * s;
      if (set >> d & 1) sum += 1 / PetscSqr(mesh->h[d]);
    }
    for (int lower = 0; lower < set; lower++) rest += coefficient[lower] * product[lower];
    coefficient[set]        = -rest / product[set];
    weights->stiffness[set] = CountAxes(set) == 1 ? 1 : coefficient[set] / sum;
    weights->mass[set]      = CountAxes(set) == 1 ? (sum - coefficient[set]) / (k * k) : 0;
  }
}

void SchemeWeights(const Mesh *mesh, PetscReal k, Weights *weights)
{
  static const PetscReal sixths[4] = {1, -1.0 / 6, 1.0 / 36, -1.0 / 216};

  *weights = (Weights){.mass = {1}};
  if (mesh->scheme == SCHEME_COMPACT) MinimiseDispersion(mesh, k, weights);
  else {
    for (int set = 1; set < 1 << mesh->dim; set++) {
      weights->stiffness[set] = mesh->scheme == SCHEME_Q1 ? sixths[CountAxes(set) - 1] : CountAxes(set) == 1;
      weights->mass[set]      = mesh->scheme == SCHEME_Q1 ? sixths[CountAxes(set)] : 0;
    }
  }
}

/*
  How much of the second difference of k^2 a node's mass gets beside its mean. An element with the mass weight w is the exact one between
  two factors 1 - (1/6 - w) (k h)^2 / 2, which leave (1/6 - w) / 2 of it where k changes. Q1 instead keeps the usual mean over each element.
*/
PetscReal SchemeSharpening(Scheme scheme)
{
  if (scheme == SCHEME_Q1) return -1.0 / 8;
  return scheme == SCHEME_COMPACT ? 1.0 / 24 : 1.0 / 12;
}
