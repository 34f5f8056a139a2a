/* Chooses the grid for a frequency, and refuses what cannot carry the wave or fit in memory. */
#include <unistd.h>
#include "cli.h"

#define LOOKS_LIKE_KM 20 /* no rock or fluid is slower in m/s, or faster in km/s */

static const char *UnitHint(const Inputs *inputs)
{
  const PetscReal fastest = inputs->property[VELOCITY].max;

  return fastest > 0 && fastest < LOOKS_LIKE_KM ? ". The velocities look like km/s: if the spacing is in metres, add -velocity_scale 1000" : "";
}

/* The memory of all the machines that the ranks run on, or their control groups' limits. */
static PetscErrorCode TotalMemory(double *bytes)
{
  FILE       *file = fopen("/sys/fs/cgroup/memory.max", "r");
  char        limit[32];
  MPI_Comm    node;
  PetscMPIInt neighbours;

  PetscFunctionBegin;
  *bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  if (file && fgets(limit, sizeof(limit), file) && strtod(limit, NULL) > 0) *bytes = PetscMin(*bytes, strtod(limit, NULL));
  if (file) (void)fclose(file);
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes /= neighbours;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PMLCells(const Settings *settings, const Inputs *inputs)
{
  return settings->pmlcells ? settings->pmlcells : (inputs->dim == 3 ? 8 : 12);
}

/* Holds a lower bound against the memory: the matrix, a few vectors and, unless the medium is uniform, the smallest factors. */
PetscErrorCode CheckSize(const Settings *settings, const Inputs *inputs, const double nodes[3])
{
  const double entries  = settings->scheme == SCHEME_FD ? 2.0 * (double)inputs->dim + 1 : (inputs->dim == 3 ? 27 : 9);
  char         type[32] = PCPSTDD;
  double       unknowns = 1, needed, memory = 0;
  PetscMPIInt  size;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < inputs->dim; d++) unknowns *= nodes[d] + 2.0 * (double)(PMLCells(settings, inputs) - 1);
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  needed = unknowns * (20 * entries + 250);
  if (inputs->medium.velocity.read && !strcmp(type, PCPSTDD)) needed += unknowns * (inputs->dim == 3 ? 2500 : 300);
  PetscCall(TotalMemory(&memory));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  Require(
    needed <= memory,
    "the problem is too large for the memory: %.3g unknowns need at least %.3g GB, and there are %.3g GB. Check -shape, or use a lower -frequency with -ppw%s",
    unknowns, needed / 1e9, memory / 1e9, UnitHint(inputs));
  Require(unknowns < (double)PETSC_MAX_INT && unknowns * entries / size < (double)PETSC_MAX_INT,
          "%.3g unknowns are too many for this PETSc's indices. Use more ranks, or a build with 64-bit indices", unknowns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lays the mesh out, and allocates nothing. */
PetscErrorCode PlanMesh(const Settings *settings, const Inputs *inputs, PetscReal frequency, Mesh *mesh)
{
  const PetscReal wavelength = inputs->property[VELOCITY].min / frequency;
  PetscReal       coarsest = 0, longest = 0;
  double          nodes[3] = {1, 1, 1};

  PetscFunctionBegin;
  *mesh = (Mesh){.dim = inputs->dim, .freesurface = settings->freesurface, .scheme = settings->scheme};
  for (PetscInt d = 0; d < inputs->dim; d++) {
    const PetscReal extent = (PetscReal)(inputs->n[d] - 1) * inputs->h[d];

    nodes[d]     = settings->ppw > 0 ? PetscMax(PetscCeilReal(extent * settings->ppw / wavelength * (1 - 1e-9)), 1) + 1 : (double)inputs->n[d];
    mesh->h[d]   = settings->ppw > 0 ? extent / (nodes[d] - 1) : inputs->h[d];
    mesh->pml[d] = PMLCells(settings, inputs);
    coarsest     = PetscMax(coarsest, inputs->h[d]);
    longest      = PetscMax(longest, extent);
  }
  Require(settings->ppw > 0 || wavelength >= 2 * coarsest,
          "at %.6g Hz the shortest wavelength is %.3g and the spacing %.6g: %.2g points per wavelength cannot carry a wave%s", frequency, wavelength, coarsest,
          wavelength / coarsest, UnitHint(inputs)[0] ? UnitHint(inputs) : ". Lower -frequency, or resample with -ppw");
  Require(
    wavelength < 1000 * coarsest || wavelength < longest,
    "at %.6g Hz the shortest wavelength is %.3g, but the whole model is only %.3g long. If the spacing is in km and the velocities in m/s, give -spacing in metres",
    frequency, wavelength, longest);
  PetscCall(CheckSize(settings, inputs, nodes));
  for (PetscInt d = 0; d < inputs->dim; d++) mesh->n[d] = (PetscInt)nodes[d];
  MeshLayOut(mesh);
  PetscFunctionReturn(PETSC_SUCCESS);
}
