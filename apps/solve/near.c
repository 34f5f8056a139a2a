/* Warns of receivers that are too near a source for the grid. */
#include "cli.h"

/* The cells from a source beyond which the data are good to 0.3%, under a free surface too. */
static int NearCells(const Mesh *mesh)
{
  return mesh->dim == 3 ? 8 : 7;
}

static bool IsNear(const Mesh *mesh, const double a[], const double b[])
{
  double cells = 0;

  for (PetscInt d = 0; d < mesh->dim; d++) cells += PetscSqr((a[d] - b[d]) / mesh->h[d]);
  return cells < PetscSqr(NearCells(mesh));
}

/* The field is singular at a source, and no grid follows it within a few cells. */
PetscErrorCode WarnOfReceivers(const Settings *settings, const Inputs *inputs, const Mesh *mesh)
{
  PetscMPIInt rank;
  PetscBool  *near;
  int64_t     count = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank || !inputs->nreceivers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(inputs->nreceivers, &near));
  for (int64_t shot = 0; shot < inputs->nshots; shot++) {
    const int64_t first = inputs->heard ? inputs->heard[shot] : 0;

    for (int64_t r = first; r < first + CountReceivers(inputs, shot); r++) {
      for (int64_t s = FirstSource(inputs, shot); s < FirstSource(inputs, shot + 1) && !near[r]; s++) {
        near[r] = (PetscBool)IsNear(mesh, inputs->sources + s * inputs->dim, inputs->receivers + r * inputs->dim);
        count += near[r] ? 1 : 0;
      }
    }
  }
  PetscCall(PetscFree(near));
  if (count)
    PetscCall(
      PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR,
                   "warning: %" PRId64 " of %" PRId64
                   " receivers are too near a source: within %d cells (a distance of %.4g) their data may be wrong by 10%% or more. Refine the grid with %s\n",
                   count, inputs->nreceivers, NearCells(mesh), NearCells(mesh) * PetscMax(PetscMax(mesh->h[0], mesh->h[1]), mesh->h[2]),
                   settings->ppw > 0 ? "a higher -ppw" : "-ppw"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
