/* Bounds what a mesh costs in one piece, by one breadth-first search: each of its fronts is a separator. */
#include "graphimpl.h"

#define RADIUS 4   /* steps, within which a mesh shows its dimension and not yet its shape */
#define SOLID  5.0 /* twice the radius holds under 4 times the unknowns in a plane, and nearly 8 times in space */

/* The number of unknowns at each distance from the first that is not pinned. Free *counts. */
static PetscErrorCode CountFronts(const PSTDDGraph *graph, PetscInt *nfronts, PetscInt *counts[])
{
  PetscInt seed = PETSC_MAX_INT, *distance;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < graph->m && seed == PETSC_MAX_INT; r++)
    if (graph->i[r + 1] > graph->i[r]) seed = graph->rows->start + r;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MIN, graph->comm));
  PetscCall(PetscMalloc1(graph->n + 1, &distance));
  PetscCall(PSTDDDistances(graph, seed, distance));
  *nfronts = 2 * RADIUS + 1;
  for (PetscInt r = 0; r < graph->m; r++)
    if (distance[r] < PETSC_MAX_INT) *nfronts = PetscMax(*nfronts, distance[r] + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, nfronts, 1, MPIU_INT, MPI_MAX, graph->comm));
  PetscCall(PetscCalloc1(*nfronts, counts));
  for (PetscInt r = 0; r < graph->m; r++)
    if (distance[r] < PETSC_MAX_INT) (*counts)[distance[r]]++;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, *counts, (PetscMPIInt)*nfronts, MPIU_INT, MPI_SUM, graph->comm));
  PetscCall(PetscFree(distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A box whose section is the widest front, and which is at least as long as it is wide. What the search has not reached may be a cube. */
PetscErrorCode PSTDDBoundMesh(const PSTDDGraph *graph, PetscBool symmetric, PSTDDBody *bound)
{
  PetscReal width = 1, near = 0, far = 0, coupled = 0, reached = 0, side;
  PetscInt  nfronts, *counts;
  PetscBool solid;

  PetscFunctionBegin;
  PetscCall(CountFronts(graph, &nfronts, &counts));
  for (PetscInt d = 0; d < nfronts; d++) {
    width = PetscMax(width, (PetscReal)counts[d]);
    near += d <= RADIUS ? (PetscReal)counts[d] : 0;
    far += d <= 2 * RADIUS ? (PetscReal)counts[d] : 0;
    reached += (PetscReal)counts[d];
  }
  PetscCall(PetscFree(counts));
  for (PetscInt r = 0; r < graph->m; r++) coupled += graph->i[r + 1] > graph->i[r];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &coupled, 1, MPIU_REAL, MPI_SUM, graph->comm));
  width  = PetscMax(width, PetscPowReal(PetscMax(coupled - reached, 0), 2.0 / 3));
  solid  = (PetscBool)(far > SOLID * near);
  side   = solid ? PetscSqrtReal(width) : width;
  *bound = (PSTDDBody){{PetscMax(coupled / width, side), side, solid ? side : 1}, 1, 0, 1, symmetric};
  PetscFunctionReturn(PETSC_SUCCESS);
}
