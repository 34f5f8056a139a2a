/* Splits a distributed matrix into parts, and sends each row to the ranks of its part's team. */
#include <petsc/private/hashmapi.h>
#include "domain.h"
#include "split.h"

/* What precedes the columns of a row. */
typedef struct {
  PetscInt row, index, part, length, hollow; /* `index` counts from the sender's first row */
} Head;

/* The rows that have arrived. */
typedef struct {
  PSTDDExchange exchange;
  Head         *head;
  PetscInt     *column;
} Arrivals;

static PetscErrorCode FindParts(const PSTDDJob *job, const PSTDDSparse *A, PetscInt leaf, PSTDDDomain *domain)
{
  const PSTDDGridShare share = {domain->rank, domain->size, A->first, A->m, domain->part};

  PetscFunctionBegin;
  if (job->config.unstructured) PetscCall(PSTDDSplitGraph(A, job->hollow, domain->part));
  else PetscCall(PSTDDShareError(A->comm, PSTDDSplitGrid(&job->config.grid, job->separators, leaf, share, &domain->interior)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PSTDDTeam Receivers(const PSTDDDomain *domain, PetscInt r)
{
  const PetscInt part = domain->part[r];

  return part % 2 ? PSTDDTeamOfPart(domain->size, part) : (PSTDDTeam){(PetscMPIInt)(part / 2), (PetscMPIInt)(part / 2 + 1)};
}

static PetscErrorCode SendPattern(const PSTDDJob *job, const PSTDDSparse *A, PSTDDDomain *domain, Arrivals *in)
{
  size_t   *rows, *entries;
  Head     *heads   = NULL;
  PetscInt *columns = NULL;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(domain->size, &rows, domain->size, &entries));
  for (PetscInt r = 0; r < A->m; r++) {
    for (PSTDDTeam to = Receivers(domain, r); to.lo < to.hi; to.lo++) {
      rows[to.lo]++;
      entries[to.lo] += (size_t)PSTDDRowLength(A, r);
    }
  }
  PetscCall(PSTDDExchangeCreate(A->comm, rows, &in->exchange));
  PetscCall(PSTDDExchangeCreate(A->comm, entries, &domain->entries));
  PetscCall(PSTDDShareError(
    A->comm, PetscMalloc2(in->exchange.inroom + in->exchange.outroom + 1, &in->head, domain->entries.inroom + domain->entries.outroom + 1, &in->column)));
  heads   = in->head + in->exchange.inroom;
  columns = in->column + domain->entries.inroom;
  PetscCall(PetscArraycpy(rows, in->exchange.start, domain->size));
  PetscCall(PetscArraycpy(entries, domain->entries.start, domain->size));
  for (PetscInt r = 0; r < A->m; r++) {
    for (PSTDDTeam to = Receivers(domain, r); to.lo < to.hi; to.lo++) {
      heads[rows[to.lo]++] = (Head){A->first + r, r, domain->part[r], PSTDDRowLength(A, r), job->hollow[r]};
      PSTDD_FOR_ROW(A, r, c, a, columns[entries[to.lo]++] = PSTDDColumnOfNode(A, c))
    }
  }
  PetscCall(PSTDDExchangeRun(&in->exchange, sizeof(Head), heads, in->head));
  PetscCall(PSTDDExchangeRun(&domain->entries, sizeof(PetscInt), columns, in->column));
  PetscCall(PetscFree2(rows, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the unknowns part by part, and within a part as the caller does. A row's home is the rank of its team that is nearest to its sender. */
static PetscErrorCode NumberUnknowns(PSTDDDomain *domain, const Arrivals *in, PetscInt offset[], PetscSFNode origin[])
{
  PetscFunctionBegin;
  for (int level = 0; level <= domain->nlevels; level++) {
    const PSTDDTeam team = domain->team[level];
    const PetscInt  part = PSTDDPartOf(team);
    const Head     *head = in->head;
    PetscInt        n = domain->start[level], entry = 0;

    for (const PSTDDRun *run = in->exchange.run; run < in->exchange.run + in->exchange.nsenders; run++) {
      for (const Head *end = head + run->length; head < end; entry += head++->length) {
        if (head->part != part) continue;
        domain->row[n]    = head->row;
        domain->home[n]   = (PetscBool)(PetscClipInterval(run->sender, team.lo, team.hi - 1) == domain->rank);
        domain->hollow[n] = (char)head->hollow;
        domain->i[n + 1]  = head->length;
        origin[n]         = (PetscSFNode){.rank = run->sender, .index = head->index};
        offset[n++]       = entry;
      }
    }
    domain->start[level + 1] = n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the entries whose columns are in the domain, and translates the order of a grid's interior. */
static PetscErrorCode Translate(PSTDDDomain *domain, const Arrivals *in, const PetscInt offset[])
{
  PetscHMapI unknown;
  PetscInt   used = 0;

  PetscFunctionBegin;
  PetscCall(PetscHMapICreate(&unknown));
  PetscCall(PetscHMapIResize(unknown, 2 * domain->n));
  for (PetscInt u = 0; u < domain->n; u++) PetscCall(PetscHMapISet(unknown, domain->row[u], u));
  domain->i[0] = 0;
  for (PetscInt u = 0; u < domain->n; domain->i[++u] = used) {
    for (PetscInt k = offset[u]; k < offset[u] + domain->i[u + 1]; k++) {
      PetscCall(PetscHMapIGet(unknown, in->column[k], &domain->j[used]));
      if (domain->j[used] >= 0) domain->source[used++] = k;
    }
  }
  for (PetscInt p = 0; p < domain->start[1] && domain->interior.order; p++)
    PetscCall(PetscHMapIGet(unknown, domain->interior.order[p], &domain->interior.order[p]));
  PetscCall(PetscHMapIDestroy(&unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the pattern of the rows that have arrived, and orders the interior. */
static PetscErrorCode Unpack(PSTDDDomain *domain, const Arrivals *in, PetscInt leaf, PetscSFNode *origin[])
{
  const size_t n = in->exchange.nreceived, nentries = domain->entries.nreceived;
  PetscInt    *offset;

  PetscFunctionBegin;
  PetscCheck(nentries < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "A rank's part of a matrix has too many entries for PetscInt. Use more ranks");
  domain->n = (PetscInt)n;
  PetscCall(PetscMalloc5(n + 1, &domain->hollow, n + 1, &domain->row, n + 1, &domain->i, nentries + 1, &domain->j, nentries + 1, &domain->source));
  PetscCall(PetscMalloc1(n + 1, &domain->home));
  PetscCall(PetscMalloc1(n + 1, origin));
  PetscCall(PetscMalloc1(n + 1, &offset));
  PetscCall(NumberUnknowns(domain, in, offset, *origin));
  PetscCall(Translate(domain, in, offset));
  PetscCall(PetscFree(offset));
  if (!domain->interior.order) {
    const PSTDDPattern pattern = PSTDDPatternOf(domain);

    PetscCall(leaf ? PSTDDDissectGraph(pattern, domain->start[1], leaf, &domain->interior) : PSTDDOrderGraph(pattern, domain->start[1], &domain->interior));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. *result is set at once, and must be destroyed even after an error. */
PetscErrorCode PSTDDDomainCreate(const PSTDDJob *job, const PSTDDSparse *A, PSTDDLeaves leaves, PSTDDDomain **result)
{
  PSTDDDomain   *domain;
  Arrivals       in     = {0};
  PetscSFNode   *origin = NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  domain          = *result;
  *domain         = (PSTDDDomain){.references = 1, .comm = A->comm, .size = job->size, .rank = job->rank};
  domain->nlevels = PSTDDTeamsOf(domain->size, domain->rank, domain->team);
  PetscCall(PetscMalloc1(A->m + 1, &domain->part));
  PetscCall(FindParts(job, A, leaves.ongrid, domain));
  PetscCall(SendPattern(job, A, domain, &in));
  error = Unpack(domain, &in, leaves.ongraph, &origin);
  PetscCall(PetscFree2(in.head, in.column));
  PetscCall(PSTDDExchangeDestroy(&in.exchange));
  PetscCall(PSTDDShareError(A->comm, error));
  PetscCall(PetscSFCreate(A->comm, &domain->rows));
  PetscCall(PetscSFSetGraph(domain->rows, A->m, domain->n, NULL, PETSC_OWN_POINTER, origin, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the entries that the exchange brings: scaled, and as complex numbers of the precision in which the job computes. The caller frees them. Collective. */
PetscErrorCode PSTDDDomainValues(const PSTDDDomain *domain, const PSTDDJob *job, const PSTDDSparse *A, void **values)
{
  const PSTDDExchange *exchange = &domain->entries;
  const size_t         bytes    = PSTDDNumberBytes(job->report.precision);
  size_t              *next;
  void                *out;

  PetscFunctionBegin;
  PetscCall(PSTDDShareError(A->comm, PetscMalloc((exchange->inroom + exchange->outroom + 1) * bytes, values)));
  out = (char *)*values + exchange->inroom * bytes;
  PetscCall(PetscMalloc1(domain->size, &next));
  PetscCall(PetscArraycpy(next, exchange->start, domain->size));
  for (PetscInt r = 0; r < A->m; r++) {
    for (PSTDDTeam to = Receivers(domain, r); to.lo < to.hi; to.lo++) {
      PSTDDScaleRow(job, A, r, out, next[to.lo]);
      next[to.lo] += (size_t)PSTDDRowLength(A, r);
    }
  }
  PetscCall(PSTDDExchangeRun(exchange, bytes, out, *values));
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PSTDDDomainTrim(PSTDDDomain *domain)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(domain->hollow, domain->row, domain->i, domain->j, domain->source));
  PetscCall(PSTDDDissectionDestroy(&domain->interior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up one reference. */
PetscErrorCode PSTDDDomainDestroy(PSTDDDomain **handle)
{
  PSTDDDomain *domain = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!domain || --domain->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PSTDDDomainTrim(domain));
  PetscCall(PSTDDExchangeDestroy(&domain->entries));
  PetscCall(PetscSFDestroy(&domain->rows));
  PetscCall(PetscFree(domain->part));
  PetscCall(PetscFree(domain->home));
  PetscCall(PetscFree(domain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
