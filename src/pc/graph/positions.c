/* Where the unknowns lie, if the application says: by PCSetCoordinates(), or by a DMPlex. */
#include <petscdmplex.h>
#include "graphimpl.h"

/* The mean of the vertices of a point of the mesh. */
static PetscErrorCode Centre(DM dm, PetscSection section, const PetscScalar coordinates[], PetscInt dim, PetscInt point, PetscReal centre[3])
{
  PetscInt *closure = NULL, size, lo, hi, count = 0;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &lo, &hi));
  PetscCall(DMPlexGetTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  centre[0] = centre[1] = centre[2] = 0;
  for (PetscInt k = 0; k < size; k++) {
    PetscInt offset, dof = 0;

    if (closure[2 * k] >= lo && closure[2 * k] < hi) PetscCall(PetscSectionGetDof(section, closure[2 * k], &dof));
    if (dof < dim) continue;
    PetscCall(PetscSectionGetOffset(section, closure[2 * k], &offset));
    for (PetscInt d = 0; d < dim; d++) centre[d] += PetscRealPart(coordinates[offset + d]);
    count++;
  }
  for (PetscInt d = 0; d < dim; d++) centre[d] = count ? centre[d] / (PetscReal)count : NAN;
  PetscCall(DMPlexRestoreTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves NaN where the DM does not describe the matrix. */
static PetscErrorCode FromPlex(const PSTDDHost *host, DM dm, const PSTDDRows *rows, PetscInt *dim, PetscReal positions[])
{
  PetscSection       local, global, section;
  const PetscScalar *coordinates;
  PetscInt           lo, hi, size, each;
  Vec                vector;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinatesLocal(dm, &vector));
  PetscCall(DMGetLocalSection(dm, &local));
  if (!vector || !local) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(DMGetCoordinateSection(dm, &section));
  PetscCall(DMGetCoordinateDim(dm, dim));
  PetscCall(PetscSectionGetConstrainedStorageSize(global, &size));
  each = PSTDDEntriesPerRow(host, rows, size);
  PetscCall(PetscSectionGetChart(global, &lo, &hi));
  PetscCall(VecGetArrayRead(vector, &coordinates));
  for (PetscInt point = lo; point < hi && size == each * rows->m && *dim <= 3; point++) {
    PetscInt  dof, constrained, offset;
    PetscReal centre[3];

    PetscCall(PetscSectionGetDof(global, point, &dof));
    PetscCall(PetscSectionGetConstraintDof(global, point, &constrained));
    PetscCall(PetscSectionGetOffset(global, point, &offset));
    if (dof <= constrained || offset < each * rows->start) continue;
    offset = offset / each - rows->start;
    dof    = (dof - constrained) / each;
    if (offset + dof > rows->m) continue;
    PetscCall(Centre(dm, section, coordinates, *dim, point, centre));
    for (PetscInt k = 3 * offset; k < 3 * (offset + dof); k++) positions[k] = centre[k % 3];
  }
  PetscCall(VecRestoreArrayRead(vector, &coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three coordinates for each owned row, to be freed; *dim is 0 if there are none. A point may stand for several consecutive rows. */
PetscErrorCode PSTDDFindPositions(const PSTDDHost *host, const PSTDDRows *rows, PetscInt *dim, PetscReal *positions[])
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)host->pc);
  const PetscInt each = host->npoints && rows->m % host->npoints == 0 ? rows->m / host->npoints : 0;
  PetscBool      plex;
  DM             dm;
  PetscInt       lacking = PETSC_MAX_INT;

  PetscFunctionBegin;
  *dim       = host->dim;
  *positions = NULL;
  PetscCall(MatGetDM(host->pc->pmat, &dm));
  if (!dm) dm = host->pc->dm;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  if (!host->dim && !plex) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(3 * (size_t)rows->m, positions));
  for (PetscInt k = 0; k < 3 * rows->m; k++) (*positions)[k] = !each ? NAN : (k % 3 < host->dim ? host->coordinates[k / 3 / each * host->dim + k % 3] : 0);
  if (!host->dim) PetscCall(FromPlex(host, dm, rows, dim, *positions));
  for (PetscInt k = 0; k < 3 * rows->m && lacking == PETSC_MAX_INT; k++)
    if (!isfinite((*positions)[k])) lacking = rows->start + k / 3;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lacking, 1, MPIU_INT, MPI_MIN, comm));
  if (lacking == PETSC_MAX_INT) PetscFunctionReturn(PETSC_SUCCESS);
  *dim = 0;
  PetscCall(PetscFree(*positions));
  PetscCheck(!host->dim, comm, PETSC_ERR_ARG_SIZ,
             "PCSetCoordinates() must give one finite point for each row that a rank owns, or for each block of rows. Row %" PetscInt_FMT " has none", lacking);
  PetscFunctionReturn(PETSC_SUCCESS);
}
