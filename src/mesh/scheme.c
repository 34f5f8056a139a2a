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
  One row of an element with the (stretched) sides h and their inverse squares: entry[X] couples a corner to the one that differs from it
  along the axes X. The mass is b k^2 of the element, and `lumped` is the value for the part on the diagonal.
*/
void SchemeElement(PetscInt dim, const Weights *weights, const PetscScalar h[3], const PetscScalar inverse2[3], PetscReal buoyancy, PetscScalar mass,
                   PetscScalar lumped, PetscScalar entry[8])
{
  PetscScalar volume = 1, sum[8] = {0};

  for (int d = 0; d < dim; d++) {
    volume *= h[d];
    for (int lower = 0; lower < 1 << d; lower++) sum[lower | 1 << d] = sum[lower] + inverse2[d];
  }
  for (int set = 0; set < 1 << dim; set++) entry[set] = volume * (buoyancy * weights->stiffness[set] * sum[set] - weights->mass[set] * (set ? mass : lumped));
  /* Within an element, s_d is the row [1 -1] and the identity is [1/2 0]. */
  for (int d = 0; d < dim; d++) {
    for (int set = 0; set < 1 << dim; set++) {
      if (set >> d & 1) continue;
      entry[set]          = entry[set] / 2 + entry[set | 1 << d];
      entry[set | 1 << d] = -entry[set | 1 << d];
    }
  }
}
