/* Chooses the grid and the layers for a frequency, and refuses what cannot carry the wave. */
#include "cli.h"

#define HIGH_CONTRAST 3 /* of the fastest velocity to the slowest */
#define MANY_SHOTS    8
#define MOST_DIRECT   6e5 /* unknowns in 3D for which one factor costs at most a few times what the layers' do */

static const char *Remedy(const Inputs *inputs, PetscReal points)
{
  if (UnitHint(inputs)[0]) return UnitHint(inputs);
  return points > 0.05 ? ". Lower -frequency, or resample with -ppw"
                       : ". So few suggest that the units do not match: for a spacing in mm and velocities in m/s, add -length_unit mm -velocity_unit m/s";
}

static PetscReal LongestSide(const Inputs *inputs)
{
  PetscReal longest = 0;

  for (PetscInt d = 0; d < inputs->dim; d++) longest = PetscMax(longest, (PetscReal)(inputs->n[d] - 1) * inputs->h[d]);
  return longest;
}

/* Lays the mesh out, and allocates nothing. */
PetscErrorCode PlanMesh(const Settings *settings, const Inputs *inputs, PetscReal frequency, Mesh *mesh)
{
  const PetscReal wavelength = inputs->property[VELOCITY].min / FrequencyToResolve(settings, frequency);
  PetscReal       coarsest   = 0;
  double          nodes[3]   = {1, 1, 1};

  PetscFunctionBegin;
  *mesh = (Mesh){.dim = inputs->dim, .freesurface = settings->freesurface, .scheme = settings->scheme};
  for (PetscInt d = 0; d < inputs->dim; d++) {
    const PetscReal extent = (PetscReal)(inputs->n[d] - 1) * inputs->h[d];

    nodes[d]     = settings->ppw > 0 ? PetscMax(PetscCeilReal(extent * settings->ppw / wavelength * (1 - 1e-9)), 1) + 1 : (double)inputs->n[d];
    mesh->h[d]   = settings->ppw > 0 ? extent / (nodes[d] - 1) : inputs->h[d];
    mesh->pml[d] = PMLCells(settings, inputs);
    coarsest     = PetscMax(coarsest, inputs->h[d]);
  }
  Require(settings->ppw > 0 || wavelength >= 2 * coarsest,
          "at %.6g Hz the shortest wavelength is %.3g and the spacing %.6g: %.2g points per wavelength cannot carry a wave%s", frequency, wavelength, coarsest,
          wavelength / coarsest, Remedy(inputs, wavelength / coarsest));
  Require(
    wavelength < 1000 * coarsest || wavelength < LongestSide(inputs),
    "at %.6g Hz the shortest wavelength is %.3g, but the whole model is only %.3g long. If the spacing is in km and the velocities in m/s, give -spacing in metres",
    frequency, wavelength, LongestSide(inputs));
  PetscCall(CheckSize(settings, inputs, nodes));
  for (PetscInt d = 0; d < inputs->dim; d++) mesh->n[d] = (PetscInt)nodes[d];
  MeshLayOut(mesh);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a model of high contrast that is shorter than its longest wave, no layer's own medium resembles what lies beyond it, and sweeps may stall. */
PetscBool IsSubwavelength(const Inputs *inputs, PetscReal frequency)
{
  const Property *velocity = &inputs->property[VELOCITY];

  return (PetscBool)(velocity->max >= HIGH_CONTRAST * velocity->min && LongestSide(inputs) < velocity->max / frequency);
}

/* Whether one solver should serve a frequency and the next: they have one grid, and their waves differ by less than a cycle across the model. */
PetscBool IsNearNext(const Settings *settings, const Inputs *inputs, PetscInt index)
{
  const PetscReal *f = settings->frequencies + index;

  if (index + 1 == settings->nfrequencies || settings->ppw > 0 || IsSubwavelength(inputs, f[0]) != IsSubwavelength(inputs, f[1])) return PETSC_FALSE;
  return (PetscBool)(PetscAbsReal(f[1] - f[0]) * LongestSide(inputs) < inputs->property[VELOCITY].min);
}

/* Estimates the bytes of one triangular factor of the whole matrix, in single precision. */
static double FactorBytes(const Mesh *mesh)
{
  const double unknowns = Unknowns(mesh);

  return mesh->dim == 3 ? 95 * pow(unknowns, 4.0 / 3) : 30 * unknowns * log2(unknowns);
}

/*
  Each step down in precision costs a shot up to two more applications. That is repaid where the factors are most of the work, as with a few
  shots in 3D. In 2D, blocked solves cost little more even in double.
*/
PCPSTDDPrecision PlanPrecision(const Settings *settings, const Mesh *mesh, PetscInt nshots)
{
  if (nshots < MANY_SHOTS) return mesh->dim == 3 ? PC_PSTDD_PRECISION_HALF : PC_PSTDD_PRECISION_SINGLE;
  return mesh->dim == 2 && 8 * FactorBytes(mesh) < settings->memory.total ? PC_PSTDD_PRECISION_DOUBLE : PC_PSTDD_PRECISION_SINGLE;
}

/* Such a model gets one layer, which is a direct solve, if that is affordable and the user has not said how to cut it. */
PetscErrorCode PlanOneLayer(const Settings *settings, const Inputs *inputs, const Mesh *mesh, PetscReal frequency, KSP ksp)
{
  const double      unknowns = Unknowns(mesh), factor = FactorBytes(mesh);
  const char *const cuts[] = {"-pc_pstdd_layers", "-pc_pstdd_blocks", "-pc_pstdd_axis"};
  PetscBool         pstdd, given = PETSC_FALSE;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPSTDD, &pstdd));
  for (size_t k = 0; k < COUNT(cuts) && pstdd && !given; k++) PetscCall(PetscOptionsHasName(NULL, NULL, cuts[k], &given));
  if (!pstdd || given || !IsSubwavelength(inputs, frequency) || (mesh->dim == 3 && unknowns > MOST_DIRECT) || 4 * factor > settings->memory.total)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCPSTDDSetLayers(pc, 1));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  the model is shorter than its longest wave, and is factored as one layer\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
