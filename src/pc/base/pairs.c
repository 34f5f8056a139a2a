/*
  Finds which rows of a real form belong together, in whatever order they are. In the two rows of a pair, the two columns of another are
  (R, I) and (-I, R), up to the sign of a row. So one pair tells those of its neighbours, and they spread over the matrix. Where several columns
  have the same values, the real parts are taken to be in the order of the imaginary ones. The caller checks the outcome.
*/
#include "realform.h"

#define NEAR        1e-8 /* the share by which magnitudes may differ that should be equal */
#define WEAK        1e-4 /* of a row's largest coupling: rounding may keep a smaller one from being that near to its twin */
#define MOST_SEEDS  32   /* rows that are tried as the twin of the first. One cell has no more that are alike */
#define MOST_BODIES 4    /* unconnected parts that all ranks pair together */

typedef struct {
  PetscInt  c;
  PetscReal upper, lower; /* its entries in the two rows of a pair */
} Column;

typedef struct {
  const PSTDDRows *rows;
  PetscInt        *twin;                 /* the other row of each owned row and ghost, or -1 */
  PetscInt        *queue, nqueue, ndone; /* the first rows of the owned pairs */
  char            *queued;
  Column          *columns;
} Pairing;

typedef struct {
  PetscReal diagonal, across; /* the entries in the row's own column, and in its twin's */
  PetscReal others;           /* the magnitudes off the diagonal, each weighted by the pair of its column if that is known */
  PetscReal largest;          /* of them */
  PetscBool open;             /* whether a column has no twin yet */
} Signature;

static Signature Sign(const Pairing *pairing, PetscInt r, PetscInt twin)
{
  const PSTDDRows *rows      = pairing->rows;
  Signature        signature = {.open = PETSC_FALSE};

  for (PetscInt p = 0; p < rows->nparts; p++) {
    for (PetscInt k = rows->i[p][r]; k < rows->i[p][r + 1]; k++) {
      const PetscInt  c = p * rows->m + rows->j[p][k], other = pairing->twin[c];
      const PetscReal a = PetscRealPart(rows->scalars[p][k]);

      if (c == r) signature.diagonal = a;
      if (c == twin) signature.across = a;
      if (c == r || a == 0) continue;
      signature.others += fabs(a) * (other < 0 ? 1 : 1 + (PetscReal)(PetscMin(other, PSTDDGlobalColumn(rows, c)) & 255) / 256);
      signature.largest = PetscMax(signature.largest, fabs(a));
      signature.open    = (PetscBool)(signature.open || other < 0);
    }
  }
  return signature;
}

static PetscBool AreNear(PetscReal a, PetscReal b)
{
  return (PetscBool)(fabs(fabs(a) - fabs(b)) <= NEAR * fabs(a));
}

/* Whether the second column is the first, turned by a right angle. */
static PetscBool IsTurned(Column a, Column b)
{
  const PetscReal size = fabs(a.upper) + fabs(a.lower);

  return (PetscBool)(PetscMin(fabs(b.upper + a.lower) + fabs(b.lower - a.upper), fabs(b.upper - a.lower) + fabs(b.lower + a.upper)) <= NEAR * size);
}

/* Pinned rows may have any diagonal. */
static PetscBool AreAlike(Signature a, Signature b)
{
  if (a.others == 0 && b.others == 0) return PETSC_TRUE;
  return (PetscBool)(AreNear(a.others, b.others) && IsTurned((Column){0, a.diagonal, b.across}, (Column){0, a.across, b.diagonal}));
}

static PetscBool MayPair(const Pairing *pairing, PetscInt p, PetscInt q)
{
  return (PetscBool)(q > p && q < pairing->rows->m && pairing->twin[q] < 0 && AreAlike(Sign(pairing, p, q), Sign(pairing, q, p)));
}

/* The next row after q that may be the twin of p, or the number of rows. */
static PetscInt NextCandidate(const Pairing *pairing, PetscInt p, PetscInt q)
{
  for (q++; q < pairing->rows->m && !MayPair(pairing, p, q);) q++;
  return q;
}

static void Pair(Pairing *pairing, PetscInt first, PetscInt second)
{
  pairing->twin[first]  = PSTDDGlobalColumn(pairing->rows, second);
  pairing->twin[second] = PSTDDGlobalColumn(pairing->rows, first);
  if (first >= pairing->rows->m) return;
  pairing->queued[first]            = 1;
  pairing->queue[pairing->nqueue++] = first;
}

/* Pairs the open columns in one part of two rows, and says whether all but weak ones have found a twin. */
static PetscBool PairColumns(Pairing *pairing, PetscInt part, PetscInt p, PetscInt q, PetscReal largest)
{
  const PSTDDRows *rows = pairing->rows;
  const PetscInt  *i = rows->i[part], *j = rows->j[part];
  Column          *columns = pairing->columns;
  PetscInt         n       = 0;

  for (PetscInt k = i[p], l = i[q]; k < i[p + 1] || l < i[q + 1];) {
    const PetscInt next   = PetscMin(k < i[p + 1] ? j[k] : PETSC_MAX_INT, l < i[q + 1] ? j[l] : PETSC_MAX_INT);
    Column         column = {.c = part * rows->m + next};

    if (k < i[p + 1] && j[k] == next) column.upper = PetscRealPart(rows->scalars[part][k++]);
    if (l < i[q + 1] && j[l] == next) column.lower = PetscRealPart(rows->scalars[part][l++]);
    if (pairing->twin[column.c] < 0 && fabs(column.upper) + fabs(column.lower) > PSTDD_ROUNDING * largest) columns[n++] = column;
  }
  for (PetscInt k = 0, l; k < n; k++) {
    if (pairing->twin[columns[k].c] >= 0) continue;
    for (l = k + 1; l < n && (pairing->twin[columns[l].c] >= 0 || !IsTurned(columns[k], columns[l]));) l++;
    if (l < n) Pair(pairing, columns[k].c, columns[l].c);
    else if (fabs(columns[k].upper) + fabs(columns[k].lower) > WEAK * largest) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Works the queue off, and says whether no contradiction has come up. */
static PetscBool Flood(Pairing *pairing)
{
  while (pairing->ndone < pairing->nqueue) {
    const PetscInt  p = pairing->queue[pairing->ndone++], q = pairing->twin[p] - pairing->rows->start;
    const Signature a = Sign(pairing, p, q), b = Sign(pairing, q, p);

    if (!AreAlike(a, b)) return PETSC_FALSE;
    for (PetscInt part = 0; part < pairing->rows->nparts && a.open; part++)
      if (!PairColumns(pairing, part, p, q, a.largest)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The same over all ranks, which tell each other the pairs that they have found among their ghosts. */
static PetscErrorCode Spread(Pairing *pairing, PetscBool *consistent)
{
  enum { DONE, BUSY, FAILED };
  const PSTDDRows *rows = pairing->rows;
  int              state;

  PetscFunctionBegin;
  do {
    state = Flood(pairing) ? DONE : FAILED;
    PetscCall(PSTDDRowsCombine(rows, MPI_MAX, pairing->twin));
    for (PetscInt r = 0; r < rows->m && state != FAILED && rows->nparts > 1; r++) {
      const PetscInt other = pairing->twin[r] - rows->start;

      if (pairing->twin[r] < 0) continue;
      if (other < 0 || other >= rows->m || pairing->twin[other] != rows->start + r) state = FAILED;
      else if (r < other && !pairing->queued[r]) {
        Pair(pairing, r, other);
        state = BUSY;
      }
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &state, 1, MPI_INT, MPI_MAX, rows->layout->comm));
  } while (state == BUSY);
  *consistent = (PetscBool)(state == DONE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the nearest rows that are like the seed as its twin, until one pairs all that is connected to them. */
static PetscErrorCode PairBody(Pairing *pairing, PetscInt seed, PetscBool *found)
{
  const PSTDDRows *rows = pairing->rows;
  const PetscInt   p = seed - rows->start, mark = pairing->nqueue;
  PetscInt        *before, q                    = p;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  PetscCall(PetscMalloc1(rows->m + rows->nghost + 1, &before));
  PetscCall(PetscArraycpy(before, pairing->twin, rows->m + rows->nghost));
  for (int tries = 0, some = 0; tries < MOST_SEEDS && !*found; tries++, some = 0) {
    if (p >= 0 && p < rows->m) q = NextCandidate(pairing, p, q);
    if (p >= 0 && p < rows->m && q < rows->m) Pair(pairing, p, q);
    some = pairing->nqueue > mark;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &some, 1, MPI_INT, MPI_LOR, rows->layout->comm));
    if (!some) break;
    PetscCall(Spread(pairing, found));
    if (*found) break;
    PetscCall(PetscArraycpy(pairing->twin, before, rows->m + rows->nghost));
    while (pairing->nqueue > mark) pairing->queued[pairing->queue[--pairing->nqueue]] = 0;
    pairing->ndone = mark;
  }
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Any pairs would do for pinned rows that no other refers to, but only the true ones keep a grid in order. Such a row goes on with the run of real
  parts before it, or begins the next one that is known. Otherwise its twin is the nearest row that will do.
*/
static PetscBool PairTheRest(Pairing *pairing)
{
  const PetscInt m = pairing->rows->m, start = pairing->rows->start;

  for (PetscInt r = 0, known = 0, q; r < m; r++) {
    if (pairing->twin[r] >= 0) continue;
    while (known < m && (known < r || pairing->twin[known] <= start + known)) known++;
    if (r > 0 && pairing->twin[r - 1] > start + r) q = pairing->twin[r - 1] - start + 1;
    else q = known < m && pairing->twin[known] - start - known > known - r ? r + pairing->twin[known] - start - known : m;
    if (!MayPair(pairing, r, q)) q = NextCandidate(pairing, r, r);
    if (q == m) return PETSC_FALSE;
    Pair(pairing, r, q);
    if (!Flood(pairing)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Lists the pairs of the owned rows, by their first rows, if *found on all ranks. */
PetscErrorCode PSTDDFindPairs(const PSTDDRows *rows, PetscInt (*pair)[2], PetscBool *found)
{
  Pairing  pairing = {.rows = rows};
  PetscInt longest = 0;
  int      complete;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < rows->nparts; p++)
    for (PetscInt r = 0; r < rows->m; r++) longest = PetscMax(longest, rows->i[p][r + 1] - rows->i[p][r]);
  PetscCall(
    PetscCalloc4(rows->m + rows->nghost + 1, &pairing.twin, rows->m + 1, &pairing.queue, rows->m + 1, &pairing.queued, 2 * longest + 1, &pairing.columns));
  for (PetscInt c = 0; c < rows->m + rows->nghost; c++) pairing.twin[c] = -1;
  *found = PETSC_TRUE;
  for (int body = 0; body < MOST_BODIES && *found; body++) {
    PetscInt seed = PETSC_MAX_INT;

    for (PetscInt r = 0; r < rows->m && seed == PETSC_MAX_INT; r++)
      if (pairing.twin[r] < 0 && Sign(&pairing, r, -1).others > 0) seed = rows->start + r;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MIN, rows->layout->comm));
    if (seed == PETSC_MAX_INT) break;
    PetscCall(PairBody(&pairing, seed, found));
  }
  complete = *found && PairTheRest(&pairing);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &complete, 1, MPI_INT, MPI_LAND, rows->layout->comm));
  *found = (PetscBool)complete;
  for (PetscInt r = 0, k = 0; r < rows->m && complete; r++) {
    if (pairing.twin[r] < rows->start + r) continue;
    pair[k][0]   = r;
    pair[k++][1] = pairing.twin[r] - rows->start;
  }
  PetscCall(PetscFree4(pairing.twin, pairing.queue, pairing.queued, pairing.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
