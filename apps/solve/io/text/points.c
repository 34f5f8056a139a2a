/* Lists of sources or receivers: one point a row. Which column is which is settled and said, or the list is refused. */
#include "points.h"
#include "table.h"

static const char *Example(int dim)
{
  return dim == 3 ? "x,y,z" : "x,z";
}

/* The option's names take the place of the header's. A column keeps the unit that the file gives it, unless its new name has one. */
static bool NameColumns(const char *path, const PointsOptions *options, Table *table, Error *error)
{
  Header  header = {.aligned = true};
  int64_t count  = 0;

  Append(header.text, sizeof(header.text), "%s", options->columns);
  for (const char *name = options->columns; name; name = strchr(name, ',') ? strchr(name, ',') + 1 : NULL, count++) {
    if (count == table->ncolumns || count == TABLE_NAMES) return Fail(error, "%s names more columns than the %" PRId64 " of %s", options->option, count, path);
    Append(header.name[count], NAME_LENGTH, "%.*s", (int)strcspn(name, ","), name);
  }
  for (int64_t c = 0; c < count; c++) {
    const Column column = TableColumn(table, c);

    if (LengthUnit(column.unit, strlen(column.unit)) > 0) memcpy(table->unit[c], column.unit, sizeof(column.unit));
    else table->unit[c][0] = 0;
  }
  table->header = header;
  return true;
}

static bool IsConstant(const Table *table, int64_t column)
{
  for (int64_t row = 1; row < table->nrows; row++) {
    const double value = table->values[row * table->ncolumns + column];

    if (value != table->values[column] && !(isnan(value) && isnan(table->values[column]))) return false;
  }
  return true;
}

/* In 2D, y is depth if there is no z; beside a z it must not vary. */
static bool ChooseNamed(const char *path, const PointsOptions *options, const Table *table, int64_t column[3], Error *error)
{
  const int twice      = FindAxes(&table->header, table->ncolumns, column);
  char      where[400] = "";

  if (options->columns) Append(where, sizeof(where), "%s %s", options->option, options->columns);
  else Append(where, sizeof(where), "%.200s, line %" PRId64 ": the header \"%s\"", path, table->header.line, table->header.text);
  if (twice >= 0)
    return Fail(error, "%s has two columns for %c. Name the ones to take with %s, as in -,%s", where, "xyz"[twice], options -> option, Example(options->dim));
  if (options->dim == 2 && column[1] >= 0 && column[2] >= 0 && !IsConstant(table, column[1]))
    return Fail(error, "%s has a y that varies, but the model is 2D. To drop it, name the other columns with %s, as in x,-,z", where, options->option);
  if (options->dim == 2 && column[2] < 0 && column[1] >= 0 && !TableColumn(table, column[1]).weak) column[2] = column[1];
  for (int axis = 0; axis < 3; axis++)
    if (column[axis] < 0 && (axis != 1 || options->dim == 3))
      return Fail(error, "%s has no column for %c: it is missing, or its name is not understood. A point in this %dD model is %s; name the columns with %s",
                  where, "xyz"[axis], options -> dim, Example(options->dim), options -> option);
  if (options->dim == 2) column[1] = column[2];
  return true;
}

static bool ChooseColumns(const char *path, const PointsOptions *options, Table *table, int64_t column[3], Notes *notes, Error *error)
{
  Header *header = &table->header;
  int     axes[3];

  if (options->columns && header->line) Note(notes, "line %" PRId64 ", \"%.60s\", is passed over", header->line, header->text);
  if (options->columns && !NameColumns(path, options, table, error)) return false;
  if (header->aligned && (!header->comment || AxesMentioned(header->text, axes) > 1)) return ChooseNamed(path, options, table, column, error);
  if (table->ncolumns != options->dim)
    return Fail(error, "%s, line %" PRId64 ": %" PRId64 " values, but a point in this %dD model is %s. Name the columns in a header or with %s, as in %s", path,
                table->line[0], table->ncolumns, options->dim, options->dim == 3 ? "x, y, z" : "x, z", options->option,
                options->dim == 3 ? "-,x,y,z" : "x,-,z");
  if (!IsInOrder(header, options->dim))
    return Fail(error, "%s, line %" PRId64 ": the header \"%s\" is not understood, and may not mean %s. Name the columns with %s", path, header->line,
                header->text, Example(options->dim), options->option);
  if (header->line) Note(notes, "line %" PRId64 ", \"%.60s\", does not name each column, so they are taken in order", header->line, header->text);
  header->aligned = false;
  for (int d = 0; d < 3; d++) column[d] = d;
  return true;
}

/* The factor that takes a column to the model's unit. Metres pass unless the model seems to be in feet: in a model in km they would lie outside. */
static bool FindFactor(const char *path, const PointsOptions *options, const Column *column, char axis, double others, double *factor, Error *error)
{
  const double metres = LengthUnit(column->unit, strlen(column->unit));

  *factor = 1;
  if (!column->unit[0]) return true;
  if (metres == 0)
    return Fail(error, "%s gives %c in \"%s\", which is no unit of length. Convert it, or name the columns with %s if it is right as it stands", path, axis,
                column->unit, options->option);
  if (options->unit > 0) *factor = metres / options->unit;
  else if ((others > 0 && others != metres) || (metres != options->likelyunit && (metres != 1 || options->likelyunit == LengthUnit("ft", 2))))
    return Fail(error, "%s gives %c in %s, and the model's unit of length is not known. Give it, as in -length_unit m, and the list is converted", path, axis,
                column->unit);
  return true;
}

static bool Extract(const char *path, const PointsOptions *options, const Table *table, const int64_t column[3], double points[], Notes *notes, Error *error)
{
  const int dim       = options->dim == 3 ? 3 : 2;
  char      text[600] = "";
  double    unit      = 0;

  for (int d = 0; d < dim; d++) {
    const Column meaning = TableColumn(table, column[d]);
    const char   axis    = "xyz"[d == dim - 1 ? 2 : d];
    double       factor;

    if (!FindFactor(path, options, &meaning, axis, unit, &factor, error)) return false;
    if (meaning.unit[0]) unit = LengthUnit(meaning.unit, strlen(meaning.unit));
    Append(text, sizeof(text), "%s%c is column %" PRId64, d ? ", " : "", axis, column[d] + 1);
    if (table->header.aligned) Append(text, sizeof(text), " \"%s\"", table->header.name[column[d]]);
    if (factor != 1) Append(text, sizeof(text), " converted from %s", meaning.unit);
    if (meaning.up) Append(text, sizeof(text), " with its sign turned, from elevation to depth");
    for (int64_t row = 0; row < table->nrows; row++)
      points[row * dim + d] = table->values[row * table->ncolumns + column[d]] * (meaning.up ? -factor : factor) + 0.0;
  }
  for (int64_t k = 0; k < table->nrows * dim; k++)
    if (!isfinite(points[k]))
      return Fail(error, "%s, line %" PRId64 ": value %" PRId64 " is not a number%s", path, table->line[k / dim], column[k % dim] + 1,
                  k < dim ? ". If this line is no point, start it with #" : "");
  Note(notes, "%s", text);
  if (table->emptyline) Note(notes, "rows without values are passed over, from line %" PRId64 " on", table->emptyline);
  return true;
}

static bool ReadTable(const char *path, const PointsOptions *options, Table *table, Notes *notes, Error *error)
{
  Bytes bytes, plain = {0};
  bool  ok = BytesOpen(path, &bytes, error);

  if (ok && IsGzip(&bytes))
    ok = Inflate(&bytes, PACKED_GZIP, Affordable(options->memory) / 16, &plain, error) &&
         (!plain.partial || Fail(error, "%s unpacks to more than the memory has room for", path));
  ok = ok && TableRead(plain.memory ? &plain : &bytes, options->decimal, table, notes, error);
  BytesClose(&plain);
  BytesClose(&bytes);
  return ok;
}

/* The caller frees *points, which has dim coordinates for each. */
bool PointsRead(const char *path, const PointsOptions *options, int64_t *count, double **points, Notes *notes, Error *error)
{
  Table   table;
  int64_t column[3];
  bool    ok;

  *points = NULL;
  if (!ReadTable(path, options, &table, notes, error)) return false;
  *count  = table.nrows;
  *points = calloc((size_t)table.nrows * options->dim, sizeof(double));
  ok      = (*points || Fail(error, "%s does not fit in memory", path)) && ChooseColumns(path, options, &table, column, notes, error) &&
       Extract(path, options, &table, column, *points, notes, error);
  TableFree(&table);
  if (!ok) {
    free(*points);
    *points = NULL;
  }
  return ok;
}
