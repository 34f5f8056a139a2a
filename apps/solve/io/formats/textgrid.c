/* A model as a text table with one row for each depth, perhaps with labels along its top and its left. */
#include <ctype.h>
#include "formats.h"

typedef enum { LABELS_NO, LABELS_PERHAPS, LABELS_YES } Labels;

/* Names such as .dat are used for text and for raw samples alike. Text is mostly digits and separators, perhaps two bytes each. */
bool IsText(const Bytes *bytes)
{
  unsigned char start[4096];
  const size_t  length = bytes->size < (int64_t)sizeof(start) ? (size_t)bytes->size : sizeof(start);
  size_t        plain = 0, zeros = 0, digits = 0, controls = 0;

  if (!BytesRead(bytes, 0, (int64_t)length, start)) return false;
  for (size_t k = 0; k < length; k++) {
    zeros += !start[k];
    plain += isprint(start[k]) || isspace(start[k]);
    digits += start[k] && strchr("0123456789 \t\r\n,;.", start[k]);
    controls += start[k] == '\n' || start[k] == '\r';
  }
  if (plain == length && controls > 1 && 5 * digits > length) return true; /* after a long preamble */
  return 100 * (plain + zeros) >= 97 * length && 3 * digits > 2 * plain && 5 * zeros < 3 * length;
}

/*
  Whether the first row or column, of `count` values `step` apart, holds numbers or coordinates. Those are evenly spaced, but so is a gradient:
  it differs in being positive, and in having a neighbour, `across` away, that is much like it.
*/
static Labels AreLabels(const double first[], int64_t count, int64_t step, int64_t across)
{
  const double start = first[0], end = first[(count - 1) * step], besidestart = first[across], besideend = first[(count - 1) * step + across];
  const double level = fmax(start + end, besidestart + besideend) / fmin(start + end, besidestart + besideend);

  if (count < 2 || !IsEvenlySpaced(first, count, step)) return LABELS_NO;
  if (start <= 0 || end <= 0 || (start == 1 && end == (double)count && level > 4)) return LABELS_YES;
  if (count <= 3) return level > 4 ? LABELS_PERHAPS : LABELS_NO; /* so few are evenly spaced by chance */
  return level > 1.5 || fabs(besideend - besidestart - (end - start)) > fabs(end - start) / 5 ? LABELS_PERHAPS : LABELS_NO;
}

static bool HasShape(const ModelOptions *options, int64_t nx, int64_t nz)
{
  const int64_t *shape = options->shape;

  return options->dim && (nx == 1 || nz == 1 ? CountSamples(shape) == nx * nz : shape[options->transpose ? 0 : 2] == nz && CountSamples(shape) == nx * nz);
}

/* Whether a first cell that is no number is the corner of two rows of labels. It may also be a missing sample of a smooth model. */
static bool IsCorner(const Table *table, const ModelOptions *options)
{
  const int64_t nx = table->ncolumns, nz = table->nrows;
  const double  top = table->values[1], left = table->values[nx], inside = table->values[nx + 1];

  return table->worded[0] || HasShape(options, nx - 1, nz - 1) || fmin(top, left) < inside / 4 || fmax(top, left) > 4 * inside;
}

/* Sets *top and *left to 1 if the first row and the first column are labels. */
static bool FindLabels(const Table *table, const ModelOptions *options, const char *path, int64_t *top, int64_t *left, Error *error)
{
  const int64_t nx = table->ncolumns, nz = table->nrows;
  const char   *corner = table->header.name[0];
  Labels        above = LABELS_NO, beside = LABELS_NO;

  if (nx > 1 && nz > 1) {
    const bool even = nx > 2 && nz > 2 && IsEvenlySpaced(table->values + 1, nx - 1, 1) && IsEvenlySpaced(table->values + nx, nz - 1, nx);

    /* With labels on both sides, the corner belongs to neither. It settles the matter if it cannot be a sample. */
    if (!table->header.aligned && nx > 2 && nz > 2) {
      above  = AreLabels(table->values + 1, nx - 1, 1, nx);
      beside = AreLabels(table->values + nx, nz - 1, nx, 1);
    }
    if ((even && isnan(table->values[0]) && IsCorner(table, options)) || (above && beside && !(table->values[0] > 0))) above = beside = LABELS_YES;
    else if (!above || !beside) {
      above  = table->header.aligned ? LABELS_NO : AreLabels(table->values, nx, 1, nx);
      beside = AreLabels(table->values, nz, nx, 1);
    }
    /* In a header, so does a corner that is empty or names an axis. */
    if (table->header.aligned && (!corner[0] || (ColumnNamed(corner).axis >= 0 && ColumnNamed(corner).axis != ColumnNamed(table->header.name[1]).axis)))
      beside = LABELS_YES;
    if (!beside) { /* rows may be labelled with words */
      beside = LABELS_YES;
      for (int64_t k = above != LABELS_NO; k < nz; k++)
        if (!table->worded[k]) beside = LABELS_NO;
    }
  }
  *top  = above == LABELS_YES;
  *left = beside == LABELS_YES;
  if (above != LABELS_PERHAPS && beside != LABELS_PERHAPS) return true;
  for (*top = above == LABELS_YES; *top <= (above != LABELS_NO); ++*top)
    for (*left = beside == LABELS_YES; *left <= (beside != LABELS_NO); ++*left)
      if (HasShape(options, nx - *left, nz - *top)) return true;
  return Fail(error,
              "%s is ambiguous: its first %s could be coordinates or values. Say which with -shape %" PRId64 ",%" PRId64 " (coordinates) or -shape %" PRId64
              ",%" PRId64,
              path, above == LABELS_PERHAPS ? (beside == LABELS_PERHAPS ? "row and column" : "row") : "column", nx - (beside != LABELS_NO),
              nz - (above != LABELS_NO), nx - (beside == LABELS_YES), nz - (above == LABELS_YES));
}

/* What a list of points can do without would shift a grid. */
static bool CheckGaps(const Table *table, const ModelOptions *options, const char *path, int64_t nx, int64_t nz, Error *error)
{
  const Header *header = &table->header;
  bool          alike  = header->aligned && table->ncolumns > 1;

  for (int64_t c = 1; c < table->ncolumns && c < TABLE_NAMES; c++) alike = alike && !strcmp(header->name[c], header->name[0]);
  if (HasShape(options, nx, nz)) return true;
  if (table->emptyline || (alike && !header->comment))
    return Fail(error, "%s, line %" PRId64 ": this row has no values. Fill it in, or give -shape %" PRId64 ",%" PRId64 " if it is no part of the model", path,
                table->emptyline ? table->emptyline : header->line, nx, nz);
  return !table->indented ||
         Fail(error, "%s: the first column has no values. Fill it in, or give -shape %" PRId64 ",%" PRId64 " if it is no part of the model", path, nx, nz);
}

static bool ReadGrid(Table *table, const ModelOptions *options, Model *model, Error *error)
{
  const int64_t width = table->ncolumns;
  int64_t       top, left, nx, nz;

  if (!FindLabels(table, options, model->path, &top, &left, error)) return false;
  nx = width - left;
  nz = table->nrows - top;
  if (!CheckGaps(table, options, model->path, nx, nz, error)) return false;
  for (int64_t row = top; row < table->nrows; row++) {
    int64_t bad = 0, first = 0;

    for (int64_t c = width - 1; c >= left; c--) {
      if (!isnan(table->values[row * width + c])) continue;
      first = c;
      bad++;
    }
    if (bad == nx && nx > 1) return Fail(error, "%s, line %" PRId64 ": this row has no values. Fill it in, or take it out", model->path, table->line[row]);
    if (bad) return Fail(error, "%s, line %" PRId64 ": value %" PRId64 " is not a number", model->path, table->line[row], first + 1);
  }
  if (nx == 1 || nz == 1) SetShape(model, 1, (int64_t[]){nx * nz}, false);
  else if (options->dim == 3 && options->shape[2] == nz && options->shape[0] * options->shape[1] == nx) /* each row is a plane, y fastest */
    SetAxes(model, 3, (int64_t[]){nz, options->shape[0], options->shape[1]}, (int[]){2, 0, 1});
  else SetShape(model, 2, (int64_t[]){nx, nz}, true);
  if (table->openended) Note(&model->notes, "the separator at the end of its rows is passed over");
  if (top) Note(&model->notes, "line %" PRId64 " labels the columns", table->line[0]);
  if (left) Note(&model->notes, "the first column labels the rows");
  for (int axis = 0; axis < 3 && model->dim == 2; axis += 2) { /* labels that go up by one only count */
    const double *labels = table->values + (axis ? top * width : left);
    const int64_t step   = axis ? width : 1;

    if ((axis ? left : top) && IsEvenlySpaced(labels, model->shape[axis], step) && labels[step] - labels[0] != 1 &&
        !SetCoordinates(model, axis, labels, step, axis && table->header.aligned && ColumnNamed(table->header.name[0]).up, error))
      return false;
  }
  model->timed = left && table->header.aligned && IsTime(table->header.name[0]);
  for (int64_t k = 0; k < nx * nz; k++) table->values[k] = table->values[(top + k / nx) * width + left + k % nx];
  UseMemory(model, table->values);
  table->values = NULL;
  Append(model->format, sizeof(model->format), "text");
  return true;
}

bool OpenTextGrid(const ModelOptions *options, Model *model, Error *error)
{
  Table table;
  bool  ok, list;

  if (!TableRead(&model->bytes, options->decimal, &table, &model->notes, error)) return false;
  BytesClose(&model->bytes);
  ok = OpenSampleList(&table, options, model, &list, error) && (list || ReadGrid(&table, options, model, error));
  TableFree(&table);
  return ok;
}
