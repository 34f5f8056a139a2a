#include "routes.h"

/* Makes the forest to the homes that have one of these marks, or to all if there are no marks. */
static PetscErrorCode Select(const PSTDDDomain *domain, const PetscInt marks[], int lists, PetscSF *forest)
{
  const PetscSFNode *origin;
  PetscSFNode       *roots;
  PetscInt          *leaves, m, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(domain->rows, &m, NULL, NULL, &origin));
  for (PetscInt u = 0; u < domain->n; u++) count += domain->home[u] && (!marks || marks[u] & lists);
  PetscCall(PetscMalloc1(count, &leaves));
  PetscCall(PetscMalloc1(count, &roots));
  for (PetscInt u = 0, k = 0; k < count; u++) {
    if (!domain->home[u] || (marks && !(marks[u] & lists))) continue;
    leaves[k]  = u;
    roots[k++] = origin[u];
  }
  PetscCall(PetscSFDestroy(forest));
  PetscCall(PetscSFCreate(domain->comm, forest));
  PetscCall(PetscSFSetGraph(*forest, m, count, leaves, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, as all functions here are. */
PetscErrorCode PSTDDRoutesCreate(const PSTDDDomain *domain, PSTDDRoutes **routes)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(routes));
  (*routes)->references = 1;
  PetscCall(Select(domain, NULL, 0, &(*routes)->forest[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reroute(PSTDDRoutes *routes, const PSTDDDomain *domain, PetscInt m, const PSTDDSolve *solve)
{
  PetscInt *given, *marks;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(m + 1, &given, domain->n + 1, &marks));
  for (int list = 0; list < 2; list++)
    for (PetscInt k = 0; k < solve->nlisted[list]; k++) given[solve->listed[list][k]] |= 1 << list;
  PetscCall(PetscSFBcastBegin(routes->forest[0], MPIU_INT, given, marks, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(routes->forest[0], MPIU_INT, given, marks, MPI_REPLACE));
  for (int lists = 1; lists < 4; lists++) PetscCall(Select(domain, marks, lists, &routes->forest[lists]));
  for (int list = 0; list < 2; list++) {
    PetscCall(PetscFree(routes->listed[list]));
    PetscCall(PetscSFGetGraph(routes->forest[1 << list], NULL, &routes->nlisted[list], NULL, NULL));
    PetscCall(PetscMalloc1(routes->nlisted[list] + 1, &routes->listed[list]));
    for (PetscInt u = 0, k = 0; u < domain->n; u++)
      if (marks[u] >> list & 1) routes->listed[list][k++] = u;
  }
  PetscCall(PetscFree2(given, marks));
  routes->signature = solve->signature;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the right-hand sides of a solve, of which the caller has m rows, to the domain, and describes the solve there. Away from their homes they are zero. */
PetscErrorCode PSTDDRoutesBegin(PSTDDRoutes *routes, const PSTDDDomain *domain, PetscInt m, const PSTDDSolve *solve, PSTDDSolve *local)
{
  const size_t n = (size_t)domain->n;

  PetscFunctionBegin;
  if ((solve->from || solve->to) && solve->signature != routes->signature) PetscCall(Reroute(routes, domain, m, solve));
  if (solve->nrhs > routes->capacity) {
    routes->capacity = 0;
    PetscCall(PetscFree2(routes->b, routes->x));
    PetscCall(PSTDDShareError(domain->comm, PetscCalloc2(n * solve->nrhs + 1, &routes->b, n * solve->nrhs + 1, &routes->x)));
    routes->capacity = solve->nrhs;
  }
  PetscCall(PSTDDColumnsToLeaves(routes->forest[solve->from], solve->nrhs, (PSTDDColumns){solve->b, (size_t)m}, routes->b, n, MPI_REPLACE));
  *local   = *solve;
  local->b = routes->b;
  local->x = routes->x;
  for (int list = 0; list < 2; list++) {
    local->nlisted[list] = routes->nlisted[list];
    local->listed[list]  = routes->listed[list];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the solutions back. */
PetscErrorCode PSTDDRoutesEnd(const PSTDDRoutes *routes, const PSTDDDomain *domain, PetscInt m, const PSTDDSolve *solve)
{
  PetscFunctionBegin;
  PetscCall(PSTDDColumnsToRoots(routes->forest[solve->to], solve->nrhs, (PSTDDColumns){routes->x, (size_t)domain->n}, solve->x, (size_t)m, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up one reference. */
PetscErrorCode PSTDDRoutesDestroy(PSTDDRoutes **handle)
{
  PSTDDRoutes *routes = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!routes || --routes->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (int lists = 0; lists < 4; lists++) PetscCall(PetscSFDestroy(&routes->forest[lists]));
  for (int list = 0; list < 2; list++) PetscCall(PetscFree(routes->listed[list]));
  PetscCall(PetscFree2(routes->b, routes->x));
  PetscCall(PetscFree(routes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
