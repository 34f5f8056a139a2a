/* Groups the rows of a list into shots: the points of each array, or the traces of each distinct source. */
#include "cli.h"

typedef struct {
  double  key[3];
  int64_t row;
} Entry;

static int CompareKeys(const Entry *a, const Entry *b)
{
  for (int d = 0; d < 3; d++)
    if (a->key[d] != b->key[d]) return a->key[d] < b->key[d] ? -1 : 1;
  return 0;
}

static int Compare(const void *first, const void *second)
{
  const Entry *a = first, *b = second;

  return CompareKeys(a, b) ? CompareKeys(a, b) : (a->row > b->row) - (a->row < b->row);
}

/* Sorts rows by `nkeys` of their values, and rows that agree in those by their order in the file. Rows without values leave *count. Free *entries. */
static PetscErrorCode SortRows(int64_t *count, int width, const double keys[], int nkeys, Entry *entries[])
{
  const int64_t nrows = *count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nrows, entries));
  *count = 0;
  for (int64_t row = 0; row < nrows; row++) {
    if (isnan(keys[row * width])) continue;
    PetscCall(PetscArraycpy((*entries)[*count].key, keys + row * width, nkeys));
    (*entries)[(*count)++].row = row;
  }
  qsort(*entries, (size_t)*count, sizeof(Entry), Compare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where each group of equal keys starts, and where the last ends. Returns their number. */
static int64_t FindGroups(int64_t count, const Entry entries[], int64_t start[])
{
  int64_t groups = 0;

  for (int64_t k = 0; k < count; k++)
    if (!k || CompareKeys(&entries[k - 1], &entries[k])) start[groups++] = k;
  start[groups] = count;
  return groups;
}

static PetscErrorCode Allocate(int64_t count, const Inputs *inputs, double *points[])
{
  PetscFunctionBegin;
  *points = calloc((size_t)count * inputs->dim + 1, sizeof(double));
  PetscCheck(*points, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shots come in the ascending order of their numbers. */
PetscErrorCode GroupArrays(int64_t count, const double rows[], Inputs *inputs)
{
  const int dim = (int)inputs->dim, width = dim + NFIRING;
  Entry    *entries;

  PetscFunctionBegin;
  PetscCall(SortRows(&count, width, rows + dim + FIRING_SHOT, 1, &entries));
  PetscCall(PetscMalloc2(count + 1, &inputs->fired, count, &inputs->firing));
  PetscCall(Allocate(count, inputs, &inputs->sources));
  inputs->nshots = FindGroups(count, entries, inputs->fired);
  for (int64_t k = 0; k < count; k++) {
    const double *row = rows + entries[k].row * width, *firing = row + dim;

    PetscCall(PetscArraycpy(inputs->sources + k * dim, row, dim));
    inputs->firing[k] = (Firing){firing[FIRING_AMPLITUDE], firing[FIRING_PHASE], firing[FIRING_DELAY]};
  }
  if (inputs->nshots > 1)
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "  its shots %.15g to %.15g are counted from 1, in ascending order\n", entries[0].key[0], entries[count - 1].key[0]));
  PetscCall(PetscFree(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shots come in the order in which the file first has their sources. */
PetscErrorCode GroupTraces(int64_t count, const double rows[], Inputs *inputs)
{
  const int dim = (int)inputs->dim, width = 2 * dim;
  Entry    *entries;

  PetscFunctionBegin;
  inputs->ntraces = count;
  PetscCall(PetscMalloc2(count + 1, &inputs->heard, count, &inputs->trace));
  for (int64_t row = 0; row < count; row++) inputs->trace[row] = -1;
  PetscCall(SortRows(&count, width, rows, dim, &entries));
  inputs->nshots     = FindGroups(count, entries, inputs->heard);
  inputs->nreceivers = count;
  for (int64_t shot = 0; shot < inputs->nshots; shot++)
    for (int64_t k = inputs->heard[shot]; k < inputs->heard[shot + 1]; k++) entries[k] = (Entry){{(double)entries[inputs->heard[shot]].row}, entries[k].row};
  qsort(entries, (size_t)count, sizeof(Entry), Compare);
  (void)FindGroups(count, entries, inputs->heard);
  PetscCall(Allocate(inputs->nshots, inputs, &inputs->sources));
  PetscCall(Allocate(count, inputs, &inputs->receivers));
  for (int64_t shot = 0; shot < inputs->nshots; shot++)
    PetscCall(PetscArraycpy(inputs->sources + shot * dim, rows + entries[inputs->heard[shot]].row * width, dim));
  for (int64_t k = 0; k < count; k++) {
    PetscCall(PetscArraycpy(inputs->receivers + k * dim, rows + entries[k].row * width + dim, dim));
    inputs->trace[entries[k].row] = k;
  }
  PetscCall(PetscFree(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
