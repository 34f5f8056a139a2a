/*
  Turns a rough deal of the unknowns into separators, for the teams of one level after another. The unknowns near the cut between a team's
  halves are its band. One rank of the team finds the least separator within the band; nothing else leaves the rank that has its row.
*/
#include "split.h"

#define DEPTH 2 /* of a band, in edges from the cut */

/* All arrays but the last two are over the nodes. */
typedef struct {
  const PSTDDSparse *A;
  PetscMPIInt        size;
  PetscInt          *rank;   /* that an unknown has been dealt to, or -1 once it is in a separator */
  PetscInt          *across; /* in the band, a nearby rank of the other half; elsewhere -1 */
  PetscInt          *depth;  /* in the band, from 1; elsewhere 0 */
  PetscInt          *number; /* in the band */
  PSTDDTeam         *team;   /* of each rank, at this level */
  PetscInt          *half;   /* likewise: the first rank of its half */
} Splitter;

/* Two unknowns of different teams are never coupled any more, so unknowns of different halves have a cut between them. Couplings may go one way only. */
static PetscErrorCode Widen(const Splitter *s, PetscInt depth)
{
  const PSTDDSparse *A = s->A;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < A->m; r++) {
    if (s->rank[r] < 0) continue;
    PSTDD_FOR_ROW(A, r, c, a, {
      if (depth == 1 && s->rank[c] != s->rank[r] && s->rank[c] >= 0 && s->half[s->rank[c]] != s->half[s->rank[r]]) {
        s->across[r] = s->rank[c];
        s->across[c] = s->rank[r];
      }
      if (depth > 1 && s->depth[c] && !s->depth[r]) s->across[r] = s->across[c];
      if (depth > 1 && s->depth[r] && !s->depth[c] && s->rank[c] >= 0) s->across[c] = s->across[r];
    })
  }
  PetscCall(PSTDDLargestOfGhosts(A, s->across));
  for (PetscInt v = 0; v < A->m + A->nghost; v++)
    if (s->across[v] >= 0 && !s->depth[v]) s->depth[v] = depth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the unknowns of each band over all ranks. */
static PetscErrorCode NumberBands(const Splitter *s)
{
  const PSTDDSparse *A = s->A;
  PetscInt          *end;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(s->size, &end));
  for (PetscInt r = 0; r < A->m; r++)
    if (s->depth[r]) end[s->team[s->rank[r]].lo]++;
  PetscCallMPI(MPI_Scan(MPI_IN_PLACE, end, s->size, MPIU_INT, MPI_SUM, A->comm));
  for (PetscInt r = A->m - 1; r >= 0; r--) s->number[r] = s->depth[r] ? --end[s->team[s->rank[r]].lo] : -1;
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, s->number));
  PetscCall(PetscFree(end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt SideOf(const Splitter *s, PetscInt r)
{
  return s->rank[r] < PSTDDTeamMiddle(s->team[s->rank[r]]) ? PSTDD_FIRST_SIDE : PSTDD_SECOND_SIDE;
}

/* The label of an unknown is twice its depth, plus its side. */
static PetscErrorCode ListBands(const Splitter *s, PSTDDVertices *bands)
{
  const PSTDDSparse *A    = s->A;
  size_t             room = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < A->m; r++) room += s->depth[r] ? (size_t)PSTDDRowLength(A, r) : 0;
  PetscCall(PSTDDVerticesCreate(A->m, room, bands));
  for (PetscInt r = 0, used = 0; r < A->m; r++) {
    if (!s->depth[r]) continue;
    PSTDD_FOR_ROW(A, r, c, a, {
      if (s->depth[c] && (s->depth[c] < DEPTH || s->depth[r] < DEPTH)) bands->j[used++] = s->number[c];
    })
    bands->receiver[bands->n] = s->team[s->rank[r]].lo;
    bands->label[bands->n]    = 2 * s->depth[r] + SideOf(s, r);
    bands->i[++bands->n]      = used;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The deepest unknowns of each side may have neighbours outside the band, and so must not cross. */
static PetscErrorCode Separate(const PSTDDAdjacency *band, PetscMPIInt size, PetscInt label[])
{
  PetscInt   deepest[2] = {0, 0};
  PetscBool *fixed;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(band->n + 1, &fixed));
  for (PetscInt v = 0; v < band->n; v++) deepest[label[v] % 2] = PetscMax(deepest[label[v] % 2], label[v]);
  for (PetscInt v = 0; v < band->n; v++) {
    fixed[v] = (PetscBool)(label[v] == deepest[label[v] % 2]);
    label[v] %= 2;
  }
  PetscCall(PSTDDLeastSeparator(band, fixed, label));
  PetscCall(PetscFree(fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitLevel(const Splitter *s, PetscInt part[])
{
  const PSTDDSparse *A = s->A;
  PSTDDVertices      bands;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < A->m + A->nghost; v++) {
    s->across[v] = -1;
    s->depth[v]  = 0;
  }
  for (PetscInt depth = 1; depth <= DEPTH; depth++) PetscCall(Widen(s, depth));
  PetscCall(NumberBands(s));
  PetscCall(PSTDDShareError(A->comm, ListBands(s, &bands)));
  PetscCall(PSTDDVerticesConsult(A->comm, &bands, Separate));
  for (PetscInt r = 0, v = 0; r < A->m; r++) {
    if (!s->depth[r]) continue;
    if (bands.label[v] == PSTDD_SEPARATOR) part[r] = PSTDDPartOf(s->team[s->rank[r]]);
    if (bands.label[v] != SideOf(s, r)) s->rank[r] = bands.label[v] == PSTDD_SEPARATOR ? -1 : s->across[r];
    v++;
  }
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, s->rank));
  PetscCall(PSTDDVerticesDestroy(&bands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hollow row waits for the unknowns that it ties, and so joins the last separator that has one. `before` is work space for the rows and the ghosts. */
static PetscErrorCode LiftHollow(const Splitter *s, const char hollow[], PetscInt before[], PetscInt part[])
{
  const PSTDDSparse *A = s->A;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(before, part, A->m));
  PetscCall(PSTDDFillGhosts(A, MPIU_INT, before));
  for (PetscInt r = 0; r < A->m; r++) {
    if (!hollow[r]) continue;
    PSTDD_FOR_ROW(A, r, c, a, {
      if (PSTDDTeamSize(PSTDDTeamOfPart(s->size, before[c])) > PSTDDTeamSize(PSTDDTeamOfPart(s->size, part[r]))) part[r] = before[c];
    })
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the part of each of this rank's rows. `hollow` is as in a PSTDDPattern. Collective. */
PetscErrorCode PSTDDSplitGraph(const PSTDDSparse *A, const char hollow[], PetscInt part[])
{
  const PetscInt n = A->m + A->nghost + 1;
  Splitter       s = {.A = A};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(A->comm, &s.size));
  PetscCall(PetscMalloc6(n, &s.rank, n, &s.across, n, &s.depth, n, &s.number, s.size, &s.team, s.size, &s.half));
  PetscCall(PSTDDDealRows(A, s.rank));
  for (PetscMPIInt k = 0; k < s.size; k++) s.team[k] = (PSTDDTeam){0, s.size};
  while (PSTDDTeamSize(s.team[s.size - 1]) > 1) { /* the last rank's teams are the largest */
    for (PetscMPIInt k = 0; k < s.size; k++) s.half[k] = PSTDDHalfWith(s.team[k], k).lo;
    PetscCall(SplitLevel(&s, part));
    for (PetscMPIInt k = 0; k < s.size; k++) s.team[k] = PSTDDHalfWith(s.team[k], k);
  }
  for (PetscInt r = 0; r < A->m; r++)
    if (s.rank[r] >= 0) part[r] = PSTDDPartOf(s.team[s.rank[r]]);
  PetscCall(LiftHollow(&s, hollow, s.number, part));
  PetscCall(PetscFree6(s.rank, s.across, s.depth, s.number, s.team, s.half));
  PetscFunctionReturn(PETSC_SUCCESS);
}
