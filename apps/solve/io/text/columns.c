/* Settles which column of a list is which, or refuses the list. */
#include "points.h"

static const char *Example(const PointsOptions *options)
{
  if (options->kind == LIST_TRACES) return options->dim == 3 ? "sx,sy,sz,gx,gy,gz" : "sx,sz,gx,gz";
  return options->dim == 3 ? "x,y,z" : "x,z";
}

/* A name such as "=1" keeps the rows that have this value in its column. */
static bool KeepRows(const char *path, const PointsOptions *options, Table *table, int64_t c, Notes *notes, Error *error)
{
  const char  *name = table->header.name[c];
  char        *end;
  const double wanted = strtod(name + 1, &end);
  int64_t      kept   = 0;

  if (end == name + 1 || *end) return Fail(error, "%s needs a number after =, not \"%s\"", options->option, name);
  for (int64_t row = 0; row < table->nrows; row++) {
    const double value = table->values[row * table->ncolumns + c];

    if (isnan(value)) return Fail(error, "%s, %s %" PRId64 ": value %" PRId64 " is not a number", path, RowWord(table), table->line[row], c + 1);
    if (value != wanted) continue;
    memmove(table->values + kept * table->ncolumns, table->values + row * table->ncolumns, (size_t)table->ncolumns * sizeof(double));
    table->line[kept++] = table->line[row];
  }
  Note(notes, "%" PRId64 " of its %" PRId64 " rows have %g in column %" PRId64, kept, table->nrows, wanted, c + 1);
  table->nrows = kept;
  return kept || Fail(error, "no row of %s has %g in column %" PRId64, path, wanted, c + 1);
}

/* The option's names take the place of the header's. A column keeps the unit that the file gives it, unless its new name has one. */
static bool NameColumns(const char *path, const PointsOptions *options, Table *table, Notes *notes, Error *error)
{
  Header  header = {.aligned = true};
  int64_t count  = 0;

  Append(header.text, sizeof(header.text), "%s", options->columns);
  for (const char *name = options->columns; name; name = strchr(name, ',') ? strchr(name, ',') + 1 : NULL, count++) {
    if (count == table->ncolumns || count == TABLE_NAMES) return Fail(error, "%s names more columns than the %" PRId64 " of %s", options->option, count, path);
    Append(header.name[count], NAME_LENGTH, "%.*s", (int)strcspn(name, ","), name);
  }
  for (int64_t c = 0; c < count; c++) {
    Column     column = TableColumn(table, c);
    char       unit[sizeof(column.unit)];
    const bool firing = FiringNamed(header.name[c], unit) >= 0;

    if (firing && table->header.aligned && FiringNamed(table->header.name[c], unit) >= 0 && unit[0]) memcpy(column.unit, unit, sizeof(unit));
    if (firing || LengthUnit(column.unit, strlen(column.unit)) > 0) memcpy(table->unit[c], column.unit, sizeof(column.unit));
    else table->unit[c][0] = 0;
  }
  table->header = header;
  for (int64_t c = 0; c < count; c++)
    if (header.name[c][0] == '=' && !KeepRows(path, options, table, c, notes, error)) return false;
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

static bool HasBothSides(const Table *table)
{
  int64_t source[3], receiver[3];

  (void)FindAxes(&table->header, table->ncolumns, SIDE_SOURCE, source);
  (void)FindAxes(&table->header, table->ncolumns, SIDE_RECEIVER, receiver);
  return source[0] >= 0 && receiver[0] >= 0;
}

/* The dim columns of one position. In 2D, y is depth if there is no z; beside a z it must not vary. */
static bool ChoosePosition(const char *where, const PointsOptions *options, const Table *table, Side side, int64_t chosen[], Error *error)
{
  const char *const prefix = (const char *[]){"", "s", "g"}[side];
  int64_t           column[3];
  const int         twice = FindAxes(&table->header, table->ncolumns, side, column);

  if (twice >= 0)
    return Fail(error, "%s has two columns for %s%c. %sName the ones to take with %s, as in -,%s", where, prefix, "xyz"[twice],
                !side && HasBothSides(table) ? "If each row is a trace, give the file to -traces. " : "", options->option, Example(options));
  if (options->dim == 2 && column[1] >= 0 && column[2] >= 0 && !IsConstant(table, column[1]))
    return Fail(error, "%s has a %sy that varies, but the model is 2D. To drop it, name the other columns with %s, as in %s", where, prefix, options->option,
                side ? "sx,-,sz,gx,-,gz" : "x,-,z");
  if (options->dim == 2 && column[2] < 0 && column[1] >= 0 && !TableColumn(table, column[1]).weak) column[2] = column[1];
  for (int d = 0; d < options->dim; d++) {
    const int axis = d == options->dim - 1 ? 2 : d;

    chosen[d] = column[axis];
    if (chosen[d] < 0)
      return Fail(error, "%s has no column for %s%c: it is missing, or its name is not understood. A %s in this %dD model is %s; name the columns with %s",
                  where, prefix, "xyz"[axis], side ? "trace" : "point", options->dim, Example(options), options->option);
  }
  return true;
}

static bool ChooseNamed(const char *path, const PointsOptions *options, const Table *table, Choice *choice, Error *error)
{
  const Header *header     = &table->header;
  char          where[400] = "", unit[24];

  if (options->columns) Append(where, sizeof(where), "%s %s", options->option, options->columns);
  else if (table->binary) Append(where, sizeof(where), "%.200s", path);
  else Append(where, sizeof(where), "%.200s, line %" PRId64 ": the header \"%s\"", path, header->line, header->text);
  if (options->kind == LIST_TRACES)
    return ChoosePosition(where, options, table, SIDE_SOURCE, choice->column, error) &&
           ChoosePosition(where, options, table, SIDE_RECEIVER, choice->column + options->dim, error);
  for (int64_t c = 0; c < table->ncolumns && c < TABLE_NAMES && options->kind == LIST_ARRAY; c++) {
    const int firing = FiringNamed(header->name[c], unit);

    if (firing < 0) continue;
    if (choice->column[options->dim + firing] >= 0)
      return Fail(error, "%s has two columns like \"%s\". Name the ones to take with %s, with - for the others", where, header->name[c], options->option);
    choice->column[options->dim + firing] = c;
  }
  return ChoosePosition(where, options, table, SIDE_ANY, choice->column, error);
}

bool ColumnsChoose(const char *path, const PointsOptions *options, Table *table, Choice *choice, Notes *notes, Error *error)
{
  const int width  = options->kind == LIST_TRACES ? 2 * options->dim : options->dim;
  Header   *header = &table->header;
  int       axes[3];

  choice->own = *header;
  for (size_t k = 0; k < COUNT(choice->column); k++) choice->column[k] = -1;
  if (options->columns && header->line) Note(notes, "line %" PRId64 ", \"%.60s\", is passed over", header->line, header->text);
  if (options->columns && !NameColumns(path, options, table, notes, error)) return false;
  if (header->aligned && (!header->comment || AxesMentioned(header->text, axes) > 1)) return ChooseNamed(path, options, table, choice, error);
  if (table->ncolumns != width && header->line && AxesMentioned(header->text, axes) > 1)
    return Fail(error, "%s, line %" PRId64 ": the header \"%s\" does not have one name for each of the %" PRId64 " columns. Mend it, or name them with %s",
                path, header->line, header->text, table->ncolumns, options->option);
  if (table->ncolumns != width)
    return Fail(error, "%s, %s %" PRId64 ": %" PRId64 " values, but a %s in this %dD model is %s. Name the columns %swith %s, as in %s%s%s", path,
                RowWord(table), table->line[0], table->ncolumns, options->kind == LIST_TRACES ? "trace" : "point", options->dim,
                options->kind == LIST_TRACES ? Example(options) : (options->dim == 3 ? "x, y, z" : "x, z"), table->binary ? "" : "in a header or ",
                options->option, options->kind == LIST_ARRAY ? "" : "-,", Example(options), options->kind == LIST_ARRAY ? ",amplitude,phase,delay,shot" : "");
  if (!IsInOrder(header, options->dim))
    return Fail(error, "%s, line %" PRId64 ": the header \"%s\" is not understood, and may not mean %s. Name the columns with %s", path, header->line,
                header->text, Example(options), options->option);
  if (header->line) Note(notes, "line %" PRId64 ", \"%.60s\", does not name each column, so they are taken in order", header->line, header->text);
  header->aligned = false;
  for (int k = 0; k < width; k++) choice->column[k] = k;
  return true;
}
