/* Adds the shared fronts to the analysis of a domain's interior. A team's ranks number the separators alike if they count from the end. */
#include "../teams/comms.h"
#include "shared.h"

#define SMALL 400  /* tiles, which a rank reads in about the time that a sum over the team takes */
#define SPARE 0.05 /* the most that copies of one front may add to the interiors' factors */

/* A half of a team tells the other of each of its fronts that has a border: these numbers, and then the border, counted from the end. */
enum { NOWN, NBORDER, HEAD };

/* Lists this rank's fronts that have no parent yet, unless `list` is NULL. Returns the length. */
static PetscInt ListRoots(const PSTDDAnalysis *analysis, PetscInt list[])
{
  PetscInt length = 0;

  for (const PSTDDFront *front = analysis->front; front < analysis->front + analysis->nfronts; front++) {
    if (front->parent || !front->nborder) continue;
    if (list) {
      list[length + NOWN]    = PSTDDTiles(front->size);
      list[length + NBORDER] = front->nborder;
      for (PetscInt k = 0; k < front->nborder; k++) list[length + HEAD + k] = analysis->n - analysis->position[front->border + k];
    }
    length += HEAD + front->nborder;
  }
  return length;
}

/* Finds the children of both halves. Their rows are positions in the elimination as yet. */
static PetscErrorCode FindChildren(PSTDDAnalysis *analysis, PSTDDShared *shared)
{
  const PetscMPIInt first[3] = {0, PSTDDTeamMiddle((PSTDDTeam){0, shared->size}), shared->size}, mine = shared->rank >= first[1];
  PetscInt          length[2] = {0, 0}, *list, root = -1;

  PetscFunctionBegin;
  length[mine] = ListRoots(analysis, NULL);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, length, 2, MPIU_INT, MPI_MAX, shared->comm));
  PetscCall(PetscMalloc1(length[0] + length[1] + 1, &shared->rows));
  (void)ListRoots(analysis, shared->rows + mine * length[0]);
  for (int half = 0; half < 2; half++) PetscCallMPI(MPI_Bcast(shared->rows + half * length[0], (PetscMPIInt)length[half], MPIU_INT, first[half], shared->comm));
  for (PetscInt k = 0; k < length[0] + length[1]; k += HEAD + shared->rows[k + NBORDER]) shared->nchildren++;
  PetscCall(PetscMalloc1(shared->nchildren, &shared->child));
  list = shared->rows;
  for (PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; list += HEAD + child++->nborder) {
    const int half = list >= shared->rows + length[0];

    *child = (PSTDDChild){first[half], first[half + 1] - first[half], list[NOWN], list[NBORDER], -1, list + HEAD};
    for (PetscInt k = 0; k < child->nborder; k++) child->row[k] = analysis->n - child->row[k];
    if (half != mine) continue;
    do root++;
    while (analysis->front[root].parent || !analysis->front[root].nborder);
    child->front                 = root;
    analysis->front[root].parent = analysis->nfronts;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the front's border, and gives each of its positions its row in `row`, which starts at the front's first position. */
static PetscErrorCode FindBorder(PSTDDAnalysis *analysis, const PSTDDDomain *domain, const PSTDDShared *shared, PSTDDFront *front, PetscInt row[])
{
  const PetscInt first = front->first, end = first + front->size, own = PSTDD_TILE * PSTDDTiles(front->size);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(row, analysis->n - first));
  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++)
    for (PetscInt k = 0; k < child->nborder; k++) row[child->row[k] - first] = 1;
  for (PetscInt u = first; u < analysis->n; u++)
    for (PetscInt k = domain->i[u]; k < domain->i[u + 1]; k++)
      if (domain->j[k] >= first && PetscMin(u, domain->j[k]) < end) row[analysis->place[PetscMax(u, domain->j[k])] - first] = 1;
  PetscCall(PetscRealloc((size_t)(front->border + analysis->n - end + 1) * sizeof(PetscInt), &analysis->position));
  for (PetscInt u = first; u < analysis->n; u++) {
    if (u < end) row[u - first] = own - (end - u);
    else if (row[u - first]) {
      row[u - first]                                       = own + front->nborder;
      analysis->position[front->border + front->nborder++] = u;
    }
  }
  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++)
    for (PetscInt k = 0; k < child->nborder; k++) child->row[k] = row[child->row[k] - first];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the matrix's entries in this rank's strips, and lists them if there is room. */
static void ListEntries(const PSTDDDomain *domain, const PetscInt place[], const PSTDDFront *front, const PetscInt row[], PetscBool symmetric,
                        PSTDDShared *shared)
{
  shared->nentries = 0;
  for (PetscInt u = front->first; u < domain->n; u++) {
    for (PetscInt k = domain->i[u]; k < domain->i[u + 1]; k++) {
      const PetscInt p = place[u] - front->first, q = place[domain->j[k]] - front->first;

      if (q < 0 || PetscMin(p, q) >= front->size || (symmetric && p < q)) continue;
      if (PSTDDStripOwner(row[PetscMax(p, q)] / PSTDD_TILE, shared->size) != shared->rank) continue;
      if (shared->entry) shared->entry[shared->nentries] = (PSTDDEntry){domain->source[k], (uint16_t)row[p], (uint16_t)row[q]};
      shared->nentries++;
    }
  }
}

/* Finds what this rank works on, sends, receives and keeps, and returns the tiles of the last. `interior` is the mean of the entries in the factors of the ranks' interiors. */
static size_t LayOut(PSTDDShared *shared, PSTDDFront *front, PSTDDAnalysisConfig config, double interior)
{
  const double whole  = (double)PSTDDFrontTiles(front);
  size_t       ntiles = 0;

  shared->copied     = (PetscBool)(whole <= SMALL && whole * PSTDD_AREA <= SPARE * interior);
  shared->compressed = (PetscBool)(!shared->copied && PSTDDIsLarge(config, front) && PSTDDBlocks(front->size) >= shared->size);
  for (PetscInt pair = shared->rank, k = 0; pair < PSTDDCountPairs(front); pair += shared->size, k++)
    shared->offset[k + 1] = shared->offset[k] + 2 * (size_t)PSTDDPairWidth(front, pair);
  for (const PSTDDChild *child = shared->child; child < shared->child + shared->nchildren; child++) {
    for (PSTDDBundle bundle = {0}; PSTDDNextBundle(shared, child, &bundle);) {
      const size_t count = (size_t)(bundle.end - bundle.first) * bundle.end;

      if (bundle.sender == shared->rank) shared->nsent[bundle.receiver] += count;
      if (bundle.receiver == shared->rank) shared->nreceived[bundle.sender] += count;
    }
  }
  for (PetscInt panel = 0; panel < PSTDDTiles(front->size); panel++)
    if (PSTDDKeepsPanel(shared, front, panel)) ntiles += (size_t)(panel + 1 + PSTDDTiles(front->nborder));
  front[1] = (PSTDDFront){.first = front->first + front->size, .border = front->border + front->nborder, .factor = front->factor, .scales = front->scales};
  return ntiles;
}

/* Goes on from PSTDDPlaceUnknowns() with the separators of the teams, for which the interiors count as ordered rank by rank. Collective. */
PetscErrorCode PSTDDPlaceSeparators(const PSTDDDomain *domain, PetscInt least, PetscInt place[])
{
  const PSTDDPattern pattern  = PSTDDPatternOf(domain);
  const PetscInt     interior = domain->start[1];
  const MPI_Comm    *comms;
  PSTDDKeyed        *keyed;
  double            *keys;

  PetscFunctionBegin;
  PetscCall(PSTDDTeamComms(domain->comm, &comms));
  PetscCall(PetscMalloc2(domain->n - interior + 1, &keyed, domain->n - interior + 1, &keys));
  for (int level = 1; level <= domain->nlevels; level++) {
    const PSTDDSupernode separator = {.first = domain->start[level], .size = domain->start[level + 1] - domain->start[level]};

    if (separator.size < least) continue;
    for (PetscInt k = 0; k < separator.size; k++)
      keys[k] = domain->rank + PSTDDFirstNeighbour(pattern, place, separator.first + k, interior) / (double)domain->n;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, keys, (PetscMPIInt)separator.size, MPI_DOUBLE, MPI_MIN, comms[level]));
    for (PetscInt k = 0; k < separator.size; k++) keyed[k] = (PSTDDKeyed){keys[k], separator.first + k};
    PSTDDSortSeparator(pattern, separator, keyed, place);
  }
  PetscCall(PetscFree2(keyed, keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also makes the entries of the interior refer to what the domain's exchange brings. Collective. */
PetscErrorCode PSTDDAnalyseShared(PSTDDAnalysis *analysis, const PSTDDDomain *domain, PSTDDAnalysisConfig config)
{
  const MPI_Comm *comms;
  PetscInt       *row;
  double          interior = (double)(analysis->front[analysis->nfronts].factor + PSTDD_AREA * analysis->nstepped);

  PetscFunctionBegin;
  for (const PSTDDFront *front = analysis->front; front < analysis->front + analysis->nfronts; front++)
    for (PSTDDEntry *entry = analysis->entry + front->entry; entry < analysis->entry + front->entry + front->nentries; entry++)
      entry->source = domain->source[entry->source];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &interior, 1, MPI_DOUBLE, MPI_SUM, domain->comm));
  PetscCall(PSTDDTeamComms(domain->comm, &comms));
  PetscCall(PetscCalloc1(domain->nlevels, &analysis->shared));
  PetscCall(PetscMalloc1(domain->n - domain->start[1] + 1, &row));
  for (int level = 1; level <= domain->nlevels; level++) {
    PSTDDShared *shared = &analysis->shared[analysis->nshared++];
    PSTDDFront  *front  = &analysis->front[analysis->nfronts];

    *shared     = (PSTDDShared){.comm = comms[level], .size = PSTDDTeamSize(domain->team[level]), .rank = domain->rank - domain->team[level].lo};
    front->kind = PSTDD_FRONT_SHARED;
    front->size = domain->start[level + 1] - domain->start[level];
    PetscCall(FindChildren(analysis, shared));
    PetscCall(FindBorder(analysis, domain, shared, front, row));
    ListEntries(domain, analysis->place, front, row, config.symmetric, shared);
    PetscCall(PetscCalloc4(shared->nentries + 1, &shared->entry, PSTDDCountPairs(front) / shared->size + 2, &shared->offset, shared->size, &shared->nsent,
                           shared->size, &shared->nreceived));
    ListEntries(domain, analysis->place, front, row, config.symmetric, shared);
    analysis->nstepped += LayOut(shared, front, config, interior / domain->size);
    analysis->largest  = PetscMax(analysis->largest, 2 * PSTDDCountPairs(front));
    analysis->mostrows = PetscMax(analysis->mostrows, front->size + front->nborder);
    analysis->nfronts++;
  }
  PetscCall(PetscFree(row));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &analysis->mostrows, 1, MPIU_INT, MPI_MAX, domain->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
