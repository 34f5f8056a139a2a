/* A model as a table with one sample a row, in any order: x z value, or x y z value, perhaps with several columns of values. */
#include "formats.h"

/* The distinct values in a column, in ascending order. */
typedef struct {
  int64_t column, count;
  double *value;
} Ticks;

static int Ascending(const void *a, const void *b)
{
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double CellOf(const Table *table, int64_t row, int64_t column)
{
  return table->values[row * table->ncolumns + column];
}

/* Values that differ by less than the rounding of single precision are one. */
static bool FindTicks(const Table *table, Ticks *ticks, Error *error)
{
  int64_t count = 0;
  double *value = ticks->value = malloc((size_t)table->nrows * sizeof(double));

  if (!value) return Fail(error, "out of memory");
  for (int64_t row = 0; row < table->nrows; row++)
    if (isfinite(CellOf(table, row, ticks->column))) value[count++] = CellOf(table, row, ticks->column);
  qsort(value, (size_t)count, sizeof(double), Ascending);
  for (int64_t k = 0; k < count; k++)
    if (!k || value[k] - value[ticks->count - 1] > 1e-6 * (value[count - 1] - value[0])) value[ticks->count++] = value[k];
  return true;
}

/* Where a row lies on the grid of the ticks, with the last axis fastest; -1 if a coordinate is no number. */
static int64_t NodeOf(const Table *table, int64_t row, int dim, const Ticks ticks[])
{
  int64_t node = 0;

  for (int d = 0; d < dim; d++) {
    const double x  = CellOf(table, row, ticks[d].column);
    int64_t      lo = 0, hi = ticks[d].count;

    if (!isfinite(x)) return -1;
    while (hi - lo > 1) *(ticks[d].value[(lo + hi) / 2] <= x ? &lo : &hi) = (lo + hi) / 2;
    node = node * ticks[d].count + lo;
  }
  return node;
}

static double CountNodes(int dim, const Ticks ticks[])
{
  double count = 1;

  for (int d = 0; d < dim; d++) count *= (double)ticks[d].count;
  return count;
}

/* Without names, the first columns are coordinates if they visit most nodes of their grid, and few of them twice. A model's own values do not. */
static bool IsLattice(const Table *table, int dim, const Ticks ticks[])
{
  const double nodes   = CountNodes(dim, ticks);
  int64_t      varying = 0, distinct = 0;
  bool        *seen;

  for (int d = 0; d < dim; d++) varying += ticks[d].count > 1;
  if (varying < 2 || nodes > 1.5 * (double)table->nrows || nodes < 1 || !(seen = calloc((size_t)nodes, sizeof(bool)))) return false;
  for (int64_t row = 0; row < table->nrows; row++) {
    const int64_t node = NodeOf(table, row, dim, ticks);

    distinct += node >= 0 && !seen[node];
    if (node >= 0) seen[node] = true;
  }
  free(seen);
  return 10 * distinct >= 9 * table->nrows;
}

static bool PickValues(const Table *table, const ModelOptions *options, int dim, const Ticks ticks[], Model *model, Array *array, Error *error)
{
  Arrays       arrays = {0};
  ModelOptions chosen = *options;
  bool         ok     = true;

  for (int64_t c = 0; ok && c < table->ncolumns && c < TABLE_NAMES; c++) {
    char name[NAME_LENGTH] = "";
    bool numbers           = false;

    for (int64_t row = 0; row < table->nrows && !numbers; row++) numbers = !isnan(CellOf(table, row, c));
    for (int d = 0; d < dim; d++) numbers = numbers && ticks[d].column != c;
    if (!numbers || (table->header.aligned && !table->header.name[c][0])) continue; /* a data frame's index has no name */
    if (table->header.aligned) Append(name, sizeof(name), "%.*s", (int)strcspn(table->header.name[c], " (["), table->header.name[c]);
    else Append(name, sizeof(name), "%" PRId64, c + 1);
    ok = ArraysAdd(&arrays, name, 1, &table->nrows, c, error);
  }
  if (table->bounded && !chosen.array) chosen.array = options->usual ? options->usual : "vp";
  ok =
    ok && (arrays.count || Fail(error, "%s has columns of coordinates, but none of values", model->path)) && ArraysPick(&arrays, &chosen, model, array, error);
  free(arrays.array);
  return ok;
}

static bool Fill(const Table *table, int dim, const Ticks ticks[], int64_t column, Model *model, Error *error)
{
  const double nodes = CountNodes(dim, ticks);
  double      *values;

  for (int64_t row = 0; row < table->nrows; row++)
    if (NodeOf(table, row, dim, ticks) < 0 || isnan(CellOf(table, row, column)))
      return Fail(error, "%s, line %" PRId64 ": a coordinate or the value is not a number", model->path, table->line[row]);
  if (nodes > (double)table->nrows)
    return Fail(error, "%s lists %" PRId64 " samples with their coordinates, but those span a grid of %.0f. Give every node a value", model->path, table->nrows,
                nodes);
  values = malloc((size_t)table->nrows * sizeof(double));
  if (!values) return Fail(error, "%s does not fit in memory", model->path);
  UseMemory(model, values);
  for (int64_t k = 0; k < table->nrows; k++) values[k] = NAN;
  for (int64_t row = 0; row < table->nrows; row++) {
    double *value = &values[NodeOf(table, row, dim, ticks)];

    if (!isnan(*value)) return Fail(error, "%s, line %" PRId64 ": an earlier line has the same coordinates", model->path, table->line[row]);
    *value = CellOf(table, row, column);
  }
  return true;
}

/* In the tomography files of SPECFEM z should be an elevation, but many are written with a depth. The faster end is taken for the bottom. */
static bool IsSlowerWithZ(const Table *table, int dim, const Ticks *z)
{
  const double middle = (z->value[0] + z->value[z->count - 1]) / 2;
  double       trend = 0, sum = 0;

  for (int64_t row = 0; row < table->nrows; row++) {
    trend += (CellOf(table, row, z->column) - middle) * CellOf(table, row, dim);
    sum += fabs((CellOf(table, row, z->column) - middle) * CellOf(table, row, dim));
  }
  return trend < -1e-6 * sum;
}

static bool Read(const Table *table, const ModelOptions *options, int dim, const Ticks ticks[], Model *model, Error *error)
{
  char    text[200] = "";
  int64_t shape[3];
  Array   array;

  if (!PickValues(table, options, dim, ticks, model, &array, error) || !Fill(table, dim, ticks, array.where, model, error)) return false;
  for (int d = 0; d < dim; d++) shape[d] = ticks[d].count;
  SetShape(model, dim, shape, false);
  for (int d = 0; d < dim; d++) {
    const int    axis   = d == dim - 1 ? 2 : d;
    const Column column = TableColumn(table, ticks[d].column);

    if (!SetCoordinates(model, axis, ticks[d].value, 1, column.up || (axis == 2 && table->bounded && IsSlowerWithZ(table, dim, &ticks[d])), error))
      return false;
    if (column.unit[0] && !SetUnit(model, axis, column.unit))
      return Fail(error, "%s gives %c in \"%s\", which is no unit of length. Convert it", model->path, "xyz"[axis], column.unit);
    Append(text, sizeof(text), "%c is column %" PRId64 ", ", "xyz"[axis], ticks[d].column + 1);
  }
  Note(&model->notes, "%sand the values are column %" PRId64, text, array.where + 1);
  Append(model->format, sizeof(model->format), "text, one sample a line");
  return true;
}

/* If the table is no such list, *found is false and that is no failure. */
bool OpenSampleList(const Table *table, const ModelOptions *options, Model *model, bool *found, Error *error)
{
  Ticks   ticks[3] = {{.column = 0}, {.column = 1}, {.column = 2}};
  int64_t named[3];
  int     dim = 0;
  bool    ok  = true, byname;

  *found = false;
  if (table->ncolumns < 2 || table->ncolumns > TABLE_NAMES || table->nrows < 4) return true;
  byname = FindAxes(&table->header, table->ncolumns, SIDE_ANY, named) < 0 && (named[0] >= 0) + (named[1] >= 0) + (named[2] >= 0) >= 2;
  if (!byname && options->dim && CountSamples(options->shape) == table->nrows * table->ncolumns) return true;
  for (int d = 0; d < 3 && byname; d++)
    if (named[d] >= 0) ticks[dim++].column = named[d];
  for (int d = 0; d < 3 && ok; d++) ok = FindTicks(table, &ticks[d], error);
  for (int tried = 2; ok && !dim && tried <= 3 && tried < table->ncolumns; tried++)
    if (IsLattice(table, tried, ticks)) dim = tried;
  *found = dim > 0;
  if (ok && dim && !byname && !IsInOrder(&table->header, dim))
    ok = Fail(error, "%s, line %" PRId64 ": the header \"%s\" does not say which column is which. Name them x, (y,) z and the value", model->path,
              table->header.line, table->header.text);
  ok = ok && (!dim || Read(table, options, dim, ticks, model, error));
  for (int d = 0; d < 3; d++) free(ticks[d].value);
  return ok;
}
