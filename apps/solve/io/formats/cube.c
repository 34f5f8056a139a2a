/* Puts the traces of a SEG-Y model in the order of their inline and crossline numbers, and weights them as their headers say. */
#include "formats.h"

enum { GROUP_X = 80, WEIGHTING = 168, CDP_X = 180, INLINE = 188, CROSSLINE = 192 }; /* in bytes */

#define MOST_WEIGHTING 63 /* beyond this, the field holds something else */

typedef struct {
  int64_t line[2], place, weighting;
} Trace;

static int ByLines(const void *a, const void *b)
{
  const int64_t *x = ((const Trace *)a)->line, *y = ((const Trace *)b)->line;
  const int      d = x[0] == y[0];

  return (x[d] > y[d]) - (x[d] < y[d]);
}

static int ByValue(const void *a, const void *b)
{
  return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

static int ByPlace(const void *a, const void *b)
{
  return ByValue(&((const Trace *)a)->place, &((const Trace *)b)->place);
}

static bool ReadHeaders(const Traces *traces, Trace list[], Model *model, Error *error)
{
  const bool    big = traces->layout.big;
  unsigned char header[TRACE_HEADER];
  bool          placed = false;

  for (int64_t k = 0; k < traces->count; k++) {
    if (!ReadTraceHeader(traces, k, header, error)) return false;
    list[k] = (Trace){{Signed(header + INLINE, 4, big), Signed(header + CROSSLINE, 4, big)}, k, Signed(header + WEIGHTING, 2, big)};
    placed  = placed || Unsigned(header + CDP_X, 8, big) || Unsigned(header + GROUP_X, 8, big);
  }
  if (placed) Append(model->stored, sizeof(model->stored), "the traces' coordinates");
  return true;
}

/* How many numbers the traces have for one kind of line, and whether those go up in equal steps. */
static int64_t CountLines(const Trace list[], int64_t count, int kind, int64_t numbers[], bool *even)
{
  int64_t distinct = 0;

  for (int64_t k = 0; k < count; k++) numbers[k] = list[k].line[kind];
  qsort(numbers, (size_t)count, sizeof(int64_t), ByValue);
  for (int64_t k = 0; k < count; k++)
    if (!k || numbers[k] != numbers[distinct - 1]) numbers[distinct++] = numbers[k];
  *even = true;
  for (int64_t k = 2; k < distinct; k++) *even = *even && numbers[k] - numbers[k - 1] == numbers[1] - numbers[0];
  return distinct;
}

/* Sorts the traces of a cube, or of one line from it. A crooked line through a cube has fewer traces than its two kinds of number together. */
static bool Sort(const Traces *traces, const ModelOptions *options, Trace list[], int64_t numbers[], Model *model, Error *error)
{
  const int64_t count = traces->count;
  int64_t       n[2];
  bool          even[2], full;

  for (int kind = 0; kind < 2; kind++) n[kind] = CountLines(list, count, kind, numbers, &even[kind]);
  full = (double)n[0] * (double)n[1] == (double)count;
  qsort(list, (size_t)count, sizeof(Trace), ByLines);
  for (int64_t k = 1; k < count; k++) full = full && ByLines(&list[k - 1], &list[k]);
  if (full && n[0] > 1 && n[1] > 1) {
    SetShape(model, 3, (int64_t[]){n[0], n[1], traces->layout.record}, false);
    Note(&model->notes, "a cube: x counts the inlines %" PRId64 " to %" PRId64 ", and y the crosslines %" PRId64 " to %" PRId64, list[0].line[0],
         list[count - 1].line[0], list[0].line[1], list[count - 1].line[1]);
    if (!even[0] || !even[1]) Note(&model->notes, "some lines are missing from those numbers, but the others are taken to be evenly spaced");
    return true;
  }
  SetShape(model, 2, (int64_t[]){count, traces->layout.record}, false);
  if (full && count > 1 && even[0] && even[1] && list[0].line[n[0] > 1]) {
    const int along = n[1] > 1;

    Note(&model->notes, "one line of a cube: x counts the %s %" PRId64 " to %" PRId64, along ? "crosslines" : "inlines", list[0].line[along],
         list[count - 1].line[along]);
    return true;
  }
  qsort(list, (size_t)count, sizeof(Trace), ByPlace);
  return options->dim || n[0] == 1 || n[1] == 1 || count < n[0] + n[1] ||
         Fail(error,
              "%s has the line numbers of a cube, but its %" PRId64 " traces do not fill a rectangle of %" PRId64 " by %" PRId64
              ". Give each place one trace, or give -shape to take them as they come",
              model->path, count, n[0], n[1]);
}

/* The weighting factor N gives an integer's last bit the value 2^-N. */
static void Weigh(const Traces *traces, const Trace list[], Model *model)
{
  bool weighted = false, applies = traces->layout.kind == 'i' || traces->layout.kind == 'u';

  for (int64_t k = 0; k < traces->count; k++) {
    weighted = weighted || list[k].weighting;
    applies  = applies && llabs(list[k].weighting) <= MOST_WEIGHTING;
  }
  for (int64_t k = 0; k < traces->count; k++) model->records[k] = (Record){list[k].place, applies ? ldexp(1, -(int)list[k].weighting) : 1, 0};
  if (weighted && applies) Note(&model->notes, "each trace is multiplied by 2^-N, with its weighting factor N");
  else if (weighted)
    Note(&model->notes, "its traces' weighting factors are not used, as they are for integers, and below 64; -velocity_scale multiplies the samples");
}

/* Sets the model's shape, layout and records. */
bool ArrangeTraces(const Traces *traces, const ModelOptions *options, Model *model, Error *error)
{
  Trace   *list    = malloc((size_t)traces->count * sizeof(Trace));
  int64_t *numbers = malloc((size_t)traces->count * sizeof(int64_t));
  bool     ok;

  model->layout  = traces->layout;
  model->records = malloc((size_t)traces->count * sizeof(Record));
  ok             = ((list && numbers && model->records) || Fail(error, "out of memory")) && ReadHeaders(traces, list, model, error) &&
       Sort(traces, options, list, numbers, model, error);
  if (ok) Weigh(traces, list, model);
  free(list);
  free(numbers);
  return ok;
}
